"""`[network]`: every line in both directions, with every metre of the tracks accounted for."""

import importlib

import numpy as np
import pytest

from tests.studies import Study, box, line, near, point, toras
from toras_geo import progress
from toras_geo.route import curvature_ahead

NAN = np.nan


def network(folder, *pieces, **columns):
    return Study(folder, network={}).shapes("tracks", pieces, **columns)


def metres_by_line(result, direction="rising"):
    blocks = result.blocks[result.blocks["direction"] == direction]
    return blocks.groupby("line", sort=False)["length_m"].sum().to_dict()


def way(result, name, direction, column):
    blocks = result.blocks
    return blocks[(blocks["line"] == name) & (blocks["direction"] == direction)][column].tolist()


@pytest.fixture
def fork(tmp_path):
    """Line 100 from km 10 to 16, and line 20 from its km 13."""
    pieces = [line((0, 0), (6000, 0)), line((3000, 0), (5400, 1800))]
    return network(tmp_path, *pieces, line=[100, 20], from_km=[10, 0], to_km=[16, 3])


def test_every_line_in_both_directions(fork):
    fork.table("tunnels", "line,from_km,to_km\n100,10,10.75\n20,1.5,3\n")
    fork.table("gradients", "line,from_km,to_km,gradient_permille\n100,10,13,-9\n")
    result = fork.assess()
    assert result.blocks["block"].tolist() == list(range(1, 13))
    assert list(metres_by_line(result).items()) == [("20", near(3000)), ("100", near(6000))]
    assert way(result, "100", "rising", "light") == near([0.5, 0, 0, 0])
    assert way(result, "100", "falling", "from_km") == near([16, 14.5, 13, 11.5])
    assert way(result, "100", "rising", "steep_grade") == [1, 1, 0, 0]
    assert way(result, "100", "falling", "steep_grade") == [0, 0, 0, 0]
    assert way(result, "20", "falling", "light") == [1, 0]
    assert "gradients: nothing of it was placed on 1 of 2 lines (20). Each counts as having none." in result.notes


def test_lines_chooses_some(fork):
    result = fork.set(network={"lines": [100.0]}).assess()
    assert set(result.blocks["line"]) == {"100"}
    assert "3.0 km are of lines that `lines` leaves out" in result.notes[0]
    assert "no line '10'. Did you mean '100'" in fork.set(network={"lines": [10]}).error()
    assert "not both" in fork.set(network={}, route={"from": [9, 49], "to": [9, 50]}).error()


def test_parallel_tracks_count_once_but_two_lines_side_by_side_do_not(tmp_path):
    pieces = [line((0, 0), (6000, 0)), line((6000, 4), (0, 4)), line((1000, 25), (2000, 25)), line((0, -8), (5000, -8))]
    result = network(tmp_path, *pieces, line=[1, 1, None, 2]).assess()
    assert metres_by_line(result) == metres_by_line(result, "falling") == near({"1": 6000, "2": 5000})
    assert "of 18.0 km drawn, 11.0 km are scored in each direction; 7.0 km are parallel" in result.notes[0]
    assert result.lines.set_index("line")["parallel_m"].to_dict() == near({"1": 7000, "2": 0})


ANGLE = np.linspace(0, 2 * np.pi, 121)
RING = np.column_stack([1000 * np.sin(ANGLE), 1000 - 1000 * np.cos(ANGLE)]).round(6)
RING_M = line(*RING).length


