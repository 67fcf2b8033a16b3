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
    words = "a quota, set on a forecast," if keys.get("forecast") else "a quota"
    fleet = _FLEET
    banking = ""
    if share := keys.get("banking"):
        fleet = "fleet", f"banks {number(100 * share)}%"
        banking = f", with {number(100 * share)}% banked or borrowed"
    change = keys.get("change")
    if change is None:
        yield LoopElement(words.rstrip(",") + banking, ("quota", "a catch"), fleet)
        return
    if isinstance(change, list):
        limit = f"−{number(100 * change[0])}%, +{number(100 * change[1])}%"
        label = limit
    else:
        limit = f"{number(100 * change)}%"
        label = f"±{limit}"
    if low := keys.get("lifted_below"):
        limit += f" unless the stock is seen below {number(low)}"
    yield LoopElement(f"{words} that changes by at most {limit}{banking}", ("quota", label), fleet)
