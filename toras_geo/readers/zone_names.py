"""The time zone that a heading, a file's name or an attribute gives in words."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats

# Hours ahead of UTC, and a place whose clocks go by that name for all or part of the year.
_KNOWN = {
    **dict.fromkeys(("CET", "MEZ"), (1, "Europe/Berlin")),
    **dict.fromkeys(("CEST", "MESZ"), (2, "Europe/Berlin")),
    "BST": (1, "Europe/London"),
    "EET": (2, "Europe/Helsinki"),
    "EEST": (3, "Europe/Helsinki"),
    "JST": (9, "Asia/Tokyo"),
    "KST": (9, "Asia/Seoul"),
    "AEST": (10, "Australia/Sydney"),
    "AEDT": (11, "Australia/Sydney"),
    "NZST": (12, "Pacific/Auckland"),
    "NZDT": (13, "Pacific/Auckland"),
    "EST": (-5, "America/New_York"),
    "EDT": (-4, "America/New_York"),
    "CDT": (-5, "America/Chicago"),
    "MST": (-7, "America/Denver"),
    "MDT": (-6, "America/Denver"),
    "PDT": (-7, "America/Los_Angeles"),
}
ABBREVIATIONS = (*_KNOWN, "CST", "IST", "PST")  # the last three each stand for several zones
_ABBREVIATION = re.compile(rf"(?<![A-Z])({'|'.join(ABBREVIATIONS)}|LST|LOCAL)(?![A-Z])")
_OFFSET = re.compile(
    r"(?:(?:UTC|GMT) ?|^)([-+])(0?\d|1[0-4])(?::?(00|30|45))?(?!\d|(?<=-\d)[A-Z]|(?<=-\d\d)[A-Z])"
)  # not UTC-1h
_PLACE = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][-+\w]+)+")


@dataclass(frozen=True)
class NamedZone:
    """A zone as a file gives it. `zone` is None where the words do not settle which it is."""

    words: str
    zone: dt.tzinfo | None

    def doubt(self, seconds: Floats) -> str | None:
        """Return a warning if the words leave those times open. Many write CET for clocks that keep summer time."""
        if self.zone is None:
            return f"Its times are marked '{self.words}', which does not settle their zone. State `timezone`."
        if self.words not in _KNOWN:
            return None
        hours, place = _KNOWN[self.words]
        times = pd.DatetimeIndex(np.unique(seconds[np.isfinite(seconds)]).astype("datetime64[s]"))
        ahead = times.tz_localize("UTC").tz_convert(place).tz_localize(None) - times
        if (ahead == pd.Timedelta(hours=hours)).all():
            return None
        return (
            f"Its times are marked {self.words}, and are taken as UTC{hours:+} all year. State timezone ="
            f' "Etc/GMT{-hours:+}" to confirm that, or "{place}" if they follow the clocks.'
        )


def find_zone(text: str) -> NamedZone | None:
    """Return the zone in a text such as "Time (CET)", "UTC+8" or "Europe/Berlin"; None if it names none."""
    if place := _PLACE.search(text):
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return NamedZone(place[0], ZoneInfo(place[0]))
    upper = text.upper().replace("−", "-")
    if offset := _OFFSET.search(upper):
        ahead = dt.timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return NamedZone(offset[0], dt.timezone(ahead if offset[1] == "+" else -ahead))
    words = _ABBREVIATION.findall(upper)
    known = {_KNOWN[word] for word in words if word in _KNOWN}
    if len(known) > 1:  # as in CET/CEST
        return NamedZone("/".join(words), ZoneInfo(min(known)[1]))
    for word in words:
        if word in _KNOWN:
            return NamedZone(word, dt.timezone(dt.timedelta(hours=_KNOWN[word][0])))
    if re.search(r"UTC|GMT", upper):
        return NamedZone("UTC", dt.UTC)
    return NamedZone(words[0], None) if words else None
