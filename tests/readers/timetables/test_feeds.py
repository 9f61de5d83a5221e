"""GTFS feeds as operators publish them."""

import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.feeds import AHEAD, MAIN, STOPPING, Feed, Scored, bow
from toras_geo.readers.timetables.formats import read_timetable
from toras_geo.readers.timetables.gtfs_layers import read_feed_layer
from toras_geo.route.stations import without_platform
from toras_geo.study import FeatureSource


@pytest.fixture
def feed(tmp_path):
    return Feed(tmp_path / "study").of("101").train("101", STOPPING)


def source(feed, **options):
    return FeatureSource(path=str(feed.path.parent / "feed"), **options)


@pytest.mark.parametrize("text", ["SUM", "Total", "NA", "null", "# x", "007", "a b", "stop_id", "合計", "1,5", "-"])
def test_an_id_is_any_text(feed, text):
    feed.stop("7", 1000, name="Seven").stop(text, 4500, name="Summit", stop_desc="").route(text, 2).service(text)
    calls = f"Ash 09:55, 7 09:56, {text} 09:59, Dale 10:04"
    scored = Scored(feed.shape(text, MAIN).train("", calls, shape=text, route=text, service=text, trip_id=text))
    assert (set(scored.headway), len(scored.sections), scored.notes) == ({1}, 5, "")


@pytest.mark.parametrize(
    ("route_type", "left_out"),
    [
        *((code, None) for code in (2, 100, 101, 106, 109, 116, 117, 300)),
        *((code, "by metro or tram") for code in (0, 1, 12, 400, 405, 500, 600, 900)),
        *((code, "by funicular or cable tram") for code in (5, 7, 1400)),
        *((code, "by bus") for code in (3, 11, 200, 700, 800, 1501)),
        *((code, "by boat, aircraft or lift") for code in (4, 6, 1000, 1100, 1200, 1300)),
        (714, "by replacement bus"),
        ("", "of an unknown route or route_type"),
    ],
)
def test_each_route_type_is_a_train_or_is_accounted_for(feed, route_type, left_out):
    account = read_timetable(source(feed.route("X", route_type).train("99", AHEAD, "", route="X"))).account
    assert (account.read, list(account.left_out)) == (2, [left_out] if left_out else [])


@pytest.mark.parametrize("route_type", [1, 12, 7, 500])
def test_a_feed_with_no_railway_has_its_metro_or_funicular(feed, route_type):
    feed.files["routes"][0]["route_type"] = route_type
    assert read_timetable(source(feed)).account.used == 1


def test_a_feed_of_buses_names_the_key_which_serves_for_its_layers_too(feed):
    feed.files["routes"][0]["route_type"] = 3
    assert 'routes = ["R"]' in feed.error()
    assert read_timetable(source(feed, routes="R")).account.used == 1
    assert len(read_feed_layer(source(feed, routes="R"), "stations").frame) == 4


@pytest.mark.parametrize("way", ["trip_route_type", "714", "SEV", "Rail replacement bus", "coach stops"])
def test_a_replacement_bus_is_no_train(feed, way):
    if way == "trip_route_type":
        feed.train("B1", AHEAD, trip_route_type=3)
    elif way == "coach stops":
        feed.stop("StopPoint:OCECar TER-1", 0, name="Ash").stop("StopPoint:OCECar TER-2", 9000, name="Dale")
        feed.train("B1", "StopPoint:OCECar TER-1 09:55, StopPoint:OCECar TER-2 10:04")
    else:
        feed.route("X", 714 if way == "714" else 2, route_short_name=way).train("B1", AHEAD, route="X")
    scored = Scored(feed)
    assert (scored.short_m, scored.notes, scored.account.left_out) == (0, "", {"by replacement bus": 1})
    assert "left out (by replacement bus)" in feed.of("B1").error()


@pytest.mark.parametrize(
    ("short_name", "long_name"),
    [
        *((name, "") for name in ("Rail Replacement", "Bus S1", "RE5 (Bus)", "BUS", "EV 2", "NAD", "ZKA", "代行バス")),
        *(("S1", name) for name in ("Zastępcza Komunikacja Autobusowa", "Náhradní autobusová doprava", "Bus S1")),
        *(("", name) for name in ("Vonatpótló autóbusz", "Treinvervangend vervoer", "Autocars de substitution")),
    ],
)
def test_a_rail_route_named_as_a_replacement_is_no_train(feed, short_name, long_name):
    feed.route("X", 2, route_short_name=short_name, route_long_name=long_name).train("B1", AHEAD, route="X")
    assert read_timetable(source(feed)).account.left_out == {"by replacement bus": 1}
    assert read_timetable(source(feed, routes="X")).account.used == 2


