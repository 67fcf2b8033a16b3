"""A linear plant from its transfer function, in observer canonical form with scaled states.

With den = s^n + a_1 s^(n-1) + ... + a_n, and num = d den + b_1 s^(n-1) + ... + b_n:

    dx_k/dt = (b_k u - a_k x_1 + W_(k+1) x_(k+1)) / W_k,      y = x_1 + d u,      W_1 = 1

The gain is all in b, so it does not touch the size of the states against y. W_(k+1) is the size that a_k
would have if every pole were real and stable, so the time scale does not either.

In discrete time z takes the place of s, and the left side is the next x_k. Fast sampling crowds the poles at
z = 1, where those states would be all but equal; then z - 1 takes the place of s, and the left side is
the change of x_k.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from pydantic import Field

from workbench.plants.linear_plant import DeadTime, LinearPlant, LinearPlantSettings
from workbench.plants.plant import Equations, Plant
from workbench.plants.registry import keys_under_plant
from workbench.plants.shared_roots import cancelled, remaining, shifted
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError
from workbench.support.validation import Number, Positive, Settings, about, one_of, without_none

Coefficients = Annotated[
    Number | Annotated[list[Number], Field(min_length=1, max_length=size_limits.STATES + 1)],
    one_of("a list of numbers, the highest power first"),
]


class Realization(Settings):
    """Which states a transfer function gets. A plant keeps them when its coefficients vary."""

    weights: Annotated[list[Positive], about("what each state of the observer canonical form is divided by")]
    shift: Annotated[Literal[0, 1], about("1 for the form in z - 1, in discrete time")] = 0


class TransferFunctionSettings(LinearPlantSettings):
    """The `[plant]` table of a transfer function."""

    num: Annotated[Coefficients, about("the numerator's coefficients, the highest power of s or z first")]
    den: Annotated[Coefficients, about("the denominator's, likewise")]
    delay: DeadTime = None
    realization: Annotated[Realization | None, about("default: states about as large as the output")] = None


@keys_under_plant(TransferFunctionSettings)
class TransferFunctionPlant(LinearPlant):
    """A transfer function num / den, in observer canonical form with states about as large as the output."""

    model = "transfer-function"
    letters = {"num": "b", "den": "a"}

    def __init__(self, settings: TransferFunctionSettings) -> None:
        given = {"num": np.atleast_1d(settings.num), "den": np.atleast_1d(settings.den)}
        num, den = (np.trim_zeros(coefficients, "f") for coefficients in given.values())
        _check_degrees(num, den)
        notes: list[str] = []
        # States that the user has laid out for the whole order are meant as they are.
        if settings.realization is None and len(settings.states or ()) != len(den) - 1:
            num, den, notes = cancelled(num, den, bool(settings.dt))
        if notes:
            given = {"num": num, "den": den}
            _check_degrees(num, den)
        order = len(den) - 1
        super().__init__(settings, (order, 1, 1), without_none({**given, "delay": settings.delay}))
        self.is_biproper = len(num) == len(den)
        self.realization = settings.realization or well_scaled(num, den, bool(self.dt))
        top = self.symbol("num")[-order - self.is_biproper :]
        bottom = self.symbol("den")[-order - 1 :]
        update, output = observer_form(
            self.x, self.delayed(self.all_inputs[0], "delay"), top, bottom, self.realization, self.dt
        )
        self.equations = Equations(update, [output], self.undelayed)
        self.notes = notes + remaining(num, den, bool(self.dt))

    def states_shared_with(self, other: Plant) -> Sequence[str]:
        """Only the first is the same, in another realization."""
        shared = super().states_shared_with(other)
        is_another = isinstance(other, TransferFunctionPlant) and other.realization != self.realization
        return [name for name in shared if name == self.states[0]] if is_another else shared

    def state_sizes(self, state: Array, output_sizes: Array) -> Array:
        """Each state is about as large as the output."""
        return np.maximum(np.abs(state), output_sizes[0])

    def rebuild(self, parameters: Mapping[str, Any]) -> Plant:
        """The same states with these coefficients, so that a controller still fits them."""
        order = len(self.states)
        num, den = (np.trim_zeros(np.array(parameters[name]), "f") for name in ("num", "den"))
        if len(den) != order + 1:
            raise DesignError(f"the plant has order {order}; give a value that keeps that degree", "den")
        if len(num) > order + self.is_biproper:
            raise DesignError(
                f"give a value of degree {order + self.is_biproper - 1} at most; this would change how "
                "directly the input reaches the output",
                "num",
            )
        return super().rebuild({**parameters, "realization": self.realization.given()})


def observer_form(
    x: Sequence[sp.Symbol],
    u: sp.Expr,
    num: Sequence[sp.Expr],
    den: Sequence[sp.Expr],
    realization: Realization,
    dt: float,
) -> tuple[list[sp.Expr], sp.Expr]:
    """The update of each state, and the output, as at the top of this file."""
    order = len(x)
    weights = realization.weights
    if len(weights) != order or (realization.shift and not dt):
        raise DesignError(f"give {order} weights, and a shift only with dt; or remove this", "realization")
    num = [*[sp.S.Zero] * (order + 1 - len(num)), *num]
    if realization.shift:
        num, den = shifted(num), shifted(list(den))
    direct = num[0] / den[0]
    update = []
    for k in range(order):
        change = ((num[k + 1] - direct * den[k + 1]) * u - den[k + 1] * x[0]) / den[0]
        change *= _exact(weights[0] / weights[k])
        if k + 1 < order:
            change += _exact(weights[k + 1] / weights[k]) * x[k + 1]
        update.append(realization.shift * x[k] + change)
    return update, (x[0] if x else 0) + direct * u


def check_proper(num: Array, den: Array) -> None:
    """Raise a DesignError unless these coefficients, without leading zeros, can be realized."""
    if not len(den):
        raise DesignError("the denominator is 0; give a coefficient other than 0", "den")
    if len(num) > len(den):
        raise DesignError(
            f"the transfer function is improper: num has degree {len(num) - 1} and den only {len(den) - 1}, "
            "so the output would need derivatives of the input; add fast poles to den, or check that the two "
            "are not swapped",
            "num",
        )
    with np.errstate(all="ignore"):
        ratios = np.concatenate([num / den[0], den / den[0], den / num[0] if len(num) else []])
    if np.abs(ratios).max() > 1e150:
        raise DesignError("the coefficients are too far apart for floating point; change the units", "den")


def _check_degrees(num: Array, den: Array) -> None:
    check_proper(num, den)
    if len(den) == 1:
        raise DesignError(
            "this is a static gain, and a plant needs a state; add the lag of the actuator or the sensor, as "
            f"in den = [{0.01 * den[0]:g}, {den[0]:g}], or with dt a step of delay, den = [{den[0]:g}, 0]",
            "den",
        )


def _exact(ratio: float) -> sp.Expr:
    """A ratio of two weights: a fraction where that is short, so that the equations read well."""
    return sp.Rational(ratio) if 2.0**-20 <= ratio <= 2.0**20 else sp.Float(ratio)


def well_scaled(num: Array, den: Array, discrete: bool) -> Realization:
    """The states that are about as large as the output."""
    if not (order := len(den) - 1):
        return Realization(weights=[])
    if discrete:
        mean_pole = -den[1] / den[0] / order
        if mean_pole <= 0.5:
            return Realization(weights=[1.0] * order, shift=0)
        num, den = (_without_rounding(p) for p in (num, den))
    speeds = np.abs(np.roots(den))
    zeros = np.abs(np.roots(num))
    moving = speeds > 1e-12 * speeds.max()
    # An integrator has no speed. It takes the slowest pole's, else the slowest zero's, else the crossover.
    if moving.any():
        slowest = speeds[moving].min()
    elif zeros.any():
        slowest = zeros[zeros > 0].min()
    else:
        slowest = abs(num[0] / den[0]) ** (1 / max(len(den) - len(num), 1)) if len(num) else 1.0
    sizes = np.poly(-np.where(moving, speeds, slowest))[:order]
    # Powers of 2 scale without rounding. The 0.01 keeps a size of exactly 2^(k + 1/2) from going either way.
    powers = np.round(np.log2(np.clip(sizes, 1e-150, 1e150)) + 0.01)
    return Realization(weights=2.0**powers, shift=1 if discrete else 0)


def _without_rounding(coefficients: Array) -> Array:
    """The coefficients in z - 1, with 0 for each that is only the rounding of its terms."""
    values, terms = (np.array(shifted(p.tolist())) for p in (coefficients, np.abs(coefficients)))
    return np.where(np.abs(values) < 1e-15 * terms, 0.0, values)


def transfer_function(
    num: ArrayLike,
    den: ArrayLike,
    *,
    delay: float | None = None,
    dt: float = 0,
    states: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
) -> Plant:
    """A plant from its transfer function, y = num(s) / den(s) u. `num` and `den` are also its parameters.

    The first state is the output, less any part that comes directly from the input. The others are scaled to
    be about as large. A root that num and den share is cancelled only if it lies on the edge of
    stability, as s = 0 does; `plant.notes` names it.

    Parameters
    ----------
    num, den : array_like
        The coefficients, the highest power of s first; or of z, when `dt` is above 0.
    delay : float, optional
        A dead time from the input, which is a parameter too.
    dt : float, optional
        The time step; by default 0, for continuous time.
    states, inputs, outputs : sequence of str, optional
        The names; by default x1, x2, ...; u; and y.

    Returns
    -------
    Plant
        Its default operating point is the origin.

    Raises
    ------
    DesignError
        The function is improper or a static gain, or a name is invalid or used twice.

    Examples
    --------
    >>> import workbench as wb
    >>> lag = wb.plants.transfer_function([2], [10, 1])
    >>> wb.operating_point(lag, outputs={"y": 1}).input.round(6).tolist()
    [0.5]
    """
    names = {"states": states, "inputs": inputs, "outputs": outputs}
    return TransferFunctionPlant.build(
        **without_none({"num": num, "den": den, "delay": delay, "dt": dt, **names})
    )
