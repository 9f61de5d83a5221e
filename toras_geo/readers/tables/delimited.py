"""The rows of CSV text, whichever separator it has."""

import csv
import io
import re
from collections.abc import Iterator

from toras_geo.errors import InputError
from toras_geo.readers.tables.rows import HEADER_WITHIN_ROWS, HeaderScore, NumberedRow, score_as_header

_SEPARATORS = ",;\t|"
_HEADER_WITHIN_CHARACTERS = 200_000


def choose_separator(text: str, expected: set[str]) -> str:
    """Return the separator that makes the best header of one of the first lines."""
    lines = re.split(r"[\r\n]+", text[:_HEADER_WITHIN_CHARACTERS])[:HEADER_WITHIN_ROWS]
    return max(_SEPARATORS, key=lambda separator: _best_header_score(lines, separator, expected))


def _best_header_score(lines: list[str], separator: str, expected: set[str]) -> HeaderScore:
    """Return the score of the line that is most like a header, when the lines are cut at this separator."""
    rows = ([cell.strip(' "') for cell in line.split(separator)] for line in lines)
    return max(score_as_header(row, expected) for row in rows)


def split_rows(text: str, separator: str, suspects: list[int] | None = None) -> Iterator[NumberedRow]:
    """Yield each row's stripped cells, with the number of the line on which the row starts.

    The number of a row whose quoted cell seems to hold further rows is added to `suspects`.
    """
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # a whole line's WKT is one cell
    encoded = io.BytesIO(text.encode(errors="replace"))  # StringIO takes 4 times more memory
    lines = io.TextIOWrapper(encoded, "utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    number = 1
    for row in reader:
        spans_lines = reader.line_num > number
        if spans_lines and any(_is_unclosed(cell, separator, text) for cell in row):
            raise InputError(f'row {number} opens a quotation mark (") that is not closed. Remove or close it.')
        if spans_lines and suspects is not None and any(_holds_rows(cell, separator) for cell in row):
            suspects.append(number)
        yield number, [cell.strip() for cell in row]
        number = reader.line_num + 1


def _is_unclosed(cell: str, separator: str, text: str) -> bool:
    """Tell whether a cell's quotation mark was never closed, so that it took in the rows below it."""
    looks_like_rows = cell.count(separator) > 1 and re.search(r"[\r\n]", cell) is not None
    if not looks_like_rows:
        return False
    properly_quoted = '"' + cell.replace('"', '""') + '"'
    return properly_quoted not in text


def _holds_rows(cell: str, separator: str) -> bool:
    """Tell whether a cell's lines have figures between separators, as after a mark for inches or ditto."""
    lines = re.split(r"\r\n|[\r\n]", cell)
    figures = [part for line in lines for part in line.split(separator) if re.fullmatch(r"[-\d.,+]+", part)]
    return len(lines) > 1 and cell.count(separator) > 1 and len(figures) >= 2 * (len(lines) - 1)
