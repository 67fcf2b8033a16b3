"""One version of the design file, and what the page's changes make of it."""

import hashlib
import tomllib
from dataclasses import asdict
from pathlib import Path
from typing import Any

from workbench.design.contents import TABLES
from workbench.design.editing import changed_tables, held, with_values
from workbench.design.loading import load_text
from workbench.live.sliders import Slider, controller_sliders, loop_sliders, with_defaults
from workbench.live.trials import Proposal, changed_loop
from workbench.live.views import is_quick
from workbench.support.errors import DesignError, Key, Problems, Refused
from workbench.support.text_files import decode

_LARGEST = 1e100  # of a setting; its products would overflow
_NO_SLIDER = "a change names no slider of this design; reload the page"
_SHOWN = 6  # signals that are plotted at first


class Draft:
    """The design that `content` holds. Making one raises a DesignError if it has a fault.

    A change is `[path, value]` for one of its sliders, and the value None leaves the setting out.
    """

    def __init__(self, path: Path, content: bytes) -> None:
        self.path = path
        self.content = content
        text = decode(content, path.name)
        self.design = design = load_text(text, path)
        self.version = hashlib.sha256(content + str(design.text).encode()).hexdigest()
        self.tables = {key: table for key, table in tomllib.loads(str(design.text)).items() if key in TABLES}
        self.loop_sliders = loop_sliders(design, self.tables.get("loop", {}))
        self.sliders = {
            name: [one for one in controller_sliders(design, name, table) if self._applies(name, one)]
            for name, table in self.tables["controllers"].items()
        }
        groups = (self.loop_sliders, *self.sliders.values())
        self._by_path = {slider.path: slider for group in groups for slider in group}

    def proposal(self, controller: str, edits: dict[Key, Any]) -> Proposal:
        """What a worker needs to show one controller."""
        return Proposal(self.path, str(self.design.text), self.tables, controller, edits)

    def outline(self) -> dict[str, Any]:
        """What the page is built from."""
        design = self.design
        plant = self.design.plant
        point = self.design.point
        referenced = [name for scenario in design.scenarios.values() for name in scenario.reference]
        rests = dict(zip(plant.signals, [*point.state, *point.input, *point.output], strict=True))
        leading = [*referenced, *plant.outputs, *plant.inputs, *plant.watched]
        signals = dict.fromkeys([*leading, *plant.states])
        # The states of a transfer function mean nothing to its user.
        shown = list(dict.fromkeys(leading) if plant.model == "transfer-function" else signals)[:_SHOWN]
        return {
            "version": self.version,
            "title": design.title,
            "file": self.path.name,
            "controllers": [
                {
                    "name": name,
                    "family": spec.family,
                    "checked": spec.common.check,
                    "sliders": [asdict(slider) for slider in self.sliders[name]],
                    "overrides": list(self.tables["controllers"][name].get("loop", {})),
                }
                for name, spec in design.specs.items()
            ],
            "loop": [asdict(slider) for slider in self.loop_sliders],
            "has_futures": design.uncertainty is not None,
            "scenarios": list(design.scenarios),
            "signals": [{"name": name, "rest": rests[name]} for name in signals],
            "shown": shown,
            "states": plant.states,
            "box": design.box,
            "plane": (design.regions.slices or [[plant.states[0], *plant.states[1:][-1:]]])[0],
            "requirements": [
                {
                    "name": name,
                    "label": design.metrics[wanted.metric].label,
                    "quick": is_quick(design, name),
                    **wanted.model_dump(),
                }
                for name, wanted in design.requirements.items()
            ],
        }

    def edits(self, changes: Any) -> dict[Key, Any]:
        """The keys to write, with their values. Raises a DesignError unless each change is of a slider."""
        edits: dict[Key, Any] = {}
        for path, value in _by_key(changes).items():
            if not (slider := self._by_path.get(path)):
                raise DesignError(_NO_SLIDER)
            is_number = type(value) in (int, float) and abs(value) <= _LARGEST
            if not (is_number or (value is None and slider.optional)):
                raise DesignError(f"give a finite number, between -{_LARGEST:g} and {_LARGEST:g}", *path)
            if is_number and abs(value) >= 2**53:  # too large for a whole number of TOML
                value = float(value)
            if value != slider.value:
                edits[slider.path] = value
                edits |= {path: sign * value for path, sign in slider.twins}
        return self._written_out(edits) | edits

    def edited(self, changes: Any) -> bytes:
        """The content of the file with these changes."""
        return with_values(self.content, self.edits(changes), self.path.name)

    def to_save(self, changes: Any) -> "Draft":
        """The next version. Raises a DesignError unless it loads, and no further controller is refused."""
        saved = Draft(self.path, self.edited(changes))
        problems = Problems()
        for name, reason in saved.design.refusals.items():
            if name not in self.design.refusals:
                problems.add(f"with these settings it is refused: {reason}", "controllers", name)
        problems.check()
        return saved

    def carry_over(self, earlier: "Draft | None", changes: Any) -> dict[str, list[tuple[Key, Any]]]:
        """Sort the changes of an earlier version: `kept`, `conflicts`, and `dropped` for want of a slider.

        A change conflicts if the file has changed its setting too, or its controller's family. Without
        `earlier` that cannot be told, and every change does.
        """
        sorted_changes: dict[str, list[tuple[Key, Any]]] = {"kept": [], "conflicts": [], "dropped": []}
        for path, value in _by_key(changes).items():
            if path not in self._by_path:
                sorted_changes["dropped"].append((path, value))
            elif value != self._by_path[path].value:
                is_same = earlier is not None and earlier._setting(path) == self._setting(path)
                sorted_changes["kept" if is_same else "conflicts"].append((path, value))
        return sorted_changes

    def _setting(self, path: Key) -> tuple[Any, ...] | None:
        """A slider's value, whether that is a default, what it is a setting of, and its twins."""
        if not (slider := self._by_path.get(path)):
            return None
        family = self.design.specs[str(path[1])].family if path[0] == "controllers" else None
        if path[2:3] == ("blocks",) and family:
            family = held(self.tables, (*path[:4], "family"))
        return slider.value, held(self.tables, path) is None, family, slider.twins

    def _applies(self, controller: str, slider: Slider) -> bool:
        """False for a setting that the controller's other settings rule out, whatever its value."""
        if slider.path[2] in self.tables["controllers"][controller] or slider.clears:
            return True
        for value in (slider.value or slider.usual, slider.low, slider.high):
            edits = {slider.path: round(value) if slider.step == 1 else value}
            try:
                changed_loop(
                    self.design, changed_tables(self.tables, self._written_out(edits) | edits), controller
                )
            except DesignError:
                continue
            except Refused:
                pass
            return True
        return False

    def _written_out(self, edits: dict[Key, Any]) -> dict[Key, Any]:
        """The default lists and tables of which an entry changes: the file must hold them whole."""
        whole: dict[Key, Any] = {}
        for path in edits:
            if held(self.tables, path[:-1]) is True:  # a table that is only switched on
                whole[path[:-1]] = {}
            elif path[0] == "controllers" and path[2] != "loop":
                defaults = with_defaults(self.design.specs[str(path[1])])
                parts = (path[:end] for end in range(3, len(path)))
                if missing := next((part for part in parts if held(self.tables, part) is None), None):
                    whole[missing] = held(defaults, missing[2:])
        return whole


def _by_key(changes: Any) -> dict[Key, Any]:
    try:
        return {tuple(path): value for path, value in changes}
    except (TypeError, ValueError):
        raise DesignError(_NO_SLIDER) from None
