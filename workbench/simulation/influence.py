"""What acts on what in a closed loop, read from its equations."""

from collections.abc import Iterable

from workbench.simulation.dynamics import Dynamics
from workbench.symbolic.dependence import Depends, sources

Node = int | str  # a state, by its place; or a slot of constants, by its name


class Influence:
    """The graph of a loop's states, and of the constants that a run may change.

    A controller's own numbers count at their values, so a gain of 0 cuts a path.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self.size = dynamics.size
        values: list[float | Depends] = dynamics.constants.tolist()
        for slot, places in dynamics.slots.items():
            source = Depends({slot})
            for place in [] if slot.startswith("gain.") else places.tolist():
                values[place] = source + values[place]
        values = [*(Depends({state}) for state in range(len(dynamics.rest))), *values]
        results = sources(dynamics.program, values)
        self.inputs_and_outputs = set().union(*results[dynamics.flowing :])
        self.reads: list[set[Node]] = [set(found) for found in results[: dynamics.flowing]]
        self.reads += [set() for _ in range(dynamics.held)]
        for state, found in enumerate(sources(dynamics.jump, values) if dynamics.jump else []):
            self.reads[state] |= found
        if planning := dynamics.planning:
            for state in planning.places:
                self.reads[state].update(*sources(planning.readings, values))

    def upstream(self, nodes: Iterable[Node]) -> set[Node]:
        """These, and all that acts on them, at once or in time."""
        found: set[Node] = set()
        waiting = list(nodes)
        while waiting:
            if (node := waiting.pop()) not in found:
                found.add(node)
                waiting += self.reads[node] if isinstance(node, int) else ()
        return found

    def on_the_plant(self) -> set[Node]:
        """All that acts on some state, input or output of the plant."""
        return self.upstream([*range(self.size), *self.inputs_and_outputs])

    def feedback_states(self) -> list[int]:
        """The plant's states, and those that they act on and that act back. Timers are not among them."""
        plant = set(range(self.size))
        acting = sorted(node for node in self.upstream(plant) if isinstance(node, int))
        moved = set(plant)
        while more := {state for state in acting if state not in moved and self.reads[state] & moved}:
            moved |= more
        return [state for state in acting if state in moved]
