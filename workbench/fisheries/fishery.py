"""Which of a plant's signals are a stock, a catch and an effort."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from workbench.plants.roles import Roles
from workbench.support.arrays import Array


@dataclass(frozen=True)
class Fishery(Roles):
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
    fleet_catches : sequence of str, optional
        Where each input is the effort of a fleet: the outputs that are their catches, in the same order.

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
    fleet_catches: Sequence[str] = ()

    no_rest_status = "extinct"

    @property
    def totalled(self) -> str | None:
        return self.catch

    @property
    def vanishing(self) -> Sequence[str]:
        return self.stock

    @property
    def predicted(self) -> Sequence[str]:
        return self.foreseen

    @property
    def measured(self) -> Sequence[str]:
        return [self.catch] if self.catch else []

    @property
    def aliases(self) -> Mapping[str, str]:
        return {"recruitment": self.recruitment} if self.recruitment else {}

    @property
    def sweep_goals(self) -> dict[str, Literal["min", "max"]]:
        return {"settling_time": "min", "total_catch": "max"} if self.catch else super().sweep_goals

    @property
    def preferred(self) -> Sequence[str]:
        return ("mean_catch", "total_catch") if self.catch else ()

    @property
    def needs_controllers(self) -> bool:
        """A stock's data, fit and reference points are worth a report before any rule is chosen."""
        return not self.starts

    def observer_notes(self, measured: Collection[str]) -> list[str]:
        note = (
            "At zero effort the catch says nothing of the stock: the observer then runs on its model alone."
        )
        return [note] if self.catch in measured else []

    def remedy(self, key: str) -> str | None:
        if self.catch and key in ("uncertainty.measurement", "uncertainty.measurement_absolute"):
            return (
                "Advice is given as a catch, which an error in the assessment does reach; for that, give "
                "quota = true under [loop]"
            )
        return None
