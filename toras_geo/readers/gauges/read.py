"""Reading a study's rain gauges, from its files to `Gauges` with an account."""

import datetime as dt
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import CRS

from toras_geo.account import Account
from toras_geo.errors import InputError, listed, naming, suggestion
from toras_geo.exposure.gauges import Gauges
from toras_geo.readers.gauges import places
from toras_geo.readers.gauges.flags import warn_of_listed_faults
from toras_geo.readers.gauges.periods import has_times
from toras_geo.readers.gauges.progress import Reading
from toras_geo.readers.gauges.readings import list_readings
from toras_geo.readers.gauges.sheets import list_sheets
from toras_geo.readers.gauges.steps import make_steps
from toras_geo.readers.gauges.tables import (
    MAX_FILES,
    Table,
    TableSource,
    apply_where,
    describe_table,
    expected_headings,
    listing_tables,
    read_gauge_table,
)
from toras_geo.readers.tables.columns import find_heading
from toras_geo.study import RainSource

MAX_READINGS = 2_000_000


@dataclass(frozen=True, kw_only=True)
class Doubts:
    """What neither the files nor the study settle."""

    timezone: dt.tzinfo | None  # the zone that was assumed, where the times may be in UTC
    stamp_shift_s: float  # how much later the rain fell if a time starts its period; 0 if that is settled
    may_be_inches: bool


@dataclass(frozen=True, kw_only=True)
class GaugeRecord:
    """All that was read of a study's gauges."""

    gauges: Gauges
    has_times: bool
    doubts: Doubts
    unread: places.Positions  # the gauges that have a position, but no table or row
    account: Account


def read_gauges(source: RainSource, crs: CRS, local_zone: str) -> GaugeRecord:
    """Read the gauges, and put them in that CRS. Times that state no zone are in the source's, else in `local_zone`."""
    account = Account(source=source.shown)
    account.assume(f"the rain on the track is that at the nearest gauge within {source.within_km:g} km")
    reading = Reading(source=source, crs=crs, local_zone=local_zone, account=account, positions={})
    if source.positions is not None:
        with naming(f"positions ({source.positions.shown})"), listing_tables(source.positions) as files:
            for file in files:
                _add_positions(read_gauge_table(file, source.positions), source.positions, reading)

    readings = _keep_placed_and_timed(_read_tables(reading), reading)
    readings["gauge"] = readings.groupby(["x", "y"], sort=False).ngroup()
    xy = readings[["x", "y"]].drop_duplicates().to_numpy()
    with_empty_tables = {name: place for name, place in reading.positions.items() if name in reading.empty}
    xy = np.vstack([xy, *places.list_unused(with_empty_tables, xy).values()])
    unread = places.list_unused(reading.positions, xy)
    if unread:
        account.assume(f"gauges with a position but no readings ({len(unread):,}) do not count as nearest")
    steps = make_steps(readings, source, account)

    gauges = Gauges(
        xy=xy,
        gauge=steps["gauge"].to_numpy(dtype=np.int64),
        start_s=steps["start_s"].to_numpy(dtype=np.int64),
        end_s=steps["end_s"].to_numpy(dtype=np.int64),
        mm_per_hour=steps["mm_per_hour"].to_numpy(dtype=float),
    )
    is_stamp_open = reading.is_stamp_assumed and not steps["is_running"].all()  # a total is that up to its time
    doubts = Doubts(
        timezone=reading.assumed_zone,
        stamp_shift_s=float(steps["period_s"].median()) if is_stamp_open else 0,
        may_be_inches=reading.may_be_inches,
    )
    return GaugeRecord(gauges=gauges, has_times=reading.has_times, doubts=doubts, unread=unread, account=account)


def _read_tables(reading: Reading) -> pd.DataFrame:
    """Return the readings of all the source's tables. Among several, one of names and coordinates gives positions."""
    source = reading.source
    with listing_tables(source) as files:
        parts = [(file, sheet) for file in files for sheet in _choose_sheets(file, reading)]
        if len(parts) > MAX_FILES:
            raise InputError(f"has more than the limit of {MAX_FILES:,} tables. Keep those near the line.")
        is_one_of_several = len(parts) > 1
        tables = []
        rows = 0
        for file, sheet in parts:
            with _naming_if(describe_table(file.name, sheet), is_needed=is_one_of_several):
                if is_one_of_several:
                    table = _read_one_of(file, sheet, reading)
                else:
                    table = read_gauge_table(file, source, sheet)
            if table is not None:
                tables.append(table)
                rows += len(table.frame)
                _require_within_limit(rows)
    if not tables:
        raise InputError(
            f"has no table with a column of times among {listed((file.name for file in files), 5)}. Name that column"
            ' with columns = { time = "..." }.'
        )
    _check_given_columns(tables, reading)

    frames = []
    for table in tables:
        if table.frame.empty and is_one_of_several:
            reading.empty.append(places.name_key(table.own_name))
            reading.account.warn(f"{table.shown} has no readings. Add them, or remove it to use the next gauge.")
        with _naming_if(table.shown, is_needed=is_one_of_several):
            frames.append(list_readings(table, reading))
        _require_within_limit(sum(len(frame) for frame in frames))
    return pd.concat(frames, ignore_index=True)


