import datetime as dt
import gzip
import json
import os
import re
import signal
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from tests.studies import FACTORS, Study, near, toras
from toras_geo import what_if
from toras_geo.analyses.season.run import score_timetables
from toras_geo.readers.grids.raster import Raster

NAN = np.nan
SCORES = [*FACTORS, "risk", "risk_continuous", "risk_max"]
TABLE = """train,station,arrival,departure,days
1,A,,10:00,Mon-Fri
1,B,10:10,10:11
1,C,10:20,
2,A,,10:14,daily
2,C,10:26,
3,C,,10:12,daily
3,A,10:22,
4,A,,23:55,Fri
4,C,00:05,
5,A,,00:01,daily
5,B,00:06,
"""


@pytest.fixture
def line(study):
    study.table("timetable", TABLE).table("tunnels", "from_km,to_km\n20,20.5\n")
    return study.set(timezone="Europe/Berlin", route={"from": "A", "to": "C"})


def train(study, name, date):
    return study.set(trip={"train": name, "date": date})


def every_train(study, first, last, *options, folder="season"):
    folder = study.folder.parent / folder
    done = toras("timetable", study.path, "--from-date", first, "--to-date", last, "-o", folder, *options)
    assert done.status == 0, done.err
    study.said = done.out
    return pd.read_parquet(folder / "passages")


def test_headway_is_behind_the_last_train_in_the_same_direction(line):
    """Train 2 starts 14 minutes behind train 1 and gains 2 a kilometre; after B it is 9 behind, and closing."""
    assert train(line, "2", "2024-05-03").prior("headway") == near([0, 0, 1, 1], 1e-4)
    assert line.set(rules={"headway_min": 13}).prior("headway") == near([0.5, 1, 1, 1], 1e-4)
    assert train(line, "2", "2024-05-04").prior("headway") == [0] * 4


def test_headway_across_midnight_and_a_train_that_ends_part_way(line):
    assert train(line, "5", "2024-05-04").prior("headway") == near([1, 1, NAN, NAN])
    assert train(line, "5", "2024-05-05").prior("light") == near([1, 1, NAN, NAN])
    assert line.prior("headway") == near([0, 0, NAN, NAN])


def test_a_train_that_cannot_be_had_is_explained(line):
    assert (
        "It runs on Mondays, Tuesdays, Wednesdays, Thursdays, Fridays; the nearest"
        in train(line, "1", "2024-05-04").error()
    )
    assert "the other way" in train(line, "3", "2024-05-04").error()
    assert "no train '9'" in train(line, "9", "2024-05-04").error()
    assert "run backwards" in line.table("timetable", TABLE.replace("10:26", "10:06")).error()


def test_a_train_that_leaves_between_two_stops_is_timed_by_the_stopping_trains(line):
    rows = "slow,A,,08:00\nslow,B,08:10,\nslow,Branch,08:40,\nfast,A,,09:00\nfast,Branch,09:20,\n"
    passages = every_train(
        line.table("timetable", "train,station,arrival,departure\n" + rows), "2024-05-01", "2024-05-01"
    )
    fast = passages[passages["train"] == "fast"]
    assert fast["leaves"].dt.tz_convert("Europe/Berlin").dt.strftime("%H:%M:%S").tolist() == ["09:02:30", "09:05:00"]
    assert "Branch" in line.assess().problems["name"].tolist()


def test_a_stop_beyond_the_routes_end_gives_the_time_there(line):
    passages = every_train(line.set(route={"from": "A", "to": "B"}), "2024-05-04", "2024-05-04")
    assert passages.query("train == '2'")["leaves"].max() == pd.Timestamp("2024-05-04 10:20+02:00")


def test_gtfs_frequencies_exceptions_and_rail_routes_only(line):
    files = {
        "agency": "agency_timezone\nEurope/Berlin",
        "routes": "route_id,route_type\nr,106\nbus,3",
        "trips": "route_id,service_id,trip_id\nr,s,t\nbus,s,b",
        "stops": "stop_id,stop_name\na,A\nc,C",
        "stop_times": (
            "trip_id,stop_id,stop_sequence,arrival_time,departure_time\nt,c,10,0:08:00,0:08:00\n"
            "t,a,2,0:00:00,0:00:00\nb,a,1,9:00:00,9:00:00\nb,c,2,9:30:00,9:30:00"
        ),
        "frequencies": "trip_id,start_time,end_time,headway_secs\nt,23:50:00,24:10:00,480",
        "calendar_dates": "service_id,date,exception_type\ns,20240331,1",
    }
    with zipfile.ZipFile(line.folder / "feed.zip", "w") as feed:
        for name, text in files.items():
            feed.writestr(f"gtfs/{name}.txt", text)
    line.layers["timetable"] = "feed.zip"
    first = every_train(line, "2024-03-30", "2024-04-01").query("block == 1")
    assert first["train"].tolist() == ["t 23:50", "t 23:58", "t 24:06"]
    assert first["headway"].tolist() == [0, 1, 1]
    assert first["enters"].iloc[-1] == pd.Timestamp("2024-04-01 00:06+02:00")  # on the day that the clocks changed


