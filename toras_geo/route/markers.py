"""`Markers`: the stations or kilometre posts that have both a position and a kilometre."""

from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely

from toras_geo.arrays import Bools, Floats, Objects, lowest_in_each, numbers, texts
from toras_geo.layer_kinds import LAYER_KINDS, POSTS, STATIONS
from toras_geo.route.anchors import Anchors
from toras_geo.route.legs import find_km_direction
from toras_geo.route.line import Line
from toras_geo.route.line_names import LineIndex
from toras_geo.route.stations import centres

# How far along the line a marker's point may be from its kilometre. A post's is often rounded to 100 m.
_SLACK_M = {POSTS: 100.0, STATIONS: 400.0}
_MUCH_NEARER_M = {POSTS: 10.0, STATIONS: 150.0}
_STOP_REACH_M = 1000.0  # for a station that the study names as on its route


@dataclass(frozen=True, kw_only=True)
class Markers:
    """The rows of one layer that can calibrate a line. `stop_labels` are those that the study names as on its route."""

    layer: str
    xy: Floats
    km: Floats
    label: Objects
    line: Objects
    is_overlength: Floats
    nearest_line: Objects  # of one that names none, if it is much nearer to one line than to any other
    is_shared: Bools  # it names no line, and more than one is as near
    stop_labels: tuple[str, ...] = ()

    @classmethod
    def of(cls, layer: str, frame: gpd.GeoDataFrame) -> "Markers":
        """Return the markers among a layer's rows."""
        xy = centres(frame)
        km = numbers(frame, "km")
        is_usable = np.isfinite(km) & np.isfinite(xy[:, 0])
        return cls(
            layer=layer,
            xy=xy[is_usable],
            km=km[is_usable],
            label=texts(frame, "label")[is_usable],
            line=texts(frame, "line")[is_usable],
            is_overlength=numbers(frame, "km_overlength")[is_usable],
            nearest_line=np.full(is_usable.sum(), "", dtype=object),
            is_shared=np.zeros(is_usable.sum(), dtype=bool),
        )

    def among_lines(self, pieces: Objects, piece_lines: Objects) -> "Markers":
        """Return the markers, with what their positions tell of the line of each that names none."""
        unnamed = np.flatnonzero(self.line == "")
        named_pieces = np.flatnonzero(piece_lines != "")
        if not len(unnamed) or len(set(piece_lines[named_pieces])) < 2:
            return self
        points = np.asarray(shapely.points(self.xy[unnamed]))
        piece, point = shapely.STRtree(points).query(pieces[named_pieces], predicate="dwithin", distance=self.reach_m)
        line = piece_lines[named_pieces[piece]]
        offset_m = shapely.distance(points[point], pieces[named_pieces[piece]])
        nearest = lowest_in_each(point, offset_m)[np.searchsorted(np.unique(point), point)]
        is_rival = (line != line[nearest]) & (offset_m <= offset_m[nearest] + _MUCH_NEARER_M[self.layer])

        nearest_line = self.nearest_line.copy()
        nearest_line[unnamed[point]] = line[nearest]
        is_shared = np.isin(np.arange(len(self.km)), unnamed[point[is_rival]])
        return replace(self, nearest_line=np.where(is_shared, "", nearest_line), is_shared=is_shared)

    @property
    def slack_m(self) -> float:
        """How far along the line a marker's point may be from its kilometre."""
        return _SLACK_M[self.layer]

    @property
    def reach_m(self) -> float:
        """How far from the track a marker may stand."""
        return LAYER_KINDS[self.layer].least_reach_m

    @cached_property
    def _by_line(self) -> LineIndex:
        return LineIndex(self.line)

    def anchors_along(self, line: Line, name: str) -> Anchors:
        """Return the markers beside a stretch of the line of that name.

        Those that name no line may be any line's, so they count only where fewer than two name this one.
        """
        row = self._by_line.rows_for(name)
        if name:
            row = row[(self.nearest_line[row] == "") | (self.nearest_line[row] == name)]
        is_stop = np.isin(self.label[row], self.stop_labels) if self.stop_labels else np.zeros(len(row), dtype=bool)
        reach_m = np.where(is_stop, _STOP_REACH_M, self.reach_m)
        beyond_box_m = np.maximum(line.xy.min(axis=0) - self.xy[row], self.xy[row] - line.xy.max(axis=0))
        is_in_box = beyond_box_m.max(axis=1) <= reach_m
        row = row[is_in_box]
        m, offset_m = line.project(self.xy[row])

        is_used = offset_m <= reach_m[is_in_box]
        names_it = self.line[row] != ""
        if (is_used & names_it).sum() > 1:
            is_used &= names_it
        overlength_km = self.km[row][is_used & (self.is_overlength[row] > 0)]
        anchors = Anchors(
            layer=self.layer,
            m=m,
            km=self.km[row],
            name=self.label[row],
            slack_m=self.slack_m,
            overlengths=tuple(overlength_km.tolist()),
        ).take(is_used)
        if name and self.is_shared[row[is_used]].any():
            anchors = anchors.take(_is_borne_out(anchors, self.is_shared[row[is_used]]))
        return _settle_at_seam(anchors, line.length, self.reach_m) if line.is_ring else anchors


def _is_borne_out(anchors: Anchors, is_shared: Bools) -> Bools:
    """Tell which anchors are surely this line's. One at a junction is, if another place's kilometre fits it."""
    one, other = np.indices((is_shared.sum(), len(anchors))).reshape(2, -1)
    one = np.flatnonzero(is_shared)[one]
    is_elsewhere = abs(anchors.m[one] - anchors.m[other]) > anchors.slack_m
    fits = is_elsewhere & (anchors.agree(one, other, 1) | anchors.agree(one, other, -1))
    return ~is_shared | np.isin(np.arange(len(anchors)), one[fits])


def _settle_at_seam(anchors: Anchors, ring_m: float, reach_m: float) -> Anchors:
    """Put each marker that is where a ring closes at its start or its end, whichever its kilometre fits."""
    is_at_seam = np.minimum(anchors.m, ring_m - anchors.m) < reach_m
    if is_at_seam.all():
        return anchors
    others = anchors.take(~is_at_seam).in_order()
    metres_per_km = 1000 * find_km_direction(others)
    expected_m = np.median(others.m - metres_per_km * others.km) + metres_per_km * anchors.km
    laps_off = np.clip(np.round((expected_m - anchors.m) / ring_m), -1, 1)
    return replace(anchors, m=anchors.m + np.where(is_at_seam, laps_off, 0) * ring_m)
