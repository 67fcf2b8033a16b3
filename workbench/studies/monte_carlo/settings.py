"""The [uncertainty] table: what is random in a Monte Carlo study."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, TypeAdapter, WrapValidator

from workbench.plants import Plant
from workbench.simulation.schedule import check_duration, on_grid
from workbench.studies.monte_carlo.fitted import FittedSpread
from workbench.studies.scenario import Scenario
from workbench.support import size_limits
from workbench.support.arrays import Array
from workbench.support.errors import DesignError, Problems, unknown
from workbench.support.extensible import Extensible
from workbench.support.validation import (
    Count,
    Flag,
    NonNegative,
    Number,
    Positive,
    Range,
    Seed,
    Settings,
    Text,
    about,
    one_of,
)

_FEWEST_TIMES = 50
_MOST_WINDOWS = 12
Window = Annotated[list[Number], Field(min_length=2, max_length=2)]
Sigma = Annotated[NonNegative, Field(le=5)]
Correlation = Annotated[Number, Field(gt=-1, lt=1)]
Spread = Annotated[Sigma | Range, one_of("the sigma of a log-normal factor, or [low, high]")]
_SPREADS = TypeAdapter(dict[str, Spread])
_FORMS = one_of("a number, or a table of name = number")
Relative = Annotated[Sigma | dict[str, Sigma], _FORMS]
Absolute = Annotated[NonNegative | dict[str, NonNegative], _FORMS]


@dataclass(frozen=True)
class ParameterNoise:
    """A parameter that is drawn anew at each interval."""

    parameter: str
    name: str  # as the design calls it
    stream: str  # the name that seeds its draws
    spread: float | list[float]  # the sigma of a log-normal factor, or the range of a uniform value
    mean_one: bool  # the factor has mean 1, and not median 1
    correlation: float = 0.0  # of the factor's logarithm, from one interval to the next

    @property
    def is_factor(self) -> bool:
        """Whether the draws multiply the parameter, and do not replace it."""
        return not isinstance(self.spread, list)


class NoiseKeys(Settings):
    """Keys that a package adds to [uncertainty], for noise on parameters."""

    @property
    def has_noise(self) -> bool:
        """Whether they draw anything."""
        raise NotImplementedError

    def noises(self, study: "Uncertainty", plant: Plant) -> Iterable[ParameterNoise]:
        """What they draw."""
        raise NotImplementedError

    def check(self, study: "Uncertainty", plant: Plant) -> None:
        """Raise a DesignError if they do not fit the plant."""


def _spreads_or_fit(value: Any, _: object) -> Any:
    """A fault keeps the key of its parameter, which the error of a union would hide."""
    if isinstance(value, str) and value != "fit":
        raise ValueError(f'give "fit", or a table of name = spread, not {value[:60]!r}')
    return value if value == "fit" else _SPREADS.validate_python(value)


class Uncertainty(Extensible):
    """How many runs to make, and what is drawn at random in each."""

    runs: Annotated[Count, Field(ge=2, le=size_limits.UNCERTAINTY_RUNS), about("for each controller")] = 1000
    scenario: Annotated[Text | None, about("its start and events; default: from the operating point")] = None
    duration: Annotated[Positive | None, about("default: the scenario's")] = None
    interval: Annotated[
        Positive | None, about("each draw is held so long; default: dt, or from the plant's poles")
    ] = None
    seed: Annotated[Seed, about("of the draws")] = 0
    risk_from: Annotated[NonNegative, about("limits count from this time on")] = 0.0
    windows: Annotated[
        dict[str, Window],
        about(
            "name = [first, last] time, on the scenario's calendar if it has one", max_length=_MOST_WINDOWS
        ),
    ] = {}
    parameters: Annotated[
        dict[str, Spread] | Literal["fit"],
        WrapValidator(_spreads_or_fit),
        about('drawn once a run: name = a log-normal sigma or [low, high]; or "fit", for its covariance'),
    ] = {}
    parameter_noise: Annotated[dict[str, Spread], about("likewise, but drawn anew at each interval")] = {}
    bias_correction: Annotated[
        Flag, about("a factor that is drawn anew has mean 1; if false, median 1. A fitted one has median 1")
    ] = True
    process: Annotated[Absolute, about("standard deviation added to each state's equation")] = 0.0
    measurement: Annotated[Relative, about("sigma of a log-normal factor on each measured signal")] = 0.0
    measurement_absolute: Annotated[Absolute, about("standard deviation added to it")] = 0.0
    measurement_autocorrelation: Annotated[
        Correlation, about("of both these errors (of a factor's logarithm), from one interval to the next")
    ] = 0.0
    implementation: Annotated[Relative, about("sigma of a log-normal factor on each applied input")] = 0.0
    implementation_absolute: Annotated[Absolute, about("standard deviation added to it")] = 0.0

    _default_interval: float = 1.0  # in continuous time
    _signals: int = 1

    @property
    def spreads(self) -> dict[str, float | list[float]]:
        """The parameters that are drawn once a run, each on its own."""
        return self.parameters if isinstance(self.parameters, dict) else {}

    def fitted(self, plant: Plant) -> FittedSpread | None:
        """What the parameters are drawn from together, if that is the plant's fit."""
        return FittedSpread.of(plant) if self.parameters == "fit" else None

    def drawn(self, plant: Plant) -> list[str]:
        """The names of all the parameters that are drawn once a run."""
        return list(plant.fit.parameters if plant.fit_to_logs and self.parameters == "fit" else self.spreads)

    def parameter_noises(self, plant: Plant) -> list[ParameterNoise]:
        """What is drawn anew on parameters: the added keys' noises, and then `parameter_noise`."""
        added = [noise for part in self.parts(NoiseKeys) for noise in part.noises(self, plant)]
        return added + [
            ParameterNoise(name, name, f"noise.{name}", spread, self.bias_correction)
            for name, spread in self.parameter_noise.items()
        ]

    def with_default_interval(self, plant: Plant, poles: Sequence[Array]) -> "Uncertainty":
        """This study, with a default interval of a quarter of the mean time constant, to one digit.

        `poles` are the plant's, and then those of each loop, which count only if the plant's are all 0.
        """
        study = self.model_copy()
        study._signals = len(plant.signals)
        for group in map(np.abs, poles):
            if len(rates := group[group > 1e-9 * group.max(initial=0)]):
                study._default_interval = float(f"{0.25 / np.exp(np.log(rates).mean()):.0e}")
                break
        return study

    def noises(self, plant: Plant) -> dict[str, tuple[str, Sequence[str]]]:
        """Key -> the kind of signal in the loop that it drives, and the plant's signals that can have it."""
        measurable = plant.states + plant.outputs
        return {
            "process": ("push", plant.states),
            "measurement": ("measurement_relative", measurable),
            "measurement_absolute": ("measurement_absolute", measurable),
            "implementation": ("implementation_relative", plant.inputs),
            "implementation_absolute": ("implementation_absolute", plant.inputs),
        }

    def correlation(self, key: str) -> float:
        """That of one of the `noises`, from one interval to the next."""
        return self.measurement_autocorrelation if key.startswith("measurement") else 0.0

    def in_scenario(self, scenario: str | None) -> "Uncertainty":
        """This study in another scenario, or with None in its own."""
        return self if scenario in (None, self.scenario) else self.model_copy(update={"scenario": scenario})

    def scenario_of(self, scenarios: Mapping[str, Scenario]) -> Scenario:
        """The scenario that every run follows."""
        if self.scenario is None:
            assert self.duration is not None
            return Scenario(duration=self.duration)
        scenario = scenarios[self.scenario]
        return scenario.model_copy(update={"duration": self.duration or scenario.duration})

    @property
    def has_noise(self) -> bool:
        """Whether anything is drawn anew during a run."""
        sizes = [self.process, self.measurement, self.measurement_absolute, self.implementation]
        added = (part.has_noise for part in self.parts(NoiseKeys))
        return any([*sizes, self.implementation_absolute, self.parameter_noise, *added])

    def spacing(self, duration: float, dt: float) -> float:
        """How long each draw is held. With noise, it depends on the duration only where it must."""
        if self.interval or dt:
            return on_grid(self.interval or dt, dt)
        if not self.has_noise:
            return duration / _FEWEST_TIMES
        affordable = size_limits.UNCERTAINTY_VALUES // (self.runs * self._signals) - 1
        most = min(size_limits.UNCERTAINTY_INTERVALS, max(affordable, _FEWEST_TIMES))
        return max(self._default_interval, duration / most)

    def is_stretched(self, duration: float, dt: float) -> bool:
        """Whether the default interval had to be lengthened, to stay within the size limits."""
        return (
            self.has_noise
            and not (self.interval or dt)
            and self.spacing(duration, dt) > self._default_interval
        )

    def records_per_interval(self, duration: float, dt: float) -> int:
        """More than 1 where a short run would otherwise give a coarse fan chart."""
        if self.interval or dt:
            return 1
        return math.ceil(_FEWEST_TIMES * self.spacing(duration, dt) / duration - 1e-9)

    def times(self, duration: float, dt: float) -> Array:
        """When the runs are recorded: at each new draw, perhaps in between, and at the end."""
        spacing = self.spacing(duration, dt) / self.records_per_interval(duration, dt)
        end = on_grid(duration, dt)
        return np.array([*(on_grid(k * spacing, dt) for k in range(math.ceil(end / spacing - 1e-9))), end])

    def window_rows(self, scenario: Scenario, dt: float) -> dict[str, slice]:
        """The recorded times in each of the windows that lie within a run of this scenario."""
        times = self.times(scenario.duration, dt)
        slack = 1e-9 * times[-1]
        found = {}
        for name, ends in self.windows.items():
            first, last = np.subtract(ends, scenario.calendar.start if scenario.calendar else 0)
            start, stop = np.searchsorted(times, [first - slack, last + slack]).tolist()
            if first >= -slack and last <= times[-1] + slack and start < stop:
                found[name] = slice(start, stop)
        return found

    def check_windows(self, scenario: Scenario, dt: float, names: Iterable[str]) -> None:
        """Raise a DesignError unless each of these windows has some of this scenario's recorded times."""
        problems = Problems()
        begins = scenario.calendar.start if scenario.calendar else 0
        ends = begins + on_grid(scenario.duration, dt)
        within = self.window_rows(scenario, dt)
        for name in [name for name in names if name not in within]:
            first, last = self.windows[name]
            if first > last:
                fault = f"give the earlier time first, as [{last:g}, {first:g}]"
            elif first >= begins and last <= ends:
                fault = "no time in this window is recorded; widen it, or give a shorter interval"
            else:
                fault = f"the runs go from {begins:g} to {ends:g}; give times between those"
                fault += f", or a duration of {last - begins:g}" if begins <= first <= ends else ""
            problems.add(fault, "windows", name)
        problems.check()

    def check(self, plant: Plant, scenarios: Mapping[str, Scenario], names: Sequence[str]) -> None:
        """`names` are all the scenarios, those with a faulty table too."""
        problems = Problems()
        with problems.at("parameters"):
            self.fitted(plant)
        for key, spreads in (("parameters", self.spreads), ("parameter_noise", self.parameter_noise)):
            for name, spread in spreads.items():
                with problems.at(key, name):
                    _check_spread(plant, name, spread)
        for name, spread in self.parameter_noise.items():
            if isinstance(spread, list) and name in self.drawn(plant):
                problems.add(
                    "this would replace the draw under parameters; give a sigma", "parameter_noise", name
                )
        for name in self.windows:
            if not name.strip() or "." in name or len(name) > size_limits.NAME_CHARACTERS:
                problems.add(
                    "this is part of a metric's name; give a short one, with no dot", "windows", name
                )
        for part in self.parts(NoiseKeys):
            with problems.at():
                part.check(self, plant)
        for key, (_, signals) in self.noises(plant).items():
            sizes = getattr(self, key)
            for name in [name for name in sizes if name not in signals] if isinstance(sizes, dict) else []:
                problems.add(unknown("signal", name, signals), key, name)
        if self.measurement_autocorrelation and not (self.measurement or self.measurement_absolute):
            problems.add("this needs a sigma under measurement; give one", "measurement_autocorrelation")
        if self.process and plant.positive:
            example = f"parameter_noise = {{ {next(iter(plant.parameters), 'r')} = 0.3 }}"
            message = f"added noise could make a state negative; put it on a parameter, as {example}"
            problems.add(message, "process")
        if self.scenario is not None and self.scenario not in names:
            problems.add(unknown("scenario", self.scenario, names), "scenario")
        elif self.scenario is None and self.duration is None:
            problems.add("give a duration, or a scenario that has one", "duration")
        elif self.scenario is None or self.scenario in scenarios:
            with problems.at():
                self._check_size(plant, self.scenario_of(scenarios).duration)
        problems.check()

    def _check_size(self, plant: Plant, duration: float) -> None:
        check_duration(duration, plant.dt)
        if on_grid(self.risk_from, plant.dt) >= on_grid(duration, plant.dt):
            raise DesignError(
                f"this is not before the runs end at {duration:g}; give an earlier time", "risk_from"
            )
        intervals = duration / self.spacing(duration, plant.dt)
        if intervals > size_limits.UNCERTAINTY_INTERVALS + 1e-6:
            limit = f"{size_limits.UNCERTAINTY_INTERVALS:,}"
            raise DesignError(f"a run may have {limit} intervals; give a longer one", "interval")
        if (values := self.runs * intervals * len(plant.signals)) > size_limits.UNCERTAINTY_VALUES:
            limit = f"{size_limits.UNCERTAINTY_VALUES:.0e}"
            raise DesignError(
                f"runs × intervals × signals is {values:.2g}, over {limit}; use fewer runs", "runs"
            )


def _check_spread(plant: Plant, name: str, spread: float | list[float]) -> None:
    if name not in plant.parameters:
        raise DesignError(unknown("parameter", name, plant.parameters))
    plant.check_can_vary(name)
    nominal = plant.parameters[name]
    if isinstance(spread, float) and not np.any(nominal):
        raise DesignError("a factor cannot move a parameter that is 0; give [low, high]")
    for value in spread if isinstance(spread, list) else [nominal * math.exp(z * spread) for z in (-4, 4)]:
        try:
            plant.with_parameters(**{name: value})
        except DesignError as error:
            raise DesignError(f"some draws would not fit the model, so narrow them ({error})") from None
