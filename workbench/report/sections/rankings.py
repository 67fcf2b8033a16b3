"""Which controller is best on each figure."""

from collections.abc import Collection, Iterator
from functools import partial

from workbench.records import Findings
from workbench.report.charts.signals import is_watched
from workbench.report.registry import RANKINGS, Ranking
from workbench.report.scorecard import Scorecard, referenced, scorecards
from workbench.report.sections.cost import largest_cost
from workbench.report.ties import are_tied
from workbench.report.wording import duration, number, percent, quantity, quoted
from workbench.support.units import integral_unit

_MOST_SIGNALS = 3


def best_entries(findings: Findings) -> list[tuple[str, str]]:
    """A figure on which all tie is left out."""
    everyone = scorecards(findings)
    entries = []
    for ranking in _rankings(findings, everyone):
        if values := _known(ranking):
            first = ranking.best(values, key=values.__getitem__)
            leaders = [card for card in everyone if card.name in values and _tie(ranking, card.name, first)]
            if len(leaders) < len(everyone):
                names = quoted((leader.name for leader in leaders), 4)
                tied = (
                    " are too close to call; the best is"
                    if len({values[one.name] for one in leaders}) > 1
                    else ":"
                )
                entries.append(
                    (
                        ranking.title,
                        f"{names}{tied} {ranking.amount(values[first])}{ranking.scope}{_caveat(leaders)}.",
                    )
                )
    return entries


def shortfalls(findings: Findings, name: str, rivals: Collection[str]) -> list[str]:
    """Each figure on which one of the `rivals` is clearly better than this controller."""
    found = []
    for ranking in _rankings(findings, scorecards(findings)):
        values = _known(ranking)
        if not (others := [rival for rival in rivals if rival in values and rival != name]):
            continue
        rival = ranking.best(others, key=values.__getitem__)
        if name not in values and ranking.figure == "disk margin":  # a loop without one is not the worse
            continue
        is_beaten = name not in values or (
            ranking.best(values[name], values[rival]) != values[name] and not _tie(ranking, name, rival)
        )
        if is_beaten:
            own = ranking.amount(values[name]) if name in values else "none"
            found.append(f"{ranking.figure}: {own}, against {ranking.amount(values[rival])} for “{rival}”")
    return found


def _known(ranking: Ranking) -> dict[str, float]:
    return {name: value for name, value in ranking.figures.items() if value is not None}


def _tie(ranking: Ranking, one: str, other: str) -> bool:
    values = _known(ranking)
    return are_tied(values[one], values[other], ranking.intervals.get(one), ranking.intervals.get(other))


def _rankings(findings: Findings, everyone: list[Scorecard]) -> Iterator[Ranking]:
    plant = findings.plant
    worst = " in its worst scenario" if len(findings.scenarios) > 1 else ""
    times = {card.name: card.settling_time for card in everyone}
    yield Ranking("Settles fastest", "settling time", min, lambda time: duration(time, plant), times, worst)
    costs = {card.name: largest_cost(findings, card.name) for card in everyone}
    yield Ranking("Lowest cost", "cost", min, number, costs, worst)
    for signal in referenced(findings)[:_MOST_SIGNALS]:
        errors = {card.name: card.iae(signal) for card in everyone}
        amount = partial(quantity, unit=integral_unit(plant.units, signal))
        scope = " of integrated absolute error"
        yield Ranking(f"Follows {signal} best", f"IAE of {signal}", min, amount, errors, scope)
        overshoots = {
            card.name: round(size, 2) for card in everyone if (size := card.overshoot(signal)) is not None
        }
        yield Ranking(
            f"Least overshoot of {signal}", f"overshoot of {signal}", min, "{:.3g}%".format, overshoots
        )
    peaks = {card.name: card.peak_deviation for card in everyone}
    yield Ranking("Least peak deviation", "peak deviation", min, percent, peaks, worst)
    for index, signal in enumerate(plant.inputs[:_MOST_SIGNALS]):
        widths = {card.name: _input_span(card, index) for card in everyone}
        amount = partial(quantity, unit=plant.units.get(signal))
        yield Ranking(f"Moves {signal} least", f"range of {signal}", min, amount, widths)
    disks = {card.name: card.record.margins.disk for card in everyone if card.record.margins}
    yield Ranking("Largest disk margin", "disk margin", max, number, disks)
    proved = {card.name: card.proved.box_share or None for card in everyone if card.proved}
    yield Ranking("Largest proved region", "proved region", max, percent, proved, " of the surveyed box")
    sampled = {card.name: card.sampled for card in everyone if card.sampled}
    yield Ranking(
        "Largest sampled region",
        "sampled region",
        max,
        percent,
        {name: region.box_share or None for name, region in sampled.items()},
        " of the starts converge",
        {name: region.interval for name, region in sampled.items()},
    )
    if is_watched(findings):
        kept = {
            card.name: item.box_share or None
            for card in everyone
            if (item := card.record.regions.get("safe"))
        }
        yield Ranking(
            "Largest proved safe region", "proved safe region", max, percent, kept, " of the surveyed box"
        )
        safe = {name: region.safe_share for name, region in sampled.items()}
        yield Ranking(
            "Largest safe share", "sampled safe share", max, percent, safe, " of the sampled starts"
        )
    monte_carlo = {card.name: card.monte_carlo for card in everyone if card.monte_carlo}
    risks = {name: item.risk["any"] for name, item in monte_carlo.items() if "any" in item.risk}
    yield Ranking(
        "Lowest risk",
        "risk",
        min,
        percent,
        {name: risk.probability for name, risk in risks.items()},
        " of the futures",
        {name: risk.interval for name, risk in risks.items()},
    )
    yield from RANKINGS(findings)


def _input_span(card: Scorecard, index: int) -> float | None:
    """From the input's least value to its greatest; there is none unless every run succeeded."""
    if card.troubles or not card.runs:
        return None
    return max(run.input_max[index] for run in card.runs) - min(run.input_min[index] for run in card.runs)


def _caveat(leaders: list[Scorecard]) -> str:
    if len(leaders) > 1:
        return ""
    if troubled := [name for names in leaders[0].troubles.values() for name in names]:
        return f", but it has not converged in {quoted(troubled, 3)}"
    return "" if all(leaders[0].verdicts.values()) else ", but it fails a requirement"
