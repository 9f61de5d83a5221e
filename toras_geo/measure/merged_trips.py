"""Which of a route's trips count as one train on some day, so that a run can say so."""

import datetime as dt
from dataclasses import replace
from functools import cache, partial

import numpy as np

from toras_geo.arrays import Ints
from toras_geo.exposure.couplings import Couplings
from toras_geo.exposure.journeys import Journey
from toras_geo.exposure.timetable import Timetable
from toras_geo.readers.timetables.joining import telling_days


def find_merged_trips(timetable: Timetable, journeys: list[Journey], length_m: float) -> list[tuple[int, int]]:
    """Return each pair of trips that are one train somewhere on a route of that length, on a day when both run."""
    forward = [each for each in journeys if each.is_forward]
    backward = [replace(each, m=length_m - each.m) for each in journeys if not each.is_forward]
    return sorted(_merged_one_way(timetable, forward, length_m) | _merged_one_way(timetable, backward, length_m))


def _merged_one_way(timetable: Timetable, journeys: list[Journey], length_m: float) -> set[tuple[int, int]]:
    """Return the pairs among the journeys of one direction."""
    couplings = Couplings(journeys)
    if not couplings.has_any:
        return set()
    trips = np.array([journey.trip for journey in journeys])

    @cache
    def running(day: int, days_later: int) -> Ints:
        ordinal = min(max(day + days_later, 1), dt.date.max.toordinal())
        return np.flatnonzero(timetable.running(dt.date.fromordinal(ordinal))[trips])

    pairs = set()
    unlike_days = {
        running(day, 0).tobytes() + running(day, 1).tobytes(): day for day in telling_days(timetable.services).tolist()
    }
    for day in unlike_days.values():
        for couple in couplings.among(partial(running, day)):
            one, other = sorted(trips[[couple.journey, couple.lead]].tolist())
            if one != other and couple.from_m < length_m and couple.to_m > 0:
                pairs.add((one, other))
    return pairs
