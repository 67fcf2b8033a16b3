"""The pole map, and the Bode and Nyquist plots of the loops."""

from dataclasses import replace

import numpy as np

from workbench.records import ControllerRecord, Findings
from workbench.report.charts.bands import OPACITY, Envelope, band_caption, band_of, sound_variants
from workbench.report.drawing.chart import Chart, Size
from workbench.report.drawing.panel import Panel, as_line, as_marks
from workbench.report.drawing.ranges import covering, finite
from workbench.report.line_styles import GUIDE, INK, LIMIT, LineStyle, controller_styles
from workbench.report.wording import number, quoted, time_unit, with_unit
from workbench.support.arrays import Array
from workbench.support.file_names import slug

_OPEN_LOOP = LineStyle(INK, None, "x")
_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 73))
_NYQUIST_RADIUS = 4
_AT_ONCE = 1e-6  # a pole in z this small is one at 0, rounded


def pole_chart(findings: Findings, panel_size: Size | None = None) -> Chart:
    plant = findings.plant
    styles = controller_styles(findings)
    sets = [("plant alone", _OPEN_LOOP, np.asarray(findings.linearization.poles, complex))]
    sets += [
        (name, as_marks(styles[name]), _in_the_plants_plane(controller, plant.dt))
        for name, controller in findings.controllers.items()
        if controller.poles is not None
    ]
    every = np.concatenate([poles for _, _, poles in sets])
    views = {"all poles": np.append(every, _CIRCLE if plant.dt else 0)}
    # Look closer where the poles that matter would otherwise be one blot.
    slowest = max((abs(poles[poles.real.argmax()]) for _, _, poles in sets if poles.size), default=0)
    if plant.dt and 0 < np.abs(every).max() < 0.5:
        views["enlarged"] = np.append(every, 0)
    elif not plant.dt and 0 < 8 * slowest < np.abs(every).max():
        views["the slowest, enlarged"] = np.append(every[np.abs(every) <= 4 * slowest], 0)
    chart = Chart("poles", len(views), panel_size)
    unit = f"1/{time_unit(plant)}" if plant.units.get("t") and not plant.dt else None
    for title, shown in views.items():
        panel = chart.panel(title if len(views) > 1 else "")
        x = covering([shown.real])
        y = covering([shown.imag, np.ptp(shown.real) * np.array([-0.05, 0.05])])
        real, imaginary = with_unit("real part", unit), with_unit("imaginary part", unit)
        panel.frame((real, x), (imaginary, y), round_=bool(plant.dt))
        edge = chart.key("edge of stability", LIMIT)
        if plant.dt:
            panel.draw(_CIRCLE.real, _CIRCLE.imag, edge, layer=1.8)
        else:
            panel.upright(0, edge)
        for label, style, poles in sets:
            panel.draw(poles.real, poles.imag, chart.key(label, style))
    return chart.finish(_pole_caption(findings))


def _in_the_plants_plane(controller: ControllerRecord, dt: float) -> Array:
    """A sampled loop's poles as those that move alike in s, or in the z of the plant's own step."""
    poles = np.asarray(controller.poles, complex)
    if not controller.period:
        return poles
    if dt:
        return poles ** (dt / controller.period)
    return np.log(poles[np.abs(poles) > _AT_ONCE]) / controller.period


def _pole_caption(findings: Findings) -> str:
    caption = "Poles of the plant and of each closed loop, linearized at the operating point."
    dt = findings.plant.dt
    loops = {name: record for name, record in findings.controllers.items() if record.poles is not None}
    if sampled := [name for name, record in loops.items() if record.period]:
        place = "z^(Δt / period)" if dt else "ln(z) / period, and those at z = 0 are left out"
        caption += f" The poles z of {quoted(sampled, 4)} are drawn at {place}."
    if not dt and any(record.delay and not record.period for record in loops.values()):
        caption += " A continuous loop with a delay has infinitely many, of which the slowest are drawn."
    return caption


