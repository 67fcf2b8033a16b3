"""The stock of an assessment by age: Baranov's catch, a plus group, and recruits from earlier spawners."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import sympy as sp
from pydantic import Field

from workbench.fisheries.assessment.quantities import SHARES
from workbench.fisheries.assessment.reading import read_stock
from workbench.fisheries.assessment.settings import StockFiles
from workbench.fisheries.fishery import Fishery
from workbench.fisheries.fleet_names import check_fleet_names
from workbench.fisheries.history import Age, AgeHistory
from workbench.fisheries.models.fleet_split import at_fleet_shares
from workbench.fisheries.models.stages import PerStage, stage_table
from workbench.fisheries.per_recruit import PerRecruit, reference_points
from workbench.fisheries.records import RecruitmentFit, ReferencePoints
from workbench.fisheries.recruitment import CURVES, FEWEST_PAIRS, Form, fit_recruitment, scatter
from workbench.plants.operating_point import PointSettings
from workbench.plants.plant import Equations, Plant
from workbench.plants.registry import FileReader, model
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, NoEquilibrium, Problems, listed, under
from workbench.support.validation import NonNegative, Positive, Settings, about, without_none
from workbench.symbolic import Choose

Numbers = dict[Annotated[str, Field(pattern=r"^\d{4}$")], list[NonNegative]]


class AgeStructured(Plant):
    """A stock by age, in yearly steps, as a stock assessment describes it."""

    model = "age-structured"
    letters: Mapping[str, str] = {
        "natural_mortality": "M",
        "selectivity": "s",
        "maturity": "m",
        "stock_weight": "w",
        "catch_weight": "c",
        "propf": "pf",
        "propm": "pm",
        "landfrac": "lf",
    }
    positive = stays_positive = True

    def __init__(
        self,
        parameters: Mapping[str, Any],
        first_age: int,
        form: str,
        history: AgeHistory | None,
        fleets: Mapping[str, float] = {},
    ) -> None:
        self.fleets = dict(fleets)  # each one's share of F; none if the stock is fished as one
        self._selectivities = [f"selectivity_{fleet}" for fleet in fleets] or ["selectivity"]
        self.letters = {**self.letters, **{f"selectivity_{fleet}": f"s_{fleet}" for fleet in fleets}}
        self.form = form
        self.history = history
        self.first_index = first_age
        self.ages = range(first_age, first_age + len(parameters["maturity"]))
        # Without F before spawning, S does not depend on this year's F, and the equations must show that.
        fished_first = bool((parameters["propf"] * parameters["maturity"]).any())
        parameters = {name: value for name, value in parameters.items() if fished_first or name != "propf"}
        # Recruits of age 0 that depend on this year's F are not known as the year starts, so are no state.
        self._late_recruits = fished_first and first_age == 0
        numbers = [f"N{age}" for age in self.ages]
        late = numbers[:1] if self._late_recruits else []
        states = [*numbers[len(late) :], *(f"S_lag{lag}" for lag in range(1, first_age))]
        outputs = ["S", "Y", *late]
        if catches := tuple(f"Y_{fleet}" for fleet in fleets):
            outputs += ["F", *catches]
        if "landfrac" in parameters:
            outputs += ["landings", "discards"]
        super().__init__(states, [f"F_{fleet}" for fleet in fleets] or ["F"], outputs, parameters, dt=1)
        self.limits = dict.fromkeys(self.inputs, (0, math.inf))
        self.units = {"t": "years"}
        self.roles = Fishery(
            "Y", "F", "S", recruitment="a", foreseen=("S",) if fished_first else (), fleet_catches=catches
        )
        self.equations = self._equations()

    def _equations(self) -> Equations:
        M, m, w, pm = map(self.symbol, ("natural_mortality", "maturity", "stock_weight", "propm"))
        pf = self.symbol("propf") if "propf" in self.parameters else [0] * len(self.ages)
        ages = range(len(self.ages))
        parts = [
            [F * s for s in self.symbol(name)] for F, name in zip(self.u, self._selectivities, strict=True)
        ]
        fishing = [sp.Add(*at_age) for at_age in zip(*parts, strict=True)]
        lag = self.ages.start
        N, Z = ([sp.Symbol(f"{letter}{age}") for age in self.ages] for letter in ("N", "Z_"))
        S = sp.Symbol("spawners")
        R = sp.Symbol("recruits")

        def spawning(numbers: list[sp.Expr]) -> sp.Expr:
            parents = ages[1:] if lag == 0 else ages
            return sp.Add(
                *(numbers[i] * m[i] * w[i] * sp.exp(-pm[i] * M[i] - pf[i] * fishing[i]) for i in parents)
            )

        def recruits(spawners: sp.Expr) -> sp.Expr:
            return self.symbol("a") * CURVES[self.form].symbolic(spawners, self.symbol("b"))

        definitions = [*((Z[i], M[i] + fishing[i]) for i in ages), (S, spawning(N))]
        if self._late_recruits:
            definitions.append((R, recruits(S)))
            N[0] = R
        older = [N[i] * sp.exp(-Z[i]) for i in ages[:-1]]
        older[-1] += N[-1] * sp.exp(-Z[-1])
        if self._late_recruits:
            update = older
        elif lag == 0:
            next_spawners = sp.Symbol("next_spawners")
            definitions.append((next_spawners, spawning([sp.S.Zero, *older])))
            update = [recruits(next_spawners), *older]
        else:
            past = [S, *self.x[len(ages) :]]  # S now, a year ago, ...
            update = [recruits(past[-1]), *older, *past[:-1]]
        outputs = {"S": S, "N0": R, "F": sp.Add(*self.u), **self._catches(N, Z, fishing, parts)}
        return Equations(update, [outputs[name] for name in self.outputs], definitions)

    def _catches(
        self, N: list[sp.Expr], Z: list[sp.Expr], fishing: list[sp.Expr], parts: list[list[sp.Expr]]
    ) -> dict[str, sp.Expr]:
        """Baranov's catch: in all, by fleet, and landed or discarded. `parts` is each fleet's `fishing`."""
        M = self.symbol("natural_mortality")
        c = self.symbol("catch_weight")

        def at_age(mortality: list[sp.Expr]) -> list[sp.Expr]:
            fished = [part / total for part, total in zip(mortality, Z, strict=True)]
            for i in np.flatnonzero(self.parameters["natural_mortality"] == 0):  # not 0 / 0 without fishing
                fished[i] = Choose(M[i], fished[i], 1) if mortality is fishing else Choose(Z[i], fished[i], 0)
            return [c[i] * N[i] * share * (1 - sp.exp(-Z[i])) for i, share in enumerate(fished)]

        caught = at_age(fishing)
        catches = {"Y": sp.Add(*caught)}
        for fleet, part in zip(self.fleets, parts, strict=False):
            catches[f"Y_{fleet}"] = sp.Add(*at_age(part))
        if "landfrac" in self.parameters:
            pairs = list(zip(self.symbol("landfrac"), caught, strict=True))
            catches["landings"] = sp.Add(*(landed * weight for landed, weight in pairs))
            catches["discards"] = sp.Add(*((1 - landed) * weight for landed, weight in pairs))
        return catches

    def rebuild(self, parameters: Mapping[str, Any]) -> Plant:
        """A variation keeps the scatter of the recruits, so that a sweep of a or b meets the same noise."""
        arguments = dict(parameters)
        if self.fleets:
            arguments["fleets"] = {
                fleet: {"selectivity": arguments.pop(f"selectivity_{fleet}"), "share": share}
                for fleet, share in self.fleets.items()
            }
        plant = super().rebuild(arguments)
        plant.roles = replace(plant.fishery, recruitment_scatter=self.fishery.recruitment_scatter)
        return plant

    @property
    def per_recruit(self) -> PerRecruit:
        """Survivors, spawners and catch per recruit, at any constant F. Fleets keep their shares of it."""
        return self._per_recruit(list(self.fleets.values()) or [1.0])

    def _per_recruit(self, shares: Sequence[float]) -> PerRecruit:
        selectivity = np.dot(shares, [self.parameters[name] for name in self._selectivities])
        return PerRecruit(self.parameters | {"selectivity": selectivity}, self.form)

    def complete_point(self, settings: PointSettings) -> tuple[PointSettings, str | None]:
        """Fleets whose F is left free keep their shares of it."""
        if len(self.inputs) == 1:
            return settings, None
        return at_fleet_shares(self, dict(zip(self.inputs, self.fleets.values(), strict=True)), settings)

    @cached_property
    def reference_points(self) -> ReferencePoints:
        """Fmsy, MSY, Smsy, F01, Fmax, F40 and Fcrash."""
        return reference_points(self.per_recruit)

    def _state(self, numbers: Array, past_spawners: list[float]) -> Array:
        return np.append(numbers[1:] if self._late_recruits else numbers, past_spawners)

    def equilibrium(self, inputs: Array) -> Array:
        """Recruits times survivors per recruit. A recruit must more than replace itself."""
        if min(inputs) < 0:
            raise DesignError(f"a fishing mortality cannot be negative; give 0 or more, not {min(inputs):g}")
        F = float(sum(inputs))
        stock = self._per_recruit([part / F for part in inputs]) if F else self.per_recruit
        if not (recruits := stock.recruits(F)):
            raise NoEquilibrium(
                f"the stock dies out at F = {F:g}: even in a small stock, a recruit leaves only "
                f"{stock.renewal(F):.4g} recruits; lower F, or check the recruitment"
            )
        return self._state(
            recruits * stock.survivors(F), [recruits * stock.spawners(F)] * (self.ages.start - 1)
        )

    def starts(self, numbers: Numbers) -> dict[int, Array]:
        """The state in each year that has its numbers, and the spawners of the recruits still to come.

        Without a history, those are taken to be the spawners of the year itself, before fishing.
        """
        p = self.parameters
        starts = {}
        weights = p["maturity"] * p["stock_weight"] * np.exp(-p["propm"] * p["natural_mortality"])
        for year, row in ((int(year), np.array(row)) for year, row in numbers.items()):
            before = [year - lag for lag in range(1, self.ages.start)]
            if self.history is None:
                starts[year] = self._state(row, [row @ weights] * len(before))
            elif all(past in self.history.years for past in before):
                spawners = [self.history.spawners[past - self.history.first_year] for past in before]
                starts[year] = self._state(row, spawners)
        return starts

    def recruits_of(self, spawners: Array) -> Array:
        """The recruitment curve."""
        return self.parameters["a"] * CURVES[self.form].shape(spawners, self.parameters["b"])

    def residuals(self) -> Array:
        """log(recruits / curve) for each year class of the fit; none without enough of a history."""
        if self.history is None:
            return np.empty(0)
        _, spawners, recruits = self.history.pairs(self.ages.start)
        with np.errstate(all="ignore"):
            residuals = np.log(recruits / self.recruits_of(spawners))
        return residuals if len(residuals) >= FEWEST_PAIRS and np.isfinite(residuals).all() else np.empty(0)

    @cached_property
    def fit(self) -> RecruitmentFit | None:
        """The recruitment curve beside the history; None without one."""
        if self.history is None or not len(residuals := self.residuals()):
            return None
        years, spawners, recruits = self.history.pairs(self.ages.start)
        a, b = self.parameters["a"], self.parameters["b"]
        fitted = []
        for names, fixed in ((["a"], b), (["a", "b"], None)):
            try:
                if np.allclose(fit_recruitment(self.form, spawners, recruits, fixed), (a, b), 1e-6, 0):
                    fitted = names
            except DesignError:  # only a curve that was given can describe these data
                break
        along = np.linspace(0, 1.15 * spawners.max(), 200)
        curve = np.column_stack([along, self.recruits_of(along)])
        return RecruitmentFit(
            self.form, a, b, *scatter(residuals), fitted, years, spawners, recruits, residuals, curve
        )


class AgeFleet(Settings):
    """One of the `fleets` of `age-structured`."""

    selectivity: Annotated[PerStage, about("its fishing mortality at each age when its F is 1")]
    share: Annotated[Positive, about("of the total F, relative to the other fleets'")] = 1.0


@model(AgeStructured, reader=FileReader(StockFiles, read_stock))
def age_structured(
    *,
    first_age: Annotated[Age, about("of the recruits, which come from the S of so many years before")] = 1,
    natural_mortality: Annotated[PerStage, about("M, for each age")],
    selectivity: Annotated[PerStage | None, about("s: the fishing mortality at each age when F = 1")] = None,
    maturity: Annotated[PerStage, about("m: the share that spawns")],
    stock_weight: Annotated[PerStage, about("w: the weight of a fish in S")],
    catch_weight: Annotated[PerStage, about("c: the weight of a fish in Y")],
    propf: Annotated[PerStage, about("the share of the fishing mortality before spawning")] = 0.0,
    propm: Annotated[PerStage, about("the share of the natural mortality before spawning")] = 0.0,
    landfrac: Annotated[PerStage | None, about("the share of the catch that is landed")] = None,
    fleets: Annotated[
        dict[str, AgeFleet] | None, about("name = its selectivity and share, in place of one selectivity")
    ] = None,
    recruitment: Annotated[Form, about("or beverton-holt, or ricker")] = "segmented",
    a: Annotated[Positive, about("recruits for each unit of a small S")],
    b: Annotated[Positive, about("the density dependence; in segmented, the S at the break")],
    history: Annotated[AgeHistory | None, about("the assessment's yearly figures, for the report")] = None,
    numbers: Annotated[Numbers | None, about("year = its numbers at age, for a scenario's year")] = None,
) -> Plant:
    """The stock by age: states N<age>, fishing mortality F, spawning stock S, catch Y.

    `assessed_stock` reads all of these parameters from an assessment's files. In each year::

        Z_a      = M_a + F s_a
        N_(a+1)' = N_a exp(-Z_a),   and the oldest age also keeps its own survivors
        S        = sum N_a m_a w_a exp(-propm_a M_a - propf_a F s_a)
        Y        = sum c_a N_a (F s_a / Z_a) (1 - exp(-Z_a))

    A list has one entry for each age, and one number stands for all. At least one must be a list.

    Parameters
    ----------
    first_age : int, optional
        The age r of the recruits, which come from the S of r years before; by default 1. From r = 2 on, the
        states S_lag1, S_lag2, ... hold the S of earlier years. If r = 0 and fishing precedes spawning, N0
        depends on the same year's F, and is an output.
    natural_mortality : list of float or float
        M, in each year; above 0 for the oldest age.
    selectivity : list of float or float
        s, the fishing mortality at each age when F = 1.
    maturity : list of float or float
        m, from 0 to 1; 0 at age 0.
    stock_weight, catch_weight : list of float or float
        w and c. No unit is converted.
    propf, propm : list of float or float, optional
        The shares of the fishing and natural mortality that come before spawning; by default 0.
    landfrac : list of float or float, optional
        The share of the catch that is landed. It adds the outputs `landings` and `discards`.
    fleets : dict of dict, optional
        In place of `selectivity`: each fleet's own `selectivity`, and its `share` of F, by default equal. A
        fleet has the input F_<fleet> and the catch Y_<fleet>, and the outputs F and Y are their sums. The
        reference points keep the shares, and so do the fleets that an operating point leaves free.
    recruitment : {"segmented", "beverton-holt", "ricker"}, optional
        The recruits are ``a min(S, b)`` (the default), ``a S / (1 + b S)`` or ``a S exp(-b S)``.
    a, b : float
        The parameters of that curve.
    history : dict, optional
        `first_year`, and lists of the `spawners`, `recruits`, `fishing` and `catch` from then on.
    numbers : dict of list of float, optional
        The numbers at age of each year from which a scenario may start, such as ``{"1996": [...]}``.

    Returns
    -------
    Plant
        It also has `reference_points`, and with a history its `fit`.

    Raises
    ------
    DesignError
        A parameter is out of range, or the lists differ in length.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.age_structured(
    ...     natural_mortality=0.2,
    ...     selectivity=[0.2, 1, 1],
    ...     maturity=[0, 0.5, 1],
    ...     stock_weight=[0.1, 0.5, 1],
    ...     catch_weight=[0.1, 0.5, 1],
    ...     a=4,
    ...     b=100,
    ... )
    >>> plant
    <age-structured plant: states ['N1', 'N2', 'N3'], inputs ['F']>
    >>> plant.reference_points.F40 < plant.reference_points.Fmsy
    True
    """
    columns = {
        "natural_mortality": natural_mortality,
        **_selectivities(selectivity, fleets),
        "maturity": maturity,
        "stock_weight": stock_weight,
        "catch_weight": catch_weight,
        "propf": propf,
        "propm": propm,
        "landfrac": landfrac,
    }
    table = stage_table(without_none(columns), fewest=2)
    fished = np.sum([row for name, row in table.items() if name.startswith("selectivity")], axis=0)
    _check(table | {"selectivity": fished}, first_age, numbers or {})
    total = sum(fleet.share for fleet in (fleets or {}).values())
    shares = {name: fleet.share / total for name, fleet in (fleets or {}).items()}
    plant = AgeStructured(table | {"a": a, "b": b}, first_age, recruitment, history, shares)
    plant.notes = _idle_entries(table | {"selectivity": fished}, plant.ages)
    with under("history"):
        residuals = plant.residuals()
    plant.roles = replace(
        plant.fishery,
        starts=plant.starts(numbers or {}),
        recruitment_scatter=scatter(residuals) if len(residuals) else None,
    )
    return plant


def _selectivities(selectivity: Any, fleets: Mapping[str, AgeFleet] | None) -> dict[str, Any]:
    """The one selectivity, or each fleet's, by the name of its parameter."""
    if fleets is None and selectivity is None:
        raise DesignError("this key is required; add it, or give fleets", "selectivity")
    if fleets is None:
        return {"selectivity": selectivity}
    if selectivity is not None:
        raise DesignError("each of the fleets has its own; remove this key", "selectivity")
    check_fleet_names(fleets)
    return {f"selectivity_{name}": fleet.selectivity for name, fleet in fleets.items()}


