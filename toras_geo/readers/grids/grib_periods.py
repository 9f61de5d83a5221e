"""The period over which a GRIB message's values were gathered. Codes are those of the WMO's Manual on Codes."""

import mmap
import re
from dataclasses import dataclass
from pathlib import Path

from toras_geo.errors import InputError
from toras_geo.readers.grids.bands import DAY_S, HOUR_S, Timing

_UNIT_S = {0: 60, 1: HOUR_S, 2: DAY_S, 10: 3 * HOUR_S, 11: 6 * HOUR_S, 12: 12 * HOUR_S}
_EDITION_1_UNIT_S = _UNIT_S | {13: 900, 14: 1800, 254: 1}  # code table 4
_EDITION_2_UNIT_S = _UNIT_S | {13: 1}  # code table 4.4

_EDITION_1_RANGES = (2, 3, 4, 5)  # code table 5: from P1 to P2, as a range, a mean, a sum and a difference
_EDITION_1_SUMS = (4, 5)
_EDITION_1_TIME_BYTES = slice(25, 29)  # octets 18 to 21 of section 1, which follows 8 bytes of section 0

# The product templates of a statistic over an interval, and how many of their values come before the interval's.
_VALUES_BEFORE_INTERVAL = {"8": 23, "9": 30, "10": 24, "11": 26, "12": 25}
_ACCUMULATION = 1  # code table 4.10
_HOURS_IN_NAME = r"(\d+) ?(?:hr|hour)|_(\d\d)H(?![A-Za-z])"
_MINUTES_IN_NAME = r"_(\d\d)M(?![A-Za-z])"


@dataclass(frozen=True)
class _Edition1Time:
    """The fields of a GRIB 1 message that GDAL does not report."""

    unit: int
    p1: int
    p2: int
    indicator: int


def grib_timings(path: Path, tags: list[dict[str, str]]) -> list[Timing]:
    """Return the timing of each of a file's fields, given GDAL's tags for each."""
    is_edition_1 = ["GRIB_PDS_PDTN" not in each for each in tags]
    edition_1_times = _read_edition_1_times(path) if any(is_edition_1) else []
    if len(edition_1_times) != sum(is_edition_1):
        raise InputError("has GRIB messages whose periods cannot be read. It may be damaged or cut short.")
    remaining = iter(edition_1_times)
    return [
        _edition_1_timing(each, next(remaining)) if is_first else _edition_2_timing(each)
        for each, is_first in zip(tags, is_edition_1, strict=True)
    ]


def reference_time(tags: dict[str, str]) -> float:
    """Return when the message's forecast starts."""
    return float(tags["GRIB_REF_TIME"].split()[0])


def _valid_time(tags: dict[str, str]) -> float:
    return float(tags["GRIB_VALID_TIME"].split()[0])


def _edition_1_timing(tags: dict[str, str], coded: _Edition1Time) -> Timing:
    """Return the timing of a GRIB 1 field."""
    if coded.indicator not in _EDITION_1_RANGES or coded.unit not in _EDITION_1_UNIT_S:
        return _timing_by_name(tags)
    start = reference_time(tags) + coded.p1 * _EDITION_1_UNIT_S[coded.unit]
    end = reference_time(tags) + coded.p2 * _EDITION_1_UNIT_S[coded.unit]
    is_sum = coded.indicator in _EDITION_1_SUMS
    if end < start or (end == start and not is_sum):
        return _timing_by_name(tags)
    return Timing(time=end, bounds=(start, end), is_sum=is_sum)


def _edition_2_timing(tags: dict[str, str]) -> Timing:
    """Return the timing of a GRIB 2 field. Of nested intervals, the first is the outermost."""
    before = _VALUES_BEFORE_INTERVAL.get(tags["GRIB_PDS_PDTN"])
    values = tags.get("GRIB_PDS_TEMPLATE_ASSEMBLED_VALUES", "").split()
    if before is None or len(values) < before + 4:
        return _timing_by_name(tags)
    statistic, _step_kind, unit, length = map(int, values[before : before + 4])
    is_sum = statistic == _ACCUMULATION
    if unit not in _EDITION_2_UNIT_S or (length == 0 and not is_sum):
        return _timing_by_name(tags, is_sum=is_sum)
    end = _valid_time(tags)
    return Timing(time=end, bounds=(end - length * _EDITION_2_UNIT_S[unit], end), is_sum=is_sum)


def _timing_by_name(tags: dict[str, str], *, is_sum: bool = False) -> Timing:
    """Return a field's timing, with the period in a name such as "01 hr Total precipitation" or "QPE_15M"."""
    name = f"{tags.get('GRIB_ELEMENT', '')} {tags.get('GRIB_COMMENT', '')}"
    period_s = 0
    if hours := re.search(_HOURS_IN_NAME, name):
        period_s = int(hours[1] or hours[2]) * HOUR_S
    elif minutes := re.search(_MINUTES_IN_NAME, name):
        period_s = int(minutes[1]) * 60
    return Timing(time=_valid_time(tags), period_s=period_s or None, stamped_at="end", is_sum=is_sum)


def _read_edition_1_times(path: Path) -> list[_Edition1Time]:
    """Read the time fields of each GRIB 1 message in a file, which may have messages of both editions."""
    found = []
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = content.find(b"GRIB")
        while start >= 0:
            head = content[start : start + _EDITION_1_TIME_BYTES.stop]
            size = 0
            if len(head) == _EDITION_1_TIME_BYTES.stop and head[7] == 1:
                found.append(_Edition1Time(*head[_EDITION_1_TIME_BYTES]))
                size = int.from_bytes(head[4:7])
            elif head[7:8] == b"\x02":
                size = int.from_bytes(head[8:16])
            start = content.find(b"GRIB", min(start + max(size, 4), len(content)))
    return found