def frequency_chart(
    findings: Findings, name: str, loops: dict[str, tuple[Array, Array]], panel_size: Size | None = None
) -> Chart:
    """`loops` holds each controller's frequencies and loop gain at the input `name`."""
    chart = Chart(f"frequency-{slug(name)}", 3, panel_size)
    styles = controller_styles(findings)
    unit = f"rad/{time_unit(findings.plant)}"
    frequency = f"frequency ({unit})", covering([omega for omega, _ in loops.values()], log=True, margin=0)
    with np.errstate(divide="ignore"):
        gains = {key: 20 * np.log10(np.abs(gain)) for key, (_, gain) in loops.items()}
    phases = {key: _phase(gain) for key, (_, gain) in loops.items()}
    bands = {key: _bands(findings, key, name, *loop) for key, loop in loops.items()}
    drawn = [pair for pair, _ in bands.values() if pair]
    magnitude, phase, nyquist = (chart.panel(title) for title in ("Bode: gain", "Bode: phase", "Nyquist"))
    decibels = finite([*gains.values(), *(edge for gain, _ in drawn for edge in gain[1:]), 0])
    magnitude.frame(frequency, ("|L| (dB)", covering([decibels.clip(-80, 120)])), log="x")
    magnitude.level(0, GUIDE)
    # A delay turns the phase without end, which matters only while the gain is not small.
    lowest = finite([-360, *(phases[key][gains[key] > -6] for key in loops)]).min() - 180
    angles = covering(
        [finite([*phases.values(), *(edge for _, angle in drawn for edge in angle[1:])]).clip(lowest), -180]
    )
    phase.frame(frequency, ("angle of L (°)", angles), log="x")
    _tick_right_angles(phase)
    low, high = phase.y.limits
    for turns in range(int(np.ceil((low + 180) / 360)), int((high + 180) // 360) + 1):
        phase.level(360 * turns - 180, GUIDE)
    _frame_nyquist(chart, nyquist, np.concatenate([gain for _, gain in loops.values()]))
    for key, (omega, gain) in loops.items():
        style = chart.key(key, as_line(styles[key]))
        magnitude.draw(omega, gains[key], style)
        phase.draw(omega, phases[key], style)
        for panel, band in zip((magnitude, phase), bands[key][0], strict=False):
            panel.band(*band, style, OPACITY)
        nyquist.draw(gain.real, gain.imag, style, readings={frequency[0]: omega})
        faint = replace(style, width=0.6)
        nyquist.draw(gain.real, -gain.imag, faint, opacity=0.5, readings={frequency[0]: -omega})
    return chart.finish(
        f"The loop gain L, broken at the plant input {name}, for negative feedback. "
        "In the Nyquist plot the faint lines are the negative frequencies."
        + band_caption(findings, {key: covered for key, (_, covered) in bands.items()}, "without margins")
    )


def _bands(
    findings: Findings, controller: str, name: str, omega: Array, gain: Array
) -> tuple[list[Envelope], int]:
    """The bands of the Bode plot's gain and phase, if there are any, and how many variants they cover."""
    loops = [(omega, gain)]
    for variant in sound_variants(findings, controller):
        margins = variant.margins
        if margins and margins.frequency is not None and np.any(margins.responses.get(name, 0)):
            loops.append((margins.frequency, margins.responses[name]))
    if len(loops) == 1:
        return [], 0
    nominal = _phase(gain)
    phases = []
    for own, values in loops:
        degrees = _phase(values)
        start = max(own[0], omega[0])  # there the curves are taken to lie within half a turn
        apart = np.interp(start, own, degrees) - np.interp(start, omega, nominal)
        phases.append((own, degrees - 360 * np.round(apart / 360)))
    with np.errstate(divide="ignore"):
        gains = [(own, 20 * np.log10(np.abs(values))) for own, values in loops]
    return [band_of(gains, log=True), band_of(phases, log=True)], len(loops) - 1


def _phase(gain: Array) -> Array:
    """Unwrapped, and between -270 and 90 degrees where the gain first falls through 1, or else at the start.

    So the phase margins of all the loops are read from the same line, at -180.
    """
    known = np.isfinite(gain)
    degrees = np.full(len(gain), np.nan)
    degrees[known] = np.degrees(np.unwrap(np.angle(gain[known])))
    above = np.abs(gain[known]) >= 1
    anchor = next(iter(np.flatnonzero(above[:-1] & ~above[1:])), 0)
    return degrees - 360 * np.ceil((degrees[known][anchor] - 90) / 360)


def _tick_right_angles(panel: Panel) -> None:
    low, high = panel.y.limits
    step = 90 * np.ceil((high - low) / 450) if high - low > 150 else 30
    angles = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
    panel.y.ticks = [(angle, number(angle)) for angle in angles.tolist()]


def _frame_nyquist(chart: Chart, panel: Panel, gains: Array) -> None:
    sizes = np.abs(gains)  # a curve that is only a little too large is shown whole
    close = gains if sizes.max() <= 2 * _NYQUIST_RADIUS else gains[sizes <= _NYQUIST_RADIUS]
    shown = np.append(close, _CIRCLE)
    x, y = covering([shown.real]), covering([shown.imag, -shown.imag])
    panel.frame(("real part of L", x), ("imaginary part of L", y), round_=True)
    panel.draw(_CIRCLE.real, _CIRCLE.imag, chart.key("|L| = 1, or ±180°", GUIDE), layer=1.8)
    panel.draw(-1, 0, chart.key("the point −1", LineStyle(LIMIT.colour, None, "+", 1.6)), layer=4)
