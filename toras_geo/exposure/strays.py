"""Accounting for every feature that was not put on the route, and for a layer of which none was."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.exposure.placing import AGREE_M, VAGUE_M, Placed, by_kilometres
from toras_geo.findings import Kind, Problem
from toras_geo.layer_kinds import LayerKind
from toras_geo.route.build import Route, Survey
from toras_geo.route.crs import transform
from toras_geo.route.stations import centres

NEAR_MISS_M = 100.0  # beyond the reach; a feature this near may well be meant for the route
_FAR_BEYOND_M = 50_000.0  # a row that runs this far past the route's end is probably a slip
_HALF_THE_GLOBE_M = 2e7


def find_strays(kind: LayerKind, placed: Placed, route: Route, reach_m: float) -> list[Problem]:
    """Return a problem for each feature that missed the route, and then for each that was placed in doubt."""
    whereabouts = _Whereabouts(placed, route, reach_m)
    geometry = placed.frame.geometry.to_numpy()
    labels = placed.frame["label"].tolist()
    problems = []
    for row in whereabouts.missed:
        problem_kind, reason = whereabouts.why_missed(row)
        problems.append(Problem(kind.name, labels[row], problem_kind, reason, geometry=geometry[row]))

    middles = route.line.points_at((placed.start + placed.end) / 2)
    for index, reason in whereabouts.doubts(may_run_far=kind.may_run_far).items():
        problems.append(Problem(kind.name, labels[placed.row[index]], "doubtful", reason, geometry=middles[index]))
    return problems


class _Whereabouts:
    """Where each row of a layer is, by its kilometres and by its geometry, and what that says of its placing."""

    def __init__(self, placed: Placed, route: Route, reach_m: float) -> None:
        self._placed = placed
        self._route = route
        self._reach_m = reach_m
        self._geometry = placed.frame.geometry.to_numpy()
        self._faults: list[str] = placed.frame["fault"].tolist()
        self.missed = np.setdiff1d(np.arange(len(placed.frame)), placed.row)

        line = route.line
        self._start_m, self._end_m = by_kilometres(placed.frame, route, as_points=True)
        self._from_km = route.chainage.km_at(self._start_m)
        self._to_km = route.chainage.km_at(self._end_m)
        self._is_on_by_km = (self._end_m > 0) & (self._start_m < line.length)

        found, nearest_m = line.tree.query_nearest(self._geometry[self.missed], return_distance=True, all_matches=False)
        self._missed_by_m: Floats = np.full(len(placed.frame), np.nan)
        self._missed_by_m[self.missed[found[0]]] = nearest_m
        from_ends_m = shapely.distance(self._geometry, shapely.multipoints(line.xy[[0, -1]]))
        self._is_past_end = (from_ends_m <= self._missed_by_m + 1e-3) & (not line.is_ring)

    def why_missed(self, row: int) -> tuple[Kind, str]:
        """Say whether a row that was not placed may belong on the route, and why it was not."""
        distance_m = self._missed_by_m[row]
        reach_m = self._reach_m
        near_m = 2 * AGREE_M if self._is_on_by_km[row] else reach_m + NEAR_MISS_M
        if self._is_past_end[row] or distance_m > max(near_m, reach_m):
            return "off_route", f"it lies {distance_m / 1000:,.2f} km from the route"
        if distance_m > reach_m:
            return "unplaced", f"it lies {np.ceil(distance_m):,.0f} m from the track, and the reach is {reach_m:g} m"
        if np.isfinite(distance_m):
            return "unplaced", "it crosses or touches the track, but has no length along it"

        from_km = self._from_km[row]
        to_km = self._to_km[row]
        if np.isfinite(from_km):
            where = f"km {from_km:g}" if from_km == to_km else f"km {from_km:g} to {to_km:g}"
            start_km, end_km = self._route.km_range()
            return "off_route", f"{where} is outside the route (km {start_km:g} to {end_km:g})"
        return "unplaced", self._faults[row] or "it has neither a position nor a kilometre"

    def doubts(self, *, may_run_far: bool) -> dict[int, str]:
        """Return, by its index, why each of the placed intervals that needs a look does."""
        placed = self._placed
        line = self._route.line
        offset_m = shapely.distance(self._geometry[placed.row], line.cut(placed.start, placed.end))
        is_within_ends = np.minimum(placed.start, line.length - placed.end) > 0
        is_moved = (offset_m > self._reach_m + 1) & is_within_ends
        beyond_m = np.maximum(-self._start_m, self._end_m - line.length)[placed.row]
        is_endless = (beyond_m > _FAR_BEYOND_M) & (not may_run_far)
        holds_other_lines = bool((self._missed_by_m > self._reach_m + AGREE_M).any())
        may_be_elsewhere = np.isnan(offset_m) & holds_other_lines
        has_fault = placed.column("fault") != ""

        reasons = {}
        for index in np.flatnonzero(placed.is_vague | is_moved | is_endless | may_be_elsewhere | has_fault).tolist():
            row = placed.row[index]
            fault = self._faults[row]
            if placed.is_vague[index]:
                reason = f"{fault or 'it has no length'}, so the {VAGUE_M:g} m around it count as unknown"
            elif is_endless[index]:
                extent = f"km {self._from_km[row]:g} to {self._to_km[row]:g}"
                reason = f"it runs from {extent}; check for a slip, or for metres"
            elif is_moved[index]:
                reason = f"it is drawn {offset_m[index]:,.0f} m from the track, and was placed by its kilometre"
            else:
                reason = fault or "it has only a kilometre, and the layer holds other lines too"
            reasons[index] = reason
        return reasons


def require_on_tracks(placed: Placed, survey: Survey, *, within_m: float, own_crs: CRS) -> None:
    """Raise if a layer misses the route by mistake. One that lies on the tracks elsewhere says "none here"."""
    frame = placed.frame
    route = survey.route
    if len(placed.row) or frame.empty:
        return
    drawn = frame[frame.geometry.notna()]
    tracks = shapely.STRtree(survey.tracks)
    if tracks.query(drawn.geometry.to_numpy(), predicate="dwithin", distance=within_m).size:
        return
    start_m, end_m = by_kilometres(frame[frame.geometry.isna()], route, as_points=False)
    known_from_m, known_to_m = survey.known_m
    if ((end_m >= known_from_m) & (start_m <= known_to_m)).any():
        return

    if len(drawn):
        raise InputError(f"lies wholly off the route: {_why_drawn_elsewhere(drawn, own_crs, tracks, route)}")
    if np.isfinite(start_m).any():
        raise InputError(f"lies wholly off the route: {_why_other_kilometres(start_m, end_m, survey)}")
    fault = frame["fault"].iloc[0] or "the place is empty"
    raise InputError(f"no row can be placed: in {frame['label'].iloc[0]}, {fault}.")


def _why_other_kilometres(start_m: Floats, end_m: Floats, survey: Survey) -> str:
    """Compare a layer's kilometres with the route's, and give the likeliest remedy."""
    first_km, last_km = sorted(survey.route.chainage.km_at(np.array([np.nanmin(start_m), np.nanmax(end_m)])))
    start_km, end_km = survey.route.km_range()
    fits_as_metres = min(start_km, end_km) <= last_km / 1000 and first_km / 1000 <= max(start_km, end_km)
    if fits_as_metres and last_km > 1000:
        remedy = 'If they are metres, add km_unit = "m" to the layer.'
    elif not survey.is_calibrated:
        remedy = "The route counts from km 0; give its stations or tracks kilometres to calibrate it."
    else:
        remedy = "Check that it is for this line."
    return (
        f"its kilometres run from {first_km:g} to {last_km:g}, and the route's from {start_km:g} to {end_km:g}. "
        f"{remedy}"
    )


def _why_drawn_elsewhere(drawn: gpd.GeoDataFrame, own_crs: CRS, tracks: shapely.STRtree, route: Route) -> str:
    """Say how far a layer's geometry is from the tracks, or that swapping its axes would bring it there."""
    own_xy = transform(centres(drawn), route.crs, own_crs)
    swapped = transform(own_xy[:, ::-1], own_crs, route.crs)
    swapped = swapped[np.isfinite(swapped).all(axis=1)]
    if tracks.query(shapely.points(swapped), predicate="dwithin", distance=1000).size:
        axes = "longitude and latitude" if own_crs.is_geographic else "x and y"
        return f"its {axes} are swapped. Swap them, in the file or with `columns`."

    _, distances_m = tracks.query_nearest(drawn.geometry.to_numpy(), return_distance=True)
    nearest_m = distances_m.min()
    if nearest_m < 1000:
        distance = f"{nearest_m:,.0f} m"
    elif nearest_m < _HALF_THE_GLOBE_M:
        distance = f"{nearest_m / 1000:,.1f} km"
    else:
        distance = "a world away"
    return (
        f"its nearest feature is {distance} from the tracks. Check its CRS ({own_crs.name}), that longitude and "
        "latitude are not swapped, and `reach_m`."
    )
