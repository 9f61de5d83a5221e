"""The rows of a sheet in an xlsx workbook, as the user sees them."""

import datetime as dt
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, cast

from toras_geo.errors import InputError, suggestion
from toras_geo.files import MAX_TEXT_BYTES
from toras_geo.readers.archives import check_zip
from toras_geo.readers.tables.rows import HEADER_WITHIN_ROWS, NumberedRow, score_as_header, too_many_rows

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell import Cell, MergedCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_ENOUGH_HEADINGS = 2  # a sheet with this many of the expected headings could be the one that is meant
_MERGED_RANGE = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNSAVED_FORMULA = re.compile(rb'<c r="([A-Z]{1,3}\d+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_UNIT_FORMAT = re.compile(r'[0#](?:\\? )?(?:" ?(m|km|ft|feet|yds?|ch|mph|s|‰)"|\\\')$')
_MONTH_FORMAT = re.compile(r"(\[[^]]*\])?(m{1,4}[^dh]*y{2,4}|y{2,4}[^dh]*m{1,4}[^dh]*)(;@)?")
_PERCENT_FORMAT = re.compile(r'(?<!["\\])%')  # a quoted or escaped % is only text, and does not scale the number


@contextmanager
def open_workbook(data: bytes) -> Iterator["Workbook"]:
    """Yield a workbook that is within the limits, for reading its saved values."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_zip(archive, MAX_TEXT_BYTES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        yield openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)


def read_sheet_rows(data: bytes, sheet_name: str | None, expected: set[str], *, max_rows: int) -> list[NumberedRow]:
    """Read the rows of the named sheet, or else of the one that has the expected headings."""
    try:
        with open_workbook(data) as book:
            title = _choose_sheet(book, expected, max_rows) if sheet_name is None else _find_sheet(book, sheet_name)
            sheet = book[title]
            rows = list(_read_rows(sheet, max_rows))
            with sheet._get_source() as source:  # type: ignore[attr-defined]  # the stubs leave out private methods
                xml = source.read()  # read-only openpyxl tells of neither of these
            _mark_unsaved_formulas(rows, xml)
            _fill_merged_cells(rows, xml)
            return rows
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001 (openpyxl lets out whatever its zip and XML readers raise)
        raise InputError(f"is not a readable xlsx workbook ({error}). Save it again as .xlsx or .csv.") from None


def _sheet_titles(book: "Workbook") -> list[str]:
    return [str(sheet.title) for sheet in book.worksheets]


def _find_sheet(book: "Workbook", name: str) -> str:
    """Return the title of the sheet that has this name, in upper or lower case."""
    titles = _sheet_titles(book)
    for title in titles:
        if title.casefold() == name.casefold():
            return title
    raise InputError(f"has no sheet '{name}'. {suggestion(name, titles)}")


def _choose_sheet(book: "Workbook", expected: set[str], max_rows: int) -> str:
    """Return the title of the one sheet that has the expected headings, or of the first if none has any."""
    titles = _sheet_titles(book)
    counts = {title: _count_expected_headings(book[title], expected, max_rows) for title in titles}
    highest_count = max(counts.values(), default=0)
    fitting = [title for title in titles if counts[title] >= min(_ENOUGH_HEADINGS, highest_count)]
    if len(fitting) > 1 and highest_count > 0:
        raise InputError(f'has several sheets that could be meant: {", ".join(fitting)}. Name one with layer = "...".')
    return fitting[0]


def _count_expected_headings(sheet: "ReadOnlyWorksheet", expected: set[str], max_rows: int) -> int:
    """Count the expected headings in the best of a sheet's top rows."""
    top_rows = itertools.islice(_read_rows(sheet, max_rows), HEADER_WITHIN_ROWS)
    return max((score_as_header(row, expected).expected_headings for _, row in top_rows), default=0)


def _read_rows(sheet: "ReadOnlyWorksheet", max_rows: int) -> Iterator[NumberedRow]:
    """Yield every row of a sheet, empty ones too, numbered from 1."""
    sheet.reset_dimensions()  # the size that a file declares may be wrong
    for number, row in enumerate(sheet.rows, 1):
        if number > max_rows:
            raise too_many_rows(max_rows)
        yield number, tuple(_shown_value(cell) for cell in row)


def _shown_value(cell: "Cell | MergedCell") -> object:
    """Return a cell's value: "" if it is empty, and text such as "5%" if it is shown with a unit."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, int | float) and _PERCENT_FORMAT.search(cell.number_format or ""):
        return f"{value * 100:.12g}%"
    if isinstance(value, int | float) and (unit := _UNIT_FORMAT.search(cell.number_format or "")):
        return f"{value:.4f} {unit[1] or 'ft'}"  # with three decimals, it could be taken for thousands
    if isinstance(value, dt.datetime) and value.day == 1 and _MONTH_FORMAT.fullmatch(cell.number_format or ""):
        return f"{value:%b %Y}"  # a month was typed, and its first day was made up
    return value


def _mark_unsaved_formulas(rows: list[NumberedRow], xml: bytes) -> None:
    """Put a remark in each cell whose formula has no saved value, so that it is not taken as empty."""
    from openpyxl.utils import coordinate_to_tuple

    for reference in _UNSAVED_FORMULA.findall(xml):
        number, column = coordinate_to_tuple(reference.decode())
        if number <= len(rows):
            _set_cell(rows, number, column, "(a formula with no saved value)")


def _set_cell(rows: list[NumberedRow], number: int, column: int, value: object) -> None:
    """Change one cell. Rows and columns count from 1."""
    _, row = rows[number - 1]
    padded = (*row, *[""] * column)
    rows[number - 1] = number, (*padded[: column - 1], value, *row[column:])


def _fill_merged_cells(rows: list[NumberedRow], xml: bytes) -> None:
    """Give a cell that is merged over several rows its value in each of them."""
    for column, first_row, _, last_row in _read_merged_ranges(xml):  # all count from 1
        if first_row >= len(rows):
            continue
        _, top_cells = rows[first_row - 1]
        if column > len(top_cells):
            continue
        for number, _ in rows[first_row:last_row]:
            _set_cell(rows, number, column, top_cells[column - 1])


def _read_merged_ranges(xml: bytes) -> Iterator[tuple[int, int, int, int]]:
    """Yield the first column, first row, last column and last row of each merged range of a sheet."""
    from openpyxl.utils import range_boundaries

    for reference in _MERGED_RANGE.findall(xml):
        # A bound is None only for whole rows or columns, which the pattern does not match.
        yield cast("tuple[int, int, int, int]", range_boundaries(reference.decode()))