def _choose_sheets(file: Path, reading: Reading) -> list[str | None]:
    """Return the sheets that are to be read, or only None if there is no choice to make."""
    source = reading.source
    sheets = list_sheets(file, expected_headings(source))
    chosen = [source.layer] if source.layer else [title for title, is_table in sheets.items() if is_table]
    if len(sheets) < 2 or not chosen:
        return [None]
    folded = [title.casefold() for title in chosen]
    reading.account.passed_over += [f"sheet {title}" for title in sheets if title.casefold() not in folded]
    return [*chosen]


def _read_one_of(file: Path, sheet: str | None, reading: Reading) -> Table | None:
    """Read one of several tables, and return it if it holds readings. If it holds positions, take those."""
    source = reading.source
    account = reading.account
    positions = source.positions
    is_their_file = positions is not None and file.resolve() == positions.file.resolve()
    if positions and is_their_file and (not sheet or sheet.casefold() == (positions.layer or "").casefold()):
        return None
    name = file.name.lower()
    if name.startswith(("metadaten_", "readme", "licen")) and not name.startswith("metadaten_geographie"):
        account.passed_over.append(file.name)  # the DWD's archives describe their instruments in such files
        return None

    table = read_gauge_table(file, source, sheet)
    if sheet and not source.layer:
        table.sheet = sheet
    if "rain" not in table and "gauge" in table and places.has_coordinates(table):
        _add_positions(table, None, reading)
        return None
    if not has_times(table):
        account.passed_over.append(table.shown)
        account.warn(f"{table.shown} has no column of times, and was passed over. If it has readings, use `columns`.")
        return None
    return table


def _check_given_columns(tables: list[Table], reading: Reading) -> None:
    """Raise if no table has a heading that `columns` names. One that lacks it goes by its usual headings.

    So too for a flag in `where`, which only some of the tables may have.
    """
    for name in reading.source.where:
        if not any(find_heading(name, table.headings) or name in table for table in tables):
            raise InputError(f"where: there is no column '{name}'. {suggestion(name, tables[0].headings)}")
    for ours, theirs in reading.source.columns.items():
        lacking = [table for table in tables if theirs and find_heading(theirs, table.headings) is None]
        if len(lacking) == len(tables):
            raise InputError(f"columns: there is no column '{theirs}'. {suggestion(theirs, tables[0].headings)}")
        for table in lacking:
            if ours in table:
                reading.account.assume(f"{table.columns[ours]} as {ours} in tables that have no {theirs}")


def _add_positions(table: Table, own_source: TableSource | None, reading: Reading) -> None:
    """Take the gauges' places from a table of them. Those that were found before stand."""
    if not places.has_coordinates(table):
        raise table.lacks(
            "columns that place its gauges: lon and lat, or x and y",
            'Name yours as in positions = { path = "...", columns = { lon = "...", lat = "..." } }.',
        )
    if own_source is not None:
        apply_where(table, own_source)
    warn_of_listed_faults(table, reading.account)
    stated_crs = (own_source.crs if own_source else None) or (None if table.crs else reading.source.crs)
    xy = places.read_coordinates(table, stated_crs, reading.crs, reading.account)
    reading.positions = places.list_positions(table, xy, reading.account) | reading.positions


def _keep_placed_and_timed(readings: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Leave out the readings that lack a time or a place. Raise if none is left."""
    account = reading.account
    if readings.empty:
        counts = f" ({account.describe_counts()})" if account.read else ""
        raise InputError(f"has no readings{counts}. Check the file, and any `where`.")
    is_timed = readings["seconds"].notna()
    account.leave_out(int((~is_timed).sum()), "without a sure time")
    if not is_timed.any():
        raise InputError(
            "has no row with a time. Write times as in 2024-05-01 07:00, or name their column in `columns`."
        )

    is_unplaced = is_timed & readings["x"].isna()
    account.leave_out(int(is_unplaced.sum()), "without a position")
    if is_unplaced.any():
        names = listed([name or "(no name)" for name in readings.loc[is_unplaced, "name"].unique()], 5)
        remedy = "Give each one position, under the same name."
        if reading.positions:
            remedy += f" There are positions for: {listed(reading.positions, 5)}."
        if is_unplaced.sum() == is_timed.sum():
            raise InputError(f"none of its gauges has a position: {names}. {remedy}")
        account.warn(
            f"These gauges have no position, and are not used, though they may be the nearest: {names}. {remedy}"
        )
    return readings[is_timed & ~is_unplaced].reset_index(drop=True)


def _naming_if(name: str, *, is_needed: bool) -> AbstractContextManager[None]:
    """Put a table's name before its faults, if that is needed to tell it from others."""
    return naming(name) if is_needed else nullcontext()


def _require_within_limit(count: int) -> None:
    """Raise if there are too many readings."""
    if count > MAX_READINGS:
        raise InputError(f"has more than the limit of {MAX_READINGS:,} readings. Keep only the gauges and days needed.")
