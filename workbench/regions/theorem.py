"""The global guarantee that a model's own Lyapunov function gives, once its hypotheses are checked."""

import math

from workbench.records import Region
from workbench.regions.request import Request
from workbench.support.errors import Refused


def theorem(request: Request) -> Region:
    """The whole open orthant, or a refusal if no theorem covers this plant and law."""
    loop = request.loop
    if loop.controller.theorem is None:
        raise Refused(loop.controller.no_theorem)
    names = ", ".join(hypothesis.name for hypothesis in loop.plant.hypotheses(loop.point.input))
    statement = (
        f"Every start in the open positive orthant converges: {names} hold, and {loop.controller.theorem}."
    )
    return Region("theorem", statement=statement, volume=math.inf, box_share=1.0)