@pytest.mark.parametrize("overlap", ["independent", "exact"])
def test_each_trains_rows_equal_a_single_run_and_each_step_is_read_once(line, monkeypatch, overlap):
    for hour in range(7, 24):
        line.grid("rainfall", np.random.default_rng(hour).integers(0, 2, 6), 700, name=f"r_20240503T{hour:02}10.tif")
    line.layers["rainfall"] = {"path": "r_*.tif", "units": "mm"}
    line.table("gradients", "from_km,to_km,gradient_permille\n20,21.3,9\n21.3,24,-9\n").set(rules={"overlap": overlap})
    line.table("construction_zones", "from_km,to_km,end_date\n20.2,20.9,2024-05-03\n")
    steps, read = [], Raster.read
    monkeypatch.setattr(Raster, "read", lambda grid, step, *cells: steps.append(step[0]) or read(grid, step, *cells))
    passages = every_train(line, "2024-05-03", "2024-05-04")
    assert len(steps) == len(set(steps)) > 2
    assert passages.groupby("date")["train"].nunique().tolist() == [5, 3]
    del line.settings["route"]
    for (date, name), rows in passages.groupby(["date", "train"]):
        single = train(line, name, date).assess().blocks.set_index("block").loc[rows["block"]]
        assert rows[["from_km", *SCORES]].to_numpy() == near(single[["from_km", *SCORES]].to_numpy())


def test_totals_for_each_block_and_the_map(line, browse):
    passages = every_train(line, "2024-05-03", "2024-05-06")
    blocks = gpd.read_file(line.folder.parent / "season/timetable.gpkg", layer="blocks").set_index(
        ["direction", "block"]
    )
    grouped = passages.groupby(["direction", "block"])["risk"]
    for name, expected in {
        "trains_a_day": grouped.size() / 4,
        "mean_risk": grouped.mean(),
        "worst_risk": grouped.max(),
        "traffic_risk": grouped.sum() / 4,
    }.items():
        assert blocks[name][expected.index].tolist() == near(expected.tolist())
    page = browse(line.folder.parent / "season/timetable.html")
    dots = page.locator("path[stroke-dasharray='0 10']").first  # with square ends they would have no size
    assert dots.evaluate("path => getComputedStyle(path).strokeLinecap") == "round"
    page.select_option("#colour-by", "Worst risk, km falling")
    page.click("#ranking li")
    assert "Trains a day" in page.inner_text(".leaflet-popup")
    assert page.locator("article svg").count() == 1


def test_an_interrupted_run_resumes_without_repeating_or_doubling_a_day(line):
    def interrupt(done, _):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        score_timetables(
            [line.path],
            dt.date(2024, 5, 1),
            dt.date(2024, 5, 7),
            folder=line.folder.parent / "season",
            scheduler=None,
            progress=interrupt,
        )
    resumed = every_train(line, "2024-05-01", "2024-05-07")
    assert "3 days were already done" in line.said
    pd.testing.assert_frame_equal(resumed, every_train(line, "2024-05-01", "2024-05-07", folder="whole"))
    assert every_train(line, "2024-05-02", "2024-05-02")["date"].nunique() == 1
    assert every_train(line.table("tunnels", "from_km,to_km\n20,24\n"), "2024-05-01", "2024-05-07")["light"].min() == 1


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(line):
    from distributed import Client, LocalCluster

    days = dt.date(2024, 5, 1), dt.date(2024, 6, 9)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        workers = list(client.run(os.getpid).values())

        def kill_one(done, _):
            if done == 10:
                os.kill(workers.pop(), signal.SIGKILL)

        score_timetables(
            [line.path],
            *days,
            folder=line.folder.parent / "cluster",
            scheduler=cluster.scheduler_address,
            progress=kill_one,
        )
    assert len(workers) == 1
    pd.testing.assert_frame_equal(pd.read_parquet(line.folder.parent / "cluster/passages"), every_train(line, *days))


