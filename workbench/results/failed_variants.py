"""The variants on which a loop has failed, which the terminal and the summary must not pass over."""

from collections.abc import Iterator

from workbench.records import ControllerRecord, Findings


def failed_variants(record: ControllerRecord) -> dict[str, str]:
    """Why the loop fails on each variant, or place inside the ranges, on which it does."""
    failed = {name: variant.reason for name, variant in record.variants.items() if variant.reason}
    places = (place for table in record.worst_in_ranges.values() for place in table.values())
    return failed | {place.name: place.reason for place in places if place.inside and place.reason}


def notes_on_variants(findings: Findings) -> Iterator[str]:
    """One for each controller that has failed on any."""
    for name, record in findings.controllers.items():
        if failed := failed_variants(record):
            variant, reason = next(iter(failed.items()))
            where = "" if variant in findings.variants else ", inside the ranges and at none of their corners"
            more = f". It fails on {len(failed) - 1} more" if len(failed) > 1 else ""
            yield f"“{name}” fails on the variant “{variant}”{where}: {reason}{more}"
