"""Decide which columns each parameter is read from, and account for the columns that are left."""

import logging
from collections.abc import Collection, Iterable, Mapping

from workbench.fisheries.tables.vocabulary import Vocabulary
from workbench.support.errors import DesignError, listed, unknown
from workbench.tables.headers import (
    Header,
    check_multiplier,
    check_near_misses,
    check_strays,
    columns_headed,
    parameter_columns,
    spellings,
)

_log = logging.getLogger(__name__)


class Columns:
    """The columns of a table, by their use.

    Parameters
    ----------
    header : Header
        The line of names, with the columns that bear the names in `wanted`.
    wanted : mapping of str to str
        Each parameter's header.
    chosen : mapping of str to str
        Those of `wanted` that the user chose.
    ignore : collection of str
        Headers that the user wants unread.
    vocabulary : Vocabulary
        The headers to try for a parameter that is not there under its own.

    Attributes
    ----------
    factors : dict of str to list of int
        For each parameter that was found, the columns whose product it is; most have one.
    ignored : set of int
        The columns that `ignore` names.
    """

    def __init__(
        self,
        header: Header,
        wanted: Mapping[str, str],
        chosen: Mapping[str, str],
        ignore: Collection[str],
        vocabulary: Vocabulary,
    ) -> None:
        self._header = header
        self._vocabulary = vocabulary
        self._texts = {column: cell.text for column, cell in header.sheet.rows[header.row].items()}
        self.ignored = {column for name in ignore for column in self._to_ignore(name)}
        header.matches = {
            parameter: kept
            for parameter, columns in header.matches.items()
            if (kept := [column for column in columns if column not in self.ignored])
        }
        self.factors = {name: [column] for name, column in parameter_columns(header, wanted).items()}
        for parameter in wanted:
            if parameter not in self.factors and parameter not in chosen:
                self._find_by_other_names(parameter)
        missing = {parameter: name for parameter, name in wanted.items() if parameter not in self.factors}
        self._missing = list(missing)
        check_near_misses(header, missing, chosen, self.read | self.ignored)
        synonyms = [name for parameter in missing for name in vocabulary.synonyms.get(parameter, ())]
        check_strays(header, {name: name for name in synonyms if len(name) > 2})  # shorter ones may be units
        if not self.factors:
            remedy = f"head some with {listed(wanted)}, or name their headers under columns"
            raise DesignError(f"{header.sheet.name}: none of {self._quoted(self._texts)} is read; {remedy}")

    @property
    def read(self) -> set[int]:
        """The columns that some parameter is read from."""
        return {column for columns in self.factors.values() for column in columns}

    def check_unread(self, rows: list[int], labels: Collection[int], defaults: Mapping[str, object]) -> None:
        """Refuse a default that stands in beside an unread column of numbers, which may be its values.

        A column that is known to be something else is only named, in a logged warning.

        Parameters
        ----------
        rows : list of int
            The rows of the stages.
        labels : collection of int
            The columns that number the stages.
        defaults : mapping
            The value that a parameter takes if the table lacks it.
        """
        sheet = self._header.sheet
        vocabulary = self._vocabulary
        self._check_products(rows)
        numeric = {column for row in rows for column, cell in sheet.rows[row].items() if cell.is_number}
        unread = sorted(numeric - self.read - self.ignored - set(labels))
        for parameter in self._missing if unread else ():
            if parameter not in defaults:
                continue
            others = [
                name
                for other, names in vocabulary.synonyms.items()
                if other != parameter
                for name in (other, *names)
            ]
            harmless = self._headed([*vocabulary.unrelated, *others])
            doubtful = [
                column
                for column in unread
                if column not in harmless
                and 2 * sum(sheet.cell(row, column).is_number for row in rows) >= len(rows)
            ]
            default = f"{parameter} takes its default of {defaults[parameter]}"
            if doubtful:
                fault = f"the numbers under {self._quoted(doubtful)} are not read, while {default}"
                raise sheet.error(
                    self._header.row, doubtful[0], f"{fault}; {self._remedy(parameter, doubtful)}"
                )
            _log.warning(
                "%s: the numbers under %s are not read, and %s", sheet.name, self._quoted(unread), default
            )

    def _remedy(self, parameter: str, doubtful: list[int]) -> str:
        if any(column not in self._texts for column in doubtful):
            return f"head each column, or give {parameter} under parameters"
        names = [f'"{self._texts[column][:60]}"' for column in doubtful]
        source = names[0] if len(names) == 1 else '"its header"'
        return (
            f"if that is {parameter}, write columns = {{ {parameter} = {source} }}; "
            f"if not, write ignore_columns = [{listed(names)}]"
        )

    def _quoted(self, columns: Iterable[int]) -> str:
        return listed(repr(self._texts[c][:60]) if c in self._texts else "an empty header" for c in columns)

    def _headed(self, names: Iterable[str]) -> list[int]:
        return columns_headed(self._header.sheet, self._header.row, names)

    def _to_ignore(self, name: str) -> list[int]:
        exact = [column for column, text in self._texts.items() if text == name]
        whole = max(spellings(name), key=len, default="")  # with its unit: "F (2016)" is not "F (2017)"
        if columns := exact or self._headed([whole]):
            return columns
        fault = unknown("header", name, self._texts.values())
        raise DesignError(f"{self._header.sheet.name}: in ignore_columns, {fault}")

    def _spare(self, names: Iterable[str]) -> list[int]:
        return [column for column in self._headed(names) if column not in self.read | self.ignored]

    def _find_by_other_names(self, parameter: str) -> None:
        candidates = [self._spare(self._vocabulary.synonyms.get(parameter, ()))]
        if not candidates[0] and parameter in self._vocabulary.products:
            candidates = [self._spare(names) for names in self._vocabulary.products[parameter].factors]
        if not all(candidates):
            return
        for column, *others in candidates:
            if others:
                fault = f"{parameter} could be read from any of {self._quoted([column, *others])}"
                remedy = "list all but one under ignore_columns"
                raise self._header.sheet.error(self._header.row, others[0], f"{fault}; {remedy}")
            check_multiplier(self._header, column)
        self.factors[parameter] = [column for (column,) in candidates]

    def _check_products(self, rows: list[int]) -> None:
        sheet = self._header.sheet
        for parameter, product in self._vocabulary.products.items():
            if parameter in self._missing and (given := self._spare(self._vocabulary.headers(parameter))):
                formula = " × ".join(names[0] for names in product.factors)
                remedy = f'add the other factor, or write columns = {{ {parameter} = "its header" }}'
                fault = f"{self._quoted(given)} alone is not {parameter}, which is {formula}"
                raise sheet.error(self._header.row, given[0], f"{fault}; {remedy}")
            if len(self.factors.get(parameter, ())) < 2:
                continue
            marks = sheet.decimal_marks(rows)
            for column in self._spare(product.zero):
                if any(sheet.number(row, column, marks) for row in rows):
                    fault = f"{parameter} is the product of {self._quoted(self.factors[parameter])} only"
                    remedy = f"add a column {parameter}, or list this one under ignore_columns"
                    raise sheet.error(
                        self._header.row, column, f"{fault} where {self._quoted([column])} is 0; {remedy}"
                    )
