"""All that knows of fish: the stock models, their laws, yield, and what they add to a report.

Importing this package registers them. Nothing general imports it for any other reason.
"""

from workbench.controllers.jurdjevic_quinn import OWN_STEPS
from workbench.fisheries import (
    ball,
    catch_options,
    futures,
    keys,
    kobe,
    long_term,
    metrics,
    precaution,
    report,
    setting_sizes,
    stock_findings,
    two_forms,
    yield_curve,
)
from workbench.fisheries.advice import quota
from workbench.fisheries.laws import bounded_step, finite_time, hockey_stick, sliding, switching
from workbench.fisheries.models import (
    age_structured,
    assessed_stock,
    beverton_holt,
    stage_file,
    stage_structured,
    stock_effort,
    surplus_production,
    two_zone,
    zones,
)
from workbench.plants.registry import SHARED_READERS
from workbench.regions.methods import METHODS, RegionMethod
from workbench.studies.setting_sizes import LIKELY_SIZES
from workbench.studies.setup import ADDED_TABLES, ADDITIONS
from workbench.support.plugins import offer

SHARED_READERS.append(stage_file.stage_reader)
OWN_STEPS[beverton_holt.BevertonHolt.model] = bounded_step.bounded_step
METHODS["ball"] = RegionMethod(ball.ball, lambda loop: ball.ball_radius(loop.controller) is not None)
LIKELY_SIZES.append(setting_sizes.likely_sizes)
ADDED_TABLES[long_term.KEY] = long_term.ReferencePointSettings
ADDITIONS.extend(
    [
        yield_curve.add_yield_curve,
        two_forms.add_gaps,
        kobe.add_kobe_plots,
        stock_findings.add_stock,
        futures.add_futures,
        long_term.add_stochastic_points,
        catch_options.add_catch_options,
        precaution.add_precaution,
    ]
)
offer(
    "workbench.plants",
    age_structured.age_structured,
    assessed_stock.assessed_stock,
    beverton_holt.beverton_holt,
    stage_structured.stage_structured,
    stock_effort.stock_effort,
    surplus_production.surplus_production,
    two_zone.two_zone,
    zones.zones,
)
offer(
    "workbench.controllers",
    finite_time.finite_time,
    hockey_stick.hockey_stick,
    sliding.sliding,
    switching.switching,
)
