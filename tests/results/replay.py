"""Compile a controller's C code, and feed it a simulated run."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest

from workbench.simulation.time_signal import TimeSignal

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="there is no gcc")
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wconversion"]


def gcc(*arguments):
    done = subprocess.run(["gcc", *map(str, arguments)], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def write_code(code, folder):
    (folder / "c").mkdir(exist_ok=True)
    (folder / code.path).write_text(code.source_text, "utf-8")
    (folder / code.header).write_text(code.header_text, "utf-8")
    return folder / code.path


class Compiled:
    def __init__(self, source, prefix, states, inputs):
        gcc(*STRICT, "-shared", "-fPIC", source, "-o", source.with_suffix(".so"), "-lm")
        library = ctypes.CDLL(str(source.with_suffix(".so")))
        self._init, self._step = library[f"{prefix}_init"], library[f"{prefix}_step"]
        members = [(name, ctypes.c_double) for name in states]
        members += [("last input", ctypes.c_double * inputs), ("faults in a row", ctypes.c_uint)]
        self.state, self.inputs = type("State", (ctypes.Structure,), {"_fields_": members})(), inputs
        self.init()

    @classmethod
    def of(cls, findings, name, folder):
        code = findings.controllers[name].c
        assert code, findings.controllers[name].no_c or findings.controllers[name].reason
        return cls(write_code(code, folder), code.prefix, code.states, len(findings.plant.inputs))

    @property
    def faults(self):
        return getattr(self.state, "faults in a row")

    def init(self, **states):
        self._init(ctypes.byref(self.state))
        for name, value in states.items():
            setattr(self.state, name, value)

    def step(self, measured, reference=()):
        arrays = [(ctypes.c_double * len(row))(*row) if len(row) else None for row in (measured, reference)]
        self._step(ctypes.byref(self.state), *arrays, sent := (ctypes.c_double * self.inputs)())
        return list(sent)

    def run(self, measured, references, **states):
        self.init(**states)
        return np.array([self.step(*rows) for rows in zip(measured, references, strict=True)])


def replay_errors(design, name, code, compiled, scenario_name, time, signals):
    """The error of each step's inputs, and what rounding in the recording does to them; both relative."""
    loop, scenario = design.loop(name), design.scenarios[scenario_name]
    plant, point, delay, period = loop.plant, loop.point, loop.timing.delay, loop.law_dt
    rest = dict(zip(plant.signals, [*point.state, *point.input, *point.output], strict=True))
    ticks = period * np.arange(int((time[-1] - delay) / period - 1e-6) + 1)
    rows = np.array([np.abs(time - t * (1 + 1e-14)).argmin() for t in ticks])
    assert time[rows] == pytest.approx(ticks, rel=1e-10)

    def reading(signal):
        values = signals[signal][rows]
        if signal in plant.outputs and not plant.dt:  # before the tick's input acts
            x, u = ([signals[s] for s in group] for group in (plant.states, plant.inputs))
            x, u, index = np.transpose(x), np.transpose(u), plant.outputs.index(signal)
            earlier = [u[row - 1] if row else point.input for row in rows]
            jumps = [
                plant.measure(x[r], u[r]) - plant.measure(x[r], e) for r, e in zip(rows, earlier, strict=True)
            ]
            values = values - np.array(jumps)[:, index]
        return values

    def at_ticks(given, offset=0.0):
        signal, times = TimeSignal(given), ticks + offset
        return signal.at(times if signal.varies else times + 1e-6 * period)

    measured = np.array([reading(s) for s in code["measured"]]).reshape(-1, len(ticks)).T
    wanted = np.array([at_ticks(scenario.reference.get(s, rest[s])) for s in code["reference"]])
    wanted = wanted.reshape(-1, len(ticks)).T
    starts = {s: value for s, value in scenario.controller_initial.items() if s in code["states"]}
    sent = compiled.run(measured, wanted, **starts)
    assert compiled.faults == 0
    rounding = 1 + 5e-13 * np.random.default_rng(0).uniform(-1, 1, measured.shape)
    drift = np.abs(compiled.run(measured * rounding, wanted, **starts) - sent)

    on_commands = [event for event in scenario.disturbances if event.at != "plant"]
    for event in on_commands:
        acts = np.array([event.covers(t + delay + 1e-6 * period) for t in ticks])
        sent[:, plant.inputs.index(event.input)] += acts * at_ticks(event.add, delay)
    arrivals = [np.abs(time - (t + delay) * (1 + 1e-14)).argmin() for t in ticks]
    applied = np.transpose([signals[u][arrivals] for u in plant.inputs])
    expected = np.clip(sent, *plant.input_limits()) if on_commands else sent
    size = np.abs(applied).max(axis=0)
    size[size == 0] = 1
    return (np.abs(expected - applied) / size).max(axis=1), (drift / size).max(axis=1)
