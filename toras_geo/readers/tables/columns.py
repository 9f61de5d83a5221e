"""Recognising our columns under the names that registers give them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache

from toras_geo.errors import Errors, suggestion
from toras_geo.layer_kinds import LAYER_KINDS

CHAINAGES = ("km", "from_km", "to_km")
LINE_COLUMNS = ("line", "track")
_KM_WORDS = "km pk kp kilometre kilometer kilometres kilometers kilometrage chainage km_l km_post 里程 公里"
_PLACE_WORDS = "km pk kp chainage mileage mile miles milepost mp"
_FROM_WORDS = "from start begin debut von anfang"
_TO_WORDS = "to end fin bis ende"
_SHAPEFILE_LETTERS = 10  # a Shapefile cuts its headings to this length


def _pair_with_places(end_words: str) -> str:
    """Join each word for an end to each word for a place, both ways round: "from_km km_from start_km ..."."""
    pairs = (f"{end}_{place} {place}_{end}" for place in _PLACE_WORDS.split() for end in end_words.split())
    return " ".join(pairs)


# Ours first, then other spellings in order of preference. A unit may follow any of them: see `_UNITS`.
SPELLINGS = {
    "name": (
        "name station_name station stop_name libelle libelle_if nom localite bezeichnung label title"
        " cislo_prejezdu_zeleznicni 名稱 站名 名称"
    ),
    "line": (
        "line line_no line_nr line_number line_code line_id line_ref code_ligne ligne num_ligne strecke_nr"
        " streckennummer strnr strecke vzg elr trat linie linien_nr linea linha linia nr_linii lijn line_name"
        " 線別 路線 线路 线名"
    ),
    "track": "track track_no track_nr track_number track_name track_ref track_id trid nom_voie voie gleis gleis_nr",
    "km": f"{_KM_WORDS} mileage milepost mp",
    "from_km": f"from_km {_pair_with_places(_FROM_WORDS)} pkd from start begin von 起點里程 起點",
    "to_km": f"to_km {_pair_with_places(_TO_WORDS)} pkf to end bis 終點里程 終點 迄點",
    "length_m": "length_m length longueur lange laenge 長度",
    "lon": "lon longitude lng long x_wgs84 geogr_laenge zemepisna_delka stop_lon 經度 经度",
    "lat": "lat latitude y_wgs84 geogr_breite zemepisna_sirka stop_lat 緯度 纬度",
    "x": "x easting",
    "y": "y northing",
    "wkt": "wkt geometry geom wkt_geom the_geom shape geo_shape",
    "radius_m": "radius_m radius curve_radius rayon 半徑",
    "gradient_permille": "gradient_permille gradient grade slope pente declivite neigung 坡度",
    "headway_min": "headway_min headway",
    "speed_kmh": "speed_kmh speed speed_limit maxspeed v_max vitesse",
    "permitted_kmh": "permitted_kmh permitted permitted_speed allowed_speed max_speed speed_limit limit",
    "direction": "direction sens",
    "travel_bearing": "travel_bearing",
    "start_date": "start_date date_from from_date date_start valid_from start_dt begin_date date_debut",
    "end_date": "end_date date_to to_date date_end valid_to end_dt finish_date date_fin",
    "scenario": "scenario",
}
_METRES = ("m", "metres", "meters", "公尺", "米")
_KILOMETRES = ("km", "kilometres", "kilometers", "公里")
_CHAINAGE_UNITS = {**dict.fromkeys(_KILOMETRES, 1.0), **dict.fromkeys(_METRES, 0.001)}
_LENGTH_UNITS = {
    **dict.fromkeys(_METRES, 1.0),
    **dict.fromkeys(_KILOMETRES, 1000.0),
    **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
    **dict.fromkeys(("yd", "yds", "yard", "yards"), 0.9144),
    **dict.fromkeys(("ch", "chain", "chains"), 20.1168),
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
}
_SPEED_UNITS = {"kmh": 1.0, "kph": 1.0, "mph": 1.609344, "ms": 3.6, "mps": 3.6}
_DEGREES = {"deg": 1.0, "degrees": 1.0, "wgs84": 1.0}
_VALUE_COLUMNS = [kind.value for kind in LAYER_KINDS.values() if kind.value]
# A layer's value column may be given in any unit of the kind that its name ends in.
_UNITS_BY_ENDING = {
    "m": _LENGTH_UNITS,
    "kmh": _SPEED_UNITS,
    "min": {"min": 1.0, "minutes": 1.0, "s": 1 / 60, "sec": 1 / 60, "seconds": 1 / 60},
    "permille": {"permille": 1.0, "permil": 1.0, "promille": 1.0, "mm_m": 1.0, "percent": 10.0, "pct": 10.0},
}
# For each of our columns, the units that a heading may state, and the factor that takes each to our unit.
_UNITS = {
    **dict.fromkeys(CHAINAGES, _CHAINAGE_UNITS),
    **dict.fromkeys(("lon", "lat"), _DEGREES),
    **dict.fromkeys(("x", "y"), dict.fromkeys(_METRES, 1.0)),
    "length_m": _LENGTH_UNITS,
    "permitted_kmh": _SPEED_UNITS,
    **{column: _UNITS_BY_ENDING.get(column.rpartition("_")[2], {}) for column in _VALUE_COLUMNS},
}


@dataclass(frozen=True)
class Column:
    """One of a file's columns. `scale` takes its unit to ours, and is None where its heading states no unit."""

    heading: str
    scale: float | None = None

    @property
    def is_in_miles(self) -> bool:
        """Whether the heading speaks of miles: it has "mile" in it, or the word "mi" or "mp"."""
        return bool(re.search(r"mile|(?<![a-z])m[pi](?![a-z])", self.heading.casefold()))


