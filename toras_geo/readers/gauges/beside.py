"""Columns beside the amounts that say what they are: the thing measured, its unit, and the time that it covers."""

import re

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import InputError, listed
from toras_geo.readers.gauges.headings import describe_amounts, is_rain_heading, list_rivals, names_rain
from toras_geo.readers.gauges.tables import Table, as_texts
from toras_geo.study import RainSource

_LENGTH = re.compile(r"(?:pt?)?(\d+(?:[.,]\d+)?) ?([a-z]*)")  # 24, 15 min, PT1H
_UNIT_S = {r"s|secs?|seconds?": 1, r"m|mins?|minutes?": 60, r"h|hrs?|hours?": 3600, r"d|days?": 86400}
_METRE_MM = 1000


def keep_rows_of_rain(table: Table, source: RainSource, account: Account) -> str:
    """Leave out other measurements from under a heading such as "value". Return what the rows call rain, or ""."""
    if "rain" not in table or names_rain(table.columns["rain"]) or table.frame.empty:
        return ""
    called = ""
    if "parameter" in table:
        heading = table.columns["parameter"]
        account.columns[heading] = "where"
        texts = table.texts("parameter")
        if heading not in table.chosen_by:
            of_rain = [text for text in texts.unique() if is_rain_heading(text)]
            if len(of_rain) != 1:
                raise InputError(
                    f"column '{heading}' does not show which rows are the rain: it has {listed(texts.unique(), 8)}."
                    f' Choose them with where = {{ "{heading}" = "..." }}.'
                )
            table.leave_out((texts != of_rain[0]).to_numpy(), "of other measurements")
        kept = table.texts("parameter").unique()
        called = kept[0] if len(kept) == 1 and is_rain_heading(kept[0]) else ""
    if "unit" in table and source.units is None and not called:
        units = table.texts("unit")
        is_other = units.isin([unit for unit in units.unique() if unit and not _is_rain_unit(unit)]).to_numpy()
        if is_other.all():
            raise InputError(
                f"column '{table.columns['unit']}' has {listed(units.unique(), 5)}, and no unit of rain. If the amounts"
                ' are rain, state theirs, as in units = "mm".'
            )
        table.leave_out(is_other, "of other measurements")
    return called


def read_units(table: Table, described: str, source: RainSource, account: Account) -> pd.Series:
    """Return the unit that each row adds to what the amounts' heading says, or ""."""
    none = pd.Series("", index=table.frame.index, dtype=object)
    if "unit" not in table or source.units is not None:
        return none
    heading = table.columns["unit"]
    units = table.texts("unit")
    understood = [unit for unit in units.unique() if _is_rain_unit(unit)]
    own = describe_amounts(described)
    if own.mm is not None:
        stated = {(each.mm, each.per_minutes) for each in map(describe_amounts, understood)}
        if stated - {(own.mm, own.per_minutes)}:
            raise InputError(f"'{described}' and column '{heading}' ({listed(understood, 5)}) differ. State `units`.")
        return none
    account.columns[heading] = "unit"
    if others := [unit for unit in units.unique() if unit and unit not in understood]:
        account.warn(f"Column '{heading}' has {listed(others, 5)}, which is not understood. State `units`.")
    if len(understood) == 1 and not others:  # it may be written only once
        return pd.Series(understood[0], index=units.index, dtype=object)
    return units.where(units.isin(understood), "")


def read_durations(table: Table, source: RainSource, account: Account) -> Floats:
    """Return the seconds that each row says its amount covers, or NaN."""
    none = np.full(len(table.frame), np.nan)
    if "duration" not in table or source.period_minutes or ("start" in table and "end" in table):
        return none
    heading = table.columns["duration"]
    unit = re.findall(r"[a-z]+|$", heading.casefold())[-2:][0]
    texts = table.texts("duration")
    seconds = texts.map({text: _seconds_in(text, unit) for text in texts.unique()}).to_numpy(dtype=float)
    if (seconds == 0).any():  # it is for how long it rained
        return none
    unclear = texts[np.isnan(seconds) & (texts != "")]
    if len(unclear):
        account.warn(
            f"Column '{heading}' may give the time that an amount covers, but '{unclear.iloc[0]}' is no length of time"
            " with a unit. State `period_minutes`."
        )
    if np.isfinite(seconds).any():
        account.columns[heading] = "duration"
    return seconds


def warn_of_other_amounts(table: Table, source: RainSource, account: Account) -> None:
    """Warn if another column could as well be the rain."""
    chosen = table.columns.get("rain")
    if chosen is None or "rain" in source.columns:
        return
    sample = table.sample.loc[:, ~table.sample.columns.duplicated()]
    free = [heading for heading in sample.columns if heading not in table.columns.values()]
    rivals = [each for each in list_rivals(chosen, free) if (as_texts(sample[each]) != "").any()]
    if rivals:
        account.warn(
            f"Column '{chosen}' is taken as the rain, and not {listed(rivals, 3)}. Name the one that has each step's"
            ' amount with columns = { rain = "..." }.'
        )


def _is_rain_unit(text: str) -> bool:
    """Tell whether a cell is a unit that gauges use. Metres are those of a river's level."""
    amounts = describe_amounts(text)
    return amounts.mm not in (None, _METRE_MM) and not amounts.rest


def _seconds_in(text: str, heading_unit: str) -> float:
    """Read a length of time, in its own unit or else in its heading's; NaN if it has neither."""
    length = _LENGTH.fullmatch({"hourly": "1 h", "daily": "24 h"}.get(text.casefold(), text.casefold()))
    if length is None:
        return np.nan
    unit_s = next((s for unit, s in _UNIT_S.items() if re.fullmatch(unit, length[2] or heading_unit)), np.nan)
    return float(length[1].replace(",", ".")) * unit_s
