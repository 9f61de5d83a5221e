"""Trains that use only a part of the route, or use it twice."""

import pytest

from tests.feeds import MAIN, STOPPING, Feed, Scored, season
from tests.studies import line, near

TO_FIR = ["Ash", "Cedar", "Birch", (0, 4000)]
BY_A_LOOP = ["Ash", "Cedar", (7000, -500), (7000, -1500), (6200, -1000), "Cedar", "Birch", (0, 4000)]


@pytest.fixture
def feed(tmp_path):
    return Feed(tmp_path / "study").of("101").stop("Fir", 0, 4000)


@pytest.mark.parametrize(
    ("route", "km", "times"),
    [
        ({"from": "Ash", "to": "Cedar"}, 6, "10:00 to 10:04"),
        ({"from": "Cedar", "to": "Fir"}, 8, "10:04 to 10:10"),
        ({"from": "Cedar", "via": ["Birch"], "to": "Fir"}, 8, "10:04 to 10:10"),
        ({"from": "Birch", "to": "Fir"}, 5, "10:06 to 10:10"),
        ({"from": "Birch", "via": ["Cedar"], "to": "Fir"}, 11, "10:02 to 10:10"),
    ],
)
def test_a_route_takes_just_its_part_of_a_reversing_shape(feed, route, km, times):
    feed.shape("v", TO_FIR).train("101", "Ash 10:00, Birch 10:02, Cedar 10:04, Birch 10:06, Fir 10:10", "v")
    scored = Scored(feed.set(route=route))
    assert (scored.km, scored.times, scored.short_m) == (km, times, 0)
    assert scored.notes.count("reverses") == (km == 11)
    assert ("For the longer (11.0 km)" in scored.notes) == (km == 5)


def test_a_route_goes_round_a_loop_the_way_that_its_train_does(feed):
    feed.stop("Gorse", 3000, 3000).shape("loop", ["Ash", "Cedar", (6000, 3000), (3000, 3000), "Birch", "Ash"])
    feed.train("101", "Ash 10:00, Birch 10:02, Cedar 10:04, Gorse 10:08, Birch 10:10, Ash 10:12", "loop")
    scored = Scored(feed.set(route={"from": "Cedar", "to": "Ash"}))
    assert (scored.km, scored.times) == (12, "10:04 to 10:12")


def test_a_route_goes_round_a_ring_the_way_that_its_train_does(feed):
    ring = ["Ash", "Cedar", (6000, 4000), (0, 4000), "Ash"]
    feed.files["shapes"].clear()
    feed.shape("ring", ring).train("101", "Ash 10:00, Birch 10:02, Cedar 10:04, Fir 10:12, Ash 10:15", "ring")
    scored = Scored(feed.set(route={"from": "Birch", "to": "Fir"}))
    assert (scored.km, scored.times, scored.notes) == (13, "10:02 to 10:12", "")

    scored = Scored(feed.set(trip={}))
    assert scored.km == 7
    assert "the other way (13.0 km)" in scored.notes
    assert Scored(feed.set(route={"from": "Birch", "via": ["Cedar"], "to": "Fir"})).km == 13
    feed.shape("back", ring[::-1]).train("102", "Cedar 11:00, Birch 11:02, Ash 11:04, Fir 11:07", "back")
    assert "the other way" not in Scored(feed.set(route={"from": "Birch", "to": "Fir"})).notes


def test_an_express_may_pass_over_half_of_a_ring(feed):
    feed.files["shapes"].clear()
    feed.shape("ring", ["Ash", "Cedar", (6000, 4000), (0, 4000), "Ash"]).set(route={"from": "Birch", "to": "Fir"})
    feed.train("101", "Ash 10:00, Birch 10:02, Cedar 10:04, Fir 10:12, Ash 10:15", "ring")
    feed.train("99", "Ash 09:59, Birch 10:01, Fir 10:11, Ash 10:14", "ring")
    assert Scored(feed).short_m == near(13000, 50)
    scored = Scored(feed.of("99"))
    assert (scored.km, scored.times) == (13, "10:01 to 10:11")


