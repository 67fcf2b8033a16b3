"""Checked settings: one declaration serves the design file, the Python API, the JSON Schema and `list`."""

import datetime
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, get_type_hints

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    Strict,
    ValidationError,
    WrapValidator,
    create_model,
    model_validator,
)
from pydantic.fields import FieldInfo

from workbench.support.errors import DesignError, Key, Problem, Problems, unknown

Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Strict(), Field(ge=1)]
Seed = Annotated[int, Strict(), Field(ge=0)]
Flag = Annotated[bool, Strict()]
Text = Annotated[str, Strict()]


def _ordered(pair: list[float]) -> list[float]:
    if len(pair) != 2 or not pair[0] < pair[1]:
        raise ValueError(f"give [lower, upper] with lower below upper, not {pair}")
    return pair


Range = Annotated[list[Number], AfterValidator(_ordered)]
Limit = Annotated[list[Annotated[float, Strict()]], AfterValidator(_ordered)]  # may be infinite


def about(description: str, **options: Any) -> Any:
    """A setting's description, for `workbench list` and the schema, and its pydantic options."""
    return Field(description=description, **options)


def one_of(forms: str) -> WrapValidator:
    """For a union: one message that lists its forms, in place of one for each."""

    def check(value: Any, handler: Callable[[Any], Any]) -> Any:
        try:
            return handler(value)
        except ValidationError as error:
            wrong = [item for item in error.errors() if not item["type"].endswith("_type")]
            if not wrong:
                raise ValueError(_instead(forms, value)) from None
            index = "".join(f"entry [{part}]: " for part in wrong[0]["loc"] if isinstance(part, int))
            raise ValueError(index + _explain(wrong[0])) from None

    return WrapValidator(check)


def plain(value: Any) -> Any:
    """NumPy values and tuples as the lists and numbers that a design file would hold."""
    if type(value) is float:  # as most entries of a large matrix are
        return value
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return [value.real, value.imag] if isinstance(value, complex) else value


def without_none(table: Mapping[str, Any]) -> dict[str, Any]:
    """The entries that were given."""
    return {key: value for key, value in table.items() if value is not None}


def merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with the entries of `over`, key by key in nested tables too.

    An empty table, as in `rate = {}`, says that there is none, so it replaces the one below.
    """
    result = dict(base)
    for key, value in over.items():
        below = base.get(key)
        if isinstance(below, Mapping) and isinstance(value, Mapping) and value:
            result[key] = merged(below, value)
        else:
            result[key] = value
    return result


def as_table(value: Any) -> dict[str, Any]:
    """`value` as a dict. Raises a DesignError unless it is a table of name = value."""
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise DesignError(_instead(_WANTED["dict_type"], value))
    return dict(value)


class Settings(BaseModel):
    """A table of the design file. A bad value or an unknown key raises a DesignError that lists them all."""

    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True, protected_namespaces=())

    def __init__(self, /, **data: Any) -> None:
        problems = Problems()
        fields = type(self).model_fields
        if not data.keys() <= fields.keys():
            fields = self.declared()
        known = [field.alias or name for name, field in fields.items()]
        accepted = {*known, *fields}
        for key in [key for key in data if key not in accepted]:
            problems.add(unknown("key", key, known), key)
        try:
            super().__init__(**{key: plain(value) for key, value in data.items() if key in accepted})
        except ValidationError as error:
            problems.found += [problem for item in error.errors() for problem in _problems(item)]
        problems.check()

    @classmethod
    def declared(cls) -> dict[str, FieldInfo]:
        """The declaration of each key that the table takes."""
        return cls.model_fields

    @model_validator(mode="after")
    def _check(self) -> "Settings":
        self.check_together()
        return self

    def check_together(self) -> None:
        """Raise a DesignError if the keys, each valid, do not fit together."""

    def given(self) -> dict[str, Any]:
        """The keys that were set, as a design file would hold them."""
        return self.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)


def settings_of(function: Callable[..., Any]) -> type[Settings]:
    """The settings that are the keyword-only arguments of `function`."""
    hints = get_type_hints(function, include_extras=True)
    fields: dict[str, Any] = {
        name: (hints[name], ... if argument.default is argument.empty else argument.default)
        for name, argument in inspect.signature(function).parameters.items()
        if argument.kind is argument.KEYWORD_ONLY
    }
    return create_model(function.__name__, __base__=Settings, **fields)


def summary(documented: object) -> str:
    """The first line of a docstring."""
    return (inspect.getdoc(documented) or "").partition("\n")[0]


def _problems(item: Any) -> list[Problem]:
    key: Key = tuple(item["loc"])
    cause = item.get("ctx", {}).get("error")
    if isinstance(cause, DesignError):
        return [Problem(key + problem.key, problem.message) for problem in cause.problems]
    return [Problem(key, _explain(item))]


_WANTED = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in [brackets]",
    "dict_type": "a table of name = value",
    "model_type": "a table of name = value",
    "finite_number": "a finite number",
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "a number of at least {ge:g}",
    "less_than": "a number below {lt:g}",
    "multiple_of": "a multiple of {multiple_of:g}",
    "less_than_equal": "at most {le:.10g}",
}


def _explain(item: Any) -> str:
    kind = item["type"]
    context = item.get("ctx", {})
    if kind == "missing":
        return "this key is required; add it"
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        choices = context["expected"].split("'")[1::2]
        if isinstance(item["input"], str):
            return unknown("choice", item["input"], choices)
        return _instead(f"one of {', '.join(choices)}, in quotes", item["input"])
    if kind == "too_short":
        return f"give at least {context['min_length']} entries, not {context['actual_length']}"
    if kind == "too_long":
        return f"give at most {context['max_length']} entries, not {context['actual_length']}"
    if kind in _WANTED:
        return _instead(_WANTED[kind].format(**context), item["input"])
    return str(item["msg"])


def _instead(wanted: str, value: Any) -> str:
    if value is None:
        return f"the value is missing; give {wanted}"
    text = _written(plain(value))
    return f"give {wanted}, not {text if len(text) <= 60 else text[:57] + '...'}"


def _written(value: Any) -> str:
    """As a design file would hold it, and in words where no file could."""
    if value is None:
        return "(missing)"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and math.isnan(value):
        return "NaN"
    if isinstance(value, int | float | str):
        return repr(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, dict):
        entries = ", ".join(f"{key} = {_written(item)}" for key, item in value.items())
        return f"{{ {entries} }}" if entries else "{}"
    return f"a Python {type(value).__name__}"
