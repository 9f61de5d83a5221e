"""Dates in their usual spellings. Where day and month could be swapped, the file or the study must settle it."""

import datetime as dt
import re
from collections.abc import Iterable

from dateutil import parser

from toras_geo.errors import InputError
from toras_geo.readers.tables.numbers import NO_VALUE, as_text, tidy

_TIME = r"(?:[t ,]+\d\d?:\d\d.*|z|[-+]\d\d:\d\d)?"  # XML gives even a bare date a zone
# 2024-05-01, 2024年5月1日, 20240501
_YEAR_FIRST = re.compile(rf"(\d{{4}}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d\d?)日?{_TIME}|(\d{{4}})(\d\d)(\d\d)")
# 1.5.2024, 05/01/24
_YEAR_LAST = re.compile(rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{{4}}|\d\d){_TIME}")
_SPREADSHEET_DAYS = re.compile(r"[2-7]\d{4}(\.\d+)?")  # from 1954 to 2119
_SPREADSHEET_DAY_ZERO = dt.date(1899, 12, 30)
_MONTH_NAME = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")
# 1 May 2024, 01-MAY-24, Wed, May 1st, 2024
_WORDED = re.compile(
    rf"(?:[a-z]+,? )?(?:\d\d?(?:st|nd|rd|th|\.)?[- /]?(?:{_MONTH_NAME.pattern})[a-z]*"
    rf"|(?:{_MONTH_NAME.pattern})[a-z]*\.? \d\d?\w*)"
    r"[-,. /]*\d\d(?:\d\d)?\b"
)
_NO_DATE = NO_VALUE | {"nat"}
_STATED_ORDERS = {  # with the letters of English, German, French, Italian, Polish, Swedish and Chinese
    "day_first": r"(dd?|tt|jj|gg)[-/. ]?mm?[-/. ]?(y+|jjjj|a{2,4}|r{2,4}|å{2,4})|tt[-/. ]?mm[-/. ]?jj",
    "month_first": r"mm?[-/. ]?dd?[-/. ]?y+",
    "year_first": r"(yy?|jj|aa|rr|åå|年)[-/. ]?(mm?|月)[-/. ]?(dd?|tt|jj|日)",
}
_MONTHS = 12
_EARLIEST_YEAR = 1900
_BUDDHIST_YEARS = range(2501, 2650)
_BETWEEN_DATES = re.compile(r" (?:-|to|until|bis|au) | ?[~～] ?|(?<=\d{4}-\d\d-\d\d)/|(?<=[./]\d{4})-(?=\d\d?[./])")
_EARLIEST_SHORT_START_YEAR = 70  # a start in the year 70 is in 1970, and one in 69 is in 2069
_WORDED_LENGTH_LIMIT = 60  # characters


def order_shown(cells: Iterable[object]) -> str | None:
    """Return "day_first" or "month_first", where some date can be read only that way and none only the other."""
    orders = set()
    for cell in cells:
        match = _YEAR_LAST.fullmatch(tidy(as_text(cell)))
        if not match:
            continue
        if int(match["first"]) > _MONTHS or match["mark"] == ".":  # those who write points put the day first
            orders.add("day_first")
        if int(match["second"]) > _MONTHS:
            orders.add("month_first")
    return orders.pop() if len(orders) == 1 else None


def order_stated(heading: str) -> str | None:
    """Return "day_first", "month_first" or "year_first", where a heading gives a format such as dd/mm/yyyy."""
    for order, pattern in _STATED_ORDERS.items():
        if re.search(rf"(?<![a-z]){pattern}(?![a-z])", heading.casefold()):
            return order
    return None


def ends_of_period(text: str) -> list[str]:
    """Return the two dates of a tidied text such as "1.5.2024 - 3.5.2024"; or else just the text."""
    ends = _BETWEEN_DATES.split(text)
    return ends if len(ends) == 2 and all(map(is_plainly_a_date, ends)) else [text]


