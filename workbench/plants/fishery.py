"""Which of a plant's signals are a stock, a catch and an effort. All else about fish is in `fisheries/`."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Fishery:
    """The roles of a plant's signals in a fishery. A plant that is none has the empty `Fishery()`.

    Parameters
    ----------
    catch : str, optional
        The output that is the catch.
    effort : str, optional
        The signal that is the fishing effort.
    biomass : str, optional
        The size of the stock, as an expression in states and outputs.
    recruitment : str, optional
        The parameter that recruitment is proportional to.
    stock : sequence of str, optional
        The states that vanish in a collapse; by default all those of a positive plant.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.stock_effort(growth=1, capacity=10, catchability=0.5, price=1, cost=4)
    >>> plant.fishery.catch, plant.fishery.biomass
    ('Y', 'x')
    """

    catch: str | None = None
    effort: str | None = None
    biomass: str | None = None
    recruitment: str | None = None
    stock: Sequence[str] = ()
