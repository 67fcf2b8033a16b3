"""The `diagram` family: a controller that the user draws, as blocks joined by the names of their signals.

tables.py       checks each block's table
vocabulary.py   the names that a block may read
draft.py        each block's own equations, its period, and where all of them rest
joining.py      adds limits, delays, holds between periods, and anti-windup
"""

from workbench.controllers.block_diagram.family import diagram

__all__ = ["diagram"]
