"""What a plant's signals mean, as far as general code needs to know. A kind of plant subclasses `Roles`."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Literal

from workbench.support.extensible import Extensible
from workbench.support.validation import Flag, Settings, about

if TYPE_CHECKING:
    from workbench.plants.plant import Plant


class Roles:
    """The roles of a plant's signals. These are the defaults, which give none."""

    no_rest_status = "refused"  # of a point of a sweep at which the plant has no equilibrium

    @property
    def totalled(self) -> str | None:
        """The output whose integral each run keeps."""
        return None

    @property
    def vanishing(self) -> Sequence[str]:
        """The states that all go to 0 in a collapse; by default all those of a positive plant."""
        return ()

    @property
    def predicted(self) -> Sequence[str]:
        """Outputs that depend on the input, and that a law may read as the model predicts them."""
        return ()

    @property
    def measured(self) -> Sequence[str]:
        """What an observer measures unless it is told; by default every output."""
        return ()

    @property
    def aliases(self) -> Mapping[str, str]:
        """Other names for parameters."""
        return {}

    @property
    def sweep_goals(self) -> dict[str, Literal["min", "max"]]:
        """The metrics of a sweep that names none."""
        return {"settling_time": "min", "peak_deviation": "min"}

    @property
    def preferred(self) -> Sequence[str]:
        """Metrics that count before a run's speed, where the report picks a controller by itself."""
        return ()

    @property
    def needs_controllers(self) -> bool:
        """False if the plant alone is worth a report."""
        return True

    def observer_notes(self, measured: Collection[str]) -> list[str]:
        """What the report should say of an observer that measures these signals."""
        return []

    def remedy(self, key: str) -> str | None:
        """A sentence on what to do, where this key of a design has no effect on a controller."""
        return None


class RoleKeys(Settings):
    """Keys that a package adds to `OwnPlantSettings`, by which a user gives a plant its roles."""

    def roles(self, plant: "Plant") -> Roles:
        """The roles that these keys give the plant. Raises a DesignError if they do not fit it."""
        raise NotImplementedError


class OwnPlantSettings(Extensible):
    """The keys of every plant that the user describes: by equations, by coefficients or as a system."""

    positive: Annotated[Flag, about("your word that positive states stay positive")] = False

    def roles(self, plant: "Plant") -> Roles:
        """The roles that the added keys give the plant, which must have its signals by now."""
        return next((part.roles(plant) for part in self.parts(RoleKeys)), Roles())
