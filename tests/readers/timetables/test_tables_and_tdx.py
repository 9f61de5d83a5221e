"""Timetables as plain tables and as TDX's JSON."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.feeds import DAY, Scored
from toras_geo.readers.timetables.formats import read_timetable
from toras_geo.study import FeatureSource

HEAD = "train,station,departure"
OURS = "2,A,10:05\n2,B,10:07\n2,C,10:09\n"


@pytest.fixture
def line(study):
    return study.set(timezone="Asia/Taipei", trip={"train": "2", "date": DAY})


def tdx_train(number, minute, flag=0, stop_flags=(0, 0, 0), stations="ABC"):
    calls = [
        {
            "StopSequence": order + 1,
            "StationName": {"Zh_tw": name},
            "DepartureTime": f"10:{minute + 2 * order:02}",
            "SuspendedFlag": stop_flag,
        }
        for order, (name, stop_flag) in enumerate(zip(stations, stop_flags, strict=True))
    ]
    return {"TrainInfo": {"TrainNo": number, "SuspendedFlag": flag}, "StopTimes": calls}


def with_tdx(line, content):
    (line.folder / "daily.json").write_text(json.dumps(content))
    line.layers["timetable"] = "daily.json"
    return line


@pytest.mark.parametrize(
    ("flag", "stop_flags", "headway"),
    [
        (0, (0, 0, 0), [1, 1, 1, 1]),
        (1, (1, 1, 1), [0, 0, 0, 0]),
        (1, (0, 0, 0), [0, 0, 0, 0]),
        (2, (0, 0, 1), [1, 1, 0, 0]),
        (2, (1, 0, 0), [0, 0, 1, 1]),
        (2, (0, 1, 0), [1, 1, 1, 1]),
    ],
)
def test_a_suspended_train_counts_only_where_it_runs(line, flag, stop_flags, headway):
    trains = [tdx_train("1", 0, flag, stop_flags), tdx_train("2", 5)]
    scored = Scored(with_tdx(line, {"TrainDate": DAY, "TrainTimetables": trains}))
    assert scored.headway == headway
    assert scored.account.left_out == ({"cancelled": 1} if flag == 1 else {})


def test_a_train_does_not_run_through_a_cancelled_stretch(line):
    trains = [tdx_train("1", 0, 2, (0, 0, 1, 1, 0), "ABXYC"), tdx_train("2", 5)]
    assert Scored(with_tdx(line, {"TrainDate": DAY, "TrainTimetables": trains})).headway == [1, 1, 0, 0]


def test_version_2_of_tdx(line):
    trains = [tdx_train("1", 0), tdx_train("2", 5)]
    daily = [{"TrainDate": DAY, "DailyTrainInfo": each["TrainInfo"], "StopTimes": each["StopTimes"]} for each in trains]
    assert Scored(with_tdx(line, daily)).headway == [1] * 4


def test_a_train_number_in_full_width_digits(line):
    scored = Scored(line.table("timetable", f"{HEAD}\n\uff11\uff10,A,10:00\n10,B,10:02\n10,C,10:04\n{OURS}"))
    assert (scored.headway, scored.notes) == ([1] * 4, "")
    assert Scored(line.set(trip={"train": "\uff11\uff10", "date": DAY})).times == "10:00 to 10:04"


def test_a_mistyped_number_makes_a_train_with_one_stop(line):
    scored = Scored(line.table("timetable", f"{HEAD}\nl0,A,10:00\n10,B,10:02\n10,C,10:04\n{OURS}"))
    assert "only one stop with a time, and are left out: l0" in scored.notes
    assert scored.account.describe_counts() == "3 trips: 2 used, 1 with one stop"


@pytest.mark.parametrize(
    ("heading", "theirs", "ours", "key"),
    [
        ("Verkehrstag", "2024-05-03", DAY, "date"),
        ("Status", "Cancelled", "Scheduled", "cancelled"),
        ("Ausfall", "x", "", "cancelled"),
    ],
)
def test_a_passed_over_column_that_matters_is_named_with_a_key_that_works(line, heading, theirs, ours, key):
    text = f"{HEAD},{heading}\n1,A,10:00,{theirs}\n1,C,10:04,{theirs}\n" + OURS.replace("\n", f",{ours}\n")
    assert f'columns = {{ {key} = "{heading}" }}' in Scored(line.table("timetable", text)).notes
    scored = Scored(line.table("timetable", text, columns={key: heading}))
    assert (scored.headway, scored.notes) == ([0] * 4, "")


def test_a_mark_on_the_first_row_cancels_the_train(line):
    text = f"{HEAD},cancelled\n1,A,10:00,yes\n1,B,10:02,\n1,C,10:04,\n" + OURS
    assert Scored(line.table("timetable", text)).headway == [0] * 4
    assert "left out (cancelled)" in line.set(trip={"train": "1", "date": DAY}).error()


def test_a_tables_platforms_and_consecutive_trips(line):
    rows = "2,A Gleis 1,,10:05\n2,B Gleis 2,10:07,\n2,B Gleis 3,,10:08\n2,C Gleis 1,10:10,\n"
    scored = Scored(line.table("timetable", "train,station,arrival,departure\n" + rows))
    assert (scored.times, scored.headway, scored.notes) == ("10:05 to 10:10", [0] * 4, "")


@given(st.lists(st.tuples(st.integers(0, 2), st.lists(st.integers(0, 1), max_size=3)), max_size=6))
def test_the_accounts_add_up(tmp_path_factory, others):
    folder = tmp_path_factory.mktemp("timetables")
    trains = [tdx_train("0", 0)]
    trains += [tdx_train(str(n), n, flag, flags, "ABC"[: len(flags)]) for n, (flag, flags) in enumerate(others, 1)]
    (folder / "t.json").write_text(json.dumps({"TrainDate": DAY, "TrainTimetables": trains}))
    rows = [
        f"{train['TrainInfo']['TrainNo']},{call['StationName']['Zh_tw']},{call['DepartureTime']},{call['SuspendedFlag']}"
        for train in trains
        for call in train["StopTimes"]
    ]
    (folder / "t.csv").write_text("\n".join([f"{HEAD},cancelled", *rows]))
    for name, count in (("t.json", len(trains)), ("t.csv", sum(bool(each["StopTimes"]) for each in trains))):
        account = read_timetable(FeatureSource(path=str(folder / name))).account
        assert (account.read, account.adds_up) == (count, True)
