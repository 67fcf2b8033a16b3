"""A fit of 4 parameters to 1,000 rows, beside SciPy's `least_squares` over `solve_ivp` from one start."""

from time import process_time

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import workbench as wb
from workbench.support.arrays import Array

TRUE = {"a": 0.4, "b": 0.25, "c": 0.3, "k": 1.2}
GUESS = dict.fromkeys(TRUE, 0.6)
TIME = np.arange(1000) * 0.5
FLOW = np.repeat(np.random.default_rng(0).uniform(0.2, 0.8, 40), 25)
EQUATIONS = {"top": "k*q - a*sqrt(top)", "low": "c*sqrt(top) - b*sqrt(low)"}


def simulate(parameters: Array, start: Array) -> Array:
    """Two tanks. The solver starts again only where the input changes, which is the peer's quickest way."""
    a, b, c, k = parameters

    def rates(t: float, levels: Array, flow: float) -> list[float]:
        top, low = np.sqrt(np.abs(levels))
        return [k * flow - a * top, c * top - b * low]

    levels = [start]
    for first in range(0, len(TIME), 25):
        times = TIME[first : first + 26]
        run = solve_ivp(rates, times[[0, -1]], levels[-1], t_eval=times, args=(FLOW[first],), rtol=1e-6)
        levels += list(run.y.T[1:])
    return np.array(levels)


if __name__ == "__main__":
    plant = wb.plants.equations(EQUATIONS, inputs=["q"], parameters=GUESS)
    clean = simulate(np.array(list(TRUE.values())), np.array([2.0, 3.0]))
    print("\nFitting 4 parameters to 1,000 rows, in CPU time")
    for seed in range(3):  # a new log each time, since a fit is remembered
        logged = clean + np.random.default_rng(seed).normal(0, 0.02, clean.shape)
        log = {"t": TIME, "q": FLOW, "top": logged[:, 0], "low": logged[:, 1]}
        columns = {"top": "top", "low": "low"}
        began = process_time()
        fitted = wb.plants.fit(
            plant, table=log, time="t", columns=columns, free={name: [0.05, 3] for name in TRUE}
        )
        ours = process_time() - began
        began = process_time()
        peer = least_squares(
            lambda values, logged=logged: (simulate(values, logged[0]) - logged).ravel(),
            list(GUESS.values()),
            bounds=(0.05, 3),
        )
        theirs = process_time() - began
        apart = np.abs(fitted.pack() / peer.x - 1).max()
        first = ", with compiling" if seed == 0 else ""
        print(f"{ours:.3f} s{first}; SciPy {theirs:.2f} s: {theirs / ours:.1f} times; apart by {apart:.0e}")
