"""Chainage in its many spellings, as kilometres."""

import math
import re
from dataclasses import dataclass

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
_PLAIN_POST = re.compile(r"([0-9]{1,6})\+([0-9]{1,4})")
# 12m 34ch, 12m 748yd, 12-34
_MILES_AND_PARTS = re.compile(r"(-?)(\d+) ?(?:miles?|mi|m|[-+: ]) ?(\d+(?:\.\d+)?) ?(ch?|chains?|y|yds?|yards?)?")
# 12.34, 12.0748, 12
_MILES_POINT_PARTS = re.compile(r"(-?)(\d+)(?:[.,](\d+))? ?(?:miles?|mi|m)?")
_KM_PER_STUDY_UNIT = {"km": 1.0, "m": 0.001, "miles": MILE_KM}
_KM_PER_CELL_UNIT = {"km": 1.0, "k": 1.0, "m": 0.001, "mi": MILE_KM, "miles": MILE_KM}


@dataclass(frozen=True)
class _MilePart:
    """A unit that miles are divided into, and the number of digits that it is written with after a point."""

    per_mile: int
    digits: int


_CHAIN = _MilePart(per_mile=80, digits=2)
_YARD = _MilePart(per_mile=1760, digits=4)
_PART_OF_STUDY_UNIT = {"miles_chains": _CHAIN, "miles_yards": _YARD}


def read_kilometres(cells: pd.Series, column: Column, unit: str | None, notation: Notation) -> Floats:
    """Read a column of chainages as kilometres, with NaN where a cell is empty or unreadable.

    `unit` is the study's `km_unit`, which overrules the heading's.
    """
    if unit is None and column.is_in_miles:
        raise InputError(
            f"column '{column.heading}' seems to hold miles. State how they are written: "
            'km_unit = "miles", "miles_chains" or "miles_yards" (or "km").'
        )
    if unit in _PART_OF_STUDY_UNIT:
        part = _PART_OF_STUDY_UNIT[unit]
        values = [_read_mileage(tidy(as_text(cell)), part, was_text=isinstance(cell, str)) for cell in cells]
        return np.array(values, dtype=float)

    scale = _KM_PER_STUDY_UNIT[unit] if unit else (column.scale or 1.0)
    cell_units = dict(_KM_PER_CELL_UNIT)
    if unit == "miles":
        cell_units["m"] = MILE_KM
    km = np.full(len(cells), np.nan) if unit == "miles" else _read_plain_posts(cells)
    others = np.flatnonzero(np.isnan(km))
    bare_cells = cells.iloc[others].map(_without_prefix).astype(object)
    is_in_metres = scale < 1
    km[others] = read_numbers(bare_cells, notation, scale=scale, units=cell_units, is_large=is_in_metres)

    is_unread = np.isnan(km[others])
    for row, cell in zip(others[is_unread], bare_cells[is_unread], strict=True):
        if unit == "miles":
            km[row] = _read_mileage(as_text(cell), None, was_text=True)
        else:
            km[row] = _read_post_and_metres(as_text(cell))
    return np.where(abs(km) < _MAX_KM, km, np.nan).round(9)


def _read_plain_posts(cells: pd.Series) -> Floats:
    """Read the cells such as 012+345, of which a national register has tens of thousands. Others are NaN."""
    matches = [_PLAIN_POST.fullmatch(cell) if isinstance(cell, str) else None for cell in cells.tolist()]
    return np.array([int(match[1]) + int(match[2]) / 1000 if match else np.nan for match in matches], dtype=float)


def read_overlengths(cells: pd.Series) -> Floats:
    """Tell for each chainage whether it is written as an overlength: with more metres than lie between two posts.

    That gives 1, as "12,9 + 350" and "12+1250" do. A post with fewer metres gives -1, and any other cell 0.
    """
    if pd.api.types.is_numeric_dtype(cells):
        return np.zeros(len(cells))
    texts = pd.Series([cell if isinstance(cell, str) else "" for cell in cells], dtype="string[pyarrow]")
    is_past_hectometre = texts.str.contains(r"\d[.,]\d0*\s*\+\s*0*[1-9]\d\d").to_numpy(dtype=bool)
    is_past_kilometre = texts.str.contains(r"\+\s*0*[1-9]\d\d\d").to_numpy(dtype=bool)
    has_post = texts.str.contains(r"\d\D*\+\s*\d").to_numpy(dtype=bool)
    return np.select([~has_post, is_past_hectometre | is_past_kilometre], [0.0, 1.0], default=-1.0)


def _without_prefix(cell: object) -> object:
    """Tidy a cell of text, and take off a prefix such as the PK of PK 12.3."""
    return _PREFIX.sub("", tidy(cell)) if isinstance(cell, str) else cell


def _read_post_and_metres(text: str) -> float:
    """Read a kilometre post and the metres from it, such as 12+345, as kilometres. Return NaN for anything else."""
    match = _POST_AND_METRES.fullmatch(text)
    if not match:
        return math.nan
    minus, post, joint, metres = match.groups()
    metres = metres.replace(",", ".")
    whole_metres, _, _ = metres.partition(".")
    if not joint and len(whole_metres) != 3:  # 12k3 may be 12.3 or 12.003
        return math.nan

    post_km = float(post.replace(",", "."))
    offset_km = float(metres) / 1000
    if "-" in joint:
        offset_km = -offset_km
    if not minus:
        return post_km + offset_km
    if post.isdigit():
        return -(post_km + offset_km)
    return offset_km - post_km  # German posts: -0,3 + 20 lies 20 m on from -0.3


def _read_mileage(text: str, study_part: _MilePart | None, *, was_text: bool) -> float:
    """Read 12m 34ch or 12m 748yd as kilometres, or 12.34 where the study says which part follows the point.

    Return NaN for anything else. `was_text` is false for a cell that a spreadsheet kept as a number.
    """
    text = _PREFIX.sub("", text)
    if match := _MILES_AND_PARTS.fullmatch(text):
        minus, miles, count, word = match.groups()
        part = study_part
        if word:
            part = _CHAIN if word.startswith("c") else _YARD
        if part is None:
            return math.nan
        return _mileage_in_km(float(miles), float(count), part, is_negative=bool(minus))
    if study_part is None:
        return math.nan
    return _read_miles_point_parts(text, study_part, was_text=was_text)


def _read_miles_point_parts(text: str, part: _MilePart, *, was_text: bool) -> float:
    """Read miles with chains or yards after the point, such as 12.34, as kilometres. Return NaN for anything else."""
    match = _MILES_POINT_PARTS.fullmatch(text)
    if not match:
        return math.nan
    minus, miles, count = match.groups(default="0")
    if len(count) > part.digits:
        return math.nan
    if was_text and part is _YARD and len(count) < part.digits and int(count) > 0:  # 12.11 may be 11 or 1100 yards
        return math.nan
    count = count.ljust(part.digits, "0")  # a spreadsheet drops the last zero of 12.30
    return _mileage_in_km(float(miles), float(count), part, is_negative=bool(minus))


def _mileage_in_km(miles: float, count: float, part: _MilePart, *, is_negative: bool) -> float:
    """Add a count of chains or yards to the miles, in kilometres. Return NaN if the count makes a mile or more."""
    if count >= part.per_mile:
        return math.nan
    km = (miles + count / part.per_mile) * MILE_KM
    return -km if is_negative else km
