"""The discrete stage-structured stock of Guiro, Iggidr and Ngom (2013), with Baranov's catch equation."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import sympy as sp

from workbench.fisheries.fishery import Fishery
from workbench.fisheries.models.stages import PerStage, stage_table
from workbench.fisheries.tables.column_names import BEVERTON_HOLT_HEADERS
from workbench.plants.plant import Equations, Plant
from workbench.plants.registry import model
from workbench.records import Hypothesis
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, NoEquilibrium
from workbench.support.validation import Positive, about
from workbench.symbolic import Choose


class BevertonHolt(Plant):
    """A stock in stages or ages, in discrete time, with Beverton-Holt recruitment."""

    model = "beverton-holt"
    letters: Mapping[str, str] = {
        "natural_mortality": "M",
        "catchability": "q",
        "fecundity": "b",
        "transition": "p",
        "catch_weight": "c",
        "egg_survival": "s_0",
        "density_dependence": "beta",
        "season": "tau",
    }
    first_index = 1
    positive = stays_positive = True
    roles = Fishery(catch="Y", effort="E", biomass="S", recruitment="egg_survival")

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        stages = range(len(parameters["fecundity"]))
        super().__init__([f"X{i + 1}" for i in stages], ["E"], ["Y", "S"], parameters, dt=1)
        self.limits = {"E": (0, math.inf)}
        M, q, b, p, c, s0, beta, tau = map(self.symbol, self.letters)
        X = self.x
        (E,) = self.u
        s = [sp.Symbol(f"s_{i + 1}") for i in stages]
        F = [q[i] * E * tau for i in stages]
        spawners = sp.Add(*(b[i] * X[i] for i in stages))
        arriving = [s0 * spawners / (1 + beta * spawners), *(p[i] * s[i] * X[i] for i in stages[:-1])]
        staying = [*(1 - p[i] for i in stages[:-1]), 1]
        fished = [F[i] / (F[i] + M[i]) for i in stages]
        for i in np.flatnonzero(self.parameters["natural_mortality"] == 0):
            fished[i] = Choose(M[i], fished[i], 1)  # not 0 / 0 when the fishery is closed
        self.equations = Equations(
            update=[arriving[i] + staying[i] * s[i] * X[i] for i in stages],
            outputs=[sp.Add(*(c[i] * X[i] * (1 - s[i]) * fished[i] for i in stages)), spawners],
            definitions=[(s[i], sp.exp(-M[i] - F[i])) for i in stages],
        )

    def _per_recruit(self, inputs: Array) -> tuple[Array, Array, Array]:
        """d, the share that leaves each stage; l, its size per unit of X1 at rest; and b l, its spawners."""
        M, q, b, p, _, _, _, tau = (np.asarray(self.parameters[name]) for name in self.letters)
        with np.errstate(over="ignore", invalid="ignore"):
            survival = np.exp(-M - q * inputs[0] * tau)
            leaving = 1 - (1 - p) * survival
        if not (leaving > 0).all():
            raise DesignError(
                f"at effort {inputs[0]:g} a stage never shrinks; raise the effort or the mortality"
            )
        share = np.cumprod(np.append(1.0, (p * survival)[:-1] / leaving[1:]))
        return leaving, share, b * share

    def equilibrium(self, inputs: Array) -> Array:
        """X* = l (s0 R - d1) / (beta R d1), with R = sum b l. Raises NoEquilibrium unless s0 R > d1."""
        leaving, share, spawners = self._per_recruit(inputs)
        renewal = self.parameters["egg_survival"] * spawners.sum()
        if renewal <= leaving[0]:
            raise NoEquilibrium(
                f"the stock dies out at effort {inputs[0]:g}: it needs s0 R = {renewal:.6g} above "
                f"d1 = {leaving[0]:.6g}; lower the effort, or check the fecundity"
            )
        crowding = self.parameters["density_dependence"] * spawners.sum() * leaving[0]
        return share * (renewal - leaving[0]) / crowding

    def lyapunov_weights(self, inputs: Array) -> Array:
        """The w of the paper's V = sum w (X - X*)^2."""
        leaving, share, spawners = self._per_recruit(inputs)
        return leaving[0] / leaving * np.cumsum(spawners[::-1])[::-1] / spawners.sum() / share / share

    def hypotheses(self, inputs: Array) -> list[Hypothesis]:
        """H1 and H2, under which that V is a Lyapunov function."""
        leaving, _, spawners = self._per_recruit(inputs)
        renewal = self.parameters["egg_survival"] * spawners.sum()
        last = np.asarray(self.parameters["fecundity"])[-1]
        numbers = f"R = {spawners.sum():.8g}, s0 R = {renewal:.6g}, d1 = {leaving[0]:.6g}"
        defined = (
            "s0 R > d1, with R = sum b_i l_i, d_i = 1 - (1 - p_i) s_i, "
            "l_1 = 1, l_i = l_(i-1) p_(i-1) s_(i-1) / d_i"
        )
        return [
            Hypothesis("H1", "the stock renews itself: s0 R > d1", numbers, renewal > leaving[0], defined),
            Hypothesis(
                "H2", "the last stage spawns: b > 0", f"b = {last:.6g}", last > 0, f"b_{len(leaving)} > 0"
            ),
        ]


