"""Trains, stations and lines that look alike but are not the same, and what a run says of them."""

import re

import numpy as np
import pytest

from tests.feeds import AHEAD, DAY, MAIN, STOPPING, WHOLE, Feed, Scored, bow, lonlat, season
from tests.studies import line, near, toras

RING = ["Ash", "Birch", (3000, 3000), (0, 3000), "Ash"]


@pytest.fixture
def feed(tmp_path):
    return Feed(tmp_path / "study").of("101")


def checked(study):
    done = toras("check", study.path)
    return " ".join((done.out + done.err).split())


@pytest.mark.parametrize(
    ("own", "other", "short_m"),
    [
        ("Ash 10:00, Dale 10:07", "Ash 09:58, Birch 10:01, Cedar 10:04, Dale 10:07", 9000),
        ("Ash 10:00, Birch 10:04, Cedar 10:08", "Ash 09:57, Birch 10:04, Cedar 10:09", 3000),
        ("Ash 10:00, Birch 10:03", "Ash 09:59, Birch 10:03", 3000),
        ("Ash 10:00, Cedar 10:05, Dale 10:08", "Ash 09:58, Birch 10:02, Cedar 10:05, Dale 10:08", 9000),
        ("Ash 10:00, Birch 10:03, Dale 10:10", "Ash 10:00, Birch 10:03, Cedar 10:06, Dale 10:09", 9000),
    ],
    ids=["closing", "no hop alike", "one hop", "meeting on the move", "parting on the move"],
)
def test_trains_that_come_close_are_not_coupled(feed, own, other, short_m):
    scored = Scored(feed.train("101", own).train("99", other))
    assert (scored.short_m, scored.notes) == (near(short_m, 5), "")


def test_merged_trips_are_named_only_if_they_run_on_one_day(feed):
    feed.service("week", "1111100").service("end", "0000011")
    scored = Scored(feed.train("101", STOPPING, service="week").train("201", STOPPING, service="end"))
    assert (scored.notes, scored.account.assumptions) == ("", [])
    scored = Scored(feed.train("301", STOPPING, service="week"))
    assert "coupled or listed twice: 101 with 301." in scored.notes
    assert len(scored.account.assumptions) == 1


@pytest.mark.parametrize(("x", "y", "has_parents"), [(6000, 1200, False), (7400, 100, False), (6000, 300, True)])
def test_another_station_of_the_same_name_stays_apart(feed, x, y, has_parents):
    feed.stop("twin", x, y, name="Cedar").stop("Far", 9000, 4000).shape("other", [(x, y), (x, 2000), (9000, 4000)])
    if has_parents:
        feed.files["stops"][2]["parent_station"] = "one"
        feed.files["stops"][-2]["parent_station"] = "two"
        feed.stop("one", 6000, name="Cedar").stop("two", x, y, name="Cedar")
    feed.train("101", "Ash 10:00, Birch 10:03, Cedar 10:06").train("99", AHEAD)
    scored = Scored(feed.train("3", "twin 12:00, Far 12:05", "other"))
    assert (scored.km, scored.sections, set(scored.headway), scored.notes) == (6, WHOLE[:2], {1}, "")
    assert scored.account.left_out == {"not on this route": 1}
    assert "is it Cedar" not in checked(feed)


def test_two_stations_of_one_name_on_the_line_each_have_their_calls(feed):
    feed.stop("twin", 4200, name="Birch").train("101", "Ash 10:00, Birch 10:03, twin 10:05, Dale 10:10")
    scored = Scored(feed.train("99", "twin 10:00, Dale 10:05"))
    assert (scored.sections, scored.short_m) == (["Ash-Birch", "Birch-Birch", "Birch-Dale"], near(4800, 5))
    assert "two stations on the line are called Birch" in Scored(feed.set(route={"from": "Ash", "to": "Birch"})).notes
    scored = Scored(feed.set(route={"from": "Ash", "to": lonlat(4200, 0)}))
    assert (scored.km, scored.times, scored.notes) == (4.2, "10:00 to 10:05", "")


def test_a_tables_stations_of_one_name_are_told_apart_by_position(feed):
    calls = [(101, "Ash", 0, 0, "10:00"), (101, "Dale", 9000, 0, "10:09")]
    calls += [(3, "Ash", 0, 1200, "09:55"), (3, "Dale", 0, 9000, "10:04")]
    rows = ["{},{},{},{},{}".format(train, name, *lonlat(x, y), time) for train, name, x, y, time in calls]
    feed.train("101", STOPPING).table("timetable", "\n".join(["train,station,lon,lat,departure", *rows]))
    assert Scored(feed.set(timezone="UTC")).short_m == 0


def test_platforms_far_apart_under_one_parent_are_one_station(feed):
    feed.stop("west", 2700, parent_station="Birch").stop("east", 3300, parent_station="Birch")
    feed.train("101", STOPPING.replace("Birch", "west")).train("99", AHEAD.replace("Birch", "east"))
    assert Scored(feed).sections == WHOLE


@pytest.mark.parametrize("route", [False, True])
@pytest.mark.parametrize(("start", "end", "km"), [("Left", "Birch", 4), ("Birch", "Left", 8)])
def test_a_closed_shape_is_followed_as_it_is_drawn(feed, start, end, km, route):
    feed.stop("Left", 0, 1000).shape("ring", RING).train("101", f"{start} 10:00, {end} 10:06", "ring")
    assert Scored(feed.set(route={"from": start, "to": end} if route else {})).km == km


