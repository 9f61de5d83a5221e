"""From tracks, stations and a journey to the route: one calibrated line in the direction of travel."""

import itertools
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from scipy.spatial import KDTree

from toras_geo.arrays import Floats, Objects
from toras_geo.errors import Errors, InputError, naming
from toras_geo.findings import Findings, Problem
from toras_geo.route.chainage import FROM_ZERO, Anchors, Chainage, calibrate
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.graph import Graph, build_graph
from toras_geo.route.line import Line
from toras_geo.route.measures import track_anchors, track_heights
from toras_geo.route.path import Path, Stop, as_drawn, between, narrowest_gap, require_near, single_line
from toras_geo.route.stations import STATION_REACH_M, centres, named, station_anchors
from toras_geo.study import Place

_SHORTEST_M = 1.0
_ONE_STATION_M = 3000.0


@dataclass(frozen=True)
class Route:
    line: Line
    chainage: Chainage
    crs: CRS
    lap_m: float = 0  # where it crosses a ring's seam: how much further on the same kilometre comes again

    def lap_shift(self, start: Floats, end: Floats, slack_m: float = 0) -> Floats:
        """What to add to intervals placed by kilometre that miss the route, to reach it beyond a ring's seam."""
        return np.asarray(self.lap_m * (end < -slack_m if self.lap_m > 0 else start > self.line.length + slack_m))

    def km_range(self) -> tuple[float, float]:
        start, end = self.chainage.km_at(np.array([0, self.line.length]))
        return float(start), float(end)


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
    heights: tuple[Floats, Floats] | None  # (m, z)
    end_names: tuple[str | None, str | None]
    whole: WholeLine

    @classmethod
    def without_tracks(cls, route: Route) -> "Survey":
        """For a stored route, whose tracks are not at hand: it stands for them."""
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
        """The same track, travelled the other way."""
        line, length = self.route.line, self.route.line.length
        return replace(
            self,
            route=Route(line.part(length, 0), self.route.chainage.part(length, 0), self.route.crs, -self.route.lap_m),
            known_m=(length - self.known_m[1], length - self.known_m[0]),
            heights=self.heights and (length - self.heights[0][::-1], self.heights[1][::-1]),
            end_names=self.end_names[::-1],
            whole=WholeLine(self.whole.line, self.whole.start_m + self.whole.sign * length, -self.whole.sign),
        )


def survey_route(
    tracks: gpd.GeoDataFrame,
    stations: gpd.GeoDataFrame | None,
    places: list[Place],
    findings: Findings,
    *,
    stations_calibrate: bool = True,
) -> Survey:
    """A single line is calibrated whole and then cut; a network is searched first. Both frames are in true metres."""
    pieces = tracks.geometry.to_numpy()
    graph = build_graph(pieces) if len(pieces) > 1 else None
    path = as_drawn(pieces) if graph is None else single_line(graph)
    _check_names(stations, places)
    is_whole = path is not None
    if path is None:
        assert graph is not None
        if not places:
            raise InputError(_not_one_line(graph, tracks.crs))
        path = between(graph, [_stop(place, stations, tracks.crs, None) for place in places], tracks.crs)

    anchors = _anchors(tracks, stations if stations_calibrate else None, path, places)
    if is_whole and not places and graph is not None and _run_down(track_anchors(tracks, path)):
        path = path.reversed()  # unordered pieces have no drawn direction to speak of; their kilometres do
        anchors = _anchors(tracks, stations if stations_calibrate else None, path, places)
    line = Line(path.xy)
    start, end = _ends(line, anchors, stations, places, tracks.crs) if is_whole and places else (0.0, line.length)
    if abs(end - start) < _SHORTEST_M:
        raise InputError("route: it starts and ends at the same place. Check `from` and `to`, or add a `via`.")
    sign, lap_m = 1 if start < end else -1, line.length * (max(start, end) > line.length)
    chainage = _chainage(anchors, line, (0, lap_m) if lap_m else (start, end), findings)
    heights, whole = track_heights(tracks, path), line
    if lap_m:  # across a ring's seam: the journey is cut from two laps
        findings.note(
            f"route: it passes the ring's end, at km {chainage.km_at(np.array(lap_m)):g}; kilometres count on from"
            " there."
        )
        line = Line(np.vstack([line.xy, line.xy[1:]]))
        heights = heights and (np.r_[heights[0], heights[0] + lap_m], np.tile(heights[1], 2))
    low, high = sorted((sign * -start, sign * (line.length - start)))
    return Survey(
        Route(line.part(start, end), chainage.part(start, end), tracks.crs, sign * lap_m),
        pieces,
        (low, high),
        bool(anchors),
        None if heights is None else ((sign * (heights[0] - start))[::sign], heights[1][::sign]),
        (_name(stations, places[:1]), _name(stations, places[-1:])),
        WholeLine(whole, start, sign),
    )


def one_shape(shapes: gpd.GeoDataFrame, stations: gpd.GeoDataFrame | None, places: list[Place]) -> gpd.GeoDataFrame:
    """Of a timetable's overlapping shapes, the longest that serves every place; or all of them if none does."""
    _check_names(stations, places)
    serves = np.ones(len(shapes), dtype=bool)
    for place in places:
        serves &= (
            shapes.distance(shapely.multipoints(_stop(place, stations, shapes.crs, None).xy)).to_numpy()
            <= STATION_REACH_M
        )
    return (
        shapes.iloc[[np.argmax(shapes.length.to_numpy() * serves)]].reset_index(drop=True) if serves.any() else shapes
    )


def _name(stations: gpd.GeoDataFrame | None, end: list[Place]) -> str | None:
    return str(named(stations, end[0])["name"].iloc[0]) if end and isinstance(end[0], str) else None


