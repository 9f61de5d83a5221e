"""The FRA's Form 54 files, in both layouts: with fields such as NARR1, and as data.transportation.gov heads them."""

import pandas as pd

from toras_geo.readers.narratives.fields import WIDTH, Vocabulary, join_fields
from toras_geo.readers.tables.columns import key
from toras_geo.readers.tables.plain import Plain

# The older layout's names are ours.
SPELLINGS = {
    "cause": "cause_code primary_accident_cause_code accident_cause_code",
    "cause2": "contributing_accident_cause_code",
    "type": "accident_type_code accident_type",
    "temp": "temperature",
    "weather": "weather_condition_code weather_condition",
    "railroad": "reporting_railroad_code railroad_code",
    "incdtno": "accident_number",
    "year4": "report_year year",
    "month": "accident_month",
    "jointcd": "joint_code",
}
DETAILS = ("cause", "cause2", "type", "temp", "weather")
_NARRATIVE = tuple(f"narr{number}" for number in range(1, 16))  # one text, cut into 15 fields
_ACCIDENT_KEY = ("iyr3", "imo3", "rr3", "incdtno3")  # of the railroad that keeps the track, so alike in every report
COLUMNS = (*SPELLINGS, *_NARRATIVE, "narrlen", *_ACCIDENT_KEY, "incident_key")


def is_form_54(table: Plain) -> bool:
    """Tell whether a table is in either of the form's layouts."""
    if "narr1" in table:
        return True
    return "text" in table and "cause" in table and "accidentcause" in key(table.columns["cause"].heading)


def read_form_54(table: Plain) -> pd.DataFrame:
    """Return each report's `DETAILS`, `id` (perhaps empty) and `text`.

    `accident` is the same in all reports of one accident, or empty, and `is_further` marks all but its first.
    """
    reports = pd.DataFrame({name: table.texts(name) for name in DETAILS}, dtype=object)
    for name in ("cause", "cause2"):
        reports[name] = pd.Series([code.upper() for code in reports[name]], dtype=object)
    reports["id"] = _read_ids(table)
    reports["text"] = _read_narratives(table) if "narr1" in table else table.texts("text")
    reports["accident"] = _read_accident_keys(table)
    reports["is_further"] = pd.to_numeric(pd.Series(table.texts("jointcd")), errors="coerce") > 1
    return reports


def _read_ids(table: Plain) -> list[str]:
    """Return each report's railroad, year, month and number, joined by hyphens."""
    months = [month and month.zfill(2) for month in table.texts("month")]  # a spreadsheet drops the zero
    parts = zip(table.texts("railroad"), table.texts("year4"), months, table.texts("incdtno"), strict=True)
    return ["-".join(filter(None, each)) for each in parts]


def _read_accident_keys(table: Plain) -> list[str]:
    """Return a text that is the same for all reports of one accident, or "" where the file has none."""
    if "incident_key" in table:
        return list(table.texts("incident_key"))
    parts = zip(*(table.texts(name) for name in _ACCIDENT_KEY), strict=True)
    return ["-".join(part.lstrip("0") for part in each) if all(each) else "" for each in parts]


def _read_narratives(table: Plain) -> list[str]:
    """Return each report's whole narrative."""
    columns = [table.texts(name) for name in _NARRATIVE]
    vocabulary = Vocabulary(field for column in columns for field in column if field)
    lengths = pd.to_numeric(pd.Series(table.texts("narrlen")), errors="coerce").astype(float)
    room = WIDTH * sum(name in table for name in _NARRATIVE)
    if _NARRATIVE[-1] not in table and (lengths > room).any():
        table.account.warn("some narratives are cut short, by their NARRLEN. Give all of the columns NARR1 to NARR15.")
    rows = zip(*columns, strict=True)
    return [join_fields(fields, length, vocabulary) for fields, length in zip(rows, lengths, strict=True)]
