"""The compiled and the python-control path follow the same trajectory."""

import numpy as np
import pytest

from tests.cases import DISTINCT, shipped
from workbench.studies.responses import respond, respond_quickly

TOLERANCE = 1e-4  # of each state's scale, at the default rtol
MANY_TICKS = ("cruise", "four-tanks", "servo")  # slow in SciPy, so only their first law is run


@pytest.mark.parametrize("name", DISTINCT)
def test_every_law_in_every_scenario(name):
    design, size = shipped(name), len(shipped(name).plant.states)
    for loop in map(design.loop, list(design.controllers)[: 1 if name in MANY_TICKS else None]):
        for scenario in design.scenarios.values():
            run, quick = respond(loop, scenario, compiled=False), respond_quickly(loop, scenario)
            reported = respond(loop, scenario)
            assert quick.outcome == reported.outcome == run.outcome
            if run.outcome == "diverged":
                continue
            grid = np.linspace(0, scenario.duration, 401)
            for state, scale in zip(design.plant.states, design.point.scale, strict=True):
                first, second = (np.interp(grid, each.time, each.signals[state]) for each in (run, reported))
                assert np.abs(first - second).max() < TOLERANCE / 10 * scale
            kept = np.isin(run.time, np.linspace(0, scenario.duration, 401)[::8]) | bool(loop.dt)
            events = {
                key: [event.given() for event in getattr(scenario, key)]
                for key in ("disturbances", "changes")
            }
            # Around a limit cycle the error in phase adds up.
            rtol = 1e-8 if run.outcome == "oscillating" else 1e-6
            batch = loop.simulate_many(
                [scenario.start(loop)],
                scenario.duration,
                times=run.time[kept],
                rtol=rtol,
                reference=scenario.reference,
                **events,
            )
            states = np.transpose([run.signals[state][kept] for state in design.plant.states])
            assert kept.sum() > 20
            assert (np.abs(batch.trajectory[0, :, :size] - states) / design.point.scale).max() < TOLERANCE
            assert (quick.settling_time or 0) == pytest.approx(run.settling_time or 0, rel=2e-3)
            assert (quick.total_catch or 0) == pytest.approx(run.total_catch or 0, rel=2e-4)
            # At rest on a switching surface, rounding decides the input.
            for signal in set(design.plant.signals) - set(design.plant.inputs * loop.discontinuous):
                assert quick.minimum[signal] == pytest.approx(run.minimum[signal], rel=5e-3, abs=2e-3)
                assert quick.maximum[signal] == pytest.approx(run.maximum[signal], rel=5e-3, abs=2e-3)
            if not loop.discontinuous:
                assert quick.time_saturated == pytest.approx(run.time_saturated, abs=2e-3 * scenario.duration)
