"""Dates in their usual spellings. Where day and month could be swapped, the file or the study must settle it."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser

from toras_geo.errors import Errors, InputError
from toras_geo.readers.tables.numbers import NO_VALUE, as_text, tidy

_TIME = r"(?:[t ,]+\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d\d?)日?{_TIME}|(\d{{4}})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d){_TIME}")
_SPREADSHEET_DAY_ZERO = dt.date(1899, 12, 30)


def order_shown(cells: Iterable[Any]) -> str | None:
    """ "day_first" or "month_first", where some date can be read only that way."""
    found = [match for cell in cells if (match := _YEAR_LAST.fullmatch(tidy(as_text(cell))))]
    orders = {"day_first" for m in found if int(m[1]) > 12 or m[2] == "."}
    orders |= {"month_first" for m in found if int(m[3]) > 12}
    return orders.pop() if len(orders) == 1 else None


def are_dates(cells: Iterable[Any]) -> bool:
    """Whether there are some, and each is written as no kilometre is."""
    texts = {tidy(as_text(cell)) for cell in cells} - NO_VALUE - {"nat"}
    return bool(texts) and all(not t.isdigit() and (_YEAR_FIRST.fullmatch(t) or _YEAR_LAST.fullmatch(t)) for t in texts)


def read_dates(column: pd.Series, order: str | None, *, is_start: bool) -> pd.Series:
    """Days, as timestamps; NaT where a cell is empty."""
    errors, days = Errors(), []
    for row, cell in column.items():
        with errors.caught(f"row {row}, column '{column.name}': "):
            days.append(read_date(cell, order, is_start=is_start))
    del errors.problems[5:]
    errors.raise_any()
    return pd.Series(np.array(days, dtype="datetime64[D]").astype("datetime64[s]"), index=column.index)


def read_date(cell: Any, order: str | None, *, is_start: bool = False) -> dt.date | None:
    """The year 99 is 1999 for a start, and otherwise 2099, which registers write for "no end"."""
    text = tidy(as_text(cell))
    if text in NO_VALUE or text == "nat":
        return None
    try:
        day = _day(text, order, is_start)
    except InputError:
        raise
    except (ValueError, OverflowError):
        day = None
    if day is None or day.year < 1900:
        raise InputError(f"'{as_text(cell)[:40]}' is not a date. Write it as year-month-day, as in 2024-05-01.")
    return day


def _day(text: str, order: str | None, is_start: bool) -> dt.date | None:
    if match := _YEAR_FIRST.fullmatch(text):
        return dt.date(*(int(part) for part in match.groups() if part))
    if match := _YEAR_LAST.fullmatch(text):
        one, other, year = int(match[1]), int(match[3]), int(match[4])
        year += 0 if len(match[4]) == 4 else 1900 if is_start and year >= 70 else 2000
        if order is None and one != other and max(one, other) <= 12:
            raise InputError(
                f"'{text}' may have its day or its month first. Write it as year-month-day, or state "
                'date_order = "day_first" or "month_first" on the layer.'
            )
        is_day_first = order == "day_first" if order else one > 12
        return dt.date(year, other, one) if is_day_first else dt.date(year, one, other)
    if re.fullmatch(r"[2-7]\d{4}(\.\d+)?", text):
        return _SPREADSHEET_DAY_ZERO + dt.timedelta(int(float(text)))
    if len(text) < 60 and re.search(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text):
        one_way, other_way = (parser.parse(text, default=dt.datetime(n, n, n), ignoretz=True) for n in (4, 8))
        return one_way.date() if one_way.date() == other_way.date() else None  # they differ if a part is missing
    return None
