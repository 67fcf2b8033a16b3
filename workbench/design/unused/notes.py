"""The notes on all the settings that have no effect."""

from workbench.design.design import Design
from workbench.design.unused.controllers import unused_by_controllers
from workbench.design.unused.signals import unused_signals
from workbench.design.unused.tables import unused_keys


def unused_settings(design: Design) -> list[str]:
    """A note for each. One that holds for several controllers is given once, with their names."""
    controllers: dict[tuple[str, str], list[str]] = {}
    for key, reason, name in (*unused_by_controllers(design), *unused_signals(design)):
        controllers.setdefault((key, reason), []).append(f"“{name}”")
    notes = [f"The key {key} has no effect: {reason}" for key, reason in unused_keys(design)]
    for (key, reason), names in controllers.items():
        remedy = design.plant.roles.remedy(key)
        notes.append(
            f"The key {key} has no effect on {', '.join(names)}: {reason}" + (f". {remedy}" if remedy else "")
        )
    return notes
