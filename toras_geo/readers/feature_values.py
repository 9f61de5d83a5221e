"""The cells of a layer of features as values: numbers in our units, dates, directions and scenarios."""

import itertools
import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, listed
from toras_geo.layer_kinds import LayerKind
from toras_geo.readers.feature_dates import DATES, read_feature_dates
from toras_geo.readers.feature_gradients import read_gradients
from toras_geo.readers.tables.columns import CHAINAGES, LINE_COLUMNS, Column
from toras_geo.readers.tables.degrees import read_sexagesimal
from toras_geo.readers.tables.kilometres import MILE_KM, read_kilometres, read_overlengths
from toras_geo.readers.tables.numbers import NO_VALUE, Notation, as_text, is_empty, marks_in, read_numbers, tidy
from toras_geo.readers.tables.overlooked import distinct_texts
from toras_geo.readers.tables.times import clock_seconds
from toras_geo.readers.vectors import Vectors
from toras_geo.study import FeatureSource

COORDINATES = ("lon", "lat", "x", "y")

# The units that may follow a number in a cell, each with its size in ours.
_LENGTH_UNITS = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048, "yd": 0.9144, "yds": 0.9144, "ch": 20.1168}
_UNITS = {
    "length_m": _LENGTH_UNITS,
    "radius_m": _LENGTH_UNITS,
    "headway_min": {"m": 1.0, "min": 1.0, "mins": 1.0, "minutes": 1.0, "s": 1 / 60},
    "speed_kmh": {"km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": MILE_KM},
    "lon": {"°": 1.0, "e": 1.0, "°e": 1.0, "w": -1.0, "°w": -1.0},
    "lat": {"°": 1.0, "n": 1.0, "°n": 1.0, "s": -1.0, "°s": -1.0},
    "travel_bearing": {"°": 1.0},
    "x": {"m": 1.0},
    "y": {"m": 1.0},
}
_NEVER_THOUSANDS = ("headway_min", "speed_kmh", "travel_bearing", "lon", "lat")  # so 1.234 is not ambiguous
# What a figure is taken to be in where nothing states its unit, and the one that a register in miles is likely to have.
_ASSUMED_UNITS = {"length_m": "metres", "radius_m": "metres", "speed_kmh": "km/h", "headway_min": "minutes"}
_UNITS_BESIDE_MILES = {"length_m": "length_yards", "radius_m": "radius_ft", "speed_kmh": "speed_mph"}
_BARE_FIGURE = re.compile(r"[-+]?[\d.,' ]+")
_SAYS_KILOMETRES = re.compile(r"km|pk|kp|kilom|公里", re.I)
_HEADWAY_CLOCK = r"0+:\d\d:\d\d"  # not hours: a spreadsheet stores a typed 2:30 as 02:30:00
_STRAIGHT = ("straight", "tangent", "inf", "infinity", "∞")
_DITTO_MARKS = ('"', "''", "”", "〃", '-"-', ",,", "ditto", "do.", "dto.", "idem", "同上")
_MOST_DIRECTIONS = 12
# Registers mean different things by up and down, so those two words are not here. C, D and B are SNCF's.
_DIRECTIONS = {
    "rising": "rising increasing ascending forward forwards positive croissant c + +1 1",
    "falling": "falling decreasing descending backward backwards reverse negative décroissant decroissant d - -1",
    "both": "both any all either bidirectional b",
}


def numeric_columns(kind: LayerKind, columns: Iterable[str]) -> list[str]:
    """Return those of our columns that hold numbers."""
    return [ours for ours in columns if ours in (*CHAINAGES, *COORDINATES, "length_m", "travel_bearing", kind.value)]


def read_values(
    kind: LayerKind, rows: Vectors, columns: Mapping[str, Column], source: FeatureSource, timezone: str | None
) -> dict[str, Floats | pd.Series]:
    """Read each of our columns but the name and the WKT. The faults of all of them are raised together."""
    cells = {ours: rows.frame[column.heading] for ours, column in columns.items()}
    numeric = numeric_columns(kind, cells)
    marks = frozenset(marks_in(cell for ours in numeric for cell in cells[ours]))
    notation = Notation(source.decimal, marks, rows.separator)

    errors = Errors()
    values: dict[str, Floats | pd.Series] = {}
    for ours, column in cells.items():
        with errors.caught():
            if ours in CHAINAGES:
                values[ours] = read_kilometres(column, columns[ours], source.km_unit, notation)
                values[f"{ours}_overlength"] = read_overlengths(column)
            elif ours in LINE_COLUMNS:
                values[ours] = read_line_names(column)
            elif ours == "gradient_permille":
                values[ours] = read_gradients(column, columns[ours], cells.get("rise_or_fall"), notation, rows.account)
            elif ours in numeric:
                values[ours] = _read_quantity(ours, column, columns[ours], notation)
            elif ours == "direction":
                values[ours] = _read_directions(column, source)
            elif ours == "scenario":
                values[ours] = column.map(as_text).astype(object).mask(is_empty(column), "")
    with errors.caught():
        dates = {ours: cells[ours] for ours in DATES if ours in cells}
        values |= read_feature_dates(dates, source.date_order, timezone, rows.account)
    errors.raise_any()
    for ours in numeric:
        _account_for_unit(ours, cells[ours], columns[ours], source, rows.account)
    return values


