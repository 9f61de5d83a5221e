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

import datetime as dt
import re
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pyproj import CRS

from toras_geo.account import Account
from toras_geo.arrays import Floats, Ints
from toras_geo.errors import InputError, listed, suggestion
from toras_geo.readers.gauges import places
from toras_geo.readers.gauges.amounts import find_unit_in_cells, holds_amounts, read_amounts, settle_unit
from toras_geo.readers.gauges.headings import TIME_COLUMNS, describe_amounts
from toras_geo.readers.gauges.stamps import Stamps, choose_clock, read_stamps, to_utc, zone_stated
from toras_geo.readers.gauges.tables import Table, apply_where, take_unit_row
from toras_geo.readers.tables.columns import key
from toras_geo.readers.tables.dates import are_dates
from toras_geo.readers.tables.times import DAY_S
from toras_geo.study import RainSource

_LEAD = {"end": 1.0, "middle": 0.5, "start": 0.0}
_BESIDE_CLOCK = {"hour": ("minute",), "end": ("start",)}
_ROUTINE_REPORT = "FM-15"  # NOAA's hourly one; the others repeat parts of its amount
_ENDING_AMOUNTS = ("r1", "rws10", "rr1", "hpcp", "hourlyprecipitation")  # their publishers stamp a period's end
_ADD_POSITIONS = 'name a table of the gauges\' names and coordinates on the layer, as in positions = "sites.csv"'


@dataclass(kw_only=True)
class Reading:
    """The reading of one source: what all its tables share, and what they have left open."""

    source: RainSource
    crs: CRS  # of the routes
    local_zone: str
    account: Account
    positions: places.Positions
    has_times: bool = True
    assumed_zone: dt.tzinfo | None = None
    is_stamp_assumed: bool = False
    may_be_inches: bool = False


def has_times(table: Table) -> bool:
    """Tell whether the table has a column that may hold times or dates."""
    return any(ours in table for ours in ("time", "start", "end", "date", "day", "hour"))


def list_readings(table: Table, reading: Reading) -> pd.DataFrame:
    """Return the table's readings, and add its rows and columns to the account."""
    source = reading.source
    for ours, theirs in source.columns.items():
        if theirs and ours not in table:
            raise InputError(f"columns: there is no column '{theirs}'. {suggestion(theirs, table.headings)}")
    headings = [table.columns["rain"]] if "rain" in table else _find_gauge_columns(table, reading)
    unit_below = take_unit_row(table, headings[0])
    apply_where(table, source)
    if "report" in table and key(table.columns.get("rain", "")) == "hourlyprecipitation":
        table.leave_out((table.texts("report") != _ROUTINE_REPORT).to_numpy(), "of other reports than the hourly one")

    parts = [_list_amounts(table, heading, unit_below, reading) for heading in headings]
    frame = pd.concat(parts, ignore_index=True)
    _add_times(frame, table, reading)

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
    others = [heading for heading in table.headings if heading not in times]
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


def _list_amounts(table: Table, heading: str, unit_below: str, reading: Reading) -> pd.DataFrame:
    """Return the gauge, the place and the amount of each cell under a heading."""
    source = reading.source
    account = reading.account
    if "rain" in table:
        account.columns[heading] = "rain"
        described = f"{heading} {unit_below}".strip()
        names, xy = _place_rows(table, reading)
    else:
        account.columns[heading] = "a gauge"
        name, unit = _split_heading(heading)
        described = unit or unit_below
        names = pd.Series(name, index=table.frame.index, dtype=object)
        xy = places.look_up([name], reading.positions).repeat(len(names), axis=0)

    heading_mm = describe_amounts(described).mm
    unit_in_cells = find_unit_in_cells(table.frame[heading], heading_mm)
    if unit_in_cells and heading_mm is None:
        described = f"{described} {unit_in_cells}"
    values, fault = read_amounts(table, heading, unit_in_cells, account)
    amounts, may_be_inches = settle_unit(described, values, source, account)
    reading.may_be_inches |= may_be_inches
    return pd.DataFrame(
        {
            "name": names.to_numpy(),
            "x": xy[:, 0],
            "y": xy[:, 1],
            "mm": values * (amounts.mm or 1),
            "fault": fault,
            "period_s": 60.0 * (source.period_minutes or amounts.period_minutes or np.nan),
            "per_s": 60.0 * (amounts.per_minutes or np.nan),
            "is_running": amounts.is_running if source.running_total is None else source.running_total,
        }
    )