def _idle_entries(table: Mapping[str, Array], ages: range) -> list[str]:
    """Notes on the entries that another list makes void."""
    notes = []
    for share, weight, total in ("maturity", "stock_weight", "S"), ("selectivity", "catch_weight", "Y"):
        if void := [str(ages[i]) for i in np.flatnonzero((table[share] > 0) & (table[weight] == 0))]:
            notes.append(
                f"The {weight} is 0 at age {listed(void)}, where the {share} is not, so those fish add "
                f"nothing to {total}. If they were only not sampled, give a weight"
            )
    spawning = table["maturity"] * table["stock_weight"]
    for share, mortality in ("propf", "selectivity"), ("propm", "natural_mortality"):
        if table[share].any() and not (table[share] * table[mortality] * spawning).any():
            notes.append(
                f"{share} has no effect: it is above 0 only at ages with no spawners or no {mortality}"
            )
    return notes


def _check(table: Mapping[str, Array], first_age: int, numbers: Numbers) -> None:
    problems = Problems()
    count = len(table["maturity"])
    for name in SHARES:
        if name in table and table[name].max() > 1 + 1e-6:
            problems.add("this is a share; give it from 0 to 1", name)
    if not table["natural_mortality"][-1]:
        problems.add("an unfished plus group would grow for ever; give it an M above 0", "natural_mortality")
    if not (table["maturity"] * table["stock_weight"]).any():
        problems.add("no age spawns; give some age a maturity and a stock weight above 0", "maturity")
    if not (table["selectivity"] * table["catch_weight"]).any():
        problems.add(
            "no age is caught; give some age a selectivity and a catch weight above 0", "selectivity"
        )
    if first_age == 0 and table["maturity"][0]:
        problems.add("fish of age 0 cannot be their own parents; make the first entry 0", "maturity")
    if count + first_age - 1 > size_limits.STATES:
        problems.add(f"the model would have over {size_limits.STATES} states; give fewer ages", "first_age")
    for year, row in numbers.items():
        if len(row) != count:
            problems.add(f"give {count} numbers, one for each age; not {len(row)}", "numbers", year)
    problems.check()
