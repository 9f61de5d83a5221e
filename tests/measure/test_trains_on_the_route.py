"""Which way a timetable's train takes, and which other trains are on its track."""

import numpy as np
import pytest

from tests.feeds import AHEAD, DAY, MAIN, STOPPING, WHOLE, Feed, Scored, bow, season
from tests.studies import line, near, point, toras

TO_ELM = "Ash 10:00, Birch 10:03, Cedar 10:06, Elm 10:09"


@pytest.fixture
def feed(tmp_path):
    return Feed(tmp_path / "study").of("101")


@pytest.fixture
def branch(feed):
    return feed.shape("branch", ["Ash", "Birch", "Cedar", "Elm"])


@pytest.fixture
def hill(feed):
    feed.stop("Upland", 4500, 2500).shape("hill", bow(0, 9000, 2500)).shape("direct", ["Ash", "Dale"])
    feed.train("101", "Ash 10:00, Dale 10:06", "direct")
    return feed.set(route={"from": "Ash", "to": "Dale"})


@pytest.fixture
def reversing(feed):
    feed.stop("Fir", 600, 1800).shape("y", ["Ash", "Birch", "Cedar", "Birch", (600, 1800)])
    return feed.train("101", "Ash 10:00, Birch 10:03, Cedar 10:06-10:12, Birch 10:15, Fir 10:18", "y")


def test_a_branch_train_is_scored_on_its_own_shape(branch):
    scored = Scored(branch.train("99", AHEAD).train("101", TO_ELM, "branch"))
    assert (scored.km, scored.times, scored.sections[-1]) == (8, "10:00 to 10:09", "Cedar-Elm")
    assert scored.short_m == near(6000, 5)
    assert scored.notes == ""


def test_the_briefing_and_the_season_follow_the_trains_shape(branch):
    branch.train("99", AHEAD).train("101", TO_ELM, "branch")
    passages, _ = season(branch)
    assert passages.query("train == '101'")["headway"].round(3).tolist() == Scored(branch).headway
    assert toras("brief", branch.of("99").path, "--train", "101", "-o", branch.folder / "b.html").status == 0
    assert "Elm" in (branch.folder / "b.html").read_text()
    assert "Cedar-Dale" in season(branch)[1]["section"].tolist()


@pytest.mark.parametrize("points", [MAIN, MAIN[::-1]], ids=["forwards", "backwards"])
def test_a_train_that_uses_a_part_of_its_shape(feed, points):
    scored = Scored(feed.shape("own", points).train("101", "Birch 10:03, Dale 10:09", "own"))
    assert (scored.km, scored.sections, scored.times) == (6, ["Birch-Dale"], "10:03 to 10:09")


def test_a_train_with_no_shape_borrows_one_and_where_overrules_it(branch):
    branch.train("99", AHEAD).train("7", "Ash 07:00, Elm 07:09", "branch").train("101", TO_ELM, "")
    scored = Scored(branch)
    assert scored.km == 8
    assert "has no shape" in scored.notes
    branch.layers["tracks"] = {"path": "feed", "where": {"shape_id": "main"}}
    assert Scored(branch).km == 9


def test_a_train_round_a_loop(feed):
    feed.stop("Top", 3000, 3000).stop("Left", 0, 3000).shape("loop", ["Ash", "Birch", (3000, 3000), (0, 3000), "Ash"])
    feed.train("101", "Ash 10:00, Birch 10:03, Top 10:06, Left 10:09, Ash 10:12", "loop")
    scored = Scored(feed.train("99", "Ash 09:55, Birch 09:58, Top 10:01, Left 10:04, Ash 10:07", "loop"))
    assert (scored.km, scored.times, set(scored.headway)) == (12, "10:00 to 10:12", {1})


@pytest.mark.parametrize("calls", ["Ash 09:57, Upland 10:00, Dale 10:04", "Ash 09:57, Dale 10:04"])
def test_an_express_keeps_to_its_own_line_between_the_same_stations(hill, calls):
    scored = Scored(hill.train("201", calls, "hill"))
    assert (scored.km, scored.sections, scored.short_m) == (9, ["Ash-Dale"], 0)
    assert scored.account.describe_counts() == "2 trips: 1 used, 1 between its stations by another line"
    assert Scored(hill.of("201")).km == near(10.5, 0.05)
    assert Scored(hill.set(trip={"train": "101", "date": DAY}, rules={"headway_min": 60})).short_m == 0


