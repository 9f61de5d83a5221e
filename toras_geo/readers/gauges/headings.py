"""Which column of a table of gauges is which, and what the heading of its amounts says of their unit and period."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from toras_geo.errors import InputError, suggestion
from toras_geo.readers.tables.columns import find_heading, key
from toras_geo.readers.tables.spellings import SPELLINGS
from toras_geo.readers.zone_names import ABBREVIATIONS

# For each of our columns but `rain`, its spellings in order of preference.
_SPELLINGS = {
    "gauge": (
        "gauge gauge_id gauge_no gauge_name rain_gauge gage station_id stations_id station_no station_code"
        " station_number station_reference station stn num_poste site_id site measure notation 站號 站碼 測站"
        f" {SPELLINGS['name']} stationsname nom_usuel site_name location code id"
    ),
    "lon": f"{SPELLINGS['lon']} geolaenge laenge",
    "lat": f"{SPELLINGS['lat']} geobreite breite",
    "x": SPELLINGS["x"],
    "y": SPELLINGS["y"],
    "time": (
        "datetime timestamp date_and_time time obs_time observation_time observed observed_at valid_time data_time"
        " reading_time time_of_reading time_of_day measurement_time sample_time recorded_at local_time"
        " mess_datum aaaammjjhh aaaammjjhhmn zeitstempel zeit uhrzeit date_heure 觀測時間 時間 时间"
    ),
    "start": "start start_time time_start period_start interval_start hour_beginning hour_starting begin from",
    "end": "end end_time time_end period_end interval_end hour_ending ending to",
    "date": "date obs_date datum aaaammjj yyyymmdd fecha 日期",
    "year": "year yyyy jahr annee 年",
    "month": "month monat mois 月",
    "day": "day dd tag jour 日",
    "hour": "hour hh hr stunde heure hora 時 小時",
    "minute": "minute min 分",
    "quality": "quality qrr1",
    "report": "report_type",
    "parameter": "parameter parameter_name param variable element observed_property measurement datatype",
    "unit": "unit units unit_name unit_of_measure uom einheit unite",
    "duration": "duration period interval dauer duree",
}
OUR_COLUMNS = ("rain", *_SPELLINGS)
TIME_COLUMNS = ("time", "start", "end", "date", "year", "month", "day", "hour", "minute")
_ENDINGS = {  # that may follow a spelling
    **dict.fromkeys(TIME_COLUMNS, ("", "utc", "gmt", "local", "localtime", "lst", *map(key, ABBREVIATIONS))),
    "duration": ("", "s", "sec", "seconds", "min", "mins", "minutes", "h", "hr", "hrs", "hours", "days"),
    **dict.fromkeys(("lon", "lat"), ("", "deg", "degrees", "wgs84")),
    **dict.fromkeys(("x", "y"), ("", "m")),
}

_RAIN_WORD = (
    r"rain ?fall|rain|precipitations?|precip|prcp|precp|pcp|niederschlag(?:shohe|shoehe|smenge)?|regen|pluie|lluvia"
    r"|precipitacion|pioggia|neerslag|[時时]?降?雨量|降水量"
)
_WEAK_RAIN_WORDS = ("amount", "value", "depth")
# The weather services' own names, with the minutes that each amount covers.
_PRODUCT_MINUTES = {"r1": 60, "rws10": 10, "rr1": 60, "hpcp": 60, "hourlyprecipitation": 60}
NOAA_AMOUNTS = ("hpcp", "hourlyprecipitation", "prcp")  # in inches or in millimetres, as the download was ordered
_FILLER = r"\b(amount|total|sum|depth|height|value|observed|measured|accumulated|cumulative|running|in|of|past|last)\b"
_DEPTHS_MM = {
    r"mm|millimet(?:er|re)s?|kg ?/? ?m ?-?2|l ?/ ?m2|毫米": 1.0,
    r"cm": 10.0,
    r"inch(?:es)?": 25.4,
    r"m": 1000.0,
    r"ins?": 25.4,  # last, since it may be the word before another unit
}
_FRACTIONS = {r"0[., ]?01|1 ?/ ?100|hundredths?": 0.01, r"0[., ]?1|1 ?/ ?10|tenths?": 0.1}
_RATE = r"(?: ?(?:/|per)? ?(?P<per>hour|hr|h|day|d)(?: ?-1)?)?"
_PERIOD = r"(?P<count>\d+) ?(?P<unit>minutes?|mins?|hours?|hrs?|h)\b|\b(?P<word>hourly|daily|(?:last|past) hour)\b"
_FLAG_WORDS = (
    r"(?:is)?(?:quality|qualitat|qualite|qualifier|qc|qa|status|state|completeness|flags?|(?:in)?valid(?:ity)?|ok|error|faulty?|suspect"
    r"|missing)(?:code|control|check|level)?"
)
_REMARK_WORDS = (
    r"(?:observers?|operators?|maintenance|field|site|general)?"
    r"(?:remark|comment|note|description|annotation|memo|detail|issue|condition|info|log)s?(?:text)?|observations"
    r"|(?:remarque|commentaire)s?|(?:bemerkung|anmerkung)(?:en)?|kommentar|hinweise?|observaciones|備註|备注"
)
_FLAG = re.compile(rf"(?P<before>.*?)(?:{_FLAG_WORDS}|{_REMARK_WORDS})+|(?:{_FLAG_WORDS})+(?P<after>.*)")
_ANY_READING = ("", "data", "gauge", "station", "sensor", "logger", "reading", "record", "obs", *_WEAK_RAIN_WORDS)


@dataclass(frozen=True, kw_only=True)
class Amounts:
    """What a heading, or the key `units`, says of the amounts. What it does not say is None."""

    mm: float | None = None  # in one of its units
    per_minutes: float | None = None  # if it is a rate
    period_minutes: float | None = None
    is_running: bool = False
    rest: str = ""  # the words that were not understood


def expected_keys() -> set[str]:
    """Return the keys of the usual headings, by which a table's header is found."""
    keys = {spelling for ours in _SPELLINGS for spelling in _keys_of(ours)}
    rain_words = ("", "rain", "rainfall", "precipitation", "precip", "precp", "prcp", *_WEAK_RAIN_WORDS)
    keys |= {word + unit for word in rain_words for unit in ("", "mm", "in")}
    return (keys | set(_PRODUCT_MINUTES)) - {"", "in"}


