import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest

from tests.studies import CRS, add_zones, box, contents, point, toras


def layers(path):
    return set(pyogrio.list_layers(path)[:, 0])


def sql(path, *statements):
    """As GDAL would, whose functions the spatial index's triggers call."""
    with closing(sqlite3.connect(path)) as database, database:
        for name in ("IsEmpty", "MinX", "MaxX", "MinY", "MaxY"):
            database.create_function(f"ST_{name}", 1, lambda _: 0)
        return [database.execute(statement).fetchall() for statement in statements][-1]


def test_a_second_run_keeps_the_planners_work_and_drops_the_what_if(study, system_python):
    path = study.run()
    add_zones(path, [box(0, 0, 500, 9)], name=["Mine"])
    assert toras("whatif", path).status == 0
    gpd.GeoDataFrame({"text": ["hello"]}, geometry=[point(5)], crs=CRS).to_file(path, layer="my notes")
    sql(
        path,
        'ALTER TABLE blocks ADD COLUMN "who\'s ""on"" it" TEXT',
        'UPDATE blocks SET "who\'s ""on"" it" = \'Depot \' || block',
        "UPDATE layer_styles SET useAsDefault = 0 WHERE f_table_name = 'blocks'",
        "INSERT INTO layer_styles (f_table_name, styleName, styleQML, useAsDefault) VALUES ('blocks', 'mine',"
        " '<qgis/>', 1)",
    )
    study.table("tunnels", "from_km,to_km\n20,21\n").run()

    assert gpd.read_file(path, layer="construction_zones")["name"].tolist() == ["Mine"]
    assert gpd.read_file(path, layer="my notes")["text"].tolist() == ["hello"]
    blocks = gpd.read_file(path, layer="blocks")
    assert blocks['who\'s "on" it'].tolist() == [f"Depot {n}" for n in (1, 2, 3, 4)]
    assert blocks["light"].tolist() == [1, 0, 0, 0]
    assert sql(path, "SELECT styleName FROM layer_styles WHERE f_table_name = 'blocks' AND useAsDefault") == [("mine",)]
    assert not {"whatif_blocks", "whatif_sections"} & layers(path)
    assert not path.with_name("whatif.html").exists()
    for words in ("edited construction_zones", "my notes", "fields in blocks", "styles for: blocks"):
        assert words in study.said
    checked = system_python("-m", "osgeo_utils.samples.validate_gpkg", path)
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_values_with_no_feature_to_go_to_and_edits_to_results_are_kept_as_layers(study):
    path = study.run()
    sql(
        path,
        "ALTER TABLE blocks ADD COLUMN memo TEXT",
        "UPDATE blocks SET memo = 'check' WHERE block = 2",
        "UPDATE stations SET name = 'Z'",
    )
    study.table("signals", "km\n21.5\n").run()
    assert gpd.read_file(path, layer="blocks_kept")["memo"].dropna().tolist() == ["check"]
    assert gpd.read_file(path, layer="stations_kept")["name"].tolist() == ["Z"] * 3
    assert gpd.read_file(path, layer="stations")["name"].tolist() == ["A", "B", "C"]


def test_zones_that_nobody_edited_follow_the_study_and_a_dropped_layer_goes(study):
    path = study.table("construction_zones", "name,from_km,to_km\nOld,20,21\n").run()
    del study.layers["signals"]
    study.table("construction_zones", "name,from_km,to_km\nNew,22,23\n").run()
    assert gpd.read_file(path, layer="construction_zones")["name"].tolist() == ["New"]
    assert "signals" not in layers(path)
    assert "Kept" not in study.said


def test_edited_zones_keep_their_place_when_the_crs_changes(study):
    path = study.set(crs="+proj=tmerc +lon_0=9.01 +datum=WGS84").table("construction_zones", "from_km,to_km\n").run()
    add_zones(path, [box(0, 0, 500, 9)])
    study.set(crs="+proj=tmerc +lon_0=8.5 +datum=WGS84").run()
    assert toras("whatif", path).status == 0
    assert gpd.read_file(path, layer="whatif_blocks")["construction"][0] == pytest.approx(0.5, abs=1e-3)


def test_a_project_that_qgis_saved_is_kept(study):
    project = study.run().with_name("risk.qgz")
    with zipfile.ZipFile(project, "w") as archive:
        archive.writestr("risk.qgs", "<qgis>mine</qgis>")
    before = project.read_bytes()
    study.run()
    assert project.read_bytes() == before
    assert "Kept your own risk.qgz" in study.said


