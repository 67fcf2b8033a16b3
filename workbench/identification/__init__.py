"""A plant from measurements: `[plant.fit]`, `wb.plants.fit`, and their section of the report.

Importing this package registers them.
"""

from workbench.identification import report
from workbench.identification.fitting import fit, reader_for
from workbench.plants.registry import SHARED_READERS
from workbench.support.plugins import offer

__all__ = ["report"]

SHARED_READERS.append(reader_for)
offer("workbench.plants", fit)
