"""The results of a network. Line 100 runs 4 km east from km 20; line 200 runs 2 km north over it, from km 0."""

import dataclasses
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from tests.studies import Study, X, Y, add_zones, box, line, near, point, toras
from toras_geo import what_if
from toras_geo.exposure.spans import Spans
from toras_geo.findings import Problem
from toras_geo.measure.measured import Measured
from toras_geo.results.origins import joint_origin
from toras_geo.results.record import load_run
from toras_geo.route.line import Line

PLACE = ["line", "direction", "section"]


@pytest.fixture
def network(tmp_path):
    study = Study(tmp_path / "study", network={}, rules={"block_length_m": 1000})
    tracks = [line((0, 0), (4000, 0)), line((2500, -500), (2500, 1500))]
    return study.shapes("tracks", tracks, line=["100", "200"], from_km=[20, 0], to_km=[24, 2])


def rows(frame, *columns):
    return frame[list(columns)].to_numpy().tolist()


def test_blocks_go_line_by_line_and_sections_of_one_name_stay_apart(network):
    result = network.table("tunnels", "line,from_km,to_km\n200,1,1.5\n").assess()
    assert result.blocks["block"].tolist() == list(range(1, 13))
    assert result.blocks["from_km"].tolist() == near([20, 21, 22, 23, 24, 23, 22, 21, 0, 1, 2, 1])
    assert rows(result.sections, "line", "direction") == [[n, d] for n in ("100", "200") for d in ("rising", "falling")]
    assert result.sections["worst_block"].tolist()[2:] == [10, 11]


def test_lines_are_ranked_by_their_summed_risk(network):
    result = network.table("tunnels", "line,from_km,to_km\n200,1,1.5\n").assess()
    in_tunnel = result.blocks["risk_continuous"][9]
    elsewhere = result.blocks["risk_continuous"][0]
    lines = result.lines
    assert rows(lines, "rank", "line", "length_m", "blocks") == [[1, "200", 2000, 4], [2, "100", 4000, 8]]
    assert lines["summed_risk"].tolist() == near([2 * in_tunnel + 2 * elsewhere, 8 * elsewhere])
    assert lines["mean_risk"].tolist() == near([(in_tunnel + elsewhere) / 2, elsewhere])
    assert rows(lines, "worst_direction", "worst_from_km", "worst_to_km")[0] == ["rising", 1, 2]
    assert lines.length.tolist() == near([2000, 4000])


def test_the_table_of_lines_goes_when_a_route_takes_the_folder_but_the_users_own_stays(network):
    table = network.run().with_name("lines.csv")
    assert len(pd.read_csv(table)) == 2
    assert "2 lines, 6.0 km in each direction, 12 blocks" in network.said
    del network.settings["network"]
    network.shapes("tracks", [line((0, 0), (4000, 0))]).run()
    assert not table.exists()
    table.write_text("mine")
    network.run()
    assert table.read_text() == "mine"


def test_a_feature_is_shown_once_and_signals_keep_their_direction(network):
    network.table("tunnels", "name,line,from_km,to_km\nHill,100,20.2,21.3\n")
    network.table("signals", "name,line,km,direction\nUp,100,21,rising\nDown,100,21,falling\nAny,200,1,\n")
    network.shapes("stations", [point(1000)], name=["Halt"])
    path = network.run()
    assert rows(gpd.read_file(path, layer="tunnels"), "name", "line", "from_km", "to_km") == [
        ["Hill", "100", 20.2, 21.3]
    ]
    assert rows(gpd.read_file(path, layer="stations"), "name", "line", "km") == [["Halt", "100", 21]]
    signals = rows(gpd.read_file(path, layer="signals"), "name", "line", "direction")
    assert signals == [["Up", "100", "rising"], ["Down", "100", "falling"], ["Any", "200", "both"]]


