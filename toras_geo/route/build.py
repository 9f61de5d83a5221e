"""From tracks, stations and a journey to the route: one calibrated line in the direction of travel."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from toras_geo.arrays import Floats, Objects
from toras_geo.errors import InputError
from toras_geo.findings import Findings
from toras_geo.route.calibration import calibrate_line, find_anchors
from toras_geo.route.chainage import Chainage
from toras_geo.route.graph import Graph, build_graph
from toras_geo.route.line import Line
from toras_geo.route.measures import TrackHeights, track_heights
from toras_geo.route.path import TrackPath, between, describe_narrowest_gap, path_as_drawn, trace_single_line
from toras_geo.route.places import SAME_PLACE_M, find_end_names, locate_ends, locate_stop, require_known_stations
from toras_geo.route.stations import STATION_REACH_M
from toras_geo.study import Place


@dataclass(frozen=True)
class Route:
    """A line in the direction of travel, with its kilometres."""

    line: Line
    chainage: Chainage
    crs: CRS
    lap_m: float = 0  # where it crosses a ring's seam: how much further on the same kilometre comes again
    width_m: float = 0  # in a network: how far off the parallel tracks lie that it stands for

    def lap_shift(self, start: Floats, end: Floats, slack_m: float = 0) -> Floats:
        """Return what to add to intervals placed by kilometre that miss the route, to reach it beyond a ring's seam."""
        is_before_route = end < -slack_m
        is_after_route = start > self.line.length + slack_m
        is_a_lap_off = is_before_route if self.lap_m > 0 else is_after_route
        laps = np.where(is_a_lap_off, 1.0, 0.0)
        return laps * self.lap_m

    def km_range(self) -> tuple[float, float]:
        """Return the kilometres at which the route starts and ends."""
        start_km = self.chainage.km_at(np.array(0.0))
        end_km = self.chainage.km_at(np.array(self.line.length), is_end=True)
        return float(start_km), float(end_km)

    def turned(self) -> "Route":
        """Return the same route, travelled the other way."""
        length = self.line.length
        return replace(self, line=self.line.part(length, 0), chainage=self.chainage.part(length, 0), lap_m=-self.lap_m)


@dataclass(frozen=True)
class WholeLine:
    """The line that a route was cut from. The route starts at `start_m` on it; `sign` is -1 if it runs against it."""

    line: Line
    start_m: float
    sign: int


@dataclass(frozen=True)
class Survey:
    """A route, with what only its tracks can tell."""

    route: Route
    tracks: Objects  # every piece, on the route or not
    known_m: tuple[float, float]  # how far before and after the route its kilometres still mean track
    is_calibrated: bool
    heights: TrackHeights | None
    end_names: tuple[str | None, str | None]
    whole: WholeLine

    @classmethod
    def without_tracks(cls, route: Route) -> "Survey":
        """Return the survey of a stored route. Its tracks are not at hand, so the route stands for them."""
        return cls(
            route=route,
            tracks=np.array([shapely.linestrings(route.line.xy)], dtype=object),
            known_m=(0.0, route.line.length),
            is_calibrated=True,
            heights=None,
            end_names=(None, None),
            whole=WholeLine(route.line, start_m=0.0, sign=1),
        )

    @property
    def ring_m(self) -> float | None:
        """The length of the ring that the route is on, if it is on one."""
        return self.whole.line.length if self.whole.line.is_ring else None

    def turned(self) -> "Survey":
        """Return the survey of the same track, travelled the other way."""
        length = self.route.line.length
        known_from_m, known_to_m = self.known_m
        start_name, end_name = self.end_names
        end_on_whole_m = self.whole.start_m + self.whole.sign * length
        return replace(
            self,
            route=self.route.turned(),
            known_m=(length - known_to_m, length - known_from_m),
            heights=None if self.heights is None else self.heights.turned(length),
            end_names=(end_name, start_name),
            whole=WholeLine(self.whole.line, start_m=end_on_whole_m, sign=-self.whole.sign),
        )


