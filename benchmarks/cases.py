"""The loops that are timed. For the peers, each is typed here, apart from the workbench's equations."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import workbench as wb
from workbench.support.arrays import Array

DESIGNS = Path(__file__).parent.parent / "designs"


@dataclass(frozen=True)
class Case:
    name: str
    loop: wb.Loop
    duration: float
    box: Array  # (2, states): where the runs start
    update: Callable[[Any, Any], list[Any]]  # (states, a module with clip and exp) -> rates or next states
    arrays: Callable[[Any, Any], Any] | None = None  # the same on whole arrays, which suits many states

    def starts(self, runs: int) -> Array:
        return np.random.default_rng(0).uniform(*self.box, (runs, self.box.shape[1]))

    def on_array(self, x: Any, xp: Any) -> Any:
        return self.arrays(x, xp) if self.arrays else xp.asarray(self.update(x, xp))


def _command(loop: wb.Loop, x: Any) -> Any:
    terms = zip(loop.controller.K[0].tolist(), x, loop.point.state.tolist(), strict=True)
    return float(loop.point.input[0]) - sum(k * (value - rest) for k, value, rest in terms)


def stages(count: int) -> Case:
    """The flagship's saturated LQR. For more stages, each of the five is split, and ages faster."""
    plant = wb.load(DESIGNS / "stage-structured.toml").plant
    split = count // 5
    table = {
        name: np.repeat(row, split) if np.ndim(row) else row * split for name, row in plant.parameters.items()
    }
    plant = wb.plants.stage_structured(**table).with_limits(**plant.limits)
    point = wb.operating_point(plant.unwatched(), inputs={"E": 10})
    loop = wb.Loop(plant, wb.controllers.lqr(plant, point, Q=2, R=1))
    a = float(table["aging"])
    q = table["catchability"]
    p = table["predation"]
    loss = a + table["natural_mortality"]
    births = table["fecundity"] * table["reproduction_efficiency"]

    def update(x: Any, xp: Any) -> list[Any]:
        effort = xp.clip(_command(loop, x), 0.0, 20.0)
        born, eaten = (sum(c * v for c, v in zip(row.tolist(), x, strict=True) if c) for row in (births, p))
        gains = [born - x[0] * eaten, *(a * x[i] for i in range(count - 1))]
        rates = [d + c * effort if c else d for d, c in zip(loss.tolist(), q.tolist(), strict=True)]
        return [gains[i] - rates[i] * x[i] for i in range(count)]

    def arrays(x: Any, xp: Any) -> Any:
        effort = xp.clip(10 - (x - point.state) @ loop.controller.K[0], 0.0, 20.0)
        return xp.append(x @ births - x[0] * (x @ p), a * x[:-1]) - (loss + q * effort) * x

    return Case(f"stage model, {count} states", loop, 40, np.outer([0.05, 3], point.state), update, arrays)


def discrete() -> Case:
    loop = wb.load(DESIGNS / "beverton-holt.toml").loop("regulator")

    def update(x: Any, xp: Any) -> list[Any]:
        effort = xp.clip(_command(loop, x), 2.0, 14.0)
        alive = [x[i] * xp.exp(-0.2 - q * effort * 2 / 3) for i, q in enumerate((0.24, 0.36, 0.42))]
        stock = 15 * x[0] + 20 * x[1] + 20 * x[2]
        recruits = 0.6 * stock / (1 + 0.0002 * stock)
        return [0.5 * alive[0] + recruits, 0.5 * alive[0] + 0.3 * alive[1], 0.7 * alive[1] + alive[2]]

    return Case("Beverton-Holt, 3 states", loop, 100, np.outer([0.05, 3], loop.point.state), update)


def van_der_pol() -> Case:
    def update(x: Any, xp: Any) -> list[Any]:
        return [-x[1], x[0] - (1 - x[0] * x[0]) * x[1]]

    loop = wb.load(DESIGNS / "van-der-pol.toml").loop("open-loop")
    return Case("reversed Van der Pol", loop, 25, np.outer([-1, 1], [1, 1]), update)
