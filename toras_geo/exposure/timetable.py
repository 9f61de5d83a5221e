"""A timetable, whichever format it came in."""

import datetime as dt
from dataclasses import dataclass, field
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools
from toras_geo.errors import listed

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_HALF_YEAR_DAYS = 182
_NEAREST_DAYS_NAMED = 3


@dataclass(frozen=True)
class Service:
    """The days on which some trains start their journeys."""

    weekdays: tuple[bool, ...] = (True,) * 7
    first: dt.date = dt.date.min
    last: dt.date = dt.date.max
    added: frozenset[dt.date] = frozenset()
    removed: frozenset[dt.date] = frozenset()

    def runs_on(self, day: dt.date) -> bool:
        """Tell whether its trains set out on that day."""
        if day in self.added:
            return True
        if day in self.removed:
            return False
        return self.first <= day <= self.last and self.weekdays[day.weekday()]


@dataclass(frozen=True)
class Timetable:
    """Trips, the stops at which they call, and the days on which they run.

    `calls` are in order within each trip, with times in seconds from the start of the day on which it sets out.
    """

    trips: pd.DataFrame  # name, id, service
    calls: pd.DataFrame  # trip, stop, arrival, departure
    stops: pd.DataFrame  # name, other_name, lon, lat, km
    services: list[Service]
    timezone: str | None = None
    notes: list[str] = field(default_factory=list)
    is_wall_clock: bool = False  # not counted as GTFS does, which differs in the small hours of a change of clocks

    def running(self, day: dt.date) -> Bools:
        """Tell for each trip whether it sets out on that day."""
        is_running = np.array([service.runs_on(day) for service in self.services], dtype=bool)
        return np.asarray(is_running[self.trips["service"].to_numpy()])

    def called(self, train: str) -> Bools:
        """Tell for each trip whether that is its name or id. A recorder may pad a number with zeros."""
        if not train:
            return np.zeros(len(self.trips), dtype=bool)
        names = self.trips[["name", "id"]].to_numpy(dtype=str)
        is_match = np.char.lstrip(names, "0") == train.lstrip("0")
        return np.asarray(is_match.any(axis=1))

    def covers(self, day: dt.date) -> bool:
        """Tell whether the day is within the timetable's dates. Outside them, it does not say that no train runs."""
        first, last = self._dates
        return first <= day <= last

    def when(self, trips: Bools, near: dt.date) -> str:
        """Say in words on which days any of those trips runs, and which of them are nearest to a date."""
        services = [self.services[index] for index in np.unique(self.trips["service"][trips])]
        first, last = _first_and_last_day(services)
        centre = min(max(near, first), last)
        days = [day for day in _year_around(centre) if any(service.runs_on(day) for service in services)]
        if not days:
            return "on no day near that"
        words = _name_usual_weekdays(days)
        if first > dt.date.min:
            words += f" from {first}"
        if last < dt.date.max:
            words += f" until {last}"
        nearest = sorted(days, key=lambda day: abs(day - near))[:_NEAREST_DAYS_NAMED]
        return f"{words}; the nearest days are {listed(sorted(nearest))}"

    @cached_property
    def _dates(self) -> tuple[dt.date, dt.date]:
        """The first and last day of the services that some trip uses."""
        return _first_and_last_day([self.services[index] for index in np.unique(self.trips["service"])])


def _first_and_last_day(services: list[Service]) -> tuple[dt.date, dt.date]:
    """Return the range of the services' dates. One that runs on no weekday has only its added days."""
    firsts = [service.first if any(service.weekdays) else dt.date.max for service in services]
    lasts = [service.last if any(service.weekdays) else dt.date.min for service in services]
    added = [day for service in services for day in service.added]
    return min(firsts + added), max(lasts + added)


def _year_around(centre: dt.date) -> list[dt.date]:
    """Return the days within half a year of that one, as far as the calendar goes."""
    first = max(centre.toordinal() - _HALF_YEAR_DAYS, 1)
    stop = min(centre.toordinal() + _HALF_YEAR_DAYS + 1, dt.date.max.toordinal())
    return [dt.date.fromordinal(ordinal) for ordinal in range(first, stop)]


def _name_usual_weekdays(days: list[dt.date]) -> str:
    """Name the weekdays that come more than half as often as the commonest, as in "on Mondays, Fridays"."""
    counts = np.bincount([day.weekday() for day in days], minlength=len(WEEKDAYS))
    usual = [f"{name}s" for name, count in zip(WEEKDAYS, counts, strict=True) if count > counts.max() / 2]
    if len(usual) == len(WEEKDAYS):
        return "every day"
    return "on " + ", ".join(usual)


def day_start(day: dt.date, timezone: str) -> float:
    """Return the moment from which GTFS counts a day's times, in seconds since 1970 (UTC).

    That is noon less twelve hours: midnight, except on a day when the clocks change.
    """
    return dt.datetime.combine(day, dt.time(12), ZoneInfo(timezone)).timestamp() - 12 * 3600