def test_three_stops_show_that_a_closed_shape_is_followed_backwards(feed):
    feed.stop("Left", 0, 1000).stop("Top", 0, 3000).shape("ring", RING)
    assert Scored(feed.train("101", "Birch 10:00, Left 10:04, Top 10:06", "ring")).km == 6


def test_a_short_hop_at_a_speed_that_no_train_has(feed):
    assert "540.0 km/h" in Scored(feed.train("101", "Ash 10:00, Dale 10:01")).notes


@pytest.mark.parametrize("own", [STOPPING, "Ash 10:00, Dale 10:09"])
@pytest.mark.parametrize("offset_m", [70, 200])
def test_a_shape_that_is_merely_offset_is_on_the_line(feed, own, offset_m):
    feed.shape("offset", [(x, offset_m) for x, _ in MAIN])
    scored = Scored(feed.train("101", own).train("99", AHEAD, "offset"))
    assert (scored.sections, set(scored.headway), scored.notes) == (WHOLE, {1}, "")


def test_a_train_between_our_stops_on_another_line_is_named(feed):
    feed.shape("hill", bow(0, 9000, 2500)).train("101", STOPPING).train("99", "Ash 09:55, Dale 10:04", "hill")
    scored = Scored(feed)
    assert scored.short_m == 0
    assert "on another line, where they do not count: 99." in scored.notes
    feed.files["trips"][1]["shape_id"] = "main"
    assert (set(Scored(feed).headway), Scored(feed).notes) == ({1}, "")


@pytest.mark.parametrize(
    ("calls", "y", "short_m", "said"),
    [
        ("West 09:45, East 10:14", 0, 9000, "assumed to use it at a steady speed: 99"),
        ("East 09:45, West 10:14", 0, 0, "assumed to use it"),
        ("West 09:45, Cedar 10:01", 0, 6000, "assumed to use it"),
        ("West 09:45, East 10:14", 5000, 0, "are not counted there: 99"),
        ("West 09:45, East 10:14", 30000, 0, None),
    ],
)
def test_a_non_stop_train_with_no_shape_and_stops_beyond_the_ends(feed, calls, y, short_m, said):
    feed.stop("West", -10000, y).stop("East", 19000, y).shapes("tracks", [line((0, 0), (9000, 0))])
    scored = Scored(feed.train("101", STOPPING).train("99", calls, ""))
    assert scored.short_m == near(short_m, 5)
    assert said in scored.notes if said else not scored.notes


@pytest.mark.parametrize(
    ("own", "other", "edge", "within"),
    [
        ("Ash 00:02, Dale 00:11", "Ash 23:57, Dale 24:06", "2024-01-01", "2024-01-02"),
        ("Ash 24:02, Dale 24:11", "Ash 00:00, Dale 00:09", "2024-12-31", "2024-12-30"),
    ],
)
def test_headway_is_unknown_where_the_train_ahead_would_be_outside_the_feed(feed, own, other, edge, within):
    feed.train("101", own).train("99", other).train("7", STOPPING)
    scored = Scored(feed.of("101", edge))
    assert np.isnan(scored.headway).all()
    assert "headway is unknown where the train ahead" in scored.notes
    assert (Scored(feed.of("7", edge)).short_m, Scored(feed).notes) == (0, "")
    passages, _ = season(feed, *sorted([edge, within]))
    by_day = passages.query("train == '101'").groupby(passages["date"].astype(str))["headway"].max()
    assert (np.isnan(by_day[edge]), by_day[within]) == (True, 1)


def test_a_train_that_frequencies_repeat_is_named_by_its_run(feed):
    feed.train("101", STOPPING).add(
        "frequencies", trip_id="t0", start_time="10:00:00", end_time="10:20:00", headway_secs=300
    )
    assert 'train = "t0 10:00". They are t0 10:00, t0 10:05,' in feed.error()
    assert set(Scored(feed.of("t0 10:05")).headway) == {1}


@pytest.mark.parametrize("is_table", [False, True])
def test_ids_that_other_trips_answer_to_are_offered_with_their_times(feed, is_table):
    feed.train("2", STOPPING, trip_id="1").train("1", AHEAD, trip_id="2").of("1")
    if is_table:
        rows = "1,Ash,10:00,Mon-Fri\n1,Dale,10:09,Mon-Fri\n1,Ash,09:55,Thu\n1,Dale,10:04,Thu\n"
        feed.table("timetable", "train,station,departure,days\n" + rows).set(timezone="UTC")
        feed.layers["tracks"] = {"path": "feed", "where": {"shape_id": "main"}}
    offered = re.search(r"Give one's id: (.*)\.", feed.error())[1].split(", ")
    assert {Scored(feed.of(each, DAY)).times for each in offered} == {"10:00 to 10:09", "09:55 to 10:04"}


def test_a_metro_train_beside_a_railway_is_told_its_key(feed):
    feed.route("M", 1).train("101", STOPPING, route="M").train("99", AHEAD)
    assert 'routes = ["M"]' in feed.error()
    feed.layers["timetable"] = {"path": "feed", "routes": ["M"]}
    assert set(Scored(feed).headway) == {1}


def test_check_says_nothing_untrue_of_a_clean_feed(feed):
    feed.stop("Upland", 4500, 2500).stop("Dales", 9000, 5000).shape("hill", [*bow(0, 9000, 2500), (9000, 5000)])
    feed.train("101", STOPPING).train("201", "Ash 09:57, Upland 10:00, Dale 10:04, Dales 10:09", "hill")
    said = checked(feed)
    assert "2 shapes: 1 used, 1 not followed by the route" in said
    assert not re.search(r"Passed over: [^:]*(agency|calendar)\.txt|is it Dale|trains call at it|same times", said)
