"""What the certified methods share: which loops they take, and how they refuse."""

from collections.abc import Callable
from functools import wraps

import numpy as np

from workbench.checker.loop import ExactLoop
from workbench.checker.saved_loop import SavedLoop
from workbench.checker.terms import Unproved
from workbench.linear.stability import clearly_unstable
from workbench.loop import Loop
from workbench.records import Region
from workbench.regions.exact import exact_loop, rests_at_its_point, why_not_exact
from workbench.regions.request import Request
from workbench.support.errors import Refused

Method = Callable[[Request], Region]


def certifying(method: Method) -> Method:
    """A proof that does not go through is a refusal, with the reason."""

    @wraps(method)
    def guarded(request: Request) -> Region:
        try:
            with np.errstate(all="ignore"):
                return method(request)
        except Unproved as error:
            raise Refused(f"no certificate was found: {error}") from None
        except (OverflowError, RecursionError, np.linalg.LinAlgError):
            raise Refused(
                "the loop's numbers or formulas are too extreme to certify; rescale or simplify it"
            ) from None

    return guarded


def provable(loop: Loop, *, sampled: bool = False) -> SavedLoop:
    """The loop for the checker, or a refusal if no certificate can exist. Few proofs take a `sampled` one."""
    if reason := why_not_exact(loop, sampled=sampled):
        raise Refused(reason)
    if not rests_at_its_point(loop):
        raise Refused("the law does not hold the operating point, so no start converges to it")
    if loop.jacobian is not None and not loop.stable:
        kind = "unstable" if clearly_unstable(loop.jacobian, loop.law_dt) else "marginal"
        raise Refused(
            f"the loop is {kind} at the operating point, and certificates need its poles strictly stable"
        )
    return exact_loop(loop)


def dynamics_of(loop: Loop) -> ExactLoop:
    """The same, in the checker's terms."""
    return ExactLoop(provable(loop))
