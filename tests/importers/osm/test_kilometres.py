"""Line numbers and kilometre posts."""

import pandas as pd
import pytest

from tests.importers.osm.extracts import post
from tests.studies import near
from toras_geo import assess
from toras_geo.importers.osm.positions import read_positions


@pytest.mark.parametrize(
    ("text", "km"),
    [
        ("12.3", [12.3]),
        (" 12,345", [12.345]),
        ("-0.4", [-0.4]),
        ("12.3+45", [12.345]),
        ("12,3 + 45", [12.345]),
        ("012+345", [12.345]),
        ("mi:10", [16.0934]),
        ("3.1; mi:1.5", [3.1, 2.414]),
        ("mi:10+20", []),
        ("pkm:9/15", []),
        ("12.3??", []),
        ("nan", []),
    ],
)
def test_the_forms_of_a_position(text, km):
    assert [position.km for position in read_positions({"railway:position": text})] == near(km)


def test_an_exact_position_replaces_only_its_own_rounding():
    tags = {"railway:position": "12.3;0.4", "railway:position:exact": "12.345", "railway:position:L5": "7"}
    assert {(each.line, each.km) for each in read_positions(tags)} == {("", 12.345), ("", 0.4), ("L5", 7)}


def posts_of(osm):
    return osm.layer("kilometre_posts").groupby("line")["km"].agg(list).to_dict()


def side_by_side(osm):
    """Line 1 has km 10 at the west end. Line 2, 10 m to the north, has km 54 there, and falls."""
    east = range(0, 4001, 500)
    for x in (0, 1000, 3000, 4000):
        osm.node(x, post(10 + x / 1000)).node((x, 10), post(54 - x / 1000))
    osm.way(*east, ref="1")
    osm.way(*[(x, 10) for x in east], ref="2")


@pytest.mark.parametrize(
    ("at", "tags", "added"),
    [
        ((2000, 4), post("52.0"), {"2": 52}),
        ((2000, 4), post("52.0;12.0"), {"1": 12, "2": 52}),
        (2000, post("52.0"), {"2": 52}),
        (2000, post("52.0", "railway:position:2"), {"2": 52}),
        (2000, {"railway:position:exact": "12.004"}, {"1": 12.004}),
        (1500, post("11.0+5"), {"1": 11.5}),
        (1500, post("11.5+12"), {"1": 11.512}),
        (1500, {"railway": "signal", "railway:position": "11.5"}, {}),
    ],
    ids=[
        "between",
        "two values",
        "on the wrong track",
        "named in the key",
        "any node",
        "hectometres",
        "metres",
        "rounded, near a milestone",
    ],
)
def test_a_post_goes_to_the_line_that_it_fits(osm, at, tags, added):
    side_by_side(osm)
    osm.node(at, tags).imported()
    expected = {"1": [10, 11, 13, 14], "2": [50, 51, 53, 54]}
    for line, km in added.items():
        expected[line].insert(2, km)
    assert posts_of(osm) == expected


def test_posts_that_cannot_be_used_are_counted(osm):
    side_by_side(osm)
    out = osm.node((2000, 4), post("77")).node(2500, post("twelve")).imported()
    assert "does not clearly belong to a line there: 1." in out
    assert "cannot be read: 1." in out
    assert len(osm.layer("kilometre_posts")) == 8


def test_a_tramways_posts_are_not_the_railways(osm):
    osm.node((1000, 20), post("3")).node((2000, 23), post("4"))
    osm.way(0, 3000, ref="1")
    osm.way((0, 20), (1000, 20), (3000, 20), railway="tram")
    assert "Too few kilometre posts are mapped" in osm.imported()
    assert "kilometre_posts" not in osm.settings()["layers"]


def test_one_post_does_not_calibrate_a_line(osm):
    side_by_side(osm)
    osm.node((500, 900), post("7.5")).way((0, 900), (500, 900), (2000, 900), ref="3")
    assert "counted and not the railway's: 3." in osm.imported()
    assert set(posts_of(osm)) == {"1", "2"}


def test_a_route_over_two_lines_has_the_kilometres_of_each(osm):
    osm.stops(Ash=0, Elm=4000).node(500, post("10.5")).node(2000, post("12.0;30.0"))
    osm.node(1500, post("11.5")).node(2500, post("29.5")).node(3500, post("28.5"))
    osm.way(0, 500, 1000, ref="1")
    osm.way(1000, 1100, service="crossover")
    osm.way(1100, 1500, 2000, ref="0;1")
    osm.way(4000, 3500, 2500, 2000, ref="2")
    osm.imported("Ash", "Elm")
    assert osm.layer("tracks")["line"].tolist() == ["1", "2"]
    lines = assess(osm.study).blocks.groupby("line")
    assert lines["from_km"].first().tolist() == near([10, 30], 0.002)
    assert lines["to_km"].last().tolist() == near([12, 28], 0.002)


def test_where_line_numbers_come_from(osm):
    def track(row, **tags):
        return osm.way((0, 100 * row), (1000, 100 * row), **tags)

    own = track(0, ref="10")
    by_tracks = track(1)
    by_railway = track(2)
    of_a_timetable = track(3)
    of_a_service = track(4)
    track(5, ref="70;60")
    track(6, ref="3", **{"railway:track_ref": "3"})
    osm.relation(own, by_tracks, route="tracks", ref="20")
    osm.relation(by_railway, route="railway", ref="30")
    osm.relation(own, by_tracks, of_a_timetable, route="railway", ref="401")
    osm.relation(of_a_service, route="train", ref="S 1")
    assert "1.0 km of track have several line numbers" in osm.imported()
    assert osm.layer("tracks")["line"].tolist() == ["10", "20", "30", "", "", "60", ""]


def test_unnumbered_track_takes_the_line_that_it_completes_or_runs_beside(osm):
    osm.way(0, 200, 800, 1000, ref="1")
    osm.way(1000, 1400, bridge="yes")
    osm.way(1400, 2000, 3000, ref="1")
    osm.way(200, (300, 5), (700, 5), 800)
    osm.way(2000, (3000, 400))
    osm.way((0, -20), (1000, -20))  # beside it, but not joined to it
    osm.imported()
    assert osm.layer("tracks")["line"].tolist() == ["1", "1", "1", "1", "", ""]


def test_cologne_has_the_kilometres_of_line_2630(cologne):
    blocks = cologne.assess().blocks
    assert set(blocks["line"]) == {"2630"}
    assert [blocks["from_km"].iloc[0], blocks["to_km"].iloc[-1]] == near([3.05, 25.8], 0.1)


@pytest.mark.parametrize("is_by_kilometre", [False, True], ids=["as published", "by kilometre alone"])
def test_the_national_register_puts_the_same_three_crossings_on_it(cologne, data, tmp_path, is_by_kilometre):
    mapped = cologne.prior("level_crossing")
    register = data / "germany/db_level_crossings.csv"
    if is_by_kilometre:
        rows = pd.read_csv(register, sep=";", dtype=str)
        register = tmp_path / "by_km.csv"
        rows[["STRECKE_NR", "KM_L"]].to_csv(register, sep=";", index=False)
    cologne.layers["level_crossings"] = register
    blocks = cologne.assess().blocks
    assert (blocks["level_crossing"] * blocks["length_m"]).sum() == near(3 * 300, 1)
    assert blocks["level_crossing"].tolist() == near(mapped, 0.05)
