"""An age-structured stock from an assessment's files, in Python."""

from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from workbench.fisheries.assessment.reading import read_stock
from workbench.fisheries.assessment.settings import StockFiles
from workbench.fisheries.models.age_structured import age_structured
from workbench.plants.plant import Plant


def assessed_stock(
    folder: str | PathLike[str], *, parameters: Mapping[str, Any] | None = None, **settings: Any
) -> Plant:
    """Read a stock assessment's tables, fit its recruitment, and return its `age_structured` plant.

    Parameters
    ----------
    folder : str or path-like
        It holds the tables, in the TAF, the long or the Lowestoft layout.
    parameters : mapping, optional
        Parameters of `age_structured` that stand in place of a table, or of the fit.
    **settings
        The other keys of [plant.assessment]: `fbar`, which is required, `last_year`, `average`,
        `recruitment`, `recruits_from`, `recruits_to`, `tables` and `fleets`.

    Returns
    -------
    Plant
        With its `fit` and its `reference_points`.

    Raises
    ------
    DesignError
        A table is missing or faulty, the tables do not match, or the fit has no rest point.

    Examples
    --------
    >>> import workbench as wb
    >>> from workbench.cli.examples import FOLDER
    >>> plaice = wb.plants.assessed_stock(FOLDER / "plaice-tables", fbar=[2, 6], recruitment="ricker")
    >>> round(plaice.fit.sigma, 3), round(plaice.reference_points.Fmsy, 3)
    (0.483, 0.307)
    """
    table: dict[str, Any] = {"assessment": {"folder": fspath(folder), **settings}}
    return age_structured(**read_stock(StockFiles(**table), parameters or {}, Path()).arguments)
