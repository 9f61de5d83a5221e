"""The time and the period of each of a table's readings."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats, Ints
from toras_geo.errors import listed
from toras_geo.readers.gauges.progress import Reading
from toras_geo.readers.gauges.stamps import (
    Stamps,
    choose_clock,
    find_closing_midnights,
    list_clock_columns,
    read_stamps,
    to_utc,
    zone_stated,
)
from toras_geo.readers.gauges.tables import Table, as_texts
from toras_geo.readers.tables.columns import key
from toras_geo.readers.tables.dates import are_dates
from toras_geo.readers.tables.times import DAY_S

_LEAD = {"end": 1.0, "middle": 0.5, "start": 0.0}
_BESIDE_CLOCK = {"hour": ("minute",), "end": ("start",)}
_ZONE_HEADINGS = ("timezone", "tz", "tzcd", "utcoffset", "gmtoffset", "zeitzone", "fuseau", "fuseauhoraire", "時區")
_ENDING_AMOUNTS = ("r1", "rws10", "rr1", "hpcp", "hourlyprecipitation")  # their publishers stamp a period's end


def has_times(table: Table) -> bool:
    """Tell whether the table has a column that may hold times or dates."""
    return any(ours in table for ours in ("time", "start", "end", "date", "day", "hour"))


def add_times(frame: pd.DataFrame, table: Table, reading: Reading) -> None:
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
        if frame.duplicated(["name", "x", "y", "seconds"]).any() and (clocks := list_clock_columns(table)):
            raise table.lacks("known column of times", f'Name it, as in columns = {{ time = "{clocks[0]}" }}.')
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

    is_closing = is_local & find_closing_midnights(seconds, gauge)
    if is_closing.any():
        seconds += DAY_S * is_closing
        reading.account.assume("00:00 ends its date where it follows that date's other hours")

    zone = _choose_zone(table, seconds[is_local], reading)
    reading.account.assume(f"times in {zone}")
    seconds[is_local] = to_utc(seconds[is_local], gauge[is_local], zone)
    is_lost = is_local & np.isnan(seconds)
    if is_lost.any():
        row = np.tile(table.frame.index, repeats)[is_lost][0]
        reading.account.warn(
            f"In {table.shown}, row {row} has a time that the clocks of {zone} skip or repeat, so its step is unknown."
            ' If the gauges keep no summer time, state their zone, as in timezone = "UTC", or "Etc/GMT-1" for UTC+1.'
        )
    return seconds


def _choose_zone(table: Table, local_s: Floats, reading: Reading) -> dt.tzinfo:
    """Return the zone of times that state none: the layer's, or else the headings', or else the study's."""
    if "timezone" in reading.source.model_fields_set:
        return ZoneInfo(reading.source.timezone)
    local_zone = ZoneInfo(reading.local_zone)
    named = zone_stated(table, reading.local_zone)
    if named is None:
        reading.assumed_zone = local_zone
        _warn_of_zone_column(table, reading)
        return local_zone
    if doubt := named.doubt(local_s):
        reading.account.warn(doubt)
    return named.zone or local_zone


def _warn_of_zone_column(table: Table, reading: Reading) -> None:
    """Warn of a column that names another zone than the study's. It may be the gauge's own, and not its times'."""
    for heading, column in table.sample.items():
        if key(str(heading)) not in _ZONE_HEADINGS:
            continue
        others = [text for text in as_texts(column).unique() if text and text != reading.local_zone]
        if others:
            reading.account.warn(
                f"Column '{heading}' ({listed(others, 3)}) is not used, and the times are taken to be in"
                f' {reading.local_zone}. State their zone, as in timezone = "UTC", or "Etc/GMT-1" for UTC+1.'
            )


def _require_no_times(table: Table, frame: pd.DataFrame) -> None:
    """Raise unless the table is plainly of one moment: no gauge comes twice, and no column holds dates."""
    has_dates = any(are_dates(column) for _, column in table.sample.items())
    if has_dates or frame[["x", "y"]].dropna().duplicated().any():
        raise table.lacks("column of times", 'Name it with columns = { time = "..." }, or its `date` and `hour`.')
