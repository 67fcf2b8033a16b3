"""Tries to break a certified region. It uses the simulator's equations, and none of the checker's."""

import numpy as np

from benchmarks.regions import region, request_for
from workbench.symbolic import Program, parse

NEAR_REST = 1e-6  # of the level; below this the fall of V is lost in rounding
AMPLE = 1e4  # seconds; `search` then ends by itself, the same on any machine
SEARCHES, STEPS = 12, 32


def found(loop, method="level-set", **settings):
    return region(request_for(loop, **settings), method)


class Claim:
    """That V <= level attracts. Points are columns."""

    def __init__(self, loop, text, level):
        self.loop, self.level, self.rest = loop, level, loop.rest[:, None]
        V = parse(text, dict(zip(loop.state_names, loop.symbols, strict=True)))
        self._V, self._slopes = (
            Program(loop.symbols, [V]),
            Program(loop.symbols, list(map(V.diff, loop.symbols))),
        )
        self.stocks = len(loop.plant.states) if loop.plant.positive else 0
        curvature = self._slopes.jacobian(loop.rest, len(loop.rest))
        self.axes = np.linalg.inv(np.linalg.cholesky(curvature / 2 / level)).T

    def gauge(self, x):
        return self._V.on_arrays(x)[0] / self.level

    def rise(self, x):
        """dV/dt, or the change of V in a step, relative to V."""
        dynamics = self.loop.wiring.dynamics
        update = dynamics.program.on_arrays([*x, *dynamics.constants])[: len(x)]
        if self.loop.dt:
            return self.gauge(update) / self.gauge(x) - 1
        return (self._slopes.on_arrays(x) * update).sum(0) / self.level / self.gauge(x)

    def in_domain(self, z):
        x = self.rest + self.axes @ z
        x[: self.stocks] = x[: self.stocks].clip(min=0)
        return x

    def edge(self, count):
        """The z of points on the boundary. Those that the domain cuts off slide along its faces."""
        rays = np.random.default_rng(0).standard_normal((len(self.rest), count))
        rays /= np.linalg.norm(rays, axis=0)
        inside, step, growth = np.zeros(count), np.full(count, 0.05), np.full(count, 1.3)
        for _ in range(40):  # outward until a step fails, then by halves
            holds = self.gauge(self.in_domain(rays * (inside + step))) <= 1
            growth = np.where(holds, growth, 0.5)
            inside, step = inside + step * holds, step * growth
        return rays * inside

    def worst_rise(self):
        """The largest that local searches find in the set, from the worst of many samples.

        Each search moves to the best of a few random steps, and scales its steps to the one that won.
        """
        rng, edge = np.random.default_rng(0), self.edge(1000)
        z = np.hstack([edge * share for share in (1, 0.8, 0.5, 0.1)])
        rises = self.rise(self.in_domain(z))
        chosen = np.argsort(-rises)[: 4 * SEARCHES : 4]
        z, best, pace, each = z[:, chosen], rises[chosen], np.full(SEARCHES, 0.1), np.arange(SEARCHES)
        for _ in range(40):
            paces = pace[:, None] * np.exp(rng.normal(0, 0.7, (SEARCHES, STEPS)))
            tried = z[..., None] + paces * rng.standard_normal((len(z), SEARCHES, STEPS))
            x = self.in_domain(tried.reshape(len(z), -1))
            x = self.rest + (x - self.rest) / np.sqrt(self.gauge(x).clip(min=1) * (1 + 1e-9))
            gauge = self.gauge(x)
            found = np.where((gauge <= 1) & (gauge > NEAR_REST), self.rise(x), -np.inf).reshape(paces.shape)
            won = found.argmax(1)  # a NaN wins, and fails the claim
            better = ~(found[each, won] <= best)
            z = np.where(better, np.linalg.solve(self.axes, x - self.rest)[:, each * STEPS + won], z)
            best, pace = np.maximum(best, found[each, won]), np.where(better, paces[each, won], pace / 2)
        return np.max([*rises, *best])

    def runs(self):
        """From the boundary, for some twenty of the slowest time constants."""
        loop, starts = self.loop, self.in_domain(self.edge(48)).T
        poles = np.array([-0.5]) if loop.poles is None else loop.poles
        slowest = -np.log(abs(poles).max() + 1e-9) if loop.dt else -poles.real.max()
        duration = np.ceil(40 / slowest) + 20 * loop.dt
        times = np.arange(20.0) * (loop.dt or 0.1 / slowest)
        return loop.simulate_many(starts, duration, rtol=1e-8, times=times, threads=1)


@np.errstate(all="ignore")
def refute(loop, certified, keeps_limits=False):
    """Fails if anything is found against the region."""
    assert certified.guarantee == "certified", certified.reason
    claim = Claim(loop, certified.V, certified.level)
    assert claim.worst_rise() < 0
    runs = claim.runs()
    assert abs((runs.final_state - loop.rest) / loop.scale).max() < 1e-3
    if len(loop.rest) == len(loop.plant.states):
        assert claim.gauge(runs.trajectory.T[: len(loop.rest)]).max() < 1 + 1e-6
    assert not (keeps_limits and runs.broken.any())
