"""Catch against risk: of each rule in each operating model, and of each target F in the long term."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from workbench.fisheries.records import ACCEPTED_RISK, CatchFutures, StochasticPoints
from workbench.fisheries.report.catch import catch_unit
from workbench.records import Findings
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.panel import as_marks
from workbench.report.drawing.ranges import covering
from workbench.report.line_styles import INK, LIMIT, LineStyle, area, controller_styles
from workbench.report.wording import with_unit

_ACCEPTED = LineStyle(LIMIT.colour, width=1)
_CONSTANT = LineStyle(INK)
_RULE = LineStyle("#0072b2", (5, 2))
_POINTS = {
    "Flower": LineStyle("#59636e", (1, 2), width=0.9),
    "Fmsy": LineStyle("#009e73", width=1.1),
    "Fupper": LineStyle("#59636e", (4, 2, 1, 2), width=0.9),
    "Fp05": LineStyle("#d55e00", (3, 2), width=1.1),
}


def trade_off_chart(
    findings: Findings, panels: Mapping[str, Mapping[str, Sequence[CatchFutures]]], limit: str
) -> Chart:
    """A panel for each window. Each rule has its futures in each operating model, the nominal one first."""
    chart = Chart("catch-against-risk", len(panels), (255, 150) if len(panels) in (1, 2, 4) else None)
    styles = controller_styles(findings)
    for title, rules in panels.items():
        points = {
            rule: [(100 * (item.risk[limit].peak or 0), item.mean_catch or 0) for item in models]
            for rule, models in rules.items()
        }
        risks, catches = zip(*(point for found in points.values() for point in found), strict=True)
        panel = chart.panel(title)
        panel.frame(
            ("risk in the worst year (%)", covering([0, 150 * ACCEPTED_RISK, risks])),
            (with_unit("mean catch", catch_unit(findings)), covering([catches], margin=0.12)),
        )
        panel.upright(100 * ACCEPTED_RISK, chart.key(f"{ACCEPTED_RISK:.0%}", _ACCEPTED))
        for rule, ((risk, catch), *others) in points.items():
            tie = replace(styles[rule], dashes=(), marker=None, width=0.4)
            for other_risk, other_catch in others:
                panel.draw([risk, other_risk], [catch, other_catch], tie)
                panel.draw(other_risk, other_catch, as_marks(styles[rule]), mark_size=3)
            panel.draw(risk, catch, chart.key(rule, as_marks(styles[rule])), mark_size=6.5)
    others_are = " A large mark is the nominal operating model, and the small ones are the others."
    return chart.finish("Catch against risk. The upper left is best." + others_are * bool(findings.variants))


def long_term_chart(findings: Findings, points: StochasticPoints) -> Chart:
    """The catch and the risk at each target F, with the reference points."""
    curves = points.curves
    chart = Chart("long-term", 2, (255, 150))
    across = "target F", (0, float(curves.F[-1]))
    catch = chart.panel("Catch")
    catch.frame(across, (with_unit("catch", catch_unit(findings)), covering([0, curves.catch])))
    catch.band(curves.F, curves.catch[0], curves.catch[2], _CONSTANT, 0.12)
    catch.draw(curves.F, curves.catch[1], chart.key("constant F", _CONSTANT))
    chart.key("5% to 95% of its catches", area("#dfe2e6"))
    risk = chart.panel("Risk")
    risk.frame(across, ("years below Blim (%)", (-1, 50)))
    risk.draw(curves.F, 100 * curves.risk, _CONSTANT)
    risk.level(100 * ACCEPTED_RISK, chart.key(f"{ACCEPTED_RISK:.0%}", _ACCEPTED))
    if points.trigger:
        catch.draw(curves.F, curves.rule_catch[1], chart.key("advice rule", _RULE))
        risk.draw(curves.F, 100 * curves.rule_risk, _RULE)
    for name, style in _POINTS.items():
        if (F := vars(points)[name]) is not None:
            (risk if name == "Fp05" else catch).upright(F, chart.key(name, style))
    return chart.finish("The median catch and the yearly risk in the long term, against the target F.")
