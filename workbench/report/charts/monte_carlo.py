"""The fan charts of a Monte Carlo study."""

from workbench.records import QUANTILES, Findings, UncertaintyRecord
from workbench.report.charts.signals import frame_signal, signal_range
from workbench.report.drawing.chart import Chart, Size
from workbench.report.drawing.panel import Panel, as_line
from workbench.report.drawing.ranges import finite
from workbench.report.line_styles import INK, LineStyle, area, controller_styles
from workbench.report.time_axis import TimeAxis
from workbench.support.arrays import Array
from workbench.support.file_names import slug

_SINGLE_RUNS = 3  # a fan is smoother than any future is
_SINGLE = LineStyle("#59636e", width=0.4)
_BANDS = "#dfe2e6", "#b9bfc7"  # the key's greys, for bands that are drawn in each controller's colour


def fan_chart(
    findings: Findings, study: UncertaintyRecord, signal: str, panel_size: Size | None = None
) -> Chart:
    """The quantiles of one signal over time, with a panel for each controller."""
    fans = {name: record.fans[signal] for name, record in study.controllers.items() if signal in record.fans}
    chart = Chart(
        f"fan-{slug(signal)}", len(fans), panel_size or ((255, 140) if len(fans) in (2, 4) else None)
    )
    styles = controller_styles(findings)
    # Where runs failed, the outer quantiles may be astronomical.
    tame = [fan[:, :1] if study.controllers[name].failed else fan for name, fan in fans.items()]
    proved = {name: item for name in fans if (item := findings.controllers[name].bounds) and item.signals}
    ends = {name: finite([item.signals[signal]]) for name, item in proved.items() if item.signals}
    limits = signal_range(findings, signal, [*tame, *ends.values()])
    axis = TimeAxis.of(findings, study.scenario)
    middle = len(QUANTILES) // 2
    for name, fan in fans.items():
        panel = chart.panel(name, styles[name])
        style = styles[name]
        time = axis.start + study.time[: fan.shape[1]]
        others = {f"{share:.0%} quantile": fan[i] for i, share in enumerate(QUANTILES) if i != middle}
        panel.draw(time, fan[middle], chart.key(name, as_line(style)), readings=others)
        for i, grey in enumerate(_BANDS):
            panel.band(time, fan[i], fan[-1 - i], style, 0.2)
            chart.key(f"{QUANTILES[i]:.0%} to {QUANTILES[-1 - i]:.0%} of the runs", area(grey))
        column = list(study.controllers[name].fans).index(signal)
        runs = study.controllers[name].trajectories
        for run in () if runs is None else runs[:_SINGLE_RUNS]:
            panel.draw(time, run[:, column], chart.key("single runs", _SINGLE), layer=1.9)
        frame_signal(chart, panel, findings, signal, axis.up_to(study.duration), limits)
        if name in proved:
            _draw_bounds(chart, panel, ends[name], proved[name].after or 0, study.duration, axis.start)
    caption = f"{signal} over {study.runs:,} futures: the median, two bands and a few runs, on the same axes."
    if proved:
        caption += " The certified bounds are for their own unknowns and starts, which these runs may exceed."
    return chart.finish(caption)


def _draw_bounds(
    chart: Chart, panel: Panel, ends: Array, after: float, duration: float, origin: float
) -> None:
    """Solid from the time at which they hold; bounds that hold only after these runs end are dashed."""
    if after < duration:
        start = after
        style = chart.key("certified bounds", LineStyle(INK, width=1.2))
    else:
        start = 0
        style = chart.key("certified bounds, from a later time", LineStyle(INK, (7, 3), width=1.0))
    for end in ends:
        panel.draw([origin + start, origin + duration], [end, end], style)
