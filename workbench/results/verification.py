"""Re-check a report folder: rebuild each loop from the saved design, and hold `results.json` to its proofs.

Everything in the folder is untrusted data. No solver is loaded.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from workbench.design.design import Design
from workbench.design.loading import load_near
from workbench.plants.operating_point import OperatingPoint
from workbench.records import Guarantee, Region, to_json
from workbench.regions.carried import checked_boxes
from workbench.regions.certified import dynamics_of, region_of
from workbench.regions.checker import Certificate, Unproved, check
from workbench.regions.checker.corners import CornerCertificate
from workbench.regions.checker.grid import GridCertificate
from workbench.regions.checker.tubes.certificate import BoundsCertificate, BoxesCertificate
from workbench.regions.corner_regions import ellipsoid_region, grid_region
from workbench.regions.methods import METHODS
from workbench.regions.request import Request
from workbench.results.description import describe
from workbench.studies.bounds.claim import UnknownFuture
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused

_MOST_BYTES = 100_000_000
_ROUNDING = 1e-6  # how far a derived number may differ between machines, relative to its size
_NEGLIGIBLE = 1e-4  # an entry counts as at least this share of the largest beside it
_QUADRATURE = 1e-3  # how far a volume may differ
_METHODS = {
    "theorem": ("theorem", "ball"),
    "certified": ("level-set", "search", "boxes", "quadratic", "cells", "safe"),
}
_PLANT = ("model", "states", "inputs", "outputs", "dt", "equations", "parameters", "limits", "positive")
_LAW = ("family", "settings", "status", "states", "measured")
_IDEAL: Mapping[str, Any] = {"period": None, "delay": 0, "rate": {}, "quota": None}  # by default
_MATRICES = ("K", "P", "L", "gamma")
_DECIMAL = re.compile(r"(\d+\.\d+(?:e[-+]\d+)?|\d+e[-+]\d+)")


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


class _Saved(BaseModel):
    """The parts of `results.json` that a guarantee rests on."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="allow")


class _Claim(_Saved):
    guarantee: Guarantee
    statement: str | None = None
    volume: float | None = None
    box_share: float | None = None
    safe_share: float | None = None
    radius: float | None = None
    V: str | None = None
    level: float | None = None
    starts: dict[str, list[float]] | None = None
    certificate: str | None = None


class _Bounds(_Saved):
    guarantee: Literal["certified", "none"]
    unknowns: dict[str, list[float]] = {}
    starts: dict[str, list[float]] | None = None
    after: float | None = None
    signals: dict[str, tuple[float | None, float | None]] | None = None  # null stands for infinity
    certificate: str | None = None


class _Controller(_Saved):
    constants: dict[str, float | None] = {}
    regions: dict[str, _Claim] = {}
    bounds: _Bounds | None = None


class _Results(_Saved):
    format: Literal[1]
    plant: dict[str, Any]
    operating_point: dict[str, Any]
    box: dict[str, Any]
    controllers: dict[str, _Controller]


def verify(folder: str | PathLike[str]) -> list[Check]:
    """Re-check a report's `certified` and `theorem` claims, and the plant and laws that they are about.

    Each loop is rebuilt from the folder's `design.toml`, and no solver is used. Simulated and sampled
    figures are not checked.

    Parameters
    ----------
    folder : str or path-like
        A report folder, as `Results.write` makes it.

    Returns
    -------
    list of Check
        Each has `controller`, `method`, `passed` and `detail`. It is empty if the report claims no proof.

    Raises
    ------
    DesignError
        If the folder has no `results.json`. Whatever else is wrong with it is a failed check.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "x**3 + u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, states={"x": 0})
    >>> design = wb.Design(plant, point, {"a": {"family": "lqr"}}, regions={"methods": ["level-set"]})
    >>> page = wb.run(design).write("proved")
    >>> [(check.method, check.passed) for check in wb.verify(page.parent)]
    [('design', True), ('law', True), ('level-set', True)]
    """
    root = Path(folder)
    if not (root / "results.json").is_file():
        raise DesignError("this is not a report folder: it has no results.json", file=str(folder))
    return list(_checks(root))


def _checks(root: Path) -> Iterator[Check]:
    try:
        results = _read(root, "results.json", _Results)
        claims = {
            name: {method: claim for method, claim in saved.regions.items() if claim.guarantee in _METHODS}
            for name, saved in results.controllers.items()
        }
        bounds = {
            name: saved.bounds
            for name, saved in results.controllers.items()
            if saved.bounds and saved.bounds.guarantee == "certified"
        }
        if not any(claims.values()) and not bounds:
            return
        # A report that states no biomass is from a release whose hockey stick summed the states.
        load = partial(load_near, _inside(root, "design.toml"), summed="biomass" not in results.plant)
        design = _design_of(load, results.operating_point)
        derived = to_json(describe(design))
    except (Unproved, DesignError, OSError) as error:
        yield Check("", "design", False, str(error))
        return
    box = _box_of(design, results)
    yield _checked("", "design", partial(_same_plant, design, box, results, derived))
    for name, saved in results.controllers.items():
        if claims[name] or name in bounds:
            law = derived["controllers"].get(name)
            yield _checked(name, "law", partial(_same_law, design, name, saved, law))
        for method, claim in claims[name].items():
            yield _checked(name, method, partial(_holds, root, design, box, name, method, claim))
        if name in bounds:
            yield _checked(name, "bounds", partial(_bounds_hold, root, design, name, bounds[name]))


