"""What a fleet may be called: its name becomes part of those of signals, such as F_trawl."""

import re
from collections.abc import Iterable

from workbench.support.errors import DesignError

MOST_FLEETS = 20


def check_fleet_names(names: Iterable[str]) -> None:
    """Raise a DesignError, under the key `fleets`, unless each name can stand in an expression."""
    names = list(names)
    if not 0 < len(names) <= MOST_FLEETS:
        raise DesignError(f"give 1 to {MOST_FLEETS} fleets, not {len(names)}", "fleets")
    for name in names:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,30}", name):
            remedy = "start it with a letter, and use up to 31 letters, digits and _"
            raise DesignError(f"this name becomes part of those of signals; {remedy}", "fleets", name)
        # F_trawl_star is the operating value of F_trawl, and E_trawl_2 its effort in zone 2.
        stem, _, ending = name.rpartition("_")
        if ending in ("star", "reference") or (ending.isdigit() and stem in names):
            raise DesignError(f"another signal's name ends in {ending}; rename this fleet", "fleets", name)