def test_with_no_shape_a_call_far_from_the_route_shows_another_line(hill):
    scored = Scored(hill.train("201", "Ash 09:57, Upland 10:00, Dale 10:04", ""))
    assert scored.short_m == 0
    assert "taken to use another line between the route's stations: 201" in scored.notes


def test_on_other_tracks_via_is_the_remedy_for_a_train_on_another_line(hill):
    hill.shapes("tracks", [line((0, 0), (9000, 0)), line(*bow(0, 9000, 2500))])
    hill.train("201", "Ash 09:57, Upland 10:00, Dale 10:04", "hill").of("201")
    assert "with `via` if need be: Ash, Upland, Dale" in hill.error()
    scored = Scored(hill.set(route={"from": "Ash", "via": "Upland", "to": "Dale"}))
    assert (scored.km, scored.times) == (near(10.5, 0.05), "09:57 to 10:04")


def test_on_other_tracks_via_follows_a_reversal(feed):
    feed.stop("Fir", 0, 900).train("101", "Ash 10:00, Birch 10:03, Cedar 10:06-10:12, Birch 10:15, Fir 10:18", "")
    feed.shapes("tracks", [line((0, 0), (3000, 0)), line((3000, 0), (6000, 0)), line((3000, 0), (0, 900))])
    scored = Scored(feed.set(route={"from": "Ash", "via": "Cedar", "to": "Fir"}))
    assert (scored.times, scored.short_m, len(scored.sections)) == ("10:00 to 10:18", 0, 4)


def test_a_trip_off_the_route_and_back_is_told(feed):
    feed.stop("Oak", 3000, 3000).train("101", "Ash 10:00, Birch 10:03, Oak 10:06, Birch 10:09, Dale 10:15", "")
    assert "leaves the route for Oak" in Scored(feed.shapes("tracks", [line((0, 0), (9000, 0))])).notes


def test_a_train_counts_only_where_its_shape_shares_the_track(feed):
    """It takes a loop line from km 2 to km 7, and passes no station but the ends."""
    feed.shape("round", ["Ash", *bow(2000, 7000, 2000), "Dale"])
    scored = Scored(feed.train("101", STOPPING).train("201", "Ash 09:55, Dale 10:04", "round"))
    assert scored.short_m == near(4000, 120)


def test_a_train_that_calls_nowhere_on_the_route_counts_by_its_shape(feed):
    feed.stop("West", 1000, 4000).stop("East", 8000, 4000)
    feed.shape("through", [(1000, 4000), (1000, 0), (8000, 0), (8000, 4000)])
    scored = Scored(feed.train("101", STOPPING).train("201", "West 09:52, East 10:07", "through"))
    assert scored.short_m == near(7000, 120)


def test_shapes_too_rough_to_match_the_tracks_lose_no_train(feed):
    feed.shapes("tracks", [line(*bow(0, 9000, 600))]).shape("rough", ["Ash", (4000, -300), "Dale"])
    scored = Scored(feed.train("101", "Ash 10:00, Dale 10:09").train("99", "Ash 09:55, Dale 10:04", "rough"))
    assert set(scored.headway) == {1}


def test_an_express_drawn_from_stop_to_stop_is_still_on_the_line(feed):
    feed.stop("Bend", 3000, 900).shape("slow", ["Ash", (3000, 900), "Cedar"]).shape("fast", ["Ash", "Cedar"])
    feed.train("101", "Ash 10:00, Bend 10:03, Cedar 10:06", "slow").train("99", "Ash 09:55, Cedar 10:00", "fast")
    assert set(Scored(feed).headway) == {1}


