"""A place is a line and a kilometre: routes over several lines, and registers of many."""

import numpy as np
import pytest
import shapely

from tests.studies import Study, line, near, point

NAN = np.nan
MAIN_WEST = line((0, 0), (3000, 0))
MAIN_EAST = line((3000, 0), (6000, 0))
BRANCH = line((3000, 0), (5400, 1800))  # 3 km


def places(blocks):
    return list(zip(blocks["line"], blocks["from_km"].round(3), blocks["to_km"].round(3), strict=True))


@pytest.fixture
def fork(tmp_path):
    """Line 100 runs from km 10 at Ash to km 16 at Oak. Line 200 leaves it at Birch, km 13, for Elm at its own km 3."""
    study = Study(tmp_path, route={"from": "Ash", "to": "Elm"})
    study.shapes("tracks", [MAIN_WEST, MAIN_EAST, BRANCH], line=[100, 100, 200], from_km=[10, 13, 0], to_km=[13, 16, 3])
    stations = [point(0), point(3000), point(6000), point(5400, 1800)]
    return study.shapes("stations", stations, name=["Ash", "Birch", "Oak", "Elm"])


@pytest.fixture
def one_line(tmp_path):
    return Study(tmp_path).shapes("tracks", [line((0, 0), (6000, 0))], line=[100], from_km=[10], to_km=[16])


def test_each_block_has_its_own_lines_kilometres(fork):
    result = fork.assess()
    assert places(result.blocks) == [("100", 10, 11.5), ("100", 11.5, 13), ("200", 0, 1.5), ("200", 1.5, 3)]
    assert result.sections["section"].tolist() == ["Ash-Birch", "Birch-Elm"]
    assert "line 100, km 10 to 13; then line 200, km 0 to 3" in " ".join(result.notes)


def test_kilometres_that_start_again_at_a_junction_are_not_mirrored(fork):
    fork.shapes("tracks", [MAIN_WEST, MAIN_EAST, BRANCH], from_km=[10, 13, 0], to_km=[13, 16, 3])
    fork.table("tunnels", "from_km,to_km\n10.0,10.75\n")
    blocks = fork.table("gradients", "from_km,to_km,gradient_permille\n10,13,-12\n0,3,-12\n").assess().blocks
    assert places(blocks) == [("", 10, 11.5), ("", 11.5, 13), ("", 0, 1.5), ("", 1.5, 3)]
    assert blocks["light"].tolist() == near([0.5, 0, 0, 0])
    assert blocks["steep_grade"].tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize("names", [{"line": [100, 200]}, {}], ids=["named", "unnamed"])
def test_directions_and_gradients_go_by_each_lines_own_kilometres(fork, names):
    fork.shapes("tracks", [MAIN_WEST, BRANCH.reverse()], from_km=[10, 40], to_km=[13, 43], **names)
    fork.table("gradients", "from_km,to_km,gradient_permille\n10,13,-12\n40,41.5,12\n41.5,43,-12\n")
    fork.table("signals", "km,direction\n11.5,rising\n12,falling\n42,rising\n41.5,falling\n")
    blocks = fork.assess().blocks
    assert blocks["from_km"].tolist() == near([10, 11.5, 43, 41.5])
    assert blocks["direction"].tolist() == ["rising", "rising", "falling", "falling"]
    assert blocks["steep_grade"].tolist() == [1, 1, 0, 1]


def test_a_block_ends_where_the_line_changes_but_its_signals_are_no_closer(fork):
    del fork.layers["stations"]
    fork.set(route={"from": [9.0, 49.652543], "to": [9.074835, 49.668709]})
    blocks = fork.table("signals", "line,km\n100,12.5\n200,1\n").assess().blocks
    assert blocks["length_m"].tolist() == near([2500, 500, 1000, 2000], 2)
    assert blocks["signal_density"].tolist() == [0, 0, 0, 0]
    assert blocks["section"].unique().tolist() == ["Start-Junction 100/200", "Junction 100/200-End"]


