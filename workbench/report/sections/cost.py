"""The cost of each controller, beside the best that was found."""

from collections.abc import Collection

from workbench.records import Findings
from workbench.report.document import Cell
from workbench.report.scorecard import referenced
from workbench.report.wording import ABSENT, number, settings

COST_HEADER = "Cost above best found"


def total_cost(findings: Findings, name: str, scenarios: Collection[str]) -> float | None:
    """A controller's cost, summed over these scenarios; there is none if a run was cut short."""
    runs = findings.controllers[name].scenarios
    return _total([runs[scenario].cost if scenario in runs else None for scenario in scenarios])


def cost_cell(findings: Findings, name: str, scenarios: Collection[str]) -> Cell:
    """The percentage above the best cost, and the cost itself. With no best above 0, only the cost."""
    cost = total_cost(findings, name, scenarios)
    best = _best(findings, scenarios)
    if cost is None:
        return Cell(ABSENT)
    if not best:
        return Cell(f"cost\xa0{number(cost)}", cost)
    excess = round(100 * (cost / best - 1), 2)
    text = f"{'+' if excess > 0 else ''}{number(excess, 3)}%"
    return Cell(text, cost, detail=f"cost\xa0{number(cost)}", tone="warning" if excess < 0 else "plain")


def cost_caption(findings: Findings) -> str:
    """What the comparison's column means; empty without a [cost] table."""
    if findings.cost is None or not findings.scenarios:
        return ""
    weights = {key: value for key, value in findings.cost.items() if value != "absolute"}
    text = f"Cost is the {'sum' if findings.plant.dt else 'integral'} of x′Qx + u′Ru ({settings(weights)})"
    text += " about the reference's rest point" if referenced(findings) else " about the operating point"
    text += ", summed over the scenarios." if len(findings.scenarios) > 1 else "."
    if (best := _best(findings, findings.scenarios)) is not None:
        text += (
            f" The best found, {number(best)}, is from a search over all inputs that knows the whole "
            "scenario; it is no proved optimum."
        )
        costs = [total_cost(findings, name, findings.scenarios) for name in findings.controllers]
        if any(cost is not None and cost < best * (1 - 5e-5) for cost in costs):
            text += " A cost below it is had by breaking a limit."
    return text


def best_cost_facts(findings: Findings, name: str) -> list[tuple[str, str]]:
    """A scenario's best cost and the remarks on it, if the design has a [cost] table."""
    scenario = findings.scenarios[name]
    value = "" if scenario.best_cost is None else f"{number(scenario.best_cost)}. "
    text = (value + (scenario.best_cost_note or "")).strip()
    return [("Best cost found", text)] if text else []


def _best(findings: Findings, scenarios: Collection[str]) -> float | None:
    return _total([findings.scenarios[name].best_cost for name in scenarios])


def _total(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) if known and len(known) == len(values) else None