@pytest.mark.parametrize(
    ("pieces", "length_m"),
    [
        ([[(0, 0), (2000, 0)], [(2500, 0), (6000, 0)]], 5500),
        ([[(0, 0), (2000, 0)], [(2040, 0), (6000, 0)]], 6000),
        ([[(0, 0), (3500, 0)], [(2500, 0), (6000, 0)]], 6000),
        ([[(0, 0), (3500, 0)], [(2500, 3), (6000, 3)]], 6000),
        ([[(0, 0), (6000, 0)], [(0, 0), (6000, 0)]], 6000),
        ([[(0, 0), (6000, 0)], [(3000, 0), (5400, 1800)]], 9000),
        ([[(0, 0), (6000, 0)], [(3000, 0), (5000, 150)]], 6000 + np.hypot(2000, 150)),
        ([[(0, 0), (6000, 0)], [(3000, -2000), (3000, 2000)]], 10_000),
        ([[(0, 0), (6000, 0)], [(1000, 0), (3000, 1500), (5000, 0)]], 11_000),
        ([[(0, 0), (6000, 0), (6000, 4), (0, 4)]], 6004),
        ([[(0, 0), (6000, 0)], [(0, 4), (6000, 4)], [(3000, 0), (3060, 4)], [(4000, 4), (4060, 0)]], 6000),
        ([RING], RING_M),
        ([RING[:40], RING[39:90], RING[89:]], RING_M),
        ([RING, [(-3000, 0), (0, 0)]], RING_M + 3000),
    ],
    ids=[
        "gap",
        "small gap",
        "overlap",
        "overlap aside",
        "twice",
        "branch",
        "shallow branch",
        "cross",
        "bypass",
        "out and back",
        "crossovers",
        "ring",
        "ring in pieces",
        "lasso",
    ],
)
def test_a_line_is_scored_whole_however_it_is_drawn(tmp_path, pieces, length_m):
    result = network(tmp_path, *(line(*piece) for piece in pieces), line=[7] * len(pieces)).assess()
    assert metres_by_line(result) == metres_by_line(result, "falling") == near({"7": length_m}, 60)
    assert not result.sections.duplicated(["line", "direction", "section"]).any()
    assert result.problems.query("kind == 'unplaced'").empty


def test_a_ring_in_pieces_starts_at_its_lowest_kilometre(tmp_path):
    third_km = RING_M / 3000
    pieces = [line(*RING[40:81]), line(*RING[80:]), line(*RING[:41])]
    study = network(tmp_path, *pieces, line=[1] * 3, from_km=np.r_[1, 2, 0] * third_km, to_km=np.r_[2, 3, 1] * third_km)
    assert way(study.assess(), "1", "rising", "from_km") == near(np.linspace(0, 3 * third_km, 6)[:-1].tolist())


def test_each_direction_has_its_own_tracks_signals(tmp_path):
    study = network(tmp_path, line((0, 0), (6000, 0)), line((0, 4), (6000, 4)), line=[1, 1])
    signals = [point(1500, -2), point(3000, -2), point(2200, 6), point(3700, 6), point(4000, 6)]
    result = study.shapes("signals", signals, direction=["rising", "rising", "falling", "falling", "rising"]).assess()
    assert way(result, "1", "rising", "to_km") == near([1.5, 3, 6])
    assert way(result, "1", "falling", "to_km") == near([3.7, 2.2, 0])
    assert result.problems["name"].tolist() == ["feature 5"]

    result = study.shapes("signals", signals[:4]).assess()
    assert way(result, "1", "rising", "to_km") == near([1.5, 3, 6])
    assert way(result, "1", "falling", "to_km") == near([3.7, 2.2, 0])
    assert "assumed to take" in " ".join(result.notes)


def test_the_usual_track_is_followed_where_it_changes_sides(tmp_path):
    study = network(tmp_path, line((0, 0), (20_000, 0)), line((0, 4), (20_000, 4)), line=[1, 1])
    km = np.arange(1, 20, 2)
    side = np.where(km < 10, 0, 4)
    rising = [point(1000 * x, y) for x, y in zip(km, side, strict=True)]
    falling = [point(1000 * x + 500, 4 - y) for x, y in zip(km, side, strict=True)]
    wrong_road = [point(3600, 4), point(15_600, 0)]
    study.shapes(
        "signals", rising + falling + wrong_road, direction=["rising"] * 10 + ["falling"] * 10 + ["rising"] * 2
    )
    assert way(study.assess(), "1", "rising", "to_km") == near([*km, 20])


def test_a_branch_with_one_post_runs_the_way_that_meets_its_line(tmp_path):
    study = network(tmp_path, line((0, 0), (9000, 0)), line((4000, 0), (1600, 1800)), line=[1, 1])
    study.shapes("kilometre_posts", [point(0), point(9000), point(2400, 1200)], km=[10, 19, 16])
    assert study.assess().sections.query("direction == 'rising'")["to_km"].tolist() == near([19, 17])


def test_a_line_with_one_stray_signal_is_not_two_huge_blocks(tmp_path):
    study = network(tmp_path, line((0, 0), (61_000, 0))).shapes("signals", [point(1000)])
    assert way(study.assess(), "at 49.652N 9.423E", "rising", "signal_density") == near([1] + [NAN] * 40)


def test_a_platform_beside_the_far_track_serves_the_line(tmp_path):
    study = network(tmp_path, line((0, 0), (1500, 0)), line((100, 25), (1400, 25)), line=[1, 1])
    assert study.shapes("platforms", [box(300, 35, 600, 40)]).prior("platform") == near([0.2, 0.2])


