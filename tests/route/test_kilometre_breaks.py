"""Kilometres that jump or repeat within a line, and posts that stray."""

import geopandas as gpd
import numpy as np
import pytest

from tests.studies import CRS, Study, line, near, point

NAN = np.nan
WEST = line((0, 0), (3000, 0))
EAST = line((3000, 0), (6000, 0))


def unplaced(result):
    return result.problems.query("kind == 'unplaced'")


@pytest.fixture(params=["tracks", "drawn backwards", "measures", "posts"])
def overlap(tmp_path, request):
    """At 3,000 m, km 13.0 becomes km 12.8."""
    study = Study(tmp_path)
    if request.param == "measures":
        vertices = "500000 5500000 10, 503000 5500000 13, 503000 5500000 12.8, 506000 5500000 15.8"
        return study.table("tracks", f'wkt\n"LINESTRING M ({vertices})"\n', crs=CRS)
    if request.param == "posts":
        study.shapes("tracks", [line((0, 0), (6000, 0))])
        return study.shapes("kilometre_posts", map(point, [0, 3000, 3000, 6000]), km=[10, 12.8, 13, 15.8])
    east = EAST if request.param == "tracks" else EAST.reverse()
    return study.shapes("tracks", [WEST, east], from_km=[10, 12.8], to_km=[13, 15.8])


def test_a_place_beyond_an_equation(overlap):
    blocks = overlap.table("tunnels", "from_km,to_km\n14.3,15.05\n").assess().blocks
    assert blocks["light"].tolist() == near([0, 0, 0, 0.5])
    assert blocks["to_km"].tolist() == near([11.5, 13, 14.3, 15.8])
    assert blocks["from_km"].tolist() == near([10, 11.5, 12.8, 14.3])


def test_a_range_across_it_has_the_repeated_metres_too(overlap):
    assert overlap.table("tunnels", "from_km,to_km\n12.25,13.55\n").prior("light") == near([0, 0.5, 0.5, 0])


def test_a_range_that_ends_at_it_keeps_to_its_side(overlap):
    overlap.table("gradients", "from_km,to_km,gradient_permille\n10,13,-9\n12.8,15.8,0\n")
    assert overlap.prior("steep_grade") == [1, 1, 0, 0]


def test_a_kilometre_that_occurs_twice_is_a_problem_and_unknown(overlap):
    overlap.table("level_crossings", "km\n12.9\n").table("signals", "km\n12.9\n11.5\n14.3\n")
    result = overlap.assess()
    assert result.blocks["length_m"].tolist() == near([1500, 3000, 1500])
    assert result.blocks["level_crossing"].tolist() == near([0, NAN, 0])
    assert unplaced(result)["layer"].tolist() == ["signals", "level_crossings"]
    assert unplaced(result)["reason"].str.contains("occurs twice").all()
    assert "level_crossings" not in gpd.list_layers(overlap.run(overlap.folder / "out"))["name"].tolist()


def test_a_length_or_a_position_settles_it(overlap):
    assert overlap.table("tunnels", "from_km,to_km\n12.15,12.9\n").prior("light") == near([0, NAN, NAN, 0])
    overlap.table("tunnels", "from_km,to_km,length_m\n12.15,12.9,750\n")
    assert overlap.prior("light") == near([0, 0.5, 0, 0])
    overlap.shapes("signals", [point(3100, 60)], km=[12.9])
    assert overlap.assess().blocks["length_m"].tolist() == near([3100, 2900])


@pytest.mark.parametrize("is_backwards", [False, True])
def test_an_overlength_is_told_from_the_posts_after_it(tmp_path, is_backwards):
    study = Study(tmp_path).shapes("stations", [point(0), point(6000)], name=["A", "B"])
    pieces = [line((0, 0), (3300, 0)), line((3300, 0), (6000, 0))]
    study.shapes("tracks", pieces, from_km=["10,0 + 0", "13,0 + 0"], to_km=["12,9 + 400", "15,7 + 0"])
    study.set(route={"from": "B", "to": "A"} if is_backwards else {})
    order = -1 if is_backwards else 1
    blocks = study.table("signals", 'km\n"11,5 + 0"\n"12,9 + 350"\n"14,0 + 0"\n').assess().blocks
    assert blocks["length_m"].tolist()[::order] == near([1500, 1750, 1050, 1700])
    assert blocks["signal_density"].tolist()[::order] == [0, 0, 1, 0]
    blocks = study.table("signals", 'km\n"13,2 + 50"\n').assess().blocks
    assert blocks["length_m"].tolist()[::order] == near([3550, 2450])


