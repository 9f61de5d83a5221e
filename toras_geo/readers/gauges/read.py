"""Reading a study's rain gauges, from its files to `Gauges` with an account."""

import datetime as dt
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import CRS

from toras_geo.account import Account
from toras_geo.errors import InputError, listed, naming
from toras_geo.exposure.gauges import Gauges
from toras_geo.readers.gauges import places
from toras_geo.readers.gauges.readings import Reading, has_times, list_readings
from toras_geo.readers.gauges.steps import make_steps
from toras_geo.readers.gauges.tables import Table, TableSource, apply_where, listing_tables, read_gauge_table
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
    account: Account


def read_gauges(source: RainSource, crs: CRS, local_zone: str) -> GaugeRecord:
    """Read the gauges, and put them in that CRS. Times that state no zone are in the source's, else in `local_zone`."""
    account = Account(source=source.shown)
    account.assume(f"the rain on the track is that at the nearest gauge within {source.within_km:g} km")
    reading = Reading(source=source, crs=crs, local_zone=local_zone, account=account, positions={})
    if source.positions is not None:
        with naming(f"positions ({source.positions.shown})"), listing_tables(source.positions) as files:
            for file in files:
                _add_positions(
                    read_gauge_table(file, source.positions, source.positions.columns), source.positions, reading
                )

    readings = _keep_placed_and_timed(_read_tables(reading), reading)
    readings["gauge"] = readings.groupby(["x", "y"], sort=False).ngroup()
    xy = readings[["x", "y"]].drop_duplicates().to_numpy()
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
    return GaugeRecord(gauges=gauges, has_times=reading.has_times, doubts=doubts, account=account)


def _read_tables(reading: Reading) -> pd.DataFrame:
    """Return the readings of all the source's tables. Among several, one of names and coordinates gives positions."""
    source = reading.source
    with listing_tables(source) as files:
        tables = []
        rows = 0
        for file in files:
            with _naming_one_of(files, file.name):
                table = _read_one_of(files, file, reading)
            if table is not None:
                tables.append(table)
                rows += len(table.frame)
                _require_within_limit(rows)

    frames = []
    for table in tables:
        with _naming_one_of(files, table.name):
            frames.append(list_readings(table, reading))
        _require_within_limit(sum(len(frame) for frame in frames))
    if not frames:
        raise InputError(
            f"has no table with a column of times among {listed((file.name for file in files), 5)}. Name that column"
            ' with columns = { time = "..." }.'
        )
    return pd.concat(frames, ignore_index=True)


def _read_one_of(files: list[Path], file: Path, reading: Reading) -> Table | None:
    """Read a file, and return it if it holds readings. If it holds positions, take those."""
    source = reading.source
    account = reading.account
    if len(files) == 1:
        return read_gauge_table(file, source, source.columns)
    if source.positions is not None and file.resolve() == source.positions.file.resolve():
        return None
    name = file.name.lower()
    if name.startswith(("metadaten_", "readme", "licen")) and not name.startswith("metadaten_geographie"):
        account.passed_over.append(file.name)  # the DWD's archives describe their instruments in such files
        return None

    table = read_gauge_table(file, source, source.columns)
    if "rain" not in table and "gauge" in table and places.has_coordinates(table):
        _add_positions(table, None, reading)
        return None
    if not has_times(table):
        account.passed_over.append(file.name)
        account.warn(f"{file.name} has no column of times, and was passed over. If it has readings, use `columns`.")
        return None
    return table


def _add_positions(table: Table, own_source: TableSource | None, reading: Reading) -> None:
    """Take the gauges' places from a table of them. Those that were found before stand."""
    if not places.has_coordinates(table):
        raise table.lacks(
            "columns that place its gauges: lon and lat, or x and y",
            'Name yours as in positions = { path = "...", columns = { lon = "...", lat = "..." } }.',
        )
    if own_source is not None:
        apply_where(table, own_source)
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


def _naming_one_of(files: list[Path], name: str) -> AbstractContextManager[None]:
    """Put a file's name before its faults, if it is one of several."""
    return naming(name) if len(files) > 1 else nullcontext()


def _require_within_limit(count: int) -> None:
    """Raise if there are too many readings."""
    if count > MAX_READINGS:
        raise InputError(f"has more than the limit of {MAX_READINGS:,} readings. Keep only the gauges and days needed.")