def find_columns(headings: list[str], given: Mapping[str, str]) -> dict[str, str]:
    """Return the heading of each of our columns that the table has. `given` is the user's own mapping.

    Where the table lacks a heading that is given, as one of several tables may, the usual ones are tried.
    """
    found = {}
    for ours, theirs in given.items():
        if ours not in OUR_COLUMNS:
            raise InputError(
                f"columns: '{ours}' is not one of ours (write ours = \"theirs\"). {suggestion(ours, OUR_COLUMNS)}"
            )
        heading = find_heading(theirs, headings)
        if heading is not None:
            found[ours] = heading

    settled = {*found, *(ours for ours, theirs in given.items() if not theirs)}
    for ours in _SPELLINGS:
        free = [heading for heading in headings if heading not in found.values()]
        if ours not in settled and (matches := list_matches(ours, free)):
            found[ours] = matches[0]
    if "year" in found and "day" in found and "month" not in found and "MM" in headings:
        found["month"] = "MM"  # and not millimetres
    if "rain" not in settled:
        free = [heading for heading in headings if heading not in found.values()]
        ranks = {heading: rank for heading in free if (rank := _rank_as_rain(heading)) is not None}
        if ranks:
            found["rain"] = min(ranks, key=lambda heading: ranks[heading])
    return found


def list_matches(ours: str, headings: list[str]) -> list[str]:
    """Return the headings that may stand for one of our columns, the likeliest first."""
    by_key: dict[str, str] = {}
    for heading in headings:
        by_key.setdefault(key(heading), heading)
        if ours in TIME_COLUMNS:  # its format or zone may follow in brackets
            by_key.setdefault(key(re.sub(r"[(\[].*", "", heading)), heading)
    return list(dict.fromkeys(by_key[spelling] for spelling in _keys_of(ours) if spelling in by_key))


def flagged_subject(heading: str) -> str | None:
    """Return the key of what a heading such as "Alder flag" is about: "" for any rain; None if it is no flag."""
    flag = _FLAG.fullmatch(key(heading))
    if flag is None:
        return None
    subject = flag["before"] or flag["after"] or ""
    return "" if subject in _ANY_READING or names_rain(subject) else subject


