"""Which of a feed's trips are trains, by GTFS's route types and the extended ones that follow the TPEG standard."""

import re
from collections.abc import Sequence

import pandas as pd

from toras_geo.errors import InputError, suggestion
from toras_geo.readers.tables.numbers import without_point_zero

TRAINS = "trains"
METROS = "by metro or tram"
FUNICULARS = "by funicular or cable tram"
BUSES = "by bus"
REPLACEMENTS = "by replacement bus"
NOT_ON_LAND = "by boat, aircraft or lift"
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
_REPLACEMENT_WORDS = (
    r"SEV|(?:schienen|bahn)?ersatz(?:verkehr|bus(?:se)?)|bahnersatz|busnotverkehr",
    r"(?:rail|train|bus|coach)[ -]replacement(?! train)|replacement (?:bus(?:es)?|coach(?:es)?)|substitute bus(?:es)?",
    r"(?:auto)?(?:bus|cars?) de (?:substitution|remplacement)|substitution routi[eè]re",
    r"(?:auto)?(?:bus|servizio?|corsa) sostitutiv[oia]",
    r"(?:auto)?b[uú]s (?:sustitut(?:iv|ori)o|de sustituci[oó]n)|(?:servicio|plan) alternativo por carretera",
    r"(?:autocarro|[oô]nibus|rodovi[aá]rio) de substitui[cç][aã]o",
    r"(?:stop|snel)bus i\.?p\.?v|(?:trein)?vervangende? (?:bus|bussen|busvervoer|vervoer)|vervangbus",
    r"ersättnings(?:buss|trafik)|tågersättning|buss for tog|togbus(?:ser)?|(?:junan? ?)?korvaava (?:bussi|linja-auto)",
    r"ZKA|zast[eę]pcza komunikacja|komunikacja zast[eę]pcza|autobusowa komunikacja zast[eę]pcza",
    r"n[aá]hradn[iíaá] (?:autobusov[aá] )?doprava|(?:vonat)?p[oó]tl[oó] ?(?:aut[oó])?busz|vonatp[oó]tl[oó]",
    r"nadomestni (?:avtobusni )?prevoz|zamjenski autobus",
)
_REPLACEMENT_NAME = (
    rf"(?i)\b(?:{'|'.join(_REPLACEMENT_WORDS)})(?![^\W\d])|代行バス|バス代行|代替バス|公路接駁|대체 ?버스"
)
_BUS = r"(?:(?:auto)?b[uú]ss?|busz|autocar|автобус)"
_LINE_CODE = r"(?:[a-z]{0,3} ?\d+[a-z]?|[a-z]{1,2})"
# A whole name such as "Bus", "Bus S1", "RE 5 (Bus)" or "EV 2".
_BUS_LINE_NAME = rf"(?i)(?:{_BUS}|EV|NAD)(?:\d+|[ _:-]+{_LINE_CODE})?|{_LINE_CODE}[ _(-]+{_BUS}\)?"
# The word in any other name may be that of a place, or of a light train.
_DOUBTFUL_NAME = (
    rf"(?i)(?<!rail )\b(?:{_BUS}|buses|coach|replacement)\b(?![ -](?:station|terminal|stop|interchange|depot|train))"
)
# A headsign or a description that only mentions a bus may be a train's, as in "Elm, then by replacement bus".
_REPLACEMENT_LABEL = (
    rf"\W*(?:(?:rail|train) )?(?:{'|'.join(_REPLACEMENT_WORDS)})"
    rf"(?: (?:{_BUS}|coach|services?))*"
)
_BOUND_FOR = r"(?:\W+(?:to|nach|richtung|vers|naar|per) .+|\s*[:>–-] .+)?\W*"
_REPLACEMENT_HEADSIGN = rf"(?i)^(?!SEV$){_REPLACEMENT_LABEL}{_BOUND_FOR}$"  # SEV alone may be a station's code
_REPLACEMENT_DESCRIPTION = rf"(?i){_REPLACEMENT_LABEL}\W*"
_BUS_NUMBER = rf"(?i)^{_BUS}(?![^\W\d])|[\d (-]{_BUS}\)?$"
_BUS_MARK = rf"(?i)^{_BUS}\b(?! station)|\b{_BUS}(?: stop)?\W*$"  # as in "Bus Elm" and "Elm (bus)"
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
    is_replacement |= routes["route_desc"].astype(object).str.fullmatch(_REPLACEMENT_DESCRIPTION)
    kinds = kinds_of(routes["route_type"])
    for column in ("route_short_name", "route_long_name"):
        is_replacement |= routes[column].astype(object).str.fullmatch(_BUS_LINE_NAME) & (kinds == TRAINS)
    return kinds.mask(is_replacement, REPLACEMENTS)


def find_doubtful_routes(routes: pd.DataFrame) -> pd.Series:
    """Return the ids of the routes whose names have a word for a bus, which may or may not be what they are."""
    names = routes["route_short_name"].astype(str) + " " + routes["route_long_name"].astype(str)
    is_described_so = routes["route_desc"].astype(object).str.contains(_REPLACEMENT_NAME)
    return routes["route_id"][names.astype(object).str.contains(_DOUBTFUL_NAME) | is_described_so]


def find_labelled_buses(trips: pd.DataFrame, calls: pd.DataFrame, stops: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Tell which trips are plainly replacement buses, by their number, headsign or stops, and which others may be."""
    number = trips["trip_short_name"]
    headsign = trips["trip_headsign"]
    is_bus = _matches(number, _REPLACEMENT_NAME) | _matches(number, _BUS_NUMBER)
    is_bus |= _matches(headsign, _REPLACEMENT_HEADSIGN)
    may_be_bus = _matches(headsign, _REPLACEMENT_NAME) | _matches(headsign, _BUS_MARK)

    is_replacement_stop = _matches(stops["stop_name"], _REPLACEMENT_NAME)
    is_bus_stop = _matches(stops["stop_name"], _BUS_MARK)
    if is_replacement_stop.any() or is_bus_stop.any():
        share = _share_of_calls(trips, calls, stops["stop_id"][is_replacement_stop])
        is_bus |= share > 0.5
        may_be_bus |= (share > 0) | (_share_of_calls(trips, calls, stops["stop_id"][is_bus_stop]) > 0.5)
    return is_bus, may_be_bus & ~is_bus


def _matches(cells: pd.Series, pattern: str) -> pd.Series:
    """Tell which cells hold a pattern. Each distinct text is searched once."""
    return cells.isin([text for text in cells.unique() if re.search(pattern, text)])


def _share_of_calls(trips: pd.DataFrame, calls: pd.DataFrame, stop_ids: pd.Series) -> pd.Series:
    """Return the share of each trip's calls that are at those stops."""
    return trips["trip_id"].map(calls["stop_id"].isin(stop_ids).groupby(calls["trip_id"]).mean()).fillna(0)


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
