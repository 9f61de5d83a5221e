"""Marks: the inputs where they were counted, as one table.

Each row is a stretch of the route, with its `layer`, its `name`, the `row` of that layer that it belongs to, its
`start` and `end` in metres, and its `value`, which is NaN in a layer without one.
"""

import numpy as np
import pandas as pd

from toras_geo.exposure.placing import Placed
from toras_geo.layer_kinds import STATIONS, ZONES
from toras_geo.measure.pipeline import MeasuredTrip
from toras_geo.measure.site import UNNAMED_ENDS, Posts


def trip_marks(trip: MeasuredTrip) -> pd.DataFrame:
    """Return the marks of every layer: of the stations those that bound sections, and of zones those in force."""
    site = trip.site
    tables = [_station_marks(site.posts)]
    for name, placed in site.placed.items():
        if name not in (STATIONS, ZONES):
            tables.append(layer_marks(name, placed, value=site.inputs.layers[name].kind.value))
    if trip.zones is not None:
        tables.append(layer_marks(ZONES, trip.zones))
    return pd.concat(tables, ignore_index=True)


def layer_marks(layer: str, placed: Placed, value: str | None = None) -> pd.DataFrame:
    """Return the marks of one layer, whose column of values is called `value`."""
    count = len(placed.row)
    return pd.DataFrame(
        {
            "layer": np.full(count, layer, dtype=object),
            "name": placed.column("name"),
            "row": placed.row,
            "start": placed.start,
            "end": placed.end,
            "value": placed.column(value) if value and value in placed.frame else np.full(count, np.nan),
        }
    )


def _station_marks(posts: Posts) -> pd.DataFrame:
    """Return a mark for each post, except an end of the route that has no station."""
    marks = pd.DataFrame(
        {
            "layer": STATIONS,
            "name": posts.names,
            "row": range(len(posts.m)),
            "start": posts.m,
            "end": posts.m,
            "value": np.nan,
        }
    )
    is_at_end = np.isin(posts.m, posts.m[[0, -1]])
    return marks[~(is_at_end & np.isin(posts.names, UNNAMED_ENDS))]
