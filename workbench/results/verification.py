"""Re-check a report folder."""

from os import PathLike

from workbench.checker.report import Check, Report, check_proofs
from workbench.support.errors import DesignError


def verify(folder: str | PathLike[str], *, proofs_only: bool = False) -> list[Check]:
    """Re-check a report's `certified` and `theorem` claims, and the plant and laws that they are about.

    Each certificate is checked for the loop that the report saved, with no solver. That loop is then held
    against the folder's `design.toml`, whose laws are designed again for it. Simulated and sampled figures
    are not checked.

    Parameters
    ----------
    folder : str or path-like
        A report folder, as `Results.write` makes it.
    proofs_only : bool, optional
        Check only the certificates, and leave out the design, the theorems and the measured volumes.

    Returns
    -------
    list of Check
        Each has `controller`, `method`, `passed` and `detail`. It is empty if the report claims no proof.

    Raises
    ------
    DesignError
        If the folder has no `results.json`. Whatever else is wrong with it is a failed check.

    Examples
    --------
    >>> import workbench as wb
    >>> plant = wb.plants.equations({"x": "x**3 + u"}, inputs=["u"])
    >>> point = wb.operating_point(plant, states={"x": 0})
    >>> design = wb.Design(plant, point, {"a": {"family": "lqr"}}, regions={"methods": ["level-set"]})
    >>> page = wb.run(design).write("proved")
    >>> [(check.method, check.passed) for check in wb.verify(page.parent)]
    [('design', True), ('law', True), ('level-set', True)]
    """
    try:
        report = Report(folder)
    except FileNotFoundError as error:
        raise DesignError(str(error), file=str(folder)) from None
    if proofs_only:
        return list(check_proofs(report))
    from workbench.results.against_design import check_against_design  # it loads all that designs a law

    return list(check_against_design(report))
