"""What a reader must know before comparing the controllers."""

from collections.abc import Iterator

from workbench.records import Findings
from workbench.report.scorecard import own_limits, running, scorecards, timing
from workbench.report.wording import bounds, listing, quoted, sentence

GUARANTEES = {
    "theorem": "Follows from a theorem whose hypotheses were checked for this plant and controller.",
    "certified": "Proved, and re-checked apart from the solver that found the proof.",
    "sampled": "An estimate from simulations. It proves nothing about any start that was not run.",
}


def guarantees_in_words(findings: Findings) -> Iterator[str]:
    """What the words mean by which this report's regions and bounds are marked."""
    claims = [claim for item in running(findings).values() for claim in (*item.regions.values(), item.bounds)]
    kinds = {claim.guarantee for claim in claims if claim}
    if meanings := [
        f"“{kind.capitalize()}”: {words[0].lower()}{words[1:]}"
        for kind, words in GUARANTEES.items()
        if kind in kinds
    ]:
        yield " ".join(meanings)


def caveats(findings: Findings) -> list[str]:
    """What is re-checked, starts beyond a limit, unequal input limits or timing, and the notes of the run."""
    unequal = [*_unequal_limits(findings), *_timings(findings)]
    return [*what_verify_checks(findings), *_bad_starts(findings), *unequal, *map(sentence, findings.notes)]


def what_verify_checks(findings: Findings) -> Iterator[str]:
    """To stand beside any claim of a proof."""
    bounded = any(item.bounds and item.bounds.guarantee == "certified" for item in running(findings).values())
    if findings.design_text is not None and (bounded or any(item.proved for item in scorecards(findings))):
        yield (
            "The command “workbench verify” re-checks what is marked theorem or certified, "
            "from the files in this report's folder. "
            "It does not check sampled or simulated figures, the pictures, or this page."
        )


def _bad_starts(findings: Findings) -> Iterator[str]:
    for scenario in findings.scenarios:
        signals = {
            signal: None
            for scorecard in scorecards(findings)
            if (run := scorecard.record.scenarios.get(scenario))
            for signal in run.limits_broken
            if signal not in scorecard.breaches.get(scenario, ())
        }
        if signals:
            yield f"“{scenario}” starts beyond the limit on {listing(signals)}."


def _unequal_limits(findings: Findings) -> Iterator[str]:
    groups: dict[str, list[str]] = {}
    for name, record in running(findings).items():
        if limits := [f"{signal}: {bounds(*ends)}" for signal, ends in own_limits(record).items()]:
            groups.setdefault("; ".join(limits), []).append(name)
    for words, names in groups.items():
        yield f"{quoted(names)} {'has its' if len(names) == 1 else 'have their'} own input limits ({words})."


def _timings(findings: Findings) -> Iterator[str]:
    groups: dict[str, list[str]] = {}
    for name, record in running(findings).items():
        groups.setdefault(timing(record, findings.plant), []).append(name)
    if not any(groups):
        return
    if len(groups) == 1:
        yield f"{'Every' if len(running(findings)) > 1 else 'The'} loop has {next(iter(groups))}."
        return
    clauses = (
        f"{quoted(names)} {'has' if len(names) == 1 else 'have'} {words or 'an ideal loop'}"
        for words, names in groups.items()
    )
    yield f"The loops differ: {'; '.join(clauses)}."
