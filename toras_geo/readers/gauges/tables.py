"""The tables that a source of gauges names: one file, or those of an archive, a folder or a pattern."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import CRS

from toras_geo.account import Account
from toras_geo.arrays import Bools, Floats, Objects
from toras_geo.errors import InputError, listed, suggestion
from toras_geo.files import MAX_TEXT_BYTES, matching
from toras_geo.readers.archives import is_archive, unpacked
from toras_geo.readers.datasets import VECTOR_SUFFIXES, read_vector_file
from toras_geo.readers.gauges.headings import describe_amounts, expected_keys, find_columns, flagged_subject
from toras_geo.readers.tables import cells
from toras_geo.readers.tables.columns import find_heading, key
from toras_geo.readers.tables.numbers import Notation, as_text, marks_in, read_numbers
from toras_geo.study import FeatureSource, RainSource

MAX_FILES = 2_000
_SUFFIXES = (*cells.SUFFIXES, *VECTOR_SUFFIXES, ".xls")  # the last, so that its reader can say what to do

TableSource = RainSource | FeatureSource


@dataclass(kw_only=True)
class Table:
    """One file's rows. Its index is the row as users see it, and `columns` has the heading for each of our names."""

    name: str
    frame: pd.DataFrame
    headings: list[str]
    columns: dict[str, str]
    sample: pd.DataFrame  # the first rows, with every column
    notation: Notation
    account: Account  # of its rows
    geometry: pd.Series | None = None
    crs: CRS | None = None
    sheet: str | None = None  # of a workbook that has several tables
    flags: list[str] = field(default_factory=list)  # the headings that say whether a reading is good
    chosen_by: dict[str, pd.Series] = field(default_factory=dict)  # for each heading in `where`, the rows that meet it

    @property
    def own_name(self) -> str:
        """The gauge that it is of, if its rows name none."""
        return self.sheet or Path(self.name).stem

    @property
    def shown(self) -> str:
        """The table as messages name it."""
        return describe_table(self.name, self.sheet)

    def __contains__(self, ours: str) -> bool:
        return ours in self.columns

    def texts(self, ours: str) -> pd.Series:
        """Read one of our columns as text."""
        return as_texts(self.frame[self.columns[ours]])

    def numbers(self, ours: str, *, is_large: bool = False) -> Floats:
        """Read one of our columns as numbers, with NaN for any other cell."""
        return read_numbers(self.frame[self.columns[ours]], self.notation, is_large=is_large)

    def leave_out(self, is_left_out: Bools, reason: str) -> None:
        """Drop those rows, and count them under the reason."""
        if is_left_out.any():
            self.account.leave_out(int(is_left_out.sum()), reason)
            self.frame = self.frame[~is_left_out]

    def lacks(self, what: str, remedy: str) -> InputError:
        """Return the error for a column that was not found."""
        return InputError(f"has no {what}. Its columns are: {listed(self.headings, 20)}. {remedy}")


def describe_table(file_name: str, sheet: str | None) -> str:
    """Name a file, or one of its sheets."""
    return f"{file_name}, sheet {sheet}" if sheet else file_name


def expected_headings(source: TableSource) -> set[str]:
    """Return the keys by which the header of one of the source's tables is found."""
    return expected_keys() | {key(heading) for heading in (*source.columns.values(), *source.where)}


def as_texts(column: pd.Series) -> pd.Series:
    """Return cells as the user would read them, converting each distinct one once."""
    codes, distinct = pd.factorize(column)
    texts: Objects = np.array([*(as_text(cell) for cell in distinct), ""], dtype=object)
    return pd.Series(texts[codes], index=column.index, dtype=object, name=column.name)


@contextmanager
def listing_tables(source: TableSource) -> Iterator[list[Path]]:
    """Yield the source's tables, unpacked. Archives in a folder are unpacked too."""
    with ExitStack() as stack:
        files: list[Path] = []
        for path in matching(source.file):
            for file in stack.enter_context(unpacked(path, MAX_TEXT_BYTES)):
                is_packed = path.is_dir() and is_archive(file)
                members = stack.enter_context(unpacked(file, MAX_TEXT_BYTES)) if is_packed else [file]
                files.extend(member for member in members if member.suffix.lower() in _SUFFIXES)
                if len(files) > MAX_FILES:
                    raise InputError(f"has more than the limit of {MAX_FILES:,} tables. Keep those near the line.")
        if not files:
            raise InputError("names no table that can be read. These can: CSV, xlsx and vector files, also zipped.")
        yield files


