"""Random positive systems, each as typed equations and as plain NumPy that knows nothing of the workbench."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import workbench as wb


class System(NamedTuple):
    """`update(x, gain)` is the closed loop, with a factor `gain` on the recruitment `a`."""

    design: Callable
    update: Callable
    rest: np.ndarray
    dt: int

    def runs(self, starts, duration, gain=lambda t: 1):
        """(times, states, runs), by the map or by Runge and Kutta, and the times."""
        h, path = self.dt or 0.05, [starts.T]
        for t in np.arange(0, duration, h):
            x, g = path[-1], gain(t)
            if self.dt:
                path.append(self.update(x, g))
                continue
            k1 = self.update(x, g)
            k2 = self.update(x + h / 2 * k1, g)
            k3 = self.update(x + h / 2 * k2, g)
            path.append(x + h / 6 * (k1 + 2 * k2 + 2 * k3 + self.update(x + h * k3, g)))
        return np.array(path), h * np.arange(len(path))


RECRUITS = {  # each is 1 at S = 1
    "beverton-holt": ("(1 + {k})*S/(1 + {k}*S)", lambda S, k: (1 + k) * S / (1 + k * S)),
    "ricker": ("S*exp({k}/3*(1 - S))", lambda S, k: S * np.exp(k / 3 * (1 - S))),
    "segmented": ("min({k}*S, 1)", lambda S, k: np.minimum(k * S, 1)),
    "tipping": ("(1 + 2*{k})*S^2/(1 + 2*{k}*S^2)", lambda S, k: (1 + 2 * k) * S**2 / (1 + 2 * k * S**2)),
}


def stock(seed, recruits, dt):
    """Two or three stages, under an effort that rises with the spawners."""
    rng = np.random.default_rng(seed)
    n, k, slope = int(rng.integers(2, 4)), round(rng.uniform(2, 4), 2), round(rng.uniform(0, 0.1), 2)
    M, q = rng.uniform(0.5, 0.9, (2, n)).round(2)
    effort, (text, curve) = 0.3, RECRUITS[recruits]

    def update(x, gain):
        S = b @ x
        Z = M[:, None] + q[:, None] * np.clip(effort + slope * (S - 1), 0, 1)
        if not dt:
            return np.vstack([gain * curve(S, k), x[:-1]]) - Z * x
        alive = x * np.exp(-Z)
        return np.vstack([gain * curve(S, k), *alive[:-2], alive[-2] + alive[-1]])

    Z = M + q * effort
    rest = np.cumprod([1, *np.exp(-Z[:-1])]) if dt else np.cumprod(1 / Z)
    rest[-1] /= 1 - np.exp(-Z[-1]) if dt else 1
    b = rng.uniform(0.2, 1, n)
    b /= b @ rest
    S = "(" + " + ".join(f"{weight}*x{i}" for i, weight in enumerate(b)) + ")"
    born, deaths = "a*" + text.format(k=k).replace("S", S), [f"({M[i]} + {q[i]}*E)" for i in range(n)]
    if dt:
        alive = [f"x{i}*exp(-{deaths[i]})" for i in range(n)]
        rows = [born, *alive[:-2], f"{alive[-2]} + {alive[-1]}"]
    else:
        rows = [f"{f'x{i - 1}' if i else born} - {deaths[i]}*x{i}" for i in range(n)]

    def design(limits=(), **tables):
        plant = wb.plants.equations(
            {f"x{i}": row for i, row in enumerate(rows)},
            inputs=["E"],
            parameters={"a": 1},
            dt=dt,
            positive=True,
        ).with_limits(E=(0, 1), **dict(limits))
        point = wb.operating_point(plant, inputs={"E": effort}, guess=rest.tolist())
        law = {"family": "expression", "law": f"{effort} + {slope}*({S} - 1)"}
        return wb.Design(plant, point, {"rule": law}, **tables)

    return System(design, update, rest, dt)


def cycling(seed):
    """A map that is stable at 1, and has a stable cycle of two steps far from there."""
    steep = round(np.random.default_rng(seed).uniform(1.3, 2), 2)

    def update(x, gain):
        return gain * np.exp(-np.tanh(0.5 * np.log(x) + steep * np.log(x) ** 3))

    def design(limits=(), **tables):
        row = f"a*exp(-tanh(0.5*log(x0) + {steep}*log(x0)^3))"
        plant = wb.plants.equations({"x0": row}, parameters={"a": 1}, dt=1, positive=True)
        plant = plant.with_limits(**dict(limits))
        point = wb.operating_point(plant, inputs={}, guess=[1])
        return wb.Design(plant, point, {"rule": {"family": "constant"}}, **tables)

    return System(design, update, np.ones(1), 1)


KINDS = [(recruits, dt) for recruits in RECRUITS for dt in (0, 1)]
SYSTEMS = {f"{name}-dt{dt}": stock(seed, name, dt) for seed, (name, dt) in enumerate(KINDS)} | {
    "cycle": cycling(0)
}


def spread(boxes, count, seed=0):
    """(points, states) in the boxes (boxes, states, 2): on corners and faces as well as inside."""
    rng, boxes = np.random.default_rng(seed), np.array(boxes)
    chosen = boxes[np.arange(count) % len(boxes)]
    shares = rng.uniform(-1, 2, chosen.shape[:2]).clip(0, 1)
    return chosen[..., 0] + shares * np.diff(chosen)[..., 0]
