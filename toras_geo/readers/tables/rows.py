"""Telling a table's header and data from the titles, units, comments and totals around them."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.errors import InputError, listed
from toras_geo.readers.tables.columns import is_expected, is_unit, key

MAX_COLUMNS = 2_000
HEADER_WITHIN_ROWS = 50
_FEWEST_ROWS_ALIKE = 3  # to show that a column has no heading, and is not a slip
_SAMPLE_ROWS = 500
_HEADING_LENGTH_LIMIT = 200  # characters
# As a row's first cell, these mark a total, or the fence of a table that was pasted from Markdown.
_TOTAL_WORDS = frozenset({"total", "totals", "total:", "grand total", "sum", "summe", "合計", "總計", "```"})

# The row's number as users see it, and its cells. There may be millions, and a bare tuple is the quickest to make.
NumberedRow = tuple[int, Sequence[object]]


class HeaderScore(NamedTuple):
    """How much a row looks like the header. The higher score wins, and the first field counts first."""

    expected_headings: int
    possible_headings: int


class Arranged(NamedTuple):
    """A table's data under its headings."""

    frame: pd.DataFrame  # indexed by row number
    headings: list[str]  # all of them, even those of columns that were dropped
    sample: pd.DataFrame  # the first rows, with every column that has a heading
    account: Account  # of the rows that have anything in them, but for the header


def too_many_rows(limit: int) -> InputError:
    """Return the error for a table that is too long to read."""
    return InputError(f"has more than the limit of {limit:,} rows. Split it.")


def too_many_columns() -> InputError:
    """Return the error for a table that is too wide to read."""
    return InputError(f"has more than the limit of {MAX_COLUMNS:,} columns. Remove those that are not needed.")


def score_as_header(row: Sequence[object], expected: set[str]) -> HeaderScore:
    """Count the expected headings in a row, and the cells that could be headings at all."""
    texts = [cell for cell in row[:MAX_COLUMNS] if isinstance(cell, str) and 0 < len(cell) < _HEADING_LENGTH_LIMIT]
    expected_headings = len({key(text) for text in texts if is_expected(text, expected)})
    if not expected_headings:
        texts = [text for text in texts if not re.match(r"[-+]?\d", text)]  # figures suggest a row of data
    return HeaderScore(expected_headings, len(texts))


def count_unheaded_columns(rows: Iterable[NumberedRow], expected: set[str]) -> int:
    """Count the columns that follow the last heading, if all of the first rows have the same number of them.

    Rows that start with their own number, as R writes them, lack their first heading and not their last.
    """
    filled_rows = ((number, row) for number, row in rows if row.count("") < len(row))
    header, rows_below = _find_header(list(itertools.islice(filled_rows, HEADER_WITHIN_ROWS)), expected)
    widths = {len(row) for _, row in rows_below}
    if len(rows_below) < _FEWEST_ROWS_ALIKE or len(widths) > 1:
        return 0
    count = widths.pop() - len(header)
    has_values = any(cell for _, row in rows_below for cell in row[len(header) :])
    may_be_numbered = count == 1 and all(str(row[0]).isdigit() for _, row in rows_below)
    return count if has_values and not may_be_numbered else 0


def arrange_under_header(
    rows: Iterable[NumberedRow],
    expected: set[str],
    *,
    drop_others: bool,
    refuse_extra_cells: bool,
    unheaded_count: int = 0,
) -> Arranged:
    """Return the data under the header, and account for the rows that are not data.

    A column without a heading is left out, and with `drop_others` so is any that is not expected. With
    `refuse_extra_cells`, a filled cell beyond the last heading and `unheaded_count` more is an error.
    """
    account = Account(read=-1)  # the header is not counted
    filled_rows = _filled_rows(rows, account)
    top_rows = list(itertools.islice(filled_rows, HEADER_WITHIN_ROWS))
    header, rows_below = _find_header(top_rows, expected)
    above_data = len(top_rows) - len(rows_below) - 1
    if above_data:
        account.left_out["of titles or units"] = above_data
        _warn_of_data_above(top_rows[:above_data], header, account)

    headed = [place for place, heading in enumerate(header) if heading]
    kept = [place for place in headed if is_expected(header[place], expected)] if drop_others else headed
    data_rows = _keep_data_rows(itertools.chain(rows_below, filled_rows), header, account)
    first_rows = list(itertools.islice(data_rows, _SAMPLE_ROWS))
    frame = _build_frame(
        itertools.chain(first_rows, data_rows),
        header + [""] * unheaded_count,
        kept,
        refuse_extra_cells=refuse_extra_cells,
    )
    account.used = len(frame)
    account.passed_over = _unheaded_columns(first_rows, header)
    sample = _build_frame(first_rows, header, headed, refuse_extra_cells=False)
    return Arranged(frame, [header[place] for place in headed], sample, account)


def _filled_rows(rows: Iterable[NumberedRow], account: Account) -> Iterator[NumberedRow]:
    """Yield the rows that have anything in them, and count each as read."""
    for number, row in rows:
        if row.count("") < len(row):
            account.read += 1
            yield number, row


