"""A train timetable from TDX, Taiwan's exchange of transport data.

A general timetable gives each train's weekdays; a daily one has one `TrainDate`. Version 3 is one object, with the
trains in `TrainTimetables`. Version 2, which the high-speed line has too, is a list of trains with their own dates.
"""

import datetime as dt
import json
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.decoding import decode
from toras_geo.errors import InputError
from toras_geo.exposure.timetable import WEEKDAYS, Service, Timetable, train_key
from toras_geo.files import read_bytes
from toras_geo.readers.tables.dates import read_date
from toras_geo.readers.tables.times import clock_seconds
from toras_geo.readers.timetables.rows import timetable_from_rows

_DATE_LENGTH = len("2024-12-31")
_SUSPENDED = 1  # of SuspendedFlag. A train with 2 is partly cancelled, as the flags of its calls tell
_PARTLY_SUSPENDED = 2

# Its shape is not checked beforehand: a member that is missing or of the wrong type raises where it is used.
_JsonObject = dict[str, Any]


class _TdxCall(NamedTuple):
    """One call of a train, with its times still as text."""

    entry: int
    train: str
    service: int
    station: str
    other_name: str
    arrival: str
    departure: str
    cancelled: int


def read_tdx_timetable(path: Path) -> Timetable:
    """Read a general or a daily timetable from TDX's JSON."""
    account = Account()
    try:
        text, _ = decode(read_bytes(path))
        trains = _list_trains(json.loads(text))
        rows, services = _read_trains(trains, account)
        expires = min(filter(None, (_date_text(train, "ExpireDate") for train in trains)), default="")
    except InputError:  # it is a ValueError too, but has its own message
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"is not a TDX train timetable ({type(error).__name__}: {str(error)[:80]}).") from None

    rows = rows.assign(
        arrival=clock_seconds(rows["arrival"]),
        departure=clock_seconds(rows["departure"]),
        lon=np.nan,
        lat=np.nan,
        km=np.nan,
    )
    notes = []
    if not all(train.get("TrainDate") for train in trains):
        notes.append("It has no calendar of holidays, so each day is taken as its ordinary weekday.")
    if expires:
        notes.append(f"It states that it expires on {expires}; any later day is assumed to repeat it.")
    account.assume("times in Asia/Taipei")
    timetable = timetable_from_rows(rows, services, account, timezone="Asia/Taipei", notes=notes)
    account.left_out["with no times"] += len(trains) - account.read
    account.read = len(trains)
    return timetable


def _list_trains(content: _JsonObject | list[_JsonObject]) -> list[_JsonObject]:
    """Return each train in the form of version 3, with the dates of its timetable."""
    if isinstance(content, dict):
        dates = {name: content.get(name) for name in ("TrainDate", "EffectiveDate", "ExpireDate")}
        return [dates | train for train in content["TrainTimetables"]]
    trains = [entry | entry.get("GeneralTimetable", {}) for entry in content]
    return [
        train
        | {
            "TrainInfo": train.get("DailyTrainInfo") or train["GeneralTrainInfo"],
            "ExpireDate": train.get("ExpiringDate"),
        }
        for train in trains
    ]


def _date_text(content: _JsonObject, name: str) -> str:
    """Return a date without the time that may follow it, or "" if it is not given."""
    return str(content.get(name) or "")[:_DATE_LENGTH]


def _read_trains(trains: list[_JsonObject], account: Account) -> tuple[pd.DataFrame, list[Service]]:
    """Return a row for each call of every train, and the services that those rows number."""
    service_numbers: dict[Service, int] = {}
    calls: list[_TdxCall] = []
    for entry, train in enumerate(trains):
        service_number = service_numbers.setdefault(_read_service(train), len(service_numbers))
        stop_times = sorted(train["StopTimes"], key=lambda stop_time: int(stop_time["StopSequence"]))
        calls.extend(_read_call(entry, train, stop_time, service_number) for stop_time in stop_times)
        if _suspension(train["TrainInfo"]) == _PARTLY_SUSPENDED and not any(map(_suspension, stop_times)):
            number = train["TrainInfo"]["TrainNo"]
            account.warn(f"train {number} is partly cancelled, but no stop has a SuspendedFlag, so all of it counts.")
    rows = pd.DataFrame(calls, columns=list(_TdxCall._fields), dtype=object)
    return rows.astype({"entry": int, "service": int, "cancelled": float}), list(service_numbers)


def _read_service(train: _JsonObject) -> Service:
    """Read the days on which a train runs."""
    only_day = _read_day(_date_text(train, "TrainDate"))
    if only_day is not None:
        return Service(first=only_day, last=only_day)
    weekdays = tuple(bool(int(train["ServiceDay"][name])) for name in WEEKDAYS)
    return Service(weekdays, first=_read_day(_date_text(train, "EffectiveDate")) or dt.date.min)


@lru_cache(maxsize=16)
def _read_day(text: str) -> dt.date | None:
    """Read a date, which most trains of a file share."""
    return read_date(text, None)


def _suspension(train_or_call: _JsonObject) -> int:
    """Return the SuspendedFlag, which is 0 for what runs."""
    return int(train_or_call.get("SuspendedFlag") or 0)


def _read_call(entry: int, train: _JsonObject, stop_time: _JsonObject, service_number: int) -> _TdxCall:
    """Read one call. Its station goes by its Chinese name, if it has one."""
    chinese_name = str(stop_time["StationName"].get("Zh_tw") or "")
    english_name = str(stop_time["StationName"].get("En") or "")
    return _TdxCall(
        entry=entry,
        train=train_key(str(train["TrainInfo"]["TrainNo"])),
        service=service_number,
        station=chinese_name or english_name,
        other_name=english_name,
        arrival=str(stop_time.get("ArrivalTime") or ""),
        departure=str(stop_time.get("DepartureTime") or ""),
        cancelled=_SUSPENDED in (_suspension(train["TrainInfo"]), _suspension(stop_time)),
    )
