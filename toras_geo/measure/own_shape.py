"""The route of a study whose tracks are a GTFS feed's shapes: the shape of its own train, or else the longest."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Floats, runs
from toras_geo.errors import InputError, listed
from toras_geo.exposure.shapes import locate_calls
from toras_geo.exposure.timetable import Timetable
from toras_geo.findings import Findings
from toras_geo.layer_kinds import TRACKS
from toras_geo.measure.inputs import Inputs
from toras_geo.route.build import one_shape, survey_route
from toras_geo.route.chainage import join_chainages
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.doubling import doubles_back, find_parts, find_reversals, single_run_around
from toras_geo.route.line import Line
from toras_geo.route.places import locate_stop, require_known_stations
from toras_geo.route.railway import Railway
from toras_geo.route.stations import STATION_REACH_M
from toras_geo.route.survey import Survey, WholeLine
from toras_geo.route.tracks import Tracks
from toras_geo.study import Place

_SAME_LINE_M = 20.0  # a shape that keeps this near another is a part of it


class _Way(NamedTuple):
    """A trip's line from its first stop to its last, and how many shapes it is made of."""

    line: Line
    shape_count: int


def survey_shape(
    inputs: Inputs, stations: gpd.GeoDataFrame | None, places: list[Place], findings: Findings, *, for_all_trains: bool
) -> Survey:
    """Survey the route on one of the shapes.

    Where the train's own shape is only a part of the longest, a route with places keeps the longest, so that its
    kilometres are the same for every train. So does a route `for_all_trains`.
    """
    require_known_stations(stations, places)
    railway = one_shape(inputs.railway, stations, places)
    own = _find_own_way(inputs, stations, places, findings)
    shape_count = 0
    if own is not None and not ((places or for_all_trains) and _lies_along(own.line, railway)):
        shape_count = own.shape_count
        frame = gpd.GeoDataFrame({"label": ["the train's shape"]}, geometry=[shapely.LineString(own.line.xy)])
        railway = Railway.of(Tracks.of(frame), inputs.railway.markers, inputs.crs)
    elif own is None and not places and not inputs.study.trip.train and not _are_one_line(inputs.railway, railway):
        findings.note(
            "tracks: the feed's shapes take several ways, and the longest is assumed. Choose another with [route], or"
            " with a `train` in [trip]."
        )
    if len(places) == 2 and _is_plain_ring(railway):
        survey = _survey_arc(railway, inputs, own, stations=stations, places=places, findings=findings)
    else:
        survey = _survey_part(railway, stations, places, findings)
    survey = replace(survey, shape_count=shape_count)
    return _with_reversals(survey, findings) if len(railway.tracks) == 1 else survey


def _find_own_way(
    inputs: Inputs, stations: gpd.GeoDataFrame | None, places: list[Place], findings: Findings
) -> _Way | None:
    """Return the way of the study's train, if it has one that passes the places, and `where` chose no shape."""
    trip = inputs.study.trip
    feed = inputs.feeds.get(TRACKS)
    if feed is None or not trip.train or "shape_id" in inputs.study.layers.tracks.where:
        return None
    is_named = feed.named(trip.train)
    if trip.date is not None and (is_named & feed.running(trip.date)).any():
        is_named &= feed.running(trip.date)

    places_xy = [locate_stop(place, stations, inputs.crs).xy for place in places]
    patterns = {}
    for number in np.flatnonzero(is_named).tolist():
        calls = feed.calls_of(number)
        if len(calls) > 1:
            patterns[calls[["stop", "shape"]].to_numpy().tobytes()] = calls
    traced = [_trace_trip(inputs, feed, calls, findings) for calls in patterns.values()]
    ways = [way for way in traced if way is not None and _serves(way.line, places_xy)]
    if not ways:
        return None
    longest = max(ways, key=lambda way: way.line.length)
    drawn = shapely.LineString(longest.line.xy)
    if not places and not all(_keeps_near(way.line.xy, drawn, STATION_REACH_M) for way in ways):
        ids = listed(feed.keys_of(np.flatnonzero(is_named)))
        raise InputError(
            f"trip: several trains are called {trip.train}, and take different ways. Give one's id: {ids}."
        )
    return longest


