"""What `workbench.run` returns."""

from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from workbench import report
from workbench.records import Findings, to_json
from workbench.results.chunks import Chunks
from workbench.results.files import data_files, name_files
from workbench.results.folder import ReportFolder
from workbench.support.progress import announce


class Results:
    """The findings of a run, and the report that shows them. `workbench.run` makes it.

    Parameters
    ----------
    findings : Findings
        Kept as the attribute `findings`. It has the structure of `results.json`, with arrays, and with the
        signals of each response.
    source : Path, optional
        The design file, which `write` never overwrites.
    chunks : Chunks, optional
        The cached parts of the studies, which are removed once the report is written.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, states={"x": 0})
    >>> design = wb.Design(plant, point, {"a": {"family": "lqr"}}, regions={"methods": []})
    >>> wb.run(design).findings.controllers["a"].status
    'ok'
    """

    def __init__(self, findings: Findings, source: Path | None = None, chunks: Chunks | None = None) -> None:
        name_files(findings)
        self.findings = findings
        self._source = source
        self._chunks = chunks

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
        """The content of `results.json`.

        Returns
        -------
        dict
            Strict JSON data: None for what is infinite or undefined, and [re, im] for a complex number.

        Examples
        --------
        >>> import workbench as wb
        >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
        >>> point = wb.operating_point(plant, states={"x": 0})
        >>> design = wb.Design(plant, point, {"a": {"family": "lqr"}}, regions={"methods": []})
        >>> wb.run(design).to_dict()["plant"]["states"]
        ['x']
        """
        return to_json(self.findings)

    def figures(self) -> dict[str, Figure]:
        """Draw the report's figures.

        Returns
        -------
        dict of matplotlib.figure.Figure
            By name. Save one with its `savefig`.
        """
        return report.figures(self.findings)

    def write(self, folder: str | PathLike[str], *, pdf: bool = False, static: bool = False) -> Path:
        """Write the report folder.

        An earlier report there is replaced whole or not at all, and no other file is touched.

        Parameters
        ----------
        folder : str or path-like
            It is created if need be.
        pdf : bool, optional
            Also write `report.pdf`.
        static : bool, optional
            Leave the zooming, the hovering and the data files out of the page, which saves 2 to 4 MB.

        Returns
        -------
        Path
            The folder's `report.html`.

        Raises
        ------
        DesignError
            If the folder cannot be written, or a file of the user's is in the way. Write to another
            folder, or run again: the finished chunks of the studies are kept.

        Examples
        --------
        >>> import workbench as wb
        >>> plant = wb.plants.equations({"x": "u"}, inputs=["u"])
        >>> point = wb.operating_point(plant, states={"x": 0})
        >>> design = wb.Design(plant, point, {"a": {"family": "lqr"}}, regions={"methods": []})
        >>> wb.run(design).write("report").as_posix()
        'report/report.html'
        """
        if self._chunks:
            self._chunks.keep()
        announce("writing the report")
        files = data_files(self.findings)
        files |= report.render(self.findings, pdf, static, files)
        ReportFolder(Path(folder), self._source).write(files)
        if self._chunks:
            self._chunks.remove()
        return Path(folder) / "report.html"
