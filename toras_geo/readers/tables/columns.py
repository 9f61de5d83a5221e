"""Recognising our columns under the names that registers give them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache

from toras_geo.errors import Errors, suggestion

CHAINAGES = ("km", "from_km", "to_km")
_KM = "km pk kp kilometre kilometer kilometres kilometers kilometrage chainage km_l km_post 里程 公里"
_PLACE = "km pk kp chainage mileage mile miles milepost mp"
_FROM = "from start begin debut von anfang"
_TO = "to end fin bis ende"


def _ends(words: str) -> str:
    pairs = (f"{a}_{b} {b}_{a}" for b in _PLACE.split() for a in words.split())
    return " ".join(pairs)


# Ours first, then other spellings in order of preference. A unit may follow any of them: see `_UNITS`.
SPELLINGS = {
    "name": "name station_name station stop_name libelle libelle_if nom bezeichnung label title 名稱 站名 名称",
    "km": f"{_KM} mileage milepost mp",
    "from_km": f"from_km {_ends(_FROM)} pkd from start begin von 起點里程 起點",
    "to_km": f"to_km {_ends(_TO)} pkf to end bis 終點里程 終點 迄點",
    "length_m": "length_m length longueur lange laenge 長度",
    "lon": "lon longitude lng long x_wgs84 geogr_laenge stop_lon 經度 经度",
    "lat": "lat latitude y_wgs84 geogr_breite stop_lat 緯度 纬度",
    "x": "x easting",
    "y": "y northing",
    "wkt": "wkt geometry geom wkt_geom the_geom shape geo_shape",
    "radius_m": "radius_m radius curve_radius rayon 半徑",
    "gradient_permille": "gradient_permille gradient grade slope pente declivite neigung 坡度",
    "headway_min": "headway_min headway",
    "speed_kmh": "speed_kmh speed speed_limit maxspeed v_max vitesse",
    "permitted_kmh": "permitted_kmh permitted permitted_speed allowed_speed max_speed speed_limit limit",
    "direction": "direction sens",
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
_UNITS = {
    **dict.fromkeys(CHAINAGES, _CHAINAGE_UNITS),
    **dict.fromkeys(("length_m", "radius_m"), _LENGTH_UNITS),
    **dict.fromkeys(("lon", "lat"), _DEGREES),
    **dict.fromkeys(("x", "y"), dict.fromkeys(_METRES, 1.0)),
    "gradient_permille": {"permille": 1.0, "permil": 1.0, "promille": 1.0, "mm_m": 1.0, "percent": 10.0, "pct": 10.0},
    "headway_min": {"min": 1.0, "minutes": 1.0, "s": 1 / 60, "sec": 1 / 60, "seconds": 1 / 60},
    **dict.fromkeys(("speed_kmh", "permitted_kmh"), _SPEED_UNITS),
}


@dataclass(frozen=True)
class Column:
    """One of a file's columns. `scale` takes its unit to ours, and is None where its heading states no unit."""

    heading: str
    scale: float | None = None

    @property
    def is_in_miles(self) -> bool:
        return bool(re.search(r"mile|(?<![a-z])m[pi](?![a-z])", self.heading.casefold()))


def key(heading: str) -> str:
    """A heading without its case, accents, spaces and punctuation."""
    plain = unicodedata.normalize("NFKD", heading.replace("‰", "permille").replace("%", "percent"))
    return re.sub(r"[\W_]", "", plain.casefold())


@cache
def _known(ours: str) -> dict[str, float | None]:
    """The keys that stand for one of our columns, most preferred first, with their scales."""
    units = _UNITS.get(ours, {})
    known: dict[str, float | None] = {key(ours): None if ours in CHAINAGES else 1.0}
    for spelling in SPELLINGS.get(ours, "").split():
        for unit, scale in (("", None), *units.items()):
            known.setdefault(key(spelling + unit), scale)
    return known


def known_keys(ours: Iterable[str]) -> set[str]:
    return {spelling for name in ours for spelling in _known(name)}


def is_unit(text: str) -> bool:
    return any(key(text) == key(unit) for units in _UNITS.values() for unit in units)


def find_heading(wanted: str, headings: list[str]) -> str | None:
    """The heading as the file spells it. A Shapefile keeps only the first ten letters."""
    if wanted in headings:
        return wanted
    alike = [h for k in (key(wanted), key(wanted[:10])) for h in headings if k and key(h) == k]
    with_unit = [h for h in headings if h.startswith(f"{wanted} (") and is_unit(h.removeprefix(wanted))]
    return next(iter(alike + with_unit), None)


def _stated_scale(ours: str, heading: str) -> float | None:
    """A column that the user names is in our unit, unless its heading ends in another."""
    words = re.findall(r"[^\W_]+", heading.replace("‰", " permille").replace("%", " percent").casefold())
    endings = [key("".join(words[-count:])) for count in (2, 1) if len(words) > count]
    units = {key(unit): scale for unit, scale in _UNITS.get(ours, {}).items()}
    return next((units[ending] for ending in endings if ending in units), None if ours in CHAINAGES else 1.0)


def recognise(headings: list[str], wanted: Iterable[str], given: Mapping[str, str]) -> dict[str, Column]:
    """Those of our columns that the file has. `given` is the user's own mapping, which comes first."""
    wanted, errors = list(wanted), Errors()
    found = {}
    for ours, theirs in given.items():
        if ours not in wanted and ours not in SPELLINGS:
            errors.add(f"columns: '{ours}' is not one of ours (write ours = \"theirs\"). {suggestion(ours, wanted)}")
        elif (heading := find_heading(theirs, headings)) is None:
            errors.add(f"columns: there is no column '{theirs}'. {suggestion(theirs, headings)}")
        elif ours in wanted:
            found[ours] = Column(heading, _known(ours).get(key(heading)) or _stated_scale(ours, heading))
    keys = {heading: key(heading) for heading in headings if heading not in {c.heading for c in found.values()}}
    for ours in (name for name in wanted if name not in given):
        spellings = dict(_known(ours))
        spellings.setdefault(key(ours[:10]), spellings[key(ours)])  # as a Shapefile cuts it
        for spelling in (spelling for spelling in spellings if spelling in keys.values()):
            found[ours] = Column(next(h for h, k in keys.items() if k == spelling), spellings[spelling])
            break
    for ours, column in found.items():
        is_named = given.get(ours) == column.heading
        if sum(h == column.heading if is_named else key(h) == key(column.heading) for h in headings) > 1:
            errors.add(f"there are two columns called '{column.heading}'. Remove or rename one.")
    errors.raise_any()
    return found