def _serves(line: Line, places_xy: list[Floats]) -> bool:
    """Tell whether a line passes one of the positions of each place."""
    return all(line.project(xy)[1].min() <= STATION_REACH_M for xy in places_xy)


def _trace_trip(inputs: Inputs, feed: Timetable, calls: pd.DataFrame, findings: Findings) -> _Way | None:
    """Return a trip's way from its first stop to its last, over the shape of each of its parts."""
    lonlat = feed.stops[["lon", "lat"]].to_numpy(dtype=float)[calls["stop"].to_numpy()]
    stop_xy = transform(lonlat, WGS84, inputs.crs)
    shapes = calls["shape"].to_numpy()
    train = inputs.study.trip.train
    parts = []
    for first, stop in zip(*runs(shapes[:-1]), strict=True):
        xy = stop_xy[first : stop + 1]
        xy = xy[np.isfinite(xy).all(axis=1)]
        own = [transform(feed.shapes[shapes[first]], WGS84, inputs.crs)] if shapes[first] >= 0 else []
        part = _shortest_past(own, xy)
        if part is None:
            part = _shortest_past([shapely.get_coordinates(each) for each in inputs.railway.tracks.geometry], xy)
            outcome = "the longest shape" if part is None else "the shortest way past them on another train's shape"
            findings.note(
                f"tracks: train {train} has no shape that passes its stops in order, so {outcome} is assumed. Choose"
                ' one with where = { shape_id = "..." }.'
            )
        if part is None:
            return None
        parts.append(part)
    return _Way(_joined(parts), shape_count=len(set(shapes[:-1])))


def _shortest_past(shapes: list[Floats], stop_xy: Floats) -> tuple[Line, Floats] | None:
    """Return the shape with the shortest way past the stops, in their direction, and their places on it."""
    found = []
    for xy in shapes if len(stop_xy) > 1 else []:
        if np.isfinite(xy).all() and _keeps_near(stop_xy, shapely.LineString(xy), 4 * STATION_REACH_M):
            found.append(locate_calls(Line(xy), stop_xy))
    return min(filter(None, found), key=lambda each: np.ptp(each[1]), default=None)


def _joined(parts: list[tuple[Line, Floats]]) -> Line:
    """Lay shapes end to end, each from its first stop to its last. An outer end that is at its stop is kept whole."""
    vertices = []
    for number, (line, calls_m) in enumerate(parts):
        start_m, end_m = calls_m[[0, -1]]
        if number == 0 and start_m <= STATION_REACH_M:
            start_m = 0.0
        if number == len(parts) - 1 and end_m >= line.length - STATION_REACH_M:
            end_m = line.length
        xy = line.part(start_m, end_m).xy
        vertices.append(xy[1:] if number else xy)  # two shapes may meet a track apart, which is no bend
    return Line(np.vstack(vertices))


def _keeps_near(xy: Floats, shape: shapely.Geometry, within_m: float) -> bool:
    """Tell whether all those points are that near a shape."""
    shapely.prepare(shape)
    return bool(shapely.dwithin(shape, shapely.points(xy), within_m).all())


def _lies_along(own: Line, longest: Railway) -> bool:
    """Tell whether a train's way is a plain part of the railway's only shape."""
    if len(longest.tracks) > 1:
        return False
    shape = longest.tracks.geometry[0]
    whole = Line(shapely.get_coordinates(shape))
    if len(find_reversals(own)) or len(find_reversals(whole)):
        return False
    if whole.is_ring and not own.is_ring and own.length > whole.length / 2:  # a route on a ring takes the shorter way
        return False
    return _keeps_near(own.xy_at(np.arange(0, own.length, _SAME_LINE_M)), shape, _SAME_LINE_M)


