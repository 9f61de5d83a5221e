import subprocess
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio

from tests.studies import FACTORS, Study, near, toras
from toras_geo import assess, load_study


def metres(blocks, factor, low=-np.inf, high=np.inf):
    blocks = blocks[(blocks["from_km"] >= low) & (blocks["from_km"] < high)]
    return (blocks[factor] * blocks["length_m"]).sum(skipna=False), blocks["length_m"].sum()


def test_the_worked_example(data):
    blocks, expected = (
        assess(load_study(data / "worked/study.toml")).blocks,
        pd.read_csv(data / "worked/expected_blocks.csv"),
    )
    pd.testing.assert_frame_equal(pd.DataFrame(blocks[expected.columns]), expected, check_dtype=False, rtol=1e-6)


def test_the_worked_example_in_reverse(data):
    study = load_study(data / "worked/study.toml")
    back = study.model_copy(update={"route": study.route.model_copy(update={"start": "Cedar", "end": "Alder"})})
    assert assess(back).blocks["steep_grade"].tolist() == near([0.25, 1, 0, 0])


def test_the_bundled_study_has_the_thesis_priors_and_risks(data, demo):
    blocks, thesis = pd.read_csv(demo / "blocks.csv"), pd.read_csv(data / "thesis/train408_priors.csv")
    assert blocks["section"].tolist() == thesis["section"].tolist()
    assert abs(blocks[FACTORS] - thesis[FACTORS]).to_numpy().max() <= 0.02
    published = pd.read_csv(data / "thesis/published_section_risk.csv")
    assert pd.read_csv(demo / "sections.csv")["risk"].tolist() == near(published["risk"].tolist(), 5e-4)
    assert "reconstruction" in (demo / "map.html").read_text()


def test_shulin_to_hualien_out_of_the_whole_island(data, tmp_path):
    study = Study(tmp_path, route={"from": "Shulin", "to": "Hualien"})
    study.layers["tracks"] = {"path": data / "taiwan/osm_railways.zip", "where": {"fclass": "rail"}}
    for name in ("stations.csv", "tunnels.geojson", "platforms.geojson", "level_crossings.csv"):
        study.layers[name.split(".")[0]] = data / "taiwan" / name
    path = study.run()
    blocks = gpd.read_file(path, layer="blocks")
    assert blocks["length_m"].sum() == near(206_600, 200)
    assert 65_000 <= metres(blocks, "light")[0] <= 66_000
    assert len(gpd.read_file(path, layer="level_crossings")) == 28
    assert np.divide(*metres(blocks, "curve", 46, 60)) == near(0.38, 0.06)
    assert np.divide(*metres(blocks, "curve", 130, 190)) == near(0.04, 0.03)
    assert set(blocks["unknown_factors"]) == {"headway,rain,steep_grade,signal_density,construction"}
    assert "Unknown, so risk may be higher" in study.said


def test_cologne_runs_as_it_is_imported(imported, tmp_path):
    assert toras("run", imported / "study.toml", "-o", tmp_path).status == 0
    count = {layer: len(gpd.read_file(tmp_path / "risk.gpkg", layer=layer)) for layer in ("signals", "level_crossings")}
    assert count == {"signals": 15, "level_crossings": 3}
    assert pd.read_csv(tmp_path / "blocks.csv")["length_m"].sum() == near(22_700, 100)
    assert "OpenStreetMap contributors" in (tmp_path / "map.html").read_text()


def test_cologne_with_the_railways_own_crossings(cologne, data):
    mapped = cologne.prior("level_crossing")
    cologne.layers["level_crossings"] = {"path": data / "germany/db_level_crossings.csv", "where": {"STRECKE_NR": 2630}}
    assert cologne.prior("level_crossing") == near(mapped, 0.03)


def test_cologne_in_the_storm_hour_and_between_steps(cologne, data):
    cologne.layers["rainfall"] = data / "germany/era5_total_precipitation.nc"
    assert set(cologne.trip("2024-05-02", "19:10", "19:30", "Europe/Berlin").prior("rain")) == {1}
    assert cologne.set(rules={"rain_mm_per_hour": 6.6}).prior("rain")[-1] == 1
    assert cologne.set(rules={"rain_mm_per_hour": 6.8}).prior("rain")[-1] == 0
    assert np.isnan(cologne.trip("2024-05-02", "17:10", "17:30", "Europe/Berlin").prior("rain")).all()


def test_cologne_with_the_radar_grids(cologne, data):
    crs, archive = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +R=6370040", data / "germany/radolan_RW-20221018.tar.gz"
    cologne.layers["rainfall"] = {"path": archive, "crs": crs, "units": "mm", "scale": 0.1}
    blocks = (
        cologne.trip("2022-10-18", "02:10", "02:30", "Europe/Berlin")
        .set(rules={"rain_mm_per_hour": 0.5})
        .assess()
        .blocks
    )
    with rasterio.open(f"tar://{archive}!RW_20221018-0050.asc") as grid:
        along = [line.interpolate(np.arange(0.001, 1, 0.002), normalized=True) for line in blocks.to_crs(crs).geometry]
        sampled = [np.mean([cell[0] > 5 for cell in grid.sample((p.x, p.y) for p in points)]) for points in along]
    assert 0 < np.mean(sampled) < 1
    assert blocks["rain"].tolist() == near(sampled, 0.005)


def test_marseille_to_menton_from_the_published_files(marseille):
    result = marseille.assess()
    blocks = result.blocks
    assert blocks["to_km"].iloc[-1] == near(248.3, 0.2)
    assert blocks["length_m"].sum() == pytest.approx(248_300, rel=0.003)
    assert blocks["signal_density"].notna().all()
    lon = blocks.to_crs(4326).bounds
    assert blocks["steep_grade"][lon["minx"] < 6.999].isna().all()  # off the grid
    assert blocks["steep_grade"][lon["minx"] > 7.27].isna().all()  # under cliffs, which 90 m cells mix with the track
    assert any("too rough or too steep" in note for note in result.notes)
    assert not (result.problems["kind"] == "unplaced").any()


def test_a_line_of_one_point_goes_to_problems(marseille):
    del marseille.layers["tracks"]["where"]
    assert "tracks" in marseille.assess().problems.query("kind == 'unplaced'")["layer"].tolist()


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_the_grib_file_is_read_in_under_500_mb(data, tmp_path):
    study = (
        Study(tmp_path)
        .table("tracks", 'wkt\n"LINESTRING (-97.5 35.47, -94.4 35.39)"\n')
        .trip("2022-06-02", "06:05", "06:55", "America/Chicago")
    )
    study.layers["rainfall"] = data / "usa/mrms_qpe_1h_20220602T1200.grib2.gz"
    script = (
        "import sys, toras_geo; toras_geo.assess(sys.argv[1]).write(sys.argv[2]);"
        " print(open('/proc/self/status').read())"
    )
    status = subprocess.run(
        [sys.executable, "-c", script, study.path, tmp_path], capture_output=True, text=True, check=True
    ).stdout
    assert int(status.split("VmHWM:")[1].split()[0]) * 1024 < 500e6
    assert pd.read_csv(tmp_path / "blocks.csv")["rain"].notna().all()
