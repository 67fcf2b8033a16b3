"""The table of one block in a design: the keys that every block has, and those of its kind."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, WithJsonSchema

from workbench.blocks.kinds import BLOCK_KINDS
from workbench.support import size_limits
from workbench.support.errors import DesignError, Problems, unknown
from workbench.support.validation import Limit, NonNegative, Positive, Settings, about, as_table
from workbench.symbolic import check_name


class BlockSettings(Settings):
    """The keys that every block takes. They act on its output, in this order."""

    period: Annotated[NonNegative | None, about("it runs this often; default: that of [loop]")] = None
    limits: Annotated[Limit | None, about("[lower, upper] of its output")] = None
    rate: Annotated[Positive | None, about("the fastest change of its output, in each unit of time")] = None
    delay: Annotated[NonNegative, about("of its output")] = 0.0


@dataclass(frozen=True)
class BlockTable:
    """A block's kind and its checked settings."""

    family: str
    settings: Settings
    common: BlockSettings
    is_formula: bool = False  # it was given as one, and not as a table

    @classmethod
    def read(cls, given: Any) -> "BlockTable":
        """Check a block's table. Text or a number stands for an `expression` block with that law."""
        is_formula = isinstance(given, str | int | float) and not isinstance(given, bool)
        table = {"family": "expression", "law": given} if is_formula else as_table(given)
        family = table.pop("family", None)
        if family is None:
            raise DesignError(f"this key is required; choose from {', '.join(BLOCK_KINDS)}", "family")
        if not isinstance(family, str) or family not in BLOCK_KINDS:
            raise DesignError(unknown("family of a block", family, BLOCK_KINDS), "family")
        kind = BLOCK_KINDS[family].settings
        problems = Problems()
        for key in table.keys() - {*kind.model_fields, *BlockSettings.model_fields}:
            problems.add(unknown("key", key, [*kind.model_fields, *BlockSettings.model_fields]), key)
        with problems.at():
            common = BlockSettings(**{key: table[key] for key in BlockSettings.model_fields if key in table})
        with problems.at():
            settings = kind(**{key: table[key] for key in kind.model_fields if key in table})
        problems.check()
        return cls(family, settings, common, is_formula)


def _checked(blocks: Mapping[str, Any]) -> Mapping[str, Any]:
    problems = Problems()
    for name, table in blocks.items():
        with problems.at(name):
            check_name(name)
            BlockTable.read(table)
    problems.check()
    return blocks


def _written_out(schema: Any, definitions: Mapping[str, Any]) -> Any:
    """Each reference replaced by its definition, since pydantic knows none of a schema that it is handed."""
    if isinstance(schema, list):
        return [_written_out(item, definitions) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]] | schema
    return {key: _written_out(item, definitions) for key, item in schema.items() if key != "$ref"}


def _schema() -> dict[str, Any]:
    """The JSON Schema of one block."""
    common = BlockSettings.model_json_schema()["properties"]
    tables = []
    for name, kind in BLOCK_KINDS.items():
        table = kind.settings.model_json_schema()
        table = _written_out(table, table.pop("$defs", {}))
        table["properties"] = {"family": {"const": name}, **table["properties"], **common}
        tables.append(table | {"required": ["family", *table.get("required", [])]})
    return {"anyOf": [{"type": "string"}, {"type": "number"}, *tables]}


AnyBlock = Annotated[Any, WithJsonSchema(_schema())]
Blocks = Annotated[
    dict[str, AnyBlock],
    AfterValidator(_checked),
    about("signal = the block that gives it: a table, or an expression", max_length=size_limits.BLOCKS),
]
