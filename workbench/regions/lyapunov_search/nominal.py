"""The simpler loop on which an ellipsoid is searched. The checker is given the whole one."""

import copy
from collections.abc import Sequence
from dataclasses import replace

from workbench.checker.loop import ExactLoop
from workbench.checker.terms import ZERO, Term, linear, number


def nominal_part(dynamics: ExactLoop, kept: Sequence[int]) -> ExactLoop:
    """The loop in the states `kept`, with the others at rest and every unknown at 0."""
    known = {state: number(at) for state, at in zip(dynamics.states, dynamics.rest, strict=True)}
    known |= {dynamics.states[index]: dynamics.states[index] for index in kept}

    def put_in(term: Term) -> Term:
        if term not in known:
            arguments = [put_in(argument) for argument in term.arguments]
            if term.operation == "sum":
                known[term] = linear(zip(term.weights, arguments, strict=True), term.offset)
            elif term.operation == "product":
                known[term] = arguments[0] * arguments[1]
            elif term.operation == "inverse" and arguments[0].is_number and arguments[0].offset:
                known[term] = number(1 / float(arguments[0].offset))
            else:
                known[term] = replace(term, arguments=tuple(arguments)) if arguments else ZERO
        return known[term]

    part = copy.copy(dynamics)
    for derived in ("jacobian", "moves", "detached"):
        vars(part).pop(derived, None)
    part.states = [dynamics.states[index] for index in kept]
    part.update = [put_in(dynamics.update[index]) for index in kept]
    part.rest = dynamics.rest[list(kept)]
    part.scale = dynamics.scale[list(kept)]
    return part
