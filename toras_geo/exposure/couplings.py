"""Journeys that are one train: portions that run coupled for some of the way, and trips that are listed twice."""

import itertools
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints, runs
from toras_geo.exposure.journeys import Journey

_DAY_S = 86400
_SAME_TIME_S = 30  # one portion's times may be rounded to the minute
_COUPLING_S = 180  # by which the portions' times may differ where they join or divide
_COUPLING_ON_ONE_HOP_S = 120  # the same, if they share only one hop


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

    def rank(self, journey: int) -> tuple[int, int]:
        """Return a key by which every lead sorts before its portions."""
        return int(self._kind[journey]), journey

    def among(self, running: Callable[[int], Ints]) -> list[Couple]:
        """Return the couples of a day's journeys. `running` gives the journeys of the day so many days later."""
        if len(self._examples) == len(self._kind) and not self._couples_of_kinds:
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
    by_event: dict[tuple[bool, float, float], list[tuple[int, int]]] = defaultdict(list)
    for number, journey in enumerate(journeys):
        days, clock_s = np.divmod(journey.seconds[1:-1].round(), _DAY_S)
        events = zip(itertools.cycle([True, False]), journey.m[1:-1].round().tolist(), clock_s.tolist())
        for event, day in zip(events, days.tolist(), strict=True):
            by_event[event].append((number, int(day)))

    candidates = {
        (portion, lead, portion_day - lead_day)
        for at_once in by_event.values()
        for (lead, lead_day), (portion, portion_day) in itertools.combinations(at_once, 2)
        if lead != portion
    }
    return [
        Couple(portion, lead, from_m, to_m, days_later)
        for portion, lead, days_later in sorted(candidates)
        for from_m, to_m in _shared_stretches(journeys[portion], journeys[lead], days_later)
    ]


def _shared_stretches(portion: Journey, lead: Journey, days_later: int) -> list[tuple[float, float]]:
    """Return where two forward journeys keep the same times from stop to stop. One may omit some of the calls."""
    m = np.intersect1d(portion.m.round(2), lead.m.round(2))
    if len(m) < 2:
        return []
    apart_s = abs(_hop_times(portion, m) - _hop_times(lead, m) - days_later * _DAY_S)
    is_shared = _are_coupled(*apart_s)
    return [(float(m[first]), float(m[stop])) for first, stop in zip(*runs(is_shared), strict=True) if is_shared[first]]


def _hop_times(journey: Journey, m: Floats) -> Floats:
    """Return when a journey leaves each of those of its stops but the last, and when it reaches the next."""
    own_m = journey.m.round(2)
    departure = np.searchsorted(own_m, m[:-1], "right") - 1
    arrival = np.searchsorted(own_m, m[1:])
    return journey.seconds[np.array([departure, arrival])]


def _are_coupled(leaves_apart_s: Floats, arrives_apart_s: Floats) -> Bools:
    """Tell on which hops two journeys are one train, from how far apart their times are."""
    leaves_with = leaves_apart_s <= _SAME_TIME_S
    arrives_with = arrives_apart_s <= _SAME_TIME_S
    apart_s = np.maximum(leaves_apart_s, arrives_apart_s)
    if len(apart_s) == 1:
        return (leaves_with | arrives_with) & (apart_s <= _COUPLING_ON_ONE_HOP_S)
    is_same = leaves_with & arrives_with
    divides = leaves_with & np.r_[False, arrives_with[:-1]]
    joins = arrives_with & np.r_[leaves_with[1:], False]
    has_same_beside = np.r_[False, is_same[:-1]] | np.r_[is_same[1:], False] | (len(apart_s) == 2)
    return np.asarray(is_same | (divides | joins) & has_same_beside & (apart_s <= _COUPLING_S))
