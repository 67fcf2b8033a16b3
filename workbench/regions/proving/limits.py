"""Prove that limits on states and outputs are never broken, given a certificate of attraction for V.

One way is to lower the level until the whole set is inside the limits. That stops at the first touch, even
where the loop points back inside. The other is to keep a higher level, and cut its set off with a wall next
to each flat limit: an affine W that rises from 0 to the level across a thin layer, which the loop leaves.
"""

from functools import partial, reduce

import numpy as np

from workbench.regions.checker import Certificate, Unproved
from workbench.regions.checker.argument import check_level, check_safety, safety_claims
from workbench.regions.checker.certificate import Proof, Safety
from workbench.regions.checker.inequality import Inequality
from workbench.regions.checker.terms import Term, call, dot, jacobian, linear
from workbench.regions.proving.effort import INTERVAL_STATES, INTERVAL_WORK, Effort, Unsuited
from workbench.regions.proving.estimate import lowest_failure
from workbench.regions.proving.floats import values
from workbench.regions.proving.polynomials import Polynomial, monomials
from workbench.regions.proving.prover import SHARES, by_squares, enclose, highest
from workbench.regions.proving.shape import Shape
from workbench.regions.proving.text import polynomial_text

_LAYER = (1e-3, 1e-2)  # its two faces, as shares of the way from a limit to the operating point
_WORTHWHILE = 1.05  # the least rise of the level for which walls are built
_EFFORT = 2.5


@np.errstate(all="ignore")
def prove_limits(shape: Shape, certificate: Certificate) -> Certificate:
    """The checked certificate with the highest level at which every limit holds."""
    ceiling = 1.001 * certificate.level / SHARES[0]
    touches = {slack: lowest_failure(shape, slack, ceiling).level for slack in shape.dynamics.slacks.values()}
    touched, first = [slack for slack, level in touches.items() if level < ceiling], min(touches.values())

    def proved(walls: list[Term], estimate: float, above: float = 0.0) -> Certificate:
        effort = Effort(_EFFORT)
        return highest(
            partial(_prove, shape, certificate, walls, effort), effort, estimate, above, _WORTHWHILE
        )

    if walls := [slack for slack in touched if all(slope.is_number for slope in _slopes(slack, shape))]:
        try:
            breach = min(_breach(shape, slack, walls, ceiling) for slack in touched)
            return proved(walls, breach, _WORTHWHILE * first)
        except Unproved:
            pass
    return proved([], first)


def _prove(
    shape: Shape, certificate: Certificate, walls: list[Term], effort: Effort, level: float
) -> Certificate:
    def proof(claim: Inequality) -> Proof:
        try:
            return by_squares(claim, effort)
        except Unsuited:
            if walls and shape.n > INTERVAL_STATES:
                raise
            return "intervals"

    level = min(level, certificate.level)
    check_level(shape.V, certificate.attraction, level)
    enclosure, texts = enclose(shape, level, effort), [_wall(slack, shape, level) for slack in walls]
    proofs = {name: proof(claim) for name, claim in safety_claims(shape.V, level, texts, enclosure).items()}
    safety = Safety(enclosure=enclosure, walls=texts, proofs=proofs)
    check_safety(shape.V, safety, level, INTERVAL_WORK)
    return certificate.model_copy(update={"level": level, "safety": safety})


def _slopes(slack: Term, shape: Shape) -> list[Term]:
    return jacobian([slack], shape.dynamics.states)[0]


def _relative(slack: Term, shape: Shape) -> Term:
    """The slack as a share of that at the operating point."""
    return linear([(1 / values(shape.dynamics, [slack], shape.dynamics.rest)[0], slack)])


def _wall(slack: Term, shape: Shape, level: float) -> str:
    slopes, (near, far) = [float(slope.offset) for slope in _slopes(_relative(slack, shape), shape)], _LAYER
    W = Polynomial(monomials(shape.n, 0, 1), level / (near - far) * np.array([1 - far, *slopes]))
    return polynomial_text(W, list(shape.dynamics.names), shape.dynamics.rest)


def _breach(shape: Shape, slack: Term, walls: list[Term], ceiling: float) -> float:
    """An estimate of the least V, within the walls, at which this limit is broken or its wall fails."""
    dynamics, left = shape.dynamics, _relative(slack, shape)
    excuses = [-_relative(wall, shape) for wall in walls if wall is not slack or dynamics.discrete]
    if slack in walls:
        move = dot(_slopes(left, shape), dynamics.moves)
        if dynamics.discrete:
            left = linear([(1, move)], 1)
        else:
            [slopes] = jacobian([move], dynamics.states)
            pace = np.linalg.norm(values(dynamics, slopes, dynamics.rest) @ shape.axes)
            reach = np.linalg.norm(values(dynamics, _slopes(left, shape), dynamics.rest) @ shape.axes)
            excuses.append(linear([(float(reach / pace), move)]))
        left = linear([(1, left)], -_LAYER[1])
    return lowest_failure(shape, reduce(partial(call, "maximum"), excuses, left), ceiling).level
