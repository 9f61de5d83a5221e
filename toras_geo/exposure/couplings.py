"""Journeys that are one train: portions that run coupled for some of the way, and trips that are listed twice."""

import itertools
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Floats, Ints, runs
from toras_geo.exposure.journeys import Journey

_DAY_S = 86400
_SAME_TIME_S = 5  # times between stops are worked out along each portion's own shape
_DWELL_S = 180  # by which the portions' times may differ at the station where they join or divide
_FOLLOWS_S = 60  # portions that share the track before they join, or after they divide, are at least this far apart


class Couple(NamedTuple):
    """A stretch on which a journey is a portion of the `lead`, which sets out so many days later by the timetable."""

    journey: int
    lead: int
    from_m: float
    to_m: float
    days_later: int = 0


class Couplings:
    """Which of one direction's journeys are the same train, on the days when both run.

    Journeys with the same places and times are of one kind. Of two that are coupled, the longer leads.
    """

    def __init__(self, journeys: list[Journey]) -> None:
        order = sorted(range(len(journeys)), key=lambda each: (journeys[each].is_echo, -np.ptp(journeys[each].m)))
        numbers: dict[bytes, int] = {}
        self._kind = np.zeros(len(journeys), dtype=np.int64)
        self._examples: list[Journey] = []
        for each in order:
            self._kind[each] = numbers.setdefault(journey_key(journeys[each]), len(numbers))
            if len(numbers) > len(self._examples):
                self._examples.append(journeys[each])
        self._couples_of_kinds = _find_couples(self._examples)

    @property
    def has_any(self) -> bool:
        """Whether any two of the journeys would be one train, if they ran on the same day."""
        return len(self._examples) < len(self._kind) or bool(self._couples_of_kinds)

    def rank(self, journey: int) -> tuple[int, int]:
        """Return a key by which every lead sorts before its portions."""
        return int(self._kind[journey]), journey

    def among(self, running: Callable[[int], Ints]) -> list[Couple]:
        """Return the couples of a day's journeys. `running` gives the journeys of the day so many days later."""
        if not self.has_any:
            return []
        offsets = {0} | {couple.days_later for couple in self._couples_of_kinds}
        firsts = {days: self._first_of_each_kind(running(days)) for days in offsets}

        couples = []
        for journey in running(0).tolist():
            kind = int(self._kind[journey])
            if firsts[0][kind] != journey:
                from_m, to_m = self._examples[kind].m[[0, -1]]
                couples.append(Couple(journey, firsts[0][kind], from_m, to_m))
        for couple in self._couples_of_kinds:
            portion = firsts[0].get(couple.journey)
            lead = firsts[couple.days_later].get(couple.lead)
            if portion is not None and lead is not None:
                couples.append(couple._replace(journey=portion, lead=lead))
        return couples

    def _first_of_each_kind(self, journeys: Ints) -> dict[int, int]:
        """Return, by its kind, the first of those journeys that is of each."""
        return dict(zip(self._kind[journeys[::-1]].tolist(), journeys[::-1].tolist(), strict=True))


def journey_key(journey: Journey) -> bytes:
    """Return what is the same for two journeys that make the same hops at the same times."""
    return journey.m.round(2).tobytes() + journey.seconds[1:-1].round(2).tobytes()


def is_part_of(journey: Journey, other: Journey) -> bool:
    """Tell whether a journey is coupled to another for all of its way."""
    if journey.is_forward != other.is_forward:
        return False
    sign = 1 if journey.is_forward else -1
    portion, lead = (Journey(each.trip, sign * each.m, each.seconds) for each in (journey, other))
    return any(to_m - from_m > np.ptp(journey.m) - 1 for from_m, to_m in _shared_stretches(portion, lead, 0))


def _find_couples(journeys: list[Journey]) -> list[Couple]:
    """Return each stretch on which one of the journeys is coupled to an earlier one of the list."""
    by_hop: dict[tuple[float, ...], list[tuple[int, int]]] = defaultdict(list)  # coupled journeys have a hop alike
    for number, journey in enumerate(journeys):
        days, clock_s = np.divmod(journey.seconds[1:-1].round(), _DAY_S)
        hops = np.column_stack([journey.m[1:-1].round().reshape(-1, 2), clock_s.reshape(-1, 2)])
        for hop, day in zip(hops.tolist(), days[::2].tolist(), strict=True):
            by_hop[tuple(hop)].append((number, int(day)))

    candidates = {
        (portion, lead, portion_day - lead_day)
        for at_once in by_hop.values()
        for (lead, lead_day), (portion, portion_day) in itertools.combinations(at_once, 2)
        if lead != portion
    }
    return [
        Couple(portion, lead, from_m, to_m, days_later)
        for portion, lead, days_later in sorted(candidates)
        for from_m, to_m in _shared_stretches(journeys[portion], journeys[lead], days_later)
    ]


def _shared_stretches(portion: Journey, lead: Journey, days_later: int) -> list[tuple[float, float]]:
    """Return where two forward journeys make the same calls at the same times, and could join before and divide after.

    Two trains on tracks side by side may keep the same times for a hop or two, but come together or part on the move.
    """
    own = _Calls.of(portion, 0)
    other = _Calls.of(lead, days_later)
    m, own_call, other_call = np.intersect1d(own.m, other.m, return_indices=True)
    if len(m) < 2:
        return []
    arrivals_s = np.array([own.arrives_s[own_call], other.arrives_s[other_call]])
    departures_s = np.array([own.leaves_s[own_call], other.leaves_s[other_call]])
    arrive_apart_s = np.ptp(arrivals_s, axis=0)
    leave_apart_s = np.ptp(departures_s, axis=0)
    stand_together = arrivals_s.max(axis=0) < departures_s.min(axis=0)
    one_starts = (own_call == 0) | (other_call == 0)
    one_ends = (own_call == len(own.m) - 1) | (other_call == len(other.m) - 1)
    may_join = one_starts | (arrive_apart_s >= _FOLLOWS_S)
    may_divide = one_ends | (leave_apart_s >= _FOLLOWS_S)

    # These have an entry for each hop.
    has_same_calls = (np.diff(own_call) == 1) & (np.diff(other_call) == 1)
    leave_together = has_same_calls & (leave_apart_s[:-1] <= _SAME_TIME_S)
    arrive_together = has_same_calls & (arrive_apart_s[1:] <= _SAME_TIME_S)
    is_same = leave_together & arrive_together
    first_dwell_differs = ((one_starts | stand_together) & (leave_apart_s <= _DWELL_S))[:-1]
    last_dwell_differs = ((one_ends | stand_together) & (arrive_apart_s <= _DWELL_S))[1:]
    joins = arrive_together & first_dwell_differs & np.r_[is_same[1:], False]
    divides = leave_together & last_dwell_differs & np.r_[False, is_same[:-1]]
    is_shared = is_same | joins | divides
    return [
        (float(m[first]), float(m[stop]))
        for first, stop in zip(*runs(is_shared), strict=True)
        if is_shared[first] and may_join[first] and may_divide[stop]
    ]


class _Calls(NamedTuple):
    """The places of a forward journey, each once, with when it first arrives and last leaves."""

    m: Floats
    arrives_s: Floats
    leaves_s: Floats

    @classmethod
    def of(cls, journey: Journey, days_later: int) -> "_Calls":
        """Return the calls of a journey that sets out so many days later."""
        m = journey.m.round(2)
        first, stop = runs(m)
        seconds = journey.seconds + days_later * _DAY_S
        return cls(m[first], arrives_s=seconds[first], leaves_s=seconds[stop - 1])
