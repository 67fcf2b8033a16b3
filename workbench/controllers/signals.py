"""Settings that name states or outputs of the plant."""

from typing import Annotated

from workbench.plants.plant import Plant
from workbench.support.errors import DesignError, unknown
from workbench.support.validation import Text, one_of

Signals = Annotated[Text | list[Text], one_of("a name, or a list of names")]


def signal_rows(plant: Plant, names: str | list[str], key: str) -> list[int]:
    """Where these states or outputs lie among the outputs of `plant.system`."""
    known = plant.states + plant.outputs
    chosen = [names] if isinstance(names, str) else names
    for name in chosen:
        if name not in known:
            raise DesignError(unknown("state or output", name, known), key)
    if not chosen or len(set(chosen)) < len(chosen):
        raise DesignError("name at least one state or output, and each only once", key)
    return [known.index(name) for name in chosen]
