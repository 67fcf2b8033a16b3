"""What the page can ask for: views of a design with changed settings, saving them, and a report."""

import math
import os
import shutil
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from workbench.design.loading import read_design
from workbench.live import views
from workbench.live.answers import to_json
from workbench.live.draft import Draft
from workbench.live.workers import Worker
from workbench.support import size_limits
from workbench.support.errors import DesignError, unknown
from workbench.support.text_files import decode, read_bytes

Asked = Mapping[str, Any]
_VERSIONS = 8  # kept for pages that were opened before the file changed


class Session:
    """A design file that is being tuned. Making one raises a DesignError if the file has a fault.

    The page holds the changes, and sends them with the `version` of the file that they are changes of.
    Each method takes what the page sent, and returns JSON.
    """

    def __init__(self, path: Path, report_folder: Path) -> None:
        self.path = path
        self.report_folder = report_folder
        self.has_report = False
        self._drafts: dict[str, Draft] = {}
        self._file_lock = threading.Lock()
        self._report_lock = threading.Lock()
        self._workers = {"quick": Worker(False), "slice": Worker(True), "slow": Worker(True)}
        self._reports = Worker(True, patience=math.inf)
        self.design({})

    def close(self) -> None:
        """Stop all work."""
        for worker in (*self._workers.values(), self._reports):
            worker.close()

    def design(self, asked: Asked) -> str:
        """The outline of the design as it is on disk, and what becomes of the page's changes in it."""
        with self._file_lock:
            draft = Draft(self.path, read_bytes(self.path, size_limits.FILE_BYTES))
            earlier = self._drafts.get(str(asked.get("version")))
            self._keep(draft)
            return to_json(draft.outline() | draft.carry_over(earlier, asked.get("changes", [])))

    def quick(self, asked: Asked) -> str:
        """See `views.quick_view`."""
        design = self._draft(asked).design
        shown = asked.get("start") or asked.get("scenario", next(iter(design.scenarios), None))
        if isinstance(shown, str) and shown not in design.scenarios:
            raise DesignError(unknown("scenario", shown, design.scenarios))
        signals = asked.get("signals")
        known = (
            [name for name in signals if name in design.plant.signals] if isinstance(signals, list) else []
        )
        return self._view("quick", views.quick_view, asked, shown, known)

    def slice(self, asked: Asked) -> str:
        """See `views.slice_view`."""
        states = self._draft(asked).design.plant.states
        axes = asked.get("axes")
        known = isinstance(axes, list) and all(name in states for name in axes)
        if not known or not len(set(asked["axes"])) == len(asked["axes"]) == min(2, len(states)):
            raise DesignError("choose two different states for the slice")
        rough = bool(asked.get("rough"))
        return self._view("slice", views.slice_view, asked, tuple(asked["axes"]), rough, asked.get("start"))

    def slow(self, asked: Asked) -> str:
        """See `views.slow_view`."""
        return self._view("slow", views.slow_view, asked)

    def save(self, asked: Asked) -> str:
        """Write the changes into the file, if it is still that version and they leave it a valid design."""
        with self._file_lock:
            draft = self._draft(asked)
            saved = draft.to_save(asked.get("changes", []))
            outline = to_json(saved.outline())
            _replace(self.path, draft.content, saved.content)
            self._keep(saved)
            return outline

    def report(self, asked: Asked) -> str:
        """Write the full report of the design with the changes, saved or not."""
        text = decode(self._draft(asked).edited(asked.get("changes", [])), self.path.name)
        copy = self.report_folder / "design.toml"
        if copy.exists() and copy.resolve() == self.path.resolve() and text != read_design(copy):
            raise DesignError(f"{self.path} is the report's own copy of the design; save first")
        if not self._report_lock.acquire(blocking=False):
            raise DesignError("a report is being written; wait for it")
        try:
            answer = self._reports.run(views.write_report, self.path, text, self.report_folder)
        finally:
            self._report_lock.release()
        self.has_report |= answer.startswith('{"report"')
        return answer

    def _keep(self, draft: Draft) -> None:
        others = [item for item in self._drafts.items() if item[0] != draft.version]
        self._drafts = dict([*others, (draft.version, draft)][-_VERSIONS:])

    def _draft(self, asked: Asked) -> Draft:
        if (draft := self._drafts.get(str(asked.get("version")))) is None:
            raise DesignError(f"this page shows an earlier {self.path.name}; press Reload")
        return draft

    def _view(self, worker: str, view: Any, asked: Asked, *arguments: Any) -> str:
        draft = self._draft(asked)
        name = str(asked.get("controller"))
        if name not in draft.design.specs:
            raise DesignError(unknown("controller", name, draft.design.specs))
        proposal = draft.proposal(name, draft.edits(asked.get("changes", [])))
        return self._workers[worker].run(view, proposal, *arguments)


def _replace(path: Path, expected: bytes, content: bytes) -> None:
    """Put `content` in the file whole or not at all, and only if it still holds `expected`."""
    target = path.resolve()  # through a link, the file itself is replaced
    temporary = None
    try:
        if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
            raise DesignError(f"{path.name} is read-only, so nothing was saved; make it writable")
        handle, temporary = tempfile.mkstemp(dir=target.parent, prefix=".workbench-", suffix=".tmp")
        with os.fdopen(handle, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if read_bytes(target, size_limits.FILE_BYTES) != expected:
            raise DesignError(
                f"{path.name} has changed since this page read it, so nothing was saved; press Reload, "
                "which keeps your changes, and save again"
            )
        if content != expected:
            shutil.copymode(target, temporary)
            os.replace(temporary, target)
    except OSError as error:
        raise DesignError(f"cannot write {path}: {error.strerror}; nothing was saved") from None
    finally:
        if temporary:
            Path(temporary).unlink(missing_ok=True)
