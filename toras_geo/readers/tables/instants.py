"""Dates that stand for a moment: those with an offset from UTC, and counts of seconds since 1970."""

import datetime as dt
import re

from toras_geo.errors import InputError
from toras_geo.readers.tables.dates import read_date
from toras_geo.readers.tables.numbers import as_text, tidy

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_LAST_DAY = dt.datetime(9999, 12, 30, tzinfo=dt.UTC)  # any zone can still show it
_UNIX_TIME = re.compile(r"\d{9,15}(\.\d+)?|[1-9](\.\d+)?e\+?(0?[89]|1[0-4])")
_DOT_NET_TIME = re.compile(r"/date\((\d+)(?:[-+]\d{4})?\)/")
_MAX_UNIX_S = 1e11  # a larger count is of milliseconds
_FEWEST_UNIX_DIGITS = 8  # a spreadsheet's 1.71456E+12 is out by weeks
# 202405011200, 20240501T120000Z
_COMPACT = re.compile(r"((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)t?([0-2]\d)([0-5]\d)([0-5]\d)?(z|[-+]\d{4})?")
_DAY_AND_HOUR = re.compile(r"20\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d")
_STATED_ZONE = re.compile(r"(?:utc|gmt)(?![a-z]) ?(?:(?P<sign>[-+]) ?(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?")
_CLOCK_AND_ZONE = re.compile(
    r"(?<![-+\d:])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)? ?(?P<half>[ap]m)? ?"
    r"(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: ?[\[(].*)?$"
)


def is_unix_time(text: str) -> bool:
    """Tell whether a tidied text is a count of seconds or milliseconds since 1970."""
    return bool(_UNIX_TIME.fullmatch(text) or _DOT_NET_TIME.fullmatch(text))


def read_day_or_instant(
    cell: object, order: str | None, *, is_start: bool, offset: dt.timedelta | None
) -> dt.date | dt.datetime | None:
    """Read a cell as a moment if it states one, and otherwise as `read_date` does.

    `offset` is that from UTC of a time with no zone of its own, if it is known.
    """
    text = tidy(as_text(cell))
    if compact := _COMPACT.fullmatch(text):
        day, hour, minute, second, zone = compact.groups(default="")
        text = f"{day[:4]}-{day[4:6]}-{day[6:]} {hour}:{minute}:{second or '00'}{zone}"
        cell = text
    elif is_unix_time(text):
        return _read_unix_time(text)

    written_day = read_date(cell, order, is_start=is_start)
    clock = _CLOCK_AND_ZONE.search(text)
    if written_day is None or clock is None or not (clock["utc"] or clock["sign"] or offset is not None):
        return written_day
    if written_day >= _LAST_DAY.date():  # it stands for "no end"
        return written_day
    if offset is None or clock["utc"] or clock["sign"]:
        offset = _read_offset(clock)
    return _at_clock(written_day, clock, offset)


def offset_stated(heading: str) -> dt.timedelta | None:
    """Return the offset from UTC that a heading states, as "Start (UTC+8)" and "end_utc" do; None if it states none."""
    stated = _STATED_ZONE.search(tidy(heading))
    return None if stated is None else _read_offset(stated)


def _read_offset(zone: re.Match[str]) -> dt.timedelta:
    offset = dt.timedelta(hours=int(zone["hours"] or 0), minutes=int(zone["minutes"] or 0))
    if offset >= dt.timedelta(hours=15):
        raise InputError(f"'{zone.string[:40]}' has no zone's offset. Write a time as in 2024-05-01T10:00+02:00.")
    return -offset if zone["sign"] == "-" else offset


def _read_unix_time(text: str) -> dt.datetime:
    """Read seconds or milliseconds since 1970. Refuse a figure that may be something else, or has lost its digits."""
    remedy = "Write it as year-month-day, as in 2024-05-01."
    if _DAY_AND_HOUR.fullmatch(text):
        raise InputError(f"'{text}' may be a date with its hour, or a count of seconds since 1970. {remedy}")
    if "e" in text and not text.startswith("/") and len(re.sub(r"e.*|\D", "", text)) < _FEWEST_UNIX_DIGITS:
        raise InputError(f"'{text}' is a count of time that was rounded, as a spreadsheet does on saving. {remedy}")
    dot_net = _DOT_NET_TIME.fullmatch(text)
    count = float(dot_net[1] if dot_net else text)
    seconds = count / 1000 if dot_net or count > _MAX_UNIX_S else count
    return _EPOCH + dt.timedelta(seconds=min(seconds, (_LAST_DAY - _EPOCH).total_seconds()))


def _at_clock(day: dt.date, clock: re.Match[str], offset: dt.timedelta) -> dt.datetime:
    """Return the moment of that time on that day, at that offset from UTC."""
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "pm" else 0)
    if hour > 24:
        raise InputError(f"'{clock.string[:40]}' is not a time. Write it as in 2024-05-01T10:00+02:00.")
    since_midnight = dt.timedelta(hours=hour, minutes=int(clock["minute"]), seconds=int(clock["second"] or 0))
    return dt.datetime.combine(day, dt.time(), dt.timezone(offset)) + since_midnight
