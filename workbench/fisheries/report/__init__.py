"""What a stock adds to a report: its section, and its columns, charts and words in the general ones.

Importing this package registers them, in `report/registry.py`.
"""

from workbench.fisheries.report import (
    advice,
    catch,
    futures,
    plan,
    quota,
    rule_grid,
    stock,
    two_forms,
    yields,
)
