"""Inputs are read once, and any number of routes and changes are then measured from them."""

import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from tests.studies import CRS, FACTORS, box, near, point
from toras_geo import InputError, load_study
from toras_geo.errors import Errors
from toras_geo.findings import Findings
from toras_geo.layer_kinds import LAYER_KINDS
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.inputs import read_inputs
from toras_geo.measure.measured import block_priors
from toras_geo.measure.pipeline import expose_route, measure_trip

NAN = np.nan
TABLES = {
    "signals": "km\n21\n22\n23\n",
    "curves": "from_km,to_km,radius_m\n20.1,20.4,500\n",
    "gradients": "from_km,to_km,gradient_permille\n20,21,-9\n21,24,0\n",
    "tunnels": "from_km,to_km\n20,20.5\n",
    "bridges": "from_km,to_km\n22,22.5\n",
    "level_crossings": "km\n21.5\n",
    "platforms": "from_km,to_km\n22,22.2\n",
    "construction_zones": "from_km,to_km\n23,23.25\n",
    "headways": "from_km,to_km,headway_min\n20,22,5\n22,24,20\n",
    "speed_limits": "from_km,to_km,speed_kmh\n20,24,80\n",
    "turnouts": "km\n20.5\n",
}


def read(study):
    errors = Errors()
    inputs = read_inputs(load_study(study.path), Findings(), errors)
    errors.raise_any()
    return inputs


def priors(inputs, *places):
    errors = Errors()
    with OpenGrids() as grids:
        exposure = expose_route(inputs, list(places), grids, Findings(), errors)
        trip = measure_trip(exposure, FACTORS, errors)
    errors.raise_any()
    values = block_priors(list(trip.factors.values()), trip.site.blocks.edges, trip.site.rules).values
    return dict(zip(FACTORS, values.tolist(), strict=True))


@pytest.fixture
def whole(study):
    for layer, text in TABLES.items():
        study.table(layer, text)
    return study


def test_routes_are_measured_with_the_files_gone_and_change_nothing(whole):
    whole.table("timetable", "train,station,arrival,departure\n1,A,,10:00\n1,C,10:20,\n").set(timezone="UTC")
    inputs = read(whole)
    before = {name: layer.frame.copy() for name, layer in inputs.layers.items()}
    shutil.rmtree(whole.folder)

    there = priors(inputs, "A", "C")
    back = priors(inputs, "C", "A")
    assert (there["curve"], there["steep_grade"]) == (near([0.3, 0, 0, 0]), near([1, 0, 0, 0]))
    assert (back["curve"], back["steep_grade"]) == (near([0, 0, 0, 0.3]), near([0, 0, 0, 0]))
    assert priors(inputs, "B", "C")["construction"] == near([0, 0.25])
    for name, frame in before.items():
        pd.testing.assert_frame_equal(inputs.layers[name].frame, frame)


def test_with_layer_changes_a_copy_and_takes_any_crs(whole):
    inputs = read(whole)
    moved = gpd.GeoDataFrame(geometry=[point(3500)], crs=CRS).to_crs(4326)
    changed = inputs.with_layer("level_crossings", moved)
    assert priors(changed)["level_crossing"] == near([0, 0, 0, 0.3])
    assert priors(inputs)["level_crossing"] == near([0, 0.3, 0, 0])
    assert changed.source("level_crossings").shown == "level_crossings.csv, as changed"


def test_with_layer_adds_a_layer_and_signals_cut_the_blocks_anew(study):
    inputs = read(study)
    assert priors(inputs)["construction"] == near([NAN] * 4)
    changed = inputs.with_layer("construction_zones", gpd.GeoDataFrame(geometry=[box(0, -9, 500, 9)], crs=CRS))
    changed = changed.with_layer("signals", inputs.layers["signals"].frame.query("km == 22"))
    assert priors(changed)["construction"] == near([0.25, 0], 1e-3)


def test_with_layer_refuses_what_it_cannot_measure(study):
    inputs = read(study)
    frame = gpd.GeoDataFrame(geometry=[point(0)], crs=CRS)
    with pytest.raises(InputError, match="radius_m"):
        inputs.with_layer("curves", frame)
    with pytest.raises(ValueError, match="tracks cannot be changed"):
        inputs.with_layer("tracks", frame)


@pytest.mark.parametrize("layer", sorted(TABLES.keys() - {"signals"}))
def test_a_layer_changes_only_the_factors_that_the_table_says(whole, layer):
    inputs = read(whole.grid("rainfall", [5, 5, 5, 5], units="mm"))
    before = priors(inputs)
    after = priors(inputs.with_layer(layer, inputs.layers[layer].frame.iloc[:0]))
    changed = {factor for factor in FACTORS if after[factor] != near(before[factor])}
    by_heights_only = {"steep_grade"} if layer in ("tunnels", "bridges") else set()
    assert changed == set(LAYER_KINDS[layer].factors) - by_heights_only


@pytest.mark.parametrize("text", ["from_km,to_km\n0,4\n", "name,wkt\na,\nb,POINT (9 49)\n"])
def test_tracks_without_a_line(study, text):
    assert "has no lines" in study.table("tracks", text).error()