def _check_names(stations: gpd.GeoDataFrame | None, places: list[Place]) -> None:
    errors = Errors()
    for name in (place for place in places if isinstance(place, str)):
        with errors.caught():
            named(stations, name)
    errors.raise_any()


def _run_down(anchors: Anchors) -> bool:
    return len(anchors) > 1 and bool(anchors.km[-1] < anchors.km[0])


def _not_one_line(graph: Graph, crs: CRS) -> str:
    remedy = "Give [route] from and to, or keep one line with `where`."
    used = graph.degree > 0
    largest = graph.component == np.bincount(graph.component[graph.ends[:, 0]], graph.length).argmax()
    if (used & ~largest).any():
        gap = narrowest_gap(graph.xy[used & largest], graph.xy[used & ~largest], crs)
        return f"tracks: the pieces are not all connected. {gap} {remedy}"
    return f"tracks: they branch, so the route is not clear. {remedy}"


def _stop(place: Place, stations: gpd.GeoDataFrame | None, crs: CRS, line: tuple[Line, Chainage] | None) -> Stop:
    if not isinstance(place, str):
        return Stop(f"[{place[0]}, {place[1]}]", transform(np.array([place]), WGS84, crs))
    rows = named(stations, place)
    xy = centres(rows.dropna(subset="geometry"))
    if len(xy):
        return Stop(place, xy)
    if line is None or "km" not in rows or rows["km"].isna().all():
        raise InputError(f"route: station '{place}' needs coordinates; a kilometre alone serves only on a single line.")
    m = line[1].m_at(rows["km"].dropna().to_numpy())
    if not ((m > -STATION_REACH_M) & (m < line[0].length + STATION_REACH_M)).all():
        first, last = line[1].km_at(np.array([0, line[0].length]))
        raise InputError(f"route: station '{place}' lies beyond the track, which runs from km {first:g} to {last:g}.")
    return Stop(place, line[0].xy_at(m))


def _ends(
    line: Line, anchors: dict[str, Anchors], stations: gpd.GeoDataFrame | None, places: list[Place], crs: CRS
) -> tuple[float, float]:
    """Where the journey starts and ends on a single line."""
    by_km_only = stations is not None and stations.geometry.isna().any()
    chainage = _chainage(anchors, line, (0, line.length), Findings()) if by_km_only else FROM_ZERO
    options = []
    for place in places:
        stop = _stop(place, stations, crs, (line, chainage))
        along, offset = line.project(stop.xy)
        require_near(stop, offset.min())
        if np.ptp(along[offset <= max(offset.min(), STATION_REACH_M)]) > _ONE_STATION_M:
            raise InputError(f"route: two stations on the line are called {stop.name}. Give [longitude, latitude].")
        m = float(np.clip(along[offset.argmin()], 0, line.length))
        at_seam = line.is_ring and min(m, line.length - m) < _SHORTEST_M
        options.append(
            [0.0, line.length, 2 * line.length] if at_seam else [m, m + line.length] if line.is_ring else [m]
        )
    journeys = [
        (stops[0], stops[-1])
        for stops in itertools.product(*options)
        if list(stops) == sorted(stops, reverse=stops[0] > stops[-1])
        and abs(stops[-1] - stops[0]) <= line.length + 1e-3
    ]
    if not journeys:
        raise InputError("route: `via` does not lie between `from` and `to`, so the train would have to reverse.")
    return min(journeys, key=lambda ends: (ends[0] == ends[1], round(abs(ends[1] - ends[0])), max(ends), ends[0]))


def _anchors(
    tracks: gpd.GeoDataFrame, stations: gpd.GeoDataFrame | None, path: Path, places: list[Place]
) -> dict[str, Anchors]:
    """The layers that can calibrate the path, the more exact first."""
    found = {"tracks": track_anchors(tracks, path)}
    if stations is not None:
        ends = [label for place in places if isinstance(place, str) for label in named(stations, place)["label"]]
        with naming("stations"):
            found["stations"] = station_anchors(stations, Line(path.xy), ends)
    return {layer: anchors for layer, anchors in found.items() if len(anchors)}


def _chainage(anchors: dict[str, Anchors], line: Line, ends: tuple[float, float], findings: Findings) -> Chainage:
    if not anchors:
        return FROM_ZERO
    layer, chosen = next(iter(anchors.items()))
    if len(anchors) == 2:
        chosen = _with_stations(chosen, anchors["stations"], findings)
    nearby = chosen.around(*sorted(ends))
    with naming(layer):
        chainage, jumps = calibrate(nearby if len(nearby) > 1 else chosen)
    if len(chainage.m) == 1:
        findings.note(f"{layer}: only {chosen.name[0]} has a kilometre; they are taken to rise as the line is drawn.")
    for m, reason in jumps:
        findings.note(f"{layer}: {reason}.")
        findings.problems.append(Problem(layer, "kilometres", "doubtful", reason, line.points_at(np.array([m]))[0]))
    return chainage


def _with_stations(track: Anchors, stations: Anchors, findings: Findings) -> Anchors:
    """The track's anchors, and between them those stations whose kilometres are of the same series."""
    with naming("tracks"):
        chainage, _ = calibrate(track)
    apart = KDTree(track.m[:, None]).query(stations.m[:, None])[0]
    miss = abs(chainage.m_at(stations.km) - stations.m)
    agrees = miss <= stations.slack_m + 0.05 * apart
    for name in stations.name[~agrees]:
        findings.note(f"stations: the kilometre of {name} disagrees with the track's own, which are used.")
    extra = stations.take(agrees & (apart > 2 * stations.slack_m))
    slack = stations.slack_m if len(extra) else track.slack_m
    return Anchors(np.r_[track.m, extra.m], np.r_[track.km, extra.km], np.r_[track.name, extra.name], slack)
