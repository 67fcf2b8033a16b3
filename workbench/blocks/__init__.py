"""The kinds of block, one to a file. Each writes its equations with a `BlockBuilder`.

Those that a design file can name register themselves when they are imported here: see `kinds.py`.
"""

from workbench.blocks import dead_zone, expression, linear, pid
