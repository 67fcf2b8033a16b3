"""A quota, in the words and the diagram of a loop."""

from collections.abc import Iterator

from workbench.fisheries.records import ManagedController
from workbench.records import ControllerRecord
from workbench.report.registry import LOOP_ELEMENTS, LoopElement
from workbench.report.wording import number

_FLEET = "fleet", "takes it"


@LOOP_ELEMENTS.add
def quota(record: ControllerRecord) -> Iterator[LoopElement]:
    if (keys := ManagedController.of(record).quota) is None:
        return
    change = keys.get("change")
    if change is None:
        yield LoopElement("a quota", ("quota", "a catch"), _FLEET)
        return
    if isinstance(change, list):
        limit = f"−{number(100 * change[0])}%, +{number(100 * change[1])}%"
        label = limit
    else:
        limit = f"{number(100 * change)}%"
        label = f"±{limit}"
    yield LoopElement(f"a quota that changes by at most {limit}", ("quota", label), _FLEET)
