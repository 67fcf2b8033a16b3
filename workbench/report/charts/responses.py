"""The controllers' responses to one scenario, overlaid."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from workbench.records import Findings, Response
from workbench.report.charts.bands import OPACITY, band_caption, band_of, variant_runs
from workbench.report.charts.signals import at_rest, chosen_signals, exempt, frame_signal, signal_range
from workbench.report.drawing.chart import Chart, Size
from workbench.report.drawing.panel import as_line
from workbench.report.drawing.ranges import finite, reaching
from workbench.report.line_styles import GUIDE, INK, REFERENCE, LineStyle, controller_styles
from workbench.report.time_axis import TimeAxis
from workbench.report.wording import quoted, with_unit
from workbench.support.arrays import Interval
from workbench.support.file_names import slug

_MOST_SIGNALS = 11
_MOST_ERRORS = 3
_MOST_DISTURBANCES = 3
_SETTLED = 0.02
_VISIBLE = 0.005  # of the height of a panel
RUNAWAY = ("diverged", "failed")


def response_chart(
    findings: Findings,
    scenario: str,
    runs: dict[str, Response],
    signals: list[str] | None = None,
    panel_size: Size | None = None,
) -> Chart:
    """A panel for each chosen signal; then the tracking errors, or the largest deviation of any state.

    With `signals`, there is a panel for each of those and for nothing else.
    """
    plant = findings.plant
    styles = controller_styles(findings)
    whole = findings.scenarios[scenario].duration
    names = signals or chosen_signals(findings, at_rest(findings), _MOST_SIGNALS)
    longest = max(runs.values(), key=lambda run: (run.time[-1], len(run.time)))  # all have one reference
    followed = list(longest.references)[:_MOST_ERRORS]
    acting = [] if signals else _acting_disturbances(findings, longest)
    count = len(names) + len(acting) + (0 if signals else len(followed) or 1)
    chart = Chart(f"response-{slug(scenario)}", count, panel_size)
    others = {key: variant_runs(findings, key, scenario) for key in runs}
    every = [*runs.values(), *(run for group in others.values() for run in group)]
    end = _end_of_motion(names, every, whole)
    time = TimeAxis.of(findings, scenario)
    for name in acting:
        _draw_disturbance(chart, findings, name, time, end, longest)
    for name in names:
        panel = chart.panel()
        limits = _range(findings, name, [run for run in every if name in run.signals])
        frame_signal(chart, panel, findings, name, time.up_to(end), limits)
        if name in longest.references:
            panel.draw(
                time.start + longest.time,
                longest.references[name],
                chart.key("reference", REFERENCE),
                layer=1.9,
            )
        # A sampled run of a continuous plant has both sides of each jump, so it needs no steps.
        steps = bool(plant.dt) and name in plant.inputs
        for controller, run in runs.items():
            style = chart.key(controller, as_line(styles[controller]))
            panel.draw(time.start + run.time, run.signals[name], style, steps=steps)
            having = [one for one in (run, *others[controller]) if name in one.signals]
            if len(having) > 1:
                curves = [(time.start + one.time, one.signals[name]) for one in having]
                panel.band(*band_of(curves, steps=steps), style, OPACITY)
    caption = f"Responses in “{scenario}”."
    covered = {key: len(group) for key, group in others.items()}
    caption += band_caption(findings, covered, "on which the loop fails, or the run ends early,")
    if followed and not signals:
        for name in followed:
            _draw_errors(chart, findings, name, time, end, runs)
        caption += " An error is the reference minus the signal."
    elif not signals:
        _draw_deviations(chart, findings, time, end, runs)
        caption += " The last panel shows the largest deviation of any state, as a share of its size."
    if end < whole and all(run.outcome == "converged" for run in every):
        caption += f" The runs go on to {time.moment(whole)}, with no visible change."
    if own := dict.fromkeys(key for name in names for key in exempt(findings, name)):
        caption += f" The input limits that are drawn do not apply to {quoted(own, 4)}."
    if (total := len(at_rest(findings))) > len(names):
        caption += f" {len(names)} of the {total} signals are drawn; the CSV files have them all."
    if any(run.outcome in RUNAWAY for run in runs.values()):
        caption += " Runs that diverge or fail may leave the axes or end early."
    return chart.finish(caption)


def _acting_disturbances(findings: Findings, run: Response) -> list[str]:
    """The first few that leave their values at rest. Every controller meets the same."""
    rests = findings.plant.disturbances.items()
    return [name for name, rest in rests if np.any(run.signals.get(name, rest) != rest)][:_MOST_DISTURBANCES]


def _draw_disturbance(
    chart: Chart, findings: Findings, name: str, time: TimeAxis, end: float, run: Response
) -> None:
    plant = findings.plant
    panel = chart.panel()
    limits = reaching([run.signals[name], plant.disturbances[name]], [], 1)
    panel.frame(time.up_to(end), (with_unit(name, plant.units.get(name)), limits))
    panel.draw(
        time.start + run.time,
        run.signals[name],
        chart.key("disturbance", LineStyle(INK)),
        steps=bool(plant.dt),
    )


def _end_of_motion(names: list[str], runs: list[Response], duration: float) -> float:
    """Where to end the time axis, so that a long flat tail does not squeeze the transients."""
    if any(run.outcome != "converged" for run in runs):
        return min(duration, 1.2 * max(run.time[-1] for run in runs))
    last = max(run.settling_time or 0 for run in runs)
    for name in names:
        having = [run for run in runs if name in run.signals]
        visible = _VISIBLE * np.ptp(finite([run.signals[name] for run in having]))
        for run in having:
            last = run.time[np.abs(run.signals[name] - run.signals[name][-1]) > visible].max(initial=last)
    if not 0 < last < 0.6 * duration:
        return duration
    return min(duration, float(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, 1.1 * last)[-1]))


def _range(findings: Findings, name: str, runs: list[Response]) -> Interval:
    """Runaways get a little room beyond the other runs, and no more."""
    tame = [run.signals[name][: 1 if run.outcome in RUNAWAY else None] for run in runs]
    tame += [run.references[name] for run in runs if name in run.references]
    wild = [run.signals[name] for run in runs if run.outcome in RUNAWAY]
    if not wild:
        return signal_range(findings, name, tame)
    core = [*tame, np.array(at_rest(findings)[name])]
    if np.ptp(finite(core)) == 0:  # nothing else gives a scale, so take it from how the runaways start
        core += [values[: len(values) // 4 + 2] for values in wild]
    return signal_range(findings, name, reaching(core, wild, 3 if len(wild) == len(runs) else 0.5))


def _draw_errors(
    chart: Chart, findings: Findings, name: str, time: TimeAxis, end: float, runs: dict[str, Response]
) -> None:
    plant = findings.plant
    styles = controller_styles(findings)
    panel = chart.panel()
    errors = {key: run.references[name] - run.signals[name] for key, run in runs.items()}
    tame = [values[: 1 if runs[key].outcome in RUNAWAY else None] for key, values in errors.items()]
    limits = reaching([*tame, 0], errors.values(), 1)
    panel.frame(time.up_to(end), (with_unit(f"error in {name}", plant.units.get(name)), limits))
    panel.level(0, GUIDE)
    for key, run in runs.items():
        panel.draw(time.start + run.time, errors[key], as_line(styles[key]))


def _draw_deviations(
    chart: Chart, findings: Findings, time: TimeAxis, end: float, runs: dict[str, Response]
) -> None:
    point = findings.operating_point
    styles = controller_styles(findings)
    panel = chart.panel()
    deviations = {}
    for controller, run in runs.items():
        states = np.column_stack([run.signals[name] for name in findings.plant.states])
        with np.errstate(over="ignore"):
            percent = 100 * np.abs(states - point.state) / (run.sizes if len(run.sizes) else point.scale)
        deviations[controller] = np.clip(percent, 1e-9, 1e99).max(1)
    tame = [values[: 1 if runs[name].outcome in RUNAWAY else None] for name, values in deviations.items()]
    top = finite([*tame, 10]).max() * (30 if any(run.outcome in RUNAWAY for run in runs.values()) else 1.5)
    panel.frame(time.up_to(end), ("deviation (%)", (0.1, top)), log="y")
    panel.level(100 * _SETTLED, chart.key(f"settled: within {_SETTLED:.0%}", GUIDE))
    for controller, run in runs.items():
        panel.draw(time.start + run.time, deviations[controller], as_line(styles[controller]))
