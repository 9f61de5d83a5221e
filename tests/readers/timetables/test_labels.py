"""What a feed's names and positions tell of its platforms, its left-out routes and its replacement buses."""

import pytest

from tests.feeds import AHEAD, PLACES, STOPPING, WHOLE, Feed, Scored

BESIDE = "Ash2 09:55, Birch2 09:58, Cedar2 10:01, Dale2 10:04"


@pytest.fixture
def feed(tmp_path):
    return Feed(tmp_path / "study").of("101").train("101", STOPPING)


def add_stops_beside(feed, name, offset_m=10):
    for station, (x, y) in PLACES.items():
        feed.stop(f"{station}2", x, y + offset_m, name=name.format(station))
    return feed


@pytest.mark.parametrize(
    ("one", "other", "shared"),
    [
        ("Birch Stn (NB)", "Birch Stn (SB)", "Birch Stn"),
        ("Birch Station EB", "Birch Station WB", "Birch Station"),
        ("Birch (to Elm)", "Birch (to Ash)", "Birch"),
        ("Birch towards Elm", "Birch towards Ash", "Birch"),
        ("Birch (Main) up", "Birch (Main) down", "Birch (Main)"),
        ("Birch Pl 1", "Birch Pl 2", "Birch"),
        ("Birch Bahnhof", "Birch", "Birch"),
    ],
)
def test_stops_side_by_side_are_one_station_under_their_shared_words(feed, one, other, shared):
    feed.files["stops"][1]["stop_name"] = one
    scored = Scored(feed.stop("twin", 3040, name=other).train("99", AHEAD.replace("Birch", "twin")))
    assert (scored.sections, scored.notes) == ([f"Ash-{shared}", f"{shared}-Cedar", "Cedar-Dale"], "")
    for name in (one, other, shared):
        assert Scored(feed.set(route={"from": "Ash", "to": name})).km == 3.02


@pytest.mark.parametrize(
    ("one", "other", "x", "calls"),
    [
        ("Birch West", "Birch East", 3150, "Birch 09:00, twin 09:01, Dale 09:06"),
        ("Birch West", "Birch East", 3300, "twin 09:01, Dale 09:06"),
        ("St Anne", "St Mary", 3150, "twin 09:01, Dale 09:06"),
    ],
    ids=["in succession", "too far", "no name"],
)
def test_stops_that_start_alike_may_be_two_stations(feed, one, other, x, calls):
    feed.files["stops"][1]["stop_name"] = one
    assert f"{one}-{other}" in Scored(feed.stop("twin", x, name=other).train("99", calls)).sections


@pytest.mark.parametrize(("route_type", "name", "offset_m"), [(3, "{}", 10), (0, "{} Bahnhof", 10), (0, "{} Tram", 40)])
def test_a_left_out_route_with_its_own_stops_beside_ours_is_named(feed, route_type, name, offset_m):
    add_stops_beside(feed, name, offset_m).route("B", route_type).train("99", BESIDE, route="B")
    assert 'add routes = ["B"]' in Scored(feed).notes
    feed.layers["timetable"] = {"path": "feed", "routes": ["B"]}
    scored = Scored(feed)
    assert (scored.sections, set(scored.headway), scored.notes) == (WHOLE, {1}, "")


@pytest.mark.parametrize(("offset_m", "calls"), [(60, BESIDE), (10, "Ash2 09:50, Elm2 10:00, Dale2 10:10")])
def test_a_bus_that_stops_outside_stations_is_not_named(feed, offset_m, calls):
    add_stops_beside(feed, "{}", offset_m).route("B", 3).train("99", calls, "", route="B")
    assert Scored(feed).notes == ""


@pytest.mark.parametrize(
    ("labels", "is_bus"),
    [
        ({"headsign": "Rail Replacement Bus to Dale"}, True),
        ({"headsign": "SEV nach Dale"}, True),
        ({"desc": "Rail replacement bus"}, True),
        ({"number": "BUS 2"}, True),
        ({"number": "SEV12"}, True),
        ({"stops": "{} SEV"}, True),
        ({"headsign": "Dale, then by replacement bus"}, False),
        ({"headsign": "SEV"}, False),
        ({"headsign": "Bus to Dale"}, False),
        ({"headsign": "Dale (Bus)"}, False),
        ({"desc": "Replacement buses run on Sundays"}, False),
        ({"stops": "{} (Bus)"}, False),
    ],
)
def test_a_plain_label_leaves_a_bus_out_and_a_hint_is_warned_of(feed, labels, is_bus):
    add_stops_beside(feed, labels.get("stops", "{}")).route("B", 2, route_desc=labels.get("desc", ""))
    scored = Scored(feed.train(labels.get("number", "99"), BESIDE, route="B", trip_headsign=labels.get("headsign", "")))
    assert (scored.sections, set(scored.headway)) == (WHOLE, {0 if is_bus else 1})
    if is_bus:
        assert (scored.account.left_out, scored.notes) == ({"by replacement bus": 1}, "")
        return
    assert 'add routes = ["B"]' in scored.notes
    feed.layers["timetable"] = {"path": "feed", "routes": ["B"]}
    assert Scored(feed).notes == ""
    feed.files["trips"][1]["trip_route_type"] = 714
    assert Scored(feed).short_m == 0


def test_a_train_to_a_bus_station_is_no_bus(feed):
    scored = Scored(feed.train("99", AHEAD, trip_headsign="Dale Bus Station"))
    assert (set(scored.headway), scored.notes) == ({1}, "")
