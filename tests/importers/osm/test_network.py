"""The import of a whole extract."""

import pytest

from tests.importers.osm.extracts import post, signal
from tests.studies import near, toras
from toras_geo import assess


@pytest.fixture
def double_track(osm):
    """Line 5, 4 km long, with km 24 at its west end. Eastbound trains use the southern track."""
    osm.stops(Ash=0, Elm=4000).node(500, post("23.5")).node(3500, post("20.5"))
    osm.node(1000, signal()).node(2500, signal()).node((3000, 5), signal()).node((1400, 5), signal())
    osm.node(2000, {"railway": "level_crossing"}).node((2003, 5), {"railway": "level_crossing", "name": "Mill Lane"})
    osm.node((1010, 5), signal("backward")).node((2510, 5), signal("backward"))  # for running on the wrong road
    usual = {"ref": "5", "maxspeed": "120", "railway:preferred_direction": "forward"}
    osm.way(0, 200, 500, 1000, 2000, 2500, 3500, 4000, **usual)
    osm.way((4000, 5), (3000, 5), (2510, 5), (2003, 5), (1400, 5), (1010, 5), (300, 5), (0, 5), **usual)
    osm.way(200, (300, 5), service="crossover", maxspeed="40")
    osm.way((3800, -2), (4000, -2), (4000, -6), (3800, -6), (3800, -2), railway="platform")
    return osm


def test_a_network_is_written_with_each_feature_once(double_track):
    out = double_track.imported()
    assert "8.1 km of track and 1 numbered line" in out
    assert "against a track's usual direction: 2." in out
    assert "No platform is mapped at Ash," in out
    settings = double_track.settings()
    assert settings["network"] == {}
    assert settings["timezone"] == "Europe/Berlin"
    assert double_track.layer("level_crossings")[["name", "line"]].to_numpy().tolist() == [["Mill Lane", "5"]]
    assert set(double_track.layer("speed_limits")["speed_kmh"]) == {120}
    assert double_track.layer("signals")["travel_bearing"].tolist() == near([90, 90, 270, 270], 0.11)
    assert double_track.layer("platforms").length.tolist() == near([202, 0], 2.1)


def test_each_direction_of_a_network_has_its_own_signals(double_track):
    double_track.imported()
    blocks = assess(double_track.study).blocks
    ends_km = blocks.groupby("direction")["to_km"].agg(list)
    assert ends_km["falling"] == near([23, 21.5, 20], 0.003)
    assert ends_km["rising"] == near([21, 22.6, 24], 0.003)
    crossing_m = (blocks["level_crossing"] * blocks["length_m"]).groupby(blocks["direction"]).sum()
    assert crossing_m.tolist() == near([300, 300], 1)


def test_what_is_left_out_is_told_in_kilometres(osm):
    osm.node((500, 100), signal())
    osm.way(0, 1000)
    osm.way((0, 100), (500, 100), (2000, 100), service="siding")
    osm.way((0, 200), (3000, 200), service="yard")
    osm.way((0, 300), (4000, 300), railway="light_rail")
    osm.way((0, 400), (5000, 400), railway="disused")
    osm.way(1000, (2000, 100), service="crossover")
    out = osm.imported()
    assert "1.0 km of track and 0 numbered lines" in out
    assert "0 signals" in out
    assert (
        "5.0 km of disused track, 4.0 km of light railway, 3.0 km of yards, 2.0 km of sidings, 1.0 km of cross" in out
    )
    assert assess(osm.study).blocks["length_m"].sum() == near(2000, 2)


def test_an_extract_without_running_lines_is_refused(osm):
    osm.way(0, 1000, service="siding")
    assert "x.osm: has no running lines" in osm.attempt().err


@pytest.mark.parametrize(("given", "missing"), [("--from", "--to"), ("--to", "--from"), ("--via", "--from")])
def test_half_a_route_is_refused(tmp_path, given, missing):
    done = toras("import", "osm", "x.osm", given, "Ash", "-o", tmp_path)
    assert done.status == 2
    assert f"Missing option '{missing}'" in done.err


def test_a_line_through_three_countries_says_so(data, tmp_path):
    done = toras("import", "osm", data / "liechtenstein/liechtenstein.osm.pbf", "-o", tmp_path)
    assert "several time zones. The study has Europe/Vaduz" in done.out
    blocks = assess(tmp_path / "study.toml").blocks
    assert set(blocks["line"]) == {"303 01"}


@pytest.mark.parametrize("name", ["cologne-railway", "neuss-s11"])
def test_a_real_junction_runs_as_it_is_imported(data, tmp_path, name):
    assert toras("import", "osm", data / f"germany/{name}.osm.pbf", "-o", tmp_path).status == 0
    blocks = assess(tmp_path / "study.toml").blocks
    assert "2610" in set(blocks["line"])
