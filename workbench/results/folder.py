"""A report folder, which may also hold the user's own files.

A manifest lists what the workbench wrote, with checksums. Only a file that is listed and unchanged is ever
deleted or overwritten. New files are written aside first, and then moved in; if that is cut short, the old
ones are moved back.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from workbench.errors import DesignError

MANIFEST = ".workbench-files.json"


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Folder:
    def __init__(self, root: Path, source: Path | None = None) -> None:
        """`source` is the design file, which stays as it is if it is this folder's design.toml."""
        self.root, self.source = root, source

    def check(self, files: Mapping[str, bytes | None]) -> None:
        """Raise a DesignError if these could not be written, so that no work is wasted."""
        with self._explained():
            written = self._written()
            for name, content in self._without_source(files).items():
                path = self.root / name
                if (
                    os.path.lexists(path)
                    and name not in written
                    and not (path.is_file() and path.read_bytes() == content)
                ):
                    raise DesignError(
                        f"{path} was not written by the workbench, so it is left alone; move it, or "
                        "choose another folder with --out"
                    )
            nearest = next(
                path for path in (self.root, *self.root.absolute().parents) if os.path.lexists(path)
            )
            if not nearest.is_dir():
                raise DesignError(f"{nearest} is not a folder; choose another with --out")
            tempfile.TemporaryFile(dir=nearest).close()

    def write(self, files: Mapping[str, bytes]) -> None:
        self.check(files)
        with self._explained():
            files, written = self._without_source(files), self._written()
            manifest = {name: _checksum(content) for name, content in files.items()}
            edited = [
                name
                for name, checksum in written.items()
                if checksum != _checksum((self.root / name).read_bytes())
            ]
            self.root.mkdir(parents=True, exist_ok=True)
            stage = Path(tempfile.mkdtemp(prefix=".workbench-", dir=self.root))
            files = {MANIFEST: json.dumps(manifest, indent=1).encode(), **files}
            old = [name for name in {*files, *written} - set(edited) if (self.root / name).exists()]
            moves = [(self.root / name, self._spare_name(name)) for name in edited if name in files]
            moves += [(self.root / name, stage / f"old-{index}") for index, name in enumerate(old)]
            moves += [(stage / f"new-{index}", self.root / name) for index, name in enumerate(files)]
            try:
                for index, content in enumerate(files.values()):
                    (stage / f"new-{index}").write_bytes(content)
                _move_all(moves)
            except BaseException:
                if not any(stage.glob("old-*")):  # else they could not be moved back, and must survive
                    shutil.rmtree(stage, ignore_errors=True)
                raise
            shutil.rmtree(stage, ignore_errors=True)
            self._prune(written)

    def _is_source(self, name: str) -> bool:
        path = self.root / name
        return name == "design.toml" and self.source is not None and path.resolve() == self.source.resolve()

    def _without_source(self, files: Mapping[str, Any]) -> dict[str, Any]:
        return {name: content for name, content in files.items() if not self._is_source(name)}

    def _written(self) -> dict[str, str]:
        """The manifest may be damaged, or another's: only plain files inside the folder count."""
        try:
            listed, root = dict(json.loads((self.root / MANIFEST).read_bytes())), self.root.resolve()
            inside = {name: mark for name, mark in listed.items() if (root / name).resolve() == root / name}
        except (OSError, ValueError, TypeError):
            return {}
        return self._without_source(
            {name: mark for name, mark in inside.items() if not Path(name).anchor and (root / name).is_file()}
        )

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
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DesignError(
                f"cannot write the report to {self.root}: {error.strerror or error}; close any of its files "
                "that are open, or choose another folder with --out"
            ) from None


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
