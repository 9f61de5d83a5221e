"""`Markers`: the stations or kilometre posts that have both a position and a kilometre."""

from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np

from toras_geo.arrays import Floats, Objects, numbers, texts
from toras_geo.layer_kinds import LAYER_KINDS, POSTS, STATIONS
from toras_geo.route.anchors import Anchors
from toras_geo.route.legs import find_km_direction
from toras_geo.route.line import Line
from toras_geo.route.line_names import LineIndex
from toras_geo.route.stations import centres

# How far along the line a marker's point may be from its kilometre. A post's is often rounded to 100 m.
_SLACK_M = {POSTS: 100.0, STATIONS: 400.0}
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
        )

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
        return _settle_at_seam(anchors, line.length, self.reach_m) if line.is_ring else anchors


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
