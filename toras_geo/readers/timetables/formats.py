"""The `timetable` layer: a GTFS feed, Taiwan's TDX JSON, or a plain table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, Floats, Ints
from toras_geo.errors import InputError, listed
from toras_geo.exposure.timetable import Timetable
from toras_geo.files import MAX_TEXT_BYTES
from toras_geo.readers.archives import unpacked
from toras_geo.readers.tables.times import DAY_S
from toras_geo.readers.timetables.gtfs import is_feed, open_feed
from toras_geo.readers.timetables.gtfs_timetable import read_feed_timetable
from toras_geo.readers.timetables.joining import join_consecutive_trips
from toras_geo.readers.timetables.plain import read_plain_timetable
from toras_geo.readers.timetables.tdx import read_tdx_timetable
from toras_geo.study import FeatureSource

_LONGEST_TRIP_S = 10 * DAY_S
_ROUNDING_S = 60  # by which a time may fall behind the one before


def read_timetable(source: FeatureSource) -> Timetable:
    """Read a timetable in any of its formats. Every call then has both its times, and no trip's times fall."""
    if source.where or source.is_database:
        raise InputError("a timetable is a whole file: it takes no `where`, since every train counts towards headways.")
    if is_feed(source.file):
        with open_feed(source) as feed:
            timetable = read_feed_timetable(feed)
    elif source.routes:
        raise InputError("`routes` names routes of a GTFS feed, which this is not. Remove it.")
    elif ".json" in source.file.name.lower():
        with unpacked(source.file, MAX_TEXT_BYTES) as files:
            timetable = read_tdx_timetable(files[0] if files else source.file)
    else:
        timetable = read_plain_timetable(source)
    timetable = _settle_times(timetable)
    timetable.account.source = source.shown
    return _with_trips_counted(join_consecutive_trips(timetable))


def _with_trips_counted(timetable: Timetable) -> Timetable:
    """Count the trips that can be used, and leave out and warn of those that go nowhere."""
    calls = timetable.calls
    trips = timetable.trips
    stop_count = calls.groupby("trip")["stop"].nunique().reindex(trips.index, fill_value=0)
    account = timetable.account
    counted = timetable.records_of(stop_count.to_numpy() > 1)
    account.used = len(counted)
    for stops, reason in ((1, "with one stop"), (0, "with no times")):
        is_such = (stop_count == stops).to_numpy()
        records = timetable.records_of(is_such) - counted
        counted |= records
        account.left_out[reason] += len(records)
        if records:
            names = trips["name"][is_such & trips["records"].map(records.issuperset).to_numpy(dtype=bool)].unique()
            found = "only one stop with a time" if stops else "no stop with a time"
            account.warn(f"these trains have {found}, and are left out: {listed(names, 6)}. Check their numbers.")
    account.left_out = +account.left_out  # without the reasons that apply to none
    return timetable


def _settle_times(timetable: Timetable) -> Timetable:
    """Make each trip's times run forwards, or raise. A call with one time has it for both; one with none is dropped."""
    calls = timetable.calls.dropna(subset=["arrival", "departure"], how="all")
    calls = calls.sort_values("trip", kind="stable").reset_index(drop=True)
    if calls.empty:
        raise InputError("has no train with times that is not cancelled.")

    # These arrays have two entries for each call: its arrival, and then its departure.
    arrival_s = calls["arrival"].fillna(calls["departure"])
    departure_s = calls["departure"].fillna(calls["arrival"])
    seconds = np.column_stack([arrival_s, departure_s]).ravel()
    trip = np.repeat(calls["trip"].to_numpy(), 2)
    continues_trip = np.r_[False, np.diff(trip) == 0]

    seconds = _count_past_midnight(seconds, trip, continues_trip)
    seconds = _absorb_rounding(seconds, trip)
    runs_backwards = continues_trip & (np.diff(seconds, prepend=0) < 0)
    wrong = np.flatnonzero(runs_backwards | (seconds > _LONGEST_TRIP_S))
    if len(wrong):
        raise _wrong_times(timetable, calls.iloc[wrong // 2])
    return replace(timetable, calls=calls.assign(arrival=seconds[::2], departure=seconds[1::2]))


def _count_past_midnight(seconds: Floats, trip: Ints, continues_trip: Bools) -> Floats:
    """Add a day to a trip's times for each midnight that it has passed. A fall of over twelve hours is midnight."""
    is_midnight = continues_trip & (np.diff(seconds, prepend=0) < -DAY_S / 2)
    days_passed = pd.Series(is_midnight).groupby(trip).cumsum().to_numpy()
    return np.asarray(seconds + DAY_S * days_passed)


def _absorb_rounding(seconds: Floats, trip: Ints) -> Floats:
    """Bring a time that is only just behind the latest of its trip so far up to that one."""
    latest_s = pd.Series(seconds).groupby(trip).cummax().to_numpy()
    return np.where(latest_s - seconds <= _ROUNDING_S, latest_s, seconds)


def _wrong_times(timetable: Timetable, calls: pd.DataFrame) -> InputError:
    """Return the error that names the calls whose times cannot be right."""
    trains = timetable.trips["name"].to_numpy()[calls["trip"].to_numpy()]
    stops = timetable.stops["name"].to_numpy()[calls["stop"].to_numpy()]
    where = listed((f"train {train} at {stop}" for train, stop in zip(trains, stops, strict=True)), most=5)
    return InputError(
        f"times run backwards, or for over ten days: {where}. List each train's stops in the order of travel."
    )
