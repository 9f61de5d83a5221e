"""From a railway and a journey's places to the route: one calibrated line in the direction of travel."""

import itertools
from functools import reduce

import geopandas as gpd
import numpy as np
import shapely

from toras_geo.errors import InputError, listed
from toras_geo.findings import Findings
from toras_geo.route.chainage import FROM_ZERO, Chainage, join_chainages
from toras_geo.route.graph import Graph
from toras_geo.route.joining import GAP_M, build_graph
from toras_geo.route.network import require_kilometre_units
from toras_geo.route.path import Stop, describe_narrowest_gap, find_journey, trace_single_line
from toras_geo.route.path_chainage import calibrate_path
from toras_geo.route.places import SAME_PLACE_M, find_end_names, locate_stop, locate_turns, require_known_stations
from toras_geo.route.railway import Railway
from toras_geo.route.rings import start_at_lowest_kilometre
from toras_geo.route.stations import STATION_REACH_M, named
from toras_geo.route.survey import Route, Survey, TrackNames, WholeLine
from toras_geo.route.track_path import TrackPath, path_as_drawn
from toras_geo.route.tracks import Tracks
from toras_geo.study import Place

_LONGEST_DETOUR = 1.8
_DETOUR_SLACK_M = 10_000.0


def survey_route(
    railway: Railway,
    stations: gpd.GeoDataFrame | None,
    places: list[Place],
    findings: Findings,
    *,
    ends_m: tuple[float, float] | None = None,
) -> Survey:
    """Find the route through the places, and give it its lines and kilometres.

    Tracks that are one unbranched line are calibrated whole and then cut. Any others are searched first.
    `ends_m` says where on such a line the route starts and ends, if that is known already.
    """
    require_known_stations(stations, places)
    require_kilometre_units(railway.tracks)
    stop_labels = tuple(
        label for place in places if isinstance(place, str) for label in named(stations, place)["label"]
    )
    whole = _trace_whole(railway, has_places=bool(places))
    if whole is None:
        stops = [locate_stop(place, stations, railway.crs) for place in places]
        whole = find_journey(railway.graph, stops, railway.crs)
        _note_detours(whole, stops, findings)
        turns_m = [0.0, whole.length]
    elif ends_m is not None:
        turns_m = list(ends_m)
    elif places:
        chainage = FROM_ZERO
        if stations is not None and stations.geometry.isna().any():
            # Its findings are dropped: those that concern the route are made when the route itself is calibrated.
            chainage = calibrate_path(railway, whole, Findings(), stop_labels=stop_labels)
        turns_m = locate_turns(whole.line, places, chainage=chainage, stations=stations, crs=railway.crs)
    else:
        turns_m = [0.0, whole.length]
    if abs(np.diff(turns_m)).min() < SAME_PLACE_M:
        raise InputError("route: it starts and ends at the same place. Check `from` and `to`, or add a `via`.")

    route, path = _cut_route(railway, whole, turns_m, findings, stop_labels)
    _note_changes(route, path, findings)
    _note_gaps(route, path, railway.tracks, findings)
    start_m = turns_m[0]
    sign = 1 if start_m < turns_m[1] else -1
    whole_line = WholeLine(whole.line, start_m, sign) if len(turns_m) == 2 else WholeLine(route.line, 0.0, 1)
    laps = 2 if route.lap_m else 1
    known_from_m, known_to_m = sorted((sign * -start_m, sign * (laps * whole.length - start_m)))
    return Survey(
        route=route,
        railway=railway,
        pieces=np.unique(path.piece),
        links_m=np.column_stack([path.m[:-1], path.m[1:]])[path.is_link],
        track_names=TrackNames.along(path, railway.tracks.track),
        known_m=(known_from_m, max(known_to_m, route.line.length)),
        heights=railway.tracks.heights_along(path),
        end_names=find_end_names(stations, places),
        whole=whole_line,
    )


def _trace_whole(railway: Railway, *, has_places: bool) -> TrackPath | None:
    """Return the whole track if it is one unbranched line or ring, and else None, which only places can settle."""
    tracks = railway.tracks
    if len(tracks) == 1:
        return path_as_drawn(tracks.geometry)
    graph = railway.graph if has_places or len(railway.pieces_by_line) == 1 else build_graph(tracks.geometry)
    path = trace_single_line(graph)
    if path is None and not has_places:
        raise InputError(_explain_not_one_line(graph, railway))
    if path is None or (has_places and path.line.is_ring and len(railway.pieces_by_line) > 1):
        return None

    anchors = tracks.anchors_along(path)
    if path.line.is_ring:
        path = start_at_lowest_kilometre(path, anchors)
    # Unordered pieces have no drawn direction to speak of; their kilometres do.
    is_along_piece = np.diff(anchors.m) > 0
    falls = np.diff(anchors.km)[is_along_piece].sum() < 0
    return path.reversed() if falls and not has_places else path


