"""A timetable, whichever format it came in."""

import datetime as dt
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Bools, Floats, Ints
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
    only_with: tuple["Service", ...] = ()  # those of a train's later trips, which must all run too
    never_with: tuple["Service", ...] = ()  # those on whose days the train is part of a longer one

    def runs_on(self, day: dt.date) -> bool:
        """Tell whether its trains set out on that day."""
        if self.only_with and not all(other.runs_on(day) for other in self.only_with):
            return False
        if self.never_with and any(other.runs_on(day) for other in self.never_with):
            return False
        if day in self.added:
            return True
        if day in self.removed:
            return False
        return self.first <= day <= self.last and self.weekdays[day.weekday()]


@dataclass(frozen=True)
class Timetable:
    """Trips, the stops at which they call, and the days on which they run.

    `calls` are in order within each trip, with times in seconds from the start of the day on which it sets out.
    A call's `shape` is that of the way to the next, or -1, and it `runs_on` unless the train is cancelled on that way.
    A trip's `records` are the trips of the file that it is made of, which the `account` counts.
    """

    trips: pd.DataFrame  # name, id, service, number, block, records
    calls: pd.DataFrame  # trip, stop, arrival, departure, shape, runs_on
    stops: pd.DataFrame  # name, other_name, lon, lat, km
    services: list[Service]
    timezone: str | None = None
    notes: list[str] = field(default_factory=list)
    is_wall_clock: bool = False  # not counted as GTFS does, which differs in the small hours of a change of clocks
    stated_dates: tuple[dt.date, dt.date] = (dt.date.min, dt.date.max)  # between which it says that it is complete
    shapes: list[Floats] = field(default_factory=list)  # longitudes and latitudes
    other_routes: dict[str, set[int]] = field(default_factory=dict)  # the stops of each route that is left out
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by the name or id of the trip
    counted_by: dict[str, str] = field(default_factory=dict)  # the setting that would count it, by the same keys
    part_ids: dict[str, set[int]] = field(default_factory=dict)  # the joined trips that each id is a part of
    account: Account = field(default_factory=Account)

    def running(self, day: dt.date) -> Bools:
        """Tell for each trip whether it sets out on that day."""
        is_running = np.array([service.runs_on(day) for service in self.services], dtype=bool)
        return np.asarray(is_running[self.trips["service"].to_numpy()])

    def named(self, train: str) -> Bools:
        """Tell for each trip whether that is its name, its number, its id, or the id of a part of it.

        An id may be followed by the time at which the trip sets out, as in "12 at 10:05".
        """
        is_named = (self.trips[["name", "number"]] == train_key(train)).any(axis=1).to_numpy()
        is_named = is_named | (self.trips["id"] == train).to_numpy()
        is_named[list(self.part_ids.get(train, ()))] = True
        if not is_named.any():
            for trip in np.flatnonzero(self.trips["id"] == train.rpartition(" at ")[0]).tolist():
                is_named[trip] = self._id_with_time(trip) == train
        return is_named

    def keys_of(self, trips: Ints) -> list[str]:
        """Return a name for each trip that means no other: its id, with its time if another trip answers to that id."""
        ids = self.trips["id"].to_numpy()
        counts = Counter(key for keys in self.trips[["id", "name", "number"]].to_numpy() for key in set(keys))
        return sorted({ids[trip] if counts[ids[trip]] == 1 else self._id_with_time(trip) for trip in trips})

    def _id_with_time(self, trip: int) -> str:
        """Return a trip's id with the time at which it sets out."""
        hour, minute = divmod(int(self.calls_of(trip)["departure"].to_numpy()[:1].sum()) // 60, 60)
        return f"{self.trips['id'].iloc[trip]} at {hour:02}:{minute:02}"

    def called(self, train: str) -> Bools:
        """Tell which trips a recorder means by that name. It may pad a number with zeros, or drop them."""
        if not train:
            return np.zeros(len(self.trips), dtype=bool)
        is_named = self.named(train)
        if is_named.any():
            return is_named
        names = self.trips[["name", "id"]].to_numpy(dtype=str)
        is_match = np.char.lstrip(names, "0") == train_key(train).lstrip("0")
        return np.asarray(is_match.any(axis=1))

    def records_of(self, trips: Bools) -> set[int]:
        """Return the trips of the file that those are made of."""
        return {record for records in self.trips["records"][trips] for record in records}

    def calls_of(self, trip: int) -> pd.DataFrame:
        """Return one trip's calls."""
        first, stop = np.searchsorted(self.calls["trip"], [trip, trip + 1])
        return self.calls.iloc[first:stop]

    def covers(self, day: dt.date) -> bool:
        """Tell whether the day is within the timetable's dates. Outside them, it does not say that no train runs."""
        first, last = self._dates
        stated_first, stated_last = self.stated_dates
        return max(first, stated_first) <= day <= min(last, stated_last)

    def describe_stated_dates(self) -> str:
        """Say for which days the feed says that it is complete, as in "from 2024-01-01 until 2024-06-08"."""
        first, last = self.stated_dates
        words = [f"from {first}" if first > dt.date.min else "", f"until {last}" if last < dt.date.max else ""]
        return " ".join(filter(None, words))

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


def train_key(number: str) -> str:
    """Return a train's number with plain digits and letters, however it was typed."""
    return unicodedata.normalize("NFKC", number).strip()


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