@pytest.mark.parametrize("overlap", ["independent", "exact"])
def test_an_asset_is_one_row_whose_fall_is_that_of_a_run_without_it(network, overlap):
    layers = {
        "level_crossings": ["name,line,km", "Mill,100,20.9", "Farm,200,1.7"],
        "tunnels": ["name,line,from_km,to_km", "Hill,100,23.2,24", "Gallery,200,0,0.3"],
    }
    network.settings["rules"]["overlap"] = overlap

    def summed_risk(without):
        for layer, lines in layers.items():
            network.table(layer, "\n".join(row for row in lines if not row.startswith(without)))
        return sum(network.prior("risk_continuous"))

    whole = summed_risk("nothing")
    assets = gpd.read_file(network.run(), layer="assets").sort_values("name")
    assert rows(assets, "name", "line") == [["Farm", "200"], ["Gallery", "200"], ["Hill", "100"], ["Mill", "100"]]
    assert (assets.geometry.x - X).tolist() == near([2500, 2500, 3600, 900], 0.01)
    assert (assets.geometry.y - Y).tolist() == near([1200, -350, 0, 0], 0.01)
    assert assets["risk_fall"].tolist() == near([whole - summed_risk(name) for name in assets["name"]])


def test_a_what_if_equals_a_full_run_and_writes_only_what_changes(network):
    zones = [box(100, -5, 400, 5), box(2400, -100, 2600, 100)]
    path = network.shapes("construction_zones", []).run()
    add_zones(path, zones, scenario=["West", "Bridge"])
    found = what_if(path)
    for name, zone in zip(["West", "Bridge"], zones, strict=True):
        full = network.shapes("construction_zones", [zone]).assess().blocks
        ours = found.blocks[found.blocks["scenario"] == name].reset_index(drop=True)
        columns = full.columns.drop(["geometry", "risk_level"])
        pd.testing.assert_frame_equal(pd.DataFrame(ours[columns]), pd.DataFrame(full[columns]), atol=1e-6)
    found.write()
    written = gpd.read_file(path, layer="whatif_sections")
    assert written.groupby("scenario")["line"].agg(list).to_dict() == {
        "West": ["100"] * 2,
        "Bridge": ["100"] * 2 + ["200"] * 2,
    }


def test_works_are_unknown_on_every_line_until_a_zone_is_drawn_and_a_miss_is_told(network):
    path = network.run()
    assert toras("whatif", path).status == 0
    assert what_if(path).blocks["construction"].isna().all()
    add_zones(path, [box(100, -5, 400, 5), box(2560, 1000, 2600, 1100)], name=["On", "Off"])
    found = what_if(path)
    assert found.blocks["construction"].tolist() == near([0.3, 0, 0, 0, 0, 0, 0, 0.3, 0, 0, 0, 0])
    assert "misses every track: it lies 60 m from the track" in found.notes[0]
    assert "only works" in found.notes[1]


def test_a_zone_given_for_one_line_stays_on_it_until_it_is_deleted(network):
    path = network.table("construction_zones", "line,from_km,to_km\n200,0.3,0.7\n").run()
    assert gpd.read_file(path, layer="construction_zones").area.tolist() == near([400 * 24], 0.01)
    assert what_if(path).blocks["construction"].tolist() == near([0] * 8 + [0.4, 0, 0, 0.4])
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("DELETE FROM construction_zones")
    assert what_if(path).blocks["construction"].tolist() == [0] * 12


def test_mitigate_score_and_loss_tell_lines_and_directions_apart(network):
    network.shapes("tracks", [line((0, 0), (900, 0)), line((0, 900), (900, 900))], line=["=1'\"<&", "007a"])
    path = network.shapes("tunnels", [line((0, 0), (500, 0))]).run()
    out = path.parent
    assert toras("mitigate", path, "--reduce", 20, "-o", out / "a.csv").status == 0
    assert toras("mitigate", out / "blocks.csv", "--reduce", 20, "-o", out / "b.csv").status == 0
    assert toras("score", out / "blocks.csv", "-o", out / "scored").status == 0
    assert toras("loss", path, "--accidents-a-year", 2, "-o", out / "loss").status == 0
    places = rows(pd.read_csv(out / "sections.csv"), *PLACE)
    assert sorted(name for name, _, _ in places) == ["'=1'\"<&"] * 2 + ["007a"] * 2
    for name in ("a.csv", "b.csv", "scored/sections.csv", "loss/loss_sections.csv"):
        assert rows(pd.read_csv(out / name), *PLACE) == places
    pd.testing.assert_frame_equal(pd.read_csv(out / "a.csv"), pd.read_csv(out / "b.csv"), atol=1e-6)
    assert b"007a" not in zipfile.ZipFile(out / "risk.qgz").read("risk.qgs")


