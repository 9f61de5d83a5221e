"""Accident reports: a table of `id` and `text`, a folder of text files, or the FRA's Form 54 files as published."""

import re
from collections.abc import Sequence
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.decoding import decode
from toras_geo.errors import Errors, InputError, listed
from toras_geo.files import read_bytes
from toras_geo.readers.tables import form54
from toras_geo.readers.tables.batches import list_folder
from toras_geo.readers.tables.columns import key
from toras_geo.readers.tables.plain import Plain, read_plain
from toras_geo.readers.tables.spare_columns import spare_columns, using_only

SPELLINGS = {
    "id": "report report_id number 編號",
    "text": "narrative description report_text summary 內容 事故經過",
    "risk_event": "event label",
    "lon": "longitud longitude lng 經度",
    **form54.SPELLINGS,
}
COLUMNS = tuple(dict.fromkeys((*SPELLINGS, "lat", *form54.COLUMNS)))
_TEXT_SUFFIXES = (".txt", ".text", ".md")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".gz")
_PLACE_HEADING = re.compile(r"x|y|km|pk|wkt|geom.*|easting|northing|chainage|milepost|coord.*|gps.*|l(at|on)")
_PROSE_BYTES = 60  # the mean length of a column of sentences; a Chinese character is three
# The grouping of the FRA's cause codes. The rest (weather, loading, vandalism, unknown) belong to none of the three.
_CODES_BY_EVENT = {
    "human_failure": r"H\d\d\w",
    "technical_failure": r"[TES]\d\d\w",
    "external_intrusion": r"M3\d\d|M40[234]",
}
# What a report has where its file does not say.
_DEFAULTS: dict[str, float | str] = {
    "lon": np.nan,
    "lat": np.nan,
    "coded": "",
    "accident": "",
    "is_further": False,
    "has_own_id": True,
}


class Reports(NamedTuple):
    """Reports, one to a row, and an account of each folder and table that they come from."""

    # `id`, `text`, `lon`, `lat`, `coded` (a risk event, or ""), `form54.DETAILS`, and `file`: which account counts it
    frame: pd.DataFrame
    accounts: list[Account]

    def without(self, is_left_out: pd.Series, reason: str) -> "Reports":
        """Return the other reports, with these counted in their files' accounts."""
        accounts = [account.copy() for account in self.accounts]
        counts = np.bincount(self.frame.loc[is_left_out, "file"], minlength=len(accounts))
        for account, count in zip(accounts, counts, strict=True):
            account.leave_out(count, reason)
        return Reports(self.frame[~is_left_out].reset_index(drop=True), accounts)


def event_of_code(code: str) -> str:
    """Return the risk event that one of the FRA's cause codes belongs to, or "" for none."""
    for event, pattern in _CODES_BY_EVENT.items():
        if re.fullmatch(pattern, code.upper()):
            return event
    return ""


def read_reports(paths: Sequence[Path], *, are_coded: bool = False) -> Reports:
    """Read the reports in these files and folders, with one for each accident.

    With `are_coded`, each table must give its reports' risk events or cause codes.
    """
    errors = Errors()
    frames = []
    accounts: list[Account] = []
    for path in paths:
        files = [path]
        folder_place = len(accounts)
        if path.is_dir():
            files, folder_account = list_folder(path, _TEXT_SUFFIXES + _TABLE_SUFFIXES, with_subfolders=True)
            accounts.append(folder_account)
        if not files:
            errors.add(f"{path}: holds no .txt files or tables. Save each report as a .txt file, or all in a CSV file.")
        for file in files:
            with errors.caught(f"{file.name}: "):
                if file != path and file.suffix.lower() in _TEXT_SUFFIXES:
                    frames.append(_read_text_report(file, folder=path).assign(file=folder_place))
                else:
                    frame, account = _read_report_table(file, are_coded=are_coded)
                    frames.append(frame.assign(file=len(accounts)))
                    accounts.append(account)
    errors.raise_any()

    filled_frames = [_fill_in_columns(frame) for frame in frames if len(frame)]
    if not filled_frames:
        raise InputError(f"{listed(path.name for path in paths)}: has no reports. Give each a row, under the headings.")
    reports = _keep_one_for_each_accident(Reports(pd.concat(filled_frames, ignore_index=True), accounts))
    if reports.frame.empty:
        raise InputError(
            f"{listed(path.name for path in paths)}: has only further reports of accidents (JOINTCD 2 or 3). Add their"
            " first reports, or remove that column."
        )
    _warn_of_empty_texts(reports)
    return reports


def _fill_in_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that a file's reports lack."""
    defaults = _DEFAULTS | dict.fromkeys(form54.DETAILS, "")
    return frame.assign(**{name: value for name, value in defaults.items() if name not in frame})


def _keep_one_for_each_accident(reports: Reports) -> Reports:
    """Leave out the further reports that each railroad and train adds, and any that are given twice.

    A further report stands for its accident if the first is not there, as in one railroad's own file.
    """
    frame = reports.frame
    is_known_already = frame.sort_values("is_further", kind="stable").duplicated("accident").sort_index()
    is_spare = frame["is_further"] & (is_known_already | (frame["accident"] == ""))
    reports = reports.without(is_spare, "further reports of the same accidents")

    is_repeated = reports.frame.duplicated(["id", "text"]) & reports.frame["has_own_id"]
    return reports.without(is_repeated, "given twice")


