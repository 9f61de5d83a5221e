"""`Tracks`: the pieces of the tracks layer as arrays, and what they say along a path: kilometres and heights."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from toras_geo.arrays import Bools, Floats, Ints, Objects, numbers, runs, texts
from toras_geo.route.anchors import Anchors
from toras_geo.route.gradient_error import STEEPEST_PERMILLE
from toras_geo.route.graph import PieceVertices, list_vertices
from toras_geo.route.line_names import line_key, natural_order
from toras_geo.route.track_path import TrackPath

_SLACK_M = 50.0  # how far off the position of a track's own kilometre may be
_STEEPEST = STEEPEST_PERMILLE / 1000
_IMPOSSIBLE_HEIGHT = 9000  # a Z this far from 0 stands for "no data"


class TrackHeights(NamedTuple):
    """The track's height `z` at each of the distances `m`, which rise. NaN where it has none."""

    m: Floats
    z: Floats

    def turned(self, length_m: float) -> "TrackHeights":
        """Return the heights along a route of that length, travelled the other way."""
        return TrackHeights(length_m - self.m[::-1], self.z[::-1])


@dataclass(frozen=True, kw_only=True)
class Tracks:
    """Single lines in a CRS of true metres. Each array has a row for each piece."""

    geometry: Objects
    label: Objects
    line: Objects  # one spelling for each line; "" for none
    track: Objects
    end_km: Floats  # (pieces, 2): at its first vertex and at its last
    measures_km: Objects  # an array with the kilometre of each vertex, or None
    overlength_km: Floats  # where it ends, if that is written as an overlength

    @classmethod
    def of(cls, frame: gpd.GeoDataFrame) -> "Tracks":
        """Return the pieces of a cleaned tracks layer, each taken to be drawn from its `from_km` to its `to_km`."""
        end_km = np.column_stack([numbers(frame, "from_km"), numbers(frame, "to_km")])
        is_overlength = (numbers(frame, "from_km_overlength") > 0) | (numbers(frame, "to_km_overlength") > 0)
        has_measures = "measures_km" in frame
        return cls(
            geometry=frame.geometry.to_numpy(),
            label=texts(frame, "label"),
            line=_in_one_spelling(texts(frame, "line")),
            track=texts(frame, "track"),
            end_km=end_km,
            measures_km=frame["measures_km"].to_numpy() if has_measures else np.full(len(frame), None),
            overlength_km=np.where(is_overlength, end_km.max(axis=1), np.nan),
        )

    def __len__(self) -> int:
        return len(self.geometry)

    def take(self, which: Ints | Bools) -> "Tracks":
        """Return the pieces that an index or a mask picks."""
        return Tracks(**{field.name: getattr(self, field.name)[which] for field in fields(self)})

    @cached_property
    def vertices(self) -> PieceVertices:
        """Every vertex, in the order drawn."""
        return list_vertices(self.geometry)

    @cached_property
    def line_numbers(self) -> Ints:
        """For each piece a number that it shares with the others of its line; 0 if it has none."""
        _, numbers_with_blank = np.unique(np.r_[[""], self.line].astype(str), return_inverse=True)
        return numbers_with_blank[1:]

    def drawn_xy(self, along: Floats) -> Floats:
        """Return where places on the pieces were drawn, before any end was moved to close a gap."""
        return np.column_stack([np.interp(along, self.vertices.along, axis) for axis in self.vertices.xy.T])

    def heights_along(self, path: TrackPath) -> TrackHeights | None:
        """Return the heights along the path, or None if it has none. A piece at 0 throughout has a placeholder."""
        if not shapely.has_z(self.geometry).any():
            return None
        z = np.interp(path.along, self.vertices.along, self._vertex_heights)
        if np.isnan(z).all():
            return None
        return TrackHeights(path.m, np.r_[z[:, 0], z[-1, 1]])

    @cached_property
    def _vertex_heights(self) -> Floats:
        """Each vertex's height; NaN where it has none."""
        z = shapely.get_coordinates(self.geometry, include_z=True)[:, 2]
        piece = self.vertices.piece
        piece_has_heights = np.bincount(piece, weights=np.nan_to_num(z) != 0) > 0
        z = np.where(piece_has_heights[piece] & (abs(z) < _IMPOSSIBLE_HEIGHT), z, np.nan)

        # Within a piece, a run of 0 is a placeholder too if no railway could descend to it from the height beside it.
        is_cliff = (np.diff(piece) == 0) & (abs(np.diff(z)) > _STEEPEST * np.diff(self.vertices.along))
        run = np.r_[0, np.cumsum((np.diff(z == 0) != 0) | (np.diff(piece) != 0))]
        is_beside_cliff = np.r_[is_cliff, False] | np.r_[False, is_cliff]
        return np.where((z == 0) & np.isin(run, run[is_beside_cliff]), np.nan, z)

    def anchors_along(self, path: TrackPath) -> Anchors:
        """Return anchors from the pieces' M values, or else from the kilometres of their ends."""
        vertex_m = path.m
        if self.measures_km[0] is not None:  # an anchor at each end of each segment
            piece = path.piece
            is_link = path.is_link
            m = np.column_stack([vertex_m[:-1], vertex_m[1:]])
            km = np.interp(path.along, self.vertices.along, np.concatenate(self.measures_km.tolist()))
        else:  # an anchor where the path enters each piece, and one where it leaves
            first, stop = path.unbroken_runs()
            piece = path.piece[first]
            is_link = path.is_link[first]
            m = np.column_stack([vertex_m[first], vertex_m[stop]])
            km = self._interpolate_km(piece, np.column_stack([path.along[first, 0], path.along[stop - 1, 1]]))
        km[is_link] = np.nan
        overlength_km = self.overlength_km[piece]
        anchors = Anchors(
            layer="tracks",
            m=m.ravel(),
            km=km.ravel(),
            name=np.repeat(self.label[piece], 2),
            slack_m=_SLACK_M,
            overlengths=tuple(np.unique(overlength_km[np.isfinite(overlength_km)]).tolist()),
        )
        return anchors.take(np.isfinite(anchors.km))

    def _interpolate_km(self, piece: Ints, along: Floats) -> Floats:
        """Return the kilometres at two places on each piece, which are the columns of `along`."""
        first, stop = runs(self.vertices.piece)
        start_along = self.vertices.along[first][piece, None]
        end_along = self.vertices.along[stop - 1][piece, None]
        share = (along - start_along) / (end_along - start_along)
        start_km = self.end_km[piece, :1]
        end_km = self.end_km[piece, 1:]
        return np.asarray(start_km + share * (end_km - start_km))


def _in_one_spelling(names: Objects) -> Objects:
    """Return the names with one spelling for each line, whatever order they come in."""
    spelling_by_key: dict[str, str] = {}
    for name in sorted(set(names), key=natural_order):
        spelling_by_key.setdefault(line_key(name), name)
    return np.array([spelling_by_key[line_key(name)] for name in names], dtype=object)