def test_a_line_without_any_signal_is_not_one_long_block(fork):
    assert fork.table("signals", "line,km\n100,11.5\n").prior("signal_density") == near([0, 0, NAN, NAN])


def test_stations_calibrate_each_line_on_its_own(fork):
    fork.shapes("tracks", [MAIN_WEST, MAIN_EAST, BRANCH], line=[100, 100, 200])
    stations = [point(0), point(3000), point(3000), point(5400, 1800)]
    fork.shapes(
        "stations", stations, name=["Ash", "Birch", "Birch", "Elm"], line=[100, 100, 200, 200], km=[20, 23, 9, 6]
    )
    assert places(fork.assess().blocks) == [("100", 20, 21.5), ("100", 21.5, 23), ("200", 9, 7.5), ("200", 7.5, 6)]


def test_a_line_is_calibrated_by_its_posts_beyond_the_route(fork):
    fork.shapes("tracks", [MAIN_WEST, MAIN_EAST, BRANCH], line=[100, 100, 200])
    fork.shapes("kilometre_posts", [point(4000), point(5000)], line=[100, 100], km=[46, 45])
    assert places(fork.assess().blocks)[:2] == [("100", 50, 48.5), ("100", 48.5, 47)]


def test_stations_that_count_on_across_lines_are_one_run(fork):
    fork.shapes("tracks", [MAIN_WEST, MAIN_EAST, BRANCH], line=[100, 100, 200])
    fork.shapes("stations", [point(0), point(5400, 1800)], name=["Ash", "Elm"], km=[50, 56])
    assert places(fork.assess().blocks)[1:3] == [("100", 51.5, 53), ("200", 53, 54.5)]


def test_a_piece_drawn_against_its_kilometres_is_turned_by_its_neighbour_off_the_route(fork):
    pieces = [MAIN_WEST.reverse(), MAIN_EAST, BRANCH]
    fork.shapes("tracks", pieces, line=[100, 100, 200], from_km=[10, 13, 0], to_km=[13, 16, 3])
    assert places(fork.assess().blocks)[0] == ("100", 10, 11.5)


def test_a_route_keeps_to_its_line_where_two_share_the_way(fork):
    pieces = [line((1000, 0), (2000, 0)), line((0, 0), (1000, 0), (2000, 0), (6000, 0))]
    fork.shapes("tracks", pieces, line=[300, 100], from_km=[70, 10], to_km=[71, 16])
    assert set(fork.set(route={"from": "Ash", "to": "Oak"}).assess().blocks["line"]) == {"100"}


@pytest.mark.parametrize("cell", ["100", "100.0", "0100", '" 100 "', "100;200", "100/300", '"100,100"', "Line 100"])
@pytest.mark.parametrize("heading", ["line", "code_ligne", "Code ligne", "STRECKE_NR", "ELR"])
def test_a_row_of_another_line_is_not_ours_though_its_kilometre_fits(one_line, heading, cell):
    result = one_line.table("tunnels", f"{heading},from_km,to_km\n{cell},10,10.75\n200,13,14.5\n").assess()
    assert result.blocks["light"].tolist() == near([0.5, 0, 0, 0])
    assert result.problems[["kind", "reason"]].to_numpy().tolist() == [["off_route", "it is on line 200"]]


@pytest.mark.parametrize("name", ["2630", "2.630"])
@pytest.mark.parametrize("cell", ["2630", "2,630", "2.630", "2'630", "2 630"])
def test_a_line_as_a_spreadsheet_writes_it_is_known_by_the_tracks(tmp_path, name, cell):
    pieces = [line((0, 0), (3000, 0)), line((0, 900), (1500, 900))]
    study = Study(tmp_path, network={"lines": [name]})
    study.shapes("tracks", pieces, line=[name, "200"], from_km=[10, 10], to_km=[13, 11.5])
    blocks = study.table("tunnels", f'line,from_km,to_km\n"{cell}",10,10.75\n200,11,11.3\n').assess().blocks
    assert blocks["light"].tolist() == near([0.5, 0, 0, 0.5])


