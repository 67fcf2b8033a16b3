"""The stage-structured stock of Ouahbi, Iggidr and El Bagdouri (2003)."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import sympy as sp

from workbench.fisheries.fishery import Fishery
from workbench.fisheries.models.stages import PerStage, stage_table
from workbench.fisheries.tables.column_names import STAGE_HEADERS
from workbench.plants.plant import Equations, Plant
from workbench.plants.registry import model
from workbench.records import Hypothesis
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, NoEquilibrium, Problems
from workbench.support.validation import Positive, about


class StageStructured(Plant):
    """A stock in stages, in continuous time, whose juveniles compete and are eaten by their elders."""

    model = "stage-structured"
    letters: Mapping[str, str] = {
        "aging": "a",
        "natural_mortality": "M",
        "catchability": "q",
        "predation": "p",
        "fecundity": "f",
        "reproduction_efficiency": "l",
    }
    positive = stays_positive = True

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        super().__init__([f"X{i}" for i in range(len(parameters["predation"]))], ["E"], ["Y"], parameters)
        self.limits = {"E": (0, math.inf)}
        self.roles = Fishery("Y", effort="E", biomass=" + ".join(self.states[1:]), recruitment="fecundity")
        a, M, q, p, f, ell = map(self.symbol, self.letters)
        X = self.x
        (E,) = self.u
        older = range(1, len(self.x))
        spawned = sp.Add(*(f[i] * ell[i] * X[i] for i in older))
        eaten = X[0] * sp.Add(*(p[i] * X[i] for i in range(len(X))))
        juveniles = spawned - (a + M[0]) * X[0] - eaten
        elders = [a * X[i - 1] - (a + M[i] + q[i] * E) * X[i] for i in older]
        self.equations = Equations([juveniles, *elders], [E * sp.Add(*(q[i] * X[i] for i in older))])

    def _rates(self, inputs: Array) -> tuple[Array, Array, Array]:
        """d, the rate of leaving each stage; pi, its size per juvenile at rest; and f l, its spawning."""
        a, M, q, _, f, ell = (self.parameters[name] for name in self.letters)
        leaving = a + M + q * inputs[0]
        if (leaving <= 0).any():
            raise DesignError(f"at effort {inputs[0]:g} a stage grows without bound; raise the effort")
        return leaving, np.cumprod(np.append(1.0, a / leaving[1:])), f * ell

    def equilibrium(self, inputs: Array) -> Array:
        """X* = pi (sum f l pi - a - M0) / sum p pi. Raises NoEquilibrium unless that is positive."""
        leaving, share, spawning = self._rates(inputs)
        if spawning @ share <= leaving[0]:
            raise NoEquilibrium(
                f"the stock dies out at effort {inputs[0]:g}: H2 needs sum f l pi = {spawning @ share:.6g} "
                f"above a + M0 = {leaving[0]:.6g}; lower the effort, or check the fecundity"
            )
        return share * (spawning @ share - leaving[0]) / (self.parameters["predation"] @ share)

    def _net_spawning(self, inputs: Array) -> Array:
        """k = f l - p X0*, for the stages from 1 on."""
        return (self._rates(inputs)[2] - self.parameters["predation"] * self.equilibrium(inputs)[0])[1:]

    def lyapunov_weights(self, inputs: Array) -> Array:
        """The w of the paper's V = sum w (X - X*)^2 / 2."""
        leaving, share, _ = self._rates(inputs)
        g = np.cumsum((self._net_spawning(inputs) * share[1:])[::-1])[::-1] / leaving[1:]
        return np.append(1.0, g / share[1:] / share[1:])

    def hypotheses(self, inputs: Array) -> list[Hypothesis]:
        """H1 to H4, under which that V is a Lyapunov function."""
        leaving, share, spawning = self._rates(inputs)
        p = np.asarray(self.parameters["predation"])
        k = self._net_spawning(inputs)
        failing = np.flatnonzero((k < 0) | ((k == 0) & (spawning[1:] > 0)))
        shown = (failing if len(failing) else np.arange(len(k)))[:8]
        both = spawning * p != 0
        mu = min(spawning[both] / p[both], default=math.inf)
        return [
            Hypothesis(
                "H1",
                "juveniles compete or are eaten: sum p ≠ 0",
                f"sum p = {p.sum():.6g}",
                p.sum() != 0,
                "sum p_i ≠ 0",
            ),
            Hypothesis(
                "H2",
                "the stock renews itself: sum f l π > a + M0",
                f"sum f l π = {spawning @ share:.6g}, a + M0 = {leaving[0]:.6g}",
                spawning @ share > leaving[0],
                "sum f_i l_i pi_i > a + M0, with pi_0 = 1, pi_i = a pi_(i-1) / (a + M_i + q_i E*)",
            ),
            Hypothesis(
                "H3",
                "the last stage spawns: f l ≠ 0",
                f"f l = {spawning[-1]:.6g}",
                spawning[-1] != 0,
                f"f_{len(k)} l_{len(k)} ≠ 0",
            ),
            Hypothesis(
                "H4",
                "no stage eats more juveniles than it spawns: k = f l − p X0* ≥ 0, and > 0 where f l > 0",
                ", ".join(f"k{i + 1} = {k[i]:.6g}" for i in shown)
                + f"; X0* = {self.equilibrium(inputs)[0]:.6g}, μ = min f l / p = {mu:.6g}",
                not len(failing),
                "k_i = f_i l_i - p_i X0* ≥ 0, and k_i > 0 where f_i l_i > 0",
            ),
        ]

    @property
    def quadratic_bound(self) -> tuple[float, float]:
        """(|p|, |q|) such that the plant's nonlinear part is at most |x| (|p| |x| + |q| |u|)."""
        p, q = (float(np.linalg.norm(self.parameters[name])) for name in ("predation", "catchability"))
        return p, q


