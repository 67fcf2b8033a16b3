"""Check the certificates in a report folder against the loops that it saved. All of it is untrusted data."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from workbench.checker.claims import Claim, Proved, Record
from workbench.checker.kinds import KINDS, kind_of
from workbench.checker.saved_loop import SavedLoop
from workbench.checker.terms import Unproved

_MOST_BYTES = 100_000_000
_Model = TypeVar("_Model", bound=BaseModel)


class Check(NamedTuple):
    """The verdict on one claim of a report, from `verify`.

    Attributes
    ----------
    controller : str
        Its name; empty for the design as a whole.
    method : str
        What was checked: "design", "law", "bounds", or the method of a region.
    passed : bool
        Whether the claim holds.
    detail : str
        What holds, or why it does not.
    """

    controller: str
    method: str
    passed: bool
    detail: str

    def __str__(self) -> str:
        subject = f"{self.controller} {self.method}".strip()
        line = f"{'ok  ' if self.passed else 'FAIL'}  {subject}: {self.detail}"
        return "".join(c if c.isprintable() or c == "\n" else " " for c in line)


class SavedController(Record):
    """A controller in `results.json`."""

    constants: dict[str, float | None] = {}
    regions: dict[str, Claim] = {}
    bounds: Claim | None = None

    def claims(self, *guarantees: str) -> list[tuple[str, Claim]]:
        """Those with one of these guarantees, each after its method."""
        every = [*self.regions.items(), ("bounds", self.bounds)]
        return [(method, claim) for method, claim in every if claim and claim.guarantee in guarantees]


class SavedResults(Record):
    """`results.json`."""

    format: Literal[1]
    plant: dict[str, Any]
    operating_point: dict[str, Any]
    box: dict[str, Any]
    controllers: dict[str, SavedController]


class Report:
    """A report folder. Raises FileNotFoundError if it is none."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.root = Path(folder).resolve()
        if not (self.root / "results.json").is_file():
            raise FileNotFoundError("this is not a report folder: it has no results.json")

    def path(self, relative: str) -> Path:
        """That of a file in the folder, which is not too large to read."""
        try:
            path = (self.root / relative).resolve()
        except (ValueError, RuntimeError):  # a null byte, or links in a circle
            path = self.root
        if not (path.is_relative_to(self.root) and path.is_file()):
            raise Unproved(f"{relative[:200]!r} is not a file in the report folder")
        if path.stat().st_size > _MOST_BYTES:
            raise Unproved(f"{relative!r} is larger than {_MOST_BYTES} bytes")
        return path

    def read(self, relative: str, model: type[_Model]) -> _Model:
        """The content of a JSON file in the folder."""
        try:
            return model.model_validate_json(self.path(relative).read_bytes())
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))[:200]
            fault = ": ".join(filter(None, [place, first["msg"]]))
            raise Unproved(f"{relative!r} is not in format 1: {fault}") from None

    def proved(self, method: str, claim: Claim, loop: SavedLoop) -> Proved:
        """What the claim's certificate proves of this loop; `Unproved` if the claim says more."""
        if method not in KINDS:
            raise Unproved("this method cannot give the guarantee 'certified'")
        if claim.certificate is None:
            raise Unproved("it names no certificate")
        kind = kind_of(method, claim, dict(self.read(claim.certificate, Record)))
        proved = kind.check(kind.dynamics(loop), self.read(claim.certificate, kind.certificate))
        if method == "safe" and not proved.keeps_limits:
            raise Unproved("its certificate says nothing about the limits")
        claim.require_within(proved)
        return proved


def checked(
    controller: str, method: str, judge: Callable[[], str], faults: tuple[type[Exception], ...] = ()
) -> Check:
    """The verdict of `judge`, which returns what holds, or raises `Unproved` or one of the `faults`."""
    explained: tuple[type[Exception], ...] = (Unproved, OSError, *faults)
    try:
        with np.errstate(all="ignore"):
            return Check(controller, method, True, judge())
    except explained as error:
        return Check(controller, method, False, str(error))
    except (ArithmeticError, ValueError, RecursionError):
        return Check(controller, method, False, "its numbers or formulas are too extreme to check")


def check_proofs(report: Report) -> Iterator[Check]:
    """The verdict on each `certified` claim of a report, for the loop that is saved with it."""
    try:
        results = report.read("results.json", SavedResults)
    except (Unproved, OSError) as error:
        yield Check("", "results", False, str(error))
        return

    def judge(method: str, claim: Claim) -> str:
        if claim.loop is None:
            raise Unproved("the report saved no loop for it; use plain `workbench verify`, which makes one")
        return report.proved(method, claim, report.read(claim.loop, SavedLoop)).statement

    for name, controller in results.controllers.items():
        for method, claim in controller.claims("certified"):
            yield checked(name, method, partial(judge, method, claim))


def summary(checks: Sequence[Check], proofs_only: bool) -> str:
    """The last words of a command."""
    if not checks:
        return "The report has no certificate." if proofs_only else "The report claims no proof."
    count = f"{sum(check.passed for check in checks)} of {len(checks)} checks pass."
    left_out = " The saved loops were not held against design.toml, and no volume or theorem was checked."
    return count + left_out if proofs_only else count