def test_check_lists_a_few_of_many_problems_unless_asked_for_all(network):
    network.shapes("level_crossings", [point(500), *(point(100 * step, 60) for step in range(1, 13))])
    brief = toras("check", network.path).out
    assert "Network: 2 lines, 6.0 km in each direction, in 12 blocks." in brief
    assert (brief.count("Problem:"), "12 in level_crossings" in brief) == (3, True)
    assert toras("check", network.path, "--all").out.count("Problem:") == 12


def as_plain(value):
    """Every field of a route, however deep, so that one which the record forgets is found."""
    if isinstance(value, Line):
        return as_plain(value.xy)
    if dataclasses.is_dataclass(value):
        return {field.name: as_plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [as_plain(item) for item in value]
    return None if isinstance(value, float) and np.isnan(value) else value


def test_the_record_gives_back_the_result(network, tmp_path):
    assessment = network.table("tunnels", "name,line,from_km,to_km\n橋,200,1,1.5\n").assess()
    result = assessment._result
    first = result.routes[0]
    leg = dataclasses.replace(first.route.chainage.legs[0], overlengths=(21.3,), is_counted=True, is_name_made_up=True)
    chainage = dataclasses.replace(first.route.chainage, legs=(leg, leg), joints=(2000.0,), reversals=(2000.0,))
    route = dataclasses.replace(first.route, chainage=chainage, lap_m=-7.0, width_m=4.5)
    result.routes[0] = dataclasses.replace(first, route=route)
    result.parallel_m["100"] = 12.5
    result.findings.problems[:] = [Problem("tracks", "Stub", "unplaced", "why", point(1), line="300", length_m=8.0)]
    assessment.write(tmp_path / "out")

    stored = load_run(tmp_path / "out/risk.gpkg").result
    for own, original in zip(stored.routes, result.routes, strict=True):
        for name in ("route", "blocks", "night", "days_later"):
            assert as_plain(getattr(own, name)) == as_plain(getattr(original, name))
    np.testing.assert_array_equal(stored.priors.values, result.priors.values)
    assert (stored.origins, stored.findings, stored.parallel_m) == (result.origins, result.findings, result.parallel_m)
    pd.testing.assert_frame_equal(stored.marks, result.marks, check_dtype=False)
    assert rows(gpd.read_file(tmp_path / "out/risk.gpkg", layer="problems"), "line", "length_m") == [["300", 8]]


def test_a_damaged_array_is_told(network):
    path = network.run()
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE toras_record SET value = replace(value, 'eA', 'eB') WHERE key = 'blocks'")
    done = toras("whatif", path)
    assert (done.status, "damaged" in done.err) == (2, True)


def test_a_factor_is_only_as_sure_as_on_its_least_sure_line():
    spans = Spans.constant(1, 0)
    statuses = {"a": "given", "b": "estimated", "c": "unknown"}
    measured = [Measured(spans=spans, status=status, source=source) for source, status in statuses.items()]
    origin = joint_origin("curve", measured, np.array([1000.0, 2000, 0]), np.array([0.0, 0, 1000]))
    assert (origin.status, origin.source, origin.coverage) == ("estimated", "b; a", 0.75)
    assert joint_origin("curve", measured, np.array([6e7, 0, 0]), np.array([0.0, 0, 5])).coverage < 1