@pytest.mark.parametrize("shape", ["other", ""])
def test_a_neighbouring_line_gives_no_headway_and_no_sections(feed, shape):
    places = {"North": (1000, 3000), "Oak": (2200, 200), "Fir": (3800, -200), "South": (5000, -3000)}
    for name, xy in places.items():
        feed.stop(name, *xy)
    feed.shape("other", places.values()).train("201", "North 09:55, Oak 10:00, Fir 10:02, South 10:07", shape)
    scored = Scored(feed.train("101", STOPPING).set(route={"from": "Ash", "to": "Cedar"}))
    assert (scored.sections, scored.short_m, scored.notes) == (WHOLE[:2], 0, "")


def test_a_train_is_followed_through_its_reversal(reversing):
    reversing.train("99", "Ash 09:55, Birch 09:58, Cedar 10:01-10:07, Birch 10:10, Fir 10:13", "y")
    scored = Scored(reversing.shapes("level_crossings", [point(4000)]))
    assert scored.sections == ["Ash-Birch", "Birch-Cedar", "Cedar-Birch", "Birch-Fir"]
    assert (scored.times, set(scored.headway)) == ("10:00 to 10:18", {1})
    crossed = scored.blocks[scored.blocks["level_crossing"] > 0]
    assert crossed["from_km"].tolist() == near([3, 7.5], 1e-3)
    assert crossed["level_crossing"].tolist() == near([0.2, 0.2], 1e-3)
    assert "no stop matches" not in scored.notes
    passages, _ = season(reversing)
    assert passages.groupby("train").size().tolist() == [len(scored.blocks)] * 2


def test_a_train_the_other_way_is_ahead_after_the_reversal(reversing):
    scored = Scored(reversing.train("50", "Dale 10:04, Cedar 10:07, Birch 10:10, Ash 10:13"))
    assert scored.blocks.groupby("section", sort=False)["headway"].max().tolist() == near([0, 0, 1, 0])


@pytest.mark.parametrize("route", [{}, {"from": "A", "via": "C", "to": "A"}])
def test_a_tables_train_is_followed_out_and_back(study, route):
    rows = "1,A,10:00\n1,B,10:03\n1,C,10:06\n1,B,10:15\n1,A,10:18\n2,C,10:04\n2,B,10:10\n2,A,10:13\n"
    study.table("timetable", "train,station,departure\n" + rows)
    scored = Scored(study.set(timezone="UTC", route=route, trip={"train": "1", "date": DAY}))
    assert (scored.km, scored.times, scored.sections[-1]) == (8, "10:00 to 10:18", "B-A")
    assert scored.blocks.groupby("section", sort=False)["headway"].max().tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(("number", "more"), [("101", {}), ("", {"block_id": "b"}), ("", {"trip_headsign": "8601"})])
def test_consecutive_trips_are_one_train(feed, number, more):
    feed.train(number, "Birch 10:04, Cedar 10:07, Dale 10:10", **more).train(number, "Ash 10:00, Birch 10:03", **more)
    scored = Scored(feed.of(number or "t1"))
    assert (scored.km, scored.times, scored.short_m, scored.notes) == (9, "10:00 to 10:10", 0, "")
    passages, blocks = season(feed)
    assert passages["trip"].unique().tolist() == ["t1 + t0"]
    assert blocks["trains_a_day"].max() == 1


def test_consecutive_trips_with_their_own_shapes_and_days(feed):
    feed.service("W", "1111100").shape("spur", ["Cedar", "Elm"]).train("101", "Ash 10:00, Cedar 10:06")
    feed.train("101", "Cedar 10:08, Elm 10:11", "spur", service="W")
    assert (Scored(feed).km, Scored(feed).times) == (8, "10:00 to 10:11")
    assert Scored(feed.of("101", "2024-05-04")).km == 6


def test_a_shuttles_trips_are_not_joined_and_each_id_can_be_scored(feed):
    feed.train("101", "Ash 10:00, Dale 10:09").train("101", "Dale 10:15, Ash 10:24")
    assert "Give one's id: t0, t1" in feed.error()
    assert Scored(feed.of("t1")).times == "10:15 to 10:24"


