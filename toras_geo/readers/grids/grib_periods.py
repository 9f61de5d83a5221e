"""The period over which a GRIB message's values were gathered. Codes are those of the WMO's Manual on Codes."""

import re
from dataclasses import dataclass

_OVER_AN_INTERVAL = ("8", "9", "10", "11", "12")  # the product templates of a statistic over an interval
_UNIT_S = {0: 60, 1: 3600, 2: 86400, 10: 3 * 3600, 11: 6 * 3600, 12: 12 * 3600, 13: 1}  # code table 4.4
_ACCUMULATION = 1  # code table 4.10
_INTERVAL_VALUES = 6
_HOURS_IN_NAME = r"(\d+) ?(?:hr|hour)|_(\d\d)H\b"


@dataclass(frozen=True)
class _GribInterval:
    """The codes of a statistic over an interval, and the interval's length in its unit."""

    statistic: int
    unit: int
    length: int


def grib_period_s(tags: dict[str, str]) -> float | None:
    """Return the length of an accumulation: as the message codes it, or else as its name for the quantity states.

    It is None if neither does, or if the length is 0.
    """
    interval = _read_interval(tags)
    if interval is not None and interval.unit in _UNIT_S:
        period_s = float(interval.length * _UNIT_S[interval.unit])
    else:
        period_s = _hours_in_name(tags) * 3600
    return period_s if period_s != 0 else None


def is_accumulated(tags: dict[str, str]) -> bool:
    """Tell whether the message's values are sums over an interval."""
    interval = _read_interval(tags)
    return interval is not None and interval.statistic == _ACCUMULATION


def _hours_in_name(tags: dict[str, str]) -> float:
    """Return the hours in a name such as "01 hr Total precipitation" or "QPE_01H", and 0 if it has none."""
    name = f"{tags.get('GRIB_COMMENT', '')} {tags.get('GRIB_ELEMENT', '')}"
    match = re.search(_HOURS_IN_NAME, name)
    if match is None:
        return 0.0
    return float(match[1] or match[2])


def _read_interval(tags: dict[str, str]) -> _GribInterval | None:
    """Read the interval that the product template ends with, if it is of a kind that has one."""
    values = tags.get("GRIB_PDS_TEMPLATE_ASSEMBLED_VALUES", "").split()
    if tags.get("GRIB_PDS_PDTN") not in _OVER_AN_INTERVAL or len(values) < _INTERVAL_VALUES:
        return None
    statistic, _step_kind, unit, length, _step_unit, _step = map(int, values[-_INTERVAL_VALUES:])
    return _GribInterval(statistic=statistic, unit=unit, length=length)
