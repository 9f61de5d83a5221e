"""Accident reports: a table of `id` and `text`, a folder of text files, or the FRA's Form 54 files as published."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.errors import Errors, InputError, listed
from toras_geo.files import decode, read_bytes
from toras_geo.readers.tables.plain import Plain, read_plain

_NARRATIVE = [f"narr{number}" for number in range(1, 16)]
_FRA = (
    *_NARRATIVE,
    "jointcd",
    "railroad",
    "incdtno",
    "year4",
    "month",
    "cause2",
    "type",
    "temp",
    "weather",
    "visiblty",
)
_SPELLINGS = {
    "id": "report report_id number 編號",
    "text": "narrative description report_text summary 內容 事故經過",
    "risk_event": "event label",
    "cause": "cause_code",
    "lon": "longitud longitude lng 經度",
}
_READ = re.compile(r"[^.~].*\.(txt|text|md|csv|xlsx|gz)", re.I)
# The grouping of the FRA's cause codes. The rest (weather, loading, vandalism, unknown) belong to none of the three.
_BY_CODE = {"human_failure": r"H\d\d\w", "technical_failure": r"[TES]\d\d\w", "external_intrusion": r"M3\d\d|M40[234]"}


def event_of_code(code: str) -> str:
    return next((event for event, pattern in _BY_CODE.items() if re.fullmatch(pattern, code.upper())), "")


def read_reports(paths: Sequence[Path], *, are_coded: bool = False) -> pd.DataFrame:
    """`id`, `text`, `lon`, `lat`, `coded` (a risk event, or ""), `cause`, and more of Form 54's own columns."""
    errors, frames = Errors(), []
    for path in paths:
        files = sorted(file for file in path.rglob("*") if _READ.fullmatch(file.name)) if path.is_dir() else [path]
        if not files:
            errors.add(f"{path}: holds no .txt files or tables.")
        for file in files:
            with errors.caught(f"{file.name}: "):
                if path.is_dir() and file.suffix.lower() in (".txt", ".text", ".md"):
                    name = file.relative_to(path).with_suffix("").as_posix()
                    frames.append(pd.DataFrame({"id": [name], "text": [decode(read_bytes(file))[0]]}))
                else:
                    frames.append(_from_table(read_plain(file, [*_SPELLINGS, "lat", *_FRA], _SPELLINGS), are_coded))
    errors.raise_any()
    reports = pd.concat(frames, ignore_index=True)
    reports = reports.reindex(columns=reports.columns.union(["lon", "lat", "coded", "cause"], sort=False))
    reports[["coded", "cause"]] = reports[["coded", "cause"]].astype(object).fillna("")
    if reports.empty:
        raise InputError(f"{listed(path.name for path in paths)}: has no reports.")
    return reports


def passed_over(paths: Sequence[Path]) -> list[str]:
    """The files in those folders that are of no kind that is read."""
    names = sorted(file.name for path in paths if path.is_dir() for file in path.rglob("[!.~]*") if file.is_file())
    return [name for name in names if not _READ.fullmatch(name)]


def _from_table(table: Plain, are_coded: bool) -> pd.DataFrame:
    if "narr1" in table:
        frame = pd.DataFrame(
            {name: table.texts(name) for name in ("cause", "cause2", "type", "temp", "weather", "visiblty")}
        )
        parts = zip(*(table.texts(name) for name in ("railroad", "year4", "month", "incdtno")), strict=True)
        frame["id"] = [
            "-".join(filter(None, part)) or str(row) for row, part in zip(table.cells.index, parts, strict=True)
        ]
        frame["text"] = ["".join(lines) for lines in zip(*map(table.texts, _NARRATIVE), strict=True)]
    else:
        table.require("text")
        frame = pd.DataFrame(
            {"id": table.texts("id") if "id" in table else table.cells.index.astype(str), "text": table.texts("text")}
        )
    if are_coded:
        table.require("cause" if "cause" in table else "risk_event")
        frame["coded"] = _events(table) if "risk_event" in table else list(map(event_of_code, table.texts("cause")))
    lon, lat = table.numbers("lon"), table.numbers("lat")
    is_placed = (lon != 0) & (lat != 0) & (abs(lon) <= 180) & (abs(lat) <= 90)
    frame["lon"], frame["lat"] = np.where(is_placed, lon, np.nan), np.where(is_placed, lat, np.nan)
    # Each railroad in a joint accident files a report of it; the first is the one to keep.
    return frame[np.isin(table.texts("jointcd"), ("1", ""))]


def _events(table: Plain) -> list[str]:
    events = [re.sub(r"[\s-]+", "_", text.lower()) for text in table.texts("risk_event")]
    if unknown := sorted(set(events) - {"", *_BY_CODE}):
        raise InputError(f"risk_event is one of {', '.join(_BY_CODE)}, or empty; not {listed(unknown)}.")
    return events