@pytest.mark.parametrize(
    "portion",
    [
        "Ash 10:00, Birch 10:03, Cedar 10:06-10:13, Elm 10:16",
        "Ash 10:00, Birch 10:03, Cedar 10:08-10:13, Elm 10:16",
        "Ash 09:58, Birch 10:03, Cedar 10:06-10:13, Elm 10:16",
    ],
)
def test_coupled_portions_are_one_train(branch, portion):
    branch.train("101", "Ash 10:00, Birch 10:03, Cedar 10:06-10:10, Dale 10:13").train("201", portion, "branch")
    branch.set(route={"from": "Ash", "to": "Cedar"})
    assert Scored(branch).short_m == Scored(branch.of("201")).short_m == 0
    assert season(branch)[1].query("direction == 'rising'")["trains_a_day"].unique().tolist() == [1]
    branch.train("99", AHEAD)
    assert set(Scored(branch).headway) == set(Scored(branch.of("101")).headway) == {1}


def test_portions_that_divide_follow_one_another_from_there(feed):
    feed.train("101", "Ash 10:00, Birch 10:03, Cedar 10:06-10:12, Dale 10:15")
    feed.train("201", "Ash 10:00, Birch 10:03, Cedar 10:06-10:08, Dale 10:11")
    assert Scored(feed).short_m == near(3000, 1)
    assert Scored(feed.of("201")).short_m == 0
    assert season(feed)[1].query("direction == 'rising'").groupby("section")["trains_a_day"].max().tolist() == [1, 1, 2]


def test_two_trains_that_only_leave_together_are_two(feed):
    scored = Scored(feed.train("101", STOPPING).train("99", "Ash 10:00, Birch 10:02, Cedar 10:04, Dale 10:06"))
    assert set(scored.headway) == {1}


def test_duplicate_trips_are_one_train(feed):
    scored = Scored(feed.train("101", STOPPING).train("101", STOPPING).train("5101", STOPPING))
    assert (scored.short_m, scored.account.left_out) == (0, {"listed twice or coupled": 2})
    assert season(feed)[1]["trains_a_day"].max() == 1


def test_a_duplicate_that_is_listed_under_the_day_before(feed):
    feed.train("101", "Ash 00:10, Dale 00:19").train("102", "Ash 24:10, Dale 24:19")
    assert Scored(feed).short_m == Scored(feed.of("102")).short_m == 0
    assert season(feed)[1]["trains_a_day"].max() == 1


def test_past_the_feeds_end_date_headway_is_unknown(feed):
    feed.service("short", end="20240608").add("feed_info", feed_start_date="20240101", feed_end_date="20240608")
    feed.train("101", STOPPING).train("99", AHEAD, service="short")
    assert set(Scored(feed).headway) == {1}
    scored = Scored(feed.of("101", "2024-07-01"))
    assert np.isnan(scored.headway).all()
    assert "until 2024-06-08" in scored.notes
    assert season(feed, "2024-06-08", "2024-06-09")[0]["date"].nunique() == 1
    done = toras(
        "timetable", feed.path, "--from-date", "2024-07-01", "--to-date", "2024-07-01", "-o", feed.folder / "o"
    )
    assert "complete only from 2024-01-01 until 2024-06-08" in done.err


@pytest.mark.parametrize(
    ("arrival", "said"),
    [("09:06", "takes 23.1 hours for 4.0 km, which is 0.2 km/h"), ("10:06", None)],
)
def test_the_studys_own_trip_at_a_speed_that_no_train_has(study, arrival, said):
    notes = Scored(study.trip(DAY, "10:00", arrival)).notes
    assert said in notes if said else "km/h" not in notes


@pytest.mark.parametrize(
    ("calls", "said"),
    [
        ("Ash 09:00, Dale 19:00", "train 99 takes 10.0 hours for 9.0 km, which is 0.9 km/h"),
        ("Ash 09:00, Dale 09:00", "train 99 takes no time for 9.0 km"),
        ("Ash 09:00, Birch 09:03-21:03, Dale 21:09", "train 99 stands for 12.0 hours"),
        ("Birch 09:00", "only one stop with a time, and are left out: 99"),
    ],
)
def test_a_timetables_train_that_makes_no_sense(feed, calls, said):
    assert said in Scored(feed.train("101", STOPPING).train("99", calls)).notes


def test_a_clean_feed_gives_no_warning(feed):
    scored = Scored(feed.train("101", STOPPING).train("99", AHEAD))
    assert (scored.sections, scored.notes) == (WHOLE, "")
