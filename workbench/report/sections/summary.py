"""The answer: who meets the requirements, who is best on what, and what went wrong."""

from collections.abc import Iterator

from workbench.records import Findings
from workbench.report.document import Block, Facts, Paragraph, Section
from workbench.report.outcomes import outcome_notes
from workbench.report.registry import OPENING, WARNINGS, section
from workbench.report.scorecard import Scorecard, scorecards
from workbench.report.sections.bounds import bounds_verdict
from workbench.report.sections.caveats import caveats, guarantees_in_words
from workbench.report.sections.claims import claim_verdict, misbehaviour
from workbench.report.sections.comparison import comparison_table
from workbench.report.sections.decision import decision, pictures
from workbench.report.sections.rankings import best_entries
from workbench.report.sections.requirements import requirement_matrix
from workbench.report.sections.tuning import changes_nothing
from workbench.report.time_axis import TimeAxis
from workbench.report.wording import count, every, listing, percent, quoted, sentence

_LONGEST_LABEL = 48
_FEW_CONTROLLERS = 6  # with more, failed requirements are left to their table
_MARGINAL = 1e-9


@section(10)
def summary(findings: Findings) -> Section:
    """The first section: the decision, then the tables that back it."""
    verdict = _verdict(findings)
    text = " ".join([verdict.text, *_risk(findings), *bounds_verdict(findings), *_tuning(findings)])
    opening = OPENING(findings)
    blocks: list[Block] = [
        *opening,
        *decision(findings, Paragraph(text, verdict.tone)),
        *_refutation(findings),
    ]
    notes = [*WARNINGS(findings), *guarantees_in_words(findings)]
    blocks += [*(() if opening else pictures(findings)), *(Paragraph(words, "muted") for words in notes)]
    if findings.requirements:
        blocks.append(requirement_matrix(findings))
    if len((comparison := comparison_table(findings)).header) > 1:
        blocks.append(comparison)
        blocks += outcome_notes(run.outcome for card in scorecards(findings) for run in card.runs)
    lists = {"Best on each figure": best_entries(findings), "What went wrong": _wrong(findings)}
    blocks += [Facts(entries, title) for title, entries in lists.items() if entries]
    return Section("Summary", blocks + [Paragraph(note, "muted") for note in caveats(findings)])


def _verdict(findings: Findings) -> Paragraph:
    everyone = scorecards(findings)
    total = len(findings.controllers)
    if not everyone:
        return Paragraph("No controller could be designed for this plant at this operating point.", "bad")
    if findings.requirements:
        everyone = [scorecard for scorecard in everyone if scorecard.record.checked]
        total = sum(record.checked for record in findings.controllers.values())
        winners = [scorecard for scorecard in everyone if all(scorecard.verdicts.values())]
        verb = "meet"
        goal = every(len(findings.requirements), "requirement")
    elif findings.scenarios:
        winners = [scorecard for scorecard in everyone if not scorecard.troubles]
        verb, goal = _goal_of_the_runs(findings)
    else:
        stable = [scorecard for scorecard in everyone if (scorecard.growth or 0) < -_MARGINAL]
        who = _subject(stable, total, "give") if stable else "No controller gives"
        return Paragraph(f"{who} a stable linearized loop. The design has no scenarios or requirements.")
    if not total:
        return Paragraph("Every controller is shown for comparison only; none is held to the requirements.")
    text = f"{_subject(winners, total, verb)} {goal}" if winners else f"No controller {verb}s {goal}"
    won = {scorecard.name for scorecard in winners}
    losers = [scorecard for scorecard in everyone if scorecard.name not in won]
    # A run that is still moving at its end may yet converge.
    slow = [s.name for s in losers if set(s.troubles) == {"undecided"} and not findings.requirements]
    failing = [s.name for s in losers if s.name not in slow and winners]
    refused = [
        key
        for key, item in findings.controllers.items()
        if item.status == "refused" and (item.checked or not findings.requirements)
    ]
    groups = (
        (failing, "does not", "do not"),
        (slow, "is undecided", "are undecided"),
        (refused, "was refused", "were refused"),
    )
    others = [
        f"{quoted(names, 3)} {one if len(names) == 1 else many}" for names, one, many in groups if names
    ]
    text += "".join(f"; {clause}" for clause in others) + "."
    if not winners:
        return Paragraph(text + _nearest(everyone), "warning" if len(slow) == total else "bad")
    if (breaking := [scorecard for scorecard in winners if scorecard.breaches]) and not findings.requirements:
        who = _subject(breaking, total, "break").replace("All", "all", len(breaking) == total > 2)
        return Paragraph(f"{text} On the way, {who} a limit.", "warning")
    return Paragraph(text, "good")


