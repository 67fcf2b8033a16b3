"""The scorecard of each controller: how it did over all scenarios, regions and requirements."""

from dataclasses import dataclass

from workbench.records import (
    GOOD_OUTCOMES,
    ControllerRecord,
    Findings,
    MonteCarloRecord,
    PlantRecord,
    Region,
    Response,
    Tracking,
)
from workbench.report.breaches import caused
from workbench.report.document import Cell
from workbench.report.line_styles import controller_styles
from workbench.report.registry import LOOP_ELEMENTS
from workbench.report.wording import duration, listing, number, time_unit
from workbench.support.arrays import Interval


def running(findings: Findings) -> dict[str, ControllerRecord]:
    """The controllers that were not refused."""
    return {name: record for name, record in findings.controllers.items() if record.status == "ok"}


def name_cell(findings: Findings, name: str, link: str | None = None, detail: str = "") -> Cell:
    """A controller's name, after a sample of its line."""
    return Cell(name, detail=detail, line_style=controller_styles(findings)[name], link=link)


def role(findings: Findings, name: str) -> str:
    """The remark for a controller that is not held to the requirements; else empty."""
    return "for comparison" if findings.requirements and not findings.controllers[name].checked else ""


def own_limits(record: ControllerRecord) -> dict[str, Interval]:
    """The input limits that a controller has in place of the plant's."""
    return {name: (low, high) for name, (low, high) in record.settings.get("limits", {}).items()}


def is_ideal(record: ControllerRecord) -> bool:
    """Whether its loop has nothing but limits between the law and the plant."""
    return not (record.period or record.delay or record.rate or LOOP_ELEMENTS(record))


def block_periods(record: ControllerRecord) -> list[float]:
    """The different periods of a diagram's blocks, shortest first; 0 stands for a continuous one."""
    return sorted({block.period or 0 for block in record.blocks.values()})


def timing(record: ControllerRecord, plant: PlantRecord) -> str:
    """What lies between the law and the plant, in words; empty for an ideal loop."""
    parts = [f"a period of {duration(record.period, plant)}"] if record.period else []
    if len(periods := block_periods(record)) > 1:
        parts = [f"periods from {number(periods[0])} to {duration(periods[-1], plant)}"]
    parts += [f"a delay of {duration(record.delay, plant)}"] if record.delay else []
    parts += [
        f"a rate limit on {name} of {number(most)} per {time_unit(plant)}"
        for name, most in record.rate.items()
    ]
    return listing(parts + [element.words for element in LOOP_ELEMENTS(record)])


def law_step(findings: Findings, name: str) -> float:
    """The time between two runs of a controller's law; 0 if it is continuous, and its poles are in s."""
    return findings.controllers[name].period or findings.plant.dt


def referenced(findings: Findings) -> list[str]:
    """The signals that have a reference in some scenario."""
    return list(dict.fromkeys(name for item in findings.scenarios.values() for name in item.reference))


@dataclass(frozen=True)
class Scorecard:
    """One controller's results, summed up over its scenarios, regions and requirements."""

    findings: Findings
    name: str

    @property
    def record(self) -> ControllerRecord:
        return self.findings.controllers[self.name]

    @property
    def runs(self) -> list[Response]:
        return list(self.record.scenarios.values())

    @property
    def troubles(self) -> dict[str, list[str]]:
        """The scenarios of each outcome other than converging, or following a moving reference."""
        found: dict[str, list[str]] = {}
        for scenario, run in self.record.scenarios.items():
            if run.outcome not in GOOD_OUTCOMES:
                found.setdefault(run.outcome, []).append(scenario)
        return found

    @property
    def settling_time(self) -> float | None:
        """The longest of the runs that converged; there is none if a run had trouble."""
        times = [run.settling_time for run in self.runs if run.settling_time is not None]
        return None if self.troubles else max(times, default=None)

    @property
    def peak_deviation(self) -> float | None:
        """The largest of the runs without a reference; there is none if one of those was cut short."""
        scenarios = self.findings.scenarios
        runs = [run for name, run in self.record.scenarios.items() if not scenarios[name].reference]
        whole = not any(run.outcome in ("diverged", "failed") for run in runs)
        return max((run.peak_deviation for run in runs), default=None) if whole else None

    @property
    def breaches(self) -> dict[str, list[str]]:
        """The limits that it breaks in each scenario, other than by starting beyond them."""
        plant = self.findings.plant
        return {name: found for name, run in self.record.scenarios.items() if (found := caused(plant, run))}

    @property
    def growth(self) -> float | None:
        """How far the slowest pole is beyond the edge of stability; negative when the loop is stable."""
        poles = self.record.poles
        if poles is None or not len(poles):
            return None
        return float(max(abs(poles) - 1 if law_step(self.findings, self.name) else poles.real))

    def _tracking(self, signal: str) -> list[Tracking]:
        """In each scenario that gives the signal a reference; empty if one of those runs ended early."""
        scenarios = self.findings.scenarios
        runs = [run for name, run in self.record.scenarios.items() if signal in scenarios[name].reference]
        return [run.tracking[signal] for run in runs] if all(run.tracking for run in runs) else []

    def overshoot(self, signal: str) -> float | None:
        """The largest over the steps of this signal's reference, in percent."""
        return max(
            (item.overshoot for item in self._tracking(signal) if item.overshoot is not None), default=None
        )

    def iae(self, signal: str) -> float | None:
        """The largest integral of the absolute error, of the scenarios with a reference for this signal."""
        figures = self._tracking(signal)
        return max(item.iae for item in figures) if figures else None

    @property
    def monte_carlo(self) -> MonteCarloRecord | None:
        return self.findings.uncertainty.controllers.get(self.name) if self.findings.uncertainty else None

    @property
    def proved(self) -> Region | None:
        """The largest region that rests on a proof."""
        regions = [r for r in self.record.regions.values() if r.guarantee in ("theorem", "certified")]
        return max(regions, key=lambda region: (region.box_share or 0, region.volume or 0), default=None)

    @property
    def sampled(self) -> Region | None:
        """The region that was estimated from runs."""
        regions = self.record.regions.values()
        return next((region for region in regions if region.guarantee == "sampled"), None)

    @property
    def verdicts(self) -> dict[str, bool]:
        """Whether it meets each requirement that it was judged on."""
        requirements = self.findings.requirements.items()
        return {
            key: item.verdicts[self.name].passed for key, item in requirements if self.name in item.verdicts
        }


def scorecards(findings: Findings) -> list[Scorecard]:
    """Of the controllers that were not refused."""
    return [Scorecard(findings, name) for name in running(findings)]
