"""What the families share when the loop has a period or a delay."""

import numpy as np

from workbench.linear.controllability import require_steerable
from workbench.linear.sampling import held, held_cost, is_lost_by_sampling
from workbench.plants.plant import Plant
from workbench.plants.timing import Timing
from workbench.support.arrays import Array
from workbench.support.errors import Refused


def between_ticks(plant: Plant, timing: Timing, A: Array, B: Array) -> tuple[Array, Array]:
    """The linearization from one tick to the next; without a period, as it is."""
    if not (period := timing.period):
        return A, B
    require_steerable(A, B, plant.dt)
    Phi, Gamma = held(A, B, plant.dt, period)
    require_followable(Phi)
    if is_lost_by_sampling(A, B, plant.dt, period):
        raise Refused(
            f"sampled every {period:g}, the plant has a mode that the input cannot move, as when the period "
            "is a multiple of half an oscillation; give a shorter period"
        )
    return Phi, Gamma


def breaks_algebraic_loops(plant: Plant, timing: Timing) -> bool:
    """Whether time passes between a command and any reading that depends on it."""
    return bool(timing.delay or plant.dead_times or (timing.period and not plant.dt))


def require_followable(Phi: Array) -> None:
    """Refuse a period in which the state grows by more than floating point can cancel."""
    if not np.isfinite(Phi).all() or np.abs(np.linalg.eigvals(Phi)).max() > 1e12:
        raise Refused("the plant's state grows more than 1e12-fold within one period; give a shorter period")


def cost_between_ticks(
    plant: Plant, timing: Timing, A: Array, B: Array, Q: Array, R: Array, N: Array | None = None
) -> tuple[Array, Array, Array | None]:
    """Q, R and N of the exact cost of one period; without a period, as they are."""
    period = timing.period
    return held_cost(A, B, Q, R, N, plant.dt, period) if period else (Q, R, N)


def delay_notes(plant: Plant, timing: Timing) -> list[str]:
    """The note of a law whose design leaves the delay out, if there is one."""
    if not timing.delay:
        return []
    return [f"The design ignores the delay of {timing.delay:g}; the runs, poles and margins include it."]


def held_notes(plant: Plant, timing: Timing) -> list[str]:
    """The notes of a law whose design leaves out both the period and the delay."""
    if not timing.period:
        return delay_notes(plant, timing)
    law = "the law for every step of the plant" if plant.dt else "the continuous law"
    note = f"This is {law}, run every {timing.period:g} and held; its design ignores the period."
    return [note, *delay_notes(plant, timing)]
