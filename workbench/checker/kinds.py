"""The kinds of certificate. A new kind is a module with a format and a check, and its row here."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pydantic import BaseModel

from workbench.checker.cells import GridCertificate, check_cells
from workbench.checker.claims import Claim, Proved
from workbench.checker.ellipsoids.argument import EllipsoidCertificate, check_ellipsoid, loop_for_ellipsoids
from workbench.checker.level_sets.argument import check_level_set
from workbench.checker.level_sets.certificate import LevelSetCertificate
from workbench.checker.loop import ExactLoop
from workbench.checker.saved_loop import SavedLoop
from workbench.checker.tubes.argument import check_boxes
from workbench.checker.tubes.bounds import check_bounds, loop_for_bounds
from workbench.checker.tubes.certificate import BoundsCertificate, BoxesCertificate
from workbench.checker.tubes.steps import BoxDynamics


class Kind(NamedTuple):
    """The format of a certificate, the form in which it needs the loop, and its check."""

    certificate: type[BaseModel]
    dynamics: Callable[[SavedLoop], ExactLoop]
    check: Callable[[Any, Any], Proved]


KINDS: Mapping[str, Kind] = {  # by the name of the method
    "level-set": Kind(LevelSetCertificate, ExactLoop, check_level_set),
    "search": Kind(LevelSetCertificate, ExactLoop, check_level_set),
    "safe": Kind(LevelSetCertificate, ExactLoop, check_level_set),
    "boxes": Kind(BoxesCertificate, BoxDynamics, check_boxes),
    "quadratic": Kind(EllipsoidCertificate, loop_for_ellipsoids, check_ellipsoid),
    "cells": Kind(GridCertificate, ExactLoop, check_cells),
    "bounds": Kind(BoundsCertificate, loop_for_bounds, check_bounds),
}


def kind_of(method: str, claim: Claim) -> Kind | None:
    """A safe set is either a level set, or made of boxes."""
    return KINDS.get("boxes" if method == "safe" and claim.starts is not None else method)
