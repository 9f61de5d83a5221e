"""Finding stations by name."""

import re
import unicodedata

import geopandas as gpd
import numpy as np
import shapely

from toras_geo.arrays import Floats
from toras_geo.errors import InputError, suggestion
from toras_geo.layer_kinds import LAYER_KINDS, STATIONS

STATION_REACH_M = LAYER_KINDS[
    STATIONS
].least_reach_m  # a station's point is often its building, or the middle of its yard

_PLATFORM_WORDS = (
    r"platform|plat\.?|plt\.?|pl\.|pl(?= ?\d)|track|trk\.?|gleis|gl\.?|bahnsteig|bstg\.?|steig|voie|quai|spoor|perron"
    r"|binario|bin\.?|v[ií]a|and[eé]n|andana|linha|plataforma|tor|peron|kolej|koľaj|nástupiště|nástupište|vágány|spår|spor"
    r"|plattform|raide|laituri|linia|kolosijek|tir|путь|платформа|колія"
)
_PLATFORM_CODE = r"(?:\d{1,3} ?[a-z]{0,2}|[a-z]\d{0,2}|[ivx]{2,4})"
_PLATFORM = re.compile(
    r"(?:[\s,:/(\[–-]+(?:"
    rf"(?:{_PLATFORM_WORDS})(?:[\s#]+|(?=\d))(?:n[or]\.? ?)?{_PLATFORM_CODE}(?: ?[/+&,-] ?{_PLATFORM_CODE})*"
    rf"|\d{{1,2}}\.? (?:{_PLATFORM_WORDS})"
    r"|(?:north|south|east|west|in|out)bound(?: platform)?"
    r")|[\s(（]*第?\d{1,2}[ab]?(?:番線|番のりば|番ホーム|號?月[台臺]|号?站台|번 ?승강장))[)）\]]?$",
    re.IGNORECASE,
)


def without_platform(name: str) -> str:
    """Return the station's name in that of a platform, such as "Birch Gleis 1" or "Birch (track 2)"."""
    bare = name
    while found := _PLATFORM.search(bare):
        bare = bare[: found.start()]
    return bare or name


def name_key(name: str) -> str:
    """Return a name without its case, accents, spaces and punctuation."""
    plain = unicodedata.normalize("NFKD", name).casefold()
    plain = plain.replace("臺", "台")  # two ways to write the "Tai" of Taipei and the like
    return re.sub(r"[\W_]", "", plain)


def named(stations: gpd.GeoDataFrame | None, name: str) -> gpd.GeoDataFrame:
    """Return the rows of the station that has that name.

    An exact match of the main name is tried first, then a match by `name_key`, and last the stations' other names.
    """
    if stations is None:
        raise InputError(f"route: '{name}' is a station's name, but there is no stations layer. Add one.")
    all_names = stations.filter(regex=r"^name(:|$)")
    main_names = all_names[["name"]]
    for candidates, key in ((main_names, str), (main_names, name_key), (all_names, name_key)):
        wanted = key(name)
        is_match = (candidates.map(key) == wanted).any(axis=1)
        if wanted and is_match.any():
            return stations[is_match]
    if without_platform(name) != name:
        return named(stations, without_platform(name))
    known = filter(None, all_names.to_numpy().T.ravel())  # column by column, so that the main names come first
    raise InputError(f"route: there is no station '{name}'. {suggestion(name, known)}")


def centres(features: gpd.GeoDataFrame) -> Floats:
    """Return one point for each feature; NaN for a row without geometry."""
    points = shapely.centroid(features.geometry.to_numpy())
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])
