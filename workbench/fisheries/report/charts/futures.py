"""A stock's random futures: risk against catch, and the Kobe plot."""

from dataclasses import replace

import numpy as np

from workbench.fisheries.records import CatchFutures, Kobe, catch_name
from workbench.records import Findings
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.panel import as_line, as_marks
from workbench.report.drawing.ranges import covering, finite
from workbench.report.line_styles import INK, LineStyle, area, controller_styles
from workbench.report.wording import with_unit

QUADRANTS = {  # name -> words, colour, and the sides of (1, 1) on which it lies
    "healthy": ("healthy", "#cfe9d8", 1, -1),
    "overfishing": ("overfishing", "#fbdcb4", 1, 1),
    "overfished": ("overfished", "#fbf3bf", -1, -1),
    "both": ("overfished and overfishing", "#f2bdb6", -1, 1),
}
_MOST_DOTS = 300


def risk_chart(findings: Findings, controllers: dict[str, CatchFutures]) -> Chart:
    """Every one of `controllers` has a mean catch, and a risk of breaking any limit."""
    chart = Chart("risk-against-catch", 1)
    styles = controller_styles(findings)
    panel = chart.panel()
    points = {}
    for name, record in controllers.items():
        risk = record.risk["any"]
        catch = record.mean_catch
        spread = record.mean_catch_interval or (catch, catch)
        points[name] = np.array([catch, *spread], float), 100 * np.array([risk.probability, *risk.interval])
    catch_label = with_unit("mean catch", findings.plant.units.get(catch_name(findings)))
    panel.frame(
        (catch_label, covering([x for x, _ in points.values()], margin=0.1)),
        ("risk of breaking a limit (%)", covering([0, *(y for _, y in points.values())])),
    )
    for name, (x, y) in points.items():
        cross = replace(styles[name], dashes=(), marker=None, width=0.7)
        panel.draw([x[1], x[2], np.nan, x[0], x[0]], [y[0], y[0], np.nan, y[1], y[2]], cross)
        panel.draw(x[0], y[0], chart.key(name, as_marks(styles[name])), mark_size=6)
    return chart.finish("Risk against catch, with 95% intervals. The lower right corner is best.")


def kobe_chart(findings: Findings, plots: dict[str, Kobe]) -> Chart:
    """Fishing against stock, both relative to MSY, with a panel for each controller."""
    chart = Chart("kobe", len(plots))
    styles = controller_styles(findings)
    points = np.concatenate([part for kobe in plots.values() for part in (kobe.final, kobe.median)])
    right, top = (max(2, 1.1 * np.quantile(finite([values, 1]), 0.995)) for values in points.T)
    for name, kobe in plots.items():
        panel = chart.panel(name, styles[name])
        style = styles[name]
        panel.frame(("stock / stock at MSY", (0, right)), ("fishing / fishing at MSY", (-0.03 * top, top)))
        panel.grid = False
        for label, colour, across, up in QUADRANTS.values():
            panel.rectangle((1, 1 + across * right), (1, 1 + up * top), colour, layer=0)
            chart.key(label, area(colour))
        dots = chart.key("end of one run", LineStyle("#59636e", None, ".", 0.5))
        panel.trace(kobe.final[:_MOST_DOTS], dots, mark_size=1.2)
        panel.trace(kobe.median, chart.key(name, as_line(style)))
        panel.trace(kobe.median[0], chart.key("start", LineStyle(INK, None, "o", 0.9)))
    return chart.finish(
        "Kobe plot: the median path of stock and fishing, relative to maximum sustainable yield (MSY), "
        f"and the ends of up to {_MOST_DOTS} runs."
    )
