"""Whether each rule is precautionary: it must keep the risk to the stock low in every operating model."""

from dataclasses import replace

from workbench.fisheries.records import ACCEPTED_RISK, Precaution, RuleVerdict, StockFindings
from workbench.metrics.requirement import Requirement, together
from workbench.records import NOMINAL, Findings, MonteCarloRecord, Verdict
from workbench.studies.setup import Setup


def add_precaution(setup: Setup, findings: Findings) -> None:
    """Add `precaution` for an assessed stock with a limit and a Monte Carlo study."""
    stock = StockFindings.of(findings)
    study = findings.uncertainty
    limit = setup.plant.fishery.biomass
    if not (stock.reference_points and study and study.controllers and limit in setup.plant.watched):
        return
    required = [wanted for wanted in setup.requirements.values() if _bounds_the_risk(setup, wanted, limit)]
    places = [f"windows.{window}." for window in study.windows] or [""]
    criteria = required or [
        Requirement(metric=f"{place}risk.{limit}.worst_year", max=ACCEPTED_RISK) for place in places
    ]

    def judged(model: str, futures: MonteCarloRecord | None, failure: str | None = None) -> Verdict:
        if failure or futures is None:
            return Verdict(None, None, False, failure, model)
        verdicts = [one.verdict([setup.metrics[one.metric].of(futures)], study.runs) for one in criteria]
        return replace(together(verdicts), variant=model)

    rules = {}
    for name, futures in study.controllers.items():
        models = {NOMINAL: judged(NOMINAL, futures)}
        for model, record in findings.controllers[name].variants.items():
            models[model] = judged(model, record.uncertainty, record.reason)
        rules[name] = RuleVerdict(together(list(models.values())), models)
    words = [_in_words(setup, findings, wanted) for wanted in criteria]
    stock.precaution = Precaution(limit, words, bool(required), rules)


def _bounds_the_risk(setup: Setup, wanted: Requirement, limit: str) -> bool:
    """Whether it bounds the risk to the stock, in the scenario of [uncertainty]."""
    assert setup.uncertainty is not None
    metric = setup.metrics[wanted.metric]
    path = metric.path[2:] if metric.window else metric.path
    names = [limit, "any"] if setup.plant.watched == [limit] else [limit]
    in_the_study = wanted.scenario in (None, setup.uncertainty.scenario)
    return path[0] == "risk" and path[1] in names and wanted.max is not None and in_the_study


def _in_words(setup: Setup, findings: Findings, wanted: Requirement) -> str:
    """Such as "at most 5% in each year of 2020 to 2030"."""
    study = findings.uncertainty
    assert study is not None and setup.uncertainty is not None and wanted.max is not None
    metric = setup.metrics[wanted.metric]
    if metric.window:
        first, last = study.windows[metric.window]
    else:
        calendar = setup.uncertainty.scenario_of(setup.scenarios).calendar
        first, last = (
            time + (calendar.start if calendar else 0) for time in (study.risk_from, study.duration)
        )
    when = "in each year" if metric.path[-1] in ("peak", "worst_year") else "for any time"
    return f"at most {100 * wanted.max:g}% {when} from {first:g} to {last:g}"
