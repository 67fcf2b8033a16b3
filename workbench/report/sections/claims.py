"""What the runs say of a published claim that has no valid proof."""

from workbench.report.document import Paragraph
from workbench.report.scorecard import Scorecard
from workbench.report.wording import every, listing, quoted, sentence

_VERBS = {
    "stalled": "stalls away from the operating point",
    "oscillating": "keeps oscillating",
    "forced": "is kept moving by the disturbance",
    "collapsed": "collapses",
    "diverged": "diverges",
    "undecided": "has not settled by the end",
    "failed": "could not be simulated to the end",
}
_WITH_A_REFERENCE = {"stalled": "stalls away from the reference", "forced": "keeps a large error"}
_PAST = {
    "oscillating": "kept oscillating",
    "undecided": "had not settled",
    "failed": "could not be simulated",
}
_REFUTING = ("stalled", "oscillating", "collapsed", "diverged")


def misbehaviour(scorecard: Scorecard) -> str:
    """Such as "stalls in A and collapses in B"; empty when every run converged."""
    total = len(scorecard.runs)
    scenarios = scorecard.findings.scenarios
    groups: dict[str, list[str]] = {}
    for outcome, names in scorecard.troubles.items():
        for name in names:
            verbs = _VERBS | _WITH_A_REFERENCE if scenarios[name].reference else _VERBS
            groups.setdefault(verbs[outcome], []).append(name)
    return listing(
        f"{verb} in {every(total, 'scenario') if len(names) == total > 1 else quoted(names, 3)}"
        for verb, names in groups.items()
    )


def claim_verdict(scorecard: Scorecard) -> Paragraph | None:
    """A paper's claim for the law, and whether the runs contradict it; None without a claim."""
    if not scorecard.record.claim:
        return None
    region = scorecard.sampled
    counts = {key: amount for key, amount in (region.outcomes or {}).items() if amount} if region else {}
    evidence = [f"it {misbehaviour(scorecard)}"] if scorecard.troubles else []
    others = [f"{amount:,} {_PAST.get(key, key)}" for key, amount in counts.items() if key != "converged"]
    if others:
        evidence.append(f"of {sum(counts.values()):,} sampled starts, {listing(others)}")
    seen = {*scorecard.troubles, *counts}
    claim = sentence(scorecard.record.claim)
    found = "; ".join(evidence)
    if seen & set(_REFUTING):
        return Paragraph(f"{claim} The law does not do that here: {found}.", "bad")
    if "undecided" in seen and set(counts) == {"converged"}:
        late = f"All {counts['converged']:,} sampled starts converge in the end, but the law is slow"
        return Paragraph(f"{claim} {late}: {found}.", "warning")
    if "undecided" in seen:
        slow = "If the law converges, it is too slow to settle in these runs"
        return Paragraph(f"{claim} {slow}: {found}.", "warning")
    if evidence or not seen | set(scorecard.record.scenarios):
        return Paragraph(f"{claim} The runs leave it untested{f': {found}' if found else ''}.", "warning")
    return Paragraph(f"{claim} No run here contradicts it, which is no proof.")