def test_where_only_geometry_tells_a_feature_is_its_own_lines(tmp_path):
    study = network(tmp_path, line((0, 0), (3000, 0)), line((0, 12), (3000, 12)), line=[1, 2])
    study.shapes("tunnels", [line((0, 12), (750, 12))]).shapes("signals", [point(1500, -2)])
    result = study.shapes("level_crossings", [point(2000, 12)]).assess()
    assert (way(result, "1", "rising", "light"), way(result, "2", "rising", "light")) == ([0, 0], [0.5, 0])
    assert way(result, "2", "rising", "signal_density") == near([NAN, NAN])
    assert way(result, "1", "rising", "level_crossing") == way(result, "2", "rising", "level_crossing") == [0, 0.2]


def test_unnamed_tracks_are_cut_at_junctions_and_named_by_their_ends(tmp_path):
    study = network(tmp_path, line((0, 0), (6000, 0)), line((3000, 0), (5000, 150)), line((0, 4), (6000, 4)))
    study.shapes("stations", [point(0), point(3000), point(6000)], name=["Ash", "Birch", "Oak"])
    expected = {"Ash to Birch": 3000, "at 49.653N 9.055E": 2006, "Birch to Oak": 3000}
    assert metres_by_line(study.assess()) == near(expected, 60)
    assert list(metres_by_line(study.set(network={"lines": "Birch to Oak"}).assess())) == ["Birch to Oak"]


def test_an_unnamed_line_with_no_station_at_its_ends_goes_by_those_on_the_way(tmp_path):
    study = network(tmp_path, line((6000, 0), (0, 0)))
    study.shapes("stations", [point(4500), point(3000), point(1500)], name=["Oak", "Birch", "Ash"])
    assert metres_by_line(study.assess()) == near({"Ash to Oak": 6000})


def test_a_kilometre_without_a_line_counts_only_where_it_fits_one(fork):
    fork.shapes(
        "tracks", [line((0, 0), (6000, 0)), line((0, 900), (3000, 900))], line=[1, 2], from_km=[0, 0], to_km=[6, 3]
    )
    result = fork.table("tunnels", "from_km,to_km\n0,1\n4.5,6\n").assess()
    assert way(result, "1", "rising", "light") == near([NAN, 0, 0, 1])
    assert way(result, "2", "rising", "light") == near([NAN, 0])
    assert result.problems["reason"].str.contains("has no `line`").all()


def test_among_many_lines_such_a_register_is_refused(tmp_path):
    study = network(tmp_path, *(line((0, 99 * n), (900, 99 * n)) for n in range(21)), line=range(1, 22))
    assert 'add line = "..."' in study.table("tunnels", "from_km,to_km\n0,0.45\n").error()
    study.layers["tunnels"]["line"] = 2
    assert study.assess().blocks.query("light > 0")["line"].tolist() == ["2", "2"]


@pytest.mark.parametrize("step", ["network_lines.find_courses", "network_layers.locate_layer", "network.lay_out"])
def test_a_broken_line_is_a_problem_and_the_rest_is_scored(fork, monkeypatch, step):
    """Line 20 is the first, and each step is made to fail once."""
    module, name = f"toras_geo.measure.{step}".rsplit(".", 1)
    work = getattr(importlib.import_module(module), name)
    faults = [ValueError("no such place")]

    def failing_once(*arguments):
        if faults:
            raise faults.pop()
        return work(*arguments)

    monkeypatch.setattr(f"{module}.{name}", failing_once)
    fork.table("tunnels", "line,from_km,to_km\n100,10,11\n")
    result = fork.assess()
    assert list(metres_by_line(result)) == ["100"]
    assert result.problems[["line", "kind", "length_m"]].to_numpy().tolist() == [["20", "unplaced", 3000]]
    assert "3.0 km could not be scored" in result.notes[0]


def test_faults_in_one_lines_drawing_or_kilometres_spare_the_others(tmp_path):
    rows = [
        '1,0,0.717,"LINESTRING (9 50, 9.01 50)"',
        '2,0,1,"LINESTRING (9 50.1, 0 0, 9.01 50.1)"',
        '3,0,900,"LINESTRING (9 50.2, 9.01 50.2)"',
        '4,5,5,"LINESTRING (9 50.3, 9.05 50.3)"',
        '5,0,1,"POINT (9 50.4)"',
        '6,0,0.7,"LINESTRING (9 50.5, 9.01 50.5)"',
    ]
    result = Study(tmp_path, network={}).table("tracks", "line,from_km,to_km,wkt\n" + "\n".join(rows)).assess()
    assert list(metres_by_line(result)) == ["1", "3", "4", "6"]
    assert metres_by_line(result)["1"] == near(717, 1)
    assert set(result.problems["line"]) == {"2", "3", "4", "5"}


