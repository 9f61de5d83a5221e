"""Recognising our columns under the names that registers give them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache

from toras_geo.errors import Errors, suggestion
from toras_geo.readers.tables import spellings
from toras_geo.readers.tables.spellings import IDLE_WORDS, ONE_IN, SPELLINGS, UNITS

CHAINAGES = spellings.CHAINAGES
LINE_COLUMNS = ("line", "track")
_SHAPEFILE_LETTERS = 10  # a Shapefile cuts its headings to this length
_GRADIENT = "gradient_permille"
_BRACKETS = re.compile(r"[(\[（]([^()\[\]（）]*)[)\]）]")
_DEGREE_SIGN = re.compile(r"(?<=[(\[ ])°(?=[)\]]|$)")  # alone, and not as in N° or °C
_TIME_FORMAT = re.compile(r"(?:(?:[dmyhsjta]{1,4}|utc|gmt|local|time|24h?)\b[-/.:, ]*)+")


@dataclass(frozen=True)
class Column:
    """One of a file's columns. `scale` takes its unit to ours, and is None where its heading states no unit."""

    heading: str
    scale: float | None = None
    is_one_in: bool = False  # a gradient's bare figure is the N of "1 in N"

    @property
    def is_in_miles(self) -> bool:
        """Whether the heading speaks of miles: it has "mile" in it, or the word "mi" or "mp"."""
        return bool(re.search(r"mile|(?<![a-z])m[pi](?![a-z])", self.heading.casefold()))


@lru_cache(maxsize=4096)
def key(heading: str) -> str:
    """Return a heading without its case, accents, spaces and punctuation."""
    spelt_out = _DEGREE_SIGN.sub("deg", heading).replace("‰", "permille").replace("%", "percent")
    accents_apart = unicodedata.normalize("NFKD", spelt_out)
    return re.sub(r"[\W_]", "", accents_apart.casefold())


def bare_key(heading: str) -> str:
    """Return the key of a heading without what it has in brackets, such as a unit or the format of a date."""
    return key(_BRACKETS.sub("", heading))


def is_expected(heading: str, expected: set[str]) -> bool:
    """Tell whether a heading has one of those keys, with or without its brackets."""
    return key(heading) in expected or bare_key(heading) in expected


_ONE_IN_KEYS = frozenset(map(key, ONE_IN))
_UNIT_KEYS = frozenset(key(unit) for units in UNITS.values() for unit in units) | _ONE_IN_KEYS


def is_unit(text: str) -> bool:
    """Tell whether the text names a unit of any of our columns, with or without brackets."""
    return key(text) in _UNIT_KEYS


def known_keys(ours: Iterable[str]) -> set[str]:
    """Return the key of every heading that stands for one of these columns of ours."""
    return {spelling for name in ours for spelling in _units_by_key(name)}


def find_heading(wanted: str, headings: list[str]) -> str | None:
    """Return the wanted heading as the file spells it, or None.

    The best is the very same; then one with the same key; then one that a Shapefile has cut short; then one that
    is followed by a unit, or the format of a time, in brackets.
    """
    if wanted in headings:
        return wanted
    for wanted_key in (key(wanted), key(wanted[:_SHAPEFILE_LETTERS])):
        for heading in headings:
            if wanted_key and key(heading) == wanted_key:
                return heading
    for heading in headings:
        remark = " ".join(_BRACKETS.findall(heading)).casefold()
        if remark and bare_key(heading) == key(wanted) and (is_unit(remark) or _TIME_FORMAT.fullmatch(remark)):
            return heading
    return None


def recognise(headings: list[str], wanted: Iterable[str], given: Mapping[str, str]) -> dict[str, Column]:
    """Find those of our `wanted` columns that the file has. `given` is the user's own mapping, which comes first."""
    wanted = list(wanted)
    errors = Errors()
    found = _find_given_columns(headings, wanted, given, errors)
    sought = [ours for ours in wanted if ours not in given and ours not in found]
    for find in (_find_by_spelling, _find_by_bare_spelling):
        taken = {column.heading for column in found.values()}
        free_headings = [heading for heading in headings if heading not in taken]
        for ours in sought:
            if ours not in found and (column := find(ours, free_headings)):
                found[ours] = column

    for column in found.values():
        if _count_alike(column.heading, headings, exactly=column.heading in given.values()) > 1:
            errors.add(f"there are two columns called '{column.heading}'. Remove or rename one.")
    errors.raise_any()
    return found


def _find_given_columns(
    headings: list[str], wanted: list[str], given: Mapping[str, str], errors: Errors
) -> dict[str, Column]:
    """Find the wanted columns that the user's mapping names, and add its faults to `errors`."""
    found = {}
    for name, theirs in given.items():
        ours, unit = _read_our_name(name, wanted)
        if ours is None:
            errors.add(f"columns: '{name}' is not one of ours (write ours = \"theirs\"). {suggestion(name, wanted)}")
            continue
        if not theirs:  # the user says that the file has none, whatever its headings suggest
            continue
        heading = find_heading(theirs, headings)
        if heading is None:
            errors.add(f"columns: there is no column '{theirs}'. {suggestion(theirs, headings)}")
        elif ours in wanted:
            found[ours] = _column(ours, heading, unit or _unit_of_given_column(ours, heading))
    return found


