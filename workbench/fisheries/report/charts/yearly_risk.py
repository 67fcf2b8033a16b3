"""A harvest rule against the 5% criterion of ICES, year by year."""

from workbench.fisheries.records import ACCEPTED_RISK
from workbench.records import Findings, UncertaintyRecord
from workbench.report.drawing.chart import Chart
from workbench.report.drawing.panel import as_line
from workbench.report.line_styles import LIMIT, LineStyle, area, controller_styles
from workbench.report.time_axis import TimeAxis

_MOST_PANELS = 6


def yearly_risk_chart(findings: Findings, study: UncertaintyRecord, since: float) -> Chart:
    """The share of the runs that are beyond each limit at each time. Limits count from `since` on."""
    limits = [name for name in next(iter(study.controllers.values())).risk if name != "any"][:_MOST_PANELS]
    chart = Chart("yearly-risk", len(limits))
    styles = controller_styles(findings)
    time = TimeAxis.of(findings, study.scenario)
    for limit in limits:
        shares = {name: 100 * record.risk[limit].by_time for name, record in study.controllers.items()}
        highest = max(float(share[study.time >= since].max()) for share in shares.values())
        top = min(max(1.15 * highest, 200 * ACCEPTED_RISK), 102)
        panel = chart.panel(f"Limit on {limit}")
        panel.frame(time.up_to(study.duration), ("runs beyond it (%)", (-0.02 * top, top)))
        if since:
            panel.rectangle((time.start, time.start + since), (0, 1), "#eef0f3", layer=0, pinned="y")
            chart.key("does not count", area("#eef0f3"))
        panel.level(100 * ACCEPTED_RISK, chart.key(f"{ACCEPTED_RISK:.0%}", LineStyle(LIMIT.colour, width=1)))
        for name, share in shares.items():
            panel.draw(time.start + study.time, share, chart.key(name, as_line(styles[name])))
    return chart.finish(
        f"The risk year by year. ICES calls a rule precautionary if it stays at or below "
        f"{ACCEPTED_RISK:.0%} for Blim."
    )
