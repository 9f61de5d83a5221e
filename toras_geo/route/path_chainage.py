"""The chainage of a whole path: cut wherever it changes line or goes back on itself, and calibrated line by line."""

from dataclasses import dataclass, replace

import numpy as np

from toras_geo.arrays import Floats, Ints, Objects, runs
from toras_geo.errors import InputError
from toras_geo.findings import Findings
from toras_geo.route.calibration import Anchored, calibrate, find_anchors
from toras_geo.route.chainage import Chainage, counted_leg, join_chainages
from toras_geo.route.courses import find_courses
from toras_geo.route.line import Line
from toras_geo.route.markers import Markers
from toras_geo.route.parallel import PARALLEL_M
from toras_geo.route.railway import Railway
from toras_geo.route.track_path import TrackPath

_LONGEST_UNNAMED_M = 500.0  # a crossover or a station's track that names no line is part of the line before it
_SHORTEST_LINE_M = 5.0  # and so is a mere touch of another line
_LENGTH_TOLERANCE = 0.1


@dataclass(frozen=True, kw_only=True)
class _Stretch:
    """A part of a path on one line. If it was passed before, `earlier_m` is where it then started and ended."""

    path: TrackPath
    line: str
    start_m: float
    reverses: bool  # the train does, at its start
    earlier_m: tuple[float, float] | None

    @property
    def end_m(self) -> float:
        return self.start_m + self.path.length


def calibrate_path(
    railway: Railway,
    path: TrackPath,
    findings: Findings,
    *,
    stop_labels: tuple[str, ...] = (),
    used_m: tuple[float, float] = (-np.inf, np.inf),
) -> Chainage:
    """Return the chainage of a path. Only faults that bear on the part `used_m` are reported.

    `stop_labels` are the stations that the study names, which calibrate from further off.
    """
    stretches = _split_path(path, railway.tracks.line)
    markers = [_with_stops(each, stop_labels, is_one_stretch=len(stretches) == 1) for each in railway.markers]
    through = _through_kilometres(railway, path, stretches, stop_labels)

    parts: list[tuple[Chainage, float]] = []
    for stretch in stretches:
        so_far = join_chainages(parts, [each.reverses for each in stretches[: len(parts)]]) if parts else None
        if through is not None:
            chainage = _on_line(through.part(stretch.start_m, stretch.end_m), stretch.line)
        else:
            own_used_m = (min(used_m) - stretch.start_m, max(used_m) - stretch.start_m)
            chainage = _calibrate_stretch(railway, markers, stretch, so_far, findings, own_used_m)
        parts.append((chainage, stretch.path.length))
    return join_chainages(parts, [stretch.reverses for stretch in stretches])


def _with_stops(markers: Markers, stop_labels: tuple[str, ...], *, is_one_stretch: bool) -> Markers:
    """Let the named stations calibrate from further off, unless that might bring one onto another's line."""
    if stop_labels and (is_one_stretch or (markers.line != "").any()):
        return replace(markers, stop_labels=stop_labels)
    return markers


def _split_path(path: TrackPath, piece_lines: Objects) -> list[_Stretch]:
    """Cut a path where its line changes, where it reverses, and where it starts or stops going over the same track."""
    line = _smooth_lines(piece_lines[path.piece], path.m)
    earlier = _find_earlier_passes(path)
    is_again = earlier >= 0
    changes = (line[:-1] != line[1:]) | (is_again[:-1] != is_again[1:]) | (abs(np.diff(earlier)) > 1)
    reversals = path.reversals()
    cuts = np.union1d(np.flatnonzero(changes) + 1, reversals).tolist()

    stretches = []
    for first, stop in zip([0, *cuts], [*cuts, len(line)], strict=True):
        earlier_m = None
        if is_again[first]:
            is_same_way = path.along[earlier[first], 0] == path.along[first, 0]
            vertices = (
                [earlier[first], earlier[stop - 1] + 1] if is_same_way else [earlier[first] + 1, earlier[stop - 1]]
            )
            earlier_m = (float(path.m[vertices[0]]), float(path.m[vertices[1]]))
        stretches.append(
            _Stretch(
                path=path.take(first, stop) if cuts else path,
                line=line[first],
                start_m=float(path.m[first]),
                reverses=first in reversals,
                earlier_m=earlier_m,
            )
        )
    return stretches


