"""The trains that run one way along a route: when each passes, and where it is close behind another."""

import datetime as dt
from collections import OrderedDict
from dataclasses import dataclass, field
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints
from toras_geo.exposure.couplings import Couple, Couplings
from toras_geo.exposure.headways import Carried, Probes, close_behind
from toras_geo.exposure.journeys import Journey
from toras_geo.exposure.passing import Passing
from toras_geo.exposure.spans import Spans
from toras_geo.exposure.timetable import Timetable, day_start

_ENTERS_M = 50.0  # a train that runs less than this in a block, and less than half of it, does not pass it
_PATTERNS_KEPT = 16
_DAY_S = 86400
# Just inside the route's start and end, so that a stop there counts by its departure and by its arrival.
_INSIDE_ENDS_M = np.array([1e-9, -1e-7])


@dataclass(frozen=True)
class _DayTrains:
    """Journeys that set out on one day, with what to add to each one's times to count them from another day's start."""

    day: dt.date
    journeys: Ints
    shift_s: Floats


@dataclass(frozen=True)
class Traffic:
    """A timetable's journeys in one direction. They have their `m` along its route, whose blocks have these `edges`."""

    timetable: Timetable
    timezone: str
    journeys: list[Journey]
    edges: Floats
    limit_min: float
    _known: OrderedDict[tuple[bytes, ...], Spans] = field(default_factory=OrderedDict)
    _running_by_day: dict[dt.date, Ints] = field(default_factory=dict)

    @cached_property
    def trips(self) -> Ints:
        """Each journey's trip in the timetable."""
        return np.array([journey.trip for journey in self.journeys], dtype=np.int64)

    @cached_property
    def passes(self) -> Bools:
        """Whether each journey passes each block, as (journeys, blocks)."""
        start = np.array([journey.m[0] for journey in self.journeys])[:, None]
        end = np.array([journey.m[-1] for journey in self.journeys])[:, None]
        overlap_m = np.minimum(end, self.edges[1:]) - np.maximum(start, self.edges[:-1])
        return np.asarray(overlap_m > np.minimum(_ENTERS_M, np.diff(self.edges) / 2))

    @cached_property
    def couplings(self) -> Couplings:
        """Which of the journeys are one train, and where."""
        return Couplings(self.journeys)

    def on(self, day: dt.date) -> Ints:
        """Return the journeys to be scored of the trips that set out on that day."""
        journeys = self._running(day)
        return journeys[~self._is_echo[journeys]]

    def counted(self, chosen: Ints, day: dt.date) -> Bools:
        """Tell which blocks the chosen journeys pass as trains of their own, and not as portions of another."""
        is_counted = self.passes[chosen]
        row_of = {int(journey): row for row, journey in enumerate(chosen)}
        for couple in self._couples(day):
            if couple.journey in row_of:
                is_shared = (self.edges[:-1] < couple.to_m - _ENTERS_M) & (self.edges[1:] > couple.from_m + _ENTERS_M)
                is_shared |= (self.edges[:-1] >= couple.from_m - 1) & (self.edges[1:] <= couple.to_m + 1)
                is_counted[row_of[couple.journey]] &= ~(is_shared & self.passes[couple.lead])
        return is_counted

    def passing(self, chosen: Ints, day: dt.date) -> Passing:
        """Return when the chosen journeys of that day pass each point, laid end to end."""
        length = self.edges[-1]
        journeys = [self._end_to_end[journey] for journey in chosen]
        starts_s = self._starts_s(chosen, day)
        m = np.concatenate([journey.m + place * length for place, journey in enumerate(journeys)])
        seconds = np.concatenate([journey.seconds + start for journey, start in zip(journeys, starts_s, strict=True)])
        blocks = Spans(self.edges, np.ones(len(self.edges) - 1)).tiled(len(chosen))
        runs_on = Spans(blocks.edges, np.where(self.passes[chosen].ravel(), 1, np.nan)).merged()
        return Passing(m=np.maximum.accumulate(m), seconds=seconds, count=len(chosen), runs_on=runs_on)

    def short_headways(self, chosen: Ints, day: dt.date) -> Spans:
        """Return 1 where the chosen journeys of that day are close behind another train, laid end to end.

        Days with the same trains are worked out once.
        """
        own = self._day_trains(chosen, day, origin=day)
        others = []
        for other_day in self._days_around(day):
            journeys = self._running(other_day)
            if other_day == day:
                journeys = np.setdiff1d(journeys, chosen)
            others.append(self._day_trains(journeys, other_day, origin=day))
        key = tuple(trains.journeys.tobytes() + trains.shift_s.tobytes() for trains in [own, *others])
        key += (self._uncovered_starts_s(day).tobytes(),)
        if key not in self._known:
            carried = self._carried([own, *others])
            self._known[key] = self._close_behind(own, others, carried, day)
            while len(self._known) > _PATTERNS_KEPT:
                self._known.popitem(last=False)
        return self._known[key]

    def short_headways_of(self, passing: Passing, day: dt.date, is_own: Bools) -> Spans:
        """Return 1 where a train that ran at times of its own is close behind one of the timetable's.

        `is_own` marks its own trips in the timetable, if it has any. Those are left out, with the portions that are
        coupled to them.
        """
        around = [self._day_trains(self._running(other), other, origin=day) for other in self._days_around(day)]
        times = np.vstack([self._probe_times(trains) for trains in around])
        is_own_row = is_own[self.trips[np.concatenate([trains.journeys for trains in around])]]
        is_ours = np.repeat(is_own_row[:, None], times.shape[1], axis=1)
        carried = self._carried(around)
        for each in carried:
            is_ours[each.lead, each.probes] |= is_ours[each.row, each.probes]
        for each in carried:
            is_ours[each.row, each.probes] |= is_ours[each.lead, each.probes]
        own_times = self._probes.times_of(passing.m, passing.seconds) - day_start(day, self.timezone)
        others = np.where(is_ours, np.nan, times)
        limit_s = self.limit_min * 60
        unseen = self._unseen(day)
        return close_behind(
            self._probes, own_times[None], others, unseen=unseen, limit_s=limit_s, length=self.edges[-1]
        )

    def is_at_edge(self, day: dt.date) -> bool:
        """Tell whether that day's trains could meet those of a day that the timetable does not cover."""
        return bool(len(self._uncovered_starts_s(day)))

    def _uncovered_starts_s(self, day: dt.date) -> Floats:
        """Return when each day around this one starts that the timetable does not cover, from this one's start."""
        uncovered = [other for other in self._days_around(day) if not self.timetable.covers(other)]
        return np.array([day_start(other, self.timezone) - day_start(day, self.timezone) for other in uncovered])

    def _unseen(self, day: dt.date) -> list[tuple[Floats, Floats]]:
        """Return between which times each uncovered day's trains could pass each probe.

        That is all of its day, and as long after midnight as any train of the timetable does.
        """
        starts_s = self._uncovered_starts_s(day)
        if not len(starts_s):
            return []
        latest_s = np.nanmax(self._times, axis=0, initial=_DAY_S)
        return [(np.full(len(latest_s), start_s), start_s + latest_s) for start_s in starts_s]

    @cached_property
    def _is_echo(self) -> Bools:
        return np.array([journey.is_echo for journey in self.journeys], dtype=bool)

    def _running(self, day: dt.date) -> Ints:
        """Return the journeys of the trips that set out on that day, and pass at least one block."""
        if day not in self._running_by_day:
            if len(self._running_by_day) > _PATTERNS_KEPT:
                self._running_by_day.clear()
            is_running = self.timetable.running(day)[self.trips] & self.passes.any(axis=1)
            self._running_by_day[day] = np.flatnonzero(is_running)
        return self._running_by_day[day]

    def _couples(self, day: dt.date) -> list[Couple]:
        """Return where journeys that set out on that day are portions of another train."""
        return self.couplings.among(lambda days_later: self._running(day + dt.timedelta(days=days_later)))

    def _carried(self, all_trains: list[_DayTrains]) -> list[Carried]:
        """Return where one of those trains, taken as the rows of one table, is a portion of another of them."""
        keys = [(trains.day, int(journey)) for trains in all_trains for journey in trains.journeys]
        row_of = {key: row for row, key in enumerate(keys)}
        carried = []
        for day in {trains.day for trains in all_trains}:
            for couple in self._couples(day):
                row = row_of.get((day, couple.journey))
                lead = row_of.get((day + dt.timedelta(days=couple.days_later), couple.lead))
                if row is not None and lead is not None:
                    probes = slice(*np.searchsorted(self._probes.m, [couple.from_m, couple.to_m]))
                    carried.append((self.couplings.rank(couple.journey), Carried(row, lead, probes)))
        return [each for _, each in sorted(carried, key=lambda pair: pair[0])]

    @cached_property
    def _end_to_end(self) -> list[Journey]:
        """The journeys from one end of the route to the other: a train is taken to wait wherever it does not run."""
        length = self.edges[-1]
        ends_m = self.edges[[0, -1]] + _INSIDE_ENDS_M
        whole = []
        for journey in self.journeys:
            inner = (journey.m > 0) & (journey.m < length)
            first_s, last_s = np.interp(ends_m, journey.m, journey.seconds)
            m = np.r_[0, journey.m[inner], length]
            seconds = np.r_[first_s, journey.seconds[inner], last_s]
            whole.append(Journey(journey.trip, m, seconds))
        return whole

    @cached_property
    def _probes(self) -> Probes:
        return Probes.along(self.edges, self.journeys)

    @cached_property
    def _times(self) -> Floats:
        """When each journey passes each probe, from the start of its day; NaN where it does not run."""
        times = [self._probes.times_of(journey.m, journey.seconds) for journey in self.journeys]
        return np.array(times).reshape(-1, len(self._probes.m))

    def _starts_s(self, journeys: Ints, day: dt.date) -> Floats:
        """Return the moment that each journey's times count from, in seconds since 1970 (UTC)."""
        midnight = dt.datetime.combine(day, dt.time(), ZoneInfo(self.timezone))
        clocks_change = midnight.utcoffset() != (midnight + dt.timedelta(days=2)).utcoffset()
        if not (self.timetable.is_wall_clock and clocks_change):
            return np.full(len(journeys), day_start(day, self.timezone))
        # A train sets out by the clock on the wall, and then takes as long as on any other day.
        firsts_s = [float(self.journeys[journey].seconds[0]) for journey in journeys]
        starts_s = [(midnight + dt.timedelta(seconds=first_s)).timestamp() - first_s for first_s in firsts_s]
        return np.array(starts_s).round(3)

    def _days_around(self, day: dt.date) -> list[dt.date]:
        """Return the days whose journeys can overlap this one's, itself among them."""
        latest_s = max((journey.seconds[-1] for journey in self.journeys), default=0)
        reach = int(latest_s // _DAY_S) + 1
        return [day + dt.timedelta(days=days) for days in range(-reach, reach + 1)]

    def _day_trains(self, journeys: Ints, day: dt.date, *, origin: dt.date) -> _DayTrains:
        """Take journeys that set out on `day`, to be timed from the start of `origin`."""
        return _DayTrains(day, journeys, shift_s=self._starts_s(journeys, day) - day_start(origin, self.timezone))

    def _probe_times(self, trains: _DayTrains) -> Floats:
        """Return when each of the trains passes each probe, as (trains, probes)."""
        return self._times[trains.journeys] + trains.shift_s[:, None]

    def _close_behind(self, own: _DayTrains, others: list[_DayTrains], carried: list[Carried], day: dt.date) -> Spans:
        """Return 1 where the `own` trains are close behind one another, or one of the others."""
        other_times = np.vstack([self._probe_times(trains) for trains in others])
        trip_count = len(self.timetable.trips)
        numbers = [self.trips[each.journeys] + trip_count * (each.day - day).days for each in [own, *others]]
        limit_s = self.limit_min * 60
        return close_behind(
            self._probes,
            self._probe_times(own),
            other_times,
            carried,
            trains=np.concatenate(numbers),
            unseen=self._unseen(day),
            limit_s=limit_s,
            length=self.edges[-1],
        )
