"""The first screen for a stock: which rules are precautionary, what they catch, and at what risk."""

from collections.abc import Iterator
from dataclasses import dataclass

from workbench.fisheries.records import CatchFutures, Precaution, StockFindings
from workbench.fisheries.report.catch import catch_cell, catch_unit
from workbench.fisheries.report.charts.plan import trade_off_chart
from workbench.records import NOMINAL, Findings, MonteCarloRecord, UncertaintyRecord, Verdict
from workbench.report.document import Block, Cell, Paragraph, Table, Tone
from workbench.report.registry import OPENING
from workbench.report.scorecard import name_cell
from workbench.report.sections.requirements import STRADDLING, to_settle
from workbench.report.tables import percent_cell, table
from workbench.report.time_axis import TimeAxis
from workbench.report.wording import count, listing, percent, percent_span, quantity, quoted, with_unit

_MOST_PANELS = 4


@dataclass(frozen=True)
class Review:
    """A stock's Monte Carlo study, with its verdicts. A window of None is the whole run."""

    findings: Findings
    study: UncertaintyRecord
    precaution: Precaution

    @property
    def windows(self) -> list[str | None]:
        return [*self.study.windows] or [None]

    def years(self, window: str | None) -> str:
        time = TimeAxis.of(self.findings, self.study.scenario)
        ends = self.study.windows[window] if window else (time.start, time.start + self.study.duration)
        return time.window(ends)

    def futures(self, rule: str, model: str, window: str | None) -> CatchFutures | None:
        """None for an operating model that could not be run."""
        whole: MonteCarloRecord | None = self.study.controllers[rule]
        if model != NOMINAL:
            whole = self.findings.controllers[rule].variants[model].uncertainty
        return CatchFutures.of(whole.windows[window] if window else whole) if whole else None


@OPENING.add
def plan_review(findings: Findings) -> Iterator[Block]:
    precaution = StockFindings.of(findings).precaution
    if not (precaution and findings.uncertainty):
        return
    review = Review(findings, findings.uncertainty, precaution)
    yield _headline(review)
    yield _rules(review)
    models = [NOMINAL, *findings.variants]
    panels = {
        f"{window}: {review.years(window)}" if window else review.years(window): {
            rule: [futures for model in models if (futures := review.futures(rule, model, window))]
            for rule in precaution.rules
        }
        for window in review.windows[-_MOST_PANELS:]
    }
    yield trade_off_chart(findings, panels, precaution.limit)
    if findings.variants:
        yield _against_the_models(review)


def _headline(review: Review) -> Paragraph:
    findings = review.findings
    precaution = review.precaution
    verdicts = {name: rule.overall for name, rule in precaution.rules.items()}
    passing = [name for name, verdict in verdicts.items() if verdict.passed]
    failing = [name for name in verdicts if name not in passing]
    where = f" in all {len(findings.variants) + 1} operating models" if findings.variants else ""
    if passing:
        text = f"{quoted(passing, 4)} {_be(passing)} precautionary{where}"
        text += f"; {quoted(failing, 4)} {_be(failing)} not." if failing else "."
    else:
        text = f"No rule is precautionary{where}."
    blim = quantity(findings.plant.limits[precaution.limit][0], findings.plant.units.get(precaution.limit), 6)
    whose = "the design's requirements" if precaution.from_requirements else "the 5% of ICES"
    text += (
        f" By {whose}, the chance of {precaution.limit} below {blim} must be {listing(precaution.criteria)}."
    )
    unsettled = [name for name, verdict in verdicts.items() if verdict.straddles]
    for name in unsettled[:3]:
        text += f" {count(review.study.runs, 'run')} leave “{name}” open: {to_settle(verdicts[name])}."
    is_settled = any(name not in unsettled for name in passing)
    return Paragraph(text, "good" if is_settled else "warning" if unsettled else "bad")


def _be(names: list[str]) -> str:
    return "is" if len(names) == 1 else "are"


def _verdict_cell(verdict: Verdict, detail: str) -> Cell:
    text = ("yes" if verdict.passed else "no") + "?" * verdict.straddles
    details = [detail, to_settle(verdict) if verdict.straddles else ""]
    tone: Tone = "warning" if verdict.straddles else "good" if verdict.passed else "bad"
    return Cell(text, tone=tone, detail="; ".join(filter(None, details)))


def _rules(review: Review) -> Table:
    findings = review.findings
    limit = review.precaution.limit
    header = [Cell("Rule"), Cell("Precautionary", detail="in all models" if findings.variants else "")]
    for window in review.windows:
        titles = with_unit("Catch", catch_unit(findings)), "Variation", "Risk"
        header += [Cell(title, detail=review.years(window).replace(" to ", "–")) for title in titles]
    rows = []
    for name, rule in review.precaution.rules.items():
        failing = [model for model, verdict in rule.models.items() if not verdict.passed]
        fails_in = f"fails in {quoted(failing, 3)}" if failing and findings.variants else ""
        row = [name_cell(findings, name), _verdict_cell(rule.overall, fails_in)]
        for window in review.windows:
            futures = review.futures(name, NOMINAL, window)
            assert futures is not None
            risk = futures.risk[limit]
            row += [
                catch_cell(futures.mean_catch),
                percent_cell(futures.catch_variation),
                percent_cell(
                    risk.peak,
                    percent_span(risk.peak_interval).replace(" ", "\xa0") if risk.peak_interval else "",
                ),
            ]
        rows.append(row)
    model = " of the nominal operating model" if findings.variants else ""
    since = (
        ""
        if review.study.windows
        else TimeAxis.of(findings, review.study.scenario).since(review.study.risk_from)
    )
    caption = (
        f"The rules, over {count(review.study.runs, 'future')}{model}. Catch is the mean for a year, and "
        f"variation its mean change from year to year. Risk is the chance that {limit} is beyond its limit "
        f"in the worst year{since}, with its 95% interval."
    )
    if any(rule.overall.straddles for rule in review.precaution.rules.values()):
        caption += f" {STRADDLING}"
    return table(header, rows, caption)


def _against_the_models(review: Review) -> Table:
    findings = review.findings
    models = [NOMINAL, *findings.variants]
    window = review.windows[-1]
    rows = []
    for name, rule in review.precaution.rules.items():
        row = [name_cell(findings, name)]
        for model in models:
            verdict = rule.models[model]
            futures = review.futures(name, model, window)
            if verdict.value is None or futures is None:
                row.append(_verdict_cell(verdict, verdict.note or ""))
            else:
                catch = f"{catch_cell(futures.mean_catch).text} {catch_unit(findings)}".strip()
                row.append(_verdict_cell(verdict, f"risk\xa0{percent(verdict.value)}, catch\xa0{catch}"))
        rows.append(row)
    caption = (
        "Rules against operating models: whether each is precautionary, the risk that is nearest its bound "
        f"or furthest beyond it, and the mean catch of {review.years(window)}. The advice always uses the "
        "nominal model."
    )
    return table(["Rule", *models], rows, caption, sortable=False)