def survey_route(
    tracks: gpd.GeoDataFrame,
    stations: gpd.GeoDataFrame | None,
    places: list[Place],
    findings: Findings,
    *,
    stations_calibrate: bool = True,
) -> Survey:
    """Find the route through the places, and give it its kilometres.

    A single line is calibrated whole and then cut; a network is searched first. Both frames are in true metres.
    """
    crs = _crs_of(tracks)
    pieces = tracks.geometry.to_numpy()
    path, is_single_line = _find_path(pieces, stations, places, crs)

    anchor_stations = stations if stations_calibrate else None
    anchors = find_anchors(tracks, anchor_stations, path, places)
    if not places and len(pieces) > 1 and anchors.tracks.km_falls:
        path = path.reversed()  # unordered pieces have no drawn direction to speak of; their kilometres do
        anchors = find_anchors(tracks, anchor_stations, path, places)

    whole_line = Line(path.xy)
    start_m = 0.0
    end_m = whole_line.length
    if is_single_line and places:
        start_m, end_m = locate_ends(whole_line, places, anchors=anchors, stations=stations, crs=crs)
    if abs(end_m - start_m) < SAME_PLACE_M:
        raise InputError("route: it starts and ends at the same place. Check `from` and `to`, or add a `via`.")

    heights = track_heights(tracks, path)
    if max(start_m, end_m) > whole_line.length:  # across a ring's seam: the journey is cut from two laps
        lap_m = whole_line.length
        chainage = calibrate_line(whole_line, anchors, (0, lap_m), findings)
        seam_km = chainage.km_at(np.array(lap_m))
        findings.note(f"route: it passes the ring's end, at km {seam_km:g}; kilometres count on from there.")
        line = Line(np.vstack([whole_line.xy, whole_line.xy[1:]]))
        if heights is not None:
            heights = heights.with_second_lap(lap_m)
    else:
        lap_m = 0.0
        chainage = calibrate_line(whole_line, anchors, (start_m, end_m), findings)
        line = whole_line

    sign = 1 if start_m < end_m else -1
    known_from_m, known_to_m = sorted((sign * -start_m, sign * (line.length - start_m)))
    return Survey(
        route=Route(line.part(start_m, end_m), chainage.part(start_m, end_m), crs, lap_m=sign * lap_m),
        tracks=pieces,
        known_m=(known_from_m, known_to_m),
        is_calibrated=not anchors.is_empty,
        heights=None if heights is None else heights.measured_from(start_m, sign),
        end_names=find_end_names(stations, places),
        whole=WholeLine(whole_line, start_m, sign),
    )


def one_shape(shapes: gpd.GeoDataFrame, stations: gpd.GeoDataFrame | None, places: list[Place]) -> gpd.GeoDataFrame:
    """Return the longest of a timetable's overlapping shapes that serves every place, or all of them if none does."""
    require_known_stations(stations, places)
    serves_all = np.ones(len(shapes), dtype=bool)
    for place in places:
        stop = locate_stop(place, stations, _crs_of(shapes))
        distance_m = shapely.distance(shapes.geometry.to_numpy(), shapely.multipoints(stop.xy))
        serves_all &= distance_m <= STATION_REACH_M
    if not serves_all.any():
        return shapes
    longest = int(np.argmax(np.where(serves_all, shapes.length.to_numpy(), 0)))
    return shapes.iloc[[longest]].reset_index(drop=True)


def _crs_of(frame: gpd.GeoDataFrame) -> CRS:
    """Return the CRS of a frame that has been put in true metres, and so has one."""
    assert frame.crs is not None
    return frame.crs


def _find_path(
    pieces: Objects, stations: gpd.GeoDataFrame | None, places: list[Place], crs: CRS
) -> tuple[TrackPath, bool]:
    """Return a path, and whether the pieces form a single line.

    The path of a single line is the whole of it, whatever the places. In a network it runs through the places.
    """
    require_known_stations(stations, places)
    if len(pieces) <= 1:
        return path_as_drawn(pieces), True
    graph = build_graph(pieces)
    path = trace_single_line(graph)
    if path is not None:
        return path, True
    if not places:
        raise InputError(_explain_not_one_line(graph, crs))
    stops = [locate_stop(place, stations, crs) for place in places]
    return between(graph, stops, crs), False


def _explain_not_one_line(graph: Graph, crs: CRS) -> str:
    """Return the message for tracks that have a gap or a branch, where the study does not say which way to go."""
    remedy = "Give [route] from and to, or keep one line with `where`."
    is_used = graph.degree > 0
    component_length_m = np.bincount(graph.component[graph.ends[:, 0]], weights=graph.length)
    is_in_longest = graph.component == component_length_m.argmax()
    is_cut_off = is_used & ~is_in_longest
    if is_cut_off.any():
        gap = describe_narrowest_gap(graph.xy[is_used & is_in_longest], graph.xy[is_cut_off], crs)
        return f"tracks: the pieces are not all connected. {gap} {remedy}"
    return f"tracks: they branch, so the route is not clear. {remedy}"