def _nearest(everyone: list[Scorecard]) -> str:
    """Who meets the most requirements, if that sets any apart."""
    met = {scorecard.name: sum(scorecard.verdicts.values()) for scorecard in everyone}
    most = max(met.values(), default=0)
    names = [name for name in met if met[name] == most]
    if len(names) == len(met):
        return ""
    return f" {quoted(names, 3)} {'comes' if len(names) == 1 else 'come'} nearest, meeting {most}."


def _goal_of_the_runs(findings: Findings) -> tuple[str, str]:
    """What the scenarios were judged on, as a verb and the rest of the sentence."""
    where = f"in {every(len(findings.scenarios), 'scenario')}"
    followed = [bool(scenario.reference) for scenario in findings.scenarios.values()]
    if all(followed):
        return "follow", f"the reference {where}"
    if any(followed):
        return "follow", f"the reference, or the operating point where there is none, {where}"
    return "converge", f"to the operating point {where}"


def _subject(group: list[Scorecard], total: int, verb: str) -> str:
    if len(group) == total > 2:
        return f"All {total} controllers {verb}"
    return f"{quoted((scorecard.name for scorecard in group), 4)} {verb}{'s' if len(group) == 1 else ''}"


def _refutation(findings: Findings) -> Iterator[Paragraph]:
    if names := [s.name for s in scorecards(findings) if (claim := claim_verdict(s)) and claim.tone == "bad"]:
        if len(names) == 1:
            yield Paragraph(f"The published law {quoted(names)} does not do what its paper claims.", "bad")
        else:
            yield Paragraph(f"The published laws {quoted(names, 3)} do not do what is claimed.", "bad")


def _risk(findings: Findings) -> Iterator[str]:
    if study := findings.uncertainty:
        held = [item for name, item in study.controllers.items() if findings.controllers[name].checked]
        risks = [item.risk["any"].probability for item in held if "any" in item.risk]
        if risks:
            ends = " to ".join(dict.fromkeys(map(percent, (min(risks), max(risks)))))
            scope = ", depending on the controller" if " to " in ends else ""
            when = TimeAxis.of(findings, study.scenario).since(study.risk_from)
            yield f"{count(study.runs, 'future')} put the risk of breaking a limit{when} at {ends}{scope}."


def _tuning(findings: Findings) -> Iterator[str]:
    if (tuning := findings.tuning) and changes_nothing(tuning):
        yield f"Tuning found nothing better for “{tuning.controller}”."
    elif tuning:
        found = "settings" if tuning.met else "no settings"
        yield f"Tuning found {found} for “{tuning.controller}” that meet the requirements."


def _wrong(findings: Findings) -> list[tuple[str, str]]:
    """Controllers with the same faults share an entry."""
    groups: dict[str, list[str]] = {}
    for name, record in findings.controllers.items():
        refusal = [sentence(f"Refused: {record.reason}")] if record.status == "refused" else []
        if faults := " ".join(refusal or _faults(Scorecard(findings, name))):
            groups.setdefault(faults, []).append(name)
    return [
        (listing(names), faults)
        if len(names) == 1 or len(listing(names)) <= _LONGEST_LABEL
        else (count(len(names), "controller"), f"{quoted(names, 12)}, each: {faults}")
        for faults, names in groups.items()
    ]


def _faults(scorecard: Scorecard) -> Iterator[str]:
    failed = [name for name, passed in scorecard.verdicts.items() if not passed]
    if failed and len(scorecard.findings.controllers) <= _FEW_CONTROLLERS:
        yield f"Fails {quoted(failed)}."
    yield from _missing_regions(scorecard, failed)
    if (claim := claim_verdict(scorecard)) and claim.tone != "plain":
        yield claim.text
    elif scorecard.troubles:
        yield sentence(misbehaviour(scorecard))
    if breaches := scorecard.breaches:
        signals = dict.fromkeys(signal for found in breaches.values() for signal in found)
        yield f"Breaks the limit on {listing(signals)} in {quoted(breaches, 3)}."
    if (scorecard.growth or 0) > _MARGINAL:
        yield "The loop is unstable at the operating point."


def _missing_regions(scorecard: Scorecard, failed: list[str]) -> Iterator[str]:
    """Why a region that a requirement asks for was not found."""
    metrics = [scorecard.findings.requirements[name].metric for name in failed]
    for method, region in scorecard.record.regions.items():
        asked = any(metric.startswith(f"regions.{method}.") for metric in metrics)
        if asked and region.guarantee == "none" and region.reason:
            yield f"No “{method}” region was found. {sentence(region.reason)}"
