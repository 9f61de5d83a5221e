"""Small GTFS feeds to test with. Places are in metres from the start of the test track."""

import csv
import io

import numpy as np
import pandas as pd
from pyproj import Transformer

from tests.studies import CRS, Study, X, Y, toras

DAY = "2024-05-02"  # a Thursday
PLACES = {"Ash": (0, 0), "Birch": (3000, 0), "Cedar": (6000, 0), "Dale": (9000, 0), "Elm": (7600, 1200)}
MAIN = [(x, 0) for x in range(0, 9001, 500)]
STOPPING = "Ash 10:00, Birch 10:03, Cedar 10:06, Dale 10:09"
AHEAD = "Ash 09:55, Birch 09:58, Cedar 10:01, Dale 10:04"
WHOLE = ["Ash-Birch", "Birch-Cedar", "Cedar-Dale"]
_TO_LONLAT = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True)


def lonlat(x, y):
    return [round(each, 8) for each in _TO_LONLAT.transform(X + x, Y + y)]


def bow(start_m, end_m, height_m):
    """A line that leaves the track and comes back to it."""
    return [(start_m + (end_m - start_m) * t, height_m * np.sin(np.pi * t)) for t in np.linspace(0, 1, 31)]


class Feed(Study):
    """A study whose tracks, stations and timetable are one feed. `files` has each file's rows."""

    def __init__(self, folder):
        super().__init__(folder)
        self.layers |= dict.fromkeys(("tracks", "stations", "timetable"), "feed")
        self.files = {"agency": [{"agency_timezone": "Europe/Berlin"}]}
        self.route("R", 2).service("S").shape("main", MAIN)
        for name, xy in PLACES.items():
            self.stop(name, *xy)

    def add(self, file, **row):
        self.files.setdefault(file, []).append(row)
        return self

    def route(self, route_id, route_type, **more):
        return self.add("routes", route_id=route_id, route_type=route_type, **more)

    def service(self, service_id, days="1111111", end="20241231"):
        names = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
        flags = dict(zip(names, days, strict=True))
        return self.add("calendar", service_id=service_id, **flags, start_date="20240101", end_date=end)

    def stop(self, stop_id, x, y=0, name=None, **more):
        lon, lat = lonlat(x, y)
        return self.add("stops", stop_id=stop_id, stop_name=name or stop_id, stop_lon=lon, stop_lat=lat, **more)

    def shape(self, shape_id, points):
        for number, point in enumerate(points):
            lon, lat = lonlat(*PLACES.get(point, point))
            self.add("shapes", shape_id=shape_id, shape_pt_sequence=number, shape_pt_lon=lon, shape_pt_lat=lat)
        return self

    def train(self, number, calls, shape="main", route="R", service="S", trip_id=None, **more):
        """`calls` are as in "Ash 10:00, Birch 10:03-10:04"."""
        trip_id = trip_id or f"t{len(self.files.get('trips', []))}"
        ids = {"route_id": route, "service_id": service, "trip_id": trip_id, "shape_id": shape}
        self.add("trips", **ids, trip_short_name=number, **more)
        for order, call in enumerate(calls.split(", ")):
            stop_id, times = call.rsplit(" ", 1)
            clocks = [f"{time}:00" if time else "" for time in times.split("-")]
            times = {"arrival_time": clocks[0], "departure_time": clocks[-1]}
            self.add("stop_times", trip_id=trip_id, stop_sequence=order, stop_id=stop_id, **times)
        return self

    def texts(self):
        texts = {}
        for name, rows in self.files.items():
            text = io.StringIO()
            writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
            writer.writeheader()
            writer.writerows(rows)
            texts[f"{name}.txt"] = text.getvalue()
        return texts

    @property
    def path(self):
        (self.folder / "feed").mkdir(exist_ok=True)
        for name, text in self.texts().items():
            (self.folder / "feed" / name).write_bytes(text.encode())
        return super().path

    def of(self, train, date=DAY):
        return self.set(trip={"train": train, "date": date})


class Scored:
    """What a test asks of a study's result."""

    def __init__(self, study):
        result = study.assess()
        self.blocks = result.blocks
        self.km = round(self.blocks["length_m"].sum() / 1000, 2)
        self.sections = list(dict.fromkeys(self.blocks["section"]))
        self.headway = self.blocks["headway"].round(3).tolist()
        self.short_m = (self.blocks["headway"] * self.blocks["length_m"]).sum(skipna=False)
        self.times = result._result.about.times
        self.notes = " ".join(result._result.findings.notes)
        self.account = result._result.findings.accounts.get("timetable")


def season(study, first=DAY, last=DAY):
    """Return the passages and the blocks of `toras timetable`."""
    folder = study.folder.parent / "season"
    done = toras("timetable", study.path, "--from-date", first, "--to-date", last, "-o", folder)
    assert done.status == 0, done.err
    return pd.read_parquet(folder / "passages"), pd.read_csv(folder / "timetable_blocks.csv")
