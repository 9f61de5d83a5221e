"""The `platforms` layer of an import: where the path runs beside a platform, and where that is not known."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Bools, Floats, Objects
from toras_geo.exposure.clipping import beside
from toras_geo.exposure.spans import Spans
from toras_geo.importers.osm.path import OsmPath
from toras_geo.importers.osm.read import Railway
from toras_geo.importers.osm.ways import choose_for_trains, draw_ways
from toras_geo.route.line import Line

OUTLINE_REACH_M = 4.0  # its edge is under 2 m from the track's centre; the next track's platform is over 5 m away
CENTRE_LINE_REACH_M = 2 * OUTLINE_REACH_M  # for a platform that is mapped as a line
OTHER_TRACK_REACH_M = 30.0  # a platform this near the path may serve another track of the same line
STATION_REACH_M = 400.0  # a platform this near a station is that station's
_WIDEST_PLATFORM_M = 20.0
_LONG_PLATFORM_M = 3 * _WIDEST_PLATFORM_M
SHORTEST_STRETCH_M = 5


def build_platforms(railway: Railway, journey: OsmPath, stations: pd.DataFrame) -> tuple[gpd.GeoDataFrame, list[str]]:
    """Return the stretches beside a platform, and notes for the user. `stations` has the `name` and `m` of each.

    A station with no platform mapped near it gets a point, which counts as unknown.
    """
    line = journey.line
    platforms, _ = draw_ways(railway, choose_for_trains(railway, "platform"), journey.crs)
    start_m, end_m = _find_stretches(line, platforms)
    if not len(start_m):
        note = "No platforms are mapped beside this line, so that factor is unknown."
        return gpd.GeoDataFrame({"name": []}, geometry=[]), [note]

    station_m = stations["m"].to_numpy(dtype=float)
    station_names = stations["name"].to_numpy(dtype=object)
    middle_m = (start_m + end_m) / 2
    apart_m = abs(middle_m[:, None] - station_m)  # a row for each stretch, and a column for each station
    stretch_names = _name_stretches(apart_m, station_names)

    has_stretch = apart_m.min(axis=0) <= STATION_REACH_M
    is_unmapped = ~has_stretch & ~_is_passed_on_another_track(line, platforms, station_m)
    unmapped_names = station_names[is_unmapped]
    layer = gpd.GeoDataFrame(
        {"name": np.r_[stretch_names, unmapped_names]},
        geometry=np.r_[line.cut(start_m, end_m), line.points_at(station_m[is_unmapped])],
    )
    notes = []
    if len(unmapped_names):
        notes.append(f"No platform is mapped at {', '.join(unmapped_names)}, so that factor is unknown there.")
    return layer, notes


def _find_stretches(line: Line, platforms: Objects) -> tuple[Floats, Floats]:
    """Return the start and the end of each stretch of the line that is beside one or more of the platforms."""
    is_outline = shapely.is_closed(platforms)
    outlines = platforms[is_outline]
    centre_lines = platforms[~is_outline]
    by_outline = beside(line, outlines, OUTLINE_REACH_M)
    by_centre_line = beside(line, centre_lines, CENTRE_LINE_REACH_M)
    start_m = np.concatenate([by_outline.start, by_centre_line.start])
    end_m = np.concatenate([by_outline.end, by_centre_line.end])
    platform_length_m = np.r_[
        shapely.length(outlines)[by_outline.feature] / 2,  # an outline runs along both sides
        shapely.length(centre_lines)[by_centre_line.feature],
    ]

    is_across = lies_across(end_m - start_m, platform_length_m)
    spans = Spans.covering(line.length, start_m[~is_across], end_m[~is_across])
    return spans.where((spans.values > 0) & (np.diff(spans.edges) > SHORTEST_STRETCH_M))


def lies_across(beside_m: Floats, platform_length_m: Floats) -> Bools:
    """Tell which platforms are long, but beside a track for no more than their width: they are above or below it."""
    return (beside_m < _WIDEST_PLATFORM_M) & (platform_length_m > _LONG_PLATFORM_M)


def _name_stretches(apart_m: Floats, station_names: Objects) -> Objects:
    """Name each stretch for its nearest station, or "" if none is within reach."""
    if not len(station_names):
        return np.full(len(apart_m), "", dtype=object)
    nearest_names = station_names[apart_m.argmin(axis=1)]
    return np.where(apart_m.min(axis=1) <= STATION_REACH_M, nearest_names, "")


def _is_passed_on_another_track(line: Line, platforms: Objects, station_m: Floats) -> Bools:
    """Tell, for each station, whether it has a platform near the line, though perhaps not on the train's track.

    A line may pass a station on a track without a platform, but the stations at its ends must have one.
    """
    near_line, _ = line.tree.query(platforms, "dwithin", OTHER_TRACK_REACH_M)
    nearby_platforms = shapely.STRtree(platforms[near_line])
    with_platform, _ = nearby_platforms.query(line.points_at(station_m), "dwithin", STATION_REACH_M)
    has_platform = np.isin(np.arange(len(station_m)), with_platform)
    is_on_the_way = (station_m > 0) & (station_m < line.length)
    return has_platform & is_on_the_way
