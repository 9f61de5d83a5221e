"""The stations of a GTFS feed, each made of the stops that are its platforms."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, Floats, Ints
from toras_geo.errors import InputError, naming
from toras_geo.readers.tables.numbers import Notation, is_empty, read_numbers
from toras_geo.readers.timetables.feed_files import show_cells
from toras_geo.readers.timetables.gtfs import Feed
from toras_geo.readers.timetables.namesakes import BESIDE_M, ONE_STATION_M, group_neighbours
from toras_geo.readers.timetables.platform_names import find_alike, merge_alike
from toras_geo.route.stations import without_platform

_MOST_PARENTS = 3  # a boarding area has a platform, which has a station, which some feeds put in a group


class Stations(NamedTuple):
    """The stations at which trains call."""

    frame: pd.DataFrame  # name, other_name, lon, lat
    of_stop: pd.Series  # each stop_id's row of `frame`; -1 if it is of no such station
    is_called_at: pd.Series  # by stop_id: whether a train calls at that very stop
    lonlat: Floats  # of each stop, in the same order
    aliases: pd.Series  # by row of `frame`: the names of the stops that were merged under their shared words


def read_stations(feed: Feed) -> Stations:
    """Read the stations. Each lies in the middle of those of its platforms at which trains call."""
    optional = ["stop_lon", "stop_lat", "parent_station", "platform_code"]
    stops = feed.read_table("stops", ["stop_id", "stop_name"], optional=optional).drop_duplicates("stop_id")
    called_at = feed.calls["stop_id"][feed.calls["trip_id"].isin(feed.trains["trip_id"])]
    unknown = called_at[~called_at.isin(stops["stop_id"])].drop_duplicates()
    if len(unknown):
        raise InputError(
            f"stop_times.txt: names stops that are not in stops.txt: {show_cells(unknown)}. Add them there."
        )

    is_called_at = stops["stop_id"].isin(called_at).to_numpy()
    with naming("stops.txt"):
        lonlat = np.column_stack([_read_degrees(stops[name], is_called_at) for name in ("stop_lon", "stop_lat")])
    lonlat[(lonlat == 0).all(axis=1)] = np.nan  # as feeds write a position that they lack
    parent = _outermost_parents(stops)
    lonlat = np.where(np.isnan(lonlat), lonlat[parent], lonlat)
    names = _name_stations(stops, parent, lonlat)
    group = _group_platforms(names, parent, lonlat)

    platforms = pd.DataFrame(
        {"name": names, "other_name": stops["stop_name"].to_numpy(), "lon": lonlat[:, 0], "lat": lonlat[:, 1]}
    )
    called = platforms.assign(stop_id=stops["stop_id"].to_numpy(), has_parent=parent != np.arange(len(parent)))
    group, new_names = _merge_by_leading_words(feed, called[is_called_at], group)
    platforms.loc[is_called_at, "name"] = new_names
    how = {"name": "first", "other_name": "first", "lon": "mean", "lat": "mean"}
    frame = platforms[is_called_at].groupby(group[is_called_at], sort=False).agg(how)
    is_renamed = is_called_at & (platforms["name"].to_numpy() != np.array(names, dtype=object))
    aliases = pd.Series(names)[is_renamed].set_axis(frame.index.get_indexer(pd.Index(group[is_renamed])))
    return Stations(
        frame=frame.reset_index(drop=True),
        of_stop=pd.Series(frame.index.get_indexer(pd.Index(group)), index=stops["stop_id"]),
        is_called_at=pd.Series(is_called_at, index=stops["stop_id"]),
        lonlat=lonlat,
        aliases=aliases,
    )


def _merge_by_leading_words(feed: Feed, called: pd.DataFrame, group: Ints) -> tuple[Ints, list[str]]:
    """Merge the groups that lie side by side and whose names start alike. Return each stop's, and the `called` names.

    Two stay apart if a train calls at both in succession, or if each has its own parent station.
    """
    how = {"name": "first", "lon": "mean", "lat": "mean", "has_parent": "any"}
    stations = called.groupby(group[called.index], sort=False).agg(how)
    names = stations["name"].tolist()
    has_parent = stations["has_parent"].to_numpy()
    alike = find_alike(names, stations[["lon", "lat"]].to_numpy())
    alike = [pair for pair in alike if not has_parent[list(pair)].all()]
    if not alike:
        return group, called["name"].tolist()

    row = stations.index.get_indexer(pd.Index(group))
    row_of_id = pd.Series(row[called.index], index=called["stop_id"])
    hops = feed.list_hops(feed.trains["trip_id"])[["start", "end"]].drop_duplicates()
    in_succession = set(zip(hops["start"].map(row_of_id), hops["end"].map(row_of_id), strict=True))
    merged, new_names = merge_alike(names, alike, in_succession)
    if new_names != names:
        feed.account.assume("stops that lie side by side, and whose names start alike, are one station")
    return np.where(row >= 0, stations.index.to_numpy()[merged[row]], group), [new_names[each] for each in row_of_id]


def _read_degrees(cells: pd.Series, is_called_at: Bools) -> Floats:
    """Read a coordinate of each stop. One that is no number is a fault only where a train calls."""
    degrees = read_numbers(cells, Notation("."))
    is_unread = np.isnan(degrees) & is_called_at
    is_unread[is_unread] = ~is_empty(cells[is_unread])
    if is_unread.any():
        raise InputError(f"column '{cells.name}' needs a number such as 7.25, but {show_cells(cells[is_unread])}.")
    return degrees


def _outermost_parents(stops: pd.DataFrame) -> Ints:
    """Return the row that each stop's chain of parent stations ends at, which is its own if it has none."""
    parent = pd.Index(stops["stop_id"]).get_indexer(pd.Index(stops["parent_station"]))
    parent = np.where((parent < 0) | (stops["parent_station"] == ""), np.arange(len(stops)), parent)
    outermost = parent
    for _ in range(_MOST_PARENTS - 1):
        outermost = parent[outermost]
    return outermost


def _group_platforms(names: list[str], parent: Ints, lonlat: Floats) -> Ints:
    """Number the stations: the stops with one parent, and those of one name that are close together."""
    middle = pd.DataFrame(lonlat).groupby(parent).transform("median").to_numpy()
    has_parent = np.bincount(parent)[parent] > 1
    return group_neighbours(names, middle, ONE_STATION_M, has_parent)[parent]


def _name_stations(stops: pd.DataFrame, parent: Ints, lonlat: Floats) -> list[str]:
    """Return the name of each stop's station: its parent's, or else its own without the platform."""
    own_names = stops["stop_name"].where(stops["stop_name"] != "", stops["stop_id"]).to_numpy()
    names = [without_platform(name) for name in own_names[parent]]

    # "Birch 1" and "Birch 2" are platforms if they lie side by side.
    codes = stops["platform_code"].to_numpy()[parent]
    bare_names = [_without_code(name, code) for name, code in zip(names, codes, strict=True)]
    if bare_names == names:
        return names
    group = group_neighbours(bare_names, lonlat, BESIDE_M)
    has_siblings = pd.Series(names).groupby(group).transform("nunique") > 1
    return [
        bare if is_platform else name for name, bare, is_platform in zip(names, bare_names, has_siblings, strict=True)
    ]


def _without_code(name: str, code: str) -> str:
    """Return a name without the platform's code at its end. If none is given, a short number or a letter may be it."""
    pattern = re.escape(code) if code else r"\d{1,2}[a-zA-Z]?|[A-Z]"
    return re.sub(rf"[ ,(\[-]+(?:{pattern})[)\]]?$", "", name) or name
