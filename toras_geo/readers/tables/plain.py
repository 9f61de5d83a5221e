"""Tables that are not layers (logs, records, reports, timetables), with their columns under our names."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, listed
from toras_geo.files import MAX_TEXT_BYTES
from toras_geo.readers.archives import unpacked
from toras_geo.readers.tables.cells import read_table
from toras_geo.readers.tables.columns import CHAINAGES, Column, find_heading, key, known_keys, recognise
from toras_geo.readers.tables.kilometres import read_kilometres
from toras_geo.readers.tables.numbers import NO_VALUE, Notation, as_text, marks_in, read_numbers, tidy

_YES = ("1", "1.0", "1,0", "y", "yes", "true", "t", "on", "是")
_NO = ("0", "0.0", "0,0", "n", "no", "false", "f", "off", "否")


@dataclass(frozen=True)
class Plain:
    """`cells` has the columns that were found. Its index is the row as users see it."""

    cells: pd.DataFrame
    columns: dict[str, Column]
    notation: Notation
    headings: list[str]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.cells)

    def require(self, *names: str) -> None:
        if missing := [name for name in names if name not in self]:
            raise InputError(
                f"has no column {listed(repr(name) for name in missing)}. Its columns are: {listed(self.headings, 20)}."
            )

    def raw(self, name: str) -> pd.Series:
        return self.cells[self.columns[name].heading] if name in self else pd.Series("", self.cells.index, dtype=object)

    def texts(self, name: str) -> np.ndarray:
        codes, cells = pd.factorize(self.raw(name))
        return np.array([*map(as_text, cells), ""], dtype=object).take(np.asarray(codes))

    def numbers(self, name: str, *, is_large: bool = False, km_unit: str | None = None) -> Floats:
        """NaN for an empty cell, or throughout if there is no such column. Any other cell must be a number."""
        if name not in self:
            return np.full(len(self), np.nan)
        column = self.columns[name]
        if name in CHAINAGES:
            if km_unit is None and column.is_in_miles:
                raise InputError(f"column '{column.heading}' seems to hold miles. Give kilometres, in a column km.")
            values = read_kilometres(self.raw(name), column, km_unit, self.notation)
        else:
            units = (
                {"km/h": 1.0, "mph": 1.609344} if name.endswith("kmh") else {"m": 1.0} if name.endswith("_m") else {}
            )
            values = read_numbers(
                self.raw(name), self.notation, scale=column.scale or 1, units=units, is_large=is_large
            )
        self._require_read(name, values, "a number")
        return values

    def flags(self, name: str) -> Floats:
        """1 for yes, 0 for no and NaN for empty."""
        codes, cells = pd.factorize(self.raw(name))
        words = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
        values = np.array([*(words.get(tidy(as_text(cell)), np.nan) for cell in cells), np.nan])[codes]
        self._require_read(name, values, "0 or 1 (or no or yes)")
        return np.asarray(values)

    def _require_read(self, name: str, values: Floats, wanted: str) -> None:
        blank = self.raw(name)[np.isnan(values)]
        wrong = blank[blank.isin([cell for cell in blank.unique() if tidy(as_text(cell)) not in NO_VALUE])]
        if len(wrong):
            examples = listed((f"row {row} has '{cell}'" for row, cell in wrong.head(4).items()), 3)
            raise InputError(f"column '{self.columns[name].heading}' needs {wanted}, but {examples}.")


def read_plain(
    path: Path,
    wanted: Collection[str],
    spellings: Mapping[str, str] | None = None,
    given: Mapping[str, str] | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Plain:
    """`spellings` has other names, apart by spaces, for columns that layers lack. `given` is the user's own mapping."""
    spellings, given = spellings or {}, given or {}
    others = {key(word) for words in (*spellings.values(), *given.values()) for word in (words, *words.split())}
    expected = known_keys(wanted) | others
    with unpacked(path, MAX_TEXT_BYTES) as files:
        if len(files) != 1:
            raise InputError("is not one table.")
        cells = read_table(files[0], expected, sheet=sheet, encoding=encoding, drop_others=True)
    errors = Errors()
    for ours in (ours for ours in given if ours not in wanted):
        errors.add(f"'{ours}' is not one of our columns, which are: {listed(wanted, 20)}.")
    errors.raise_any()
    found = {
        ours: next(filter(None, (find_heading(w, cells.headings) for w in (ours, *words.split()))), "")
        for ours, words in spellings.items()
    }
    columns = recognise(
        cells.headings, wanted, {ours: heading for ours, heading in found.items() if heading} | dict(given)
    )
    sample = cells.frame.head(2000).to_numpy().ravel()
    return Plain(cells.frame, columns, Notation(None, frozenset(marks_in(sample)), cells.separator), cells.headings)