def test_kilometres_that_jump_on(tmp_path):
    study = Study(tmp_path).shapes("tracks", [WEST, EAST], line=[1, 1], from_km=[10, 20], to_km=[13, 23])
    result = study.table("tunnels", "from_km,to_km\n12.25,20.75\n").table("level_crossings", "km\n17\n").assess()
    assert result.blocks["light"].tolist() == near([0, 0.5, 0.5, 0])
    assert result.blocks["from_km"].tolist() == near([10, 11.5, 20, 21.5])
    assert "skip" in result.problems.query("layer == 'level_crossings'")["reason"].item()


@pytest.mark.parametrize("layer", ["kilometre_posts", "stations"])
@pytest.mark.parametrize(("stray", "km"), [(3, 31), (3, 1.3), (3, 11), (0, 100), (0, 1), (6, 61), (6, 6), (1, 17)])
def test_one_stray_post_is_reported_and_left_out(tmp_path, layer, stray, km):
    kilometres = [10, 11, 12, 13, 14, 15, 16]
    kilometres[stray] = km
    study = Study(tmp_path).shapes("tracks", [line((0, 0), (6000, 0))])
    study.shapes(layer, [point(1000 * n, 5) for n in range(7)], name=list("ABCDEFG"), km=kilometres)
    result = study.assess()
    along_km = result.blocks["length_m"].cumsum() / 1000
    assert result.blocks["to_km"].tolist() == near((10 + along_km).tolist())
    assert result.problems["name"].tolist() == [f"{'ABCDEFG'[stray]} (feature {stray + 1})"]


def test_posts_make_no_sections_and_overrule_stations(tmp_path):
    study = Study(tmp_path).shapes("tracks", [line((0, 0), (6000, 0))])
    study.shapes("kilometre_posts", [point(1000), point(5000)], km=[41, 37])
    result = study.shapes("stations", [point(0), point(6000)], name=["A", "B"], km=[0, 6]).assess()
    assert result.sections[["section", "from_km", "to_km"]].to_numpy().tolist() == [["A-B", 42, 36]]
    assert "disagrees with the posts'" in result.notes[0]


def test_kilometres_that_start_again_somewhere_between_two_stations_are_refused(tmp_path):
    study = Study(tmp_path).shapes("tracks", [line((0, 0), (6000, 0))])
    study.shapes("stations", map(point, [0, 2000, 4000, 6000]), name=list("ABCD"), km=[20, 22, 1, 3])
    assert "run backwards or stand still from B" in study.error()
    study.shapes("kilometre_posts", map(point, [0, 3000, 3000, 6000]), km=[20, 23, 0, 3])
    assert study.assess().blocks["to_km"].iloc[-1] == near(3)


def test_close_m_values_that_turn_about_at_a_joint(tmp_path):
    x = np.arange(0, 3001, 20)
    pieces = [(x, 10 + x / 1000), (3000 + x, 43 - x / 1000)]
    texts = [", ".join(f"{500_000 + m} 5500000 {km}" for m, km in zip(*piece, strict=True)) for piece in pieces]
    study = Study(tmp_path).table("tracks", "wkt\n" + "".join(f'"LINESTRING M ({text})"\n' for text in texts), crs=CRS)
    blocks = study.table("tunnels", "from_km,to_km\n40,40.75\n").assess().blocks
    assert sorted(blocks["from_km"].round(6)) in ([10, 11.5, 41.5, 43], [11.5, 13, 40, 41.5])
    assert blocks["light"].sum() == near(0.5)


def test_signal_density_is_unknown_where_an_unsettled_signal_may_stand(overlap):
    overlap.table("signals", "km,direction\n12,both\n12.9,rising\n13.8,both\n").set(network={})
    density = overlap.assess().blocks["signal_density"].tolist()
    assert density == near([0, NAN, 0, 0, 0, 0])


def test_a_range_that_may_pass_a_rings_end_is_in_doubt(tmp_path):
    turn = np.linspace(0, 2 * np.pi, 361)
    ring = line(*(2000 * np.column_stack([np.cos(turn), np.sin(turn)])).round(3))
    study = Study(tmp_path, network={}).shapes("tracks", [ring], from_km=[0], to_km=[12.566])
    problems = study.table("tunnels", "name,from_km,to_km\nSeam,12.2,0.3\nPlain,5,4\n").assess().problems
    assert problems["name"].tolist() == ["Seam (row 2)"]
    assert "the long way round" in problems["reason"][0]