def test_nor_though_it_lies_beside_the_track(one_line):
    one_line.shapes("tunnels", [line((0, 0), (750, 0)), line((3000, 10), (4500, 10))], line=["100", "200"])
    one_line.shapes("level_crossings", [point(2000, 12)], line=[200])
    blocks = one_line.assess().blocks
    assert blocks["light"].tolist() == near([0.5, 0, 0, 0])
    assert blocks["level_crossing"].tolist() == [0, 0, 0, 0]


def test_a_feature_counts_only_where_the_route_is_on_its_line(fork):
    fork.table("tunnels", "line,from_km,to_km\n100,12.25,14\n200,10,11\n")
    assert fork.prior("light") == near([0, 0.5, 0, 0])
    fork.shapes("tunnels", [line((2250, 0), (4000, 0))], line=[100])
    assert fork.prior("light") == near([0, 0.5, 0, 0])


def test_a_register_of_other_lines_says_none_here_and_says_so(one_line):
    result = one_line.table("tunnels", "line,from_km,to_km\n200,13,14.5\n300,50,51\n").assess()
    assert result.blocks["light"].tolist() == [0, 0, 0, 0]
    assert "the lines 200, 300, and the tracks 100, so none of them counts" in " ".join(result.notes)


def test_a_line_under_another_name_is_not_dropped(one_line):
    result = one_line.table("tunnels", "line,from_km,to_km\nCoast line,10,10.75\n").assess()
    assert result.blocks["light"].tolist() == near([0.5, 0, 0, 0])
    assert "under another name" in " ".join(result.notes)


@pytest.mark.parametrize("remedy", ["where", "line"])
def test_several_lines_on_tracks_that_name_none_are_unknown_until_a_key_settles_it(one_line, remedy):
    one_line.shapes("tracks", [line((0, 0), (6000, 0))], from_km=[10], to_km=[16])
    result = one_line.table("tunnels", "code_ligne,from_km,to_km\n100,10,10.75\n200,13,14.5\n").assess()
    assert result.blocks["light"].tolist() == near([NAN, 0, NAN, 0])
    assert 'where = { line = "100" }' in result.notes[0]
    if remedy == "where":
        one_line.layers["tunnels"]["where"] = {"line": "100"}
    else:
        one_line.layers["tracks"]["line"] = 100
    assert one_line.prior("light") == near([0.5, 0, 0, 0])


def test_a_column_called_line_can_be_set_aside(one_line):
    one_line.table("tunnels", "line,from_km,to_km\n1,10,10.75\n2,13,14.5\n", columns={"line": ""})
    assert one_line.prior("light") == near([0.5, 0, 1, 0])


def test_a_kilometre_that_two_lines_of_the_route_have_is_not_guessed(fork):
    fork.shapes("tracks", [MAIN_WEST, BRANCH], line=[100, 200], from_km=[0, 2], to_km=[3, 5])
    result = fork.table("tunnels", "from_km,to_km\n0,0.75\n2.2,2.8\n").assess()
    assert result.blocks["light"].tolist() == near([0.5, NAN, NAN, 0])
    assert "occurs twice" in result.problems.query("layer == 'tunnels' and kind == 'unplaced'")["reason"].item()


def test_a_row_on_no_line_does_not_go_by_its_kilometre(one_line):
    result = one_line.table("stations", "name,ligne,pk\nAsh,100,10\nAbroad,0,12\nElm,200,3\n").assess()
    assert result.sections["section"].tolist() == ["Ash-End"]
    assert "no `line`" in result.problems.query("kind == 'unplaced'")["reason"].item()


def test_counted_kilometres_are_probably_not_the_registers(one_line):
    one_line.table("tunnels", "from_km,to_km\n10,10.75\n")
    assert not [note for note in one_line.assess().notes if "counted" in note]
    one_line.shapes("tracks", [line((0, 0), (16000, 0))])
    assert "probably not the same kilometres" in " ".join(one_line.assess().notes)
    one_line.shapes("tunnels", [line((0, 0), (750, 0))])
    assert not [note for note in one_line.assess().notes if "counted" in note]


