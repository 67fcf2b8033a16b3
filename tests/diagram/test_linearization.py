"""Diagrams near rest, against python-control, closed forms and plain stepping."""

import math

import control
import numpy as np
import pytest
import sympy as sp
from scipy import linalg

from workbench.blocks.delay import Cells, continuous_delay
from workbench.blocks.hold import hold, latest
from workbench.diagram import Block, BlockBuilder, Diagram, Names, Signal, State
from workbench.linear.margins import margins
from workbench.support.errors import DesignError, Refused
from workbench.symbolic import Magnitude

x, v, u, y, demand, r = sp.symbols("x v u y demand r")
SOURCE = Block("source", incoming={"reference.y": r})


def static(signal, value, period=0.0):
    return Block(signal.name, {signal: sp.Add(value)}, period=period)


def flowing(**rates):
    return Block(
        "plant", continuous_states=[State(sp.Symbol(name), rate, 0, 1) for name, rate in rates.items()]
    )


def delay(signal, value, time):
    block = BlockBuilder(Names([]), signal.name, name="delay")
    late = continuous_delay(block, Signal(value, 0, 1), time, Cells(1, 1))
    return [block.build(), static(signal, late.value)]


def held(signal, value, period, offset=0.0):
    """`signal` is the value, taken at each tick and kept. At a tick, `<signal>_latest` is the new one."""
    block = BlockBuilder(Names([]), signal.name, name="hold", period=period, offset=offset)
    state = hold(block, Signal(value, 0, 1))
    newest = latest(block, value, state)
    return [block.build(), static(signal, state), static(sp.Symbol(f"{signal}_new"), newest)]


def as_block(system):
    states = sp.Matrix(sp.symbols(f"{system.name}_:{system.nstates}"))
    reads = sp.Matrix(sp.symbols(system.input_labels))
    rates = sp.Matrix(system.A) * states + sp.Matrix(system.B) * reads
    (output,) = sp.Matrix(system.C) * states + sp.Matrix(system.D) * reads
    own = [State(state, rate, 0, 1) for state, rate in zip(states, rates, strict=True)]
    kind = "discrete_states" if system.dt else "continuous_states"
    return Block(system.name, {sp.Symbol(system.output_labels[0]): output}, **{kind: own})


@pytest.mark.parametrize("seed", range(12))
def test_random_diagrams_agree_with_interconnect(seed):
    rng = np.random.default_rng(seed)
    dt = 0.1 * (seed % 2)
    systems = []
    for i in range(4):  # a ring, with one more connection for each block, and feedthrough only forwards
        reads = [(i - 1) % 4, (i + rng.integers(1, 3)) % 4]
        A = np.diag(-rng.uniform(0.5, 3, 2)) + 0.3 * rng.normal(size=(2, 2))
        D = rng.normal(size=(1, 3)) * [*(np.array(reads) < i), 1] / 3
        names = {"inputs": [*(f"s{j}" for j in reads), "r"], "outputs": f"s{i}", "name": f"b{i}"}
        B, C = rng.normal(size=(2, 3)) * (dt or 1), rng.normal(size=(1, 2)) / 2
        systems.append(control.ss(linalg.expm(A * dt) if dt else A, B, C, D, dt, **names))
    diagram = Diagram([*map(as_block, systems), SOURCE], dt)
    frequency = np.geomspace(1e-3, math.pi / dt if dt else 1e3, 3000)
    points = np.exp(1j * frequency * dt) if dt else 1j * frequency

    closed = diagram.linearize(inputs="r", outputs=["s1", "s3"])
    peer = control.interconnect(systems, inputs="r", outputs=["s1", "s3"])
    assert np.sort_complex(closed.poles) == pytest.approx(np.sort_complex(peer.poles()))
    assert closed.to_control()(points[::100]) == pytest.approx(peer(points[::100]))

    renamed = systems[2].copy("b2")
    renamed.update_names(outputs="back")
    L = -control.interconnect(
        [*systems[:2], renamed, systems[3]], inputs="s2", outputs="back", check_unused=False
    )
    opened = diagram.linearize(at="s2")
    values = L(points)
    assert opened.response(frequency).ravel() == pytest.approx(values)
    found = margins(opened)
    assert (found.reason is None) == (max(abs(peer.poles()) - 1 if dt else peer.poles().real) < 0)
    if found.reason is None:
        gains, phases, *_ = control.stability_margins(
            control.frd(values, frequency, smooth=True), returnall=True
        )
        ends = L([1, -1] if dt else [0]).real
        gains = np.append(gains, -1 / ends)
        assert min(found.gain_upper, 1e3) == pytest.approx(gains[gains > 1].min(initial=1e3), rel=1e-4)
        assert found.phase == pytest.approx(np.abs(phases).min(initial=math.inf), rel=1e-4)
        assert 1 / found.disk == pytest.approx(np.abs(1 / (1 + values) - 0.5).max(), rel=1e-3)


