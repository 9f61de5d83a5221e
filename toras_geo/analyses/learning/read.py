"""Train-protection and recorder logs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.analyses.learning.clock import settle_clock_change
from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, listed
from toras_geo.readers.tables.batches import list_folder
from toras_geo.readers.tables.cells import SUFFIXES
from toras_geo.readers.tables.columns import key
from toras_geo.readers.tables.numbers import NO_VALUE, Notation, read_numbers, tidy
from toras_geo.readers.tables.plain import Plain, read_plain
from toras_geo.readers.tables.spare_columns import find_holding, find_resembling, using_only
from toras_geo.readers.tables.times import DAY_S, read_moments
from toras_geo.study import Study

_SPELLINGS = {
    "time": "timestamp datetime date_time 時間",
    "date": "日期",
    "train": "train_id train_no train_number 車次",
    "trip": "trip_id run run_id drive",
    "target_indication": "target indication ti",
    "controller": "master_controller notch throttle",
    "protection_brake": "atp_brake atp_brake_applied intervention brake_intervention",
}
LOG_COLUMNS = (*_SPELLINGS, "km", "lon", "lat", "speed_kmh", "permitted_kmh")
_LOG_SUFFIXES = (*SUFFIXES, ".gz")
_SPEEDS = ("speed_kmh", "permitted_kmh")
_FASTEST_KMH = 600
_CONTROLLER = {
    "power traction accelerate acceleration p": 1,
    "coast coasting neutral idle hold constant cruise n": 0,
    "brake braking decelerate deceleration emergency b eb": -1,
}
_LIMIT_HEADINGS = ("speedlimit", "maxspeed", "vmax")  # in a register these are the speed, but never a train's own
# What may stand in the heading of a column that was meant as one of ours.
_HEADING_HINTS = {
    "speed_kmh": r"^(?!.*(limit|max|permit|target)).*(speed|veloc|geschw|速度|車速)|^v(ist|kmh)?$",
    "permitted_kmh": r"limit|permit|max.*speed|speed.*max|^v(max|zul|perm)|限速|速限",
    "target_indication": r"indicat",
    "protection_brake": r"brake|brems|interven|煞車|軔",
    "train": r"^(train|zug|headcode|vehicle|loco)[a-z]{0,6}$",
}


class Log(NamedTuple):
    """A log's samples in the file's order, and its account. What the log does not record is NaN."""

    samples: pd.DataFrame  # `doubt_s` is how much later than its `seconds` a sample may be
    account: Account


def list_logs(paths: Sequence[Path]) -> tuple[list[Path], list[Account]]:
    """List the log files, each once, with an account of each folder. A folder stands for the tables in it."""
    files = []
    accounts = []
    for path in paths:
        if path.is_dir():
            tables, account = list_folder(path, _LOG_SUFFIXES, with_subfolders=False)
            files += tables
            accounts.append(account)
        else:
            files.append(path)
    return list(dict.fromkeys(file.absolute() for file in files)), accounts


def read_log(path: Path, study: Study, columns: Mapping[str, str], date_order: str | None) -> Log:
    """Read a log as one row for each sample. It needs a time and a position; the rest is used if it is there."""
    log = read_plain(path, LOG_COLUMNS, _SPELLINGS, columns)
    if "speed_kmh" in log and "speed_kmh" not in columns:
        is_a_limit = key(log.columns["speed_kmh"].heading).startswith(_LIMIT_HEADINGS)
        log = using_only(log, set(log.columns) - ({"speed_kmh"} if is_a_limit else set()))
    _require_time_and_position(log)

    errors = Errors()
    samples = pd.DataFrame({"train": log.texts("train"), "trip": log.texts("trip")}, index=log.cells.index)
    with errors.caught():
        samples["seconds"], samples["doubt_s"] = _read_times(log, samples, study, date_order)
    for name in ("km", "lon", "lat", *_SPEEDS):
        with errors.caught():
            samples[name] = log.numbers(name)
    for name in ("target_indication", "protection_brake"):
        with errors.caught():
            samples[name] = _read_on_and_off(log, name)
    _check_speed_units(log, errors)
    with errors.caught():
        samples["controller"] = _read_controller(log)
    errors.raise_any()

    # Recorders mark "no value" as 65535 or -1. A train's own speed may truly be negative.
    for name, lowest_kmh in (("speed_kmh", -_FASTEST_KMH), ("permitted_kmh", 0)):
        is_possible = samples[name].between(lowest_kmh, _FASTEST_KMH)
        if (samples[name].notna() & ~is_possible).any():
            log.account.assume(f"a {name} outside {lowest_kmh} to {_FASTEST_KMH} is no value")
        if name in log and log.columns[name].scale is None:
            log.account.assume("speeds in km/h")
        samples[name] = samples[name].where(is_possible)
    _warn_of_spare_columns(log, columns)
    return Log(samples, log.account)


def _require_time_and_position(log: Plain) -> None:
    """Refuse a log that does not say when and where its train was."""
    position = ("lon", "lat") if "km" not in log and ("lon" in log or "lat" in log) else ("km",)
    missing = [name for name in ("time", *position) if name not in log]
    if missing:
        options = " ".join(f"--column {name}=HEADING" for name in missing)
        raise InputError(
            f"has no column {listed(map(repr, missing))}. Its columns are: {listed(log.headings, 20)}. A log needs a"
            f" time, and km or lon and lat. Name yours with {options}."
        )


def _read_times(log: Plain, trips: pd.DataFrame, study: Study, date_order: str | None) -> tuple[Floats, Floats]:
    """Return each sample's seconds since 1970 and the doubt about them, and note what that assumes."""
    heading = log.columns["time"].heading
    readings = read_moments(_join_date_and_time(log).rename(heading), study.timezone, study.trip.date, date_order)
    seconds, doubt_s = settle_clock_change(readings, trips)
    steps_s = np.diff(np.unique(seconds[np.isfinite(seconds)]))
    if len(steps_s) > 1 and np.median(steps_s) >= DAY_S / 2:
        raise InputError(f"column '{heading}' seems to hold a count of seconds. Write times as in 2024-05-01 06:57:10.")

    account = log.account
    if readings.is_local.any():
        account.assume(f"times in {study.timezone}")
    if readings.is_undated.any():
        dated = find_holding(log, "dates")
        remedy = f'Name theirs with --column "date={dated[0]}"' if dated else "Add a column date if that is wrong"
        account.assume(f"the date {study.trip.date}")
        account.warn(f"times with no date are taken to be on the study's trip's, {study.trip.date}. {remedy}.")
    if doubt_s.any():
        account.warn(
            f"{np.count_nonzero(doubt_s):,} samples lie in the hour that the clocks"
            f" {'repeat' if doubt_s.max() > 0 else 'skip'} in {study.timezone}, so their time is ambiguous. It is left"
            " empty, as is any factor that the hour would change. Write the times with their offset, as"
            " in 02:10:00+01:00."
        )
    return seconds, doubt_s


