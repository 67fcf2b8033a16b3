"""The first screen: the controller to take, why, what it gives up, and two pictures."""

from collections.abc import Iterator

from workbench.records import Findings, Recommendation
from workbench.report.charts.proved import proved_chart
from workbench.report.charts.responses import response_chart
from workbench.report.charts.signals import limits_of
from workbench.report.document import Block, Facts, Paragraph, SideBySide
from workbench.report.drawing.chart import Chart
from workbench.report.scorecard import Scorecard, own_limits, running, timing
from workbench.report.sections.claims import misbehaviour
from workbench.report.sections.rankings import shortfalls
from workbench.report.wording import listing, quoted, sentence

_PANEL = 170, 128  # in points
_MOST_SHORTFALLS = 3


def decision(findings: Findings, verdict: Paragraph) -> list[Block]:
    """`verdict` says which controllers pass."""
    if not (pick := findings.recommendation):
        return [verdict]
    unchecked = [name for name, record in findings.controllers.items() if not record.checked]
    aside = f" For comparison only: {quoted(unchecked, 4)}." if unchecked else ""
    facts = [("Who passes", verdict.text + aside)]
    if pick.controller:
        headline = Paragraph(f"Take “{pick.controller}”. {pick.reason}", "good")
        facts.append(("What it gives up", _gives_up(findings, pick.controller, pick.candidates)))
    elif pick.tied:
        headline = Paragraph(pick.reason, "warning")
    else:
        headline = Paragraph(f"None is recommended. {pick.reason}", "bad")
    return [headline, Facts([*facts, ("Rule", pick.rule)])]


def _gives_up(findings: Findings, name: str, candidates: list[str]) -> str:
    """Against the others that pass or, if it passes alone, against all."""
    card = Scorecard(findings, name)
    sentences = [sentence(f"it {misbehaviour(card)}")] if card.troubles else []
    if breaches := card.breaches:
        signals = dict.fromkeys(signal for found in breaches.values() for signal in found)
        sentences.append(f"It breaks the limit on {listing(signals)} in {quoted(breaches, 3)}.")
    rivals = candidates if len(candidates) > 1 else list(running(findings))
    if any(own_limits(findings.controllers[rival]) != own_limits(card.record) for rival in rivals):
        sentences.append("The comparison is unequal: the input limits differ.")
    if len({timing(findings.controllers[rival], findings.plant) for rival in rivals}) > 1:
        own = timing(card.record, findings.plant) or "an ideal loop"
        sentences.append(f"The loops differ, and it has {own}.")
    found = shortfalls(findings, name, rivals)
    sentences += [f"{text[0].upper()}{text[1:]}." for text in found[:_MOST_SHORTFALLS]]
    if len(found) > _MOST_SHORTFALLS:
        sentences.append(f"Also {listing(text.partition(':')[0] for text in found[_MOST_SHORTFALLS:])}.")
    if len(rivals) == 1:
        return " ".join(sentences) or "There is no other controller to compare it with."
    others = "no other that passes" if len(candidates) > 1 else "no other"
    nothing = [] if found else [f"{others.capitalize()} is clearly better on a figure of the summary."]
    return " ".join([*nothing, *sentences])


def pictures(findings: Findings) -> list[Block]:
    """The responses in one scenario, and the region of the pick."""
    if not (names := _in_order_of_merit(findings)):
        return []
    charts = [*_responses(findings, names[0]), *_region(findings, names)]
    return [SideBySide(charts)] if charts else []


def _in_order_of_merit(findings: Findings) -> list[str]:
    pick = findings.recommendation or Recommendation(None, "", "", [], [])
    return [name for name in [pick.controller, *pick.tied, *running(findings)] if name]


def _responses(findings: Findings, name: str) -> Iterator[Chart]:
    """In the scenario that is hardest for this controller: one that it fails, or else its slowest."""
    own = {key: run for key, run in findings.controllers[name].scenarios.items() if len(run.time) > 1}
    if not own:
        return
    scenario = max(own, key=lambda key: (own[key].outcome != "converged", own[key].settling_time or 0))
    runs = {key: record.scenarios[scenario] for key, record in running(findings).items()}
    plant = findings.plant
    watched = [signal for signal in plant.states + plant.outputs if limits_of(findings, signal)]
    main = [*findings.scenarios[scenario].reference, *watched, *plant.outputs, *plant.states]
    signals = list(dict.fromkeys([main[0], *plant.inputs, *main]))[:2]
    chart = response_chart(findings, scenario, runs, signals, _PANEL)
    chart.name = "first-responses"
    chart.caption = f"Responses in “{scenario}”" + (
        f", the hardest scenario for “{name}”." if len(own) > 1 else "."
    )
    chart.caption += " Bands span the variants." if findings.variants else ""
    yield chart


def _region(findings: Findings, names: list[str]) -> Iterator[Chart]:
    for name in names:
        record = findings.controllers[name]
        for plane in record.slices[:1] if record.regions else []:
            if plane.outcome is not None or plane.outlines or Scorecard(findings, name).proved:
                chart = proved_chart(findings, {name: plane}, _PANEL)
                chart.name = "first-region"
                is_slice = len(plane.axes) < len(findings.plant.states)
                chart.caption = f"The region of attraction of “{name}”{', in a slice' if is_slice else ''}."
                yield chart
                return