@pytest.fixture
def corridor(data, tmp_path):
    study = Study(tmp_path / "study", route={"from": "Shulin", "to": "Hualien"})
    study.layers["tracks"] = {"path": data / "taiwan/osm_railways.zip", "where": {"fclass": "rail"}}
    study.layers["timetable"] = data / "taiwan/tdx_general_timetable.json.gz"
    study.layers |= {
        name.split(".")[0]: data / "taiwan" / name
        for name in ("stations.csv", "tunnels.geojson", "level_crossings.csv")
    }
    return train(study, "408", "2026-05-06")


def test_train_408_runs_close_behind_others_near_taipei_and_seldom_on_the_north_link(corridor):
    blocks = corridor.assess().blocks
    near_taipei, north_link = (
        np.average(part["headway"], weights=part["length_m"])
        for part in (blocks.query("to_km <= 35"), blocks.query("from_km >= 127"))
    )
    assert near_taipei > 0.5
    assert north_link < 0.25


def test_train_408s_headways_against_the_printed_departures(corridor, data):
    """Every train calls at Banqiao, Taipei and Songshan, so the gap on leaving them can be read off the timetable."""
    trains = json.loads(gzip.decompress((data / "taiwan/tdx_general_timetable.json.gz").read_bytes()))[
        "TrainTimetables"
    ]
    order = pd.read_csv(data / "taiwan/stations.csv").set_index("name")["km"]
    for station in ("Banqiao", "Taipei", "Songshan"):
        leaves = {}
        for each in (each for each in trains if each["ServiceDay"]["Wednesday"]):
            for call, then in zip(each["StopTimes"], each["StopTimes"][1:], strict=False):
                if call["StationName"]["En"] == station and order.get(then["StationName"]["En"], -1) > order[station]:
                    leaves[each["TrainInfo"]["TrainNo"]] = pd.Timedelta(call["DepartureTime"] + ":00").seconds / 60
        gap = leaves["408"] - max(time for time in leaves.values() if time < leaves["408"])
        for limit, is_short in ((gap + 0.3, 1), (gap - 0.3, 0)):
            result = corridor.set(rules={"headway_min": limit}).assess()._result
            station_m = result.marks.query("layer == 'stations' and name == @station")["start"].to_numpy()
            assert result.routes[0].measured["headway"].spans.at(station_m + 20) == is_short


