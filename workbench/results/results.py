"""What `workbench.run` returns."""

from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from workbench import report
from workbench.records import Findings, to_json
from workbench.results.chunks import Chunks
from workbench.results.files import data_files, name_files
from workbench.results.folder import Folder
from workbench.support.progress import announce


class Results:
    """`findings` has the structure of `results.json`, with arrays, and the signals of each response."""

    def __init__(self, findings: Findings, source: Path | None = None, chunks: Chunks | None = None) -> None:
        name_files(findings)
        self.findings, self._source, self._chunks = findings, source, chunks

    def __repr__(self) -> str:
        header, rows = report.comparison(self.findings)
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in [header, *rows])

    def _repr_html_(self) -> str:
        return report.comparison_html(self.findings)

    @property
    def failures(self) -> list[tuple[str, str]]:
        """(controller, requirement) for each one that is not met. A refused controller meets none."""
        return [
            (name, key)
            for name, controller in self.findings.controllers.items()
            for key, requirement in self.findings.requirements.items()
            if controller.checked and not requirement.verdicts[name].passed
        ]

    def to_dict(self) -> dict[str, Any]:
        """The content of `results.json`."""
        return to_json(self.findings)

    def figures(self) -> dict[str, Figure]:
        """The report's figures, by name."""
        return report.figures(self.findings)

    def write(self, folder: str | PathLike[str], *, pdf: bool = False) -> Path:
        """Write the report folder, and return the path of its `report.html`.

        An earlier report there is replaced whole or not at all, and no other file is touched. If the
        writing fails, write to another folder, or run again: the finished chunks of the studies are kept.
        """
        if self._chunks:
            self._chunks.keep()
        announce("writing the report")
        Folder(Path(folder), self._source).write(
            data_files(self.findings) | report.render(self.findings, pdf)
        )
        if self._chunks:
            self._chunks.remove()
        return Path(folder) / "report.html"
