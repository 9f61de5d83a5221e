"""Train-protection and recorder logs, and the records that are made from them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, listed
from toras_geo.model.estimation import EMPTY, Records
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
_SPEEDS = ("speed_kmh", "permitted_kmh")
_FASTEST_KMH = 600
_CONTROLLER = {
    "power traction accelerate acceleration p": 1,
    "coast coasting neutral idle hold constant cruise n": 0,
    "brake braking decelerate deceleration emergency b eb": -1,
}


def read_log(path: Path, study: Study, columns: Mapping[str, str], date_order: str | None) -> pd.DataFrame:
    """One row for each sample, in the file's order. What the log does not record is NaN."""
    log, errors = read_plain(path, LOG_COLUMNS, _SPELLINGS, columns), Errors()
    log.require("time", "speed_kmh", *(("lon", "lat") if "lon" in log and "km" not in log else ("km",)))
    frame = pd.DataFrame({"train": log.texts("train"), "trip": log.texts("trip")}, index=log.cells.index)
    with errors.caught():
        times = log.raw("time")
        if "date" in log and not times.astype(str).str.contains(r"\d[T ]\d").any():
            times = (
                pd.Series([text.removesuffix(" 00:00:00") for text in log.texts("date")], times.index)
                + " "
                + log.texts("time")
            )
        frame["seconds"] = moments(times.rename("time"), study.timezone, study.trip.date, date_order)
    for name in ("km", "lon", "lat", "speed_kmh", "permitted_kmh"):
        with errors.caught():
            frame[name] = log.numbers(name)
    for name in ("target_indication", "protection_brake"):
        with errors.caught():
            frame[name] = log.flags(name)
            if frame[name].isna().any() and set(frame[name].dropna()) == {1}:
                raise InputError(f"{name}: is 1 or empty throughout. Write 0 where it is off; empty is not recorded.")
    scales = [log.columns[name].scale for name in _SPEEDS if name in log]
    if None in scales and any(scale not in (None, 1) for scale in scales):
        errors.add("one speed's heading has a unit and the other's has none. Give both theirs, as in permitted_mph.")
    with errors.caught():
        frame["controller"] = _controller(log)
    errors.raise_any()
    for name, lowest in zip(_SPEEDS, (-_FASTEST_KMH, 0), strict=True):  # recorders mark "no value" as 65535 or -1
        frame[name] = frame[name].where(frame[name].between(lowest, _FASTEST_KMH))
    return frame


def _controller(log: Plain) -> Floats:
    """Below 0 is braking. A column that never goes there, such as a throttle's notch, cannot show braking."""
    words = {word: sign for spellings, sign in _CONTROLLER.items() for word in spellings.split()}
    texts = pd.Series(log.texts("controller"), dtype=object).map(tidy)
    values = read_numbers(texts, Notation())
    named = texts.str.rstrip("0123456789 ").map(words).to_numpy(dtype=float)
    if unread := sorted(set(texts[np.isnan(values) & np.isnan(named)]) - NO_VALUE):
        raise InputError(
            f"controller: {listed(unread)} is not understood. Write power, coast or brake, or a number that is negative"
            " for braking."
        )
    values = np.where(np.isnan(values), named, values)
    return values if (values < 0).any() or np.isfinite(named).any() else values * np.nan


def read_records(path: Path, required: Sequence[str], optional: Sequence[str]) -> Records:
    table, errors = read_plain(path, [*required, *optional]), Errors()
    table.require(*required)
    if not len(table):
        raise InputError("has no rows.")
    names = tuple(name for name in dict.fromkeys((*required, *optional)) if name in table)
    if len(names) > 39:
        raise InputError("has more columns to learn from than the limit of 39.")
    states = np.empty((len(table), len(names)), dtype=np.int8)
    for place, name in enumerate(names):
        with errors.caught():
            states[:, place] = np.nan_to_num(table.flags(name), nan=EMPTY)
    errors.raise_any()
    return Records.of(names, states)  # type: ignore[arg-type]
