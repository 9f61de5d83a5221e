"""Chainage in its many spellings, as kilometres."""

import math
import re

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.readers.tables.columns import Column
from toras_geo.readers.tables.numbers import Notation, as_text, read_numbers, tidy

MILE_KM = 1.609344
_MAX_KM = 1e8
_PREFIX = re.compile(r"^(?:km|pk|kp|ch|mp|[a-z]?k)[ .:]*(?=[-\d])")
# 012+345, K12+345, 12K+345, 173,1 + 13; SNCF writes 210 m before kilometre 0 as 000-210
_POST_AND_METRES = re.compile(
    r"(-?)(\d+(?:[.,]\d+)?) ?(?:km?)? ?(\+ ?-?|(?<=0)-(?=\d{3}$)|(?<=k)) ?(\d+(?:[.,]\d+)?) ?m?"
)
_MILES_AND_PART = re.compile(r"(-?)(\d+) ?(?:miles?|mi|m|[-+: ]) ?(\d+(?:\.\d+)?) ?(ch?|chains?|y|yds?|yards?)?")
_PARTS = {"miles_chains": (80, 2), "miles_yards": (1760, 4)}  # in a mile, and the digits that they are written with
_UNITS = {"km": 1.0, "k": 1.0, "m": 0.001, "mi": MILE_KM, "miles": MILE_KM}


def read_kilometres(cells: pd.Series, column: Column, unit: str | None, notation: Notation) -> Floats:
    """NaN where a cell is empty or unreadable. `unit` is the study's `km_unit`, which overrules the heading's."""
    if unit is None and column.is_in_miles:
        raise InputError(
            f"column '{column.heading}' seems to hold miles. State how they are written: "
            'km_unit = "miles", "miles_chains" or "miles_yards" (or "km").'
        )
    if unit in _PARTS:
        return np.array([_miles(tidy(as_text(cell)), isinstance(cell, str), unit) for cell in cells], dtype=float)
    scale = {"km": 1.0, "m": 0.001, "miles": MILE_KM}[unit] if unit else column.scale or 1.0
    bare = cells.map(lambda cell: _PREFIX.sub("", tidy(cell)) if isinstance(cell, str) else cell).astype(object)
    units = _UNITS | ({"m": MILE_KM} if unit == "miles" else {})
    km = read_numbers(bare, notation, scale=scale, units=units, is_large=scale < 1)
    for row in np.flatnonzero(np.isnan(km)):
        text = as_text(bare.iloc[row])
        km[row] = _miles(text, True, unit) if unit == "miles" else _post_and_metres(text)
    return np.asarray(np.where(abs(km) < _MAX_KM, km, np.nan).round(9))


def _post_and_metres(text: str) -> float:
    if not (match := _POST_AND_METRES.fullmatch(text)):
        return math.nan
    sign, post, joint, metres = match.groups()
    if not joint and len(re.split(r"[.,]", metres)[0]) != 3:  # 12k3 may be 12.3 or 12.003
        return math.nan
    km, offset = float(post.replace(",", ".")), float(metres.replace(",", ".")) / 1000 * (-1 if "-" in joint else 1)
    if sign and not post.isdigit():  # German posts: -0,3 + 20 lies 20 m on from -0.3
        return offset - km
    return -(km + offset) if sign else km + offset


def _miles(text: str, was_text: bool, unit: str) -> float:
    """12m 34ch, 12m 748yd, or 12.34 where the study says which part follows the point."""
    text = _PREFIX.sub("", text)
    if match := _MILES_AND_PART.fullmatch(text):
        sign, miles, part, word = match.groups()
        unit = unit if not word else "miles_chains" if word.startswith("c") else "miles_yards"
    elif unit in _PARTS and (match := re.fullmatch(r"(-?)(\d+)(?:[.,](\d+))? ?(?:miles?|mi|m)?", text)):
        sign, miles, part = match.groups("0")
        if len(part) > _PARTS[unit][1] or (was_text and unit == "miles_yards" and len(part) < 4 and int(part)):
            return math.nan
        part = part.ljust(_PARTS[unit][1], "0")  # a spreadsheet drops the last zero of 12.30
    if not match or unit not in _PARTS or float(part) >= _PARTS[unit][0]:
        return math.nan
    return (-1 if sign else 1) * (float(miles) + float(part) / _PARTS[unit][0]) * MILE_KM
