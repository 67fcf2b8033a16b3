"""Tables of the design file to which another package may add keys.

The added keys are declared as a class of their own, a *part*::

    @Scenario.add_keys
    class Weather(Settings):
        wind: Annotated[Number, about("in m/s")] = 0.0

They are then checked, saved, listed and put in the JSON Schema with the table's own. The package reads them
with ``scenario.part(Weather).wind``. The table's owner gives its parts a base class with methods, and calls
those on each of ``scenario.parts(Base)``, so it never learns the keys' names.
"""

from typing import Any, TypeVar

from pydantic import ConfigDict, GetJsonSchemaHandler
from pydantic.fields import FieldInfo

from workbench.support.errors import Problems
from workbench.support.plugins import load_plugins
from workbench.support.validation import Settings

Part = TypeVar("Part", bound=Settings)
_PARTS: list[tuple[type, type[Settings]]] = []  # (table, part)


class Extensible(Settings):
    """A table that takes the keys of its parts beside its own."""

    model_config = ConfigDict(extra="allow")  # where the parts' values are kept; unknown keys never get there

    def __init__(self, /, **data: Any) -> None:
        problems = Problems()
        if not data.keys() <= type(self).model_fields.keys():
            for kind in self.part_kinds():
                given = {key: data.pop(key) for key in kind.model_fields if key in data}
                with problems.at():
                    part = kind(**given)
                    data |= {key: getattr(part, key) for key in given}
        with problems.at():
            super().__init__(**data)
        problems.check()

    @classmethod
    def add_keys(cls, part: type[Part]) -> type[Part]:
        """A class decorator that adds the keys of `part` to this table. Each needs a default."""
        _PARTS.append((cls, part))
        return part

    @classmethod
    def part_kinds(cls) -> list[type[Settings]]:
        """The classes whose keys have been added to this table."""
        load_plugins()
        return [part for table, part in _PARTS if issubclass(cls, table)]

    @classmethod
    def declared(cls) -> dict[str, FieldInfo]:
        """The table's own keys, and then those of its parts."""
        added = {key: field for kind in cls.part_kinds() for key, field in kind.model_fields.items()}
        return cls.model_fields | added

    def part(self, kind: type[Part]) -> Part:
        """The values of one part's keys, with the default for each that was not given."""
        added = self.model_extra or {}
        return kind.model_construct(**{key: added[key] for key in kind.model_fields if key in added})

    def parts(self, base: type[Part]) -> list[Part]:
        """The parts that derive from `base`, and of which some key was given."""
        if not (added := self.model_extra):
            return []
        kinds = [kind for kind in self.part_kinds() if issubclass(kind, base)]
        return [self.part(kind) for kind in kinds if added.keys() & kind.model_fields.keys()]

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler, /) -> dict[str, Any]:
        schema = handler.resolve_ref_schema(handler(core))
        for kind in cls.part_kinds():
            added = handler.resolve_ref_schema(handler(kind.__pydantic_core_schema__))
            schema["properties"] |= added["properties"]
        schema["additionalProperties"] = False
        return schema