def test_a_piece_without_a_line_that_carries_it_on_is_part_of_it(one_line):
    pieces = [line((0, 0), (2000, 0)), line((2000, 0), (4000, 0)), line((4000, 0), (6000, 0))]
    one_line.shapes("tracks", pieces, line=["1", None, "1"], from_km=[10, 12, 14], to_km=[12, 14, 16])
    result = one_line.table("tunnels", "line,from_km,to_km\n1,12.25,13.75\n").assess()
    assert result.blocks["light"].tolist() == near([0, 0.5, 0.5, 0])
    assert "had no `line`" in result.notes[0]


@pytest.mark.parametrize("second", [line((3020, 0), (6000, 0)), line((6000, 0), (3000, 0))], ids=["gap", "backwards"])
def test_the_parts_of_one_row_share_its_kilometres(one_line, second):
    one_line.shapes("tracks", [shapely.MultiLineString([second, line((0, 0), (3000, 0))])], from_km=[10], to_km=[16])
    blocks = one_line.table("tunnels", "from_km,to_km\n10,10.75\n").assess().blocks
    assert blocks["light"].tolist() == near([0.5, 0, 0, 0], 0.01)


def test_a_post_or_a_junction_station_does_not_lend_its_kilometre_to_another_line(fork):
    fork.shapes("tracks", [MAIN_WEST, MAIN_EAST, BRANCH], line=[100, 100, 200])
    stations = [point(0), point(3000), point(5400, 1800)]
    fork.shapes("stations", stations, name=["Ash", "Birch", "Elm"], km=[10, 13, 0])
    assert places(fork.assess().blocks)[1:] == [("100", 11.5, 13), ("200", 3, 1.5), ("200", 1.5, 0)]

    fork.shapes("tracks", [line((0, 0), (3000, 0)), line((0, 60), (3000, 60))], line=[1, 2]).set(route={}, network={})
    del fork.layers["stations"]
    fork.shapes("kilometre_posts", [point(x, y) for y in (3, 57) for x in (0, 1000, 3000)], km=[10, 11, 13, 0, 1, 3])
    assert fork.assess().sections["from_km"].tolist() == near([10, 13, 0, 3])


@pytest.mark.parametrize("hook", [[(3010, 0), (3000, 0)], [(3000, 0)]], ids=["hooked", "plain"])
def test_a_gap_in_a_line_is_bridged_where_its_kilometres_meet(fork, hook):
    pieces = [line((0, 0), *hook), line((3150, 0), (6000, 0)), line((3000, 0.5), (5400, 1800))]
    fork.shapes("tracks", pieces, line=[100, 100, 200], from_km=[10, 13, 0], to_km=[13, 16, 3])
    blocks = fork.set(route={"from": "Ash", "to": "Oak"}).assess().blocks
    assert (blocks["length_m"].sum(), set(blocks["line"])) == (near(6000, 0.01), {"100"})


def test_a_branch_that_stops_short_of_its_line_is_joined_with_a_note(fork):
    pieces = [line((0, 0), (6000, 0)), line((3000, 20), (4000, 100), (5400, 1800))]
    result = fork.shapes("tracks", pieces, line=[100, 200], from_km=[10, 0], to_km=[16, 3.2]).assess()
    assert result.blocks["line"].unique().tolist() == ["100", "200"]
    assert result.blocks["to_km"].iloc[-1] == near(3.2)
    assert "its lines do not touch" in " ".join(result.notes)


