"""What earlier releases stored must always open. The files in stored/ are never changed or written again.

Version 1 is 2 km in two blocks. Overspeed weighs 1 and runs from 0 to 0.04; intrusion weighs 2. Half of the first block
is curved, and half of the second is works. In the GeoPackage a planner has drawn 250 m of works on the first block,
added a layer of notes, and run a what-if. `toras-written` is a folder's list of the files that toras wrote.

Version 2 is a network with the same model: that line as number 100, and 1 km of line 200, which crosses it in the
works. The works are line 100's alone. A planner has drawn 100 m of works on line 200, added notes, and run a
what-if.
"""

import re
import shutil
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pytest

from tests.studies import ROOT, near, toras
from toras_geo import assess, what_if


def unpacked(version, tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored" / version, tmp_path / "stored")
    shutil.unpack_archive(folder / "risk.zip", folder)
    return folder


@pytest.fixture
def stored(tmp_path):
    return unpacked("1", tmp_path)


@pytest.fixture
def network(tmp_path):
    return unpacked("2", tmp_path)


def record(folder):
    with closing(sqlite3.connect(folder / "risk.gpkg")) as database:
        return dict(database.execute("SELECT key, value FROM toras_record"))


def test_a_study_and_its_model(stored):
    blocks = assess(stored / "study.toml").blocks
    assert blocks["risk_continuous"].tolist() == near([7.5, 5 + 2 * 5])
    assert blocks["risk"].tolist() == near([8 + 2 * 1, 5 + 2 * 5])


def test_a_what_if_on_the_geopackage(stored):
    change = what_if(stored / "risk.gpkg")
    change.write()
    assert change.blocks["scenario"].tolist() == ["Summer"] * 2
    assert change.blocks["risk_continuous_change"].tolist() == near([2 * 2.5, 0])


def test_a_new_run_keeps_the_planners_work(stored):
    assert toras("run", stored / "study.toml", "-o", stored).status == 0
    assert set(gpd.read_file(stored / "risk.gpkg", layer="construction_zones")["name"]) == {"Old works", "Drawn 橋"}
    assert gpd.read_file(stored / "risk.gpkg", layer="my_notes")["remark"].tolist() == ["Mine"]
    assert not [name for name in gpd.list_layers(stored / "risk.gpkg")["name"] if name.endswith("_kept")]
    assert record(stored)["format_version"] == "2"
    assert "route" not in record(stored)
    assert what_if(stored).blocks["risk_continuous_change"].tolist() == near([2 * 2.5, 0])


def test_a_what_if_leaves_the_file_version_1_and_its_project_has_only_the_files_layers(stored):
    before = record(stored)
    assert toras("run", stored / "study.toml", "-o", stored / "new").status == 0
    shutil.copy(stored / "new/risk.qgz", stored)
    assert toras("whatif", stored).status == 0
    after = record(stored)
    assert after["format_version"] == "1"
    assert {key for key in before | after if before.get(key) != after.get(key)} <= {"layers", "styles"}
    project = zipfile.ZipFile(stored / "risk.qgz").read("risk.qgs").decode()
    in_file = set(gpd.list_layers(stored / "risk.gpkg")["name"]) - {"my_notes", "layer_styles", "toras_record"}
    assert set(re.findall(r"<layername>(.*?)<", project)) == in_file


def test_mitigation_and_loss_from_the_geopackage(stored):
    assert toras("mitigate", stored / "risk.gpkg", "--target", 10, "-o", stored / "plan.csv").status == 0
    plan = pd.read_csv(stored / "plan.csv")
    assert plan["risk_before"].max() == near(15)
    assert plan["risk_after"].max() == near(10)

    assert toras("loss", stored / "risk.gpkg", "--accidents-a-year", 9, "-o", stored / "loss").status == 0
    rates = pd.read_csv(stored / "loss/loss_sections.csv").groupby("scenario")["accidents_a_year"].sum()
    assert rates.to_dict() == near({"baseline": 9, "Summer": 9 * 27.5 / 22.5})


def test_a_what_if_on_the_network(network):
    assert record(network)["format_version"] == "2"
    change = what_if(network)
    change.write()
    assert change.blocks["line"].tolist() == ["100"] * 4 + ["200"] * 2
    assert change.blocks["direction"].tolist() == ["rising", "rising", "falling", "falling", "rising", "falling"]
    assert change.blocks["from_km"].tolist() == near([20, 21, 22, 21, 0, 1])
    assert change.blocks["risk_continuous"].tolist() == near([7.5, 15, 15, 7.5, 5 + 2 * 1, 5 + 2 * 1])
    assert change.blocks["risk_continuous_change"].tolist() == near([0, 0, 0, 0, 2, 2])


def test_a_new_run_of_the_network_keeps_the_planners_work(network):
    assert toras("run", network / "study.toml", "-o", network).status == 0
    assert set(gpd.read_file(network / "risk.gpkg", layer="construction_zones")["name"]) == {"Old works", "Drawn 橋"}
    assert gpd.read_file(network / "risk.gpkg", layer="my_notes")["remark"].tolist() == ["Mine"]
    assert not [name for name in gpd.list_layers(network / "risk.gpkg")["name"] if name.endswith("_kept")]
    assert what_if(network).blocks["risk_continuous_change"].tolist() == near([0, 0, 0, 0, 2, 2])
