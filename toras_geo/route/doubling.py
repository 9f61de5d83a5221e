"""Lines that run over the same track twice, as the shape of a train that reverses does."""

import numpy as np
import shapely

from toras_geo.arrays import Floats
from toras_geo.route.line import Line
from toras_geo.route.stations import STATION_REACH_M

_SLIP_M = 20.0
_SHORTEST_REVERSAL_M = 100.0  # a shorter step back is a slip in the drawing
_REVERSAL_COSINE = -0.9
_SAME_TRACK_M = 50.0
_STEP_M = 200.0
_LEAST_STEPS_RETRACED = 4  # fewer may be where a line crosses itself


def find_reversals(line: Line) -> Floats:
    """Return the distances at which a line goes back the way that it came."""
    plain = Line(
        shapely.get_coordinates(shapely.simplify(shapely.LineString(line.xy), _SLIP_M, preserve_topology=False))
    )
    if len(plain.xy) < 3:
        return np.empty(0)
    length_m = np.diff(plain.m)
    turns_back = (plain.tangent[:-1] * plain.tangent[1:]).sum(axis=1) < _REVERSAL_COSINE
    turns_back &= np.minimum(length_m[:-1], length_m[1:]) >= _SHORTEST_REVERSAL_M
    reversals_m = []
    for corner in np.flatnonzero(turns_back) + 1:
        at_corner_m = line.m[(line.xy == plain.xy[corner]).all(axis=1)]
        reversals_m.append(at_corner_m[abs(at_corner_m - plain.m[corner]).argmin()])
    return np.unique(reversals_m)


def doubles_back(line: Line) -> bool:
    """Tell whether a line reverses, or comes back along itself by way of a loop."""
    if len(find_reversals(line)):
        return True
    point, _, _ = line.passes(line.xy_at(np.arange(0, line.length, _STEP_M)), _SAME_TRACK_M)
    return bool((np.bincount(point) > 1).sum() >= _LEAST_STEPS_RETRACED)


def find_parts(line: Line, places_xy: list[Floats]) -> list[tuple[float, float]]:
    """Return the ends of each part of a line that passes the places in turn, with the shortest first.

    They run the way that the line is drawn, as its trains do, unless none does. Of parts that are about as long, the
    earlier comes first.
    """
    passes_m = [_find_passes(line, xy) for xy in places_xy]
    parts = _parts_one_way(passes_m, sign=1) or _parts_one_way(passes_m, sign=-1)
    about_shortest_m = min((abs(end - start) for start, end in parts), default=0) + STATION_REACH_M
    return sorted(parts, key=lambda part: max(abs(part[1] - part[0]), about_shortest_m))


def _parts_one_way(passes_m: list[Floats], *, sign: int) -> list[tuple[float, float]]:
    """Return a part from each pass of the first place, by the next pass of each other one in that direction."""
    parts = []
    for start_m in passes_m[0]:
        end_m = start_m
        for place_m in passes_m[1:]:
            ahead_m = sign * (place_m - end_m)
            end_m += sign * ahead_m[ahead_m >= 1].min(initial=np.inf)
        if np.isfinite(end_m):
            parts.append((float(start_m), float(np.clip(end_m, 0, passes_m[-1].max()))))
    return parts


def _find_passes(line: Line, xy: Floats) -> Floats:
    """Return, in order, each distance at which a line passes a place. Of its positions, the nearest counts."""
    _, offset_m = line.project(xy)
    _, m, _ = line.passes(xy[[offset_m.argmin()]], STATION_REACH_M)
    return m.clip(0, line.length)


def single_run_around(line: Line, start_m: float, end_m: float) -> tuple[float, float]:
    """Extend a part of a line to the reversals or ends on both sides, unless it would then use some track twice."""
    low_m, high_m = sorted((start_m, end_m))
    turns_m = np.r_[0, find_reversals(line), line.length]
    from_m = min(turns_m[turns_m <= low_m + _SHORTEST_REVERSAL_M].max(), low_m)
    to_m = max(turns_m[turns_m >= high_m - _SHORTEST_REVERSAL_M].min(), high_m)
    return (low_m, high_m) if doubles_back(line.part(from_m, to_m)) else (float(from_m), float(to_m))
