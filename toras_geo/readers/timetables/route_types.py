"""Which of a feed's trips are trains, by GTFS's route types and the extended ones that follow the TPEG standard."""

from collections.abc import Sequence

import pandas as pd

from toras_geo.errors import InputError, suggestion
from toras_geo.readers.tables.numbers import without_point_zero

TRAINS = "trains"
METROS = "metros or trams"
FUNICULARS = "funiculars or cable trams"
BUSES = "buses"
REPLACEMENTS = "replacement buses"
NOT_ON_LAND = "boats, aircraft or lifts"
UNKNOWN = "of an unknown route or route_type"
ON_RAILS = (TRAINS, METROS, FUNICULARS)  # a feed's trains are the first of these kinds that it has

# Of the patterns that a route_type matches, the last holds.
_KINDS = {
    r"2|1\d\d|3\d\d": TRAINS,  # railways, and suburban railways
    r"0|1|12|[4569]\d\d": METROS,  # with monorails, urban railways and undergrounds
    r"5|7|14\d\d|1701": FUNICULARS,
    r"3|11|[278]\d\d|15\d\d": BUSES,  # with coaches, trolleybuses and taxis
    r"4|6|1[0-3]\d\d": NOT_ON_LAND,
    r"714": REPLACEMENTS,
}
# Operators often give a replacement bus the type of the train that it stands for, and tell only by its route's name.
_REPLACEMENT_NAME = (
    r"(?i)\b(?:SEV|(?:schienen)?ersatz(?:verkehr|bus)|(?:rail )?replacement (?:bus|coach)|bus replacement"
    r"|(?:bus|car) de (?:substitution|remplacement)|(?:auto)?bus sostitutivo|ersättningsbuss|buss for tog|togbus"
    r"|(?:stop|snel)bus i\.?p\.?v)"
    r"(?![^\W\d])"
)
_REPLACEMENT_SHORT_NAME = r"(?i)(?:EV|bus)(?: ?\d+)?"
_ROAD_WORDS = r"(?i)bus|coach|shuttle|replace|ersatz|substitu|navette|\bcar\b|\bs?ev\b"
_NAME_COLUMNS = ["route_id", "route_short_name", "route_long_name"]


def kinds_of(route_types: pd.Series) -> pd.Series:
    """Return the kind of vehicle that each route_type stands for."""
    codes = without_point_zero(route_types)
    kinds = pd.Series(UNKNOWN, index=route_types.index, dtype=object)
    for pattern, kind in _KINDS.items():
        kinds[codes.str.fullmatch(pattern)] = kind
    return kinds


def kinds_of_routes(routes: pd.DataFrame) -> pd.Series:
    """Return the kind of each row of routes.txt, by its type and its names."""
    short_name = routes["route_short_name"].astype(str)
    names = short_name + " " + routes["route_long_name"].astype(str)
    is_replacement = names.astype(object).str.contains(_REPLACEMENT_NAME)
    kinds = kinds_of(routes["route_type"])
    is_replacement |= short_name.str.fullmatch(_REPLACEMENT_SHORT_NAME) & (kinds == TRAINS)
    return kinds.mask(is_replacement, REPLACEMENTS)


def find_routes_called_buses(routes: pd.DataFrame) -> pd.Series:
    """Return the ids of the routes whose id or name says that they go by road."""
    says_so = [routes[column].astype(object).str.contains(_ROAD_WORDS) for column in _NAME_COLUMNS]
    return routes["route_id"][pd.concat(says_so, axis=1).any(axis=1)]


def find_named_routes(routes: pd.DataFrame, wanted: Sequence[str]) -> set[str]:
    """Return the ids of the routes that a study names: each by its id, or else by its short or long name."""
    found: set[str] = set()
    for name in wanted:
        by_column = [routes["route_id"][routes[column] == name] for column in _NAME_COLUMNS]
        ids = next((each for each in by_column if len(each)), None)
        if ids is None:
            raise InputError(f"routes: the feed has no route '{name}'. {suggestion(name, routes['route_id'])}")
        found.update(ids)
    return found
