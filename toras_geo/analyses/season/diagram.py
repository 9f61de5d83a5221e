"""A time and distance diagram of one day: a stroke for each passage, in the colour of its risk level."""

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.collections import LineCollection

from toras_geo.analyses.season.totals import SeasonLine
from toras_geo.arrays import Bools, Floats
from toras_geo.model.risk import Bands, risk_level
from toras_geo.writers.palette import LEVEL_COLOURS, LEVEL_NAMES
from toras_geo.writers.web import charts

DIAGRAM_COLUMNS = ["date", "direction", "block", "enters", "leaves", "risk"]

_SECONDS_PER_HOUR = 3600
_NAME_SLOTS = 20  # equal parts of the line, in each of which one station may be named
_NAME_HEIGHTS = 50  # in the line's length; names that are closer than one would overlap
_TINY_KM = 1e-9  # so that a slot never has a length of 0


def draw_day(line: SeasonLine, day: pd.DataFrame, bands: Bands) -> Markup:
    """Draw a day's passages, which have the `DIAGRAM_COLUMNS`, with time across and distance down."""
    passages = day.sort_values("risk")  # so that the worst are drawn on top
    levels = risk_level(passages["risk"].to_numpy(), bands)
    strokes = _make_strokes(passages, line)

    # The axis is the distance along the route, since kilometres may start again. The labels have the line's own.
    post_km = line.posts.m / 1000
    is_named = _choose_named_posts(post_km)
    named_km = post_km[is_named]
    names = np.array(line.posts.names)[is_named]
    own_km = line.route.chainage.km_at(line.posts.m[is_named])
    tick_labels = [f"{name}  {km:.0f}" for name, km in zip(names, own_km, strict=True)]

    with charts.chart(height=6.4) as drawing:
        axes = drawing.axes
        colours = np.array(LEVEL_COLOURS)[levels - 1]
        axes.add_collection(LineCollection(list(strokes), colors=colours, linewidths=0.9, rasterized=True))
        axes.autoscale(tight=True)
        axes.set(facecolor="#c4cad2", xlabel="Local time", ylim=(post_km[-1], post_km[0]))
        axes.set_yticks(named_km, tick_labels)
        axes.xaxis.set_major_formatter(lambda hours, _: _format_clock(hours))
        axes.locator_params(axis="x", steps=[1, 2, 3, 5, 10])
        for name, colour in zip(LEVEL_NAMES, LEVEL_COLOURS, strict=True):
            axes.plot([], [], color=colour, linewidth=4, label=name)  # only for the legend
        drawing.figure.legend(loc="outside upper right", ncols=len(LEVEL_NAMES), title="Risk level")
    return drawing.svg


def _make_strokes(passages: pd.DataFrame, line: SeasonLine) -> Floats:
    """Return where each passage starts and ends, as hours on the local clock and km of route: (passages, 2, 2)."""
    midnight = pd.Timestamp(passages["date"].iloc[0])

    def hours_after_midnight(column: str) -> Floats:
        """Return a column's times as hours on the local clock, from the start of the day."""
        on_clock = passages[column].dt.tz_convert(line.timezone).dt.tz_localize(None)
        return np.asarray((on_clock - midnight).dt.total_seconds() / _SECONDS_PER_HOUR)

    block = passages["block"].to_numpy()
    ends_m = np.empty((len(passages), 2))
    for direction, (route, blocks) in line.ways.items():
        edges_m = blocks.edges if route is line.route else route.line.length - blocks.edges
        runs_so = (passages["direction"] == direction).to_numpy()
        ends_m[runs_so] = edges_m[block[runs_so, None] + np.array([-1, 0])]
    starts = np.column_stack([hours_after_midnight("enters"), ends_m[:, 0] / 1000])
    ends = np.column_stack([hours_after_midnight("leaves"), ends_m[:, 1] / 1000])
    return np.stack([starts, ends], axis=1)


def _choose_named_posts(post_km: Floats) -> Bools:
    """Mark the posts to name on the axis: the first in each slot, unless it is too close to the one before."""
    length_km = abs(post_km[-1] - post_km[0])
    slot = abs(post_km - post_km[0]) // (length_km / _NAME_SLOTS + _TINY_KM)
    first_in_slot = np.flatnonzero(np.r_[True, np.diff(slot) > 0])
    has_room = np.r_[True, abs(np.diff(post_km[first_in_slot])) > length_km / _NAME_HEIGHTS]
    is_named = np.zeros(len(post_km), dtype=bool)
    is_named[first_in_slot[has_room]] = True
    return is_named


def _format_clock(hours: float) -> str:
    """Write hours after midnight as a time of day, such as 01:30 for 25.5."""
    hour, minute = divmod(round(hours * 60), 60)
    return f"{hour % 24:02}:{minute:02}"
