"""The clauses of a management plan: the table `quota` of [loop]."""

from typing import Annotated

from pydantic import Field

from workbench.support.errors import DesignError, Problems
from workbench.support.validation import Flag, NonNegative, Settings, about, one_of


class Quota(Settings):
    """Management by catch: the law's effort is turned into a catch, which the fleet then takes."""

    change: Annotated[
        NonNegative | Annotated[list[NonNegative], Field(min_length=2, max_length=2)] | None,
        one_of("a share such as 0.2, or [down, up]"),
        about("the most that the quota changes from one time to the next, as a share of the last"),
    ] = None
    previous: Annotated[
        NonNegative | None, about("the quota before t = 0; default: the first state's catch at u*")
    ] = None
    forecast: Annotated[Flag, about("advise on the stock as it is forecast to be after the delay")] = False
    lifted_below: Annotated[
        NonNegative, about("the limit on change does not apply while the stock is seen below this")
    ] = 0.0
    banking: Annotated[
        NonNegative, about("the share of a quota that is carried to the next year, or borrowed from it")
    ] = 0.0

    @property
    def shares(self) -> tuple[float, float]:
        """The least and the most that a quota may be, as shares of the last. It needs a `change`."""
        assert self.change is not None
        down, up = self.change if isinstance(self.change, list) else (self.change, self.change)
        return 1 - down, 1 + up

    def check_together(self) -> None:
        problems = Problems()
        down = self.change[0] if isinstance(self.change, list) else self.change
        for key, share in ("change", down), ("banking", self.banking):
            if share is not None and share > 1:
                problems.add(f"give a share of at most 1; for {share:g}% give {share / 100:g}", key)
        problems.check()

    def check_complete(self) -> None:
        """Raise a DesignError for a clause that needs another, once [loop] and a controller's are merged."""
        if self.lifted_below and self.change is None:
            raise DesignError(
                "there is no limit on change to lift; give one, such as change = 0.15, or remove this key",
                "lifted_below",
            )
