"""The time zone that some tracks lie in."""

from collections import Counter
from zoneinfo import available_timezones

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.errors import listed

_CELL_DECIMALS = 3  # of a degree: one look-up for about each 100 m of line


def find_timezone(lonlat: Floats) -> tuple[str, list[str]]:
    """Return the zone that most of the places are in, or "" if it is not known, and notes for the user."""
    from tzfpy import get_tz  # it loads the borders of every zone

    cells = np.unique(lonlat.round(_CELL_DECIMALS), axis=0)
    counts = Counter(get_tz(lon, lat) for lon, lat in cells.tolist())
    zone, *others = [name for name, _ in counts.most_common()]
    if zone not in available_timezones():
        return "", ["The time zone could not be found. Set `timezone` in the study before you give a trip's times."]
    if others:
        note = (
            f"The tracks lie in several time zones. The study has {zone}, where most of them are, and a trip's times"
            f" are read in that zone even in {listed(others)}."
        )
        return zone, [note]
    return zone, []
