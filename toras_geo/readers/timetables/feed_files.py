"""The text files of a GTFS feed, read as its reference defines them: a header, and then a record on every line.

None of the tidying that a spreadsheet needs is done, since an id may be any text, such as "SUM", "NA" or "# 1".
"""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from toras_geo.decoding import decode
from toras_geo.errors import InputError, listed
from toras_geo.files import read_bytes
from toras_geo.readers.tables.cells import MAX_ROWS
from toras_geo.readers.tables.delimited import split_rows

CALLS_FILE = "stop_times.txt"
_SEPARATORS = ",;\t|"  # GTFS has commas, but a spreadsheet may have saved a file again
_END_PADDING = "\x00\x1a"


def find_feed_files(files: list[Path]) -> dict[str, Path]:
    """Return, by their names in lower case, the files that lie beside the least deep stop_times.txt."""
    folders = [file.parent for file in files if file.name.lower() == CALLS_FILE]
    if not folders:
        raise InputError(f"the feed has no {CALLS_FILE}.")
    least_depth = min(len(folder.parts) for folder in folders)
    outermost = [folder for folder in folders if len(folder.parts) == least_depth]
    if len(outermost) > 1:
        names = listed(folder.name for folder in outermost)
        raise InputError(f"holds several feeds ({names}). Unpack it, and give the folder of one.")
    return {file.name.lower(): file for file in files if file.parent == outermost[0]}


def read_records(
    path: Path, required: Sequence[str], optional: Sequence[str], encoding: str | None
) -> tuple[pd.DataFrame, str | None]:
    """Return those columns as text, indexed by the line of the file, and the encoding if that had to be guessed.

    An optional column that the file lacks is empty. So are the last cells of a short record.
    """
    columns = [*required, *optional]
    text, guessed_encoding = decode(read_bytes(path), encoding)
    text = text.rstrip(_END_PADDING)
    first_line = re.search(r"[^\r\n]*\w[^\r\n]*", text[:100_000])
    if first_line is None:
        return pd.DataFrame(columns=columns, dtype=object), None
    if "\x00" in text:
        raise InputError("is not text. Save it as CSV in UTF-8.")
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows. Cut the feed down to your own routes.")

    rows = (row for row in split_rows(text, max(_SEPARATORS, key=first_line[0].count)) if any(row[1]))
    _, header = next(rows)
    headings = [re.sub(r"[ -]", "_", str(heading).lower()) for heading in header]
    missing = [column for column in required if column not in headings]
    if missing:
        raise InputError(
            f"has no column {listed(missing)}. Its first line must name the columns, but is: {listed(header)}."
        )

    present = [column for column in columns if column in headings]
    positions = [headings.index(column) for column in present]
    numbers = []
    records = []
    for number, cells in rows:
        if len(cells) != len(headings):
            cells = _fit_to_header(number, cells, len(headings))
        numbers.append(number)
        records.append([cells[position] for position in positions])
    frame = pd.DataFrame(records, index=numbers, columns=present, dtype=object)
    return frame.reindex(columns=columns, fill_value="").astype(object), guessed_encoding


def _fit_to_header(number: int, cells: Sequence[object], width: int) -> list[object]:
    """Pad a short record. Raise for one with more values than headings, as they may be in the wrong columns."""
    if any(cells[width:]):
        raise InputError(
            f"row {number} has {len(cells)} cells under {width} headings. Put any text with a comma in quotes."
        )
    return [*cells, *[""] * (width - len(cells))]


def require_values(column: pd.Series, allowed: Sequence[str]) -> None:
    """Raise unless each cell of a column is one of those."""
    wrong = column[~column.isin(allowed)]
    if len(wrong):
        raise InputError(f"column '{column.name}' needs {' or '.join(filter(None, allowed))}, but {show_cells(wrong)}.")


def show_cells(cells: pd.Series) -> str:
    """Name the first few of some cells with their rows, for a message."""
    return listed([f"row {row} has '{cell}'" for row, cell in cells.head(4).items()], 3)
