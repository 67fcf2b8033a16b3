"""Which of a plant's signals are a stock, a catch and an effort. All else about fish is in `fisheries/`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from workbench.support.arrays import Array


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
    foreseen : sequence of str, optional
        Outputs that depend on the input, and that a law may read all the same: as the model foresees them.
    starts : mapping of int to ndarray, optional
        The state in each past year from which a scenario may start.
    recruitment_scatter : pair of float, optional
        The sigma of the recruitment's residuals in a fit, and their correlation from year to year.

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
    foreseen: Sequence[str] = ()
    starts: Mapping[int, Array] = field(default_factory=dict, compare=False, repr=False)
    recruitment_scatter: tuple[float, float] | None = None
