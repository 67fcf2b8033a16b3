"""What the synthesis of Glover and Doyle (1988) assumes. Each refusal names the one that is broken.

1. Each weight is proper and stable.
2. The plant is stabilizable and detectable.
3. The plant has no pole on the edge of stability. A load in the design lifts this, but not at z = -1.
4. No input is free at any frequency, infinity included: [Ws G; Wu; Wt G] has full column rank there.
"""

import numpy as np
from numpy.typing import ArrayLike

from workbench.linear.controllability import require_steerable, stuck_pole
from workbench.linear.hinf.problem import MixedSensitivity
from workbench.linear.stability import modes, show_pole
from workbench.linear.system import LinearSystem
from workbench.support.arrays import Array
from workbench.support.errors import Refused


def checked_weight(name: str, num: ArrayLike, den: ArrayLike, dt: float) -> LinearSystem:
    """The weight num / den, in s, or with a `dt` in z. Raises Refused unless it is proper and stable."""
    top, bottom = (np.trim_zeros(np.array(part, float, ndmin=1), "f") for part in (num, den))
    if len(top) > len(bottom):
        remedy = "multiply den by a power of z" if dt else "add fast poles to den"
        raise Refused(
            f"the weight {name} is improper: num has degree {len(top) - 1} and den only {len(bottom) - 1}; "
            f"{remedy}"
        )
    weight = LinearSystem.from_fraction(top, bottom, dt) if len(top) else LinearSystem.static(0, dt)
    for mode in modes(weight.A, dt):
        pole = f"{'z' if dt else 's'} = {show_pole(mode.value + bool(dt))}"
        if mode.side > 0:
            hint = "this weight is in z, so give" if dt else "give"
            raise Refused(f"the weight {name} is not stable: it has a pole at {pole}; {hint} a stable one")
        if mode.side == 0:
            example = "z - 0.999 in place of z - 1" if dt else "s + 0.001 in place of s"
            raise Refused(
                f"the weight {name} is not stable: its pole at {pole} is on the {_edge(dt)}; move it a "
                f"little, as with {example}"
            )
    return weight


def require_suitable_plant(A: Array, B: Array, C: Array, dt: float) -> None:
    """Raise Refused unless the plant meets assumptions 2 and 3."""
    require_steerable(A, B, dt)
    if (pole := stuck_pole(A.T, C.T, dt)) is not None:
        raise Refused(
            f"(A, C) is not detectable: the measured signals do not show the pole at {show_pole(pole)}; "
            "measure another signal"
        )
    for mode in modes(A, dt):
        if dt and mode.side == 0 and abs(mode.value + 2) < 1e-6:
            raise Refused(
                "the plant has a pole on the unit circle at z = -1, which the synthesis does not allow; give "
                "the model a little damping there, or use lqi or pid"
            )


def require_priced_inputs(problem: MixedSensitivity, standard: LinearSystem) -> None:
    """Raise Refused unless the problem, in this standard form, meets assumption 4."""
    errors = len(problem.plant.outputs)
    dt = problem.plant.dt
    prices = standard.select(
        standard.inputs[-len(problem.plant.inputs) :], standard.outputs[:-errors]
    ).balanced()
    A, B, C, D = prices.A, prices.B, prices.C, prices.D
    if _loses_rank(D, np.abs(D)):
        raise Refused(
            "an input costs nothing at high frequency (D12 lacks full column rank), so the best gain is "
            "unbounded; give each input a Wu that is a number, or has num and den of the same degree"
        )
    # Each zero of the system from u to z is a pole of its least-squares inverse.
    sizes = np.abs(D).max(axis=0)
    zeros = np.linalg.eigvals(A - B / sizes @ np.linalg.lstsq(D / sizes, C, rcond=None)[0])
    slowest = np.abs(problem.open_poles).min()
    near = zeros[np.abs(zeros.real) < 1e-4 * np.maximum(np.abs(zeros), slowest)]
    for frequency in np.unique(np.abs(near.imag) * (np.abs(near) > 1e-4 * slowest)):
        if np.isclose(frequency, problem.undamped, rtol=1e-6, atol=0).any():
            continue  # there the plant's gain is infinite
        at, beside = prices.response(np.array([frequency, 1.3 * frequency + slowest]))
        if _loses_rank(at, np.abs(at) + np.abs(beside)):
            real = 2 / dt * np.arctan(frequency * dt / 2) if dt else frequency
            raise Refused(
                f"an input costs nothing at the frequency {real:.4g}: Wu, Ws G and Wt G share a zero on the "
                f"{_edge(dt)}; give a Wu that is not 0 there"
            )


def _loses_rank(matrix: Array, sizes: Array) -> bool:
    """Whether the columns are dependent, judged against the usual size of each entry."""
    rows = sizes.any(axis=1)
    if rows.sum() < matrix.shape[1] or not sizes.any(axis=0).all():
        return True
    matrix = matrix[rows] / sizes.max(axis=0)
    sizes = sizes[rows] / sizes.max(axis=0)
    return bool(np.linalg.svd(matrix / sizes.max(axis=1, keepdims=True), compute_uv=False)[-1] < 1e-10)


def _edge(dt: float) -> str:
    return "unit circle" if dt else "imaginary axis"
