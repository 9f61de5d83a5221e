import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

from tests.drives import simulated_drive
from tests.studies import CRS, Worked, X, Y, near, toras
from toras_geo.analyses.learning.driving import Tolerances
from toras_geo.analyses.learning.records import read_records
from toras_geo.analyses.learning.run import label_logs
from toras_geo.readers.tables.times import moments

ACTS = ["overspeed", "late_braking", "human_failure"]
NAN = np.nan


@pytest.fixture
def label(study):
    study.table("tunnels", "from_km,to_km\n21,22\n").set(timezone="Europe/Berlin")

    def run(log, *options):
        log.to_csv(study.folder / "log.csv", index=False)
        output = study.folder / "records.csv"
        run.done = toras("model", "label", study.path, study.folder / "log.csv", "-o", output, *options)
        run.warnings = [line for line in run.done.out.splitlines()[1:] if line.startswith("log.csv: ")]
        return pd.read_csv(output) if run.done.status == 0 else None

    return run


def steady(start="2024-05-01 12:00:00"):
    """72 km/h for 4 km: a sample each 100 m and 5 s, and a block each 50 s."""
    times = pd.date_range(start, periods=41, freq="5s")
    return pd.DataFrame({"time": times, "km": 20 + np.arange(41) / 10, "speed_kmh": 72, "permitted_kmh": 80})


