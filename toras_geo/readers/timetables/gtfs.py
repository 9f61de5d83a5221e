"""A GTFS feed: its files as tables, and the trips, calls and shapes that its timetable and its layers both need."""

import json
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Floats, runs
from toras_geo.errors import Errors, InputError, listed, naming
from toras_geo.readers.archives import unpacked
from toras_geo.readers.tables.numbers import Notation, read_numbers
from toras_geo.readers.timetables.feed_files import CALLS_FILE, find_feed_files, read_records, show_cells
from toras_geo.readers.timetables.mistyped import find_mistyped_routes
from toras_geo.readers.timetables.route_types import (
    BUSES,
    ON_RAILS,
    REPLACEMENTS,
    UNKNOWN,
    find_doubtful_routes,
    find_labelled_buses,
    find_named_routes,
    find_routes_called_buses,
    kinds_of,
    kinds_of_routes,
)
from toras_geo.study import FeatureSource

_COACH_STOP = "StopPoint:OCECar"  # how SNCF's ids start for the stops of coaches, which run on its rail routes


def is_feed(path: Path) -> bool:
    """Tell whether a folder or a zip file is a GTFS feed. A folder may hold just the feed's folder."""
    if path.is_dir():
        has_files = any(each.is_file() and not each.name.startswith(".") for each in path.iterdir())
        return any(each.name.lower() == CALLS_FILE for each in path.glob("*" if has_files else "*/*"))
    try:
        with zipfile.ZipFile(path) as archive:
            return any(PureWindowsPath(name).name.lower() == CALLS_FILE for name in archive.namelist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False


def read_feed_numbers(cells: pd.Series) -> Floats:
    """Read a column of numbers, which GTFS always writes with a decimal point. Only an empty cell is NaN."""
    values = read_numbers(cells, Notation("."))
    wrong = cells[np.isnan(values) & (cells != "").to_numpy()]
    if len(wrong):
        raise InputError(f"column '{cells.name}' needs a number such as 12 or 7.25, but {show_cells(wrong)}.")
    return values


def routes_key(route_ids: Sequence[str]) -> str:
    """Write the setting that makes those routes count as trains."""
    return f"routes = {json.dumps(list(route_ids), ensure_ascii=False)}"


class Feed:
    """The unpacked files of a GTFS feed. `account` gathers what reading them shows; its counts are the caller's."""

    def __init__(self, files: list[Path], source: FeatureSource) -> None:
        self._files = find_feed_files(files)
        self.source = source
        self.account = Account(source=source.shown, passed_over=sorted(self._files))

    def read_table(
        self, name: str, required: Sequence[str], *, optional: Sequence[str] = (), may_be_absent: bool = False
    ) -> pd.DataFrame:
        """Read those columns of the file `name`.txt, as text. An optional column that it lacks is empty."""
        file_name = f"{name}.txt"
        path = self._files.get(file_name)
        if path is None:
            if may_be_absent:
                return pd.DataFrame(columns=[*required, *optional], dtype=object)
            raise InputError(f"the feed has no {file_name}.")

        with naming(file_name):
            frame, guessed_encoding = read_records(path, required, optional, self.source.encoding)
        if guessed_encoding:
            self.account.assume(f"{file_name} in {guessed_encoding}")
        if file_name in self.account.passed_over:
            self.account.passed_over.remove(file_name)
            self.account.columns[file_name] = file_name
        return frame

    @cached_property
    def calls(self) -> pd.DataFrame:
        """The rows of stop_times.txt that are at a stop. Those of a service on demand may have only a zone."""
        optional = ["stop_sequence", "arrival_time", "departure_time"]
        calls = self.read_table("stop_times", ["trip_id", "stop_id"], optional=optional)
        return calls[calls["stop_id"] != ""]

    def list_hops(self, trip_ids: pd.Series) -> pd.DataFrame:
        """Return each two calls in succession of those trips, as `trip_id`, and the stop ids `start` and `end`."""
        calls = self.calls[self.calls["trip_id"].isin(trip_ids)]
        order = pd.to_numeric(calls["stop_sequence"], errors="coerce")
        calls = calls.assign(order=order).sort_values(["trip_id", "order"])
        hops = pd.DataFrame({"trip_id": calls["trip_id"], "start": calls["stop_id"], "end": calls["stop_id"].shift(-1)})
        return hops[calls["trip_id"] == calls["trip_id"].shift(-1)]

    @cached_property
    def trips(self) -> pd.DataFrame:
        """Every row of trips.txt. `left_out` says what a trip is if it is no train, and is "" for a train."""
        optional = ["route_short_name", "route_long_name", "route_desc"]
        routes = self.read_table("routes", ["route_id", "route_type"], optional=optional).drop_duplicates("route_id")
        optional = ["trip_short_name", "trip_headsign", "shape_id", "block_id", "trip_route_type"]
        trips = self.read_table("trips", ["route_id", "service_id", "trip_id"], optional=optional)

        route_kind = trips["route_id"].map(kinds_of_routes(routes).set_axis(routes["route_id"])).fillna(UNKNOWN)
        own_kind = kinds_of(trips["trip_route_type"])
        kind = own_kind.where(own_kind != UNKNOWN, route_kind)
        at_coach_stops = self.calls["trip_id"][self.calls["stop_id"].astype(str).str.startswith(_COACH_STOP)]
        stands_in = route_kind.isin(ON_RAILS) & ~kind.isin(ON_RAILS) | trips["trip_id"].isin(at_coach_stops)
        is_labelled, is_hinted = find_labelled_buses(trips, self.calls, self._read_stop_names())
        stands_in |= is_labelled

        used_kind = next((each for each in ON_RAILS if (kind[~stands_in] == each).any()), None)
        is_named = trips["route_id"].isin(find_named_routes(routes, self.source.routes))
        is_train = ((kind == used_kind) | is_named) & ~stands_in
        if not is_train.any():
            raise InputError(_explain_no_trains(trips, routes))
        says_bus = trips["route_id"].isin(find_routes_called_buses(routes))
        may_be_train = (kind == BUSES) & (own_kind == UNKNOWN) & ~says_bus & ~is_train & ~stands_in
        is_mistyped = may_be_train & trips["route_id"].isin(self._find_mistyped(trips[may_be_train], trips[is_train]))
        is_train |= is_mistyped
        left_out = kind.mask(stands_in, REPLACEMENTS).mask(is_train, "")
        left_out[trips["trip_id"].duplicated()] = "with the trip_id of another"
        may_be_bus = is_train & ~is_named & trips["route_id"].isin(find_doubtful_routes(routes))
        return trips.assign(
            left_out=left_out,
            says_bus=says_bus,
            is_mistyped=is_mistyped,
            may_be_bus=may_be_bus,
            is_hinted_bus=is_hinted & is_train & ~is_named & ~may_be_bus,
        )

    def _read_stop_names(self) -> pd.DataFrame:
        """Read the stops' ids and names; none if that fails."""
        with Errors().caught():  # a fault is told when the stops are read for their own sake
            return self.read_table("stops", ["stop_id", "stop_name"])
        return pd.DataFrame(columns=["stop_id", "stop_name"], dtype=object)

    def _find_mistyped(self, buses: pd.DataFrame, trains: pd.DataFrame) -> list[str]:
        """Return the routes of those buses that can only be trains."""
        with Errors().caught():  # a fault is told when the times or the shapes are read for their own sake
            return find_mistyped_routes(buses, trains, self.calls, lambda ids: self._read_shapes(ids)[0])
        return []

    @property
    def trains(self) -> pd.DataFrame:
        """The rows of trips.txt that are trains."""
        return self.trips[self.trips["left_out"] == ""]

    def read_shapes(self) -> tuple[dict[str, Floats], int]:
        """Return the longitudes and latitudes of each shape that a train follows, and how many shapes the feed has."""
        return self._read_shapes(self.trains["shape_id"])

    def _read_shapes(self, shape_ids: pd.Series) -> tuple[dict[str, Floats], int]:
        """Read those shapes, but for any that has no length, and count all."""
        numeric_columns = ["shape_pt_lon", "shape_pt_lat", "shape_pt_sequence"]
        points = self.read_table("shapes", ["shape_id", *numeric_columns], may_be_absent=True)
        count = points["shape_id"].nunique()
        points = points[points["shape_id"].isin(shape_ids)]
        with naming("shapes.txt"):
            points = points.assign(**{name: read_feed_numbers(points[name]) for name in numeric_columns})
        points = points.dropna().sort_values(["shape_id", "shape_pt_sequence"])

        ids = points["shape_id"].to_numpy()
        lonlat = points[["shape_pt_lon", "shape_pt_lat"]].to_numpy(dtype=float)
        shapes = {str(ids[first]): lonlat[first:stop] for first, stop in zip(*runs(ids), strict=True)}
        return {name: each for name, each in shapes.items() if np.ptp(each, axis=0).any()}, count


def _explain_no_trains(trips: pd.DataFrame, routes: pd.DataFrame) -> str:
    """Return the message for a feed none of whose trips runs on rails."""
    routes = routes[routes["route_id"].isin(trips["route_id"])]
    problem = "the feed has no rail routes (route_type 2) with trips."
    if routes.empty:
        return f"{problem} No route_id of trips.txt is in routes.txt."
    found = listed((f"{row.route_id} (type {row.route_type})" for row in routes.itertuples()), 6)
    example = routes_key(routes["route_id"].iloc[:1].tolist())
    return f"{problem} It has {found}. Name any that are trains beside the timetable's `path`, as in {example}."


@contextmanager
def open_feed(source: FeatureSource) -> Iterator[Feed]:
    """Open a folder or a zip file as a feed, which can be read until the block ends."""
    with unpacked(source.file) as files:
        yield Feed(files, source)
