"""A train timetable from TDX, Taiwan's exchange of transport data.

A general timetable gives each train's weekdays; a daily one has one `TrainDate`.
"""

import datetime as dt
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from toras_geo.decoding import decode
from toras_geo.errors import InputError
from toras_geo.exposure.timetable import WEEKDAYS, Service, Timetable
from toras_geo.files import read_bytes
from toras_geo.readers.tables.dates import read_date
from toras_geo.readers.tables.times import clock_seconds
from toras_geo.readers.timetables.rows import timetable_from_rows

_DATE_LENGTH = len("2024-12-31")

# Its shape is not checked beforehand: a member that is missing or of the wrong type raises where it is used.
_JsonObject = dict[str, Any]


class _TdxCall(NamedTuple):
    """One call of a train, with its times still as text."""

    train: str
    service: int
    station: str
    other_name: str
    arrival: str
    departure: str


def read_tdx_timetable(path: Path) -> Timetable:
    """Read a general or a daily timetable from TDX's JSON."""
    try:
        text, _ = decode(read_bytes(path))
        content = json.loads(text)
        rows, services = _read_trains(content)
        expires = _date_text(content, "ExpireDate")
    except InputError:  # it is a ValueError too, but has its own message
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"is not a TDX train timetable ({type(error).__name__}: {str(error)[:80]}).") from None

    rows = rows.assign(
        arrival=clock_seconds(rows["arrival"]),
        departure=clock_seconds(rows["departure"]),
        lon=np.nan,
        lat=np.nan,
        km=np.nan,
    )
    notes = []
    if "TrainDate" not in content:
        notes.append("It has no calendar of holidays, so each day is taken as its ordinary weekday.")
    if expires:
        notes.append(f"It states that it expires on {expires}; any later day is assumed to repeat it.")
    return timetable_from_rows(rows, services, timezone="Asia/Taipei", notes=notes)


def _date_text(content: _JsonObject, name: str) -> str:
    """Return a date without the time that may follow it, or "" if it is not given."""
    return str(content.get(name) or "")[:_DATE_LENGTH]


def _read_trains(content: _JsonObject) -> tuple[pd.DataFrame, list[Service]]:
    """Return a row for each call of every train, and the services that those rows number."""
    only_day = read_date(_date_text(content, "TrainDate"), None)
    first_day = read_date(_date_text(content, "EffectiveDate"), None) or dt.date.min
    service_numbers: dict[Service, int] = {}
    calls = []
    for train in content["TrainTimetables"]:
        if only_day is None:
            weekdays = tuple(bool(train["ServiceDay"][name]) for name in WEEKDAYS)
            service = Service(weekdays, first=first_day)
        else:
            service = Service(first=only_day, last=only_day)
        service_number = service_numbers.setdefault(service, len(service_numbers))
        for stop_time in sorted(train["StopTimes"], key=lambda stop_time: stop_time["StopSequence"]):
            calls.append(_read_call(train, stop_time, service_number))
    rows = pd.DataFrame(calls, columns=list(_TdxCall._fields), dtype=object)
    return rows.astype({"service": int}), list(service_numbers)


def _read_call(train: _JsonObject, stop_time: _JsonObject, service_number: int) -> _TdxCall:
    """Read one call. Its station goes by its Chinese name, if it has one."""
    chinese_name = str(stop_time["StationName"].get("Zh_tw") or "")
    english_name = str(stop_time["StationName"].get("En") or "")
    return _TdxCall(
        train=str(train["TrainInfo"]["TrainNo"]),
        service=service_number,
        station=chinese_name or english_name,
        other_name=english_name,
        arrival=str(stop_time.get("ArrivalTime") or ""),
        departure=str(stop_time.get("DepartureTime") or ""),
    )