def in_berlin(log):
    """The log's times, which are in UTC, as a clock in Berlin shows them."""
    return log.assign(time=log["time"].dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin").dt.tz_localize(None))


def test_times_and_positions_alone_give_the_factors(label):
    lon, lat = Transformer.from_crs(CRS, 4326, always_xy=True).transform(X + np.arange(41) * 100, np.full(41, Y))
    records = label(pd.DataFrame({"timestamp": steady()["time"], "latitude": lat, "longitude": lon}))
    assert records["light"].tolist() == [0, 1, 0, 0]
    assert records[ACTS].isna().all(axis=None)
    assert "log.csv: 41 rows, all used." in label.done.out
    assert label.warnings == []


@pytest.mark.parametrize(
    ("dropped", "empty"),
    [
        (["speed_kmh"], ["overspeed"]),
        (["permitted_kmh"], ["overspeed"]),
        (["protection_brake"], ["human_failure"]),
        (["target_indication"], ["late_braking"]),
        (["speed_kmh", "controller"], ["overspeed", "late_braking"]),
    ],
)
def test_an_act_that_is_not_recorded_is_empty_and_the_others_stand(label, dropped, empty):
    log, planted = simulated_drive(np.random.default_rng(3))
    records = label(log.drop(columns=dropped))
    assert records[ACTS].to_numpy().ravel() == near(planted.assign(**dict.fromkeys(empty, NAN)).to_numpy().ravel())
    assert label.warnings == []


def test_an_indication_that_an_unrecorded_brake_may_have_answered(label):
    log = steady().assign(controller="coast", target_indication=lambda log: (log.index == 15).astype(int))
    assert label(log)["late_braking"].tolist() == [0, 0, 0, 0]
    assert label(log.drop(columns="speed_kmh"))["late_braking"].tolist() == near([0, NAN, 0, 0])


def test_a_limit_is_not_the_trains_speed(label):
    log = steady().drop(columns="speed_kmh").rename(columns={"permitted_kmh": "speed_limit"})
    assert label(log)["overspeed"].isna().all()


def test_a_clock_jump_shows_without_a_speed(label):
    log = steady().drop(columns="speed_kmh")
    log.loc[25:, "time"] += pd.Timedelta(hours=12)
    assert label(log)["light"].tolist() == near([NAN, 1, NAN, NAN])


@pytest.mark.parametrize(("start", "verb"), [("2024-10-27 02:10:00", "repeat"), ("2024-03-31 02:10:00", "skip")])
def test_a_log_wholly_in_the_changed_hour_loses_only_its_time(label, start, verb):
    log, planted = simulated_drive(np.random.default_rng(0), start)
    records = label(log)
    assert records["time"].isna().all()
    assert records["light"].tolist() == [1] * 4
    assert records[ACTS].to_numpy().tolist() == planted.to_numpy().tolist()
    assert f"the hour that the clocks {verb}" in label.warnings[0]
    assert label(log.assign(time=log["time"].astype(str) + "+01:00"))["time"][0].endswith(
        ":10:00+0100" if verb == "repeat" else ":10:00+0200"
    )
    assert label.warnings == []


def test_a_factor_that_the_hour_would_change_is_empty(label, study):
    """The train's block follows another by 2 minutes at the first 02:10, and by 62 at the second."""
    study.table("timetable", "train,station,arrival,departure\n1,A,,02:08\n1,C,02:11:20,\n2,A,,12:00\n2,C,12:04,\n")
    log = steady("2024-10-27 02:10:00").assign(train="2")
    first, second = (label(log.assign(time=log["time"].astype(str) + offset)) for offset in ("+02:00", "+01:00"))
    assert {first["headway"][0], second["headway"][0]} == {0, 1}
    assert label(log)["headway"].isna().all()


@pytest.mark.parametrize(
    ("start_utc", "first", "last"),
    [
        ("2024-10-26 23:58:30", "01:58:30+0200", "02:01:00+0200"),  # into the hour
        ("2024-10-27 00:58:30", "02:58:30+0200", "02:01:00+0100"),  # the clock is put back
        ("2024-10-27 01:58:30", "02:58:30+0100", "03:01:00+0100"),  # out of it
    ],
)
def test_the_logs_order_settles_the_repeated_hour(label, start_utc, first, last):
    log = in_berlin(steady(start_utc))
    records = label(pd.concat([log[:20], log[19:]]))  # a repeated row is no clock put back
    assert [time[11:] for time in records["time"][[0, 3]]] == [first, last]
    assert records["overspeed"].tolist() == [0] * 4
    assert label.warnings == ["log.csv: duplicate samples: 1."]


def test_each_train_has_its_own_clock(label):
    crossing = in_berlin(steady("2024-10-27 00:58:30")).assign(train="1")
    within = steady("2024-10-27 02:30:00").assign(train="2")
    records = label(pd.concat([crossing, within]).sort_index(kind="stable"))
    assert records.groupby("train")["time"].count().tolist() == [4, 0]


def test_hourly_times_through_the_repeated_hour():
    times = pd.Series([f"2024-10-27 0{hour}:00" for hour in (1, 2, 2, 3, 2)], dtype=object)
    seconds = moments(times, "Europe/Berlin", None, None)
    assert (seconds - seconds[0]) / 3600 == near([0, 1, 2, 3, NAN])


@pytest.mark.parametrize(
    ("log", "words", "option"),
    [
        (steady().rename(columns={"speed_kmh": "GPS speed"}), "is not read", "speed_kmh=GPS speed"),
        (steady().rename(columns={"permitted_kmh": "Vmax (ATP)"}), "is not read", "permitted_kmh=Vmax (ATP)"),
        (steady().assign(Tag="2024-05-01", time=steady()["time"].dt.time), "2020-01-01", "date=Tag"),
    ],
)
def test_a_warning_names_the_option_that_ends_it(label, study, log, words, option):
    study.trip("2020-01-01", "10:00", "10:10", "Europe/Berlin")
    label(log)
    (warning,) = label.warnings
    assert words in warning
    assert f'--column "{option}"' in warning
    records = label(log, "--column", option)
    assert (records["overspeed"].tolist(), records["time"][0][:10], label.warnings) == ([0] * 4, "2024-05-01", [])


def test_speeds_that_do_not_fit_the_positions(label):
    log = steady().assign(speed_kmh=72 / 1.609344, permitted_kmh=50)
    label(log)
    assert "0.62 times" in label.warnings[0]
    label(log.rename(columns={"speed_kmh": "speed_mph", "permitted_kmh": "permitted_mph"}))
    assert label.warnings == []


def test_refusals_and_their_remedies(label):
    log = steady().rename(columns={"time": "Zeit", "km": "Ort"})
    assert label(log) is None
    assert "--column time=HEADING --column km=HEADING" in label.done.err
    assert len(label(log, "--column", "time=Zeit", "--column", "km=Ort")) == 4
    for refused, words in (
        (steady().assign(time=36000 + np.arange(41) * 5), "a count of seconds"),
        (steady().assign(time=""), "no log shows a train moving"),
        (steady()[:0], "no log shows a train moving"),
    ):
        assert label(refused) is None
        assert words in label.done.err


def test_many_logs_are_told_briefly_with_what_was_passed_over(study, tmp_path):
    (tmp_path / "logs/june").mkdir(parents=True)
    for day, name in enumerate(["a.csv", "b.csv", "c.csv", "d.csv", "e.dat", "june/f.csv", "._a.csv"], start=1):
        steady(f"2024-05-0{day} 12:00").to_csv(tmp_path / "logs" / name, index=False)
    done = toras("model", "label", study.set(timezone="UTC").path, tmp_path / "logs", "-o", tmp_path / "r.csv")
    for words in ("7 files: 4 used", "logs in 4 files: 164 rows, all used", "not read: e.dat", "not read: june"):
        assert words in done.out


@given(st.lists(st.tuples(st.integers(0, 40), st.sampled_from(["time", "km", "far", "twice"])), max_size=12))
def test_the_account_adds_up(tmp_path_factory, faults):
    study = Worked(tmp_path_factory.mktemp("log")).set(timezone="UTC")
    log = steady().astype(object)
    for row, fault in faults:
        if fault == "twice":
            log = pd.concat([log, log.loc[[row]]]).sort_index(kind="stable")
        else:
            log.loc[row, "km" if fault == "far" else fault] = 900 if fault == "far" else ""
    log.to_csv(study.folder / "log.csv", index=False)
    logs = [study.folder / "log.csv"]
    written = label_logs(study.path, logs, study.folder / "r.csv", columns={}, tolerances=Tolerances(), date_order=None)
    account = written.accounts["log.csv"]
    assert account.read == len(log)
    assert account.adds_up
    assert bool(account.warnings) == bool(faults)


def test_records_with_no_state_and_a_misspelt_factor(tmp_path):
    (tmp_path / "r.csv").write_text("block,rain,visibilty\n1,1,0\n2,,0\n3,0,1\n")
    records, account = read_records(tmp_path / "r.csv", required=["rain"], optional=["visibility"])
    assert account.describe_counts() == "3 rows: 2 used, 1 with no state"
    assert records.tally("rain").tolist() == [1, 1, 0]
    assert account.warnings == ["column 'visibilty' is not read. If it is the factor visibility, call it that."]


def test_a_dead_speed_sensor_does_not_show_a_careful_driver(label):
    assert label(steady().assign(speed_kmh=0, permitted_kmh=50))["overspeed"].isna().all()
    assert "they are not used" in label.done.out
