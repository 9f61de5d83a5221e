"""Marks: the inputs where they were counted, as one table.

Each row is a stretch of one `route`, with its `layer`, its `name`, the `row` of that layer that it belongs to, its
`start` and `end` in metres, and its `value`, which is NaN in a layer without one. A feature has the same `row` on every
route. A station's `row` only counts the marks of stations.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from toras_geo.exposure.placed import Placed
from toras_geo.exposure.rows import Verdicts
from toras_geo.layer_kinds import STATIONS, ZONES
from toras_geo.measure.pipeline import MeasuredTrip
from toras_geo.measure.site import UNNAMED_ENDS, Posts


def trip_marks(trips: Sequence[MeasuredTrip]) -> pd.DataFrame:
    """Return the marks of every layer: of the stations those that bound sections, and of zones those in force."""
    by_layer: dict[str, dict[int, Placed]] = {}
    values = {}
    for number, trip in enumerate(trips):
        for name, placed in trip.site.placed.items():
            if name not in (STATIONS, ZONES):
                by_layer.setdefault(name, {})[number] = _without_guesses(placed, trip.site.located[name].verdicts)
                values[name] = trip.site.inputs.layers[name].kind.value
    zones = {number: trip.zones for number, trip in enumerate(trips) if trip.zones is not None}
    if zones:
        by_layer[ZONES] = zones

    tables = [_station_marks([trip.site.posts for trip in trips])]
    tables += [layer_marks(name, by_route, value=values.get(name)) for name, by_route in by_layer.items()]
    return pd.concat(tables, ignore_index=True)


def _without_guesses(placed: Placed, verdicts: Verdicts) -> Placed:
    """Leave out the stretches that are unknown only because a row that could not be placed may lie there."""
    if not placed.is_vague.any():
        return placed
    unplaced = [row for row, verdict in verdicts.items() if verdict.kind == "unplaced"]
    return placed.take(~(placed.is_vague & np.isin(placed.row, unplaced)))


def layer_marks(layer: str, by_route: Mapping[int, Placed], value: str | None = None) -> pd.DataFrame:
    """Return the marks of one layer on one route or more. Its column of values is called `value`."""
    placed = list(by_route.values())
    row = np.concatenate([each.row for each in placed])
    has_values = value is not None and value in placed[0].frame
    return pd.DataFrame(
        {
            "layer": np.full(len(row), layer, dtype=object),
            "name": _joined_column(placed, "name"),
            "row": row,
            "start": np.concatenate([each.start for each in placed]),
            "end": np.concatenate([each.end for each in placed]),
            "value": _joined_column(placed, value) if value and has_values else np.full(len(row), np.nan),
            "route": np.repeat(list(by_route), [len(each.row) for each in placed]),
        }
    )


def _joined_column(placed: Sequence[Placed], name: str) -> np.ndarray:
    """Return each interval's value in a column. Routes mostly share a frame, whose column is then taken only once."""
    frames = {id(each.frame): each.frame for each in placed if len(each.row) or each is placed[0]}
    columns = {key: frame[name].to_numpy() for key, frame in frames.items()}
    return np.concatenate([columns[id(each.frame)][each.row] for each in placed if id(each.frame) in columns])


def _station_marks(posts: Sequence[Posts]) -> pd.DataFrame:
    """Return a mark for each post, except an end of a route that has no station."""
    counts = np.array([len(each.m) for each in posts])
    m = np.concatenate([each.m for each in posts])
    names = np.array([name for each in posts for name in each.names], dtype=object)
    marks = pd.DataFrame(
        {
            "layer": STATIONS,
            "name": names,
            "row": np.arange(len(m)),
            "start": m,
            "end": m,
            "value": np.nan,
            "route": np.repeat(np.arange(len(posts)), counts),
        }
    )
    stops = np.cumsum(counts)
    is_at_end = np.isin(np.arange(len(m)), np.r_[stops - counts, stops - 1])
    return marks[~(is_at_end & marks["name"].isin(UNNAMED_ENDS))]
