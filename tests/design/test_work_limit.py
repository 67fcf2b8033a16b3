import pytest

import workbench as wb
from tests.cases import typed


def test_monte_carlo_runs_count_towards_the_limit_of_a_sweep():
    plant, point = typed({"x": "u"}, inputs=["u"])

    def design(metric):
        axes = [{"setting": "R", "from": 1, "to": 2, "points": 101}]
        return wb.Design(
            plant.with_limits(x=[-1, 1]),
            point,
            {"law": {"family": "lqr"}},
            uncertainty={"runs": 1_000_000, "duration": 1},
            sweeps={"s": {"axes": axes, "minimize": metric}},
        )

    assert design("slowest_pole").sweeps
    with pytest.raises(wb.DesignError, match="101,000,000 runs are over the limit"):
        design("risk.any")
