"""CSV and xlsx files as cells under headings, however they were saved."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from toras_geo.account import Account
from toras_geo.decoding import decode
from toras_geo.errors import InputError, listed
from toras_geo.files import MAX_TEXT_BYTES, read_bytes
from toras_geo.readers.archives import unpacked
from toras_geo.readers.tables.delimited import choose_separator, split_rows
from toras_geo.readers.tables.rows import arrange_under_header, count_unheaded_columns, too_many_rows
from toras_geo.readers.tables.workbooks import read_sheet_rows

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
MAX_ROWS = 5_000_000
_ZIP_SIGNATURE = b"PK\x03\x04"  # an xlsx workbook is a zip file
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # an .xls workbook, or any workbook with a password
_END_PADDING = "\x00\x1a"  # NUL, and the end-of-file mark of DOS


@dataclass(frozen=True)
class TableCells:
    """A table's cells, and what reading it showed of the file.

    `frame` holds text, or a spreadsheet's own values; an empty cell is "". Its index is the row as users see it.
    `headings` has all of the file's headings, even those of columns that were dropped.
    """

    frame: pd.DataFrame
    headings: list[str]
    sample: pd.DataFrame  # the first rows, with the dropped columns too
    account: Account  # of its rows
    separator: str = ","
    guessed_encoding: str | None = None
    unheaded_count: int = 0  # columns after the last heading, which were not read


def read_table(
    path: Path,
    expected: set[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    drop_others: bool = False,
    may_lack_headings: bool = False,
) -> TableCells:
    """Read a CSV file or a workbook, telling which it is by its content.

    The header is the row, near the top, with most of the `expected` keys (see `columns.key`). With `drop_others`,
    only the expected columns are kept. If it `may_lack_headings`, whole columns after the last heading are passed over.
    """
    data = read_bytes(path)
    if data.startswith(_ZIP_SIGNATURE):
        rows = read_sheet_rows(data, sheet, expected, max_rows=MAX_ROWS)
        # A remark typed beside a sheet's table shifts no cells, as a stray comma in a CSV file does.
        return TableCells(*arrange_under_header(rows, expected, drop_others=drop_others, refuse_extra_cells=False))
    if data.startswith(_OLE_SIGNATURE):
        raise InputError("is an old or protected Excel workbook. Save it as .xlsx or .csv, without a password.")

    text, guessed_encoding = decode(data, encoding)
    del data  # it may be hundreds of megabytes
    text = text.rstrip(_END_PADDING)
    if "\x00" in text:
        raise InputError("is not a text table. Save it as CSV or xlsx.")
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise too_many_rows(MAX_ROWS)
    separator = choose_separator(text, expected)
    unheaded_count = 0
    if may_lack_headings and separator != ",":  # decimal commas would pass for such columns
        unheaded_count = count_unheaded_columns(split_rows(text, separator), expected)
    suspects: list[int] = []
    arranged = arrange_under_header(
        split_rows(text, separator, suspects),
        expected,
        drop_others=drop_others,
        refuse_extra_cells=True,
        unheaded_count=unheaded_count,
    )
    if suspects:
        arranged.account.warn(
            f'row {listed(suspects, 4)} has quotation marks (") around several lines of figures, which are read as one'
            " cell. If those are rows of their own, remove the marks."
        )
    if guessed_encoding:
        arranged.account.assume(f"text in {guessed_encoding}")
    return TableCells(*arranged, separator, guessed_encoding, unheaded_count)


def read_sole_table(
    path: Path, expected: set[str], *, sheet: str | None = None, encoding: str | None = None, drop_others: bool = False
) -> TableCells:
    """Read a table as `read_table` does, from a file, or from an archive or folder that holds nothing else."""
    with unpacked(path, MAX_TEXT_BYTES) as files:
        if len(files) != 1:
            raise InputError("is not one table.")
        return read_table(files[0], expected, sheet=sheet, encoding=encoding, drop_others=drop_others)