def test_a_line_of_a_few_centimetres_is_scored_with_its_curve_unknown(tmp_path):
    study = network(tmp_path, line((0, 0), (900, 0)), line((0, 99), (0.02, 99), (0.04, 99.01)), line=[1, 2])
    assert study.prior("curve") == near([0, 0, NAN, NAN])


@pytest.mark.parametrize("names", [{"line": [1] * 41}, {}], ids=["named", "unnamed"])
def test_short_pieces_that_stand_alone_are_scored(tmp_path, names):
    short = [line((200 * n, 500), (200 * n + 20 * np.cos(n), 500 + 20 * np.sin(n))) for n in range(40)]
    result = network(tmp_path, line((0, 0), (1000, 0)), *short, **names).assess()
    assert sum(metres_by_line(result).values()) == near(1000 + 40 * 20, 0.05)


def test_a_line_that_is_only_specks_is_a_problem(tmp_path):
    specks = [line((0, 900), (0.4, 900)), line((0.4, 900), (0.8, 900))]
    result = network(tmp_path, line((0, 0), (1000, 0)), *specks, line=[1, 2, 2]).assess()
    assert metres_by_line(result) == near({"1": 1000})
    assert result.problems[["line", "length_m"]].to_numpy().tolist() == [["2", 0.8]]


def test_alike_notes_are_one_with_a_count(tmp_path):
    study = network(tmp_path, *(line((0, 99 * n), (900, 99 * n)) for n in range(30)), line=range(1, 31))
    notes = study.shapes("signals", [point(400)]).assess().notes
    assert next(note for note in notes if "none faces the train" in note).endswith(
        "(On 29 of 30 lines: 2, 3, 4, 5 and 25 more.)"
    )
    assert len(notes) == 3


def test_rain_that_misses_a_line_is_unknown_there(fork):
    fork.shapes("tracks", [line((0, 0), (3000, 0)), line((0, 9000), (1500, 9000))], line=[1, 2])
    assert fork.grid("rainfall", [5, 5, 0], units="mm").prior("rain") == near([1, 1 / 3, 1 / 3, 1, NAN, NAN])
    assert "lies wholly off" in fork.grid("rainfall", [5], north=50_000, units="mm").error()


def test_the_day_and_the_time_are_said_to_be_assumed(fork):
    fork.table("construction_zones", "line,from_km,to_km,end_date\n100,10,11.5,2024-01-31\n20,0,1.5,2024-12-31\n")
    result = fork.table("tunnels", "from_km,to_km\n").set(trip={"date": "2024-06-01"}).assess()
    assert result.blocks.query("construction > 0")["line"].tolist() == ["20", "20"]
    assert "A network has no train. Zones count if they are in force on 2024-06-01" in " ".join(result.notes)
    result = fork.trip("2024-06-01", "00:10", "00:40").assess()
    assert set(result.blocks["light"]) == {1}
    assert "between 00:10 and 00:40 on 2024-06-01" in " ".join(result.notes)


def test_commands_that_follow_trains_say_how_to_use_a_network(fork, tmp_path):
    fork.table("timetable", "train,station,departure\n1,A,10:00\n1,B,10:05\n").set(timezone="UTC")
    days = ("--from-date", "2024-05-01", "--to-date", "2024-05-01")
    for command in (("timetable", *days), ("line-safety",), ("brief",)):
        done = toras(command[0], fork.path, *command[1:], "-o", tmp_path / "out.html")
        assert (done.status, "put [route] with `from` and `to`" in done.err) == (2, True), done.err


def test_long_work_reports_its_progress(fork):
    told = []
    with progress.reporting_to(lambda *report: told.append(report)):
        fork.assess()
    assert [done for words, done, count in told if (words, count) == ("Measuring lines", 2)] == [0, 1, 2]


def test_curves_that_another_process_fits_are_the_same(tmp_path, monkeypatch):
    study = network(tmp_path, line(*RING[:40] / 2), line(*RING[60:] * 2), line=[1, 2])
    fitted_here = study.prior("curve")
    assert (min(fitted_here), max(fitted_here) > 0.9) == (0, True)
    monkeypatch.setattr(curvature_ahead, "WORTH_A_PROCESS_M", 0)
    assert study.prior("curve") == fitted_here