def test_edits_in_the_wal_of_an_open_file_count_and_survive(study):
    path = study.table("construction_zones", "from_km,to_km\n20,21\n").run()
    script = (
        "import sqlite3, sys; db = sqlite3.connect(sys.argv[1], isolation_level=None); db.execute('PRAGMA journal_mode"
        " = WAL');db.execute('DELETE FROM construction_zones'); print(flush=True); input();print(db.execute('SELECT"
        " max(construction) FROM whatif_blocks').fetchone()[0], flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1
    ) as editor:
        editor.stdout.readline()
        assert path.with_name("risk.gpkg-wal").stat().st_size > 0
        assert toras("whatif", path).status == 0
        editor.stdin.write("\n")
        assert editor.stdout.readline() == "0.0\n"
        study.run()
        editor.stdin.write("\n")
    assert gpd.read_file(path, layer="construction_zones").empty


@pytest.mark.parametrize("lock", ["IMMEDIATE", "EXCLUSIVE"])
def test_a_locked_file_gets_a_message_and_nothing_changes(study, monkeypatch, lock):
    monkeypatch.setattr("toras_geo.results.database.LOCK_WAIT_S", 0.2)
    path = study.run()
    before = contents(path.parent)
    script = (
        f"import sqlite3, sys; db = sqlite3.connect(sys.argv[1]); db.execute('BEGIN {lock}'); print(flush=True);"
        " sys.stdin.read()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        holder.stdout.readline()
        for done in (toras("whatif", path), toras("run", study.set(name="Other").path, "-o", path.parent)):
            assert done.status == 2
            assert "locked" in done.err
    assert contents(path.parent) == before


KILLER = """
import os, shutil, sqlite3, sys, toras_geo
study, source, *moments = sys.argv[1:]
result, connect = toras_geo.assess(study), sqlite3.connect
for moment in map(int, moments):
    shutil.copytree(source, f"{source}{moment}")
    if not os.fork():
        statements = iter(range(10**9))
        def dying(*arguments, **options):
            database = connect(*arguments, **options)
            is_due = lambda sql: sql[:2] != "--" and next(statements) == moment
            database.set_trace_callback(lambda sql: is_due(sql) and os.kill(os.getpid(), 9))
            return database
        sqlite3.connect = dying
        result.write(f"{source}{moment}")
        os._exit(0)
    os.wait()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_run_killed_at_any_moment_leaves_the_old_results_or_the_new(study):
    path = study.run()
    add_zones(path, [box(0, 0, 500, 9)], name=["Mine"])
    moments = [0, 3, 12, 30, 70, 120, 170, 220, 260, 300, 5000]
    seen = set()
    study.table("signals", "km\n22\n")
    subprocess.run([sys.executable, "-c", KILLER, study.path, path.parent, *map(str, moments)], check=True, timeout=200)
    for folder in (path.parent.with_name(f"out{moment}") for moment in moments):
        assert sql(folder / "risk.gpkg", "PRAGMA integrity_check") == [("ok",)]
        count = len(gpd.read_file(folder / "risk.gpkg", layer="blocks"))
        assert (
            len(pd.read_csv(folder / "blocks.csv"))
            == len(gpd.read_file(folder / "risk.gpkg", layer="signals")) + 1
            == count
        )
        assert gpd.read_file(folder / "risk.gpkg", layer="construction_zones")["name"].tolist() == ["Mine"]
        seen.add(count)
    assert seen == {4, 2}
    assert sorted(contents(study.run(path.parent.with_name("out70")).parent)) == sorted(contents(path.parent))


@pytest.mark.parametrize("kind", ["newer", "foreign", "no database"])
def test_a_file_that_is_newer_or_not_ours_is_refused_untouched(study, kind):
    path = study.run()
    if kind == "newer":
        sql(path, "UPDATE toras_record SET value = '99' WHERE key = 'format_version'")
    else:
        path.unlink()
        (
            path.write_text("x" * 999)
            if kind == "no database"
            else gpd.GeoDataFrame(geometry=[point(0)], crs=CRS).to_file(path)
        )
    before = contents(path.parent)
    for done in (toras("whatif", path), toras("run", study.set(name="Other").path, "-o", path.parent)):
        assert done.status == 2
        assert "untouched" in done.err
    assert contents(path.parent) == before


def test_bad_input_leaves_earlier_results_whole(study):
    folder = study.run().parent
    before = contents(folder)
    done = toras("run", study.set(route={"from": "A", "to": "Nowhere"}).path, "-o", folder)
    assert (done.status, contents(folder)) == (2, before)
    assert "Nowhere" in done.err
    assert "is an input" in toras("score", folder / "blocks.csv", "-o", folder).err


def test_a_layers_metadata_outlives_a_new_run(study, system_python):
    path = study.run()
    layer = f"from osgeo import ogr; file = ogr.Open({str(path)!r}, 1); layer = file.GetLayer('blocks'); "
    system_python("-c", layer + "layer.SetMetadataItem('remark', 'For the board'); del layer, file")
    study.run()
    assert pyogrio.read_info(path, layer="blocks")["layer_metadata"]["remark"] == "For the board"
