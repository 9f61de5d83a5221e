"""Small studies to test with, and the command line run in this process."""

import contextlib
import datetime as dt
import io
import json
import sys
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import rasterio
import shapely

from toras_geo import InputError, assess
from toras_geo.cli.main import main

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
COMMAND = [sys.executable, "-m", "toras_geo"]
CRS = "EPSG:32632"
X, Y = 500_000, 5_500_000
FACTORS = [
    "headway",
    "light",
    "rain",
    "steep_grade",
    "curve",
    "signal_density",
    "level_crossing",
    "platform",
    "construction",
]


@dataclass
class Done:
    status: int
    out: str
    err: str


def toras(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return Done(stop.value.code, out.getvalue(), err.getvalue())


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    return (
        value.isoformat()
        if isinstance(value, dt.date | dt.time)
        else json.dumps(value, default=str, ensure_ascii=False)
    )


def line(*points):
    """In metres from the start of the test track."""
    return shapely.LineString(np.array(points, dtype=float) + (X, Y, 0)[: len(points[0])])


def point(x, y=0):
    return shapely.Point(X + x, Y + y)


def box(west, south, east, north):
    return shapely.box(X + west, Y + south, X + east, Y + north)


class Study:
    """A study under construction. Its settings are this object's `settings`, with `layers` among them."""

    def __init__(self, folder, **settings):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.layers = folder, {}
        self.settings = {"layers": self.layers, **settings}

    def table(self, layer, text, encoding_used="utf-8", **options):
        (self.folder / f"{layer}.csv").write_bytes(text.encode(encoding_used))
        self.layers[layer] = {"path": f"{layer}.csv", **options}
        return self

    def shapes(self, layer, geometry, crs=CRS, suffix="gpkg", **columns):
        path = self.folder / f"{layer}.{suffix}"
        if path.is_file():
            path.unlink()
        gpd.GeoDataFrame(columns, geometry=list(geometry), crs=CRS).to_crs(crs).to_file(path)
        self.layers[layer] = {"path": path.name}
        return self

    def grid(self, layer, values, cell=1000, west=0, north=500, name=None, dtype="float32", nodata=None, **options):
        values, path = np.atleast_2d(values).astype(dtype), self.folder / (name or f"{layer}.tif")
        place = rasterio.Affine(cell, 0, X + west, 0, -cell, Y + north)
        with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, CRS, place, dtype, nodata) as file:
            file.write(values, 1)
        self.layers[layer] = {"path": path.name, **options}
        return self

    def set(self, **settings):
        self.settings.update(settings)
        return self

    def with_factor(self, name):
        """Give the study the thesis's model with one more factor, which adds to the chance of intrusion."""
        text = (ROOT / "toras_geo/model/thesis.toml").read_text(encoding="utf-8")
        text = text.replace("factors = [", f'factors = ["{name}", ', 1)
        text = text.replace("rates = { ", f"rates = {{ {name} = 3e-4, ", 1)
        (self.folder / "mine.toml").write_text(text, encoding="utf-8")
        return self.set(model="mine.toml")

    def trip(self, date, departure, arrival, timezone="UTC"):
        return self.set(timezone=timezone, trip={"date": date, "departure": departure, "arrival": arrival})

    @property
    def path(self):
        text = "\n".join(f"{key} = {toml(value)}" for key, value in self.settings.items())
        (self.folder / "study.toml").write_text(text, encoding="utf-8")
        return self.folder / "study.toml"

    def assess(self):
        return assess(self.path)

    def prior(self, factor):
        return self.assess().blocks[factor].tolist()

    def error(self):
        with pytest.raises(InputError) as caught:
            self.assess()
        return str(caught.value)

    def run(self, folder=None):
        folder = folder or self.folder.parent / "out"
        done = toras("run", self.path, "-o", folder)
        assert done.status == 0, done.err
        self.said = done.out
        return folder / "risk.gpkg"


class Worked(Study):
    """4 km due east, from A at km 20 by way of B to C, in four blocks of 1 km."""

    def __init__(self, folder):
        super().__init__(folder)
        self.shapes("tracks", [line((0, 0), (4000, 0))])
        self.shapes("stations", [point(0), point(2000), point(4000)], name=["A", "B", "C"], km=[20, 22, 24])
        self.table("signals", "km\n21\n22\n23\n")


def add_zones(path, geometry, **fields):
    """As a planner would in a GIS."""
    crs = pyogrio.read_info(path, layer="construction_zones")["crs"]
    frame = gpd.GeoDataFrame(fields, geometry=list(geometry), crs=CRS if abs(geometry[0].centroid.y - Y) < 1e5 else crs)
    pyogrio.write_dataframe(frame.to_crs(crs), path, layer="construction_zones", append=True, promote_to_multi=True)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def near(values, within=1e-6):
    return pytest.approx(values, abs=within, nan_ok=True)