@model(BevertonHolt, BEVERTON_HOLT_HEADERS)
def beverton_holt(
    *,
    natural_mortality: Annotated[PerStage, about("M, for each stage from 1")],
    catchability: Annotated[PerStage, about("q")],
    fecundity: Annotated[PerStage, about("b: the weight of each stage in the spawning stock S")],
    transition: Annotated[PerStage, about("p: the share of survivors that moves on; 0 for the last stage")],
    egg_survival: Annotated[Positive, about("s0: recruits for each unit of a small S")],
    density_dependence: Annotated[Positive, about("beta")],
    season: Annotated[Positive, about("tau: the share of the year that is fished")] = 1.0,
    catch_weight: Annotated[PerStage, about("c: the weight of each stage in the catch Y")] = 1.0,
) -> Plant:
    """The discrete stock: states X1..Xn, effort E, catch Y, spawning stock S.

    In each year, with the survival s_i = exp(-M_i - F_i) and F_i = q_i E tau::

        S      = sum b_i X_i
        X_1(+) = s0 S / (1 + beta S)     + (1 - p_1) s_1 X_1
        X_i(+) = p_(i-1) s_(i-1) X_(i-1) + (1 - p_i) s_i X_i
        Y      = sum c_i X_i (1 - s_i) F_i / (F_i + M_i)

    A list has one entry for each stage, and one number stands for all. At least one must be a list.

    Parameters
    ----------
    natural_mortality : list of float or float
        M, in each year.
    catchability : list of float or float
        q, the fishing mortality from one unit of effort.
    fecundity : list of float or float
        b, the weight of each stage in S.
    transition : list of float or float
        p, the share of survivors that moves on: above 0 and at most 1, and 0 for the last stage.
    egg_survival : float
        s0, the recruits for each unit of a small S.
    density_dependence : float
        beta; recruitment levels off at s0 / beta.
    season : float, optional
        tau, the share of the year that is fished; by default all of it.
    catch_weight : list of float or float, optional
        c, the weight of each stage in Y. By default 1, so that Y is in numbers.

    Returns
    -------
    Plant

    Raises
    ------
    DesignError
        A parameter is out of range, or the lists differ in length.

    Examples
    --------
    >>> import workbench as wb
    >>> wb.plants.beverton_holt(
    ...     natural_mortality=0.2,
    ...     catchability=[0.1, 1],
    ...     fecundity=[0, 2],
    ...     transition=1,
    ...     egg_survival=1,
    ...     density_dependence=0.01,
    ... )
    <beverton-holt plant: states ['X1', 'X2'], inputs ['E']>
    """
    columns = {
        "natural_mortality": natural_mortality,
        "catchability": catchability,
        "fecundity": fecundity,
        "transition": transition,
        "catch_weight": catch_weight,
    }
    table = stage_table(columns, fewest=1)
    moving = table["transition"]
    if not isinstance(transition, list):
        moving[-1] = 0
    if moving[-1] or not ((moving[:-1] > 0) & (moving[:-1] <= 1)).all():
        raise DesignError(
            "give shares above 0 and at most 1, and 0 for the last stage, which has no next", "transition"
        )
    scalars = {"egg_survival": egg_survival, "density_dependence": density_dependence, "season": season}
    return BevertonHolt(table | scalars)
