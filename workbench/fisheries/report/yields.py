"""The equilibrium yield curve of a fishery."""

from collections.abc import Iterator

from workbench.fisheries.records import StockFindings, YieldCurve, catch_name
from workbench.fisheries.report.catch import catch_unit
from workbench.records import Findings
from workbench.report.charts.signals import at_rest, limits_of
from workbench.report.document import Block, Facts
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.panel import as_line
from workbench.report.drawing.ranges import covering
from workbench.report.line_styles import INK, LIMIT, OPERATING_POINT, LineStyle
from workbench.report.registry import POINT_BLOCKS
from workbench.report.wording import assignment, quantity, signal_label


@POINT_BLOCKS.add
def equilibrium_yield(findings: Findings) -> Iterator[Block]:
    if not (curve := StockFindings.of(findings).yield_curve):
        return
    if curve.best_effort is not None:
        effort = assignment(findings.plant, findings.plant.inputs[0], curve.best_effort, 6)
        yield Facts(
            [
                (
                    "Maximum sustainable yield",
                    f"{quantity(curve.best_catch, catch_unit(findings), 6)}, at {effort}.",
                )
            ]
        )
    yield yield_chart(findings, curve)


def yield_chart(findings: Findings, curve: YieldCurve) -> Chart:
    plant = findings.plant
    chart = Chart("yield-curve", 1)
    effort = findings.plant.inputs[0]
    panel = chart.panel()
    view = covering([curve.effort], margin=0)
    panel.frame(
        (f"effort {signal_label(plant, effort)}", view),
        (f"catch {signal_label(plant, catch_name(findings))}", covering([curve.catch, 0])),
    )
    panel.draw(curve.effort, curve.catch, chart.key("equilibrium catch", LineStyle(INK)))
    panel.upright(at_rest(findings)[effort], chart.key("operating point", as_line(OPERATING_POINT)))
    for limit in limits_of(findings, effort):
        if view[0] < limit < view[1]:
            panel.upright(limit, chart.key("limit", LIMIT))
    if curve.best_effort is not None and curve.best_catch is not None:
        best = chart.key("maximum sustainable yield", LineStyle(INK, None, "o", 1.6))
        panel.draw(curve.best_effort, curve.best_catch, best)
    extinct = "; it is 0 where the stock dies out" if curve.catch[-1] == 0 else ""
    return chart.finish(f"The catch at equilibrium against constant effort{extinct}.")
