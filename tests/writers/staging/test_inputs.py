"""An output that is an input is refused, however it is named."""

import os

import geopandas as gpd
import pytest

from tests.studies import CRS, add_zones, box, contents, line, near, point, toras
from toras_geo import InputError, assess, load_study


def test_a_file_that_is_bound_under_factors(study):
    study.table("sections", "from_km,to_km\n20,21\n")
    study.set(factors={"construction": study.layers.pop("sections")})
    path = study.path
    before = contents(study.folder)
    done = toras("run", path, "-o", study.folder)
    assert (done.status, contents(study.folder)) == (2, before)
    assert "sections.csv: is an input, and the results would overwrite it" in done.err


def test_the_register_of_turnouts(study):
    path = study.table("turnouts", "name,km,owner\nT1,21,Us\nT2,22.5,Them\n").path
    before = contents(study.folder)
    done = toras("turnouts", path, "-o", study.folder)
    assert (done.status, contents(study.folder)) == (2, before)
    assert "turnouts.csv: is an input" in done.err


@pytest.mark.parametrize("spelling", ["signals.csv", "../study/./signals.csv", "../link/signals.csv", "tracks.dbf"])
def test_another_spelling_a_linked_folder_and_part_of_a_shapefile(study, spelling):
    path = study.shapes("tracks", [line((0, 0), (4000, 0))], suffix="shp").path
    study.folder.with_name("link").symlink_to(study.folder)
    before = contents(study.folder)
    done = toras("brief", path, "-o", study.folder / spelling)
    assert (done.status, contents(study.folder)) == (2, before)
    assert "is an input" in done.err


def test_from_python_with_a_study_that_was_loaded_earlier(study):
    path = study.path.rename(study.folder / "map.html")
    result = assess(load_study(path))
    with pytest.raises(InputError, match=r"map\.html: is an input"):
        result.write(study.folder)
    assert result.write(study.folder / "out") == result.write(study.folder / "out") == []


@pytest.mark.parametrize("layer", [None, "curves", "CURVES"])
def test_a_layer_of_the_results_that_the_run_would_rewrite(study, layer):
    path = study.table("curves", "from_km,to_km,radius_m\n20.1,20.4,500\n23,23.5,400\n").run()
    before = contents(path.parent)
    study.layers["curves"] = {"path": path, **({"layer": layer} if layer else {})}
    done = toras("run", study.set(route={"from": "A", "to": "B"}).path, "-o", path.parent)
    assert (done.status, contents(path.parent)) == (2, before)
    assert "risk.gpkg: its layer curves is an input" in done.err
    assert study.set(route={}).prior("curve") == near([0.3, 0, 0, 0.5])


def test_a_layer_of_the_results_that_the_run_would_drop(study):
    path = study.table("bridges", "from_km,to_km\n20,21\n").run()
    study.layers["tunnels"] = {"path": path, "layer": "bridges"}
    del study.layers["bridges"]
    assert "its layer bridges is an input" in toras("run", study.path, "-o", path.parent).err


def test_layers_that_a_run_leaves_alone_may_be_its_inputs(study):
    path = study.run()
    add_zones(path, [box(0, -9, 500, 9)], name=["Mine"])
    gpd.GeoDataFrame(geometry=[point(1500)], crs=CRS).to_file(path, layer="my crossings")
    study.layers["construction_zones"] = path
    study.layers["level_crossings"] = {"path": path, "layer": "my crossings"}
    for _ in range(2):
        blocks = gpd.read_file(study.run(), layer="blocks")
        assert blocks["construction"].tolist() == near([0.5, 0, 0, 0], 1e-3)
        assert blocks["level_crossing"].tolist() == near([0, 0.3, 0, 0])


def test_a_season_is_refused_before_any_day_is_written(study):
    study.table("trains", "train,station,arrival,departure\n1,A,,10:00\n1,C,10:20,\n").set(timezone="UTC")
    study.layers["timetable"] = study.layers.pop("trains")
    path = study.path
    before = contents(study.folder)
    done = toras("timetable", path, "--from-date", "2024-05-01", "--to-date", "2024-05-02", "-o", study.folder)
    assert (done.status, contents(study.folder)) == (2, before)
    assert "trains.csv: is an input" in done.err


@pytest.mark.parametrize("make", [make for make in ("mkdir", "mkfifo") if hasattr(os, make)])
def test_what_is_not_a_file_is_never_moved(study, make):
    path = study.folder / "brief.html"
    getattr(os, make)(path)
    done = toras("brief", study.path, "-o", path)
    assert done.status == 2
    assert "cannot be replaced" in done.err
    assert path.exists()
    assert not path.is_file()
