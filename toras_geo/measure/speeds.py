"""Checking that a train's times make sense for the distance that it runs."""

import numpy as np

from toras_geo.exposure.journeys import Journey
from toras_geo.exposure.passing import Passing
from toras_geo.findings import Findings
from toras_geo.study import Trip

_SLOWEST_KMH = 3.0
_FASTEST_KMH = 400.0
_FAST_KMH = 250.0  # a hop that is slower than this once its rounding is allowed for is not doubted
_ROUNDING_S = 60.0  # times in whole minutes can make a hop seem this much quicker
_LONG_HOP_S = 1800.0  # a train may wait for less than this, however short the hop
_LONGEST_STAND_S = 6 * 3600.0


def doubt_trips_speed(trip: Trip, passing: Passing, findings: Findings) -> None:
    """Note if the study's own `departure` and `arrival` give a speed that no train has."""
    doubt = describe_odd_times(Journey(trip=-1, m=passing.m, seconds=passing.seconds))
    if doubt:
        is_overnight = trip.arrival is not None and trip.departure is not None and trip.arrival < trip.departure
        reason = " An arrival before the departure is taken to be on the next day." if is_overnight else ""
        findings.note(f"trip: the train {doubt}. Check `departure` and `arrival`.{reason}")


def describe_odd_times(journey: Journey) -> str:
    """Say what a journey does that no train does, as in "takes 23.1 hours for 6.0 km, which is 0.3 km/h"; else ""."""
    km = abs(np.diff(journey.m)) / 1000
    seconds = np.diff(journey.seconds)
    is_slow = (km > 0) & (seconds > _LONG_HOP_S) & (km < _SLOWEST_KMH * seconds / 3600)
    is_fast = (km > _FASTEST_KMH * seconds / 3600) & (km > _FAST_KMH * (seconds + _ROUNDING_S) / 3600)
    is_standing = (km == 0) & (seconds > _LONGEST_STAND_S)
    is_odd = is_slow | is_fast | is_standing
    if not is_odd.any():
        return ""
    hop = is_odd.argmax()
    hours = seconds[hop] / 3600
    duration = f"{hours:.1f} hours" if hours >= 1 else f"{60 * hours:.0f} min"
    if is_standing[hop]:
        return f"stands for {duration} at one stop"
    if not hours:
        return f"takes no time for {km[hop]:,.1f} km"
    return f"takes {duration} for {km[hop]:,.1f} km, which is {km[hop] / hours:,.1f} km/h"
