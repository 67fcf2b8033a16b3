"""An equilibrium with more, or fewer, fixed values than the plant has inputs, as in trimming an aircraft.

More can be met where an equation of rest is redundant, as that of a position is. Fewer leave a family of
equilibria, from which the guess picks one.
"""

import contextlib
from collections.abc import Mapping, Sequence

import numpy as np

from workbench.plants.equilibrium import Equilibria
from workbench.plants.user_function import FunctionError
from workbench.support.arrays import Array
from workbench.support.errors import DesignError

_MOST_RELEASED = 12  # fixed values that are tried, one at a time, as the cause of a conflict
_MOST_LISTED = 8


def trim(equilibria: Equilibria, guessed: Sequence[str]) -> tuple[Array, str, list[str]]:
    """The equilibrium z = (x, u), the method in words, and the names that stay at their guess.

    Of those that the fixed values leave open, the `guessed` stay first, then inputs, and then states.
    """
    plant = equilibria.plant
    guess = dict(zip(plant.states + plant.inputs, equilibria.guess.tolist(), strict=True))
    try:
        z = equilibria.nearest()
    except FunctionError:
        raise
    except DesignError as error:
        raise _conflict(equilibria) or error from None
    kept = []
    undetermined = equilibria.undetermined(z)
    for name in sorted(plant.inputs + plant.states, key=lambda name: name not in guessed):
        if name not in undetermined:
            continue
        narrower = Equilibria(plant, equilibria.guess, {**equilibria.fixed, name: guess[name]})
        with contextlib.suppress(DesignError):  # the family may not reach this guess
            z = narrower.nearest()
            equilibria = narrower
            kept.append(name)
            undetermined = equilibria.undetermined(z)
    method = "the nearest root that was found from the guess, with its residual checked"
    if kept:
        method += f"; left open, and so kept at the guess: {_listed({name: guess[name] for name in kept})}"
    return z, method + open_in_words(undetermined), kept


def open_in_words(undetermined: Sequence[str]) -> str:
    """The end of a method's sentence, if these signals can move with the plant at rest."""
    names = ", ".join(undetermined[:_MOST_LISTED]) + (", ..." if len(undetermined) > _MOST_LISTED else "")
    return f"; to first order, the fixed values do not determine {names}" if undetermined else ""


def _conflict(equilibria: Equilibria) -> DesignError | None:
    """An error that says which fixed values stand in the way. None if there are not too many of them."""
    plant = equilibria.plant
    fixed = equilibria.fixed
    if len(fixed) < 2 and len(fixed) <= len(plant.inputs):
        return None
    remedies = []
    for name in list(fixed)[:_MOST_RELEASED]:
        others = {other: value for other, value in fixed.items() if other != name}
        with contextlib.suppress(DesignError):
            z = Equilibria(plant, equilibria.guess, others).nearest()
            signals = np.append(z, plant.measure(z[: len(plant.x)], z[len(plant.x) :]))
            value = signals[plant.signals.index(name)]
            close = abs(value - fixed[name]) < 1e-4 * abs(value)  # then every digit is needed to show the gap
            remedies.append(f"{name} (it is then {value:.{17 if close else 6}g})")
    if remedies:
        remedy = f"they conflict, so leave out {' or '.join(remedies[:_MOST_LISTED])}"
    else:
        remedy = "fix fewer values, or give a nearer guess"
    return DesignError(f"no equilibrium was found with {_listed(fixed)}; {remedy}")


def _listed(values: Mapping[str, float]) -> str:
    entries = [f"{name} = {value:.10g}" for name, value in values.items()]
    return ", ".join(entries[:_MOST_LISTED]) + (", ..." if len(entries) > _MOST_LISTED else "")