def _design_of(load: Callable[..., Design], saved: Mapping[str, Any]) -> Design:
    """Without a guess, releases may choose different equilibria; the claims are about the saved one."""
    try:
        design = load(None)
    except DesignError:
        if found := _at_saved_point(load, saved):
            return found
        raise
    if all(_same_point(design.point, saved).values()):
        return design
    return _at_saved_point(load, saved) or design


def _at_saved_point(load: Callable[..., Design], saved: Mapping[str, Any]) -> Design | None:
    state = saved.get("state")
    inputs = saved.get("input")
    if isinstance(state, list) and isinstance(inputs, list):
        with suppress(DesignError), np.errstate(all="ignore"):
            design = load(state + inputs)
            if all(_same_point(design.point, saved).values()):
                return design
    return None


def _same_point(point: OperatingPoint, saved: Mapping[str, Any]) -> dict[str, bool]:
    return {
        "operating_point.state": _near(saved.get("state"), point.state, point.scale),
        "operating_point.input": _near(saved.get("input"), point.input, point.input_scale),
    }


def _box_of(design: Design, results: _Results) -> Array:
    """The box that the shares are of. No other is taken on trust: a smaller one would raise every share."""
    uncut = _uncut_box(design)
    return uncut if _same_box(uncut, design, results) else design.box


def _uncut_box(design: Design) -> Array:
    """The box of reports whose default takes no account of where the equations are defined."""
    point = design.point
    box = []
    for name, rest in zip(design.plant.states, point.state, strict=True):
        scale = point.settings.scale.get(name, abs(rest) or 1.0)
        default = [0, 3 * rest] if design.plant.positive else [rest - 3 * scale, rest + 3 * scale]
        box.append(design.regions.box.get(name, default))
    return np.array(box, float)


def _same_box(box: Array, design: Design, results: _Results) -> bool:
    saved = [results.box.get(name) for name in design.plant.states]
    return _near(saved, box, np.minimum(design.point.scale[:, None], np.diff(box)))


def _checked(controller: str, method: str, judge: Callable[[], str]) -> Check:
    try:
        with np.errstate(all="ignore"):
            return Check(controller, method, True, judge())
    except (Unproved, Refused, DesignError, OSError) as error:
        return Check(controller, method, False, str(error))
    except (ArithmeticError, ValueError, RecursionError):
        return Check(controller, method, False, "its numbers or formulas are too extreme to check")


def _inside(root: Path, relative: str) -> Path:
    try:
        path = (root / relative).resolve()
    except (ValueError, RuntimeError):  # a null byte, or links in a circle
        path = root
    if not (path.is_relative_to(root.resolve()) and path.is_file()):
        raise Unproved(f"{relative[:200]!r} is not a file in the report folder")
    if path.stat().st_size > _MOST_BYTES:
        raise Unproved(f"{relative!r} is larger than {_MOST_BYTES} bytes")
    return path


_Model = TypeVar("_Model", bound=BaseModel)


def _read(root: Path, relative: str, model: type[_Model]) -> _Model:
    try:
        return model.model_validate_json(_inside(root, relative).read_bytes())
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))[:200]
        fault = ": ".join(filter(None, [place, first["msg"]]))
        raise Unproved(f"{relative!r} is not in format 1: {fault}") from None


def _near(saved: Any, derived: Any, scale: Any = None) -> bool:
    """Whether two arrays of numbers are the same, but for rounding."""
    if saved is None or derived is None:
        return saved is derived
    try:
        claimed = np.array(saved, float)
        true = np.array(derived, float)
    except (TypeError, ValueError):
        return False
    size = np.maximum(abs(true), _NEGLIGIBLE * abs(true).max(initial=0) if scale is None else scale)
    return claimed.shape == true.shape and bool((abs(claimed - true) <= _ROUNDING * size).all())


def _require(same: Mapping[str, bool]) -> None:
    if differing := [key for key, holds in same.items() if not holds]:
        raise Unproved(f"results.json and design.toml disagree on {', '.join(differing)}")


def _same_plant(design: Design, box: Array, results: _Results, derived: Mapping[str, Any]) -> str:
    _require(
        {f"plant.{key}": results.plant.get(key) == derived["plant"][key] for key in _PLANT}
        | _same_point(design.point, results.operating_point)
        | {"box": _same_box(box, design, results)}
    )
    return "the plant, its limits and its operating point are those of design.toml"


