"""The track that a feature beside the route lies on, and how that track stands to the route."""

from dataclasses import dataclass

import numpy as np

from toras_geo.arrays import Bools, Floats, Objects
from toras_geo.route.line_names import is_same_line
from toras_geo.route.railway import Railway
from toras_geo.route.survey import Survey

NEARER_M = 1.0  # a feature is another track's only if it is this much nearer to that
ONE_FORMATION_M = 8.0  # tracks this near each other share a tunnel, a bridge and a gradient
PARALLEL_DEG = 25.0
_MOVED_M = 3.2  # closing a gap may move the route this far off its own piece


@dataclass(frozen=True, kw_only=True)
class Hosts:
    """For each of some points beside the route, the track that is nearest to it."""

    is_other: Bools  # than the route's own
    is_other_line: Bools
    is_same_line: Bools  # by name
    angle_deg: Floats  # to the route
    left_m: Floats  # of the route
    xy: Floats
    track: Objects
    line: Objects


def find_hosts(xy: Floats, m: Floats, lines: Objects, survey: Survey, railway: Railway) -> Hosts:
    """Find the nearest track to each point, which is beside the route at `m`, of the line that it names if any."""
    route = survey.route
    route_xy = route.line.xy_at(m)
    offset_m = np.hypot(*(xy - route_xy).T)
    nearest = railway.find_nearest(xy, offset_m + _MOVED_M, lines)
    point = nearest.point

    def spread(values: np.ndarray, otherwise: object) -> np.ndarray:
        """Return a value for every point, given one for each that has a track near it."""
        every = np.full((len(xy), *values.shape[1:]), otherwise, dtype=values.dtype)
        every[point] = values
        return every

    tangent = route.line.tangent_at(m[point])
    apart = nearest.xy - route_xy[point]
    left_m = tangent[:, 0] * apart[:, 1] - tangent[:, 1] * apart[:, 0]
    is_on_link = np.searchsorted(survey.links_m.ravel(), m[point]) % 2 == 1  # which stands for the track beside it
    is_route_piece = np.isin(nearest.piece, survey.pieces) & ((abs(left_m) <= _MOVED_M) | is_on_link)
    is_other = (offset_m[point] - nearest.offset_m > NEARER_M) & ~is_route_piece

    host_line = railway.tracks.line[nearest.piece]
    own_line = np.array([leg.posted_line for leg in route.chainage.legs], dtype=object)[route.chainage.leg_at(m[point])]
    are_named = is_other & (host_line != "") & (own_line != "")
    is_same = are_named.copy()
    is_same[are_named] = [is_same_line(*pair) for pair in zip(host_line[are_named], own_line[are_named], strict=True)]
    cosine = np.minimum(abs((tangent * nearest.tangent).sum(axis=1)), 1)
    return Hosts(
        is_other=spread(is_other, False),
        is_other_line=spread(is_other & (host_line != "") & ~is_same, False),
        is_same_line=spread(is_same, False),
        angle_deg=spread(np.degrees(np.arccos(cosine)), 0),
        left_m=spread(left_m, 0),
        xy=spread(nearest.xy, np.nan),
        track=spread(railway.tracks.track[nearest.piece], ""),
        line=spread(host_line, ""),
    )
