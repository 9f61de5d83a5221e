"""The time, the day or the period that a file's name gives."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from toras_geo.account import Account
from toras_geo.errors import InputError
from toras_geo.readers.grids.bands import DAY_S, HOUR_S, Timing
from toras_geo.readers.zone_names import ABBREVIATIONS, NamedZone, find_zone
from toras_geo.study import GridSource

_IN_NAME = re.compile(
    r"(?<!\d)(?P<year>(?:19|20)\d\d)[-_]?(?P<month>\d\d)[-_]?(?P<day>\d\d)"
    r"[-_T. ]?(?P<hour>\d\d)(?:[-_:h]?(?P<minute>\d\d)(?:[-_:]?(?P<second>\d\d))?)?"
    r"(?P<offset>Z|\+\d\d(?::?\d\d)?|)(?!\d)"
    # What would make it another time than the period's end: -1400, or a forecast's lead, as in f006 or +6.
    r"(?P<more>-\d{4}(?!\d|[-_]?\d\d[-_]?\d\d)|[-_.]?[fF]\d\d+|\+\d+|)"
)
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)")
# NASA's names give the first and the last second, as in 20240502-S080000-E082959.
_GRANULE = re.compile(r"(?<!\d)(?P<day>\d{8})-S(?P<first>\d{6})-E(?P<last>\d{6})(?!\d)")
_DURATION = re.compile(r"\.(?P<count>\d+)(?P<unit>min|hr|day)\.")
_DURATION_S = {"min": 60, "hr": HOUR_S, "day": DAY_S}
_PERIOD = re.compile(r"(?<![\d+fv])(0?[1-9]\d{0,3})[-_]?(?:(h|hrs?|hours?)|mins?)(?![a-z\d])", re.I)  # +6h is a lead


def timing_in_name(name: str, source: GridSource, account: Account) -> Timing:
    """Return the period in a file's name; or else its last time; or else its only date."""
    if bounds := granule_bounds(name):
        return Timing(time=bounds[0], bounds=bounds)
    named = zone_in_name(name, source)
    timing = _time_or_date(name, named, source, account)
    if named and timing.time is not None and (doubt := named.doubt(np.array([timing.time]))):
        account.warn(doubt)
    period = _PERIOD.search(_IN_NAME.sub(" ", name))
    if period and timing.time is not None and timing.date_from is None:
        return replace(timing, period_s=int(period[1]) * (HOUR_S if period[2] else 60))
    return timing


def zone_in_name(name: str, source: GridSource) -> NamedZone | None:
    """Return the zone in a file's name, unless the study states one. "est" may be a word, so it must follow a time."""
    named = None if "timezone" in source.model_fields_set else find_zone(name)
    if named and named.words in ABBREVIATIONS and not re.search(rf"\d[-_ .(]*{named.words}", name):
        return NamedZone(named.words, None)
    return named


def choose_zone(named: NamedZone | None, source: GridSource, account: Account) -> dt.tzinfo:
    """Return the zone of times that have no offset, and put it in the account."""
    zone = named.zone if named and named.zone else ZoneInfo(source.timezone)
    account.assume(f"times in {zone} (`timezone`)")
    return zone


def _time_or_date(name: str, named: NamedZone | None, source: GridSource, account: Account) -> Timing:
    """Return the last time in a name, or else its only date."""
    time = _time_in_name(name, named, source, account)
    if time is not None:
        return Timing(time=time)
    dates = _DATE.findall(name)
    if len(dates) == 1:
        year, _, month, day = dates[0]
        with suppress(ValueError):
            date = dt.date(int(year), int(month), int(day))
            midnight = dt.datetime.combine(date, dt.time(), choose_zone(named, source, account))
            return Timing(time=midnight.timestamp(), date_from="name")
    return Timing()


def granule_bounds(name: str) -> tuple[float, float] | None:
    """Return the start and end of the period in a name such as IMERG's, which is in UTC.

    A sum over a longer time is named for its last half hour, and its length follows, as in `.3hr.tif`.
    """
    match = _GRANULE.search(name)
    if match is None:
        return None
    try:
        start = dt.datetime.fromisoformat(f"{match['day']}T{match['first']}Z")
        end = dt.datetime.fromisoformat(f"{match['day']}T{match['last']}Z")
    except ValueError:
        return None
    if end.second == 59:
        end += dt.timedelta(seconds=1)
    if end <= start:
        end += dt.timedelta(days=1)
    if duration := _DURATION.search(name):
        return end.timestamp() - int(duration["count"]) * _DURATION_S[duration["unit"]], end.timestamp()
    if "3B-MO" in name:
        start = start.replace(day=1)
        end = (start + dt.timedelta(days=31)).replace(day=1)
    return start.timestamp(), end.timestamp()


def _time_in_name(name: str, named: NamedZone | None, source: GridSource, account: Account) -> float | None:
    """Return the last time in a file's name, which for a period is its end."""
    for match in reversed(list(_IN_NAME.finditer(name))):
        parts = match.groupdict(default="0")
        month = int(parts["month"])
        day = int(parts["day"])
        hour = int(parts["hour"])
        minute = int(parts["minute"])
        if not (1 <= month <= 12 and 1 <= day <= 31 and hour <= 24 and minute < 60):
            continue
        if parts["more"]:
            raise InputError(
                f"the time in the name {name} goes on with '{parts['more']}'. Name each file by the end of its period"
                " alone, as in rain_20240501T1300."
            )
        # Counted from the start of the month, since a datetime has no hour 24.
        start = _month_start(int(parts["year"]), month, parts["offset"])
        elapsed = dt.timedelta(days=day - 1, hours=hour, minutes=minute, seconds=int(parts["second"]))
        if start.tzinfo is None:
            start = start.replace(tzinfo=choose_zone(named, source, account))
        return (start + elapsed).timestamp()
    return None


def _month_start(year: int, month: int, offset: str) -> dt.datetime:
    """Return the start of the month, with the offset that the name gives, if any."""
    try:
        return dt.datetime.fromisoformat(f"{year}-{month:02}-01T00:00{offset}")
    except ValueError:
        raise InputError(f"'{offset}' in a file's name is not an offset from UTC.") from None