def _read_our_name(name: str, wanted: list[str]) -> tuple[str | None, str]:
    """Return the column of ours that a name stands for, and any other unit that it states, as speed_mph does."""
    if name in wanted or name in SPELLINGS:
        return name, ""
    stem, _, unit = name.partition("_")
    for ours in wanted:
        if ours.rpartition("_")[0] == stem and key(unit) in _units_of(ours):
            return ours, key(unit)
    return None, ""


def _unit_of_given_column(ours: str, heading: str) -> str:
    """Return the unit of a column that the user names: it is ours, unless its heading has another."""
    units = _units_of(ours)
    for text in (*_BRACKETS.findall(heading), heading):
        for part in re.split("[,;]", text):
            spelt_out = part.replace("‰", " permille").replace("%", " percent")
            words = re.findall(r"[^\W_]+", spelt_out.casefold())
            for word_count in (3, 2, 1):  # a unit may be several words, as km/h is
                ending = key("".join(words[-word_count:]))
                if ending in units and (len(words) > word_count or text != heading):
                    return ending
    return _units_by_key(ours).get(key(heading)) or _own_unit(ours)


def _find_by_spelling(ours: str, headings: list[str]) -> Column | None:
    """Return the column that has the most preferred spelling of one of ours, or None."""
    headings_by_key = {key(heading): heading for heading in reversed(headings)}
    units = dict(_units_by_key(ours))
    units.setdefault(key(ours[:_SHAPEFILE_LETTERS]), _own_unit(ours))
    for spelling, unit in units.items():
        if spelling in headings_by_key:
            return _column(ours, headings_by_key[spelling], unit)
    return None


def _find_by_bare_spelling(ours: str, headings: list[str]) -> Column | None:
    """Return the one column that has a spelling of ours and a remark in brackets; None if there are none or several.

    On a column of numbers the remark must be a unit, or idle, since "(left rail)" or "(+ is downhill)" changes them.
    """
    found = []
    for heading in headings:
        unit = _units_by_key(ours).get(bare_key(heading))
        if unit is None or not _BRACKETS.search(heading):
            continue
        if ours in UNITS:
            words = re.split(r"[\s,;]+", " ".join(_BRACKETS.findall(heading)).casefold())
            remark = key("".join(word for word in words if key(word) not in IDLE_WORDS))
            is_post_and_metres = ours in CHAINAGES and remark == "kmm"  # as in "km+m"
            if remark and remark not in _units_of(ours) and not is_post_and_metres:
                continue
            unit = "km" if is_post_and_metres else remark or unit
        found.append(_column(ours, heading, unit))
    return found[0] if len(found) == 1 else None


def _count_alike(heading: str, headings: list[str], *, exactly: bool) -> int:
    """Count the headings that are the same as this one, either exactly or by their keys."""
    if exactly:
        return headings.count(heading)
    return [key(other) for other in headings].count(key(heading))


def _column(ours: str, heading: str, unit: str) -> Column:
    """Return a column in the unit that has this key. "" is no stated unit."""
    if unit in _ONE_IN_KEYS:
        return Column(heading, scale=1.0, is_one_in=True)
    return Column(heading, _units_of(ours).get(unit, 1.0) if unit else None)


def _own_unit(ours: str) -> str:
    """Return the unit of a column under our own name. A chainage's name is not taken to state its unit."""
    return "" if ours in CHAINAGES else "ours"


def _spellings_of(ours: str) -> list[str]:
    """Return a column's spellings. One that has units but is not in `SPELLINGS` goes by its name without its unit."""
    if ours in SPELLINGS:
        return SPELLINGS[ours].split()
    return [ours.rpartition("_")[0]] if UNITS.get(ours) else []


@cache
def _units_of(ours: str) -> dict[str, float]:
    """Return the keys of the units that one of our columns may have, with their scales."""
    scales = {key(unit): scale for unit, scale in UNITS.get(ours, {}).items()}
    return scales | dict.fromkeys(_ONE_IN_KEYS, 1.0) if ours == _GRADIENT else scales


@cache
def _units_by_key(ours: str) -> dict[str, str]:
    """Return the keys that stand for one of our columns, most preferred first, each with the unit that it states."""
    units = {key(ours): _own_unit(ours)}
    for spelling in _spellings_of(ours):
        units.setdefault(key(spelling), "")
        for unit in _units_of(ours):
            units.setdefault(key(spelling) + unit, unit)
    if ours == _GRADIENT:
        units |= {unit: unit for unit in _ONE_IN_KEYS if "in" in unit}
    return units
