"""The units of a grid, as a factor to ours: millimetres an hour, a probability from 0 to 1, or metres of height."""

import re
import unicodedata

from toras_geo.errors import InputError

_DEPTH_MM = {"mm": 1.0, "kgm-2": 1.0, "kg/m2": 1.0, "l/m2": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4}
_PER_HOUR = {"s": 3600.0, "min": 60.0, "h": 1.0, "d": 1 / 24}
_HEIGHT_M = {"m": 1.0, "dm": 0.1, "cm": 0.01, "ft": 0.3048, "ussurveyft": 1200 / 3937}
_WORDS = {
    r"millimet(er|re)s?": "mm",
    r"centimet(er|re)s?": "cm",
    r"met(er|re)s?": "m",
    r"inch(es)?": "in",
    r"feet|foot": "ft",
    r"hours?|hr": "h",
    r"days?": "d",
    r"sec(ond)?s?": "s",
    r"minutes?": "min",
    r" per ": "/",
    r"of water equivalent": "",
    r"[\s\[\]()*^·.]": "",
}


def _plain(units: str) -> str:
    """Spell units in one way: short, in lower case, and without spaces or brackets."""
    text = unicodedata.normalize("NFKC", units).replace("−", "-").casefold()
    for pattern, word in _WORDS.items():
        text = re.sub(pattern, word, text)
    return text


def rain_factor(units: str, period_s: float) -> float:
    """Return the factor to millimetres an hour, from an amount in the period or from a rate."""
    text = _plain(units).replace("kg/m2s", "kg/m2/s")
    if not text:
        raise InputError('does not state its units. Add units = "mm" (or "m", "kg m-2", "mm/h") to the layer.')
    for depth, mm in _DEPTH_MM.items():
        if text == depth:
            return mm * 3600 / period_s
        for time, in_an_hour in _PER_HOUR.items():
            if text in (f"{depth}/{time}", f"{depth}{time}-1"):
                return mm * in_an_hour
    raise InputError(
        f"its units, '{units}', are not a depth or rate of rain. Name the right `variable`, state `units` (mm, m, "
        'kg m-2, mm/h, kg m-2 s-1), or set kind = "probability".'
    )


def is_depth(units: str) -> bool:
    """Tell whether the units are those of an amount of rain, not of a rate."""
    return _plain(units) in _DEPTH_MM


def may_be_rain(units: str) -> bool:
    """Tell whether the units are those of an amount or a rate of rain, or are not stated."""
    try:
        rain_factor(units or "mm", 1)
    except InputError:
        return False
    return True


def is_daily_rate(units: str) -> bool:
    """Tell whether the units are those of rain in a day."""
    return _plain(units).endswith(("/d", "d-1"))


def amount_of(units: str) -> str:
    """Return the units of a sum over time. GRIB names it by the units of the rate that was summed."""
    return "kg m-2" if _plain(units) in ("kg/m2s", "kg/m2/s", "kgm-2s-1") else units


def probability_factor(units: str) -> float:
    """Return the factor to a probability from 0 to 1."""
    return 0.01 if _plain(units) in ("%", "percent") else 1.0


def height_factor(units: str) -> float:
    """Return the factor to metres of height."""
    text = _plain(units)
    if text not in _HEIGHT_M:
        raise InputError(f'its units, \'{units}\', are not a height. State units = "m" or "ft" on the layer.')
    return _HEIGHT_M[text]
