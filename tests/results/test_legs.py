"""The results of a route of several legs. Line 100 runs 4 km east from km 20; line 200 leaves its end, at km 7."""

import geopandas as gpd
import pytest

from tests.studies import Study, X, add_zones, box, line, near, point, toras
from toras_geo import what_if


@pytest.fixture
def railway(tmp_path):
    study = Study(tmp_path / "study", rules={"block_length_m": 1000})
    tracks = [line((0, 0), (4000, 0)), line((4000, 0), (6000, 0))]
    study.shapes("tracks", tracks, line=["100", "200"], from_km=[20, 7], to_km=[24, 5])
    return study.shapes("stations", [point(0), point(1000), point(3000), point(6000)], name=["A", "B", "C", "D"])


def rows(path, layer, *columns):
    return gpd.read_file(path, layer=layer)[list(columns)].to_numpy().tolist()


def test_a_tunnel_over_a_change_of_line_has_each_lines_kilometres_and_is_one_asset(railway):
    path = (
        railway.shapes("tunnels", [line((3200, 0), (4300, 0))], name=["Hill"]).set(route={"from": "A", "to": "D"}).run()
    )
    assert rows(path, "tunnels", "line", "from_km", "to_km") == [["100", 23.2, 24], ["200", 7, 6.7]]
    assert rows(path, "assets", "name", "line", "from_km", "to_km") == [["Hill", "100", 23.2, 24]]
    assert sorted(rows(path, "lines", "line", "length_m")) == [["100", 4000], ["200", 2000]]
    said = toras("check", railway.path).out
    assert "from km 20.000 to 24.000 of line 100, then from km 7.000 to 5.000 of line 200" in said
    assert toras("brief", railway.path, "-o", path.with_name("brief.html")).status == 0


def test_what_is_passed_twice_is_shown_once_and_counts_twice(railway):
    railway.shapes("tunnels", [line((1200, 0), (1600, 0))], name=["Hill"])
    once = gpd.read_file(railway.set(route={"from": "A", "to": "C"}).run(), layer="assets")
    path = railway.set(route={"from": "A", "via": ["C"], "to": "B"}).run()
    twice = gpd.read_file(path, layer="assets")
    assert twice["risk_fall"].tolist() == near([2 * once["risk_fall"][0]])
    assert (twice.geometry.x - X).tolist() == near([1400])
    assert rows(path, "tunnels", "from_km", "to_km") == [[21.2, 21.6]]
    assert rows(path, "stations", "name") == [["A"], ["B"], ["C"]]

    add_zones(path, [box(2100, -5, 2300, 5)])
    assert what_if(path).blocks["construction"].tolist() == near([0, 0, 0.2, 0.2, 0])
