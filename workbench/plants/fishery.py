"""Which of a plant's signals are a stock, a catch and an effort. All else about fish is in `fisheries/`."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Fishery:
    """The roles of a plant's signals in a fishery. A plant that is none has the empty `Fishery()`."""

    catch: str | None = None  # the output that is the catch
    effort: str | None = None  # the signal that is the fishing effort
    biomass: str | None = None  # the size of the stock, as an expression in states and outputs
    recruitment: str | None = None  # the parameter that recruitment is proportional to
    stock: Sequence[str] = ()  # the states that vanish in a collapse, if not all do
