"""Where a train runs in the dark."""

from dataclasses import dataclass

import numpy as np
from astral import sun

from toras_geo.arrays import Floats
from toras_geo.exposure.passing import Passing
from toras_geo.exposure.spans import Spans
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.survey import Route

CIVIL_TWILIGHT_DEG = -6.0
_STEP_M = 500.0
_BESIDE_STOP_M = 1e-4
_DAY_S = 86400.0
_J2000_S = 946_728_000.0  # noon on 1 January 2000, from which astronomers count centuries
_DAYS_IN_CENTURY = 36525
_KNOT_S = 6 * 3600
_SECONDS_PER_DEGREE = 240  # of the Earth's turning
_MINUTES_PER_DEGREE = 4


def sun_elevation(lonlat: Floats, seconds: Floats) -> Floats:
    """Return the sun's height above the horizon, in degrees, at each place and time (seconds since 1970, UTC).

    Astral gives the sun's slow terms every six hours; the rest is done in arrays.
    """
    first_knot = np.floor(seconds.min() / _KNOT_S)
    last_knot = np.floor(seconds.max() / _KNOT_S) + 1
    knots_s = np.arange(first_knot, last_knot + 1) * _KNOT_S
    centuries = (knots_s - _J2000_S) / _DAY_S / _DAYS_IN_CENTURY
    declination = np.radians(np.interp(seconds, knots_s, [sun.sun_declination(time) for time in centuries]))
    minutes_fast = np.interp(seconds, knots_s, [sun.eq_of_time(time) for time in centuries])

    since_midnight_deg = seconds % _DAY_S / _SECONDS_PER_DEGREE + minutes_fast / _MINUTES_PER_DEGREE
    hour_angle = np.radians(since_midnight_deg + lonlat[..., 0] - 180)
    latitude = np.radians(lonlat[..., 1])
    sine = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    return np.asarray(np.degrees(np.arcsin(np.clip(sine, -1, 1))))


@dataclass(frozen=True)
class Sky:
    """Points along a route at which the sun is looked at."""

    m: Floats
    lonlat: Floats

    @classmethod
    def over(cls, route: Route) -> "Sky":
        """Space the points evenly, from one end of the route to the other."""
        m = np.linspace(0, route.line.length, int(route.line.length // _STEP_M) + 2)
        return cls(m, transform(route.line.xy_at(m), route.crs, WGS84))

    def night(self, passing: Passing) -> Spans:
        """Return 1 where the sun is below civil twilight as the train passes, and 0 where it is not."""
        length = self.m[-1]
        spaced_m = (self.m + length * np.arange(passing.count)[:, None]).ravel()
        # The time jumps at a stop, and from one train to the next, so the sun is looked at on both sides.
        beside_stops_m = np.r_[passing.m - _BESIDE_STOP_M, passing.m + _BESIDE_STOP_M]
        m = np.union1d(spaced_m, np.clip(beside_stops_m, 0, length * passing.count))
        train = np.minimum(m // length, passing.count - 1)
        lonlat = self._lonlat_at(m - length * train)

        above_deg = sun_elevation(lonlat, passing.time_at(m)) - CIVIL_TWILIGHT_DEG
        is_dark = above_deg < 0
        turn = np.flatnonzero(np.diff(is_dark))
        turn_m = m[turn] + np.diff(m)[turn] * above_deg[turn] / (above_deg[turn] - above_deg[turn + 1])
        edges = np.r_[0, turn_m, m[-1]]
        values = is_dark[np.r_[0, turn + 1]].astype(float)
        return passing.only_where_it_runs(Spans(edges, values))

    def _lonlat_at(self, m: Floats) -> Floats:
        """Interpolate between the points, the short way across the date line."""
        return np.column_stack([np.interp(m, self.m, np.unwrap(degrees, period=360)) for degrees in self.lonlat.T])