def _cut_route(
    railway: Railway, whole: TrackPath, turns_m: list[float], findings: Findings, stop_labels: tuple[str, ...]
) -> tuple[Route, TrackPath]:
    """Calibrate a path, and return the route along it from each of `turns_m` to the next, with that route's path."""
    lap_m = 0.0
    used_m = (min(turns_m), max(turns_m))
    crosses_seam = max(turns_m) > whole.length + SAME_PLACE_M
    if crosses_seam:  # of a ring: the journey is cut from two laps
        lap_m = whole.length if turns_m[0] < turns_m[1] else -whole.length
        used_m = (0.0, whole.length)
    chainage = calibrate_path(railway, whole, findings, stop_labels=stop_labels, used_m=used_m)
    if crosses_seam:
        seam_km = chainage.km_at(np.array(whole.length), is_end=True)
        findings.note(f"route: it passes the ring's end, at km {seam_km:g}; kilometres count on from there.")
        whole = whole.then(whole)

    hops = list(itertools.pairwise(turns_m))
    path = reduce(TrackPath.then, [whole.part(start_m, end_m) for start_m, end_m in hops])
    parts: list[tuple[Chainage, float]] = [(chainage.part(a, b), abs(b - a)) for a, b in hops]
    joined = join_chainages(parts, reverses=[number > 0 for number in range(len(parts))])
    return Route(path.line, joined, railway.crs, lap_m=lap_m), path


def _note_changes(route: Route, path: TrackPath, findings: Findings) -> None:
    """Say where the train reverses or leaves the drawn track, and which lines it takes if there are several."""
    chainage = route.chainage
    for m in chainage.reversals:
        findings.note(f"route: the train reverses at {route.describe_place(m)}. What it passes twice counts twice.")
    if len(chainage.joints) > len(chainage.reversals):
        findings.note(f"route: it runs on {'; then '.join(route.describe_legs())}.")
    for link in np.flatnonzero(path.is_link):
        start_m, end_m = path.m[link : link + 2]
        findings.note(
            f"route: its lines do not touch at {route.describe_place(start_m)}. It is assumed that a train can change"
            f" there, and {end_m - start_m:,.0f} m of straight track stand for the points."
        )


def _note_gaps(route: Route, path: TrackPath, tracks: Tracks, findings: Findings) -> None:
    """Say where the path passes from piece to piece over a gap that is more than a slip of the pen."""
    first, _ = path.unbroken_runs()
    joints = first[1:][~path.is_link[first[1:]] & ~path.is_link[first[1:] - 1]]
    gap_m = np.hypot(*(tracks.drawn_xy(path.along[joints, 0]) - tracks.drawn_xy(path.along[joints - 1, 1])).T)
    gaps = zip(gap_m[gap_m > GAP_M], path.m[joints[gap_m > GAP_M]], strict=True)
    places = [f"{width_m:,.0f} m at {route.describe_place(m)}" for width_m, m in gaps]
    if places:
        findings.note(
            f"route: where the tracks have a gap, it is assumed to run straight on: {listed(places)}. Kilometres"
            " near there may be out by as much."
        )


def _note_detours(path: TrackPath, stops: list[Stop], findings: Findings) -> None:
    """Warn of a route that is far longer than the straight way past its places, as a gap in the tracks makes one."""
    straight_m = np.hypot(*np.diff([stop.xy[0] for stop in stops], axis=0).T).sum()
    if path.length > _LONGEST_DETOUR * straight_m + _DETOUR_SLACK_M:
        findings.note(
            f"route: it is {path.length / 1000:,.1f} km long, but its places are {straight_m / 1000:,.1f} km apart."
            " If trains take a shorter way, name a `via` on it, or look for a gap in the tracks."
        )


def one_shape(railway: Railway, stations: gpd.GeoDataFrame | None, places: list[Place]) -> Railway:
    """Keep the longest of a timetable's overlapping shapes that serves every place, or all of them if none does."""
    require_known_stations(stations, places)
    shapes = railway.tracks.geometry
    serves_all = np.ones(len(shapes), dtype=bool)
    for place in places:
        stop = locate_stop(place, stations, railway.crs)
        serves_all &= shapely.distance(shapes, shapely.multipoints(stop.xy)) <= STATION_REACH_M
    if not serves_all.any():
        return railway
    longest = np.argmax(np.where(serves_all, shapely.length(shapes), 0))
    return railway.only(np.array([longest]))


def _explain_not_one_line(graph: Graph, railway: Railway) -> str:
    """Return the message for tracks that have a gap or a branch, where the study does not say which way to go."""
    if not len(graph.piece):
        return "tracks: its pieces are too short to make a line. Check the layer's CRS."
    remedy = "Add [network] to score them all, or give [route] from and to, or keep one line with `where`."
    is_used = graph.degree > 0
    component_length_m = np.bincount(graph.component[graph.ends[:, 0]], weights=graph.length)
    is_in_longest = graph.component == component_length_m.argmax()
    is_cut_off = is_used & ~is_in_longest
    if is_cut_off.any():
        gap = describe_narrowest_gap(graph, is_in_longest, is_cut_off, railway.crs)
        return f"tracks: the pieces are not all connected. {gap} {remedy}"
    return f"tracks: they branch, so the route is not clear. {remedy}"
