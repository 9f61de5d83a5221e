"""The days on which a GTFS feed's trips run, and the dates between which it is complete."""

import datetime as dt
from collections import defaultdict
from dataclasses import replace

import pandas as pd

from toras_geo.errors import InputError, listed, naming
from toras_geo.exposure.timetable import WEEKDAYS, Service
from toras_geo.readers.tables.dates import read_date
from toras_geo.readers.timetables.feed_files import require_values
from toras_geo.readers.timetables.gtfs import Feed

# The values of exception_type in calendar_dates.txt.
_DATE_ADDED = "1"
_DATE_REMOVED = "2"
_NO_REGULAR_DAYS = Service(weekdays=(False,) * 7)


def read_feed_dates(feed: Feed) -> tuple[dt.date, dt.date]:
    """Read the first and the last day for which the feed says that it is complete. Either may be open."""
    rows = feed.read_table("feed_info", [], optional=["feed_start_date", "feed_end_date"], may_be_absent=True)
    with naming("feed_info.txt"):
        firsts = [read_date(text, None) or dt.date.min for text in rows["feed_start_date"]]
        lasts = [read_date(text, None) or dt.date.max for text in rows["feed_end_date"]]
    return max(firsts, default=dt.date.min), min(lasts, default=dt.date.max)


def read_services(feed: Feed, service_ids: list[str]) -> list[Service]:
    """Read the days on which each service runs: its regular days, and the dates added to them or removed."""
    weekday_columns = [day.lower() for day in WEEKDAYS]
    calendar_columns = ["service_id", *weekday_columns, "start_date", "end_date"]
    calendar = feed.read_table("calendar", calendar_columns, may_be_absent=True)
    calendar_dates = feed.read_table("calendar_dates", ["service_id", "date", "exception_type"], may_be_absent=True)
    if calendar.empty and calendar_dates.empty:
        raise InputError("the feed has neither calendar.txt nor calendar_dates.txt.")

    with naming("calendar_dates.txt"):
        require_values(calendar_dates["exception_type"], [_DATE_ADDED, _DATE_REMOVED])
        exceptions = _read_exceptions(calendar_dates)
    with naming("calendar.txt"):
        for column in weekday_columns:
            require_values(calendar[column], ["0", "1", ""])
        regular_days = _read_regular_days(calendar)
    unknown = sorted(set(service_ids) - set(calendar["service_id"]) - set(calendar_dates["service_id"]))
    if unknown:
        feed.account.warn(
            f"no calendar has the service_id {listed(unknown, 6)}, so those trains count on no day."
            " Add it to calendar.txt."
        )
    return [
        replace(
            regular_days.get(service_id, _NO_REGULAR_DAYS),
            added=frozenset(exceptions[service_id, _DATE_ADDED]),
            removed=frozenset(exceptions[service_id, _DATE_REMOVED]),
        )
        for service_id in service_ids
    ]


def _read_exceptions(calendar_dates: pd.DataFrame) -> defaultdict[tuple[str, str], set[dt.date]]:
    """Gather the dates of calendar_dates.txt by service_id and exception_type."""
    date_by_text = {text: read_date(text, None) for text in calendar_dates["date"].unique()}
    exceptions: defaultdict[tuple[str, str], set[dt.date]] = defaultdict(set)
    for service_id, text, exception_type in calendar_dates.itertuples(index=False):
        date = date_by_text[text]
        if date is not None:
            exceptions[service_id, exception_type].add(date)
    return exceptions


def _read_regular_days(calendar: pd.DataFrame) -> dict[str, Service]:
    """Read the weekdays and the first and last date of each service in calendar.txt, by its id."""
    services: dict[str, Service] = {}
    for service_id, *flags, start_date, end_date in calendar.itertuples(index=False):
        service = Service(
            weekdays=tuple(flag == "1" for flag in flags),
            first=read_date(start_date, None) or dt.date.min,
            last=read_date(end_date, None) or dt.date.max,
        )
        if services.setdefault(service_id, service) != service:
            raise InputError(f"service_id '{service_id}' has two rows that differ. Keep one.")
    return services