@pytest.mark.parametrize(
    ("calls", "shape", "short_m"),
    [
        ("Birch 10:01, Fir 10:11", "ring", 13000),
        ("Birch 10:01, Fir 10:11", "arc", 13000),
        ("Birch 10:01, Fir 10:06", "arc", 13000),  # at 156 km/h
        ("Ash 09:59, Fir 10:11, Ash 10:14", "ring", 20000),
        ("Fir 10:11, Birch 10:21", "back", 0),  # the shorter way, it would be just ahead of ours from Fir to Ash
        ("Cedar 10:01, Birch 10:04", "ring", 0),  # a shuttle, with no time to go round
        ("Ash 09:59, Birch 10:01, Fir 10:11, Ash 10:14", "", 20000),
        ("Ash 09:59, Birch 10:01, Ash 10:11, Birch 10:13", "", 3000),
    ],
)
def test_the_way_that_another_train_goes_round_a_ring(feed, calls, shape, short_m):
    ring = ["Ash", "Cedar", (6000, 4000), (0, 4000), "Ash"]
    feed.files["shapes"].clear()
    feed.shape("ring", ring).shape("back", ring[::-1]).shape("arc", ["Birch", *ring[1:-1]])
    feed.train("101", "Ash 10:00, Birch 10:02, Cedar 10:04, Fir 10:12, Ash 10:15", "ring")
    feed.train("99", calls, shape)
    assert Scored(feed).short_m == near(short_m, 50)


def test_trains_with_the_same_stops_may_go_different_ways_round(feed):
    feed.files["shapes"].clear()
    feed.shape("ring", ["Ash", "Cedar", (6000, 4000), (0, 4000), "Ash"])
    feed.train("101", "Ash 10:00, Birch 10:02, Cedar 10:04, Fir 10:12, Ash 10:15", "ring")
    feed.train("97", "Birch 08:00, Fir 08:05", "ring").train("99", "Birch 10:01, Fir 10:11", "ring")
    assert Scored(feed).short_m == near(13000, 50)


@pytest.mark.parametrize(("start", "end"), [("Birch", "Dale"), ("Dale", "Birch")])
def test_an_out_and_back_trip_counts_once_each_way(feed, start, end):
    feed.shape("both", ["Ash", "Dale", "Ash"]).train("101", f"{STOPPING}, Cedar 10:12, Birch 10:15, Ash 10:18", "both")
    scored = Scored(feed.set(route={"from": start, "to": end}))
    assert (scored.km, scored.short_m, scored.notes) == (6, 0, "")
    assert set(season(feed)[1]["trains_a_day"]) == {1}


def test_a_train_is_not_behind_itself(feed):
    feed.train("101", "Ash 10:00, Birch 10:02, Ash 10:04, Birch 10:06, Cedar 10:08", "").train(
        "3", "Ash 12:00, Dale 12:09"
    )
    feed.set(route={"from": "Ash", "to": "Cedar"})
    assert Scored(feed).short_m == 0
    assert Scored(feed.train("99", "Ash 09:59, Birch 10:01")).short_m == near(3000, 5)


@pytest.mark.parametrize("shape", [TO_FIR, BY_A_LOOP])
@pytest.mark.parametrize("is_inward", [False, True])
def test_an_express_that_turns_back_counts_as_far_as_its_junction(feed, shape, is_inward):
    if is_inward:
        feed.train("101", STOPPING).shape("v", shape[::-1]).train("99", "Fir 09:54, Cedar 10:02, Ash 10:20", "v")
    else:
        feed.shape("back", MAIN[::-1]).train("101", "Dale 10:00, Cedar 10:03, Birch 10:06, Ash 10:09", "back")
        feed.shape("v", shape).train("99", "Ash 09:40, Cedar 09:59, Fir 10:07", "v")
    assert Scored(feed).short_m == near(3000, 50)


@pytest.mark.parametrize(
    ("calls", "is_named"),
    [
        ("Ash 09:55, Gorse 10:04", True),
        ("Gorse 09:55, Ash 10:04", True),
        ("Heath 09:55, Gorse 10:04", True),
        ("Ash 09:55, Fir 10:04", False),
        ("Ash 09:55, Ivy 09:59, Dale 10:04", False),
    ],
)
def test_an_express_with_no_shape_that_may_branch_off_is_named(feed, calls, is_named):
    feed.stop("Gorse", 8000, 1500).stop("Heath", 500, -1000).stop("Ivy", 4500, 400)
    feed.shapes("tracks", [line((0, 0), (9000, 0))]).train("101", STOPPING).train("99", calls, "")
    assert ("are not counted there: 99" in Scored(feed).notes) == is_named
