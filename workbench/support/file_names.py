"""File names for users' labels, safe on every system."""

import hashlib
import re

_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")  # Windows reserves these, whatever the extension


def slug(label: str) -> str:
    """A plain label stays as it is. Any other gets a hash, so no two share a name in any letter case."""
    is_plain = re.fullmatch(r"[a-z0-9]+([-_][a-z0-9]+)*", label)
    if is_plain and len(label) <= 48 and not _DEVICES.fullmatch(label):
        return label
    plain = re.sub(r"[^a-z0-9]+", "-", label.lower())[:32].strip("-") or "item"
    return f"{plain}--{hashlib.sha256(label.encode(errors='replace')).hexdigest()[:8]}"