CASCADE = [flowing(x=v, v=u - v), static(demand, 2 * (r - x)), static(u, 9 * (demand - v)), SOURCE]


def test_a_cascade_has_margins_at_each_signal():
    phases = [margins(Diagram(CASCADE).linearize(at=signal)).phase for signal in ("demand", "u", "x")]
    assert phases == pytest.approx([79.949, 83.912, 79.949], abs=1e-3)


def test_an_input_may_be_added_to_any_signal():
    load = Diagram(CASCADE).linearize(inputs="u", outputs="x")
    assert load.response(np.array([0, 1.0])).ravel() == pytest.approx([1 / 18, 1 / (17 + 10j)])
    with pytest.raises(DesignError, match="demand"):
        Diagram(CASCADE).linearize(at="demnad")


def test_a_smith_predictor_keeps_its_two_delays_exact():
    model, late, arrived, total = sp.symbols("model late arrived total")
    error = r - (y + model - late)
    blocks = [flowing(y=arrived - y, model=u - model, total=error), static(u, 2 * error + 2 * total), SOURCE]
    blocks += [*delay(arrived, u, 2), *delay(late, model, 2)]
    closed, s = Diagram(blocks).linearize(inputs="r", outputs="y"), 1j * np.array([0.1, 1, 30])
    assert closed.response(s.imag).ravel() == pytest.approx(2 * np.exp(-2 * s) / (s + 2))
    assert closed.stable


@pytest.mark.parametrize("time", [0.2, 0.5, 1.2])
@pytest.mark.parametrize("where", ["input", "output"])
def test_a_plants_own_delay_may_end_between_ticks(time, where):
    if where == "input":
        blocks = [flowing(y=v - y), *delay(v, u, time)]
    else:
        blocks = [flowing(x=u - x), *delay(y, x, time)]
    L = Diagram([*blocks, static(demand, -1.5 * y, 0.5), *held(u, demand, 0.5)]).linearize(at="demand")
    whole, fraction = divmod(time, 0.5)
    z, late = np.exp(0.5j * np.array([0.1, 2, 6])), np.exp(fraction - 0.5)
    expected = 1.5 * (1 - late + (late - np.exp(-0.5)) / z) / (z - np.exp(-0.5)) / z**whole
    assert L.response(np.array([0.1, 2, 6])).ravel() == pytest.approx(expected)


def two_rates(outer, inner):
    blocks = [flowing(x=v, v=u - v), *held(demand, -2 * x, outer)]
    return Diagram([*blocks, *held(u, 9 * (sp.Symbol("demand_new") - v), inner)])


def stepped_radius(outer, inner, gain=1.0, at="u"):
    """How (x, v, demand, u) grows in 0.6, by plain stepping."""
    flow = linalg.expm(
        0.01 * np.array([[0, 1, 0, 0], [0, -1, 0, gain if at == "u" else 1], [0] * 4, [0] * 4])
    )
    state = np.eye(4)
    for step in range(60):
        if step % round(outer * 100) == 0:
            state[2] = -2 * state[0]
        if step % round(inner * 100) == 0:
            state[3] = 9 * ((1 if at == "u" else gain) * state[2] - state[1])
        state = flow @ state
    return np.abs(np.linalg.eigvals(state)).max()


@pytest.mark.parametrize(("outer", "inner"), [(0.2, 0.05), (0.03, 0.02), (0.05, 0.1)])
@pytest.mark.parametrize("at", ["u", "demand_new"])
def test_blocks_at_two_periods_are_lifted_over_their_common_one(outer, inner, at):
    L = two_rates(outer, inner).linearize(at=at)
    assert abs(L.closed.poles[0]) ** (0.6 / L.dt) == pytest.approx(stepped_radius(outer, inner))
    assert stepped_radius(outer, inner, margins(L).gain_upper, at) == pytest.approx(1)


def test_an_idle_slow_block_leaves_the_margins_of_a_fast_loop_as_they_are():
    blocks = [flowing(v=u - v), *held(u, -9 * v, 0.1)]
    alone = margins(Diagram(blocks).linearize(at="u"))
    lifted = Diagram([*blocks, *held(y, v, 0.7)]).linearize(at="u")
    found = margins(lifted)
    assert len(lifted.inputs) == 7
    for name in ("gain_upper", "phase", "delay", "disk"):
        assert getattr(found, name) == pytest.approx(getattr(alone, name)), name
    z, decay = np.exp(0.1j * found.frequency), math.exp(-0.1)
    assert found.responses["u"] == pytest.approx(9 * (1 - decay) / (z - decay))


def test_what_has_no_exact_model_is_refused():
    with pytest.raises(Refused, match="common multiple"):
        two_rates(0.1, 0.1 / math.pi).linearize()
    with pytest.raises(Refused, match="u varies between the ticks"):
        Diagram([flowing(v=u - v), static(u, demand - v), *held(demand, -v, 0.1)]).linearize(at="u")
    with pytest.raises(Refused, match="kink"):
        Diagram([CASCADE[0], static(u, -Magnitude(x))]).linearize()
