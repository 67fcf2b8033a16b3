"""Expressions: reading them safely, writing them back, and turning them into functions."""

from workbench.symbolic.lowering import Definitions
from workbench.symbolic.nodes import (
    LAYER,
    Choose,
    Constant,
    Jump,
    Lookup,
    Magnitude,
    Maximum,
    Minimum,
    Step,
    clip,
)
from workbench.symbolic.parser import check_name, parse
from workbench.symbolic.program import Program, StagedProgram, inline
from workbench.symbolic.text import to_text

__all__ = [
    "LAYER",
    "Choose",
    "Constant",
    "Definitions",
    "Jump",
    "Lookup",
    "Magnitude",
    "Maximum",
    "Minimum",
    "Program",
    "StagedProgram",
    "Step",
    "check_name",
    "clip",
    "inline",
    "parse",
    "to_text",
]
