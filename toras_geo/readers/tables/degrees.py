"""Longitudes and latitudes in degrees, minutes and seconds."""

import math
import re

from toras_geo.readers.tables.numbers import tidy

_FIGURE = r"\d{1,2}(?:[.,]\d+)?"
# 50° 06' 16.8'' N, N50°06.28', -50:06:16.8, 50 06 16.8. Tidying has made º an o, and ″ two primes.
_ANGLE = re.compile(
    rf"(?P<before>[nsew]|[-+])? ?(?P<degrees>\d{{1,3}}) ?[°˚od: ] ?(?P<minutes>{_FIGURE})"
    rf"(?: ?['′: ] ?(?:(?P<seconds>{_FIGURE}) ?(?:''|′′|\"|”)?)?)? ?(?P<after>[nsew])?"
)
_SIGNS = {"lon": {"e": 1, "w": -1}, "lat": {"n": 1, "s": -1}}


def read_sexagesimal(text: str, axis: str) -> float:
    """Read an angle of the axis "lon" or "lat" as degrees. Return NaN for anything else, such as the other axis's."""
    match = _ANGLE.fullmatch(tidy(text))
    if not match or (match["before"] and match["after"]):
        return math.nan
    signs = {"": 1, "+": 1, "-": -1, **_SIGNS[axis]}
    sign = signs.get(match["before"] or match["after"] or "")
    minutes = float(match["minutes"].replace(",", "."))
    seconds = float((match["seconds"] or "0").replace(",", "."))
    has_two_fractions = match["seconds"] is not None and not minutes.is_integer()
    if sign is None or minutes >= 60 or seconds > 60 or has_two_fractions:
        return math.nan
    return sign * (int(match["degrees"]) + minutes / 60 + seconds / 3600)
