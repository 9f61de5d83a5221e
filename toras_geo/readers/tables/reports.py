"""Accident reports: a table of `id` and `text`, a folder of text files, or the FRA's Form 54 files as published."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.decoding import decode
from toras_geo.errors import Errors, InputError, listed
from toras_geo.files import read_bytes
from toras_geo.readers.tables.plain import Plain, read_plain

_SPELLINGS = {
    "id": "report report_id number 編號",
    "text": "narrative description report_text summary 內容 事故經過",
    "risk_event": "event label",
    "cause": "cause_code",
    "lon": "longitud longitude lng 經度",
}
_FRA_NARRATIVE = tuple(f"narr{number}" for number in range(1, 16))  # one text, cut into 15 columns
_FRA_DETAILS = ("cause2", "type", "temp", "weather", "visiblty")
_FRA_COLUMNS = (*_FRA_NARRATIVE, "jointcd", "railroad", "incdtno", "year4", "month", *_FRA_DETAILS)
_WANTED_COLUMNS = (*_SPELLINGS, "lat", *_FRA_COLUMNS)
_READABLE_NAME = re.compile(r"[^.~].*\.(txt|text|md|csv|xlsx|gz)", re.I)  # not hidden files, nor Excel's locks
_TEXT_SUFFIXES = (".txt", ".text", ".md")
# The grouping of the FRA's cause codes. The rest (weather, loading, vandalism, unknown) belong to none of the three.
_CODES_BY_EVENT = {
    "human_failure": r"H\d\d\w",
    "technical_failure": r"[TES]\d\d\w",
    "external_intrusion": r"M3\d\d|M40[234]",
}


def event_of_code(code: str) -> str:
    """Return the risk event that one of the FRA's cause codes belongs to, or "" for none."""
    for event, pattern in _CODES_BY_EVENT.items():
        if re.fullmatch(pattern, code.upper()):
            return event
    return ""


def read_reports(paths: Sequence[Path], *, are_coded: bool = False) -> pd.DataFrame:
    """Read the reports in these files and folders, one to a row.

    The columns are `id`, `text`, `lon`, `lat`, `coded` (a risk event, or ""), `cause`, and more of Form 54's own.
    With `are_coded`, each table must give its reports' risk events or cause codes.
    """
    errors = Errors()
    frames = []
    for path in paths:
        is_folder = path.is_dir()
        files = _readable_files_in(path) if is_folder else [path]
        if not files:
            errors.add(f"{path}: holds no .txt files or tables.")
        for file in files:
            with errors.caught(f"{file.name}: "):
                if is_folder and file.suffix.lower() in _TEXT_SUFFIXES:
                    frames.append(_read_text_report(file, folder=path))
                else:
                    frames.append(_read_report_table(file, are_coded=are_coded))
    errors.raise_any()

    reports = pd.concat(frames, ignore_index=True)
    all_columns = reports.columns.union(["lon", "lat", "coded", "cause"], sort=False)
    reports = reports.reindex(columns=all_columns)
    reports[["coded", "cause"]] = reports[["coded", "cause"]].astype(object).fillna("")
    if reports.empty:
        raise InputError(f"{listed(path.name for path in paths)}: has no reports.")
    return reports


def passed_over(paths: Sequence[Path]) -> list[str]:
    """Return the names of the files in those folders that are of no kind that is read."""
    folders = [path for path in paths if path.is_dir()]
    files = [file for folder in folders for file in folder.rglob("[!.~]*") if file.is_file()]
    return sorted(file.name for file in files if not _READABLE_NAME.fullmatch(file.name))


def _readable_files_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.rglob("*") if _READABLE_NAME.fullmatch(file.name))


def _read_text_report(file: Path, folder: Path) -> pd.DataFrame:
    """Read a text file as one report, whose id is its path within the folder, less its suffix."""
    report_id = file.relative_to(folder).with_suffix("").as_posix()
    text, _ = decode(read_bytes(file))
    return pd.DataFrame({"id": [report_id], "text": [text]})


def _read_report_table(file: Path, *, are_coded: bool) -> pd.DataFrame:
    """Read a table of reports, either Form 54's or one of ids and texts."""
    table = read_plain(file, _WANTED_COLUMNS, _SPELLINGS)
    reports = _read_form_54(table) if "narr1" in table else _read_ids_and_texts(table)
    if are_coded:
        reports["coded"] = _read_coded_events(table)
    lon, lat = _read_positions(table)
    reports["lon"] = lon
    reports["lat"] = lat
    # Each railroad in a joint accident files a report of it; the first is the one to keep.
    is_first_report = np.isin(table.texts("jointcd"), ("1", ""))
    return reports[is_first_report]


def _read_form_54(table: Plain) -> pd.DataFrame:
    """Return each report's causes, details, id and whole narrative. With nothing to make an id of, its row serves."""
    reports = pd.DataFrame({name: table.texts(name) for name in ("cause", *_FRA_DETAILS)})
    id_columns = [table.texts(name) for name in ("railroad", "year4", "month", "incdtno")]
    ids = ["-".join(filter(None, parts)) for parts in zip(*id_columns, strict=True)]
    reports["id"] = [report_id or str(row) for report_id, row in zip(ids, table.cells.index, strict=True)]
    narrative_columns = [table.texts(name) for name in _FRA_NARRATIVE]
    reports["text"] = ["".join(pieces) for pieces in zip(*narrative_columns, strict=True)]
    return reports


def _read_ids_and_texts(table: Plain) -> pd.DataFrame:
    """Return each report's id and text. Without a column of ids, the rows' numbers serve."""
    table.require("text")
    ids = table.texts("id") if "id" in table else table.cells.index.astype(str)
    return pd.DataFrame({"id": ids, "text": table.texts("text")})


def _read_coded_events(table: Plain) -> list[str]:
    """Return each report's risk event, or "": as the table names it, or else by its cause code."""
    if "cause" in table and "risk_event" not in table:
        return [event_of_code(code) for code in table.texts("cause")]
    table.require("risk_event")
    events = [re.sub(r"[\s-]+", "_", text.lower()) for text in table.texts("risk_event")]
    unknown = sorted(set(events) - {"", *_CODES_BY_EVENT})
    if unknown:
        raise InputError(f"risk_event is one of {', '.join(_CODES_BY_EVENT)}, or empty; not {listed(unknown)}.")
    return events


def _read_positions(table: Plain) -> tuple[Floats, Floats]:
    """Return each report's longitude and latitude. Both are NaN where either is empty, 0 or off the globe."""
    lon = table.numbers("lon")
    lat = table.numbers("lat")
    is_placed = (lon != 0) & (lat != 0) & (abs(lon) <= 180) & (abs(lat) <= 90)
    return np.where(is_placed, lon, np.nan), np.where(is_placed, lat, np.nan)
