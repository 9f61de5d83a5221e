"""What the track's own pieces say along a path: kilometres and heights."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from toras_geo.arrays import Floats, Ints, runs
from toras_geo.route.anchors import Anchors
from toras_geo.route.graph import list_vertices
from toras_geo.route.path import TrackPath

_SLACK_M = 50.0  # how far off the position of a track's own kilometre may be
_IMPOSSIBLE_HEIGHT = 9000  # a Z this far from 0 stands for "no data"


class TrackHeights(NamedTuple):
    """The track's height `z` at each of the distances `m`, which rise. NaN where it has none."""

    m: Floats
    z: Floats

    def turned(self, length_m: float) -> "TrackHeights":
        """Return the heights along a route of that length, travelled the other way."""
        return TrackHeights(length_m - self.m[::-1], self.z[::-1])

    def with_second_lap(self, lap_m: float) -> "TrackHeights":
        """Return the heights along two laps of a ring."""
        return TrackHeights(np.r_[self.m, self.m + lap_m], np.tile(self.z, 2))

    def measured_from(self, start_m: float, sign: int) -> "TrackHeights":
        """Return the heights with their distances counted from `start_m`: onwards if `sign` is 1, back if it is -1."""
        m = sign * (self.m - start_m)
        return TrackHeights(m[::sign], self.z[::sign])


def track_heights(tracks: gpd.GeoDataFrame, path: TrackPath) -> TrackHeights | None:
    """Return the heights along the path, or None if it has none. A piece at 0 throughout has only a placeholder."""
    xyz, piece = shapely.get_coordinates(tracks.geometry.to_numpy(), include_z=True, return_index=True)
    vertex_z = xyz[:, 2]
    piece_has_heights = np.bincount(piece, weights=np.nan_to_num(vertex_z) != 0) > 0
    is_real = piece_has_heights[piece] & (abs(vertex_z) < _IMPOSSIBLE_HEIGHT)
    z = _interpolate_at_segment_ends(tracks, path, np.where(is_real, vertex_z, np.nan))
    if np.isnan(z).all():
        return None
    return TrackHeights(path.m, np.r_[z[:, 0], z[-1, 1]])


def track_anchors(tracks: gpd.GeoDataFrame, path: TrackPath) -> Anchors:
    """Return anchors from the pieces' M values, or else from their `from_km` and `to_km`."""
    vertex_m = path.m
    labels = tracks["label"].to_numpy(dtype=object)
    if "measures_km" in tracks:  # an anchor at each end of each segment
        piece = path.piece
        m = np.column_stack([vertex_m[:-1], vertex_m[1:]])
        km = _interpolate_at_segment_ends(tracks, path, np.concatenate(tracks["measures_km"].tolist()))
    else:  # an anchor where the path enters each piece, and one where it leaves
        first, stop = runs(path.piece)
        piece = path.piece[first]
        m = np.column_stack([vertex_m[first], vertex_m[stop]])
        along = np.column_stack([path.along[first, 0], path.along[stop - 1, 1]])
        km = _interpolate_piece_kilometres(tracks, piece, along)
    anchors = Anchors(m=m.ravel(), km=km.ravel(), name=np.repeat(labels[piece], 2), slack_m=_SLACK_M)
    return anchors.take(np.isfinite(anchors.km))


def _interpolate_at_segment_ends(tracks: gpd.GeoDataFrame, path: TrackPath, values: Floats) -> Floats:
    """Return the value at both ends of each of the path's segments, given one for each vertex of the tracks."""
    vertices = list_vertices(tracks.geometry.to_numpy())
    return np.asarray(np.interp(path.along, vertices.along, values))


def _interpolate_piece_kilometres(tracks: gpd.GeoDataFrame, piece: Ints, along: Floats) -> Floats:
    """Return the kilometres where the path enters and leaves each piece, which are the two columns of `along`.

    A piece may be drawn against its kilometres, so the order of the pieces decides. A lone piece is taken as drawn.
    """
    if "from_km" not in tracks or "to_km" not in tracks:
        return np.full(along.shape, np.nan)
    vertices = list_vertices(tracks.geometry.to_numpy())
    first, stop = runs(vertices.piece)
    start_along = vertices.along[first][piece, None]
    end_along = vertices.along[stop - 1][piece, None]
    share = (along - start_along) / (end_along - start_along)

    from_km = tracks["from_km"].to_numpy(dtype=float)[piece, None]
    to_km = tracks["to_km"].to_numpy(dtype=float)[piece, None]
    as_drawn_km = from_km + share * (to_km - from_km)
    against_drawn_km = to_km + share * (from_km - to_km)

    middle_km = (from_km + to_km) / 2
    trend = np.sign(np.diff(middle_km[np.isfinite(middle_km)])).sum()
    is_against = np.diff(as_drawn_km, axis=1) * trend < 0
    return np.asarray(np.where(is_against, against_drawn_km, as_drawn_km))