@model(StageStructured, STAGE_HEADERS)
def stage_structured(
    *,
    aging: Annotated[Positive, about("a: the rate of passing to the next stage")],
    natural_mortality: Annotated[PerStage, about("M, for each stage from 0")],
    catchability: Annotated[PerStage, about("q; 0 for stage 0")],
    predation: Annotated[PerStage, about("p, on juveniles; entry 0 is their competition")],
    fecundity: Annotated[PerStage, about("f; 0 for stage 0")],
    reproduction_efficiency: Annotated[PerStage, about("l")],
) -> Plant:
    """The stage-structured stock: states X0..Xn, effort E, catch rate Y.

    Stage 0 holds the juveniles. For the stages i from 1::

        dX_0/dt = sum f_i l_i X_i - (a + M_0) X_0 - X_0 (p_0 X_0 + sum p_i X_i)
        dX_i/dt = a X_(i-1) - (a + M_i + q_i E) X_i
        Y       = E sum q_i X_i

    A list has one entry for each stage from 0, and one number stands for all. At least one must be a list.

    Parameters
    ----------
    aging : float
        a, the rate of passing to the next stage.
    natural_mortality : list of float or float
        M, a rate.
    catchability : list of float or float
        q, the fishing mortality from one unit of effort; 0 for stage 0.
    predation : list of float or float
        p, how strongly each stage eats juveniles; entry 0 is their competition. Not all may be 0.
    fecundity : list of float or float
        f; 0 for stage 0.
    reproduction_efficiency : list of float or float
        l, the factor on the fecundity.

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
    >>> wb.plants.stage_structured(
    ...     aging=1,
    ...     natural_mortality=0.2,
    ...     catchability=[0, 1],
    ...     predation=[0.1, 0],
    ...     fecundity=[0, 5],
    ...     reproduction_efficiency=1,
    ... )
    <stage-structured plant: states ['X0', 'X1'], inputs ['E']>
    """
    columns = {
        "natural_mortality": natural_mortality,
        "catchability": catchability,
        "predation": predation,
        "fecundity": fecundity,
        "reproduction_efficiency": reproduction_efficiency,
    }
    table = stage_table(columns, fewest=2)
    problems = Problems()
    if table["catchability"][0]:
        problems.add("stage 0 is not fished; make the first entry 0", "catchability")
    if table["fecundity"][0] * table["reproduction_efficiency"][0]:
        problems.add("stage 0 does not spawn; make the first entry 0", "fecundity")
    if not table["predation"].any():
        message = "H1 fails: nothing limits the stock, so it has no equilibrium; make an entry positive"
        problems.add(message, "predation")
    problems.check()
    return StageStructured({"aging": aging, **table})