@pytest.mark.parametrize("ends", [("Ash", "Elm"), ("Elm", "Ash")])
def test_the_assumed_track_has_the_hazards_of_the_line_beside_it(fork, ends):
    pieces = [line((0, 0), (6000, 0)), line((3000, 29), (4000, 100), (5400, 1800))]
    fork.shapes("tracks", pieces, line=[100, 200], from_km=[10, 0], to_km=[16, 3.2])
    fork.shapes("tunnels", [line((2690, 0), (2990, 0))], line=[100]).table("level_crossings", "line,km\n100,12.7\n")
    fork.shapes("signals", [point(1000), point(2950)])
    blocks = fork.set(route={"from": ends[0], "to": ends[1]}).assess().blocks
    assert blocks["to_km"].round(2).isin([11, 12.95]).sum() == 2
    assert (blocks[["light", "level_crossing"]].T @ blocks["length_m"]).tolist() == near([300, 300], 2)
    assert blocks[["from_km", "to_km"]].min(axis=None) == near(0)


@pytest.mark.parametrize("ends", [("Ash", "Oak"), ("Oak", "Ash")])
@pytest.mark.parametrize("oak_x", [3700, 6000])
def test_a_gap_that_a_route_bridges_is_noted(fork, ends, oak_x):
    fork.shapes("stations", [point(0), point(oak_x)], name=["Ash", "Oak"])
    fork.shapes("tracks", [MAIN_WEST, line((3280, 0), (6000, 0))], line=[100, 100], from_km=[10, 13], to_km=[13, 16])
    notes = fork.set(route={"from": ends[0], "to": ends[1]}).assess().notes
    assert "assumed to run straight on: 280 m at km 13.000 of line 100" in " ".join(notes)


@pytest.mark.parametrize(("start_y", "said"), [(3, "narrowest gap is 3 m"), (-900, "only cross")])
def test_a_refusal_says_where_two_lines_come_nearest(fork, start_y, said):
    fork.shapes("tracks", [line((0, 0), (6000, 0)), line((5400, start_y), (5400, 1800))], line=[100, 200])
    assert said in fork.error()


def test_a_route_from_such_a_branchs_end_keeps_to_drawn_track(fork):
    pieces = [line((0, 0), (6000, 0)), line((3000, 20), (4000, 100), (5400, 1800))]
    fork.shapes("tracks", pieces, line=[100, 200], from_km=[10, 0], to_km=[16, 3.2])
    fork.shapes("stations", [point(2950, 30), point(5400, 1800)], name=["Ash", "Elm"])
    result = fork.assess()
    assert result.blocks["length_m"].sum() == near(pieces[1].length, 0.01)
    assert "do not touch" not in " ".join(result.notes)


def test_a_train_changes_line_at_a_terminus_whose_lines_do_not_touch(fork):
    pieces = [line((0, 0), (3000, 0)), line((3000, 60), (2000, 60), (0, 1560))]
    fork.shapes("tracks", pieces, line=[100, 200], from_km=[10, 0], to_km=[13, 3.5])
    fork.shapes("stations", [point(0), point(3000, 30), point(0, 1560)], name=["Ash", "Birch", "Elm"])
    result = fork.set(route={"from": "Ash", "via": "Birch", "to": "Elm"}).assess()
    assert result.sections[["from_km", "to_km"]].to_numpy().ravel().tolist() == near([10, 13, 0, 3.5], 0.01)
    assert "reverses at km 13.000 of line 100" in result.notes[0]


def test_a_long_way_round_is_pointed_out(fork):
    fork.shapes("tracks", [line((0, 0), (0, -9000), (5400, -9000), (5400, 1800)), line((0, 900), (900, 900))])
    assert "look for a gap in the tracks" in fork.assess().notes[0]


def test_what_a_route_assumes_of_a_register_is_said(fork):
    notes = fork.table("tunnels", "line,from_km,to_km\n100,10,11\n").assess().notes
    assert "tunnels: it has no row for line 200, which counts as having none." in notes
    notes = fork.table("tunnels", "from_km,to_km\n10,11\n").set(route={"from": "Ash", "to": "Oak"}).assess().notes
    assert "it has kilometres but no `line`" in notes[0]
    notes = fork.shapes("level_crossings", [point(500), point(1000)], km=[15.5, 15]).assess().notes
    assert "2 of 2 features lie over 500 m from their kilometre" in " ".join(notes)
