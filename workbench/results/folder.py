"""A report folder, which may also hold the user's own files.

A manifest lists what the workbench wrote, with checksums. Only a file that is listed and unchanged is ever
deleted or overwritten, and only a file that the workbench creates is ever listed. New files are written aside
first, and then moved in; if that is cut short, the old ones are moved back. A lock lets one run at a time
look at the folder or change it.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import filelock

from workbench.support.errors import DesignError
from workbench.support.progress import announce

MANIFEST = ".workbench-files.json"
LOCK = ".workbench-lock"
STAGE = ".workbench-stage-"
LOCK_SECONDS = 120  # a run holds the lock only while it moves its files in


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class ReportFolder:
    """Writes a report into the folder `root`, and leaves the user's files there alone."""

    def __init__(self, root: Path, source: Path | None = None) -> None:
        """`source` is the design file, which stays as it is if it is this folder's design.toml."""
        self.root = root
        self.source = source

    def check(self, files: Mapping[str, bytes | None]) -> None:
        """Raise a DesignError if these could not be written, so that no work is wasted."""
        with self._explained():
            outwards = (self.root, *self.root.absolute().parents)
            nearest = next(path for path in outwards if os.path.lexists(path))
            if not nearest.is_dir():
                raise DesignError(f"{nearest} is not a folder; choose another with --out")
            tempfile.TemporaryFile(dir=nearest).close()
            if nearest == self.root:
                with self._locked():
                    self._to_create(files, self._written())

    def write(self, files: Mapping[str, bytes]) -> None:
        """Replace the earlier report with these files, whole or not at all."""
        self.check(files)
        with self._explained():
            self.root.mkdir(parents=True, exist_ok=True)
            with self._locked():
                self._replace(files)

    def _replace(self, files: Mapping[str, bytes]) -> None:
        written = self._written()
        new = {name: files[name] for name in self._to_create(files, written)}
        old = [name for name in written if self._is_replaceable(name, written)]
        renamed = [name for name in new if name in written and name not in old]
        # A file that stays keeps its first checksum, so that an edited one stays edited.
        manifest = {name: checksum for name, checksum in written.items() if name not in old}
        manifest |= {name: _checksum(content) for name, content in new.items()}
        new[MANIFEST] = json.dumps(manifest, indent=1).encode()
        if os.path.lexists(self.root / MANIFEST):
            old.append(MANIFEST)
        stage = Path(tempfile.mkdtemp(prefix=STAGE, dir=self.root))
        staged = {name: stage / f"new-{index}" for index, name in enumerate(_in_order(new))}
        moves = [(self.root / name, self._spare_name(name)) for name in renamed]
        moves += [(self.root / name, stage / f"old-{i}") for i, name in enumerate(reversed(_in_order(old)))]
        moves += [(path, self.root / name) for name, path in staged.items()]
        try:
            for name, path in staged.items():
                path.write_bytes(new[name])
            _move_all(moves)
        except BaseException:
            if not any(stage.glob("old-*")):  # else they could not be moved back, and must survive
                shutil.rmtree(stage, ignore_errors=True)
            raise
        for leftover in self.root.glob(f"{STAGE}*"):  # this run's, and those of runs that were killed
            shutil.rmtree(leftover, ignore_errors=True)
        self._prune(written)

    def _to_create(self, files: Mapping[str, bytes | None], written: Mapping[str, str]) -> list[str]:
        """The names to write. A user's file that has the right content serves as it is, and stays theirs."""
        names = []
        for name, content in files.items():
            path = self.root / name
            if not os.path.lexists(path) or self._is_replaceable(name, written):
                names.append(name)
            elif self._is_source(name) or (path.is_file() and path.read_bytes() == content):
                continue
            elif name in written:  # and edited, so it will be renamed
                names.append(name)
            else:
                raise DesignError(
                    f"{path} was not written by the workbench, so it is left alone; move it, or "
                    "choose another folder with --out"
                )
        return names

    def _is_replaceable(self, name: str, written: Mapping[str, str]) -> bool:
        return (
            name in written
            and not self._is_source(name)
            and written[name] == _checksum((self.root / name).read_bytes())
        )

    def _is_source(self, name: str) -> bool:
        if name != "design.toml" or self.source is None:
            return False
        try:
            return self.source.samefile(self.root / name)
        except OSError:
            return False

    def _written(self) -> dict[str, str]:
        """The manifest may be damaged, or another's: only plain files inside the folder count."""
        try:
            listed = dict(json.loads((self.root / MANIFEST).read_bytes()))
            root = self.root.resolve()
            inside = {name: mark for name, mark in listed.items() if (root / name).resolve() == root / name}
        except (OSError, ValueError, TypeError):
            return {}
        return {
            name: mark for name, mark in inside.items() if not Path(name).anchor and (root / name).is_file()
        }

    def _spare_name(self, name: str) -> Path:
        path = self.root / name
        spares = (path.with_stem(f"{path.stem}.edited-{number}") for number in count(1))
        return next(spare for spare in spares if not os.path.lexists(spare))

    def _prune(self, names: Iterable[str]) -> None:
        """Remove the folders that have lost their last file."""
        for name in names:
            for parent in Path(name).parents[:-1]:
                with suppress(OSError):
                    (self.root / parent).rmdir()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """The system releases the lock of a process that is killed."""
        lock = filelock.FileLock(self.root / LOCK)
        try:
            try:
                lock.acquire(timeout=0)
            except filelock.Timeout:
                announce(f"waiting for another run that writes to {self.root}")
                lock.acquire(timeout=LOCK_SECONDS)
        except filelock.Timeout:
            raise DesignError(
                f"another run is writing to {self.root}; let it end, or choose another folder with --out"
            ) from None
        try:
            yield
        finally:
            # Safe while it is held: filelock tries again if the file that it has locked is a deleted one.
            with suppress(OSError):
                (self.root / LOCK).unlink()
            lock.release()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DesignError(
                f"cannot write the report to {self.root}: {error.strerror or error}; make room, close any of "
                "its files that are open, or choose another folder with --out"
            ) from None


def _in_order(names: Collection[str]) -> list[str]:
    """The order in which files enter the folder; they leave in the reverse.

    Wherever a run is killed, the manifest then lists the files that are there, and report.html is there only
    with all the others.
    """
    rank = {MANIFEST: -1, "results.json": 1, "report.html": 2}
    return sorted(names, key=lambda name: rank.get(name, 0))


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """All of them, or none."""
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                os.replace(target, source)
        raise
