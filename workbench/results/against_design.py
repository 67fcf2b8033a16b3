"""The whole of `verify`: the certificates for the saved loops, and those loops against the design."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from workbench.checker.claims import Claim, Proved
from workbench.checker.report import Check, Report, SavedController, SavedResults, checked
from workbench.checker.saved_loop import SavedLoop
from workbench.checker.terms import Unproved
from workbench.design.design import Design
from workbench.design.loading import load_near
from workbench.loop import Loop
from workbench.plants import Plant
from workbench.plants.operating_point import OperatingPoint, PointSettings
from workbench.records import ControllerRecord, Region, to_json
from workbench.records.saving import added_fields
from workbench.regions.exact import exact_loop
from workbench.regions.methods import METHODS
from workbench.regions.request import Request
from workbench.regions.sizes import region_of
from workbench.regions.variants import ranged_loop
from workbench.results import agreement
from workbench.results.agreement import ROUNDING, near, same_matrix, same_text
from workbench.results.description import describe
from workbench.results.saved_synthesis import saved_synthesis
from workbench.studies.bounds.claim import uncertain_loop
from workbench.studies.variants.variant import range_ends
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Refused
from workbench.support.old_paths import restore_released_defaults

_QUADRATURE = 1e-3  # the share by which a measured volume may differ
_PROOFS = ("theorem", "certified")
_THEOREMS = ("theorem", "ball")
_PLANT = ("model", "states", "inputs", "outputs", "dt", "parameters", "limits", "positive")
_LAW = ("family", "status", "states", "measured")
_IDEAL: Mapping[str, Any] = {"period": None, "delay": 0, "rate": {}}  # by default
_checked = partial(checked, faults=(Refused, DesignError))


def check_against_design(report: Report) -> Iterator[Check]:
    """The verdict on the plant, on each law that has a guarantee, and on each guarantee."""
    try:
        results = report.read("results.json", SavedResults)
        claiming = {name: saved for name, saved in results.controllers.items() if saved.claims(*_PROOFS)}
        if not claiming:
            return
        design = load_near(report.path("design.toml"), partial(_point_as_saved, results))
        for name, saved in claiming.items():
            own = design.controllers.get(name)
            if own and (law := saved_synthesis(own, saved.constants, saved.model_dump().get("gamma"))):
                design.loops[name] = Loop(law.plant, law)
        derived = to_json(describe(design))
    except (Unproved, DesignError, OSError) as error:
        yield Check("", "design", False, str(error))
        return
    box = _box_of(design, results)
    yield (plant := _checked("", "design", partial(_same_plant, design, box, results, derived)))
    for name, saved in claiming.items():
        claims = _Claims(report, design, box, name, saved)
        yield _checked(name, "law", partial(claims.same_law, derived["controllers"].get(name), plant.passed))
        for method, claim in saved.claims(*_PROOFS):
            yield _checked(name, method, partial(claims.holds, method, claim))


def _point_as_saved(results: SavedResults, plant: Plant, settings: PointSettings) -> OperatingPoint:
    restore_released_defaults(plant, results.plant)
    return agreement.point_as_saved(results.operating_point, plant, settings)


def _box_of(design: Design, results: SavedResults) -> Array:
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


def _same_box(box: Array, design: Design, results: SavedResults) -> bool:
    saved = [results.box.get(name) for name in design.plant.states]
    return near(saved, box, np.minimum(design.point.scale[:, None], np.diff(box)))


def _require(same: Mapping[str, bool]) -> None:
    if differing := [key for key, holds in same.items() if not holds]:
        raise Unproved(f"results.json and design.toml disagree on {', '.join(differing)}")


def _same_plant(design: Design, box: Array, results: SavedResults, derived: Mapping[str, Any]) -> str:
    point = derived["operating_point"]  # it has the saved digits, if they are those of the design's point
    _require(
        {f"plant.{key}": results.plant.get(key) == derived["plant"][key] for key in _PLANT}
        | {"plant.equations": same_text(results.plant.get("equations"), derived["plant"]["equations"])}
        | {
            f"operating_point.{key}": results.operating_point.get(key) == point[key]
            for key in ("state", "input")
        }
        | {"box": _same_box(box, design, results)}
    )
    return "the plant, its limits and its operating point are those of design.toml"


class _Claims:
    """What a report says of one controller."""

    def __init__(self, report: Report, design: Design, box: Array, name: str, saved: SavedController) -> None:
        self.report = report
        self.design = design
        self.box = box
        self.name = name
        self.saved = saved

    @cached_property
    def _nominal(self) -> SavedLoop:
        return exact_loop(self.design.loop(self.name))

    @cached_property
    def _same_constants(self) -> bool:
        derived = to_json(self.design.loop(self.name).controller.constants)
        try:
            return agreement.same_constants(self.saved.constants, derived, self._nominal)
        except Unproved:
            return agreement.same_constants(self.saved.constants, derived, None)

    def same_law(self, derived: Mapping[str, Any] | None, same_plant: bool) -> str:
        """Hold the law in results.json, and the loop that is saved for its regions, against the design."""
        if derived is None:
            raise Unproved("design.toml has no such controller")
        given = self.saved.model_dump()
        loop = self.design.loop(self.name)
        # A report may spell out the guards against 0 / 0.
        forms = [derived["law"], to_json(loop.controller.block.formulas(guards=True))]
        states = loop.scale
        timing = {**_IDEAL, **added_fields(ControllerRecord)}
        _require(
            {key: given.get(key) == derived[key] for key in _LAW}
            | {"settings": self._same_settings(given.get("settings"), derived["settings"])}
            | {key: given.get(key, ideal) == derived[key] for key, ideal in timing.items()}
            | {
                "observer": bool(given.get("observer")) == bool(derived["observer"]),
                "K": same_matrix(given.get("K"), derived["K"], 1 / loop.point.input_scale, states),
                "P": same_matrix(given.get("P"), derived["P"], states, states),
                "L": same_matrix(given.get("L"), derived["L"], 1 / states, self._sizes(derived["measured"])),
                "gamma": near(given.get("gamma"), derived["gamma"]),
                "law": any(same_text(given.get("law"), form) for form in forms),
                "constants": self._same_constants,
            }
        )
        if same_plant:  # else the fault is told already
            nominal = [claim for method, claim in self.saved.regions.items() if method != "variants"]
            for path in {claim.loop for claim in nominal if claim.loop}:
                self._require_same_loop(path, self._nominal)
        return "its settings and gains follow from design.toml"

    def _same_settings(self, saved: Any, derived: Mapping[str, Any]) -> bool:
        """A report does not list the defaults of settings that came after its release."""
        written = self.design.specs[self.name].table()
        return isinstance(saved, dict) and saved == {
            key: value for key, value in derived.items() if key in saved or key in written
        }

    def _sizes(self, signals: list[str]) -> Array:
        point = self.design.point
        sizes = np.concatenate([point.scale, point.input_scale, point.output_scale])
        return sizes[[self.design.plant.signals.index(name) for name in signals]]

    def _require_same_loop(self, path: str, derived: SavedLoop) -> None:
        if differing := agreement.differences(self.report.read(path, SavedLoop), derived):
            raise Unproved(f"{path} and design.toml disagree on {', '.join(differing)}")

    def holds(self, method: str, claim: Claim) -> str:
        """What is proved, or `Unproved` if the claim says more."""
        if claim.guarantee == "theorem":
            return self._theorem_holds(method, claim)
        if method == "bounds":
            return self._bounds_hold(claim)
        derived = self._nominal
        if method == "variants":
            loop = self.design.loop(self.name)
            derived = ranged_loop(loop, range_ends(self.design.variants.values(), loop.plant))
            self._require_same_loop(str(claim.loop), derived)
        proved = self._proved(method, claim, derived)
        _require_no_larger(claim, region_of(proved, self.box))
        return proved.in_words()

    def _bounds_hold(self, claim: Claim) -> str:
        if self.design.bounds is None:
            raise Unproved("design.toml has no [bounds] table")
        derived = uncertain_loop(self.design.loop(self.name), self.design.bounds)
        proved = self._proved("bounds", claim, derived)
        if claim.loop:
            self._require_same_loop(claim.loop, derived)
        return proved.statement

    def _proved(self, method: str, claim: Claim, derived: SavedLoop) -> Proved:
        """A certificate has to hold for the saved loop, and for the design's if that is written otherwise.

        The first releases saved a loop's operating point and gains, and left its formulas to the design.
        """
        if claim.loop is None:
            gains = self.saved.constants if self._same_constants else {}
            return self.report.proved(method, claim, agreement.with_constants(derived, gains))
        saved = self.report.read(claim.loop, SavedLoop)
        proved = self.report.proved(method, claim, saved)
        if not agreement.differences(saved, derived):
            derived = agreement.with_constants(derived, saved.constants)
            if agreement.is_the_same_loop(saved, derived):
                return proved
        return self.report.proved(method, claim, derived)

    def _theorem_holds(self, method: str, claim: Claim) -> str:
        if method not in _THEOREMS:
            raise Unproved("this method cannot give the guarantee 'theorem'")
        region = METHODS[method].find(Request(self.design.loop(self.name), self.design.regions, self.box))
        conclusion = "".join(str(region.statement).partition(":")[:2])  # each release words the reasons anew
        same = {
            "V": same_text(claim.V, region.V),
            "starts": claim.starts is None,
            "statement": not claim.statement or claim.statement.startswith(conclusion),
        }
        for key, holds in same.items():
            if not holds:
                raise Unproved(f"results.json and the proof disagree on its {key}")
        claim.require_at_most("level", region.level, ROUNDING)
        _require_no_larger(claim, region)
        return str(region.statement)


def _require_no_larger(claim: Claim, region: Region) -> None:
    claim.require_at_most("radius", region.radius, ROUNDING)
    for key in ("volume", "box_share", "safe_share"):
        claim.require_at_most(key, getattr(region, key), _QUADRATURE)
