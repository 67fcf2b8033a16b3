"""Each engine, set up for a case: a function from (starts, duration) to final states."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import control
import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.cases import Case
from workbench.support.arrays import Array

Engine = Callable[[Array, float], Array]
RTOL = 1e-6
ATOL = 1e-9


def workbench(case: Case) -> Engine:
    return lambda starts, duration: case.loop.simulate_many(starts, duration, rtol=RTOL).final_state


def final_states(case: Case, rtol: float = RTOL) -> Engine:
    """The workbench, asked for no more than the peers give."""
    return lambda starts, duration: case.loop.final_states(starts, duration, rtol=rtol)


def python_control(case: Case) -> Engine:
    """On the interconnected system. It works out its outputs at each time asked for, so ask for two."""

    def final(start: Array, duration: float) -> Array:
        times = np.arange(duration + 1) if case.loop.dt else [0, duration]
        options = {} if case.loop.dt else {"solve_ivp_kwargs": {"rtol": RTOL, "atol": ATOL}}
        return control.input_output_response(case.loop.system, times, 0, start, **options).states[:, -1]

    return lambda starts, duration: np.array([final(start, duration) for start in starts])


def scipy(case: Case, method: str = "LSODA", rtol: float = RTOL, atol: float = ATOL) -> Engine:
    def final(start: Array, duration: float) -> Array:
        run = solve_ivp(lambda t, x: case.on_array(x, np), (0, duration), start, method, rtol=rtol, atol=atol)
        return run.y[:, -1]

    return lambda starts, duration: np.array([final(start, duration) for start in starts])


def numpy_map(case: Case) -> Engine:
    def finals(starts: Array, duration: float) -> Array:
        x: Any = starts.T
        for _ in range(round(duration)):
            x = case.update(x, np)
        return np.transpose(x)

    return finals


def _jitted(final: Callable[[Any, Any], Any]) -> Engine:
    import jax

    jax.config.update("jax_enable_x64", True)
    many = jax.jit(jax.vmap(final, (0, None)))
    return lambda starts, duration: np.asarray(many(starts, float(duration)))


def jax_map(case: Case) -> Engine:
    import jax

    return _jitted(
        lambda start, end: jax.lax.fori_loop(
            0, end.astype(int), lambda _, x: case.on_array(x, jax.numpy), start
        )
    )


def diffrax(case: Case) -> Engine:
    import diffrax as dx
    import jax.numpy as jnp

    term = dx.ODETerm(lambda t, x, _: case.on_array(x, jnp))
    steps = dx.PIDController(RTOL, ATOL)
    return _jitted(
        lambda start, end: dx.diffeqsolve(
            term, dx.Tsit5(), 0.0, end, None, start, stepsize_controller=steps
        ).ys[0]
    )


def heyoka(case: Case, events: bool = False, vectors: int = 1, rtol: float = RTOL) -> Engine:
    """Batch mode. Without events, a Taylor step runs on past a saturation.

    With them, a parameter says on which side of each limit a run is, and the event there switches it.
    """
    import heyoka as hy

    width = vectors * hy.recommended_simd_size()
    corners = []

    def clip(value: Any, lower: float, upper: float) -> Any:
        corners.extend([value - lower, value - upper])
        if events:
            return lower + hy.par[0] * corners[0] - hy.par[1] * corners[1]
        return lower + hy.relu(corners[0]) - hy.relu(corners[1])

    def switch(index: int) -> Callable[..., bool]:
        def crossed(solver: Any, direction: int, run: int) -> bool:
            solver.pars[index, run] = direction > 0
            return True

        return crossed

    x = [hy.expression(name) for name in case.loop.state_names]
    system = list(zip(x, case.update(x, SimpleNamespace(clip=clip)), strict=True))
    stops = [hy.t_event_batch(corner, callback=switch(i)) for i, corner in enumerate(corners) if events]
    sides = hy.cfunc(corners, x) if stops else None
    solver = hy.taylor_adaptive_batch(
        system, np.zeros((len(x), width)), tol=rtol, fast_math=True, t_events=stops
    )

    def finals(starts: Array, duration: float) -> Array:
        ends = np.empty_like(starts)
        above = sides(np.ascontiguousarray(starts.T)) > 0 if sides else starts
        for first in range(0, len(starts), width):
            solver.set_time(0.0)
            solver.state[:] = starts[first : first + width].T
            if stops:
                solver.pars[:] = above[:, first : first + width]
                solver.reset_cooldowns()
            solver.propagate_until(float(duration))
            ends[first : first + width] = solver.state.T
        return ends

    return finals
