"""A linear plant from a matrix of transfer functions, each with its own dead time.

Each entry has states of its own, as in `transfer.py`. Where several entries of one output integrate, that
would give integrators which the output cannot tell apart and no law can settle. So they share one.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import sympy as sp

from workbench.linear.controllability import stuck_pole
from workbench.linear.stability import show_pole
from workbench.plants.linear_plant import DeadTime, LinearPlant, LinearPlantSettings
from workbench.plants.plant import Equations, Plant
from workbench.plants.registry import keys_under_plant
from workbench.plants.transfer import Coefficients, Realization, check_proper, observer_form, well_scaled
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problems, under, unknown
from workbench.support.validation import Settings, about, plain, without_none


class MatrixEntry(Settings):
    """The path from one input to one output."""

    num: Annotated[Coefficients, about("the numerator's coefficients, the highest power of s or z first")]
    den: Annotated[Coefficients, about("the denominator's, likewise")]
    delay: DeadTime = None
    realization: Annotated[Realization | None, about("default: states about as large as the output")] = None


class TransferMatrixSettings(LinearPlantSettings):
    """The `[plant]` table of a matrix of transfer functions."""

    entries: Annotated[
        dict[str, dict[str, MatrixEntry]], about("<output>.<input> = its path; one that is left out is 0")
    ]


class _Path:
    """One entry. If it `shares_an_integrator`, its own states realize s times it."""

    def __init__(self, output: str, source: str, entry: MatrixEntry) -> None:
        self.output = output
        self.source = source
        self.entry = entry
        self.name = f"{output}_{source}"
        self.num, self.den = (np.trim_zeros(np.atleast_1d(part), "f") for part in (entry.num, entry.den))
        with under("entries", output, source):
            check_proper(self.num, self.den)
        self.integrates = len(self.num) < len(self.den) and self.den[-1] == 0
        self.shares_an_integrator = False

    @property
    def order(self) -> int:
        return len(self.den) - 1 - self.shares_an_integrator

    @property
    def states(self) -> list[str]:
        return [self.name] if self.order == 1 else [f"{self.name}_{k + 1}" for k in range(self.order)]


@keys_under_plant(TransferMatrixSettings)
class TransferMatrixPlant(LinearPlant):
    """A matrix of transfer functions from several inputs to several outputs, each with its own dead time."""

    model = "transfer-matrix"

    def __init__(self, settings: TransferMatrixSettings) -> None:
        self.paths = paths = [
            _Path(y, u, entry) for y, row in settings.entries.items() for u, entry in row.items()
        ]
        inputs = settings.inputs or list(dict.fromkeys(path.source for path in paths))
        inputs = [
            *inputs,
            *dict.fromkeys(p.source for p in paths if p.source in settings.disturbances.keys() - set(inputs)),
        ]
        outputs = settings.outputs or list(settings.entries)
        _check_names(paths, inputs, outputs)
        shared = [
            y for y in outputs if sum(p.integrates for p in paths if p.output == y) > 1 and not settings.dt
        ]
        for path in paths:
            path.shares_an_integrator = path.integrates and path.output in shared
        states = [*(name for path in paths for name in path.states), *(f"{y}_integrator" for y in shared)]
        if not 0 < len(states) <= size_limits.STATES:
            raise DesignError(
                f"these have {len(states)} states; a plant has 1 to {size_limits.STATES}", "entries"
            )
        parameters = {
            f"{path.name}_{key}": value if key == "delay" else np.atleast_1d(value)
            for path in paths
            for key, value in without_none(
                {"num": path.entry.num, "den": path.entry.den, "delay": path.entry.delay}
            ).items()
        }
        names = {"states": settings.states or states, "inputs": inputs, "outputs": outputs}
        super().__init__(
            settings.model_copy(update=names), (len(states), len(inputs), len(outputs)), parameters
        )
        self.arguments = settings.given()
        self.realizations: dict[str, Realization] = {}
        self.owners: list[int] = []  # the output that each state belongs to
        self.equations = self._written(shared)
        self.notes = self._notes()

    def _written(self, shared: Sequence[str]) -> Equations:
        update: list[sp.Expr] = []
        outputs = dict.fromkeys(self.outputs, sp.S.Zero)
        integrated = dict.fromkeys(shared, sp.S.Zero)
        for path in self.paths:
            x = self.x[len(update) : len(update) + path.order]
            with under("entries", path.output, path.source):
                u = self.delayed(sp.Symbol(path.source), f"{path.name}_delay")
                den = self.symbol(f"{path.name}_den")[-len(path.den) :][: path.order + 1]
                num = self.symbol(f"{path.name}_num")[-max(len(path.num), 1) :]
                realization = path.entry.realization or well_scaled(
                    path.num, path.den[: path.order + 1], bool(self.dt)
                )
                rates, output = observer_form(x, u, num, den, realization, self.dt)
            self.realizations[path.name] = realization
            self.owners += [self.outputs.index(path.output)] * path.order
            update += rates
            (integrated if path.shares_an_integrator else outputs)[path.output] += output
        for name, integrator in zip(shared, self.x[len(update) :], strict=True):
            self.owners.append(self.outputs.index(name))
            outputs[name] += integrator
        return Equations([*update, *integrated.values()], list(outputs.values()), self.undelayed)

    def _notes(self) -> list[str]:
        size = len(self.x)
        slopes = self.jacobian(np.zeros(size), np.zeros(len(self.u)))
        A, B, C = slopes[:size, :size], slopes[:size, size:], slopes[size:, :size]
        pole = stuck_pole(A, B, self.dt)
        if (pole := stuck_pole(A.T, C.T, self.dt) if pole is None else pole) is None:
            return []
        return [
            f"Several entries have the pole at {show_pole(pole)}, and each gets a state for it, so no loop "
            "is "
            'stable. If they are one mode of the plant, give it as model = "state-space"'
        ]

    def state_sizes(self, state: Array, output_sizes: Array) -> Array:
        """Each state is about as large as its output."""
        return np.maximum(np.abs(state), output_sizes[self.owners])

    def states_shared_with(self, other: Plant) -> Sequence[str]:
        """None is the same, in another realization."""
        is_another = isinstance(other, type(self)) and other.realizations != self.realizations
        return () if is_another else super().states_shared_with(other)

    def rebuild(self, parameters: Mapping[str, Any]) -> Plant:
        """The same states with these coefficients, so that a controller still fits them."""
        entries: dict[str, dict[str, Any]] = {}
        for path in self.paths:
            table = {key: parameters.get(f"{path.name}_{key}") for key in ("num", "den", "delay")}
            num, den = (np.trim_zeros(np.array(table[key]), "f") for key in ("num", "den"))
            if len(den) != len(path.den) or len(num) > max(len(path.num), 1):
                raise DesignError("give a value that keeps the degrees of this entry", f"{path.name}_den")
            if path.shares_an_integrator and den[-1]:
                raise DesignError("this entry integrates; keep its last coefficient at 0", f"{path.name}_den")
            table["realization"] = self.realizations[path.name].given()
            entries.setdefault(path.output, {})[path.source] = without_none(table)
        return type(self).build(**self.arguments | {"entries": entries} | self.disturbances_key(parameters))


def _check_names(paths: Sequence[_Path], inputs: Sequence[str], outputs: Sequence[str]) -> None:
    problems = Problems()
    names = [path.name for path in paths]
    for path in paths:
        if path.output not in outputs:
            problems.add(unknown("output", path.output, outputs), "entries", path.output)
        elif path.source not in inputs:
            problems.add(unknown("input", path.source, inputs), "entries", path.output, path.source)
        elif names.count(path.name) > 1:
            problems.add(
                f"two entries would both be called {path.name}; rename a signal", "entries", path.output
            )
    problems.check()


def transfer_matrix(
    entries: Mapping[str, Mapping[str, Mapping[str, Any]]],
    *,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    dt: float = 0,
    disturbances: Mapping[str, float] | None = None,
) -> Plant:
    """A plant from a matrix of transfer functions, each with its own dead time.

    Its parameters are named for their entries, as ``top_steam_num``, ``top_steam_den`` and
    ``top_steam_delay``.

    Parameters
    ----------
    entries : dict
        Output -> input -> a dict with `num`, `den` and, if it has one, `delay`. An entry that is left out is
        0.
    inputs, outputs : sequence of str, optional
        Their order; by default that of `entries`.
    dt : float, optional
        The time step; by default 0, for continuous time.
    disturbances : mapping of float, optional
        Each of the inputs that no controller sets -> its value at rest.

    Returns
    -------
    Plant
        Its default operating point is the origin.

    Raises
    ------
    DesignError
        An entry is improper, or a name is invalid or used twice.

    Examples
    --------
    >>> import workbench as wb
    >>> lag = {"num": [2], "den": [10, 1], "delay": 3}
    >>> wb.plants.transfer_matrix({"top": {"reflux": lag, "steam": lag}}).states
    ('top_reflux', 'top_steam')
    """
    keys = {
        "entries": plain(entries),
        "inputs": inputs,
        "outputs": outputs,
        "dt": dt,
        "disturbances": disturbances,
    }
    return TransferMatrixPlant.build(**without_none(keys))
