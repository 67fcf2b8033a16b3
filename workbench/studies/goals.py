"""The metrics that a sweep or tuning minimizes and maximizes."""

from typing import Annotated, Literal

from workbench.metrics.catalogue import Metrics
from workbench.plants import Plant
from workbench.support.errors import Problems
from workbench.support.validation import Settings, Text, about, one_of

Names = Annotated[Text | list[Text], one_of("a name, or a list of names")]
Goals = dict[str, Literal["min", "max"]]


def listed(names: str | list[str] | None) -> list[str]:
    """A name, a list of names or None, as a list."""
    return [names] if isinstance(names, str) else names or []


class Goal(Settings):
    """The keys that sweeps and tuning share."""

    minimize: Annotated[Names | None, about("metrics that should be small")] = None
    maximize: Annotated[Names | None, about("metrics that should be large")] = None
    scenario: Annotated[Text | None, about("default: the worst over every scenario")] = None
    variant: Annotated[Text | None, about("its name, or nominal; default: the worst of all")] = None

    def goals(self, plant: Plant) -> Goals:
        """For each metric, "min" or "max"."""
        goals: Goals = dict.fromkeys(listed(self.minimize), "min")
        return goals | dict.fromkeys(listed(self.maximize), "max")

    def goal_problems(self, plant: Plant, metrics: Metrics) -> Problems:
        """The faults of these keys, for the caller to add its own to."""
        problems = Problems()
        for name in set(listed(self.minimize)) & set(listed(self.maximize)):
            problems.add(f"{name} is also under minimize; keep one of the two", "maximize")
        with problems.at():
            metrics.check([(f"{goal}imize", name) for name, goal in self.goals(plant).items()], self.scenario)
        with problems.at():
            metrics.check_variant(self.goals(plant), self.variant)
        return problems
