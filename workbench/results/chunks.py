"""The chunks of a finished run, which stay in the cache until its report is written.

They are also removed when it is clear that no report is wanted: the program drops the results, runs the
design again, or ends without an error. A write that fails, a crash or a kill leaves them for the next run.
"""

import atexit
import sys
import weakref

from workbench.support import cache

KEPT_DAYS = 30  # for chunks that no run takes up

# By study, what removes the chunks of a run whose report nobody has tried to write.
_unwanted: dict[str | None, weakref.finalize] = {}


class Chunks:
    """The cache entries of one finished run.

    Parameters
    ----------
    study : str or None
        What identifies the design.
    entries : list of cache.Entry
        Its chunks.
    """

    def __init__(self, study: str | None, entries: list[cache.Entry]) -> None:
        self.study = study
        self.entries = entries
        cache.expire("studies", KEPT_DAYS, spare=entries)
        _unwanted[study] = weakref.finalize(self, _remove, study, entries)
        _unwanted[study].atexit = False

    def keep(self) -> None:
        """Let the chunks outlive the results, and the program."""
        if removal := _unwanted.pop(self.study, None):
            removal.detach()

    def remove(self) -> None:
        """Take the chunks out of the cache."""
        _remove(self.study, self.entries)


def start_afresh(study: str | None) -> None:
    """Remove the chunks of this program's earlier, unwritten run: its own families may have changed since.

    Parameters
    ----------
    study : str or None
        What identifies the design.
    """
    if removal := _unwanted.get(study):
        removal()


def _remove(study: str | None, entries: list[cache.Entry]) -> None:
    _unwanted.pop(study, None)
    for entry in entries:
        entry.remove()


@atexit.register
def _remove_unless_crashed() -> None:
    if not hasattr(sys, "last_value"):  # which an uncaught exception sets
        for removal in list(_unwanted.values()):
            if pending := removal.detach():  # a finalizer that is called this late does nothing
                pending[0].remove()
