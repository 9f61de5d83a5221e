"""Telling what a column that was passed over seems to hold, where that could change a result."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

import pandas as pd

from toras_geo.readers.tables.dates import ends_of_period, is_plainly_a_date
from toras_geo.readers.tables.instants import is_unix_time
from toras_geo.readers.tables.numbers import NO_VALUE, as_text, tidy

Content = Literal["dates", "weekdays", "directions", "lines"]

_SAMPLE_CELLS = 300
_MOSTLY = 0.6  # of the distinct cells; the rest may be "TBC" and the like
_WORD = re.compile(r"[A-ZÀ-Þ]?[a-zß-ÿ]+|[A-ZÀ-Þ]+(?![a-z])|[\u4e00-\u9fff]{1,2}|[^\W\d_]+")
_DATE_WORDS = "date dates datum day datetime timestamp dt fecha data 日期"
_END_WORDS = "start begin from end finish until to"
_BARE_DATE = re.compile(r"[3-6]\d{4}(\.\d+)?|(19|20)\d\d[01]\d[0-3]\d(t?\d{4,6}z?)?")  # a spreadsheet's, or 20240501
# Dates of record-keeping, which do not say when a row holds.
_RECORD_WORDS = (
    "created creation create updated update modified edited edit entered entry recorded reported submitted issued"
    " published inspected inspection surveyed survey measured checked check export exported import maj stand last"
)
_WEEKDAY = (
    r"(mon?|tue?s?|wed?|thu?r?s?|fri?|sat?|sun?|(mon|tues|wednes|thurs|fri|satur|sun)days?|week(day|end|night)s?|daily"
    r"|di|mi|do|so|(mon|diens|donners|frei|sams|sonn)tags?|mittwochs?|werktags|täglich"
    r"|lun|mar|mer|jeu|ven|sam|dim|(lun|mar|mercre|jeu|vendre|same)di|dimanche|(週|周|星期)[一二三四五六日]|平日|假日)\.?"
)
_WEEKDAYS = re.compile(rf"{_WEEKDAY}(( ?[-,;/+&] ?| to | and | ){_WEEKDAY})*( only| nights?)?|[01]{{7}}|m-f")
_WEEKDAY_WORDS = "weekday weekdays dow wochentag wochentage verkehrstage jours 星期"
_DIRECTION_WORDS = "direction directions dir dirn facing richtung fahrtrichtung wirkrichtung sens sentido kierunek 方向"
_DIRECTIONS = re.compile(
    r"up|down|dn|rising|falling|increasing|decreasing|forwards?|backwards?|reverse|ascending|descending|normal|both"
    r"|(north|south|east|west|in|out)bound|[nsew]b|pair|impair|steigend|fallend|croissant|décroissant|[上下順逆]行?"
    r"|rise|fall|uphill|downhill|level|[rfl]|rampe|pente|palier|steigung|gefälle|[上下]坡|\+"
)
_TOO_COMMON = {"normal", "both", "level", "l", "r", "f"}  # by themselves; L and R are mostly a side
_LINE_WORDS = (
    "line lines route routes corridor railway subdivision subdiv ref ligne strecke linie linea linia linha lijn trat"
    " bandel 線別 路線 线路"
)
_NAMING_WORDS = "id no nr num number code name ref reference key rail railway main de nom 名稱 代碼"


def words_of(heading: str) -> set[str]:
    """Return the words of a heading in lower case and without accents. "EndDate" has two."""
    words = [unicodedata.normalize("NFKD", word.casefold()) for word in _WORD.findall(heading)]
    return {re.sub(r"\W", "", word) for word in words}


def distinct_texts(cells: Iterable[object]) -> set[str]:
    """Return the tidied texts of some filled cells, taken from all through a column."""
    column = cells if isinstance(cells, pd.Series) else pd.Series(list(cells), dtype=object)
    filled = column[column.notna() & (column != "")] if len(column) > _SAMPLE_CELLS else column
    sample = filled.iloc[:: len(filled) // _SAMPLE_CELLS + 1]
    return {tidy(text) for text in {as_text(cell) for cell in sample}} - NO_VALUE - {"nat"}


def seems_to_hold(heading: str, cells: Iterable[object]) -> Content | None:
    """Tell from its heading and its cells what a column holds; None for anything else, or if it is empty.

    Dates that only tell when a row was entered or checked are of no account.
    """
    texts = distinct_texts(cells)
    words = words_of(heading)
    if not texts:
        return None
    if _are_dates(words, texts):
        return "dates" if words.isdisjoint(_RECORD_WORDS.split()) else None
    if _are_weekdays(words, texts):
        return "weekdays"
    if _are_directions(words, texts):
        return "directions"
    is_named_for_lines = not words.isdisjoint(_LINE_WORDS.split()) and words <= {
        *f"{_LINE_WORDS} {_NAMING_WORDS}".split()
    }
    return "lines" if is_named_for_lines else None


def holds_dates(heading: str, cells: Iterable[object]) -> bool:
    """Tell whether a column holds dates. Bare figures are dates only under a heading that says so."""
    return _are_dates(words_of(heading), distinct_texts(cells))


def _are_dates(words: set[str], texts: set[str]) -> bool:
    says_date = not words.isdisjoint(_DATE_WORDS.split())
    says_time = says_date or not words.isdisjoint([*_END_WORDS.split(), "time", "valid"])
    count = sum(
        all(map(is_plainly_a_date, ends_of_period(text)))
        or (says_time and is_unix_time(text))
        or (says_date and bool(_BARE_DATE.fullmatch(text)))
        for text in texts
    )
    return count > 0 and (says_date or count >= _MOSTLY * len(texts))


def _are_weekdays(words: set[str], texts: set[str]) -> bool:
    is_one_weekday = len(words) == 1 and all(len(word) > 2 and re.fullmatch(_WEEKDAY, word) for word in words)
    if is_one_weekday or not words.isdisjoint(_WEEKDAY_WORDS.split()):
        return True
    return sum(bool(_WEEKDAYS.fullmatch(text)) for text in texts) >= _MOSTLY * len(texts)


def _are_directions(words: set[str], texts: set[str]) -> bool:
    if not words.isdisjoint(_DIRECTION_WORDS.split()):
        return True
    is_telling = bool(texts - _TOO_COMMON) or {"r", "f"} <= texts
    return is_telling and all(_DIRECTIONS.fullmatch(text) for text in texts)
