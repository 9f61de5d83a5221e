"""Train-protection and recorder logs, and the records that are made from them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, listed
from toras_geo.model.estimation import EMPTY, Records
from toras_geo.readers.tables.cells import SUFFIXES
from toras_geo.readers.tables.numbers import NO_VALUE, Notation, read_numbers, tidy
from toras_geo.readers.tables.plain import Plain, read_plain
from toras_geo.readers.tables.times import moments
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
_MAX_COLUMNS = 39  # a row is coded as a number in base 3, and 3**39 is the last power that fits 64 signed bits


def list_logs(paths: Sequence[Path]) -> list[Path]:
    """List the log files, each once. A folder stands for the tables in it."""
    files = []
    for path in paths:
        if path.is_dir():
            files += sorted(file for file in path.iterdir() if file.suffix.lower() in _LOG_SUFFIXES)
        else:
            files.append(path)
    return list(dict.fromkeys(file.absolute() for file in files))


def read_log(path: Path, study: Study, columns: Mapping[str, str], date_order: str | None) -> pd.DataFrame:
    """Read a log as one row for each sample, in the file's order. What the log does not record is NaN."""
    log = read_plain(path, LOG_COLUMNS, _SPELLINGS, columns)
    if "lon" in log and "km" not in log:
        log.require("time", "speed_kmh", "lon", "lat")
    else:
        log.require("time", "speed_kmh", "km")

    errors = Errors()
    samples = pd.DataFrame({"train": log.texts("train"), "trip": log.texts("trip")}, index=log.cells.index)
    with errors.caught():
        times = _join_date_and_time(log).rename("time")
        samples["seconds"] = moments(times, study.timezone, study.trip.date, date_order)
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
        samples[name] = samples[name].where(is_possible)
    return samples


def _join_date_and_time(log: Plain) -> pd.Series:
    """Return the time column, with the date column put before it unless the times have dates already."""
    times = log.raw("time")
    if "date" not in log:
        return times
    has_date = times.astype(str).str.contains(r"\d[T ]\d")
    if has_date.any():
        return times
    dates = [text.removesuffix(" 00:00:00") for text in log.texts("date")]  # a spreadsheet's dates come as midnights
    return pd.Series(dates, times.index) + " " + log.texts("time")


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
        return np.full(len(positions), np.nan)
    return positions


def read_records(path: Path, required: Sequence[str], optional: Sequence[str]) -> Records:
    """Read a table of passages, whose cells are 0, 1 or empty. An `optional` column is taken if it is there."""
    wanted = [*required, *optional]
    table = read_plain(path, wanted)
    table.require(*required)
    if not len(table):
        raise InputError("has no rows.")
    names = tuple(name for name in dict.fromkeys(wanted) if name in table)
    if len(names) > _MAX_COLUMNS:
        raise InputError(f"has more columns to learn from than the limit of {_MAX_COLUMNS}.")

    errors = Errors()
    states = np.empty((len(table), len(names)), dtype=np.int8)
    for place, name in enumerate(names):
        with errors.caught():
            states[:, place] = np.nan_to_num(table.flags(name), nan=EMPTY)
    errors.raise_any()
    return Records.of(names, states)
