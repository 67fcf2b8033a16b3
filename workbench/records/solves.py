"""How the solves of a law such as `mpc` went."""

from dataclasses import dataclass, field


@dataclass
class Solves:
    """The solves of one run, or of all the runs of a study. The times are by the clock, so they vary."""

    count: int
    limit_gave: int  # no plan kept every limit on the states and outputs, so they were broken least
    unfinished: int  # the search stopped short of an optimum, and its best plan was used
    failed: int  # there was no plan, and the law's fallback was used
    mean_seconds: float = field(compare=False)
    slowest_seconds: float = field(compare=False)  # of runs that are solved together, each has an equal share
