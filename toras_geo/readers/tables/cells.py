"""CSV and xlsx files as cells under headings, however they were saved."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from toras_geo.errors import InputError, suggestion
from toras_geo.files import MAX_TEXT_BYTES, decode, read_bytes
from toras_geo.readers.archives import check_zip
from toras_geo.readers.tables.columns import is_unit, key

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
_HEADER_WITHIN = 50  # rows
_NOT_DATA = frozenset(
    {"total", "totals", "total:", "grand total", "sum", "summe", "合計", "總計", "```"}
)  # in a first cell
_SEPARATORS = ",;\t|"

Row = tuple[int, Sequence[Any]]


@dataclass(frozen=True)
class TableCells:
    """`frame` holds text, or a spreadsheet's own values; an empty cell is "". Its index is the row as users see it."""

    frame: pd.DataFrame
    headings: list[str]
    separator: str = ","
    guessed_encoding: str | None = None


def read_table(
    path: Path, expected: set[str], *, sheet: str | None = None, encoding: str | None = None, drop_others: bool = False
) -> TableCells:
    """The header is the row, near the top, with most of the `expected` keys (see `columns.key`)."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return TableCells(*_under_header(_sheet_rows(data, sheet, expected), expected, drop_others))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or protected Excel workbook. Save it as .xlsx or .csv, without a password.")
    text, guessed = decode(data, encoding)
    del data
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError("is not a text table. Save it as CSV or xlsx.")
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise _too_many_rows()
    separator = max(_SEPARATORS, key=lambda candidate: _fit(text, candidate, expected))
    return TableCells(*_under_header(_text_rows(text, separator), expected, drop_others), separator, guessed)


def _too_many_rows() -> InputError:
    return InputError(f"has more than the limit of {MAX_ROWS:,} rows. Split it.")


def _text_rows(text: str, separator: str) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # a whole line's WKT is one cell
    lines = io.TextIOWrapper(
        io.BytesIO(text.encode(errors="replace")), "utf-8", newline=""
    )  # StringIO takes 4 times more
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    number = 1
    for row in reader:
        if reader.line_num > number and any(cell.count(separator) > 1 and _swallows(cell, text) for cell in row):
            raise InputError(f'row {number} opens a quotation mark (") that is not closed. Remove or close it.')
        yield number, [cell.strip() for cell in row]
        number = reader.line_num + 1


def _swallows(cell: str, text: str) -> bool:
    """Whether a cell of several lines was never closed, and so took in the rows below it."""
    return bool(re.search(r"[\r\n]", cell)) and '"' + cell.replace('"', '""') + '"' not in text


def _score(row: Sequence[Any], expected: set[str]) -> tuple[int, int]:
    texts = [cell for cell in row[:MAX_COLUMNS] if isinstance(cell, str) and 0 < len(cell) < 200]
    hits = len({key(cell) for cell in texts} & expected)
    return hits, len(texts) if hits else sum(not re.match(r"[-+]?\d", cell) for cell in texts)


def _fit(text: str, separator: str, expected: set[str]) -> tuple[int, int]:
    lines = re.split(r"[\r\n]+", text[:200_000])[:_HEADER_WITHIN]
    return max(_score([cell.strip(' "') for cell in line.split(separator)], expected) for line in lines)


def _under_header(rows: Iterable[Row], expected: set[str], drop_others: bool) -> tuple[pd.DataFrame, list[str]]:
    filled = ((number, row) for number, row in rows if row.count("") < len(row))
    top = list(itertools.islice(filled, _HEADER_WITHIN))
    if not top:
        raise InputError("is empty. A table needs at least a row of headings.")
    place = max(range(len(top)), key=lambda index: _score(top[index][1], expected))
    header = [str(cell) for cell in top[place][1]]
    while not header[-1]:
        header.pop()
    if (width := len(header)) > MAX_COLUMNS:
        raise InputError(f"has more than the limit of {MAX_COLUMNS:,} columns.")
    below = top[place + 1 :]
    if below and _is_units(below[0][1], header):
        units = [*map(str, below.pop(0)[1]), *[""] * width]
        header = [
            f"{name} ({unit.strip('()[]')})" if name != unit and is_unit(unit) else name
            for name, unit in zip(header, units, strict=False)
        ]
    kept = [place for place, heading in enumerate(header) if heading and (not drop_others or key(heading) in expected)]
    numbers, body = [], []
    for number, row in _data(itertools.chain(below, filled), header):
        if len(row) > width and any(row[width:]) and isinstance(row, list):
            raise InputError(
                f"row {number} has more cells than there are headings ({len(row)} for {width}). "
                "If it has decimal commas or a comma in a name, put those cells in quotes or separate with ;."
            )
        numbers.append(number)
        row = row if len(row) >= width else [*row, *[""] * (width - len(row))]
        body.extend([row[place] for place in kept])
    cells = np.fromiter(body, dtype=object, count=len(body)).reshape(len(numbers), len(kept))
    return pd.DataFrame(cells, numbers, [header[place] for place in kept], object), list(filter(None, header))


def _is_units(row: Sequence[Any], header: list[str]) -> bool:
    """Whether the row under the headings gives their units."""
    cells = [str(cell) for cell, heading in zip(row, header, strict=False) if cell != heading]
    return any(map(is_unit, cells)) and all(is_unit(cell) or re.fullmatch(r"-*|[(\[].*[)\]]", cell) for cell in cells)


def _data(rows: Iterable[Row], header: list[str]) -> Iterator[Row]:
    """Less comments, repeated headings and totals. A full row with others below is data, even if it is called Total."""
    waiting: list[Row] = []
    for number, row in rows:
        first = row[0].lower() if isinstance(row[0], str) else ""
        if first in _NOT_DATA:
            waiting += [(number, row)] * (len(row) >= len(header) and "" not in row[: len(header)])
        elif first.startswith("# ") and not any(re.fullmatch(r"[-\d.,+kK]+", str(cell)) for cell in row[1:]):
            continue
        elif list(row[: len(header)]) != header:
            if waiting and len(row) - row.count("") > 1:
                yield from waiting
                waiting.clear()
            yield number, row


def _sheet_rows(data: bytes, sheet: str | None, expected: set[str]) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_zip(archive, MAX_TEXT_BYTES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            page = book[_choose_sheet(book, sheet, expected)]
            return _merged_down(list(_rows_of(page)), page)
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001 (openpyxl lets out whatever its zip and XML readers raise)
        raise InputError(f"is not a readable xlsx workbook ({error}). Save it again as .xlsx or .csv.") from None


def _choose_sheet(book: Any, sheet: str | None, expected: set[str]) -> str:
    names = [str(page.title) for page in book.worksheets]
    if sheet is not None:
        if found := [name for name in names if name.casefold() == sheet.casefold()]:
            return found[0]
        raise InputError(f"has no sheet '{sheet}'. {suggestion(sheet, names)}")
    hits = {
        name: max(
            (_score(row, expected)[0] for _, row in itertools.islice(_rows_of(book[name]), _HEADER_WITHIN)), default=0
        )
        for name in names
    }
    fitting = [name for name in names if hits[name] >= min(2, max(hits.values()))]
    if len(fitting) > 1 and max(hits.values()):
        raise InputError(f'has several sheets that could be meant: {", ".join(fitting)}. Name one with layer = "...".')
    return fitting[0]


def _rows_of(sheet: Any) -> Iterator[Row]:
    """Rows as tuples: a remark typed beside a sheet's table shifts no cells, as a stray comma in a CSV file does."""
    sheet.reset_dimensions()
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > MAX_ROWS:
            raise _too_many_rows()
        yield number, tuple(_shown(cell) for cell in row)


def _merged_down(rows: list[Row], sheet: Any) -> list[Row]:
    """A cell that is merged over several rows holds its value in each. Read-only openpyxl does not tell of them."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as xml:
        merged = re.findall(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml.read())
    for column, first, _, last in (range_boundaries(cells.decode()) for cells in merged):
        if first < len(rows) and column <= len(rows[first - 1][1]):
            for number, row in rows[first:last]:
                before = (*row, *[""] * column)[: column - 1]
                rows[number - 1] = number, (*before, rows[first - 1][1][column - 1], *row[column:])
    return rows


def _shown(cell: Any) -> Any:
    if isinstance(cell.value, int | float) and re.search(r'(?<!["\\])%', cell.number_format or ""):
        return f"{cell.value * 100:.12g}%"
    return "" if cell.value is None else cell.value.strip() if isinstance(cell.value, str) else cell.value
