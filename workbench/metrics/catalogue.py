"""The metrics that one design can name."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

from workbench.metrics.metric import DECLARATIONS, PROOF_SOURCES, Metric, Scope
from workbench.metrics.monte_carlo import in_windows
from workbench.records import NOMINAL
from workbench.support.errors import DesignError, Problems, unknown
from workbench.support.plugins import load_plugins

_MONTE_CARLO = ("uncertainty", "a Monte Carlo study; add an [uncertainty] table")
_NEEDS = {  # source -> the table that it needs, and what to say without it
    "response": ("scenarios", "a scenario; add a [scenarios.<name>] table"),
    "monte_carlo": _MONTE_CARLO,
    "stability": _MONTE_CARLO,
    "bounds": ("bounds", "the ranges of what is unknown; add a [bounds] table"),
}


class Metrics:
    """Every registered metric, by name, as it stands for a design with this `scope`."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    def __getstate__(self) -> dict[str, Any]:
        return {"scope": self.scope}  # a metric holds a function, which cannot be pickled

    def __getitem__(self, name: str) -> Metric:
        return self.known[name]

    @cached_property
    def known(self) -> dict[str, Metric]:
        """With those that the design lacks something for."""
        load_plugins()
        lacking = {source: need for source, (table, need) in _NEEDS.items() if table not in self.scope.tables}
        declared = [metric for declare in DECLARATIONS for metric in declare(self.scope)]
        declared += in_windows(declared, self.scope.windows)
        return {
            metric.name: replace(metric, lacks=metric.lacks or lacking.get(metric.source))
            for metric in declared
        }

    @property
    def listed(self) -> list[str]:
        """The names to offer."""
        return [name for name, metric in self.known.items() if metric.listed]

    def check_variant(self, names: Iterable[str], variant: str | None) -> None:
        """Raise a DesignError unless these metrics can be asked for on this variant."""
        if variant in (None, NOMINAL) or self.scope.variants is None:
            return
        if variant not in self.scope.variants:
            raise DesignError(unknown("variant", variant, [NOMINAL, *self.scope.variants]), "variant")
        for name in names:
            if name in self.known and self[name].source in PROOF_SOURCES:
                raise DesignError(f"{name} is found for the nominal plant only; remove this key", "variant")

    def check(self, named: list[tuple[str, str]], scenario: str | None, drawn: bool = False) -> None:
        """Raise a DesignError for a metric that the design lacks.

        Parameters
        ----------
        named : list of (key, metric)
        scenario : str or None
            The scenario in which they are asked for.
        drawn : bool, optional
            Whether the Monte Carlo study can be run in that scenario too.
        """
        problems = Problems()
        for key, name in named:
            if name not in self.known:
                problems.add(unknown("metric", name, self.listed), key)
            elif lacks := self[name].lacks:
                problems.add(f"{name} needs {lacks}", key)
        if scenario is not None and scenario not in self.scope.scenarios:
            problems.add(unknown("scenario", scenario, self.scope.scenarios), "scenario")
        problems.check()
        if scenario is None:
            return
        for key, name in named:
            if (scenarios := self[name].scenarios) is not None and scenario not in scenarios:
                signal = self[name].path[1]
                raise DesignError(f"the scenario {scenario!r} gives {signal} no reference; name another", key)
        sources = {self[name].source for _, name in named}
        if "response" in sources or (drawn and "monte_carlo" in sources):
            return
        name = named[0][1]
        if "monte_carlo" in sources:
            raise DesignError(f"{name} is that of uncertainty.scenario; name the scenario there", "scenario")
        raise DesignError(f"{name} does not depend on the scenario; remove this key", "scenario")
