"""A log's times on the night that the clocks change, when a local time can mean two moments."""

import numpy as np
import pandas as pd

from toras_geo.analyses.learning.driving import is_unordered
from toras_geo.arrays import Floats, runs
from toras_geo.readers.tables.times import Readings

_RUNS_ON_S = 300.0  # samples that are no further apart are of one run of the clock


def settle_clock_change(readings: Readings, trips: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return each sample's seconds since 1970, and how many more they may be: 0 wherever the log's order settles it.

    `trips` has the columns that tell one train's samples from another's.
    """
    seconds = readings.by_old_clock.copy()
    doubt_s = np.nan_to_num(readings.by_new_clock - readings.by_old_clock)
    if not doubt_s.any():
        return seconds, doubt_s
    for rows in trips.groupby(list(trips.columns), sort=False).indices.values():
        timed = np.asarray(rows)[np.isfinite(seconds[rows])]
        if not is_unordered(seconds[timed]):
            seconds[timed], doubt_s[timed] = _settle_trip(seconds[timed], doubt_s[timed])
    return seconds, doubt_s


def _settle_trip(seconds: Floats, doubt_s: Floats) -> tuple[Floats, Floats]:
    """Settle each run of doubtful samples in which the clock is put back, or that runs on from or into sure ones."""
    seconds = seconds.copy()
    doubt_s = doubt_s.copy()
    starts, stops = runs(doubt_s != 0)
    for start, stop in zip(starts, stops, strict=True):
        change_s = doubt_s[start]
        if change_s == 0:
            continue
        put_back = np.flatnonzero(np.diff(seconds[start:stop]) < -abs(change_s) / 2)
        if len(put_back) == 1 and change_s > 0:
            first_on_new_clock = start + put_back[0] + 1
        elif len(put_back):
            continue
        elif start > 0 and 0 <= seconds[start] - seconds[start - 1] <= _RUNS_ON_S:
            first_on_new_clock = stop
        elif stop < len(seconds) and 0 <= seconds[stop] - (seconds[stop - 1] + change_s) <= _RUNS_ON_S:
            first_on_new_clock = start
        else:
            continue
        seconds[first_on_new_clock:stop] += change_s
        doubt_s[start:stop] = 0
    return seconds, doubt_s
