"""The sections of a report, one to a file. To add one, write it under `@section(place)` and import it here.

The other files hold parts that several sections share.
"""

from workbench.report.sections import (
    bounds,  # 110
    controllers,  # 50
    plant,  # 30
    point,  # 40
    regions,  # 80
    reproduction,  # 130
    responses,  # 70
    stability,  # 60
    summary,  # 10
    sweeps,  # 90
    tuning,  # 100
    uncertainty,  # 120
)