def read_gauge_table(file: Path, source: TableSource, sheet: str | None = None) -> Table:
    """Read a table, a sheet or a vector file, and find our columns in it."""
    given = source.columns
    if file.suffix.lower() in VECTOR_SUFFIXES:
        return _read_points(file, source, given)

    expected = expected_headings(source)
    sheet = sheet or source.layer
    # A weather service's file has hundreds of columns, so it is read whole only if the usual ones are not enough.
    found = cells.read_table(file, expected, sheet=sheet, encoding=source.encoding, drop_others=True)
    columns = find_columns(found.headings, given)
    flags = _list_flags(found.headings, columns, given)
    is_wide = "rain" not in columns
    if is_wide or not {*columns.values(), *flags} <= set(found.frame.columns):
        expected |= {key(heading) for heading in (*columns.values(), *flags)}
        found = cells.read_table(file, expected, sheet=sheet, encoding=source.encoding, drop_others=not is_wide)
    for heading in found.frame.columns[found.frame.columns.duplicated()]:
        if is_wide or heading in (*columns.values(), *flags):
            raise InputError(f"there are two columns called '{heading}'. Remove or rename one.")

    seen = frozenset(marks_in(found.sample.to_numpy().ravel()))
    return Table(
        name=file.name,
        frame=found.frame,
        headings=found.headings,
        columns=columns,
        sample=found.sample,
        notation=Notation(declared=source.decimal, seen=seen, separator=found.separator),
        account=found.account,
        flags=flags,
    )


def apply_where(table: Table, source: TableSource) -> None:
    """Leave out the rows that do not meet every condition of the source's `where`.

    A reading with the wrong flag is kept, to be marked as suspect: its gauge is still the nearest.
    """
    has_readings = isinstance(source, RainSource)
    for name, values in source.where.items():
        heading = find_heading(name, table.headings) or table.columns.get(name)
        if heading is None and has_readings and flagged_subject(name) is not None:
            continue
        if heading is None:
            raise InputError(f"where: there is no column '{name}'. {suggestion(name, table.headings)}")
        column = table.frame[heading]
        is_named = as_texts(column).str.casefold().isin({as_text(value).casefold() for value in values})
        numbers = [value for value in values if not isinstance(value, str | bool)]
        is_equal = np.isin(read_numbers(column, Notation(".")), numbers) if numbers else False
        table.chosen_by[heading] = is_named | is_equal
        if not (has_readings and heading in table.flags):
            table.leave_out(~table.chosen_by[heading].to_numpy(), "filtered out by the study")


def take_unit_row(table: Table, heading: str) -> str:
    """Return the unit that the first row gives under a heading, and leave that row out; "" if it gives none."""
    text = as_text(table.frame[heading].iloc[0]) if len(table.frame) else ""
    amounts = describe_amounts(text)
    if amounts.mm is None or amounts.rest or text.casefold() == "m":  # M is a mark for "missing"
        return ""
    table.leave_out(np.arange(len(table.frame)) == 0, "of titles or units")
    return text


def _list_flags(headings: list[str], columns: dict[str, str], given: Mapping[str, str]) -> list[str]:
    """Return the headings of the flags: the user's own `quality`, or else all that look like one."""
    flags = [columns["quality"]] if "quality" in columns else []
    if "quality" in given:
        return flags
    subjects = {"", *(key(heading) for heading in headings if "rain" not in columns)}
    return flags + [each for each in headings if each not in columns.values() and flagged_subject(each) in subjects]


def _read_points(file: Path, source: TableSource, given: Mapping[str, str]) -> Table:
    """Read a vector file's features as rows."""
    has_crs = source.crs is not None
    rows = read_vector_file(file, source.layer, usual_name="rainfall", encoding=source.encoding, has_crs=has_crs)
    headings = [str(heading) for heading in rows.frame.columns]
    columns = find_columns(headings, given)
    return Table(
        name=file.name,
        frame=rows.frame,
        headings=headings,
        columns=columns,
        flags=_list_flags(headings, columns, given),
        sample=rows.frame.head(),
        notation=Notation(declared=source.decimal),
        account=rows.account,
        geometry=None if rows.geometry is None else pd.Series(rows.geometry, index=rows.frame.index, dtype=object),
        crs=rows.crs,
    )
