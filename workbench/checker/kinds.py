"""The kinds of certificate. A new kind is a module with a format and a check, and its row here.

A kind's code is loaded when a report has such a certificate, so a reviewer reads only the kinds that it has.
"""

from collections.abc import Callable, Container, Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple

from pydantic import BaseModel

from workbench.checker.claims import Claim, Proved
from workbench.checker.loop import ExactLoop
from workbench.checker.saved_loop import SavedLoop


class Kind(NamedTuple):
    """The format of a certificate, the form in which it needs the loop, and its check."""

    certificate: type[BaseModel]
    dynamics: Callable[[SavedLoop], ExactLoop]
    check: Callable[[Any, Any], Proved]


_LEVEL_SET = ("level_sets.argument", "LevelSetCertificate", "ExactLoop", "check_level_set")
_AS_RUN = ("as_run.argument", "AsRunCertificate", "RunningLoop", "check_as_run")
KINDS: Mapping[str, tuple[str, ...]] = {  # method -> its argument's module, and the `Kind` in that
    "level-set": _LEVEL_SET,
    "search": _LEVEL_SET,
    "safe": _LEVEL_SET,
    "boxes": ("tubes.argument", "BoxesCertificate", "BoxDynamics", "check_boxes"),
    "quadratic": ("ellipsoids.argument", "EllipsoidCertificate", "loop_for_ellipsoids", "check_ellipsoid"),
    "cells": ("cells", "GridCertificate", "ExactLoop", "check_cells"),
    "as-run": _AS_RUN,
    "variants": _AS_RUN,
    "bounds": ("tubes.bounds", "BoundsCertificate", "loop_for_bounds", "check_bounds"),
}


def kind_of(method: str, claim: Claim, fields: Container[str]) -> Kind:
    """A safe set is a level set, or made of boxes, or of `as-run`, as its certificate's `fields` show."""
    if method == "safe" and ("tree" in fields or claim.starts is not None):
        method = "as-run" if "tree" in fields else "boxes"
    module, *names = KINDS[method]
    return Kind(*(resolve_name(f"workbench.checker.{module}:{name}") for name in names))
