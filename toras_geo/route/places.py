"""Finding a journey's places (`from`, `via` and `to`) on the map, and along a single line."""

import itertools

import geopandas as gpd
import numpy as np
from pyproj import CRS

from toras_geo.errors import Errors, InputError
from toras_geo.route.chainage import FROM_ZERO, Chainage
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.line import Line
from toras_geo.route.path import Stop, require_near
from toras_geo.route.stations import STATION_REACH_M, centres, named
from toras_geo.study import Place

SAME_PLACE_M = 1.0
_ONE_STATION_M = 3000.0  # points of one name that are further apart than this along the line are two stations
_LAP_ROUNDING_M = 1e-3  # lets a whole lap of a ring count as no longer than the ring


def require_known_stations(stations: gpd.GeoDataFrame | None, places: list[Place]) -> None:
    """Raise one error that lists every place whose name is not a station's."""
    errors = Errors()
    for place in places:
        if isinstance(place, str):
            with errors.caught():
                named(stations, place)
    errors.raise_any()


def find_end_names(stations: gpd.GeoDataFrame | None, places: list[Place]) -> tuple[str | None, str | None]:
    """Return the stations layer's own names for the first and the last place; None for one that was not named."""
    if not places:
        return None, None
    return _station_name(stations, places[0]), _station_name(stations, places[-1])


def _station_name(stations: gpd.GeoDataFrame | None, place: Place) -> str | None:
    """Return the main name of the station at a place, or None if the place is a longitude and a latitude."""
    if not isinstance(place, str):
        return None
    return str(named(stations, place)["name"].iloc[0])


def locate_stop(
    place: Place,
    stations: gpd.GeoDataFrame | None,
    crs: CRS,
    *,
    line: Line | None = None,
    chainage: Chainage = FROM_ZERO,
) -> Stop:
    """Return a place's positions in that CRS.

    A station that has only a kilometre can be found only on a single `line`, by its `chainage`.
    """
    if not isinstance(place, str):
        lon, lat = place
        return Stop(f"[{lon}, {lat}]", transform(np.array([place]), WGS84, crs))
    rows = named(stations, place)
    xy = centres(rows.dropna(subset="geometry"))
    if len(xy):
        return Stop(place, xy)
    if line is None or "km" not in rows or rows["km"].isna().all():
        raise InputError(f"route: station '{place}' needs coordinates; a kilometre alone serves only on a single line.")
    m = chainage.m_at(rows["km"].dropna().to_numpy())
    if np.isnan(m).any():
        raise InputError(f"route: station '{place}' needs coordinates, as its kilometre does not occur just once.")
    is_on_line = (m > -STATION_REACH_M) & (m < line.length + STATION_REACH_M)
    if not is_on_line.all():
        first, last = chainage.km_at(np.array([0, line.length]))
        raise InputError(f"route: station '{place}' lies beyond the track, which runs from km {first:g} to {last:g}.")
    return Stop(place, line.xy_at(m))


def locate_turns(
    line: Line, places: list[Place], *, chainage: Chainage, stations: gpd.GeoDataFrame | None, crs: CRS
) -> list[float]:
    """Return the distances along a single line at which the journey starts, reverses and ends.

    On a ring, a distance above the line's length is on the second lap. `chainage` places stations with no position.
    """
    passings_m = []
    for place in places:
        stop = locate_stop(place, stations, crs, line=line, chainage=chainage)
        passings_m.append(_passings_m(line, _project_stop(line, stop)))
    ends_m = _choose_ends(passings_m, line.length)
    if ends_m is not None:
        return list(ends_m)

    stops_m = np.array([passing_m[0] for passing_m in passings_m])
    stops_m = stops_m[abs(np.diff(stops_m, prepend=np.inf)) >= SAME_PLACE_M]
    reverses = np.diff(np.sign(np.diff(stops_m))) != 0
    return [float(stops_m[0]), *stops_m[1:-1][reverses].tolist(), float(stops_m[-1])]


def _project_stop(line: Line, stop: Stop) -> float:
    """Return the distance along the line at which it comes nearest to the stop."""
    along_m, offset_m = line.project(stop.xy)
    require_near(stop, offset_m.min())
    is_beside_line = offset_m <= max(offset_m.min(), STATION_REACH_M)
    if np.ptp(along_m[is_beside_line]) > _ONE_STATION_M:
        raise InputError(f"route: two stations on the line are called {stop.name}. Give [longitude, latitude].")
    return float(np.clip(along_m[offset_m.argmin()], 0, line.length))


def _passings_m(line: Line, m: float) -> list[float]:
    """Return each distance at which a train passes that point: once on an open line, and in two laps of a ring."""
    if not line.is_ring:
        return [m]
    is_at_seam = min(m, line.length - m) < SAME_PLACE_M
    if is_at_seam:
        return [0.0, line.length, 2 * line.length]
    return [m, m + line.length]


def _choose_ends(passings_m: list[list[float]], length_m: float) -> tuple[float, float] | None:
    """Return the ends of the best journey that passes each place in turn, one way and within one lap, if any does."""
    journeys = []
    for stops_m in itertools.product(*passings_m):
        start_m = stops_m[0]
        end_m = stops_m[-1]
        is_one_way = list(stops_m) == sorted(stops_m, reverse=start_m > end_m)
        if is_one_way and abs(end_m - start_m) <= length_m + _LAP_ROUNDING_M:
            journeys.append((start_m, end_m))
    return min(journeys, key=_rank_ends, default=None)


def _rank_ends(ends_m: tuple[float, float]) -> tuple[bool, int, float, float]:
    """Rank first a journey that moves at all, then the shortest, then the earliest, then the one that runs as drawn."""
    start_m, end_m = ends_m
    return start_m == end_m, round(abs(end_m - start_m)), max(ends_m), start_m
