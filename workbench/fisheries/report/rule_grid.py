"""A sweep over harvest rules, against the 5% criterion of ICES."""

import math
from collections.abc import Iterator

import numpy as np

from workbench.fisheries.records import ACCEPTED_RISK, RulePoint, catch_name, swept_catch
from workbench.records import Findings, SweepPoint, SweepRecord
from workbench.report.document import Block, Paragraph
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.panel import Panel, blues
from workbench.report.line_styles import INK, LIMIT, LineStyle, area, controller_styles
from workbench.report.registry import SWEEP_BLOCKS, SWEEP_STATUSES, SweepStatus
from workbench.report.wording import listing, number, percent, quoted
from workbench.support.file_names import slug

_MOST_PANELS = 6
_TOO_RISKY = "#f2bdb6"
_CROSS = LineStyle(LIMIT.colour, None, "x", 0.5)
_BEST = LineStyle(INK, None, "s", 1.6)

SWEEP_STATUSES["extinct"] = SweepStatus("Stock dies out", "stock dies out", LineStyle(INK, None, "+", 1.2))


@SWEEP_BLOCKS.add
def rule_grid(findings: Findings, name: str, sweep: SweepRecord) -> Iterator[Block]:
    if len(sweep.axes) == 2 and any(RulePoint.of(point).worst_year is not None for point in sweep.points):
        yield rule_grid_chart(findings, name, sweep)
        yield _best_rule(findings, sweep)


def _best_rule(findings: Findings, sweep: SweepRecord) -> Paragraph:
    within = f"a risk of at most {ACCEPTED_RISK:.0%} in every year"
    if windows := [name.split(".")[1] for name in sweep.goals if name.startswith("windows.")]:
        within += f" of {quoted(dict.fromkeys(windows))}"
    if findings.variants and sweep.variant is None:
        within += " and in every operating model"
    if (best := best_precautionary(sweep.points)) is None:
        return Paragraph(f"No rule of the grid has {within}.", "warning")
    values = listing(f"{axis} = {number(value)}" for axis, value in zip(sweep.axes, best.values, strict=True))
    return Paragraph(
        f"The largest mean catch with {within} is {number(swept_catch(best))}, from "
        f"“{best.controller}” with {values}. Its sampled risk in the worst year is "
        f"{percent(best.peak_risk)}."
    )


def is_precautionary(point: SweepPoint) -> bool:
    """Whether the point has a catch, and no year in which its risk is too high."""
    risk = RulePoint.of(point).worst_year
    return risk is not None and risk <= ACCEPTED_RISK


def _catch(point: SweepPoint) -> float:
    return swept_catch(point) or 0.0


def best_precautionary(points: list[SweepPoint]) -> SweepPoint | None:
    """The one with the largest catch among those that are precautionary."""
    return max(filter(is_precautionary, points), key=_catch, default=None)


def rule_grid_chart(findings: Findings, name: str, sweep: SweepRecord) -> Chart:
    """The mean catch in each cell of a sweep with two axes, with the cells that are too risky in red."""
    controllers = list(dict.fromkeys(point.controller for point in sweep.points))[:_MOST_PANELS]
    chart = Chart(f"rule-grid-{slug(name)}", len(controllers), (340, 250))
    chart.columns = 1
    catches = [_catch(point) for point in sweep.points if RulePoint.of(point).worst_year is not None]
    # The cells hold the catch in a unit that leaves three digits.
    unit = 1000.0 ** math.floor(math.log10(max(catches) or 1) / 3)
    styles = controller_styles(findings)
    for controller in controllers:
        panel = chart.panel(controller, styles[controller], (48, 7, 36, 26))
        points = [point for point in sweep.points if point.controller == controller]
        _draw_cells(chart, panel, sweep, points, unit)
    units = [f"× {number(unit)}"] if unit != 1 else []
    units += filter(None, [findings.plant.units.get(catch_name(findings))])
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
    panel.frame_cells(dict(zip(sweep.axes, (across, up), strict=True)), (8, 12))
    designed = [point for point in points if RulePoint.of(point).worst_year is not None]
    catches = [_catch(point) / unit for point in designed] or [0.0]
    low, high = min(catches), max(max(catches), 1.001 * min(catches) + 1e-12)
    shades = blues(0.6, 0.12)
    has_room = panel.width / len(across) >= 17 and panel.height / len(up) >= 9
    cells = np.full((len(up), len(across)), -1)
    crosses = []
    numbers = np.full((4, *cells.shape), np.nan)
    for point, catch in zip(designed, catches, strict=False):
        column, row = across.index(point.values[0]), up.index(point.values[1])
        safe = is_precautionary(point)
        cells[row, column] = round((len(shades) - 1) * (catch - low) / (high - low)) if safe else len(shades)
        numbers[:, row, column] = *point.values, _catch(point), 100 * (RulePoint.of(point).worst_year or 0)
        if has_room:  # the brackets mark the risk without colour too
            text = number(catch, 3) if safe else f"({number(catch, 3)})"
            size = 7 if panel.width / len(across) >= 26 else 5.5
            panel.write(column, row, text, size=size)
        elif not safe:
            crosses.append((column, row))
    panel.trace(crosses, _CROSS, mark_size=min(3, 0.5 * panel.height / len(up)))
    palette = [*((shade, "") for shade in shades), (_TOO_RISKY, f"risk above {ACCEPTED_RISK:.0%}")]
    labels = [*sweep.axes, "mean catch", "risk in the worst year (%)"]
    panel.tile(cells, palette, dict(zip(labels, numbers, strict=True)))
    chart.key(
        f"risk above {ACCEPTED_RISK:.0%}" + (", in brackets" if has_room else ", crossed"), area(_TOO_RISKY)
    )
    if best := best_precautionary(points):
        x, y = across.index(best.values[0]), up.index(best.values[1])
        panel.rectangle((x - 0.5, x + 0.5), (y - 0.5, y + 0.5), None, edge=LineStyle(INK, width=1.4), layer=3)
        chart.key("the largest catch within that risk", _BEST)
    panel.colour_bar(shades, (low, high))