def test_all_of_a_days_trains_on_the_corridor(corridor, browse):
    passages = every_train(corridor, "2026-05-06", "2026-05-06")
    assert passages["train"].nunique() > 250
    assert not passages.duplicated(["train", "direction", "block"]).any()
    trains = passages.groupby(["direction", "train"]).size().sort_values()
    for direction, name in [
        ("rising", "408"),
        *trains.index[[0, len(trains) // 2]],
        ("falling", trains["falling"].index[-1]),
    ]:
        corridor.set(
            route=dict(zip(("from", "to"), ["Shulin", "Hualien"][:: 1 if direction == "rising" else -1], strict=True))
        )
        rows = passages[(passages["train"] == name) & (passages["direction"] == direction)]
        single = train(corridor, name, "2026-05-06").assess().blocks.set_index("block").loc[rows["block"]]
        assert rows[SCORES].to_numpy() == near(single[SCORES].to_numpy(), 1e-4)

    corridor.set(route={"from": "Shulin", "to": "Hualien"})
    assert toras("brief", corridor.path, "--train", 408, "-o", corridor.folder / "brief.html").status == 0
    page = browse(corridor.folder / "brief.html")
    assert page.locator("#sections > div").first.inner_text().startswith("06:57")
    assert page.locator("#sections > div").count() == 49
    assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) == 1


def test_caltrain_from_its_feed_alone(data, tmp_path):
    study = Study(tmp_path / "study")
    study.layers |= dict.fromkeys(("tracks", "stations", "timetable"), data / "usa/caltrain_gtfs.zip")
    passages = every_train(study, "2017-09-04", "2017-09-05")
    assert passages.groupby("date")["train"].nunique().tolist() == [24, 92]  # Labor Day has Sunday's trains
    last = passages.sort_values("enters").iloc[-1]
    assert (last["train"], str(last["date"]), last["enters"].tz_convert("America/Los_Angeles").day) == (
        "198",
        "2017-09-05",
        6,
    )
    study.set(route={"from": "San Francisco Caltrain", "to": "San Jose Diridon Caltrain"})
    blocks = train(study, "198", "2017-09-05").assess().blocks
    assert blocks["length_m"].sum() == near(75_500, 1000)
    assert set(blocks["light"]) == {1}
    assert "does not run on Monday 2017-09-04" in train(study, "198", "2017-09-04").error()


@pytest.mark.parametrize("date", ["2026-03-29", "2026-10-25"])
def test_a_tables_times_are_the_clocks_on_the_night_that_they_change(line, date):
    assert train(line, "5", date).assess()._result.about.times == "00:01 to 00:06"


def test_calendar_dates_on_each_row_and_a_misspelt_stop(line):
    rows = (
        "1,A,23:45,2024-05-01\n1,Cc,23:58,2024-05-01\n"
        "2,A,23:50,2024-05-01\n2,B,23:59,2024-05-01\n2,C,00:10,2024-05-02\n"
    )
    result = train(line.table("timetable", "train,station,departure,date\n" + rows), "2", "2024-05-01").assess()
    assert result.blocks["light"].tolist() == [1] * 4
    assert result.problems["name"].tolist() == ["Cc"]


def test_works_count_on_the_date_when_the_train_passes_them(line):
    """Train 4 sets out on Friday 3 May, and is at km 22 at midnight."""
    rows = "from_km,to_km,start_date,end_date\n20,21,2024-05-04,2024-05-04\n23,24,2024-05-04,2024-05-04\n"
    night = train(line.table("construction_zones", rows), "4", "2024-05-03")
    assert night.prior("construction") == [0, 0, 0, 1]
    assert what_if(night.run()).blocks["construction"].tolist() == [0, 0, 0, 1]
    passages = every_train(line, "2024-05-03", "2024-05-03")
    assert passages[passages["construction"] > 0][["train", "block"]].to_numpy().tolist() == [["4", 4]]


def test_beyond_its_dates_a_timetable_does_not_say_that_no_train_runs(line):
    line.table("timetable", "train,station,departure,end_date\n1,A,10:00,2024-05-02\n1,C,10:20,2024-05-02\n")
    assert line.trip("2024-05-02", "10:05", "10:25", "Europe/Berlin").prior("headway") == [1] * 4
    assert np.isnan(line.trip("2024-05-03", "10:05", "10:25", "Europe/Berlin").prior("headway")).all()
    every_train(line, "2024-05-01", "2024-05-08")
    assert "covers only" in line.said
    assert pd.read_csv(line.folder.parent / "season/timetable_blocks.csv")["trains_a_day"].max() == 1


def test_one_number_twice_a_day_and_a_column_for_each_weekday(line):
    head = "train,station,arrival,departure,Mon,Tue,Wed,Thu,Fri,Sat,Sun\n"
    calls = ("A,,08:00", "B,|,|", "C,08:30,", "A,,12:00", "C,12:30,")
    line.table("timetable", head + "".join(f"S1,{call},0,0,0,0,0,1,0\n" for call in calls))
    passages = every_train(line, "2024-05-03", "2024-05-04")
    assert passages.groupby(["date", "trip", "direction"]).size().to_dict() == {
        (dt.date(2024, 5, 4), f"S1 ({number})", "rising"): 4 for number in (1, 2)
    }


def test_a_resumed_run_sees_a_renamed_grid_and_keeps_its_notes(line):
    line.grid("rainfall", [1] * 4, name="r_20240503T0700.tif").layers["rainfall"] = {"path": "r_*.tif", "units": "mm"}
    assert every_train(line, "2024-05-03", "2024-05-03")["rain"].max() != 1
    (line.folder / "r_20240503T0700.tif").rename(line.folder / "r_20240503T0900.tif")
    for _ in range(2):
        assert every_train(line, "2024-05-03", "2024-05-03")["rain"].max() == 1
    assert "already done" in line.said
    assert "no step covers" in line.said


@pytest.mark.parametrize(("zone", "date"), [("Europe/London", "2024-03-31"), ("America/New_York", "2024-11-03")])
def test_clocks_that_change_before_three(line, zone, date):
    line.table("timetable", "train,station,departure\n1,A,02:58\n1,C,03:02\n2,A,03:00\n2,C,03:04\n").set(timezone=zone)
    assert train(line, "2", date).prior("headway") == [1] * 4


def test_there_and_back_over_midnight_with_a_date_on_each_row(line):
    rows = "1,A,2024-05-01,23:50\n1,C,2024-05-02,00:02\n1,A,2024-05-02,00:15\n"
    passages = every_train(line.table("timetable", "train,station,date,departure\n" + rows), "2024-05-01", "2024-05-01")
    assert passages["direction"].value_counts().tolist() == [4, 4]
