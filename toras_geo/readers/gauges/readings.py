"""One table's readings in one form, whether it has a row for each reading or a column for each gauge.

The form is a frame with these columns:

    name, x, y   the gauge, and its place in the routes' CRS
    seconds      its time since 1970 (UTC)
    lead         the share of its period that comes before that time: 1 if it is stamped at its end
    period_s     NaN unless the file or the study states it
    mm, fault    the amount, and the `Fault` if there is none
    per_s        for a rate, the time that it is per; else NaN
    is_running   whether the amount is a running total
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, Floats
from toras_geo.errors import listed
from toras_geo.readers.gauges import beside, places
from toras_geo.readers.gauges.amounts import find_unit_in_cells, holds_amounts, read_amounts, settle_unit
from toras_geo.readers.gauges.headings import TIME_COLUMNS, describe_amounts
from toras_geo.readers.gauges.periods import add_times, has_times
from toras_geo.readers.gauges.progress import Reading
from toras_geo.readers.gauges.tables import Table, apply_where, take_unit_row
from toras_geo.readers.tables.columns import key

_ROUTINE_REPORT = "FM-15"  # NOAA's hourly one; the others repeat parts of its amount
_ADD_POSITIONS = 'name a table of the gauges\' names and coordinates on the layer, as in positions = "sites.csv"'


def list_readings(table: Table, reading: Reading) -> pd.DataFrame:
    """Return the table's readings, and add its rows and columns to the account."""
    source = reading.source
    headings = [table.columns["rain"]] if "rain" in table else _find_gauge_columns(table, reading)
    unit_below = take_unit_row(table, headings[0])
    apply_where(table, source)
    if "report" in table and key(table.columns.get("rain", "")) == "hourlyprecipitation":
        table.leave_out((table.texts("report") != _ROUTINE_REPORT).to_numpy(), "of other reports than the hourly one")

    called = beside.keep_rows_of_rain(table, source, reading.account)
    beside.warn_of_other_amounts(table, source, reading.account)

    parts = [_list_amounts(table, heading, f"{called} {unit_below}".strip(), reading) for heading in headings]
    frame = pd.concat(parts, ignore_index=True)
    add_times(frame, table, reading)

    account = reading.account
    account.read += table.account.read * len(headings)
    account.used += len(frame)
    for reason, count in table.account.left_out.items():
        account.left_out[reason] += count * len(headings)
    for assumption in table.account.assumptions:
        account.assume(assumption)
    account.passed_over += [each for each in table.headings if each not in (*account.columns, *account.passed_over)]
    return frame


def _find_gauge_columns(table: Table, reading: Reading) -> list[str]:
    """Return the headings of a table that has a column for each gauge."""
    name_it = 'Name it with columns = { rain = "..." }.'
    if not has_times(table) or places.has_coordinates(table):
        raise table.lacks("column of rain", name_it)
    times = [table.columns[ours] for ours in TIME_COLUMNS if ours in table]
    others = [heading for heading in table.headings if heading not in (*times, *table.flags)]
    is_placed = np.isfinite(places.look_up([_split_heading(each)[0] for each in others], reading.positions)[:, 0])
    if not is_placed.any():
        if reading.positions:
            name_it += f" If each column is a gauge, head it as `positions` does: {listed(reading.positions, 5)}."
        else:
            name_it += f" If each column is a gauge, {_ADD_POSITIONS}."
        raise table.lacks("column of rain", name_it)
    reading.account.unit = "readings"
    return [each for each, placed in zip(others, is_placed, strict=True) if placed or holds_amounts(table.frame[each])]


def _split_heading(heading: str) -> tuple[str, str]:
    """Return the name and the unit in a gauge's heading, such as "Alder (mm)" or "Alder_mm"."""
    match = re.fullmatch(r"(.+?)(?: ?[(\[](.*)[)\]]|[ _](mm|in))", heading)
    unit = (match[2] or match[3] or "") if match else ""
    amounts = describe_amounts(unit)
    return (match[1], unit) if match and amounts.mm and not amounts.rest else (heading, "")