def is_remark(heading: str) -> bool:
    """Tell whether a column is for free text, which may say that a gauge was broken."""
    return bool(re.search(rf"(?:{_REMARK_WORDS})$", key(heading)))


def names_rain(text: str) -> bool:
    """Tell whether a heading has a word for rain in it."""
    return key(text) in _PRODUCT_MINUTES or bool(re.search(_RAIN_WORD, _plain(text)))


def is_rain_heading(text: str) -> bool:
    """Tell whether a text names rain, and says no more of it than its unit and period."""
    return names_rain(text) and not describe_amounts(text).rest


def list_rivals(chosen: str, headings: list[str]) -> list[str]:
    """Return the headings that could as well be the amounts as the chosen one."""
    ours = describe_amounts(chosen)
    rivals = []
    for heading in headings:
        theirs = describe_amounts(heading)
        if names_rain(chosen):
            is_in_other_unit = None not in (ours.mm, theirs.mm) and ours.mm != theirs.mm
            is_alike = (theirs.period_minutes, theirs.per_minutes) == (ours.period_minutes, ours.per_minutes)
            is_rival = is_rain_heading(heading) and is_alike and not is_in_other_unit
        else:
            is_rival = _rank_as_rain(heading) is not None or (names_rain(heading) and theirs.mm is not None)
        if is_rival and not theirs.is_running:
            rivals.append(heading)
    return rivals


def describe_amounts(text: str) -> Amounts:
    """Read the unit and the period in a heading such as "Rain, 10 min (0.1 mm)"."""
    if key(text) in _PRODUCT_MINUTES:
        return Amounts(mm=None if key(text) in NOAA_AMOUNTS else 1.0, period_minutes=_PRODUCT_MINUTES[key(text)])
    words = re.sub(_RAIN_WORD, " ", _plain(text))
    is_running = bool(re.search(r"cumulative|running", words))

    period_minutes = None
    if period := re.search(_PERIOD, words):
        if period["word"]:
            period_minutes = 1440 if period["word"] == "daily" else 60
        else:
            period_minutes = int(period["count"]) * (60 if period["unit"].startswith("h") else 1)
        words = words.replace(period[0], " ")

    mm = None
    per_minutes = None
    for pattern, depth_mm in _DEPTHS_MM.items():
        if unit := re.search(rf"(?<![a-z])(?:{pattern}){_RATE}(?![a-z])", words):
            mm = depth_mm
            if unit["per"]:
                per_minutes = 60 if unit["per"].startswith("h") else 1440
            words = words.replace(unit[0], " ", 1)
            break
    for pattern, share in _FRACTIONS.items():
        if mm is not None and (fraction := re.search(rf"(?<![\d.])(?:{pattern})(?!\d)", words)):
            mm *= share
            words = words.replace(fraction[0], " ", 1)
            break
    rest = key(re.sub(_FILLER, "", words))
    return Amounts(mm=mm, per_minutes=per_minutes, period_minutes=period_minutes, is_running=is_running, rest=rest)


def _keys_of(ours: str) -> list[str]:
    """Return the keys of one of our columns' headings, in order of preference."""
    return [key(spelling) + ending for spelling in _SPELLINGS[ours].split() for ending in _ENDINGS.get(ours, ("",))]


def _plain(text: str) -> str:
    """Return a heading in lower case and without accents, with spaces for its brackets and underscores."""
    unaccented = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return re.sub(r"[\s_()\[\]]+", " ", unaccented.casefold().replace("−", "-").replace("⁄", "/"))


def _rank_as_rain(heading: str) -> tuple[bool, bool, float, bool] | None:
    """Return how well a heading suits the amounts, where the lowest is best; None if it means something else."""
    amounts = describe_amounts(heading)
    may_be_rain = amounts.mm in (0.1, 1.0) or key(heading).startswith(_WEAK_RAIN_WORDS) or key(heading) == "inches"
    if amounts.rest or not (names_rain(heading) or may_be_rain):
        return None
    return (not names_rain(heading), amounts.is_running, amounts.period_minutes or 60, not amounts.period_minutes)