@pytest.mark.parametrize(
    "name",
    [
        "Busan",
        "Airbus shuttle",
        "Bussum",
        "Railbus",
        "Rail Bus",
        "ÚSTÍ NAD LABEM",
        "Bus Station - Ash",
        "Eva",
        "Ersatzzug",
        "Sevenoaks",
    ],
)
def test_a_train_whose_routes_name_only_looks_like_a_bus(feed, name):
    feed.route("X", 2, route_short_name=name, route_long_name=name).train("99", AHEAD, route="X")
    account = read_timetable(source(feed)).account
    assert (account.used, account.warnings) == (2, [])


def test_a_rail_route_whose_name_speaks_of_a_bus_counts_with_a_warning(feed):
    feed.route("X", 2, route_long_name="Ash - Dale by bus").train("99", AHEAD, route="X")
    account = read_timetable(source(feed)).account
    assert account.used == 2
    assert 'add routes = ["X"]' in account.warnings[0]
    assert read_timetable(source(feed, routes="X")).account.warnings == []


def test_trains_typed_as_buses_count_if_they_have_the_railways_stops_shape_and_speed(feed):
    scored = Scored(feed.route("Corridor", 3).shape("b", MAIN).train("99", AHEAD, "b", route="Corridor"))
    assert set(scored.headway) == {1}
    assert 'routes = ["Corridor"]' in scored.notes
    feed.layers["timetable"] = {"path": "feed", "routes": ["Corridor"]}
    assert (set(Scored(feed).headway), Scored(feed).notes) == ({1}, "")


@pytest.mark.parametrize(
    ("route_type", "calls", "shape"),
    [
        (3, AHEAD, ""),
        (3, AHEAD, "road"),
        (3, "Ash 09:49, Birch 09:54, Cedar 09:59, Dale 10:04", "main"),
        (0, AHEAD, ""),
    ],
)
def test_a_left_out_route_that_shares_our_stops_is_named_with_its_key(feed, route_type, calls, shape):
    feed.route("X", route_type, route_short_name="S5").shape("road", bow(0, 9000, 150))
    scored = Scored(feed.train("99", calls, shape, route="X"))
    assert scored.short_m == 0
    assert 'add routes = ["X"]' in scored.notes
    feed.layers["timetable"] = {"path": "feed", "routes": ["S5"]}
    assert Scored(feed).account.left_out.keys() <= {"between its stations by another line"}
    assert "route_type" not in Scored(feed).notes


@pytest.mark.parametrize(
    "name",
    [
        *(
            "Birch Gleis 1",
            "Birch, Gl. 12a",
            "Birch (Platform 2)",
            "Birch - Track 10",
            "Birch Voie B",
            "Birch spoor 5b",
        ),
        *("Birch binario 3", "Birch tor 2", "Birch peron II tor 3", "Birch Vía 4", "Birch 2. vágány", "Birch spår 1"),
        *("Birch Gleis 3/4", "Birch Southbound", "Birch 1番線", "Birch第2月台", "Birch [Gleis 7]", "Birch Gleis1"),
    ],
)
def test_a_platforms_name_holds_its_stations(name):
    assert without_platform(name) == "Birch"


@pytest.mark.parametrize("name", ["Terminal 2", "Brandenburger Tor", "Roma Via Appia", "Gleisdreieck", "Platform 1"])
def test_other_names_are_kept_whole(name):
    assert without_platform(name) == name


