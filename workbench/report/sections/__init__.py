"""The sections of a report, one to a file. To add one, write it under `@section(place)` and import it here.

The other files hold parts that several sections share.
"""

from workbench.report.sections import (
    bounds,  # 60
    controllers,  # 100
    plant,  # 110
    point,  # 120
    regions,  # 30
    reproduction,  # 130
    responses,  # 20
    schedules,  # 62
    stability,  # 90
    summary,  # 10
    sweeps,  # 40
    tuning,  # 50
    uncertainty,  # 70
    variants,  # 15
)
