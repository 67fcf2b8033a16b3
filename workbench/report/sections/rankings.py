"""Which controller is best on each figure."""

from collections.abc import Iterator

from workbench.records import Findings
from workbench.report.registry import RANKINGS, Ranking
from workbench.report.scorecard import Scorecard, referenced, scorecards
from workbench.report.sections.cost import largest_cost
from workbench.report.wording import duration, number, percent, quoted

_MOST_SIGNALS = 3


def best_entries(findings: Findings) -> list[tuple[str, str]]:
    """A figure on which all tie is left out. Values that read the same are a tie."""
    everyone = scorecards(findings)
    entries = []
    for ranking in _rankings(findings, everyone):
        if values := {name: value for name, value in ranking.figures.items() if value is not None}:
            result = ranking.words(ranking.best(values.values()))
            leaders = [s for s in everyone if s.name in values and ranking.words(values[s.name]) == result]
            if len(leaders) < len(everyone):
                names = [leader.name for leader in leaders]
                text = f"{quoted(names, 4)}: {result}{_caveat(leaders)}.{_near(ranking, names)}"
                entries.append((ranking.title, text))
    return entries


def _rankings(findings: Findings, everyone: list[Scorecard]) -> Iterator[Ranking]:
    plant = findings.plant
    times = {s.name: s.settling_time for s in everyone}
    always = " in every scenario" if len(findings.scenarios) > 1 else ""
    yield Ranking("Settles fastest", min, lambda v: f"within {duration(v, plant)}{always}", times)
    scope = " in its dearest scenario" if len(findings.scenarios) > 1 else ""
    costs = {s.name: largest_cost(findings, s.name) for s in everyone}
    yield Ranking("Lowest cost", min, lambda v: number(v) + scope, costs)
    for signal in referenced(findings)[:_MOST_SIGNALS]:
        errors = {s.name: s.iae(signal) for s in everyone}
        yield Ranking(
            f"Follows {signal} best", min, lambda v: f"an integrated absolute error of {number(v)}", errors
        )
    proved = {s.name: s.proved.box_share or None for s in everyone if s.proved}
    yield Ranking("Largest proved region", max, lambda v: f"{percent(v)} of the box", proved)
    sampled = {s.name: s.sampled for s in everyone if s.sampled}
    yield Ranking(
        "Largest sampled region",
        max,
        lambda v: f"{percent(v)} of the starts converge",
        {name: region.box_share or None for name, region in sampled.items()},
        {name: region.interval for name, region in sampled.items()},
    )
    monte_carlo = {s.name: s.monte_carlo for s in everyone if s.monte_carlo}
    risks = {name: item.risk["any"] for name, item in monte_carlo.items() if "any" in item.risk}
    yield Ranking(
        "Lowest risk",
        min,
        lambda v: f"{percent(v)} of the futures",
        {name: risk.probability for name, risk in risks.items()},
        {name: risk.interval for name, risk in risks.items()},
    )
    yield from RANKINGS(findings)


def _caveat(leaders: list[Scorecard]) -> str:
    if len(leaders) > 1:
        return ""
    if troubled := [name for names in leaders[0].troubles.values() for name in names]:
        return f", but it has not converged in {quoted(troubled, 3)}"
    return "" if all(leaders[0].verdicts.values()) else ", but it fails a requirement"


def _near(ranking: Ranking, leaders: list[str]) -> str:
    """A lead that may be the luck of the samples says so."""
    if not (lead := ranking.intervals.get(leaders[0])):
        return ""
    near = [
        name
        for name, other in ranking.intervals.items()
        if other and name not in leaders and other[0] <= lead[1] and lead[0] <= other[1]
    ]
    return f" The 95% interval overlaps with {quoted(near, 3)}." if near else ""