def _smooth_lines(line: Objects, vertex_m: Floats) -> Objects:
    """Return each segment's line, where a short run of another, or of none, takes that of its neighbour."""
    first, stop = runs(line)
    length_m = vertex_m[stop] - vertex_m[first]
    counts = length_m >= np.where(line[first] == "", _LONGEST_UNNAMED_M, _SHORTEST_LINE_M)
    if not counts.any():
        return line
    kept = np.flatnonzero(counts)
    last_kept = kept[np.maximum(np.searchsorted(kept, np.arange(len(first)), "right") - 1, 0)]
    return np.repeat(line[first[last_kept]], stop - first)


def _find_earlier_passes(path: TrackPath) -> Ints:
    """Return for each segment the first that is the same piece of track, or -1 if that is itself."""
    ends = np.sort(path.along, axis=1)
    _, first_use, which = np.unique(ends[:, 0] + 1j * ends[:, 1], return_index=True, return_inverse=True)
    earlier = first_use[which]
    is_again = (earlier != np.arange(len(earlier))) & (ends[:, 0] != ends[:, 1])
    return np.where(is_again, earlier, -1)


def _through_kilometres(
    railway: Railway, path: TrackPath, stretches: list[_Stretch], stop_labels: tuple[str, ...]
) -> Chainage | None:
    """Return one run of kilometres for all the stretches, if stations that name no line give one without a fault.

    Many operators count on like that from one line to the next.
    """
    goes_back = any(stretch.earlier_m for stretch in stretches)
    names_lines = any((markers.line != "").any() for markers in railway.markers)
    if len(stretches) == 1 or goes_back or names_lines:
        return None
    markers = [replace(each, stop_labels=stop_labels) for each in railway.markers]
    anchored = find_anchors(railway.tracks, markers, path, "")
    if anchored.count < 2 or anchored.has_own_kilometres:
        return None
    faults = Findings()
    chainage = calibrate(anchored, faults, is_lenient=True)
    return None if faults.notes else chainage


def _on_line(chainage: Chainage, line: str) -> Chainage:
    """Return the chainage with all its legs on that line."""
    return replace(chainage, legs=tuple(replace(leg, line=line) for leg in chainage.legs))


def _calibrate_stretch(
    railway: Railway,
    markers: list[Markers],
    stretch: _Stretch,
    so_far: Chainage | None,
    findings: Findings,
    used_m: tuple[float, float],
) -> Chainage:
    """Return a stretch's chainage: as it was when passed before, or by its anchors, or its line's, or else counted."""
    if so_far is not None and stretch.earlier_m is not None:
        as_before = so_far.part(*stretch.earlier_m)
        if not any(leg.is_counted for leg in as_before.legs):
            return as_before

    anchored = find_anchors(railway.tracks, markers, stretch.path, stretch.line)
    if not anchored.tells_direction and stretch.line:
        borrowed = _from_whole_line(railway, anchored)
        if borrowed is not None:
            return borrowed
    is_used = used_m[1] > 0 and used_m[0] < stretch.path.length
    if anchored.count and is_used:
        return calibrate(anchored, findings, used_m=used_m)
    if anchored.count:
        return calibrate(anchored, Findings(), is_lenient=True)

    first_km = 0.0
    if so_far is not None and so_far.legs[-1].is_counted:
        first_km = float(so_far.km_at(np.array(stretch.start_m), is_end=True))
    return Chainage((counted_leg(stretch.line, first_km=first_km),))


def _from_whole_line(railway: Railway, anchored: Anchored) -> Chainage | None:
    """Return a stretch's chainage from the rest of its line, if that has enough anchors."""
    if not any(len(markers.km) for markers in railway.markers):
        return None
    tracks = railway.tracks.take(railway.pieces_by_line[anchored.name])
    for course in find_courses(tracks):
        whole = find_anchors(tracks, railway.markers, course.path, anchored.name)
        if whole.tells_direction:
            try:
                chainage = calibrate(whole, Findings())
            except InputError:
                continue
            borrowed = borrow_chainage(anchored.line, whole.line, chainage, within_m=PARALLEL_M)
            if borrowed is not None:
                return borrowed
    return None


def borrow_chainage(line: Line, other: Line, chainage: Chainage, *, within_m: float) -> Chainage | None:
    """Return the other line's chainage for one that runs along it within that distance; None if it does not."""
    m, offset_m = other.project(line.xy_at(np.linspace(0, line.length, 5)))
    along_other_m = abs(m[-1] - m[0])
    if offset_m.max() > within_m or abs(along_other_m - line.length) > _LENGTH_TOLERANCE * line.length:
        return None
    part = chainage.part(m[0], m[-1])
    scale = line.length / along_other_m
    legs = tuple(replace(leg, m=leg.m * scale) for leg in part.legs)
    return Chainage(legs, tuple(joint * scale for joint in part.joints))
