"""Telling a layer that has nothing on the route from one that is in the wrong place, and what is wrong with that."""

import numpy as np
import shapely
from pyproj import CRS

from toras_geo.errors import InputError
from toras_geo.exposure.by_kilometres import by_kilometres
from toras_geo.exposure.rows import Rows
from toras_geo.route.crs import transform
from toras_geo.route.survey import Survey

SWAP_REMEDY = (
    'Where they are two columns, name each as the other, as in columns = { lon = "lat", lat = "lon" }. Otherwise save'
    " the layer with them swapped (in QGIS: Swap X and Y coordinates)."
)
_HALF_THE_GLOBE_M = 2e7


def require_on_tracks(rows: Rows, survey: Survey, *, within_m: float, own_crs: CRS) -> None:
    """Raise if a layer of which nothing was placed misses by mistake. One on the tracks elsewhere says "none here"."""
    if not len(rows) or survey.railway is None:
        return
    route = survey.route
    tracks = survey.railway.tree
    drawn = rows.take(rows.dimension >= 0)
    if tracks.query(drawn.geometry, predicate="dwithin", distance=within_m).size:
        return
    by_km = rows.take(rows.has_only_km)
    posted = by_kilometres(by_km, route, as_points=False)
    known_from_m, known_to_m = survey.known_m
    if ((posted.end >= known_from_m) & (posted.start <= known_to_m)).any():
        return
    may_be_ours = np.any([rows.may_be_on(leg) for leg in route.chainage.legs], axis=0)
    if not may_be_ours.all() and not may_be_ours[rows.dimension >= 0].any():  # it is a register of other lines
        return

    if len(drawn):
        raise InputError(f"lies wholly off the route: {_why_drawn_elsewhere(drawn, own_crs, tracks, route.crs)}")
    if len(by_km):
        raise InputError(f"lies wholly off the route: {_why_other_kilometres(by_km, survey)}")
    fault = rows.frame["fault"].iloc[0] or "the place is empty"
    raise InputError(f"no row can be placed: in {rows.frame['label'].iloc[0]}, {fault}.")


def _why_other_kilometres(rows: Rows, survey: Survey) -> str:
    """Compare a layer's kilometres with the route's, and give the likeliest remedy."""
    first_km = np.nanmin(rows.km)
    last_km = np.nanmax(rows.km)
    start_km, end_km = np.round(survey.route.km_range(), 3) + 0.0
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


def _why_drawn_elsewhere(drawn: Rows, own_crs: CRS, tracks: shapely.STRtree, crs: CRS) -> str:
    """Say how far a layer's geometry is from the tracks, or that swapping its axes would bring it there."""
    own_xy = transform(drawn.xy, crs, own_crs)
    swapped = transform(own_xy[:, ::-1], own_crs, crs)
    swapped = swapped[np.isfinite(swapped).all(axis=1)]
    if tracks.query(shapely.points(swapped), predicate="dwithin", distance=1000).size:
        axes = "longitude and latitude" if own_crs.is_geographic else "x and y"
        return f"its {axes} are swapped. {SWAP_REMEDY}"

    _, distances_m = tracks.query_nearest(drawn.geometry, return_distance=True)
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
