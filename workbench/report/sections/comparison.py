"""The table that compares the controllers, one to a row."""

from workbench.records import Findings
from workbench.report.breaches import breach_cell
from workbench.report.document import Cell, Table
from workbench.report.scorecard import Scorecard, name_cell, referenced, role, scorecards
from workbench.report.sections.cost import COST_HEADER, cost_caption, cost_cell
from workbench.report.sections.tracking import overshoot_cell
from workbench.report.tables import number_cell, outcome_cell, percent_cell, range_cell, table
from workbench.report.wording import ABSENT, box_in_words, count, percent, proved_percent, timed

_MOST_INPUTS = 2
_MOST_REFERENCES = 2


def comparison_table(findings: Findings, compact: bool = False) -> Table:
    """`compact` leaves out what a terminal has no room for."""
    plant = findings.plant
    is_stock = findings.reference_points is not None
    inputs = plant.inputs[: 0 if compact else _MOST_INPUTS]
    header = ["Controller", *(["Family"] if compact else []), "Outcome", timed("Settling time", plant)]
    header.append(COST_HEADER)
    followed = referenced(findings)[: 1 if compact else _MOST_REFERENCES]
    for signal in followed:
        header += [f"Overshoot of\xa0{signal} (%)", f"IAE of\xa0{signal}"]
    header += [*(f"Range of\xa0{name}" for name in inputs), "Total catch", "Limits broken", "Proved region"]
    header += ["Sampled region", *(["Requirements"] if compact else ["Risk", "Mean catch"])]
    rows = []
    for name, record in findings.controllers.items():
        family = "" if record.family == name else record.family
        traits = [family, "observer" if record.observer else "", role(findings, name)]
        row = [name_cell(findings, name, detail=", ".join(filter(None, traits)))]
        if compact:
            row.append(Cell(record.family))
        if record.status == "refused":
            rows.append([*row, Cell("refused", tone="bad")])
            continue
        scorecard = Scorecard(findings, name)
        row += [_outcome(scorecard), number_cell(scorecard.settling_time)]
        row.append(cost_cell(findings, name, findings.scenarios))
        for signal in followed:
            row += [overshoot_cell(scorecard.overshoot(signal)), number_cell(scorecard.iae(signal))]
        row += [_input_range(scorecard, i) for i in range(len(inputs))]
        row += [number_cell(scorecard.catch), breach_cell(plant, scorecard.runs)]
        row += [_proved(scorecard), percent_cell(scorecard.sampled.box_share if scorecard.sampled else None)]
        rows.append(row + ([_requirements(scorecard)] if compact else _monte_carlo(scorecard, is_stock)))
    caption = "The controllers side by side."
    if len(findings.scenarios) > 1 and any(not scorecard.troubles for scorecard in scorecards(findings)):
        catch = ", and catch their sum" if plant.catch else ""
        caption += f" Settling time is the longest of the scenarios{catch}."
    caption += cost_caption(findings)
    if followed:
        caption += " IAE is the integral of the absolute error from the reference."
        if sum(bool(scenario.reference) for scenario in findings.scenarios.values()) > 1:
            caption += " It is summed over the scenarios with one, and overshoot is their largest."
    if any(record.regions for record in findings.controllers.values()):
        caption += f" Regions of attraction are shares of one box of starts: {box_in_words(findings.box, 5)}."
    if (study := findings.uncertainty) and any("any" in item.risk for item in study.controllers.values()):
        when = f" from t = {study.risk_from:g} on" if study.risk_from else ""
        caption += f" Risk is the share of {count(study.runs, 'future')} that break a limit{when}."
        caption += (
            " Under it is the largest share in one year, by which ICES judges a rule." if is_stock else ""
        )
    return table(header, rows, caption)


def _monte_carlo(scorecard: Scorecard, is_stock: bool) -> list[Cell]:
    if not (monte_carlo := scorecard.monte_carlo):
        return [Cell(ABSENT)] * 2
    risk = monte_carlo.risk.get("any")
    yearly = f"{percent(risk.worst_year)} in a year" if risk and is_stock else ""
    return [percent_cell(risk.probability if risk else None, yearly), number_cell(monte_carlo.mean_catch)]


def _outcome(scorecard: Scorecard) -> Cell:
    troubles = scorecard.troubles
    total = len(scorecard.runs)
    if not troubles:
        return outcome_cell("converged") if total else Cell(ABSENT)
    counts = (
        f"{outcome}\xa0{len(names)}/{total}" if total > 1 else outcome for outcome, names in troubles.items()
    )
    return Cell(", ".join(counts), tone="warning" if set(troubles) == {"undecided"} else "bad")


def _input_range(scorecard: Scorecard, i: int) -> Cell:
    if not scorecard.runs:
        return Cell(ABSENT)
    low = min(run.input_min[i] for run in scorecard.runs)
    high = max(run.input_max[i] for run in scorecard.runs)
    return range_cell(low, high)


def _proved(scorecard: Scorecard) -> Cell:
    if region := scorecard.proved:
        return Cell(proved_percent(region.box_share), region.box_share, detail=region.guarantee)
    tried = any(region is not scorecard.sampled for region in scorecard.record.regions.values())
    return Cell("none", tone="muted") if tried else Cell(ABSENT)


def _requirements(scorecard: Scorecard) -> Cell:
    verdicts = list(scorecard.verdicts.values())
    unchecked = "" if scorecard.record.checked else " (not checked)"
    return Cell(f"{sum(verdicts)}/{len(verdicts)} met{unchecked}" if verdicts else ABSENT)