@pytest.mark.parametrize("way", ["names", "codes", "numbers", "parents"])
def test_stops_named_by_platform_are_one_station(tmp_path, way):
    feed = Feed(tmp_path / "study").of("103")
    for station, x in (("Ash", 0), ("Birch", 3000), ("Cedar", 6000)):
        feed.stop(f"{station}-side", x, name="East side", parent_station=station)
        for number in (1, 2):
            options = {
                "names": {"name": f"{station} Gleis {number}"},
                "codes": {"name": f"{station} ({number}AB)", "platform_code": f"{number}AB"},
                "numbers": {"name": f"{station} {number}"},
                "parents": {"name": str(number), "parent_station": f"{station}-side"},
            }
            feed.stop(f"{station}{number}", x + 30 * number, 5, **options[way])
    feed.train("101", "Ash1 10:00, Birch1 10:03, Cedar1 10:06").train("103", "Ash2 10:05, Birch2 10:08, Cedar2 10:11")
    scored = Scored(feed)
    assert (scored.sections, set(scored.headway)) == (["Ash-Birch", "Birch-Cedar"], {1})


def test_calls_without_times_and_on_demand_zones_are_passed_by(feed):
    feed.train("99", "Ash 09:55, Birch -, Cedar -, Dale 10:04", trip_id="x")
    feed.add("stop_times", trip_id="x", stop_sequence=9, location_id="zone", start_pickup_drop_off_window="10:00:00")
    assert set(Scored(feed).headway) == {1}


def test_a_feed_zipped_on_a_mac_with_padded_cells(feed):
    with zipfile.ZipFile(feed.folder / "feed.zip", "w") as archive:
        for name, text in feed.train("99", AHEAD).texts().items():
            archive.writestr(f"__MACOSX/gtfs/._{name}", b"\0\5")
            archive.writestr(f"gtfs/{name}", "\ufeff" + text.replace("\r\n", "      \r\n").replace(",", " , "))
    feed.layers |= dict.fromkeys(feed.layers, "feed.zip")
    assert set(Scored(feed).headway) == {1}


@pytest.mark.parametrize(
    ("file", "column", "value", "said"),
    [
        ("calendar", "thursday", "yes", "calendar.txt: column 'thursday' needs 0 or 1, but row 2 has 'yes'"),
        ("stop_times", "stop_sequence", "x", "stop_times.txt: column 'stop_sequence' needs a number"),
        ("stop_times", "stop_id", "Oak", "not in stops.txt: row 2 has 'Oak'"),
        ("stops", "stop_lat", "north", "stops.txt: column 'stop_lat' needs a number"),
    ],
)
def test_a_refusal_names_the_file_the_row_and_what_it_has(feed, file, column, value, said):
    feed.files[file][0][column] = value
    assert said in feed.error()


def test_a_train_that_no_calendar_has_is_warned_of(feed):
    assert "no calendar has the service_id Z" in Scored(feed.train("99", AHEAD, service="Z")).notes


_CALLS = [AHEAD, STOPPING, "Ash 09:00, Birch 09:03", "Birch 09:04, Dale 09:10", "Elm 08:00", "Ash -, Dale -"]
_TRIPS = st.tuples(
    st.sampled_from(["1", "2", ""]),
    st.sampled_from([*_CALLS, "Dale 07:00, Elm 07:05"]),
    st.sampled_from("RRBMQ"),
    st.sampled_from("SW"),
    st.sampled_from([None, None, "same"]),
)


@given(trips=st.lists(_TRIPS, max_size=8), repeats=st.booleans())
def test_the_accounts_add_up(tmp_path_factory, trips, repeats):
    feed = Feed(tmp_path_factory.mktemp("feed")).of("101").train("101", "Ash 12:00, Dale 12:09")
    feed.route("B", 3).route("M", 1).service("W", "1111100")
    for number, calls, route, service, trip_id in trips:
        if trip_id and any(row["trip_id"] == trip_id for row in feed.files["trips"]):
            feed.add("trips", route_id=route, service_id=service, trip_id=trip_id)
        else:
            feed.train(number, calls, route=route, service=service, trip_id=trip_id)
    if repeats and trips:
        first = feed.files["trips"][1]["trip_id"]
        feed.add("frequencies", trip_id=first, start_time="14:00:00", end_time="15:00:00", headway_secs=1200)
    on_route = Scored(feed).account
    assert on_route.read == len(trips) + 1
    layers = [read_feed_layer(source(feed), layer).account for layer in ("tracks", "stations")]
    for account in (on_route, read_timetable(source(feed)).account, *layers):
        assert account.adds_up
        assert account.used > 0
        assert min(account.left_out.values(), default=1) > 0