def _place_rows(table: Table, reading: Reading) -> tuple[pd.Series, Floats]:
    """Return the name and the place of each row's gauge. A table that names none is of the gauge it is named for."""
    has_own = places.has_coordinates(table) and reading.source.positions is None
    if "gauge" in table:
        names = table.texts("gauge")
        reading.account.columns[table.columns["gauge"]] = "gauge"
    else:
        names = pd.Series("" if has_own else Path(table.name).stem, index=table.frame.index, dtype=object)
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


def _add_times(frame: pd.DataFrame, table: Table, reading: Reading) -> None:
    """Give the readings their `seconds` and `lead`, and their `period_s` where their times state it."""
    source = reading.source
    if not has_times(table):
        _require_no_times(table, frame)
        reading.has_times = False
        frame["seconds"] = 0.0
        frame["lead"] = 1.0
        return

    clock = choose_clock(table)
    stamps = read_stamps(table, clock, source.date_order)
    gauge = np.asarray(frame.groupby(["x", "y"], dropna=False, sort=False).ngroup(), dtype=np.int64)
    frame["seconds"] = _in_utc(stamps, gauge, table, reading)
    dates = ["date"] if "date" in table else ["year", "month", "day"]
    used = [*dates, clock or "date", *_BESIDE_CLOCK.get(clock or "", ())]
    reading.account.columns |= {table.columns[ours]: ours for ours in used if ours in table}

    if clock == "end" and "start" in table:
        starts = read_stamps(table, "start", source.date_order)
        start_s = _in_utc(starts, gauge, table, reading)
        # From 23:00 to 00:00 of one date, or from a date to the same date.
        passes_midnight = (frame["seconds"] <= start_s) & ("date" in table or stamps.is_date_only)
        frame["seconds"] += DAY_S * passes_midnight
        length_s = frame["seconds"] - start_s
        frame["period_s"] = length_s.where(length_s > 0)
        frame["lead"] = 1.0
        return
    if stamps.is_date_only:
        frame["period_s"] = frame["period_s"].fillna(DAY_S)
        if (frame["period_s"] < DAY_S).any():
            raise table.lacks("time of day for amounts of less than a day", 'Name it with columns = { hour = "..." }.')
        reading.account.assume("a date's amount fell from midnight to midnight")

    stamped_at = source.stamped_at or _stamp_stated(table, clock, stamps)
    frame["lead"] = _LEAD[stamped_at or "end"]
    if stamped_at is None:
        reading.is_stamp_assumed = True
        reading.account.assume("each amount fell before its time")


def _stamp_stated(table: Table, clock: str | None, stamps: Stamps) -> str | None:
    """Return the moment of its period that a time is, if the table shows it."""
    if stamps.is_date_only or clock == "start":
        return "start"
    if clock == "end" or stamps.says_end or key(table.columns.get("rain", "")) in _ENDING_AMOUNTS:
        return "end"
    return None


def _in_utc(stamps: Stamps, gauge: Ints, table: Table, reading: Reading) -> Floats:
    """Return the time of each reading in UTC. A table with a column for each gauge has several in a row."""
    repeats = len(gauge) // max(len(stamps.seconds), 1)
    seconds = np.tile(stamps.seconds, repeats)
    is_local = np.tile(stamps.is_local, repeats)
    if not is_local.any():
        return seconds

    zone: dt.tzinfo | None = ZoneInfo(reading.source.timezone)
    if "timezone" not in reading.source.model_fields_set:
        zone = zone_stated(table, reading.local_zone)
        if zone is None:
            reading.assumed_zone = ZoneInfo(reading.local_zone)
    zone = zone or ZoneInfo(reading.local_zone)
    reading.account.assume(f"times in {zone}")

    seconds[is_local] = to_utc(seconds[is_local], gauge[is_local], zone)
    is_lost = is_local & np.isnan(seconds)
    if is_lost.any():
        row = np.tile(table.frame.index, repeats)[is_lost][0]
        reading.account.warn(
            f"In {table.name}, row {row} has a time that the clocks of {zone} skip or repeat, so its step is unknown."
            ' If the gauges keep no summer time, state their zone, as in timezone = "UTC", or "Etc/GMT-1" for UTC+1.'
        )
    return seconds


def _require_no_times(table: Table, frame: pd.DataFrame) -> None:
    """Raise unless the table is plainly of one moment: no gauge comes twice, and no column holds dates."""
    has_dates = any(are_dates(column) for _, column in table.sample.items())
    if has_dates or frame[["x", "y"]].dropna().duplicated().any():
        raise table.lacks("column of times", 'Name it with columns = { time = "..." }, or its `date` and `hour`.')