def _are_one_line(all_shapes: Railway, longest: Railway) -> bool:
    """Tell whether every shape keeps near the longest."""
    return _keeps_near(all_shapes.tracks.vertices.xy, longest.tracks.geometry[0], STATION_REACH_M)


def _is_plain_ring(railway: Railway) -> bool:
    """Tell whether the railway is one closed shape that uses no track twice."""
    line = Line(shapely.get_coordinates(railway.tracks.geometry[0]))
    return len(railway.tracks) == 1 and line.is_ring and not doubles_back(line)


def _survey_arc(
    ring: Railway,
    inputs: Inputs,
    own: _Way | None,
    *,
    stations: gpd.GeoDataFrame | None,
    places: list[Place],
    findings: Findings,
) -> Survey:
    """Survey the way between two places on a ring: the train's own, or else the shorter."""
    ends_xy = np.array([locate_stop(place, stations, ring.crs).xy[0] for place in places])
    shapes = [own.line.xy] if own else [shapely.get_coordinates(each) for each in inputs.railway.tracks.geometry]
    travelled = _shortest_past(shapes, ends_xy)
    if travelled is None:
        return survey_route(ring, stations, places, findings)
    line, ends_m = travelled
    if own is not None:
        lon, lat = transform(line.xy_at(ends_m.mean(keepdims=True)), ring.crs, WGS84)[0]
        return survey_route(ring, stations, [places[0], (float(lon), float(lat)), places[1]], findings)

    survey = survey_route(ring, stations, places, findings)
    if np.ptp(ends_m) > survey.route.line.length + STATION_REACH_M:
        findings.note(
            "route: the shorter way round the ring is assumed, but the feed's shapes go the other way"
            f" ({np.ptp(ends_m) / 1000:.1f} km). For that, name a station on it in `via`."
        )
    return survey


def _survey_part(
    railway: Railway, stations: gpd.GeoDataFrame | None, places: list[Place], findings: Findings
) -> Survey:
    """Survey the route. On a shape that doubles back, that is just the part which passes the places in turn."""
    line = Line(shapely.get_coordinates(railway.tracks.geometry[0]))
    if not places or len(railway.tracks) > 1 or line.is_ring or not doubles_back(line):
        return survey_route(railway, stations, places, findings)
    parts = find_parts(line, [locate_stop(place, stations, railway.crs).xy for place in places])
    ends_m = parts[0] if parts else None
    lengths_km = [abs(end_m - start_m) / 1000 for start_m, end_m in parts]
    if parts and max(lengths_km) > lengths_km[0] + STATION_REACH_M / 1000:
        findings.note(
            f"route: the shape passes its start more than once, and the shortest way ({lengths_km[0]:.1f} km) is"
            f" assumed. For the longer ({max(lengths_km):.1f} km), name a station on it in `via`."
        )
    survey = survey_route(railway, stations, places, findings, ends_m=ends_m)
    if ends_m is None:
        return replace(survey, whole=WholeLine(survey.route.line, start_m=0.0, sign=1))

    # Stops are placed on the whole line, which must not pass them again beyond the route's ends.
    from_m, to_m = single_run_around(line, *ends_m)
    return replace(survey, whole=WholeLine(line.part(from_m, to_m), ends_m[0] - from_m, survey.whole.sign))


def _with_reversals(survey: Survey, findings: Findings) -> Survey:
    """Mark where the route's shape itself reverses, so that blocks end there and it is taken for no curve."""
    route = survey.route
    reversals_m = [m for m in find_reversals(route.line) if (abs(m - np.array(route.chainage.joints)) > 1).all()]
    if not reversals_m:
        return survey
    stretches = itertools.pairwise([0.0, *map(float, reversals_m), route.line.length])
    parts = [(route.chainage.part(start_m, end_m), end_m - start_m) for start_m, end_m in stretches]
    route = replace(route, chainage=join_chainages(parts, reverses=[number > 0 for number in range(len(parts))]))
    for m in reversals_m:
        findings.note(f"route: the train reverses at {route.describe_place(m)}. What it passes twice counts twice.")
    return replace(survey, route=route)
