"""The four sensitivity functions of the loops that follow a reference."""

import numpy as np

from workbench.records import Findings, Sensitivities
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.panel import as_line
from workbench.report.drawing.ranges import covering, finite
from workbench.report.line_styles import GUIDE, controller_styles
from workbench.report.scorecard import law_step
from workbench.report.wording import listing, time_unit

_TITLES = {
    "S": "S: sensitivity",
    "T": "T: complementary sensitivity",
    "KS": "KS: control sensitivity",
    "GS": "GS: load sensitivity",
}
_DEPTH = 80  # dB that are shown below the highest peak, at least


def sensitivity_chart(findings: Findings, loops: dict[str, Sensitivities]) -> Chart:
    """A panel for each function, with a line for each controller."""
    chart = Chart("sensitivities", len(_TITLES))
    styles = controller_styles(findings)
    plant = findings.plant
    band = covering([item.frequency for item in loops.values()], log=True, margin=0)
    for function, title in _TITLES.items():
        with np.errstate(divide="ignore"):
            decibels = {name: 20 * np.log10(item.gains[function]) for name, item in loops.items()}
        known = finite(decibels.values())
        # A narrow peak, as of KS at the Nyquist frequency, must not push the rest of the curves out of sight.
        floor = min(known.max() - _DEPTH, np.median(known) - _DEPTH / 2) if known.size else -np.inf
        panel = chart.panel(title)
        limits = covering([known.clip(floor)])
        panel.frame((f"frequency (rad/{time_unit(plant)})", band), (f"|{function}| (dB)", limits), log="x")
        if function in ("S", "T"):
            panel.level(0, GUIDE)
        for name, item in loops.items():
            panel.draw(item.frequency, decibels[name], chart.key(name, as_line(styles[name])))
    signals = next(iter(loops.values())).signals
    caption = (
        "The sensitivity functions of the stable loops, with any hold and delay. S and T are at the plant "
        f"input, and G leads from there to {listing(signals)}."
    )
    if any(set(findings.controllers[name].measured) != set(signals) for name in loops):
        caption += f" KS is taken as T G⁺, as if each law read only {listing(signals)}."
    if len(signals) > 1 or len(plant.inputs) > 1:
        caption += " Each is the largest singular value, in the design's units."
    if any(law_step(findings, name) for name in loops):
        caption += " A law that runs in steps is drawn up to its Nyquist frequency."
    return chart.finish(caption)
