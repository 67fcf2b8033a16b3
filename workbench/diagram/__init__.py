"""A loop is a list of blocks, joined by the names of their signals. Read `block.py` first."""

from workbench.diagram.block import Block, PythonModel, State
from workbench.diagram.builder import BlockBuilder, DiagramBuilder, Names, Signal
from workbench.diagram.diagram import AlgebraicLoop, Diagram

__all__ = [
    "AlgebraicLoop",
    "Block",
    "BlockBuilder",
    "Diagram",
    "DiagramBuilder",
    "Names",
    "PythonModel",
    "Signal",
    "State",
]
