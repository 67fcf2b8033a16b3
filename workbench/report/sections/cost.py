"""The cost of each controller, beside the best that was found."""

from collections.abc import Collection

from workbench.records import Findings
from workbench.report.document import Cell
from workbench.report.scorecard import referenced
from workbench.report.wording import ABSENT, number, settings

COST_HEADER = "Cost above best found"


def largest_cost(findings: Findings, name: str) -> float | None:
    """A controller's cost in its dearest scenario; there is none if a run was cut short."""
    costs = [run.cost for run in findings.controllers[name].scenarios.values()]
    known = [cost for cost in costs if cost is not None]
    return max(known) if known and len(known) == len(costs) else None


def cost_cell(findings: Findings, name: str, scenarios: Collection[str]) -> Cell:
    """The percentage above the best cost, and the cost itself, in the scenario where that is largest.

    With no best above 0, only the cost.
    """
    runs = findings.controllers[name].scenarios
    costs = {scenario: runs[scenario].cost if scenario in runs else None for scenario in scenarios}
    pairs = [(cost, findings.scenarios[key].best_cost) for key, cost in costs.items() if cost is not None]
    if not pairs or len(pairs) < len(costs):
        return Cell(ABSENT)
    cost, best = max(pairs, key=lambda pair: (pair[0] / pair[1] if pair[1] else 0, pair[0]))
    if not best:
        return Cell(f"cost\xa0{number(cost)}", cost)
    excess = round(100 * (cost / best - 1), 2)
    text = f"{'+' if excess > 0 else ''}{number(excess, 3)}%"
    return Cell(text, excess, detail=f"cost\xa0{number(cost)}", tone="warning" if excess < 0 else "plain")


def cost_caption(findings: Findings) -> str:
    """What the comparison's column means; empty without a [cost] table."""
    if findings.cost is None or not findings.scenarios:
        return ""
    weights = {key: value for key, value in findings.cost.items() if value != "absolute"}
    text = f"Cost is the {'sum' if findings.plant.dt else 'integral'} of x′Qx + u′Ru ({settings(weights)})"
    text += " about the reference's rest point" if referenced(findings) else " about the operating point"
    text += ", in the scenario where it is furthest above the best." if len(findings.scenarios) > 1 else "."
    bests = {key: item.best_cost for key, item in findings.scenarios.items() if item.best_cost is not None}
    if bests:
        text += (
            " The best found is from a search over all inputs that knows the whole scenario; it is no proved "
            "optimum."
        )
    for record in findings.controllers.values():
        runs = record.scenarios.items()
        if any(run.cost is not None and run.cost < bests.get(key, 0) * (1 - 5e-5) for key, run in runs):
            return text + " A cost below it is had by breaking a limit."
    return text


def best_cost_facts(findings: Findings, name: str) -> list[tuple[str, str]]:
    """A scenario's best cost and the remarks on it, if the design has a [cost] table."""
    scenario = findings.scenarios[name]
    value = "" if scenario.best_cost is None else f"{number(scenario.best_cost)}. "
    text = (value + (scenario.best_cost_note or "")).strip()
    return [("Best cost found", text)] if text else []