def _account_for_unit(ours: str, cells: pd.Series, column: Column, source: FeatureSource, account: Account) -> None:
    """Say which unit is assumed of a column that states none, and warn where the layer's miles suggest another."""
    if column.scale is not None or not (ours in CHAINAGES or ours in _ASSUMED_UNITS):
        return
    if not any(_BARE_FIGURE.fullmatch(text) for text in distinct_texts(cells)):
        return
    if ours in CHAINAGES:
        if source.km_unit is None and not _SAYS_KILOMETRES.search(column.heading):
            account.assume(f"{column.heading} in kilometres")
        return
    account.assume(f"{column.heading} in {_ASSUMED_UNITS[ours]}")
    if ours in _UNITS_BESIDE_MILES and (source.km_unit or "").startswith("miles"):
        account.warn(
            f"its places are in miles, but '{column.heading}' states no unit and is taken as {_ASSUMED_UNITS[ours]}."
            f' State it, as in columns = {{ {_UNITS_BESIDE_MILES[ours]} = "{column.heading}" }}; or {ours}.'
        )


def read_line_names(cells: pd.Series) -> pd.Series:
    """Read the names of lines or tracks as text, with "" for none. 830000.0 is "830000", and a ditto mark repeats."""
    codes, distinct = pd.factorize(cells)  # a missing cell has the code -1, and so takes the "" that is put last
    names = [_as_line_name(cell) for cell in distinct]
    column = pd.Series(np.array([*names, ""], dtype=object)[codes], index=cells.index, dtype=object)
    if any(name.casefold() in _DITTO_MARKS for name in names):
        return column.mask(column.map(str.casefold).isin(_DITTO_MARKS)).ffill().fillna("").astype(object)
    return column


def _as_line_name(cell: object) -> str:
    """Return one cell as a line's name, without what a spreadsheet adds to a number."""
    text = as_text(cell)
    if tidy(text) in NO_VALUE:
        return ""
    number = re.fullmatch(r"(\d+)(?:[.,]00?)?", tidy(text))
    return number[1] if number else text


def _read_quantity(ours: str, cells: pd.Series, column: Column, notation: Notation) -> Floats:
    """Read a column of numbers in our unit. Raises where the unit cannot be told."""
    scale = column.scale or 1.0
    if ours == "headway_min":
        cells = _clocks_as_numbers(cells, scale)
    elif ours == "radius_m":
        cells = cells.map(lambda cell: 0 if tidy(as_text(cell)) in _STRAIGHT else cell).astype(object)

    may_be_thousands = ours not in _NEVER_THOUSANDS and scale <= 1
    values = read_numbers(cells, notation, scale=scale, units=_UNITS.get(ours, {}), is_large=may_be_thousands)
    if ours == "length_m" and column.scale is None:
        _require_metres(values, column)
    if ours in ("lon", "lat"):
        is_unread = np.isnan(values)
        values[is_unread] = [read_sexagesimal(as_text(cell), ours) for cell in cells[is_unread]]
    return values if ours in COORDINATES else values.round(9)


def _clocks_as_numbers(cells: pd.Series, scale: float) -> pd.Series:
    """Replace headways such as 00:02:30 by numbers in the column's own unit."""
    is_clock = cells.map(as_text).astype(str).str.fullmatch(_HEADWAY_CLOCK)
    if not is_clock.any():
        return cells
    numbers = pd.Series(clock_seconds(cells[is_clock]) / 60 / scale, index=cells.index[is_clock])
    return cells.mask(is_clock, numbers)


def _require_metres(lengths: Floats, column: Column) -> None:
    """Raise if lengths without a unit are so short that they may be kilometres."""
    positive = lengths[lengths > 0]
    if len(positive) and np.median(positive) < 5:
        raise InputError(
            f"column '{column.heading}' may be in metres or kilometres, as most of it is under 5. Say which, with"
            f' columns = {{ length_km = "{column.heading}" }}; or length_m.'
        )


def _read_directions(cells: pd.Series, source: FeatureSource) -> pd.Series:
    """Read 1 for trains that run with rising kilometres, -1 for falling, and 0 for both."""
    meanings = {word: meaning for meaning, words in _DIRECTIONS.items() for word in words.split()}
    meanings[""] = "both"
    meanings |= {tidy(word): meaning for word, meaning in source.directions.items()}
    written = cells.map(as_text)
    texts = written.map({text: tidy(text) for text in written.unique()})
    unknown = sorted(set(texts.unique()) - set(meanings))
    if unknown:
        first_row = texts.index[texts.isin(unknown)][0]
        guesses = zip(unknown[:_MOST_DIRECTIONS], itertools.cycle(["rising", "falling"]))
        mapping = ", ".join(f'"{word}" = "{meaning}"' for word, meaning in guesses)
        raise InputError(
            f"column '{cells.name}' has directions that are not understood, first in row {first_row}:"
            f" {listed(unknown)}. Say of each whether it is rising, falling or both (by the kilometres), as in"
            f' directions = {{ {mapping} }}. If the column is something else, add columns = {{ direction = "" }}.'
        )
    return texts.map(meanings).map({"rising": 1, "falling": -1, "both": 0}).astype(int)
