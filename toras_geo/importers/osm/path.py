"""The path between places on an extract's running lines."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from toras_geo.arrays import Floats, Ints
from toras_geo.errors import InputError
from toras_geo.importers.osm.lines import Lines, find_lines, number_lines
from toras_geo.importers.osm.read import Railway
from toras_geo.importers.osm.stations import Waypoint
from toras_geo.importers.osm.tags import costs_per_metre, is_block_signal, signal_sense
from toras_geo.importers.osm.tracks import Tracks, draw_tracks
from toras_geo.importers.osm.ways import choose_by_tags, choose_tracks
from toras_geo.route.crs import WGS84, transform, working_crs
from toras_geo.route.graph import Graph
from toras_geo.route.joining import build_graph
from toras_geo.route.line import Line
from toras_geo.route.path import Stop, between
from toras_geo.route.track_path import TrackPath

_SAME_PLACE_M = 50
_ON_PATH_M = 0.5  # a stopping point this near the path is on its track
_SHORTEST_TRACK_M = 0.01
_MARGINS_M = (30_000, 150_000, 600_000)  # around the stops; a wider search is made only if a narrower one finds no path
_MARGIN_SHARE = 0.25  # of the straight distance through the stops, which is added to each margin


@dataclass(frozen=True)
class OsmPath:
    """A train's path through an extract."""

    path: TrackPath
    way: Ints  # for each of the path's segments, its row in `Railway.ways`
    tracks: Tracks  # all that the path could have taken
    lines: Lines
    start_name: str  # as mapped; empty if the user gave a position
    end_name: str

    @property
    def crs(self) -> CRS:
        """The CRS of the path."""
        return self.tracks.crs

    @cached_property
    def leg(self) -> Ints:
        """For each segment, how often the train has reversed before it."""
        turns_back = (self.path.xy[2:] == self.path.xy[:-2]).all(axis=1)
        return np.asarray(np.r_[0, np.cumsum(turns_back)])

    @property
    def reversal_m(self) -> Floats:
        """How far along the path each place is where the train reverses."""
        return self.path.m[np.flatnonzero(np.diff(self.leg)) + 1]

    @cached_property
    def line(self) -> Line:
        """The path as a line to measure along."""
        return Line(self.path.xy)

    @cached_property
    def sense(self) -> Floats:
        """For each segment, 1 if the train runs as the way is drawn, and -1 if it runs the other way."""
        return np.asarray(np.sign(np.diff(self.path.along, axis=1)[:, 0]))


def find_path(railway: Railway, waypoints: list[Waypoint]) -> OsmPath:
    """Find the cheapest path that a train can take through the waypoints. It reverses at one only if it must."""
    crs = working_crs([], np.vstack([waypoint.lonlat for waypoint in waypoints]))
    stops = [_to_stop(waypoint, crs) for waypoint in waypoints]
    _refuse_same_place(stops)
    tracks = draw_tracks(railway, choose_tracks(railway), crs)
    lines = find_lines(railway, tracks)
    way_costs = _price_ways(railway)
    try:
        path, way = _search_outwards(tracks, lines, stops, way_costs, may_reverse=False)
    except InputError:
        if len(stops) == 2:
            raise
        path, way = _search_outwards(tracks, lines, stops, way_costs, may_reverse=True)
    return OsmPath(
        path=path, way=way, tracks=tracks, lines=lines, start_name=waypoints[0].name, end_name=waypoints[-1].name
    )


def _to_stop(waypoint: Waypoint, crs: CRS) -> Stop:
    """Return a waypoint as the search needs it: in the working CRS, and with a name for messages."""
    xy = transform(waypoint.lonlat, WGS84, crs)
    return Stop(waypoint.name or waypoint.typed, xy, is_on_track=waypoint.is_on_track)


def _refuse_same_place(stops: list[Stop]) -> None:
    """Raise if the journey ends where it starts, and goes by no other place."""
    if len(stops) != 2:
        return
    start, end = stops
    apart_m = np.hypot(*(start.xy.mean(axis=0) - end.xy.mean(axis=0)))
    if apart_m < _SAME_PLACE_M:
        raise InputError("--from and --to are the same place. For a round trip, add --via.")


def _search_outwards(
    tracks: Tracks, lines: Lines, stops: list[Stop], way_costs: Floats, *, may_reverse: bool
) -> tuple[TrackPath, Ints]:
    """Search the tracks ever further from the stops. Return the first path found, and the way of each segment."""
    corridor = shapely.LineString([stop.xy[0] for stop in stops])
    distance_m = shapely.distance(shapely.get_point(tracks.pieces, 0), corridor)
    has_length = shapely.length(tracks.pieces) > _SHORTEST_TRACK_M
    distance_m = np.where(has_length, distance_m, np.inf)
    way_line = number_lines(lines.line)

    failure = InputError("there is no railway near those places.")
    searched_count = 0
    for margin_m in _MARGINS_M:
        reach_m = margin_m + corridor.length * _MARGIN_SHARE
        near = np.flatnonzero(distance_m <= reach_m)
        if len(near) == searched_count:
            continue
        near_ways = tracks.way[near]
        graph = build_graph(tracks.pieces[near], way_line[near_ways])
        try:
            path = _search(graph, stops, tracks.crs, way_costs[near_ways], may_reverse=may_reverse)
        except InputError as error:
            failure = error
            searched_count = len(near)
        else:
            return path, near_ways[path.piece]
    raise failure


def _search(graph: Graph, stops: list[Stop], crs: CRS, costs: Floats, *, may_reverse: bool) -> TrackPath:
    """Return the path that keeps to its lines, unless changing lines reaches more of the stops' own tracks."""
    keeping = between(graph, stops, crs, costs, may_reverse=may_reverse)
    missed_count = _count_missed_stops(keeping, stops)
    if not missed_count:
        return keeping
    without_lines = replace(graph, piece_line=np.zeros_like(graph.piece_line))
    changing = between(without_lines, stops, crs, costs, may_reverse=may_reverse)
    return changing if _count_missed_stops(changing, stops) < missed_count else keeping


def _count_missed_stops(path: TrackPath, stops: list[Stop]) -> int:
    """Count the stops that have stopping points, none of which is on the path."""
    drawn = shapely.LineString(path.xy)
    return sum(drawn.distance(shapely.MultiPoint(stop.xy)) > _ON_PATH_M for stop in stops if stop.is_on_track)


def _price_ways(railway: Railway) -> Floats:
    """Return a row for each way, with the cost of a metre as it is drawn and in the other direction."""
    signals = railway.nodes[choose_by_tags(railway.nodes, is_block_signal)]
    senses = signals["tags"].map(signal_sense).to_numpy(dtype=float)
    sense_by_id = pd.Series(senses, index=signals["id"])
    vertex_sense = sense_by_id.reindex(railway.node_ids).fillna(0).to_numpy()
    net_senses = np.bincount(railway.way_of, weights=vertex_sense, minlength=len(railway.ways))
    tags_and_senses = zip(railway.ways["tags"], net_senses.tolist(), strict=True)
    return np.array([costs_per_metre(tags, net_sense) for tags, net_sense in tags_and_senses])
