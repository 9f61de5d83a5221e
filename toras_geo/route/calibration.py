"""Giving a line its kilometres from the tracks and the stations, and saying where those are in doubt."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
from scipy.spatial import KDTree

from toras_geo.errors import naming
from toras_geo.findings import Findings, Problem
from toras_geo.route.anchors import NO_ANCHORS, STRETCH_SHARE, Anchors, calibrate
from toras_geo.route.chainage import FROM_ZERO, Chainage
from toras_geo.route.line import Line
from toras_geo.route.measures import track_anchors
from toras_geo.route.path import TrackPath
from toras_geo.route.stations import named, station_anchors
from toras_geo.study import Place


@dataclass(frozen=True)
class AnchorsByLayer:
    """The anchors of the two layers that can calibrate a path. The tracks' are the more exact."""

    tracks: Anchors
    stations: Anchors

    @property
    def is_empty(self) -> bool:
        """Whether neither layer has a kilometre on the path."""
        return not len(self.tracks) and not len(self.stations)


def find_anchors(
    tracks: gpd.GeoDataFrame, stations: gpd.GeoDataFrame | None, path: TrackPath, places: list[Place]
) -> AnchorsByLayer:
    """Return the anchors that the tracks and the stations have along the path."""
    of_tracks = track_anchors(tracks, path)
    if stations is None:
        return AnchorsByLayer(tracks=of_tracks, stations=NO_ANCHORS)
    stop_labels: list[str] = []
    for place in places:
        if isinstance(place, str):
            stop_labels.extend(named(stations, place)["label"])
    with naming("stations"):
        of_stations = station_anchors(stations, Line(path.xy), stop_labels)
    return AnchorsByLayer(tracks=of_tracks, stations=of_stations)


def calibrate_line(line: Line, anchors: AnchorsByLayer, ends_m: tuple[float, float], findings: Findings) -> Chainage:
    """Return the line's chainage from the anchors around the stretch between `ends_m`, and report each jump in it."""
    if anchors.is_empty:
        return FROM_ZERO
    layer, chosen = _choose_anchors(anchors, findings)
    nearby = chosen.around(min(ends_m), max(ends_m))
    with naming(layer):
        chainage, jumps = calibrate(nearby if len(nearby) > 1 else chosen)
    if len(chainage.legs[0].m) == 1:
        findings.note(f"{layer}: only {chosen.name[0]} has a kilometre; they are taken to rise as the line is drawn.")
    for jump in jumps:
        findings.note(f"{layer}: {jump.reason}.")
        point = line.points_at(np.array([jump.m]))[0]
        findings.problems.append(Problem(layer, "kilometres", kind="doubtful", reason=jump.reason, geometry=point))
    return chainage


def _choose_anchors(anchors: AnchorsByLayer, findings: Findings) -> tuple[str, Anchors]:
    """Return the layer that leads the calibration, and the anchors to use."""
    if not len(anchors.tracks):
        return "stations", anchors.stations
    if not len(anchors.stations):
        return "tracks", anchors.tracks
    return "tracks", _add_agreeing_stations(anchors.tracks, anchors.stations, findings)


def _add_agreeing_stations(track: Anchors, stations: Anchors, findings: Findings) -> Anchors:
    """Return the track's anchors, and between them those stations whose kilometres are of the same series."""
    with naming("tracks"):
        chainage, _ = calibrate(track)
    to_track_anchor_m, _ = KDTree(track.m[:, None]).query(stations.m[:, None])
    miss_m = abs(chainage.m_at(stations.km) - stations.m)
    agrees = miss_m <= stations.slack_m + STRETCH_SHARE * to_track_anchor_m
    for name in stations.name[~agrees]:
        findings.note(f"stations: the kilometre of {name} disagrees with the track's own, which are used.")
    extra = stations.take(agrees & (to_track_anchor_m > 2 * stations.slack_m))
    return Anchors(
        m=np.r_[track.m, extra.m],
        km=np.r_[track.km, extra.km],
        name=np.r_[track.name, extra.name],
        slack_m=stations.slack_m if len(extra) else track.slack_m,
    )
