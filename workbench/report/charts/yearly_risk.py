"""A harvest rule against the 5% criterion of ICES: year by year, and over a grid of rules."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba
from matplotlib.patches import Rectangle

from workbench.records import ACCEPTED_RISK, Findings, SweepPoint, SweepRecord, UncertaintyRecord
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.panel import Panel, as_line, set_ticks
from workbench.report.line_styles import INK, LIMIT, LineStyle, area, controller_styles
from workbench.report.wording import number, timed
from workbench.support.file_names import slug

_MOST_PANELS = 6
_TOO_RISKY = "#f2bdb6"
_CROSS = LineStyle(LIMIT.colour, None, "x", 0.5)
_BEST = LineStyle(INK, None, "s", 1.6)


def yearly_risk_chart(findings: Findings, study: UncertaintyRecord, since: float) -> Chart:
    """The share of the runs that are beyond each limit at each time. Limits count from `since` on."""
    limits = [name for name in next(iter(study.controllers.values())).risk if name != "any"][:_MOST_PANELS]
    chart, styles = Chart("yearly-risk", len(limits)), controller_styles(findings)
    for limit in limits:
        shares = {name: 100 * record.risk[limit].yearly for name, record in study.controllers.items()}
        highest = max(float(share[study.time >= since].max()) for share in shares.values())
        top = min(max(1.15 * highest, 200 * ACCEPTED_RISK), 102)
        panel = chart.panel(f"Limit on {limit}")
        panel.frame(
            (timed("time", findings.plant), (0, study.duration)), ("runs beyond it (%)", (-0.02 * top, top))
        )
        if since:
            panel.axes.axvspan(0, since, fc="#eef0f3", zorder=0)
            chart.key("does not count", area("#eef0f3"))
        panel.level(100 * ACCEPTED_RISK, chart.key(f"{ACCEPTED_RISK:.0%}", LineStyle(LIMIT.colour, width=1)))
        for name, share in shares.items():
            panel.draw(study.time, share, chart.key(name, as_line(styles[name])))
    return chart.finish(
        f"The risk year by year. ICES calls a rule precautionary if it stays at or below "
        f"{ACCEPTED_RISK:.0%} for Blim."
    )


def is_precautionary(point: SweepPoint) -> bool:
    """Whether the point has a catch, and no year in which its risk is too high."""
    return point.worst_year is not None and point.worst_year <= ACCEPTED_RISK


def _catch(point: SweepPoint) -> float:
    return point.figures.get("mean_catch") or 0.0


def best_precautionary(points: list[SweepPoint]) -> SweepPoint | None:
    """The one with the largest catch among those that are precautionary."""
    return max(filter(is_precautionary, points), key=_catch, default=None)


def rule_grid_chart(findings: Findings, name: str, sweep: SweepRecord) -> Chart:
    """The mean catch in each cell of a sweep with two axes, with the cells that are too risky in red."""
    controllers = list(dict.fromkeys(point.controller for point in sweep.points))[:_MOST_PANELS]
    chart = Chart(f"rule-grid-{slug(name)}", len(controllers), (340, 250))
    chart.columns = 1
    catches = [_catch(point) for point in sweep.points if point.worst_year is not None]
    # The cells hold the catch in a unit that leaves three digits.
    unit = 1000.0 ** math.floor(math.log10(max(catches) or 1) / 3)
    styles = controller_styles(findings)
    for controller in controllers:
        panel = chart.panel(controller, styles[controller], (48, 7, 36, 26))
        points = [point for point in sweep.points if point.controller == controller]
        _draw_cells(chart, panel, sweep, points, unit)
    units = [f"× {number(unit)}"] if unit != 1 else []
    units += filter(None, [findings.plant.units.get(findings.plant.catch or "")])
    catch = f"The mean catch ({' '.join(units)})" if units else "The mean catch"
    return chart.finish(
        f"{catch} over {' and '.join(sweep.axes)}; lighter is more. In a red cell, over "
        f"{ACCEPTED_RISK:.0%} of the runs "
        "are beyond a limit in the worst year."
        + (" An empty cell has no design." if len(catches) < len(sweep.points) else "")
    )


def _draw_cells(
    chart: Chart, panel: Panel, sweep: SweepRecord, points: list[SweepPoint], unit: float
) -> None:
    across, up = (sorted(set(values)) for values in sweep.axes.values())
    x, y = ((axis, (-0.5, len(values) - 0.5)) for axis, values in zip(sweep.axes, (across, up), strict=True))
    panel.frame(x, y)
    panel.axes.grid(False)
    for axis, values, most in ((panel.axes.xaxis, across, 8), (panel.axes.yaxis, up, 12)):
        ticks = list(enumerate(values))[:: math.ceil(len(values) / most)]
        axis.set_ticks([i for i, _ in ticks], [number(value, 3) for _, value in ticks])
    panel.axes.yaxis.set_label_coords(-38 / panel.width, 0.5)
    panel.spare = 0
    designed = [point for point in points if point.worst_year is not None]
    catches = [_catch(point) / unit for point in designed] or [0.0]
    low, high = min(catches), max(max(catches), 1.001 * min(catches) + 1e-12)
    shades = colormaps["Blues"](np.linspace(0.6, 0.12, 64))
    has_room = panel.width / len(across) >= 17 and panel.height / len(up) >= 9
    cells, crosses = np.ones((len(up), len(across), 4)), []
    for point, catch in zip(designed, catches, strict=False):
        column, row = across.index(point.values[0]), up.index(point.values[1])
        safe = is_precautionary(point)
        cells[row, column] = shades[round(63 * (catch - low) / (high - low))] if safe else to_rgba(_TOO_RISKY)
        if has_room:  # the brackets mark the risk without colour too
            text = number(catch, 3) if safe else f"({number(catch, 3)})"
            size = 7 if panel.width / len(across) >= 26 else 5.5
            panel.axes.text(column, row, text, ha="center", va="center", fontsize=size)
        elif not safe:
            crosses.append((column, row))
    panel.trace(crosses, _CROSS, markersize=min(3, 0.5 * panel.height / len(up)))
    panel.axes.imshow(cells, origin="lower", aspect="auto", interpolation="none")
    chart.key(
        f"risk above {ACCEPTED_RISK:.0%}" + (", in brackets" if has_room else ", crossed"), area(_TOO_RISKY)
    )
    if best := best_precautionary(points):
        corner = across.index(best.values[0]) - 0.5, up.index(best.values[1]) - 0.5
        panel.axes.add_artist(Rectangle(corner, 1, 1, fill=False, ec=INK, lw=1.4, zorder=3))
        chart.key("the largest catch within that risk", _BEST)
    bar = panel.axes.inset_axes((1 + 5 / panel.width, 0, 6 / panel.width, 1))
    bar.imshow(shades[:, None], extent=(0, 1, low, high), origin="lower", aspect="auto", interpolation="none")
    bar.set_xticks([])
    bar.tick_params(labelleft=False, labelright=True)
    bar.grid(False)
    set_ticks(bar.yaxis, (low, high), 5)
