"""Plant, controller, observer and limits, joined into a closed loop."""

from workbench.loop.loop import Loop

__all__ = ["Loop"]