def _warn_of_spare_columns(log: Plain, given: Mapping[str, str]) -> None:
    """Warn of the columns that were passed over, and that may be ours or would tell two places apart."""
    for name, pattern in _HEADING_HINTS.items():
        if name in given:
            continue
        for heading in find_resembling(log, name, pattern):
            log.account.warn(f"column '{heading}' is not read. If it is {name}, add --column \"{name}={heading}\".")
    if "km" in log:
        for heading in find_holding(log, "lines", must_vary=True):
            log.account.warn(
                f"column '{heading}' seems to name several lines, but every km is placed on the study's route. Remove"
                " the rows of lines that it does not use."
            )


def _join_date_and_time(log: Plain) -> pd.Series:
    """Return the time column, with the date column put before it unless the times have dates already."""
    times = log.raw("time")
    if "date" not in log:
        return times
    has_date = times.astype(str).str.contains(r"\d[T ]\d")
    if has_date.any():
        return times
    dates = [text.removesuffix(" 00:00:00") for text in log.texts("date")]  # a spreadsheet's dates come as midnights
    clocks = pd.Series(log.texts("time"), times.index, dtype=object)
    joined = pd.Series(dates, times.index, dtype=object) + " " + clocks
    return joined.where(~clocks.isin(NO_VALUE), "")


def _read_on_and_off(log: Plain, name: str) -> Floats:
    """Read a column as 1, 0 and NaN. Refuse one that seems to use an empty cell for "off"."""
    flags = log.flags(name)
    is_empty = np.isnan(flags)
    if is_empty.any() and set(flags[~is_empty]) == {1}:
        raise InputError(f"{name}: is 1 or empty throughout. Write 0 where it is off; empty is not recorded.")
    return flags


def _check_speed_units(log: Plain, errors: Errors) -> None:
    """Refuse a speed with no unit beside one that is not in km/h: the two may well share that unit."""
    scales = [log.columns[name].scale for name in _SPEEDS if name in log]
    has_no_unit = None in scales
    has_other_unit = any(scale not in (None, 1) for scale in scales)
    if has_no_unit and has_other_unit:
        errors.add("one speed's heading has a unit and the other's has none. Give both theirs, as in permitted_mph.")


def _read_controller(log: Plain) -> Floats:
    """Read the controller's position as a number, which is below 0 for braking.

    A column of numbers that never goes there, such as a throttle's notch, cannot show braking, and is all NaN.
    """
    sign_of_word = {word: sign for spellings, sign in _CONTROLLER.items() for word in spellings.split()}
    texts = pd.Series(log.texts("controller"), dtype=object).map(tidy)
    from_numbers = read_numbers(texts, Notation())
    words = texts.str.rstrip("0123456789 ")  # a word may have a notch after it, as in "B3"
    from_words = words.map(sign_of_word).to_numpy(dtype=float)
    positions = np.where(np.isnan(from_numbers), from_words, from_numbers)

    unread = sorted(set(texts[np.isnan(positions)]) - NO_VALUE)
    if unread:
        raise InputError(
            f"controller: {listed(unread)} is not understood. Write power, coast or brake, or a number that is negative"
            " for braking."
        )
    can_show_braking = (positions < 0).any() or np.isfinite(from_words).any()
    if not can_show_braking:
        if np.isfinite(positions).any():
            log.account.assume("the controller does not record braking, since it is never below 0")
        return np.full(len(positions), np.nan)
    return positions
