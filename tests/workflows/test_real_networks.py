"""France and Czechia from their national files as published, with no `where` for the line."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from tests.studies import Study, near
from toras_geo.route import curvature_ahead


@pytest.fixture
def france(data, tmp_path):
    folder = data / "france/network"
    study = Study(tmp_path)
    study.layers["tracks"] = folder / "line_speeds.geojson.zip"
    study.layers["tunnels"] = folder / "tunnels.geojson.zip"
    study.layers["level_crossings"] = folder / "level_crossings.csv.gz"
    study.layers["signals"] = {"path": folder / "signals.csv.gz"}
    study.layers["stations"] = {"path": folder / "places.csv.zip", "where": {"CH": "BV"}}
    return study


def km_by_direction(blocks):
    return (blocks.groupby("direction")["length_m"].sum() / 1000).to_dict()


def test_culoz_to_modane(france):
    blocks = france.set(route={"from": "Culoz", "to": "Modane"}).assess().blocks
    assert set(blocks["line"]) == {"900000"}
    assert blocks["length_m"].sum() == near(135_000, 150)
    assert (blocks["light"] * blocks["length_m"]).sum(skipna=False) == near(7309, 150)

    france.layers["signals"]["where"] = {"sens": "C", "nom_voie": ["V1", "UNIQUE"]}
    assert france.assess().blocks["to_km"].tolist() == blocks["to_km"].tolist()


def test_chambery_to_annecy_over_two_lines(france):
    route = {"from": "Chambéry-Challes-les-Eaux", "via": "Aix-les-Bains-Le Revard", "to": "Annecy"}
    blocks = france.set(route=route).assess().blocks
    legs = blocks.groupby(["line", "direction"], sort=False).agg({"from_km": "first", "to_km": "last"})
    assert legs.index.tolist() == [("900000", "falling"), ("897000", "rising")]
    assert legs.to_numpy().ravel().tolist() == near([137.673, 123.622, 0.078, 39.594], 0.2)
    assert blocks["to_km"].iloc[-1] == near(39.594, 0.005)
    assert blocks["length_m"].sum() == near(53_700, 100)


def test_all_of_france(france, monkeypatch):
    result = france.set(network={}).assess()
    blocks = result.blocks
    assert km_by_direction(blocks) == pytest.approx({"rising": 31_828, "falling": 31_828}, rel=0.002)
    assert km_by_direction(blocks.query("line == '830000'")) == near({"rising": 862.2, "falling": 862.2}, 0.5)
    assert blocks["line"].nunique() == 862
    assert len(result.notes) < 20
    assert result.problems["length_m"].isna().all()

    # One line alone has the same blocks, and its curves are then fitted in this process.
    monkeypatch.setattr(curvature_ahead, "WORTH_A_PROCESS_M", np.inf)
    alone = france.set(network={"lines": [830000]}).assess().blocks
    columns = ["from_km", "to_km", "light", "curve", "signal_density", "level_crossing"]
    np.testing.assert_array_equal(blocks.query("line == '830000'")[columns], alone[columns])


def test_all_of_czechia(data, tmp_path):
    study = Study(tmp_path, network={})
    for name in ("tracks.zip", "level_crossings.tsv.gz", "stations.csv"):
        study.layers[name.split(".")[0]] = data / "czechia" / name
    result = study.assess()
    assert km_by_direction(result.blocks) == pytest.approx({"rising": 8580, "falling": 8580}, rel=0.005)
    assert result.lines["parallel_m"].sum() / 1000 == near(9637 - 8580, 40)
    assert (result.problems["layer"] == "level_crossings").sum() < 0.11 * 8215

    # What counts as parallel really is beside a scored track of its line.
    scored = result.lines.set_index("line").geometry
    tracks = gpd.read_file(data / "czechia/tracks.zip").to_crs(scored.crs)
    for name, drawn in zip(tracks["trat"], tracks.geometry, strict=True):
        vertices = shapely.points(shapely.get_coordinates(drawn)[::20])
        assert shapely.distance(vertices, scored[name]).max() < 100, name
