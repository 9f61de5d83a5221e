"""Tables that are not layers (logs, records, reports, timetables), with their columns under our names."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Floats, Objects
from toras_geo.errors import Errors, InputError, listed
from toras_geo.readers.tables.cells import read_sole_table
from toras_geo.readers.tables.columns import CHAINAGES, Column, find_heading, key, known_keys, recognise
from toras_geo.readers.tables.kilometres import MILE_KM, read_kilometres
from toras_geo.readers.tables.numbers import NO_VALUE, Notation, as_text, marks_in, read_numbers, tidy

_YES = ("1", "1.0", "1,0", "y", "yes", "true", "t", "on", "是")
_NO = ("0", "0.0", "0,0", "n", "no", "false", "f", "off", "否")
_FLAG_VALUES = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
_NOTATION_SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class Plain:
    """A table whose columns are read by our names for them.

    `cells` has the columns that were found, under the file's headings. Its index is the row as users see it.
    """

    cells: pd.DataFrame
    columns: dict[str, Column]
    notation: Notation
    headings: list[str]
    account: Account  # of its rows and columns, which a reader carries on
    others: pd.DataFrame  # the first rows of the columns that were passed over

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.cells)

    def require(self, *names: str) -> None:
        """Raise unless the table has all of these columns."""
        missing = [repr(name) for name in names if name not in self]
        if missing:
            raise InputError(f"has no column {listed(missing)}. Its columns are: {listed(self.headings, 20)}.")

    def raw(self, name: str) -> pd.Series:
        """Return a column's cells as the file has them, or empty cells if there is no such column."""
        if name not in self:
            return pd.Series("", index=self.cells.index, dtype=object)
        return self.cells[self.columns[name].heading]

    def texts(self, name: str) -> Objects:
        """Read a column as text, with "" for an empty cell, or throughout if there is no such column."""
        codes, cells = pd.factorize(self.raw(name))
        distinct_texts = [as_text(cell) for cell in cells]
        return np.array([*distinct_texts, ""], dtype=object)[codes]  # a missing cell has the code -1

    def numbers(self, name: str, *, is_large: bool = False, km_unit: str | None = None) -> Floats:
        """Read a column as numbers in our unit, with NaN for an empty cell, or throughout if there is no such column.

        Any other cell must be a number.
        """
        if name not in self:
            return np.full(len(self), np.nan)
        column = self.columns[name]
        cells = self.raw(name)
        if name in CHAINAGES:
            if km_unit is None and column.is_in_miles:
                raise InputError(f"column '{column.heading}' seems to hold miles. Give kilometres, in a column km.")
            values = read_kilometres(cells, column, km_unit, self.notation)
        else:
            scale = column.scale or 1.0
            values = read_numbers(cells, self.notation, scale=scale, units=_cell_units(name), is_large=is_large)
        self._refuse_unread_cells(name, values, "a number")
        return values

    def flags(self, name: str) -> Floats:
        """Read a column as 1 for yes, 0 for no and NaN for empty. Any other cell is an error."""
        codes, cells = pd.factorize(self.raw(name))
        distinct_values = [_FLAG_VALUES.get(tidy(as_text(cell)), np.nan) for cell in cells]
        values = np.array([*distinct_values, np.nan])[codes]  # a missing cell has the code -1
        self._refuse_unread_cells(name, values, "0 or 1 (or no or yes)")
        return values

    def _refuse_unread_cells(self, name: str, values: Floats, wanted: str) -> None:
        """Raise if a value is NaN although its cell is not empty."""
        unread = self.raw(name)[np.isnan(values)]
        not_empty = [cell for cell in unread.unique() if tidy(as_text(cell)) not in NO_VALUE]
        wrong = unread[unread.isin(not_empty)]
        if len(wrong):
            examples = [f"row {row} has '{cell}'" for row, cell in wrong.head(4).items()]
            raise InputError(f"column '{self.columns[name].heading}' needs {wanted}, but {listed(examples, 3)}.")


def _cell_units(name: str) -> dict[str, float]:
    """Return the units that may follow a figure in one of our columns, with the factor that takes each to ours."""
    if name.endswith("kmh"):
        return {"km/h": 1.0, "mph": MILE_KM}
    if name.endswith("_m"):
        return {"m": 1.0}
    return {}


def read_plain(
    path: Path,
    wanted: Collection[str],
    spellings: Mapping[str, str] | None = None,
    given: Mapping[str, str] | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Plain:
    """Read a table, and find the `wanted` columns in it.

    `spellings` has other names, apart by spaces, for columns that layers lack. `given` is the user's own mapping.
    """
    spellings = spellings or {}
    given = given or {}
    expected = known_keys(wanted)
    for words in (*spellings.values(), *given.values()):
        expected.add(key(words))
        expected.update(key(word) for word in words.split())
    table = read_sole_table(path, expected, sheet=sheet, encoding=encoding, drop_others=True)

    errors = Errors()
    for ours in given:
        if ours not in wanted:
            errors.add(f"'{ours}' is not one of our columns, which are: {listed(wanted, 20)}.")
    errors.raise_any()

    headings_by_ours = _match_spellings(spellings, table.headings) | dict(given)
    columns = recognise(table.headings, wanted, headings_by_ours)
    sample = table.frame.head(_NOTATION_SAMPLE_ROWS).to_numpy().ravel()
    notation = Notation(seen=frozenset(marks_in(sample)), separator=table.separator)
    account = table.account
    account.source = path.name
    account.columns = {column.heading: ours for ours, column in columns.items()}
    account.passed_over[:0] = [heading for heading in table.headings if heading not in account.columns]
    others = table.sample.loc[:, ~table.sample.columns.isin(list(account.columns))]
    return Plain(table.frame, columns, notation, table.headings, account, others)


def _match_spellings(spellings: Mapping[str, str], headings: list[str]) -> dict[str, str]:
    """Find the heading of each of our columns: by our own name, or else by the first of its spellings that is there."""
    found = {}
    for ours, words in spellings.items():
        for spelling in (ours, *words.split()):
            if heading := find_heading(spelling, headings):
                found[ours] = heading
                break
    return found
