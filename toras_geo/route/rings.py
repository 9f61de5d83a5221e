"""Where a ring starts, when it is drawn in pieces and so has no first vertex to speak of."""

import numpy as np

from toras_geo.route.anchors import Anchors
from toras_geo.route.track_path import TrackPath


def start_at_lowest_kilometre(ring: TrackPath, anchors: Anchors) -> TrackPath:
    """Return the ring from its lowest anchor, so that its kilometres are one run. With none it is left as it is."""
    if not len(anchors):
        return ring
    return ring.started_at(float(anchors.m[anchors.km.argmin()]))


def start_in_the_west(ring: TrackPath) -> TrackPath:
    """Return the ring from its westernmost vertex."""
    x, y = ring.xy.round(3).T
    return ring.started_at(float(ring.m[np.lexsort((y, x))[0]]))
