"""A GTFS feed: its rail routes' timetable, shapes and stops."""

import datetime as dt
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from zoneinfo import available_timezones

import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import ranges
from toras_geo.errors import InputError, listed, naming
from toras_geo.exposure.timetable import WEEKDAYS, Service, Timetable
from toras_geo.readers.archives import unpacked
from toras_geo.readers.tables.cells import MAX_ROWS, read_table
from toras_geo.readers.tables.columns import key
from toras_geo.readers.tables.dates import read_date
from toras_geo.readers.tables.numbers import Notation, read_numbers
from toras_geo.readers.tables.times import clock_seconds
from toras_geo.readers.vectors import Vectors
from toras_geo.route.crs import WGS84

_RAIL, _URBAN_RAIL = r"2|1\d\d", r"[01]|4\d\d|9\d\d"  # route types; urban rail serves only in a feed with no other


def is_feed(path: Path) -> bool:
    if path.is_dir():
        return (path / "stop_times.txt").exists()
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.rpartition("/")[2] == "stop_times.txt" for name in archive.namelist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False


class Feed:
    def __init__(self, files: list[Path]) -> None:
        self._files = {file.name: file for file in reversed(files)}

    def table(self, name: str, needed: str, optional: str = "", *, may_lack: bool = False) -> pd.DataFrame:
        """Those columns, as text."""
        columns, path = [*needed.split(), *optional.split()], self._files.get(f"{name}.txt")
        if path is None or not path.stat().st_size:
            if may_lack:
                return pd.DataFrame(columns=columns, dtype=object)
            raise InputError(f"the feed has no {name}.txt.")
        with naming(path.name):
            frame = read_table(path, set(map(key, columns)), drop_others=True).frame.rename(columns=str.lower)
            if missing := [column for column in needed.split() if column not in frame]:
                raise InputError(f"has no column {listed(missing)}.")
        return frame.loc[:, ~frame.columns.duplicated()].reindex(columns=columns, fill_value="").astype(object)

    @cached_property
    def routes(self) -> tuple[pd.Series, pd.Series]:
        """The ids of the routes that are used, and of the metros and trams that a railway puts out of use."""
        table = self.table("routes", "route_id route_type")
        rail, urban = (
            table["route_id"][table["route_type"].astype(str).str.fullmatch(kind)] for kind in (_RAIL, _URBAN_RAIL)
        )
        return (rail, urban) if len(rail) else (urban, urban.iloc[:0])

    def rail_trips(self) -> pd.DataFrame:
        rail, _ = self.routes
        trips = self.table("trips", "route_id service_id trip_id", "trip_short_name shape_id")
        if (trips := trips[trips["route_id"].isin(rail)].drop_duplicates("trip_id")).empty:
            raise InputError("the feed has no rail routes (route_type 2) with trips.")
        return trips

    def stops(self) -> pd.DataFrame:
        stops = self.table("stops", "stop_id stop_name", "stop_lon stop_lat parent_station").drop_duplicates("stop_id")
        parent = stops["parent_station"].map(stops.set_index("stop_id")["stop_name"])
        place = {name: read_numbers(stops[f"stop_{name}"], Notation(".")) for name in ("lon", "lat")}
        return pd.DataFrame(
            {"name": parent.fillna(stops["stop_name"]), "other_name": stops["stop_name"], **place}
        ).set_axis(stops["stop_id"])


@contextmanager
def open_feed(path: Path) -> Iterator[Feed]:
    with unpacked(path) as files:
        yield Feed(files)


def feed_layer(path: Path, layer: str) -> Vectors:
    """`tracks` are the rail trips' shapes, and `stations` their stops, once for each name and place."""
    if layer not in ("tracks", "stations"):
        raise InputError("is a GTFS feed, which can serve only as tracks, stations or timetable.")
    with open_feed(path) as feed:
        trips = feed.rail_trips()
        if layer == "stations":
            calls, stops = feed.table("stop_times", "trip_id stop_id"), feed.stops().dropna()
            stops = stops[stops.index.isin(calls["stop_id"][calls["trip_id"].isin(trips["trip_id"])])]
            middle = stops.groupby("name")[["lon", "lat"]].transform("mean")
            is_near = (abs(middle - stops[["lon", "lat"]]) < 0.01).all(axis=1)
            stops.loc[is_near, ["lon", "lat"]] = middle[is_near]
            stops = stops.drop_duplicates(["name", "lon", "lat"])
            frame, geometry = stops[["name"]], shapely.points(stops[["lon", "lat"]].to_numpy())
        else:
            points = feed.table("shapes", "shape_id shape_pt_lon shape_pt_lat shape_pt_sequence")
            points = points.assign(
                **{name: read_numbers(points[name], Notation(".")) for name in points.columns[1:]}
            ).dropna()
            points = points[points["shape_id"].isin(trips["shape_id"])].sort_values(["shape_id", "shape_pt_sequence"])
            if (points := points[points.duplicated("shape_id", keep=False)]).empty:
                raise InputError("the feed has no shapes for its rail trips. Give tracks from elsewhere.")
            index, names = pd.factorize(points["shape_id"])
            frame = (
                trips.drop_duplicates("shape_id").set_index("shape_id", drop=False).loc[names, ["shape_id", "route_id"]]
            )
            geometry = shapely.linestrings(points[["shape_pt_lon", "shape_pt_lat"]].to_numpy(), indices=index)
    return Vectors(
        frame.set_axis(range(1, len(frame) + 1)).astype(object), geometry, WGS84, np.zeros(len(frame), dtype=bool)
    )


