"""The answer: who meets the requirements, who is best on what, and what went wrong."""

from collections.abc import Callable, Iterator, Mapping

from workbench.records import Findings
from workbench.report.document import Block, Facts, Paragraph, Section
from workbench.report.sections.claims import claim_verdict, misbehaviour
from workbench.report.sections.comparison import comparison_table
from workbench.report.sections.requirements import requirement_matrix
from workbench.report.standing import Standing, standings
from workbench.report.wording import count, duration, listing, number, percent, quoted, sentence


def summary(findings: Findings) -> Section:
    blocks: list[Block] = [_headline(findings)]
    if findings.requirements:
        blocks.append(requirement_matrix(findings))
    blocks += [
        Facts(entries, title)
        for title, entries in (
            ("Best on each figure", _best(findings)),
            ("What went wrong", _wrong(findings)),
        )
        if entries
    ]
    blocks.append(comparison_table(findings))
    return Section("Summary", blocks + [Paragraph(sentence(note), "muted") for note in findings.notes])


def _headline(findings: Findings) -> Paragraph:
    everyone, total = standings(findings), len(findings.controllers)
    if not everyone:
        return Paragraph("No controller could be designed for this plant at this operating point.", "bad")
    if findings.requirements:
        checked = [standing for standing in everyone if standing.record.checked]
        total = sum(record.checked for record in findings.controllers.values())
        winners = [standing.name for standing in checked if all(standing.verdicts.values())]
        amount = len(findings.requirements)
        verb, goal = "meet", _every(amount, "requirement")
    elif findings.scenarios:
        winners = [standing.name for standing in everyone if not standing.troubles]
        verb, goal = "converge", f"to the operating point in {_every(len(findings.scenarios), 'scenario')}"
    else:
        designed = quoted(standing.name for standing in everyone)
        return Paragraph(f"Designed: {designed}. The design has no scenarios or requirements to judge by.")
    if not total:
        return Paragraph("Every controller is shown for comparison only; none is held to the requirements.")
    if not winners:
        return Paragraph(f"No controller {verb}s {goal}.{_tuned(findings)}", "bad")
    who = f"All {total} controllers" if len(winners) == total > 2 else quoted(winners)
    text = f"{who} {verb}{'s' * (len(winners) == 1)} {goal}"
    if rest := total - len(winners):
        text += "; the other does not" if rest == 1 else f"; the other {rest} do not"
    breaking = [standing for standing in everyone if standing.name in winners and standing.limits_broken]
    if breaking and not findings.requirements:
        names = quoted(standing.name for standing in breaking)
        return Paragraph(f"{text}. On the way, {names} break{'s' * (len(breaking) == 1)} a limit.", "warning")
    return Paragraph(f"{text}.{_tuned(findings)}", "good")


def _every(amount: int, noun: str) -> str:
    return f"the {noun}" if amount == 1 else f"both {noun}s" if amount == 2 else f"all {count(amount, noun)}"


def _tuned(findings: Findings) -> str:
    if not (tuning := findings.tuning):
        return ""
    found = "settings" if tuning.met else "no settings"
    return f" Tuning found {found} for “{tuning.controller}” that meet the requirements."


def _best(findings: Findings) -> list[tuple[str, str]]:
    everyone = standings(findings)
    if len(everyone) < 2:
        return []
    futures = findings.uncertainty.controllers if findings.uncertainty else {}
    contests: list[tuple[str, Mapping[str, float | None], Callable[..., float], Callable[[float], str]]] = [
        (
            "Settles fastest",
            {s.name: s.settling_time for s in everyone},
            min,
            lambda v: f"within {duration(v, findings.plant)}",
        ),
        ("Largest catch", {s.name: s.catch for s in everyone}, max, lambda v: f"{number(v)} in all"),
        (
            "Largest proved region",
            {s.name: s.proved.box_share for s in everyone if s.proved},
            max,
            lambda v: f"{percent(v)} of the box",
        ),
        (
            "Largest sampled region",
            {s.name: s.sampled.box_share or None for s in everyone if s.sampled},
            max,
            lambda v: f"{percent(v)} of the sampled starts converge",
        ),
        (
            "Lowest risk",
            {name: item.risk["any"].probability for name, item in futures.items() if "any" in item.risk},
            min,
            lambda v: f"{percent(v)} of the futures break a limit",
        ),
        (
            "Largest mean catch",
            {name: item.mean_catch for name, item in futures.items()},
            max,
            lambda v: f"{number(v)} over the futures",
        ),
    ]
    entries = []
    for title, figures, best, words in contests:
        if values := {name: value for name, value in figures.items() if value is not None}:
            result = words(best(values.values()))
            # Values that read the same are a tie.
            leaders = [
                standing
                for standing in everyone
                if standing.name in values and words(values[standing.name]) == result
            ]
            if len(leaders) < len(everyone):
                entries.append(
                    (title, f"{quoted((s.name for s in leaders), 4)}: {result}{_caveat(leaders)}.")
                )
    return entries


def _caveat(leaders: list[Standing]) -> str:
    if len(leaders) == 1 and leaders[0].troubles:
        return ", but it does not always converge"
    return (
        ", but it fails a requirement" if len(leaders) == 1 and not all(leaders[0].verdicts.values()) else ""
    )


def _wrong(findings: Findings) -> list[tuple[str, str]]:
    """Controllers with the same faults share an entry."""
    groups: dict[str, list[str]] = {}
    for name, record in findings.controllers.items():
        refusal = [sentence(f"Refused: {record.reason}")] if record.status == "refused" else []
        if faults := " ".join(refusal or _faults(Standing(findings, name))):
            groups.setdefault(faults, []).append(name)
    return [(listing(names, 4), faults) for faults, names in groups.items()]


def _faults(standing: Standing) -> Iterator[str]:
    if failed := [name for name, passed in standing.verdicts.items() if not passed]:
        yield f"Fails {quoted(failed)}."
    if (claim := claim_verdict(standing)) and claim.tone != "plain":
        yield claim.text
    elif standing.troubles:
        yield sentence(misbehaviour(standing))
    if standing.limits_broken:
        where = quoted((name for name, run in standing.record.scenarios.items() if run.limits_broken), 3)
        yield f"Breaks the limit on {listing(standing.limits_broken)} in {where}."
    poles = standing.record.poles
    if (
        poles is not None
        and len(poles)
        and max(abs(poles) - 1 if standing.findings.plant.dt else poles.real) > 1e-9
    ):
        yield "The loop is unstable at the operating point."