def _same_law(design: Design, name: str, saved: _Controller, derived: Mapping[str, Any] | None) -> str:
    if derived is None:
        raise Unproved("design.toml has no such controller")
    given = saved.model_dump()
    forms = [derived["law"]]
    if controller := design.controllers.get(name):  # a report may spell out the guards against 0 / 0
        forms.append(to_json(controller.block.formulas(design.plant.dt, guards=True)))
    _require(
        {key: given.get(key) == derived[key] for key in _LAW}
        | {key: given.get(key, ideal) == derived[key] for key, ideal in _IDEAL.items()}
        | {"observer": bool(given.get("observer")) == bool(derived["observer"])}
        | {key: _near(given.get(key), derived[key]) for key in _MATRICES}
        | {
            "law": any(_same_formula(str(given.get("law")), str(form)) for form in forms),
            "constants": _same_constants(saved.constants, derived["constants"]),
        }
    )
    return "its settings and gains follow from design.toml"


def _same_constants(saved: Mapping[str, float | None], derived: Mapping[str, float | None]) -> bool:
    least = _NEGLIGIBLE * max((abs(value or 0) for value in derived.values()), default=0)
    return saved.keys() == derived.keys() and all(_near(saved[name], derived[name], least) for name in saved)


def _holds(root: Path, design: Design, box: Array, name: str, method: str, claim: _Claim) -> str:
    if method not in _METHODS[claim.guarantee]:
        raise Unproved(f"this method cannot give the guarantee {claim.guarantee!r}")
    request = Request(design.loop(name), design.regions, box)
    if claim.guarantee == "theorem":
        proved = METHODS[method].find(request)
        rounding = _ROUNDING
        same = _same_formula(claim.V, proved.V)
    else:
        proved = _certified(root, method, claim, request)
        rounding = 0.0
        same = claim.V == proved.V
    if not same:
        raise Unproved("its V in results.json is not that of the proof")
    if claim.starts != to_json(proved.starts):
        raise Unproved("its starts in results.json are not those of the proof")
    if claim.statement and not _same_statement(claim.statement, proved, method):
        raise Unproved("its statement in results.json is not that of the proof")
    slack = dict.fromkeys(("level", "radius"), rounding)
    slack |= dict.fromkeys(("volume", "box_share", "safe_share"), _QUADRATURE)
    for key, share in slack.items():
        claimed = getattr(claim, key)
        most = getattr(proved, key)
        if most is not None and claimed is None:  # null stands for infinity
            claimed = math.inf
        if claimed is not None and not claimed <= (most or 0) * (1 + share):
            raise Unproved(
                f"results.json claims the {key} {claimed:.9g}, but the proof gives {most or 0:.9g}"
            )
    return str(proved.statement)


def _same_statement(claimed: str, proved: Region, method: str) -> bool:
    """That of a level set goes on to say where its V is from, which no certificate records."""
    if proved.starts or method in ("quadratic", "cells"):
        return claimed == proved.statement
    parts = str(proved.statement).split(". ")
    return claimed.startswith(parts[0]) and all(part in claimed for part in parts)


def _certified(root: Path, method: str, claim: _Claim, request: Request) -> Region:
    if claim.certificate is None:
        raise Unproved("it names no certificate")
    if method == "boxes" or (method == "safe" and claim.starts is not None):
        carried = _read(root, claim.certificate, BoxesCertificate).root
        return checked_boxes(request, carried, safe=method == "safe")
    dynamics = dynamics_of(request.loop, for_corners=method == "quadratic")
    if method == "quadratic":
        return ellipsoid_region(dynamics, _read(root, claim.certificate, CornerCertificate), request.box)
    if method == "cells":
        return grid_region(dynamics, _read(root, claim.certificate, GridCertificate), request.box)
    certificate = _read(root, claim.certificate, Certificate)
    if method == "safe" and certificate.safety is None:
        raise Unproved("its certificate says nothing about the limits")
    check(dynamics, certificate)
    return region_of(dynamics, certificate, request.box)


def _bounds_hold(root: Path, design: Design, name: str, claim: _Bounds) -> str:
    if design.bounds is None:
        raise Unproved("design.toml has no [bounds] table")
    if claim.certificate is None:
        raise Unproved("it names no certificate")
    certificate = _read(root, claim.certificate, BoundsCertificate)
    return UnknownFuture(design.loop(name), design.bounds).confirm(certificate, claim.model_dump())


def _same_formula(claimed: str | None, true: str | None) -> bool:
    """The last digits of a derived V differ between machines, so its numbers are compared as numbers."""
    given, derived = (_DECIMAL.split(text or "") for text in (claimed, true))
    return given[::2] == derived[::2] and _near(given[1::2], derived[1::2], scale=0)
