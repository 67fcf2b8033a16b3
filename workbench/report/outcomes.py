"""What the outcomes of a run mean, for wherever one is shown."""

from collections.abc import Iterable

from workbench.report.document import Block, Paragraph

_MEANINGS = {
    "stalled": "came to rest away from where it should be",
    "oscillating": "keeps sweeping the same range",
    "collapsed": "fell to almost nothing, and does not recover",
    "diverged": "grew without bound",
    "following": "keeps close to a reference that moves to the end",
    "forced": "is kept moving by a reference or a disturbance",
    "undecided": "was still moving at its end",
    "failed": "could not be simulated to its end",
}


def outcome_notes(outcomes: Iterable[str]) -> list[Block]:
    """One paragraph that explains these outcomes, or none if they need no words."""
    seen = set(outcomes)
    notes = [
        f"{outcome.capitalize()}: the run {words}." for outcome, words in _MEANINGS.items() if outcome in seen
    ]
    return [Paragraph(" ".join(notes), "muted")] if notes else []