def are_dates(cells: Iterable[object]) -> bool:
    """Tell whether some cells are filled, and each of those is plainly a date."""
    texts = {tidy(as_text(cell)) for cell in cells} - _NO_DATE
    return bool(texts) and all(is_plainly_a_date(text) for text in texts)


def is_plainly_a_date(text: str) -> bool:
    """Tell whether a tidied text is a date that is written as no kilometre or number is."""
    if text.isdigit():  # 20240501 could be a chainage
        return False
    return bool(_YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text) or _WORDED.match(text))


def read_date(cell: object, order: str | None, *, is_start: bool = False) -> dt.date | None:
    """Read a cell as a day, or None if it is empty. `order` is "day_first", "month_first" or None for unknown.

    The year 99 is 1999 for a start, and otherwise 2099, which registers write for "no end".
    """
    text = tidy(as_text(cell))
    if text in _NO_DATE:
        return None
    try:
        day = _parse_date(text, order, is_start=is_start)
    except InputError:  # it is a ValueError too, but has a better message of its own
        raise
    except (ValueError, OverflowError):
        day = None
    if day is None or day.year < _EARLIEST_YEAR:
        raise InputError(f"'{as_text(cell)[:40]}' is not a date. Write it as year-month-day, as in 2024-05-01.")
    if day.year in _BUDDHIST_YEARS:
        raise InputError(f"'{as_text(cell)[:40]}' seems to have a Buddhist year. Take 543 from it.")
    return day


def _parse_date(text: str, order: str | None, *, is_start: bool) -> dt.date | None:
    """Try each spelling of a date in turn. Return None if the text has none of them."""
    is_compact = re.fullmatch(r"\d{3,4}20\d\d", text) is not None  # a spreadsheet drops the first 0 of 01052024
    if is_compact and order in ("day_first", "month_first"):
        text = f"{text[:-6]}/{text[-6:-4]}/{text[-4:]}"
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = [int(part) for part in match.groups() if part]
        return dt.date(year, month, day)
    if match := _YEAR_LAST.fullmatch(text):
        return _parse_year_last(match, order, is_start=is_start)
    if _SPREADSHEET_DAYS.fullmatch(text):
        return _SPREADSHEET_DAY_ZERO + dt.timedelta(days=int(float(text)))
    if len(text) < _WORDED_LENGTH_LIMIT and _MONTH_NAME.search(text):
        return _parse_worded(text)
    return None


def _parse_year_last(match: re.Match[str], order: str | None, *, is_start: bool) -> dt.date:
    """Read a date such as 13/05/2024, and refuse one whose day and month cannot be told apart."""
    first = int(match["first"])
    second = int(match["second"])
    if order == "year_first":
        return dt.date(_full_year(match["first"], is_start=is_start), month=second, day=int(match["year"]))
    year = _full_year(match["year"], is_start=is_start)
    if order is None and first != second and max(first, second) <= _MONTHS:
        raise InputError(
            f"'{match.string}' may have its day or its month first. Write it as year-month-day, or state "
            'date_order = "day_first" or "month_first" on the layer.'
        )
    is_day_first = (order == "day_first") if order else (first > _MONTHS)
    if is_day_first:
        return dt.date(year, month=second, day=first)
    return dt.date(year, month=first, day=second)


def _full_year(digits: str, *, is_start: bool) -> int:
    """Give a year of two digits its century."""
    year = int(digits)
    if len(digits) == 4:
        return year
    if is_start and year >= _EARLIEST_SHORT_START_YEAR:
        return 1900 + year
    return 2000 + year


def _parse_worded(text: str) -> dt.date | None:
    """Read a date such as 1 May 2024. Return None if its day, month or year is missing."""
    # dateutil takes a missing part from the default, so two defaults that share no part show whether one is missing.
    one_reading = parser.parse(text.upper(), default=dt.datetime(4, 4, 4), ignoretz=True).date()
    other_reading = parser.parse(text.upper(), default=dt.datetime(8, 8, 8), ignoretz=True).date()
    return one_reading if one_reading == other_reading else None