def _warn_of_empty_texts(reports: Reports) -> None:
    """Warn of the reports that have no text, in which nothing can be found."""
    empty = reports.frame[reports.frame["text"].str.strip() == ""]
    for place, account in enumerate(reports.accounts):
        ids = empty.loc[empty["file"] == place, "id"]
        if len(ids):
            account.warn(f"these reports have no text, so nothing is found in them: {listed(ids, 5)}.")


def _read_text_report(file: Path, folder: Path) -> pd.DataFrame:
    """Read a text file as one report, whose id is its path within the folder, less its suffix."""
    report_id = file.relative_to(folder).with_suffix("").as_posix()
    text, _ = decode(read_bytes(file))
    return pd.DataFrame({"id": [report_id], "text": [text]})


def _read_report_table(file: Path, *, are_coded: bool) -> tuple[pd.DataFrame, Account]:
    """Read a table of reports, either Form 54's or one of ids and texts. A report with no id has its row's number."""
    table = read_plain(file, COLUMNS, SPELLINGS)
    used = {"text", "lon", "lat", *(("risk_event", "cause") if are_coded else ())}
    if form54.is_form_54(table):
        table = using_only(table, {*used, *form54.COLUMNS})
        reports = form54.read_form_54(table)
        has_own_id = table.texts("incdtno") != ""
    else:
        table = using_only(table, {*used, "id", "jointcd"})
        reports = _read_ids_and_texts(table)
        has_own_id = table.texts("id") != ""
    reports["has_own_id"] = has_own_id
    reports["id"] = [report_id or str(row) for report_id, row in zip(reports["id"], table.cells.index, strict=True)]
    if are_coded:
        reports["coded"] = _read_coded_events(table)
    reports["lon"], reports["lat"] = _read_positions(table)
    return reports, table.account


def _read_ids_and_texts(table: Plain) -> pd.DataFrame:
    """Return each report's id and text, and warn of other columns that look like text or places."""
    if "text" not in table:
        raise InputError(
            f"has no column 'text'. Its columns are: {listed(table.headings, 20)}. Call that of the narratives text."
        )
    for heading, values in spare_columns(table):
        is_long = mean(len(value.encode(errors="replace")) for value in values) >= _PROSE_BYTES
        is_address = values[0].startswith("http")
        if is_long and not is_address and not _is_place(heading):
            table.account.warn(f"column '{heading}' is not read. If it tells of the accident, join it to the text.")
        elif _is_place(heading) and "lon" not in table and "lat" not in table:
            table.account.warn(f"column '{heading}' is not read. To place the reports, give lon and lat in degrees.")
    is_further = ~np.isin(table.texts("jointcd"), ("1", ""))
    return pd.DataFrame({"id": table.texts("id"), "text": table.texts("text"), "is_further": is_further})


def _is_place(heading: str) -> bool:
    """Tell whether a heading is that of a position."""
    return _PLACE_HEADING.fullmatch(key(heading)) is not None


def _read_coded_events(table: Plain) -> list[str]:
    """Return each report's risk event, or "": as the table names it, or else by its cause code."""
    names = ", ".join(_CODES_BY_EVENT)
    if "risk_event" not in table:
        if "cause" not in table:
            raise InputError(f"has no column 'risk_event' to learn from. Add one, whose cells are {names}, or empty.")
        return [event_of_code(code) for code in table.texts("cause")]
    events = [re.sub(r"[\s-]+", "_", text.lower()) for text in table.texts("risk_event")]
    unknown = sorted(set(events) - {"", *_CODES_BY_EVENT})
    if unknown:
        row = table.cells.index[np.isin(events, unknown)][0]
        raise InputError(f"row {row}: risk_event is one of {names}, or empty; not {listed(unknown)}.")
    return events


def _read_positions(table: Plain) -> tuple[Floats, Floats]:
    """Return each report's longitude and latitude. Both are NaN where either is empty, 0 or off the globe."""
    lon = table.numbers("lon")
    lat = table.numbers("lat")
    is_off_globe = (abs(lon) > 180) | (abs(lat) > 90)
    is_placed = (abs(lon) > 0) & (abs(lat) > 0) & ~is_off_globe

    account = table.account
    if ("lon" in table) != ("lat" in table):
        account.warn("it has only one of lon and lat, so no report has a place. Give both those headings.")
    elif is_off_globe.any():
        rows = listed(table.cells.index[is_off_globe], 5)
        account.warn(
            f"the position is off the globe, and is not used, in row {rows}. Give lon and"
            " lat in degrees, and check that they are not swapped."
        )
    if ((lon == 0) | (lat == 0)).any():
        account.assume("a coordinate of 0 is no position")
    return np.where(is_placed, lon, np.nan), np.where(is_placed, lat, np.nan)