def _list_amounts(table: Table, heading: str, said_below: str, reading: Reading) -> pd.DataFrame:
    """Return the gauge, the place and the amount of each cell under a heading.

    `said_below` is what the rows say of all the amounts, such as their unit.
    """
    source = reading.source
    account = reading.account
    if "rain" in table:
        account.columns[heading] = "rain"
        described = f"{heading} {said_below}".strip()
        names, xy = _place_rows(table, reading)
    else:
        account.columns[heading] = "a gauge"
        name, unit = _split_heading(heading)
        described = unit or said_below
        names = pd.Series(name, index=table.frame.index, dtype=object)
        xy = places.look_up([name], reading.positions).repeat(len(names), axis=0)

    heading_mm = describe_amounts(described).mm
    unit_in_cells = find_unit_in_cells(table.frame[heading], heading_mm)
    if unit_in_cells and heading_mm is None:
        described = f"{described} {unit_in_cells}"
    values, fault = read_amounts(table, heading, unit_in_cells, account)
    frame = pd.DataFrame({"name": names.to_numpy(), "x": xy[:, 0], "y": xy[:, 1], "mm": values, "fault": fault})
    frame = frame.assign(period_s=np.nan, per_s=np.nan, is_running=False)
    units = beside.read_units(table, described, source, account)
    for unit in units.unique():
        _convert(frame, (units == unit).to_numpy(), f"{described} {unit}".strip(), reading)
    durations_s = beside.read_durations(table, source, account)
    frame["period_s"] = frame["period_s"].where(np.isnan(durations_s) | frame["is_running"], durations_s)
    return frame


def _convert(frame: pd.DataFrame, is_chosen: Bools, described: str, reading: Reading) -> None:
    """Put those readings in millimetres, and add what else the words that describe them say."""
    source = reading.source
    amounts, may_be_inches = settle_unit(described, frame["mm"].to_numpy()[is_chosen], source, reading.account)
    reading.may_be_inches |= may_be_inches
    is_running = amounts.is_running if source.running_total is None else source.running_total
    own_minutes = None if is_running else amounts.period_minutes  # a daily total may be read every hour
    frame.loc[is_chosen, "mm"] *= amounts.mm or 1
    frame.loc[is_chosen, "period_s"] = 60.0 * (source.period_minutes or own_minutes or np.nan)
    frame.loc[is_chosen, "per_s"] = 60.0 * (amounts.per_minutes or np.nan)
    frame.loc[is_chosen, "is_running"] = is_running


def _place_rows(table: Table, reading: Reading) -> tuple[pd.Series, Floats]:
    """Return the name and the place of each row's gauge. A table that names none is of the gauge it is named for."""
    has_own = places.has_coordinates(table) and reading.source.positions is None
    if "gauge" in table:
        names = table.texts("gauge")
        reading.account.columns[table.columns["gauge"]] = "gauge"
    else:
        file_name = Path(table.name).stem  # a gauge's workbook may have a sheet for each month
        is_of_file = places.name_key(table.own_name) not in reading.positions
        name = file_name if is_of_file and places.name_key(file_name) in reading.positions else table.own_name
        names = pd.Series("" if has_own else name, index=table.frame.index, dtype=object)
    if has_own:
        xy = places.read_coordinates(table, reading.source.crs, reading.crs, reading.account)
        return names, places.settle_places(names, xy, reading.account)
    if not reading.positions:
        raise table.lacks(
            "columns that place its gauges: lon and lat, or x and y",
            f'Name yours with columns = {{ lon = "...", lat = "..." }}, or {_ADD_POSITIONS}.',
        )
    codes, distinct = pd.factorize(names)
    return names, places.look_up(distinct, reading.positions)[codes]
