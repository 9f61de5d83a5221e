"""A column of amounts as millimetres, with the reason for each cell that gives none."""

from dataclasses import replace
from enum import IntEnum

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Floats, Ints
from toras_geo.errors import InputError, listed
from toras_geo.readers.gauges.flags import find_suspect
from toras_geo.readers.gauges.headings import NOAA_AMOUNTS, Amounts, describe_amounts
from toras_geo.readers.gauges.tables import Table, as_texts
from toras_geo.readers.tables.columns import key
from toras_geo.readers.tables.numbers import NO_VALUE, read_numbers, tidy
from toras_geo.study import RainSource

_NO_DATA_CODES = (99.99, 999, 999.9, 999.99, 9999, 9999.9, 32767, 65535, 99999)
_MISSING_MARKS = NO_VALUE | {"m", "x", "/", "...", "*", "---", "missing", "no data", "nd"}
_TRACE_MARKS = ("t", "tr", "trace")
_HELD_OVER_MARK = "&"  # in Taiwan: the amount is in a later reading


class Fault(IntEnum):
    """Why a reading gives no amount. Its step is unknown."""

    NONE = 0
    MISSING = 1
    TRACE = 2
    HELD_OVER = 3
    UNREADABLE = 4
    SUSPECT = 5
    IMPOSSIBLE = 6
    DISAGREES = 7
    TOO_SOON = 8
    NO_EARLIER_TOTAL = 9


REASONS = {
    Fault.MISSING: "blank, negative or coded as missing",
    Fault.TRACE: "of a trace that was not measured",
    Fault.HELD_OVER: "summed over several steps",
    Fault.UNREADABLE: "with an amount that cannot be read",
    Fault.SUSPECT: "marked as suspect",
    Fault.IMPOSSIBLE: "with more rain than has ever fallen",
    Fault.DISAGREES: "that disagree with another of the same time",
    Fault.TOO_SOON: "that come too soon after the one before",
    Fault.NO_EARLIER_TOTAL: "with no total before them to subtract",
}


def find_unit_in_cells(column: pd.Series, heading_mm: float | None) -> str:
    """Return the one unit that follows figures in the column, unless its heading has another; else ""."""
    texts = as_texts(column).drop_duplicates()
    units = texts.str.extract(r"\d ?(mm|cm|in)$")[0].dropna().unique()
    if len(units) != 1 or heading_mm not in (None, describe_amounts(units[0]).mm):
        return ""
    return str(units[0])


def read_amounts(table: Table, heading: str, unit_in_cells: str, account: Account) -> tuple[Floats, Ints]:
    """Return a column's figures in its own unit, and each one's `Fault`. A figure with a fault is NaN."""
    column = table.frame[heading]
    values = read_numbers(column, table.notation, units={unit_in_cells: 1.0})
    fault = np.where((values < 0) | np.isin(values, _NO_DATA_CODES), Fault.MISSING, Fault.NONE)

    is_unread = np.isnan(values)
    texts = as_texts(column[is_unread])
    fault[is_unread] = texts.map({text: _fault_of(text) for text in texts.unique()}).to_numpy(dtype=np.int64)
    unreadable = column[fault == Fault.UNREADABLE]
    if len(unreadable):
        examples = listed([f"row {row} has '{cell}'" for row, cell in unreadable.head(3).items()])
        account.warn(
            f"In {table.shown}, column '{heading}' needs numbers, but {examples}. The rain is unknown in such steps."
        )

    gauge = "" if "rain" in table else heading
    has_amount = fault == Fault.NONE
    is_suspect = find_suspect(table, gauge, np.where(has_amount, values, np.nan), account)
    fault[has_amount & is_suspect] = Fault.SUSPECT
    return np.where(fault == Fault.NONE, values, np.nan), fault


def settle_unit(heading: str, values: Floats, source: RainSource, account: Account) -> tuple[Amounts, bool]:
    """Return what the amounts under a heading are, with their unit, and whether they may be inches after all."""
    amounts = describe_amounts(heading)
    if source.units is not None:
        stated = describe_amounts(source.units)
        if stated.mm is None or stated.rest:
            raise InputError(f"units: '{source.units}' is not a depth or rate of rain. Write mm, cm, in or mm/h.")
        return replace(amounts, mm=stated.mm * (source.scale or 1), per_minutes=stated.per_minutes), False
    if amounts.mm is not None:
        # `scale` takes the place of a heading's own 0.1 or 0.01.
        whole_mm = next((mm for mm in (1.0, 25.4) if np.isclose(mm / amounts.mm, (10, 100)).any()), amounts.mm)
        return replace(amounts, mm=whole_mm * source.scale if source.scale else amounts.mm), False

    has_hundredths = bool((abs(values * 10 - np.round(values * 10)) > 1e-6).any())  # millimetres come in tenths
    if key(heading) in NOAA_AMOUNTS and source.scale is None:
        unit = "inches" if has_hundredths else "millimetres"
        account.warn(f"Column '{heading}' may be in inches or millimetres, and is taken as {unit}. State `units`.")
        return replace(amounts, mm=25.4 if has_hundredths else 1.0), False
    account.assume("amounts in millimetres")
    return replace(amounts, mm=source.scale or 1.0), has_hundredths


def holds_amounts(column: pd.Series) -> bool:
    """Tell whether most of a column's cells are figures, or marks that stand for one."""
    texts = as_texts(column)
    is_amount = texts.str.fullmatch(r"-?[\d.,]+").to_numpy(dtype=bool) | texts.str.casefold().isin(_MISSING_MARKS)
    return bool(is_amount.mean() > 0.5)


def _fault_of(text: str) -> Fault:
    """Tell what a cell that is no number stands for."""
    mark = tidy(text)
    if mark in _MISSING_MARKS:
        return Fault.MISSING
    if mark in _TRACE_MARKS:
        return Fault.TRACE
    return Fault.HELD_OVER if mark == _HELD_OVER_MARK else Fault.UNREADABLE