def feed_timetable(feed: Feed) -> Timetable:
    trips, stops = feed.rail_trips().reset_index(drop=True), feed.stops()
    rows = feed.table("stop_times", "trip_id stop_id stop_sequence arrival_time departure_time")
    rows = rows[rows["trip_id"].isin(trips["trip_id"])]
    with naming("stop_times.txt"):
        if unknown := sorted(set(rows["stop_id"]) - set(stops.index)):
            raise InputError(f"names stops that are not in stops.txt: {listed(unknown)}.")
        times = {name: clock_seconds(rows[f"{name}_time"]) for name in ("arrival", "departure")}
    # The platforms of one station are one stop.
    stop, _ = pd.factorize(
        stops["name"].astype(str)
        + "\0"
        + (stops[["lon", "lat"]] - stops.groupby("name")[["lon", "lat"]].transform("first"))
        .round(1)
        .fillna(0)
        .add(0.0)
        .astype(str)
        .sum(axis=1)
    )
    calls = pd.DataFrame(
        {
            "trip": pd.Index(trips["trip_id"]).get_indexer(rows["trip_id"]),
            "stop": stop[stops.index.get_indexer(rows["stop_id"])],
            **times,
            "order": read_numbers(rows["stop_sequence"], Notation(".")),
        }
    ).sort_values(["trip", "order"], kind="stable")
    service, names = pd.factorize(trips["service_id"])
    named = pd.DataFrame(
        {
            "name": trips["trip_short_name"].where(trips["trip_short_name"] != "", trips["trip_id"]),
            "id": trips["trip_id"],
            "service": service,
        }
    )
    zone = next(iter(feed.table("agency", "agency_timezone", may_lack=True)["agency_timezone"]), None)
    if zone and zone not in available_timezones():
        raise InputError(f"agency.txt: '{zone}' is not a time zone.")
    stops = stops.iloc[np.unique(stop, return_index=True)[1]].reset_index(drop=True).assign(km=np.nan)
    _, urban = feed.routes
    notes = [
        f"Its metro and tram routes ({listed(urban, 6)}) are left out. If one shares the track, give it route_type 2."
    ]
    return Timetable(
        *_with_frequencies(feed, named, calls.drop(columns="order")),
        stops,
        _services(feed, list(names)),
        zone,
        notes * bool(len(urban)),
    )


def _services(feed: Feed, names: list[str]) -> list[Service]:
    days = [day.lower() for day in WEEKDAYS]
    regular = feed.table("calendar", f"service_id {' '.join(days)} start_date end_date", may_lack=True)
    exceptions = feed.table("calendar_dates", "service_id date exception_type", may_lack=True)
    if regular.empty and exceptions.empty:
        raise InputError("the feed has neither calendar.txt nor calendar_dates.txt.")
    special: dict[tuple[str, str], set[dt.date]] = defaultdict(set)
    with naming("calendar_dates.txt"):
        dates = {text: read_date(text, None) for text in exceptions["date"].unique()}
    for name, date, kind in exceptions.itertuples(index=False):
        special[name, kind].update(filter(None, [dates[date]]))
    rules = {}
    with naming("calendar.txt"):
        for name, *flags, first, last in regular.itertuples(index=False):
            rules[name] = (
                tuple(flag == "1" for flag in flags),
                read_date(first, None) or dt.date.min,
                read_date(last, None) or dt.date.max,
            )
    never = ((False,) * 7, dt.date.min, dt.date.max)
    return [
        Service(*rules.get(name, never), frozenset(special[name, "1"]), frozenset(special[name, "2"])) for name in names
    ]


def _with_frequencies(feed: Feed, trips: pd.DataFrame, calls: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A trip in frequencies.txt is a pattern, repeated from its start time until before its end time."""
    rows = feed.table("frequencies", "trip_id start_time end_time headway_secs", may_lack=True)
    rows = rows[rows["trip_id"].isin(trips["id"].iloc[calls["trip"].unique()])]
    if rows.empty:
        return trips, calls
    with naming("frequencies.txt"):
        start, end, every = (
            clock_seconds(rows["start_time"]),
            clock_seconds(rows["end_time"]),
            read_numbers(rows["headway_secs"], Notation(".")),
        )
        if not ((every >= 1) & (end >= start)).all():
            raise InputError("each row needs a start_time, a later end_time, and headway_secs of 1 or more.")
        pattern, count = (
            pd.Index(trips["id"]).get_indexer(rows["trip_id"]),
            np.ceil((end - start) / every).astype(np.int64),
        )
        if (count * np.bincount(calls["trip"])[pattern]).sum() > MAX_ROWS:
            raise InputError(f"makes more than the limit of {MAX_ROWS:,} calls.")
    row, repeat = ranges(np.zeros_like(count), count)
    pattern, leaves = pattern[row], start[row] + repeat * every[row]
    new, call = ranges(np.searchsorted(calls["trip"], pattern), np.searchsorted(calls["trip"], pattern, "right"))
    shift = (leaves - calls.groupby("trip")["departure"].first()[pattern].to_numpy())[new]
    repeated = calls.iloc[call].assign(
        trip=len(trips) + new, arrival=lambda c: c["arrival"] + shift, departure=lambda c: c["departure"] + shift
    )
    clock = np.array(
        [f" {int(s // 3600):02}:{int(s // 60 % 60):02}" + f":{int(s % 60):02}" * bool(s % 60) for s in leaves],
        dtype=object,
    )
    copies = trips.iloc[pattern].assign(name=lambda t: t["name"] + clock, id=lambda t: t["id"] + clock)
    return pd.concat([trips, copies], ignore_index=True), pd.concat([calls[~calls["trip"].isin(pattern)], repeated])