def _find_header(top_rows: list[NumberedRow], expected: set[str]) -> tuple[list[str], list[NumberedRow]]:
    """Return the header, with any row of units joined to it, and those of the top rows that are below it."""
    if not top_rows:
        raise InputError("is empty. A table needs at least a row of headings.")
    scores = [score_as_header(row, expected) for _, row in top_rows]
    place = scores.index(max(scores))
    _, header_row = top_rows[place]
    header = [str(cell) for cell in header_row]
    while not header[-1]:
        header.pop()
    if len(header) > MAX_COLUMNS:
        raise too_many_columns()

    rows_below = top_rows[place + 1 :]
    if rows_below:
        _, next_row = rows_below[0]
        if _gives_units(next_row, header):
            return _join_units(header, next_row), rows_below[1:]
    return header, rows_below


def _gives_units(row: Sequence[object], header: list[str]) -> bool:
    """Tell whether the row under the headings gives their units.

    Beside units it may hold blanks, dashes, anything in brackets, and headings that were merged down into it.
    """
    cells = [str(cell) for cell, heading in zip(row, header, strict=False) if cell != heading]
    others = [cell for cell in cells if not is_unit(cell)]
    has_a_unit = len(others) < len(cells)
    return has_a_unit and all(re.fullmatch(r"-*|[(\[].*[)\]]", cell) for cell in others)


def _join_units(header: list[str], unit_row: Sequence[object]) -> list[str]:
    """Return the headings, each with its unit in brackets where the row below gives one."""
    joined = list(header)
    for place, (heading, cell) in enumerate(zip(header, unit_row, strict=False)):
        unit = str(cell)
        if unit != heading and is_unit(unit):
            joined[place] = f"{heading} ({unit.strip('()[]')})"
    return joined


def _warn_of_data_above(rows: list[NumberedRow], header: list[str], account: Account) -> None:
    """Warn if rows above the header look like data: mostly filled, and with several figures."""
    numbers = [
        number
        for number, row in rows
        if _count_filled(row) > 2 * len(header) / 3 and sum(_has_figure([cell]) for cell in row) > 1
    ]
    if numbers:
        account.warn(f"row {listed(numbers, 4)}, above the headings, was not read. If it is data, put it below them.")


def _unheaded_columns(rows: list[NumberedRow], header: list[str]) -> list[str]:
    """Name the columns that have something in those rows, but no heading."""
    places = {place for _, row in rows for place, cell in enumerate(row) if cell != ""}
    return [f"column {place + 1} (no heading)" for place in sorted(places) if not any(header[place : place + 1])]


def _keep_data_rows(rows: Iterable[NumberedRow], header: list[str], account: Account) -> Iterator[NumberedRow]:
    """Leave out comments, repeated headings and totals, and count them.

    A row with others below it is data, even if it is called Total, if it has as many cells filled as the row above.
    """
    width = len(header)
    possible_totals: list[NumberedRow] = []
    row_above: Sequence[object] = ("", "")
    for number, row in rows:
        first_cell = row[0].lower() if isinstance(row[0], str) else ""
        if first_cell in _TOTAL_WORDS:
            if _count_filled(row[:width]) >= max(_count_filled(row_above[:width]), 2):
                possible_totals.append((number, row))
            else:
                account.left_out["of totals"] += 1
        elif first_cell.startswith("# ") and not _has_figure(row[1:]):
            account.left_out["of comments"] += 1
        elif list(row[:width]) == header:
            account.left_out["of repeated headings"] += 1
        else:
            # One cell alone may be a footnote, which does not show that the table goes on.
            if possible_totals and _count_filled(row) > 1:
                yield from possible_totals
                possible_totals.clear()
            row_above = row
            yield number, row
    for number, row in possible_totals:
        account.left_out["of totals"] += 1
        account.assume(f"row {number} ({row[0]}) holds totals")


def _count_filled(cells: Sequence[object]) -> int:
    return len(cells) - cells.count("")


def _has_figure(cells: Sequence[object]) -> bool:
    """Tell whether any cell looks like a number or a kilometre."""
    return any(re.fullmatch(r"[-\d.,+kK]+", str(cell)) for cell in cells)


def _build_frame(
    rows: Iterable[NumberedRow], header: list[str], kept: list[int], *, refuse_extra_cells: bool
) -> pd.DataFrame:
    """Gather the cells at the `kept` places of each row into a frame. A short row is filled up with empty cells."""
    width = len(header)
    row_numbers = []
    cells: list[object] = []
    for number, row in rows:
        if len(row) < width:
            row = [*row, *[""] * (width - len(row))]
        elif len(row) > width and refuse_extra_cells and any(row[width:]):
            raise InputError(
                f"row {number} has more cells than there are headings ({len(row)} for {width}). "
                "If it has decimal commas or a comma in a name, put those cells in quotes or separate with ;."
            )
        row_numbers.append(number)
        cells.extend([row[place] for place in kept])
    grid = np.fromiter(cells, dtype=object, count=len(cells)).reshape(len(row_numbers), len(kept))
    return pd.DataFrame(grid, index=row_numbers, columns=[header[place] for place in kept], dtype=object)
