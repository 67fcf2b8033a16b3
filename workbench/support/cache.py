"""A disk cache that can only save time: whatever is missing, corrupt or unwritable is made again.

An entry is written under a temporary name and then renamed, so that runs can share the folder. It begins
with a checksum of its key and content, so that a damaged or misplaced one is never used.
"""

import contextlib
import hashlib
import os
import tempfile
import time
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import platformdirs


def folder() -> Path:
    """Where the cache is: WORKBENCH_CACHE, or the user's cache folder."""
    return Path(os.environ.get("WORKBENCH_CACHE") or platformdirs.user_cache_path("fishery-workbench"))


@cache
def code_version(*package: str) -> str:
    """A hash of the source under a package of ours, so that no entry outlives the code that made it.

    It is the same on every system, whatever its line ends and its order of paths: a cluster compares it.
    """
    root = Path(__file__).parents[1].joinpath(*package)
    sources = {
        path.relative_to(root).as_posix(): path.read_bytes().replace(b"\r\n", b"\n")
        for path in root.rglob("*.py")
    }
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


class Entry:
    """One file of the cache, in the folder `kind`, named by a hash of `key`."""

    def __init__(self, kind: str, *key: object) -> None:
        self.key = hashlib.sha256(repr(key).encode()).hexdigest()
        self.path = folder() / kind / self.key

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self.key.encode() + content).digest()

    def read(self) -> bytes | None:
        """The content, or None if it is missing or damaged."""
        try:
            stored = self.path.read_bytes()
        except OSError:
            return None
        return stored[32:] if stored[:32] == self._checksum(stored[32:]) else None

    def write(self, content: bytes) -> None:
        """Store the content, or do nothing if the disk refuses."""
        with contextlib.suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            handle, temporary = tempfile.mkstemp(dir=self.path.parent)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.write(self._checksum(content) + content)
                os.replace(temporary, self.path)
            finally:
                Path(temporary).unlink(missing_ok=True)

    def remove(self) -> None:
        with contextlib.suppress(OSError):
            self.path.unlink()


def expire(kind: str, days: float, spare: Iterable[Entry] = ()) -> None:
    """Remove the old entries of one kind.

    Parameters
    ----------
    kind : str
        The kind, as given to `Entry`.
    days : float
        The greatest age that is kept.
    spare : iterable of Entry
        Entries that are kept at any age.
    """
    oldest = time.time() - days * 24 * 3600
    spared = {entry.path for entry in spare}
    with contextlib.suppress(OSError):
        for path in (folder() / kind).glob("[0-9a-f]" * 64):  # the folder may be one that the user named
            if path not in spared and path.stat().st_mtime < oldest:
                path.unlink()
