"""Whose a feature is, where several tracks are within its reach: by the track that it names, lies on, or runs along."""

from dataclasses import dataclass

import numpy as np
import shapely

from toras_geo.arrays import Bools, Floats, Objects
from toras_geo.exposure.hosts import NEARER_M, ONE_FORMATION_M, PARALLEL_DEG, Hosts, find_hosts
from toras_geo.exposure.named_tracks import OWN_TRACK, apply_track_names, cut_where_its_track_ends
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.rows import Rows, Verdict, Verdicts
from toras_geo.exposure.shared_parts import cut_to_shared_parts
from toras_geo.exposure.spans import Spans
from toras_geo.layer_kinds import SIGNALS, LayerKind, Placing, Serves
from toras_geo.route.line import segments
from toras_geo.route.railway import Railway
from toras_geo.route.survey import Survey

_ON_ANOTHER_LINE = "it lies on the track of another line"
_ALONG_DEG = 4.0  # a tunnel's track that differs from the route by more than this passes over or under it
_ACROSS_SLOPE = 0.05
_ACROSS_STATION_SLOPE = 0.5  # a station's platforms may be drawn as one line from corner to corner
_TWIN_SHARE = 0.5
_ASIDE_M = 5.0
_SAMPLE_SHARES = np.array([0.1, 0.3, 0.7, 0.9])


@dataclass(frozen=True)
class Owned:
    """The intervals that count, with the track that each signal stands on, and why the other rows do not count."""

    placed: Placed
    tracks: Objects
    verdicts: Verdicts


def keep_own(kind: LayerKind, rows: Rows, placed: Placed, survey: Survey) -> Owned:
    """Leave out the intervals of features that belong to another track. `rows` are those of the whole layer."""
    if kind.serves is Serves.ITS_TRACK and survey.track_names is not None:
        placed = cut_where_its_track_ends(placed, rows.track[placed.row], survey.track_names)
    tracks = np.full(len(placed.row), OWN_TRACK, dtype=object)
    if kind.serves is Serves.ITS_LINE or survey.railway is None or not len(placed.row):
        return Owned(placed, tracks, {})

    reasons = np.full(len(placed.row), "", dtype=object)
    is_unsure = np.zeros(len(placed.row), dtype=bool)
    dimension = rows.dimension[placed.row]
    if survey.is_whole_line:  # so a row that names the line needs no more judging
        dimension = np.where(rows.line[placed.row] == "", dimension, -1)
    points = np.flatnonzero(dimension == 0)
    if len(points):
        reasons[points], tracks[points] = _judge_points(kind, rows, placed.take(points), survey, survey.railway)
    lines = np.flatnonzero((dimension == 1) & (kind.placing is Placing.EXTENT) & ~placed.is_vague)
    if len(lines):
        reasons[lines], is_unsure[lines] = _judge_lines(kind, rows, placed.take(lines), survey, survey.railway)
        if kind.value is None and (reasons[lines] != "").any():
            is_twin = _is_twin(placed, reasons == "", survey.route.line.length)
            reasons[lines[is_twin[lines] & (reasons[lines] != _ON_ANOTHER_LINE)]] = ""
        others = np.flatnonzero((dimension == 1) & (reasons != "") & ~is_unsure)
        placed, is_shared = cut_to_shared_parts(rows, placed, others, survey, survey.railway)
        reasons[is_shared] = ""
    if kind.serves is Serves.ITS_TRACK:
        apply_track_names(kind, rows.track[placed.row], placed, survey, reasons=reasons, tracks=tracks)

    is_kept = reasons == ""
    kept = placed.take(is_kept)
    verdicts = {
        int(placed.row[index]): Verdict("unplaced" if is_unsure[index] else "off_route", reasons[index])
        for index in np.flatnonzero(~is_kept)
    }
    return Owned(kept, tracks[is_kept], verdicts)


def _is_twin(placed: Placed, is_own: Bools, length_m: float) -> Bools:
    """Tell which intervals lie mostly along the route's own, as a tunnel's second bore does. The two are one."""
    own = Spans.covering(length_m, placed.start[is_own], placed.end[is_own])
    own_so_far_m = np.concatenate([[0], np.cumsum(own.values * np.diff(own.edges))])
    shared_m = np.interp(placed.end, own.edges, own_so_far_m) - np.interp(placed.start, own.edges, own_so_far_m)
    return np.asarray(shared_m >= _TWIN_SHARE * (placed.end - placed.start))


