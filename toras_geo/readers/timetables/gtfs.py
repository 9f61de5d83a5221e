"""A GTFS feed: its files as tables, and the routes, trips and stops that its timetable and its layers both need."""

import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.errors import InputError, listed, naming
from toras_geo.readers.archives import unpacked
from toras_geo.readers.tables.cells import read_table
from toras_geo.readers.tables.columns import key
from toras_geo.readers.tables.numbers import Notation, read_numbers

# Patterns of route_type. Those with three digits are the extended route types.
_RAIL_TYPES = r"2|1\d\d"
_URBAN_RAIL_TYPES = r"[01]|4\d\d|9\d\d"  # trams and metros


@dataclass(frozen=True)
class FeedRoutes:
    """The ids of a feed's routes that run on rails."""

    used: pd.Series
    left_out: pd.Series  # metros and trams, which are used only in a feed that has no railway


def is_feed(path: Path) -> bool:
    """Tell whether a folder or a zip file is a GTFS feed."""
    if path.is_dir():
        return (path / "stop_times.txt").exists()
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.split("/")[-1] == "stop_times.txt" for name in archive.namelist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False


def read_feed_numbers(cells: pd.Series) -> Floats:
    """Read a column of numbers, which GTFS always writes with a decimal point."""
    return read_numbers(cells, Notation("."))


class Feed:
    """The unpacked files of a GTFS feed."""

    def __init__(self, files: list[Path]) -> None:
        self._files = {file.name: file for file in reversed(files)}  # of two with one name, the first serves

    def read_table(
        self, name: str, required: Sequence[str], *, optional: Sequence[str] = (), may_be_absent: bool = False
    ) -> pd.DataFrame:
        """Read those columns of the file `name`.txt, as text. An optional column that it lacks is empty."""
        columns = [*required, *optional]
        path = self._files.get(f"{name}.txt")
        if path is None or path.stat().st_size == 0:
            if may_be_absent:
                return pd.DataFrame(columns=columns, dtype=object)
            raise InputError(f"the feed has no {name}.txt.")

        with naming(path.name):
            cells = read_table(path, {key(column) for column in columns}, drop_others=True)
            frame = cells.frame.rename(columns=str.lower)
            missing = [column for column in required if column not in frame]
            if missing:
                raise InputError(f"has no column {listed(missing)}.")
        frame = frame.loc[:, ~frame.columns.duplicated()]
        return frame.reindex(columns=columns, fill_value="").astype(object)

    @cached_property
    def routes(self) -> FeedRoutes:
        """The routes that are used: the railways or, if there are none, the metros and trams."""
        routes = self.read_table("routes", ["route_id", "route_type"])
        route_type = routes["route_type"].astype(str)
        rail = routes["route_id"][route_type.str.fullmatch(_RAIL_TYPES)]
        urban_rail = routes["route_id"][route_type.str.fullmatch(_URBAN_RAIL_TYPES)]
        if rail.empty:
            return FeedRoutes(used=urban_rail, left_out=urban_rail.iloc[:0])
        return FeedRoutes(used=rail, left_out=urban_rail)

    def read_rail_trips(self) -> pd.DataFrame:
        """Read the trips of the routes that are used, each once."""
        route_ids = self.routes.used
        trips = self.read_table(
            "trips", ["route_id", "service_id", "trip_id"], optional=["trip_short_name", "shape_id"]
        )
        trips = trips[trips["route_id"].isin(route_ids)].drop_duplicates("trip_id")
        if trips.empty:
            raise InputError("the feed has no rail routes (route_type 2) with trips.")
        return trips

    def read_stops(self) -> pd.DataFrame:
        """Read the name, other_name, lon and lat of each stop, by its id.

        A platform takes the name of its station, and keeps its own as `other_name`.
        """
        stops = self.read_table("stops", ["stop_id", "stop_name"], optional=["stop_lon", "stop_lat", "parent_station"])
        stops = stops.drop_duplicates("stop_id")
        name_by_id = stops.set_index("stop_id")["stop_name"]
        station_name = stops["parent_station"].map(name_by_id)
        columns = {
            "name": station_name.fillna(stops["stop_name"]),
            "other_name": stops["stop_name"],
            "lon": read_feed_numbers(stops["stop_lon"]),
            "lat": read_feed_numbers(stops["stop_lat"]),
        }
        return pd.DataFrame(columns).set_axis(stops["stop_id"])


@contextmanager
def open_feed(path: Path) -> Iterator[Feed]:
    """Open a folder or a zip file as a feed, which can be read until the block ends."""
    with unpacked(path) as files:
        yield Feed(files)
