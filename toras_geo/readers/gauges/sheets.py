"""The sheets of a workbook that hold tables of gauges."""

import itertools
from pathlib import Path

from toras_geo.errors import InputError
from toras_geo.files import read_bytes
from toras_geo.readers.tables.rows import HEADER_WITHIN_ROWS, MAX_COLUMNS, score_as_header
from toras_geo.readers.tables.workbooks import open_workbook

_ENOUGH_HEADINGS = 2
_ENOUGH_ROWS = 20  # with one known heading: a sheet of notes may have a "Date", but is short


def list_sheets(file: Path, expected: set[str]) -> dict[str, bool]:
    """Return each sheet's title, and whether it looks like a table. Any file but a readable workbook has none."""
    if file.suffix.lower() not in (".xlsx", ".xlsm"):
        return {}
    data = read_bytes(file)
    try:
        with open_workbook(data) as book:
            sheets = {}
            for sheet in book.worksheets:
                rows = sheet.iter_rows(max_row=HEADER_WITHIN_ROWS, max_col=MAX_COLUMNS, values_only=True)
                filled = [row for row in itertools.islice(rows, HEADER_WITHIN_ROWS) if row.count(None) < len(row)]
                count = max((score_as_header(row, expected).expected_headings for row in filled), default=0)
                sheets[str(sheet.title)] = count >= (1 if len(filled) >= _ENOUGH_ROWS else _ENOUGH_HEADINGS)
            return sheets
    except InputError:
        raise
    except Exception:  # noqa: BLE001 (the reader of tables says what is wrong with it)
        return {}