def key(heading: str) -> str:
    """Return a heading without its case, accents, spaces and punctuation."""
    spelt_out = heading.replace("‰", "permille").replace("%", "percent")
    accents_apart = unicodedata.normalize("NFKD", spelt_out)
    return re.sub(r"[\W_]", "", accents_apart.casefold())


_UNIT_KEYS = frozenset(key(unit) for units in _UNITS.values() for unit in units)


def is_unit(text: str) -> bool:
    """Tell whether the text names a unit of any of our columns, with or without brackets."""
    return key(text) in _UNIT_KEYS


def known_keys(ours: Iterable[str]) -> set[str]:
    """Return the key of every heading that stands for one of these columns of ours."""
    return {spelling for name in ours for spelling in _scales_by_key(name)}


def find_heading(wanted: str, headings: list[str]) -> str | None:
    """Return the wanted heading as the file spells it, or None.

    The best is the very same; then one with the same key; then one that a Shapefile has cut short; then one that
    is followed by a unit in brackets.
    """
    if wanted in headings:
        return wanted
    for wanted_key in (key(wanted), key(wanted[:_SHAPEFILE_LETTERS])):
        for heading in headings:
            if wanted_key and key(heading) == wanted_key:
                return heading
    for heading in headings:
        if heading.startswith(f"{wanted} (") and is_unit(heading.removeprefix(wanted)):
            return heading
    return None


def recognise(headings: list[str], wanted: Iterable[str], given: Mapping[str, str]) -> dict[str, Column]:
    """Find those of our `wanted` columns that the file has. `given` is the user's own mapping, which comes first."""
    wanted = list(wanted)
    errors = Errors()
    found = _find_given_columns(headings, wanted, given, errors)

    taken = {column.heading for column in found.values()}
    free_headings_by_key: dict[str, str] = {}
    for heading in headings:
        if heading not in taken:
            free_headings_by_key.setdefault(key(heading), heading)
    for ours in wanted:
        if ours in given:
            continue
        if column := _find_by_spelling(ours, free_headings_by_key):
            found[ours] = column

    for ours, column in found.items():
        is_named_exactly = given.get(ours) == column.heading
        if _count_alike(column.heading, headings, exactly=is_named_exactly) > 1:
            errors.add(f"there are two columns called '{column.heading}'. Remove or rename one.")
    errors.raise_any()
    return found


def _find_given_columns(
    headings: list[str], wanted: list[str], given: Mapping[str, str], errors: Errors
) -> dict[str, Column]:
    """Find the wanted columns that the user's mapping names, and add its faults to `errors`."""
    found = {}
    for ours, theirs in given.items():
        if ours not in wanted and ours not in SPELLINGS:
            errors.add(f"columns: '{ours}' is not one of ours (write ours = \"theirs\"). {suggestion(ours, wanted)}")
            continue
        if not theirs:  # the user says that the file has none, whatever its headings suggest
            continue
        heading = find_heading(theirs, headings)
        if heading is None:
            errors.add(f"columns: there is no column '{theirs}'. {suggestion(theirs, headings)}")
        elif ours in wanted:
            found[ours] = Column(heading, _scale_of_given_column(ours, heading))
    return found


def _scale_of_given_column(ours: str, heading: str) -> float | None:
    """Return the scale of a column that the user names: it is in our unit, unless its heading ends in another."""
    known_scale = _scales_by_key(ours).get(key(heading))
    if known_scale is not None:
        return known_scale
    spelt_out = heading.replace("‰", " permille").replace("%", " percent")
    words = re.findall(r"[^\W_]+", spelt_out.casefold())
    scales_by_unit = {key(unit): scale for unit, scale in _UNITS.get(ours, {}).items()}
    for word_count in (2, 1):  # a unit may be two words, as km/h is
        ending = key("".join(words[-word_count:]))
        if len(words) > word_count and ending in scales_by_unit:
            return scales_by_unit[ending]
    return _own_scale(ours)


def _find_by_spelling(ours: str, headings_by_key: Mapping[str, str]) -> Column | None:
    """Return the column that has the most preferred spelling of one of ours, or None."""
    scales = dict(_scales_by_key(ours))
    scales.setdefault(key(ours[:_SHAPEFILE_LETTERS]), _own_scale(ours))
    for spelling, scale in scales.items():
        if spelling in headings_by_key:
            return Column(headings_by_key[spelling], scale)
    return None


def _count_alike(heading: str, headings: list[str], *, exactly: bool) -> int:
    """Count the headings that are the same as this one, either exactly or by their keys."""
    if exactly:
        return headings.count(heading)
    return [key(other) for other in headings].count(key(heading))


def _own_scale(ours: str) -> float | None:
    """Return the scale of a column under our own name. A chainage's name is not taken to state its unit."""
    return None if ours in CHAINAGES else 1.0


def _spellings_of(ours: str) -> list[str]:
    """Return a column's spellings. One that has units but is not in `SPELLINGS` goes by its name without its unit."""
    if ours in SPELLINGS:
        return SPELLINGS[ours].split()
    return [ours.rpartition("_")[0]] if _UNITS.get(ours) else []


@cache
def _scales_by_key(ours: str) -> dict[str, float | None]:
    """Return the keys that stand for one of our columns, most preferred first, with their scales."""
    units = _UNITS.get(ours, {})
    scales = {key(ours): _own_scale(ours)}
    for spelling in _spellings_of(ours):
        scales.setdefault(key(spelling), None)
        for unit, scale in units.items():
            scales.setdefault(key(spelling + unit), scale)
    return scales
