"""When a train passes each point of the route."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from toras_geo.arrays import Floats, ranges
from toras_geo.exposure.spans import Spans
from toras_geo.study import Trip


@dataclass(frozen=True)
class Passing:
    """Seconds since 1970 (UTC) at some distances, with steady speed between. A stop is two times at one distance.

    Several trains are laid end to end, as if on one route `count` times as long, so that they are measured together.
    `runs_on` is 1 where a train runs and NaN elsewhere; None means everywhere.
    """

    m: Floats
    seconds: Floats
    count: int = 1
    runs_on: Spans | None = None

    def time_at(self, m: Floats) -> Floats:
        """Return the time at which the train passes each distance."""
        return np.asarray(np.interp(m, self.m, self.seconds))

    def m_at(self, seconds: Floats) -> Floats:
        """Return every distance at which a train is at one of those times, which must be in order."""
        hop, moment = ranges(np.searchsorted(seconds, self.seconds[:-1]), np.searchsorted(seconds, self.seconds[1:]))
        hop_m = np.diff(self.m)[hop]
        hop_s = np.diff(self.seconds)[hop]
        elapsed_s = seconds[moment] - self.seconds[hop]
        return np.asarray(self.m[hop] + hop_m * elapsed_s / hop_s)

    def days_after(self, day: dt.date, timezone: str, length: float) -> Spans:
        """Return the local date as the train passes, in days after `day`. `length` is the route's."""
        zone = ZoneInfo(timezone)
        first = dt.datetime.fromtimestamp(self.seconds.min(), zone).date()
        last = dt.datetime.fromtimestamp(self.seconds.max(), zone).date()
        later_dates = [first + dt.timedelta(days=days) for days in range(1, (last - first).days + 1)]
        midnights = np.array([dt.datetime.combine(date, dt.time(), zone).timestamp() for date in later_dates])

        train_edges = length * np.arange(self.count + 1)
        midnights_m = self.m_at(midnights).clip(0, length * self.count)
        edges = np.union1d(train_edges, midnights_m)
        midnights_passed = np.searchsorted(midnights, self.time_at((edges[:-1] + edges[1:]) / 2), "right")
        days_later = midnights_passed + (first - day).days
        return Spans(edges.astype(float), days_later.astype(float)).merged()

    def only_where_it_runs(self, spans: Spans) -> Spans:
        """Make the spans unknown wherever the train does not run."""
        if self.runs_on is None:
            return spans
        return spans.combine(self.runs_on, np.multiply)

    def clock(self, timezone: str) -> str:
        """Return the journey's first and last local time, as in "06:57 to 09:35"."""
        zone = ZoneInfo(timezone)
        first = dt.datetime.fromtimestamp(round(self.seconds[0]), zone)
        last = dt.datetime.fromtimestamp(round(self.seconds[-1]), zone)
        return f"{first:%H:%M} to {last:%H:%M}"


def steady(trip: Trip, timezone: str | None, length: float) -> Passing | None:
    """Run the trip at one speed from departure to arrival. Return None if it lacks a date, a time or a time zone.

    An arrival that is the earlier time of day is on the next day.
    """
    if trip.date is None or trip.departure is None or trip.arrival is None or timezone is None:
        return None
    arrival_day = trip.date
    if trip.arrival < trip.departure:
        arrival_day += dt.timedelta(days=1)
    zone = ZoneInfo(timezone)
    departure_s = dt.datetime.combine(trip.date, trip.departure, zone).timestamp()
    arrival_s = dt.datetime.combine(arrival_day, trip.arrival, zone).timestamp()
    return Passing(m=np.array([0, length]), seconds=np.maximum.accumulate([departure_s, arrival_s]))