def _judge_points(
    kind: LayerKind, rows: Rows, placed: Placed, survey: Survey, railway: Railway
) -> tuple[Objects, Objects]:
    """Return why each point is not the route's, or "" if it is; and the track that it stands on."""
    route = survey.route
    xy = rows.xy[placed.row]
    m = placed.middle
    is_cut_short = (placed.start == 0) | (placed.end == route.line.length)
    is_cut_short |= kind.placing is Placing.EXTENT  # its point may be at either end
    if kind.placing is not Placing.POINT and is_cut_short.any():
        m[is_cut_short] = route.line.project(xy[is_cut_short])[0]
    hosts = find_hosts(xy, m, rows.line[placed.row], survey, railway)

    reasons = np.full(len(m), "", dtype=object)
    tracks = np.full(len(m), OWN_TRACK, dtype=object)
    is_parallel = hosts.angle_deg <= PARALLEL_DEG
    if kind.serves is Serves.TRACKS_BESIDE or kind.placing is Placing.EXTENT:
        reasons[hosts.is_other & ~is_parallel] = "it is on a track that crosses or leaves the route"
        reasons[hosts.is_other_line & (kind.serves is Serves.ITS_TRACK)] = _ON_ANOTHER_LINE
        return reasons, tracks

    is_beside = hosts.is_other & is_parallel & ~hosts.is_other_line
    is_in_network = route.width_m > 0
    if is_in_network:
        is_beside &= abs(hosts.left_m) <= route.width_m + NEARER_M
    may_count = is_beside & (is_in_network or kind.name == SIGNALS)
    reasons[hosts.is_other & ~may_count] = "it stands on another track"
    reasons[hosts.is_other_line] = "it stands on line " + hosts.line[hosts.is_other_line]
    if kind.name == SIGNALS:
        tracks[is_beside] = _name_by_position(hosts, is_beside, m, survey, railway)
        if is_in_network:
            tracks = np.where(hosts.track == "", tracks, hosts.track)
    return reasons, tracks


def _name_by_position(hosts: Hosts, chosen: Bools, m: Floats, survey: Survey, railway: Railway) -> list[str]:
    """Name the chosen hosts by where they lie as the kilometres rise: "left 2" is the second track on that side."""
    route_xy = survey.route.line.xy_at(m[chosen])
    across = hosts.xy[chosen] - route_xy
    margin = across / np.hypot(*across.T)[:, None] * NEARER_M / 2
    crossed, _ = railway.tree.query(segments(route_xy + margin, route_xy + across - margin), predicate="intersects")
    rank = np.bincount(crossed, minlength=len(route_xy)) + 1
    is_left = hosts.left_m[chosen] * survey.route.chainage.sign_at(m[chosen]) > 0
    return [f"{'left' if left else 'right'} {number}" for left, number in zip(is_left, rank, strict=True)]


def _judge_lines(
    kind: LayerKind, rows: Rows, placed: Placed, survey: Survey, railway: Railway
) -> tuple[Objects, Bools]:
    """Return why each drawn line is not the route's, or "" if it is; and whether that is only likely."""
    line = survey.route.line
    geometry = rows.geometry[placed.row]
    length_m = placed.end - placed.start
    m = placed.start[:, None] + length_m[:, None] * _SAMPLE_SHARES
    links = shapely.shortest_line(line.points_at(m.ravel()), np.repeat(geometry, len(_SAMPLE_SHARES)))
    route_xy, xy = shapely.get_coordinates(links).reshape(-1, 2, 2).transpose(1, 0, 2)
    reasons = np.full(len(geometry), "", dtype=object)

    # It crosses the route if it starts well to one side and ends well to the other, with neither end on the track.
    tangent = line.tangent_at(m.ravel())
    left_m = (tangent[:, 0] * (xy - route_xy)[:, 1] - tangent[:, 1] * (xy - route_xy)[:, 0]).reshape(m.shape)
    is_unsure = (left_m[:, 0] * left_m[:, -1] < 0) & (abs(left_m[:, [0, -1]]).min(axis=1) > _ASIDE_M)
    slope = _ACROSS_STATION_SLOPE if kind.serves is Serves.TRACKS_BESIDE else _ACROSS_SLOPE
    is_unsure &= abs(left_m[:, 0] - left_m[:, -1]) > slope * (m[:, -1] - m[:, 0])
    is_unsure &= rows.line[placed.row] == ""
    if is_unsure.any():
        ends = shapely.boundary(geometry[is_unsure])
        is_unsure[is_unsure] = ~(shapely.distance(ends, shapely.linestrings(line.xy)) <= _ASIDE_M)
    reasons[is_unsure] = "it runs across the track, and not along it"
    if kind.serves is Serves.TRACKS_BESIDE:
        return reasons, is_unsure

    nearest_m, _ = line.project(xy)
    nearest_m = np.where(abs(nearest_m - m.ravel()) <= 100, nearest_m, m.ravel())  # on this pass of the route
    hosts = find_hosts(xy, nearest_m, np.repeat(rows.line[placed.row], len(_SAMPLE_SHARES)), survey, railway)
    is_apart = ~hosts.is_same_line & (abs(hosts.left_m) > max(ONE_FORMATION_M, survey.route.width_m + NEARER_M))
    is_askew = hosts.angle_deg > np.where(hosts.is_same_line, PARALLEL_DEG, _ALONG_DEG)

    def mostly(holds: Bools) -> Bools:
        """Tell for each line whether half its samples lie on another track of which that holds."""
        return np.asarray((hosts.is_other & holds).reshape(m.shape).mean(axis=1) >= 0.5)

    is_on_other = mostly(is_askew | hosts.is_other_line)
    is_beside = mostly(is_apart) & ~is_on_other
    reasons[is_beside] = "it lies on another track beside the route"
    reasons[is_on_other] = "it lies on another track, which passes over, under or by the route"
    reasons[mostly(hosts.is_other_line)] = _ON_ANOTHER_LINE
    return reasons, (is_unsure | is_beside) & ~is_on_other
