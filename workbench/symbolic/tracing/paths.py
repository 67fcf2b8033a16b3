"""Calls a function once for each way through its branches, and joins the results."""

from collections.abc import Callable

from workbench.symbolic.tracing.scalar import Recorded, Tape, Value, choose, record, refuse, same

MOST_PATHS = 512
MOST_DECISIONS = 64  # along one path


def on_every_path(function: Callable[[], list[Value]], tape: Tape) -> list[Value]:
    """The function's results, each as one record that chooses between the paths."""
    calls = 0

    def explore(decided: dict[int, bool]) -> list[Value]:
        """All the paths that begin with these decisions, each of which is keyed by the id of its test."""
        nonlocal calls
        calls += 1
        if calls > MOST_PATHS:
            refuse(f"it has more than {MOST_PATHS} ways through its branches; use np.where or np.clip")
        forks: list[Recorded] = []
        taken = dict(decided)

        def decide(test: Recorded) -> bool:
            if id(test) not in taken:
                if len(taken) >= MOST_DECISIONS:
                    refuse(f"it makes more than {MOST_DECISIONS} decisions in one call, as an iteration does")
                taken[id(test)] = True
                forks.append(test)
            return taken[id(test)]

        tape.decide = decide
        results = function()
        if tape.refusal:
            raise tape.refusal
        while forks:
            test = forks.pop()
            others = explore(decided | {id(earlier): True for earlier in forks} | {id(test): False})
            if len(others) != len(results):
                refuse("its branches return different numbers of values")
            results = list(map(_Joiner(test), results, others))
        return results

    return explore({})


class _Joiner:
    """Makes the choice by one test as far inside as it can: f(a) or f(b) becomes f(a or b)."""

    def __init__(self, test: Recorded) -> None:
        self.test = test
        self.known: dict[tuple[object, ...], Value] = {}

    def __call__(self, above: Value, otherwise: Value) -> Value:
        key = tuple((id(one),) if isinstance(one, Recorded) else one for one in (above, otherwise))
        if key not in self.known:
            self.known[key] = above if same(above, otherwise) else self._joined(above, otherwise)
        return self.known[key]

    def _joined(self, above: Value, otherwise: Value) -> Value:
        operations = [one.operation if isinstance(one, Recorded) else None for one in (above, otherwise)]
        if operations[0] == operations[1] and operations[0] not in (None, "symbol"):
            pairs = list(zip(above.operands, otherwise.operands, strict=True))
            if operations[0] == "choose":
                if same(*pairs[0]):
                    return choose(*(self(*pair) for pair in pairs))
            elif sum(not same(*pair) for pair in pairs) == 1:
                return record(above.operation, *(self(*pair) for pair in pairs))
        # A term that is 0 on one path has left no record there.
        for total, rest, order in ((above, otherwise, 1), (otherwise, above, -1)):
            if isinstance(total, Recorded) and total.operation == "add":
                for shared, term in (total.operands, total.operands[::-1]):
                    if same(shared, rest):
                        return record("add", shared, self(*(term, 0.0)[::order]))
        return choose(self.test, above, otherwise)
