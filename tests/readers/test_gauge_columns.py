"""What a table of gauges says beside its amounts, and gauges that are spread over several tables."""

import datetime as dt

import openpyxl
import pandas as pd
import pytest

from tests.readers.test_gauges import EAST, NAN, SITES, WEST, WET_WEST, lonlat, one_gauge, rain, record, two_gauges
from tests.studies import near

DRY, WET = [0] * 4, [1] * 4


@pytest.fixture
def trip(study):
    return study.trip("2024-05-02", "07:10", "07:30")


def flagged(heading, west, east):
    time = "2024-05-02 08:00"
    return f"station,lon,lat,time,rain_mm,{heading}\nWest,{WEST},{time},0,{west}\nEast,{EAST},{time},0,{east}\n"


def folder(trip, **files):
    (trip.folder / "rain").mkdir(exist_ok=True)
    for name, text in files.items():
        (trip.folder / f"rain/{name}.csv").write_text(text)
    trip.layers["rainfall"] = {"path": "rain"}
    return trip


@pytest.mark.parametrize(
    ("heading", "bad", "good"),
    [
        ("QC flag", "Suspect", ""),
        ("Status", "Missing", "OK"),
        ("valid", "FALSE", "TRUE"),
        ("is_valid", "0", "1"),
        ("Sensor fault", "1", "0"),
        ("quality", "Faulty", "Good"),
        ("Gauge status", "out_of_service", "In service"),
        ("rain_mm_qc", "FAIL", "pass"),
        ("quality,status", "Good,Offline", "Good,Online"),
    ],
)
def test_a_broken_gauge_is_not_dry(trip, heading, bad, good):
    priors, notes = rain(trip.table("rainfall", flagged(heading, bad, good)))
    assert priors == near([NAN, NAN, 0, 0])
    assert "not understood" not in notes


@pytest.mark.parametrize(("heading", "zone"), [("Time zone", "CET"), ("tz_cd", "EST"), ("UTC offset", "+1")])
def test_a_column_of_zones_is_named(trip, heading, zone):
    text = flagged(heading, zone, zone)
    assert f"Column '{heading}' (" in rain(trip.table("rainfall", text))[1]
    assert rain(trip.table("rainfall", text, timezone="UTC")) == (DRY, "")
    assert rain(trip.table("rainfall", flagged(heading, "UTC", "UTC"))) == (DRY, "")


@pytest.mark.parametrize(
    ("heading", "remark"),
    [
        ("Remarks", "Funnel blocked"),
        ("Observer comments", "battery dead"),
        ("remark_text", "broken"),
        ("Description", "damaged"),
        ("Maintenance log", "bucket jammed"),
        ("Hinweis", "Messgerät ausgefallen"),
        ("備註", "故障"),
    ],
)
def test_a_remark_on_a_fault_is_named_and_its_remedy_works(trip, heading, remark):
    text = flagged(heading, remark, "")
    priors, notes = rain(trip.table("rainfall", text))
    assert priors == DRY
    assert f"({remark})" in notes
    priors, notes = rain(trip.table("rainfall", text, where={heading: [""]}))
    assert priors == near([NAN, NAN, 0, 0])
    assert "broken" not in notes
    assert rain(trip.table("rainfall", flagged(heading, "Read by the day shift", "Read at night"))) == (DRY, "")
    assert rain(trip.table("rainfall", flagged(heading, "OK", "no fault"))) == (DRY, "")


def test_a_remark_on_a_wet_reading_needs_a_word_for_a_fault(trip):
    text = flagged("Remarks", "heavy shower", "").replace(",0,heavy", ",5,heavy")
    assert rain(trip.table("rainfall", text)) == (near(WET_WEST), "")


def test_a_remark_on_a_dry_reading_stands_out_among_others_that_say_ok(trip):
    assert "(bird nest)" in rain(trip.table("rainfall", flagged("Remarks", "bird nest", "OK")))[1]


def test_remarks_on_one_gauge_of_a_wide_table(trip):
    folder(trip, sites=SITES)
    text = "time,West,West remarks,East\n2024-05-02 08:00,0,gauge broken,2\n"
    notes = rain(trip.table("rainfall", text, positions="rain/sites.csv"))[1]
    assert "(gauge broken)" in notes
    assert "position" not in notes
    trip.table("rainfall", text, positions="rain/sites.csv", where={"West remarks": [""]})
    assert trip.prior("rain") == near([NAN, NAN, 1, 1])


def test_a_list_of_gauges_that_says_one_is_broken(trip):
    folder(trip, sites=f"station,lon,lat,Notes\nWest,{WEST},Out of service\nEast,{EAST},\n")
    text = "time,West,East\n2024-05-02 08:00,0,0\n"
    assert "(Out of service)" in rain(trip.table("rainfall", text, positions="rain/sites.csv"))[1]


def test_another_measurements_flag_does_not_count(trip):
    assert rain(trip.table("rainfall", flagged("Temp flag", "Suspect", "Q"))) == (DRY, "")


@pytest.mark.parametrize("good", ["A", "", 1])
def test_flags_that_are_not_understood(trip, good):
    text = flagged("QC", "Z", good)
    assert 'where = { "QC" = [' in rain(trip.table("rainfall", text))[1]
    priors, notes = rain(trip.table("rainfall", text, where={"QC": [good]}))
    assert priors == near([NAN, NAN, 0, 0])
    assert "not understood" not in notes
    assert "no column 'QA'" in trip.table("rainfall", text, where={"QA": "A"}).error()


def test_flags_in_one_of_several_tables_or_columns(trip):
    folder(trip, sites=SITES, West="time,mm,QC\n2024-05-02 08:00,0,Z\n", East="time,mm\n2024-05-02 08:00,0\n")
    trip.layers["rainfall"]["where"] = {"QC": "A"}
    assert trip.prior("rain") == near([NAN, NAN, 0, 0])
    text = "time,West,West flag,East,East flag\n2024-05-02 08:00,0,Faulty,0,\n"
    assert trip.table("rainfall", text, positions="rain/sites.csv").prior("rain") == near([NAN, NAN, 0, 0])


def test_a_listed_gauge_without_readings_is_named_if_it_is_nearest(trip):
    (trip.folder / "sites.csv").write_text(f"{SITES}Far,{lonlat(50_000)}\n")
    priors, notes = rain(trip.table("rainfall", "station,time,mm\nWest,2024-05-02 08:00,0\n", positions="sites.csv"))
    assert priors == DRY
    assert "on 2.5 km a further gauge is used, since these have a position but no readings: east." in notes
    (trip.folder / "sites.csv").write_text(f"station,lon,lat\nWest,{WEST}\nFar,{lonlat(50_000)}\n")
    assert rain(trip) == (DRY, "")


def test_a_gauge_with_an_empty_file_is_unknown(trip):
    priors, notes = rain(folder(trip, sites=SITES, East="time,mm\n2024-05-02 08:00,0\n", West="time,mm\n"))
    assert priors == near([NAN, NAN, 0, 0])
    assert "West.csv has no readings" in notes


def test_files_with_unlike_headings(trip):
    folder(trip, sites=SITES, West="time,rain_mm\n2024-05-02 08:00,2\n", East="time,RR\n2024-05-02 08:00,0\n")
    assert "columns = { rain" in trip.error()
    trip.layers["rainfall"]["columns"] = {"rain": "RR"}
    assert rain(trip) == (near(WET_WEST, 1e-5), "")
    trip.layers["rainfall"]["columns"] = {"rain": "RRR"}
    assert "no column 'RRR'" in trip.error()


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Date", "3 May"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


@pytest.mark.parametrize("keys", [{}, {"positions": {"path": "rain.xlsx", "layer": "Sites"}}])
def test_a_sheet_for_each_gauge(trip, keys):
    sheets = {
        name: [["Time", "Rain (mm)"], [dt.datetime(2024, 5, 2, 8), mm]] for name, mm in [("West", 2), ("East", 0)]
    }
    workbook(trip.folder / "rain.xlsx", **sheets, Sites=[row.split(",") for row in SITES.split()])
    trip.layers["rainfall"] = {"path": "rain.xlsx", **keys}
    assert rain(trip) == (near(WET_WEST, 1e-5), "")
    account = record(trip.folder / "rain.xlsx").account
    assert (account.describe_counts(), account.passed_over) == ("2 rows, all used", ["sheet Sheet"])


def test_a_sheet_for_each_month(trip):
    months = {f"M{month}": [["Time", "mm"], [dt.datetime(2024, month, 2, 8), 2]] for month in (4, 5)}
    workbook(trip.folder / "West.xlsx", **months)
    (trip.folder / "sites.csv").write_text(f"station,lon,lat\nWest,{WEST}\n")
    trip.layers["rainfall"] = {"path": "West.xlsx", "positions": "sites.csv"}
    assert trip.prior("rain") == WET


@pytest.mark.parametrize(
    ("headings", "readings", "mm"),
    [
        ("rain,unit", "07:00=0.1,in 08:00=2,mm", [2.54, 2]),
        ("rain,Units", "07:00=0.1,inches 08:00=1,", [2.54, 25.4]),
        ("Total (mm),Rain last hour (mm)", "08:00=5,1", [1]),
        ("Rainfall,Hourly rainfall", "08:00=5,1", [1]),
        ("Duration (min),rain_mm", "08:00=15,1", [4]),
        ("interval,rain_mm", "08:00=PT30M,1", [2]),
        ("Duration (min),rain_mm", "07:00=0,0 08:00=15,1", [0, 1]),
        ("parameter,value,unit", "08:00=temperature,12,degC 08:00=precipitation,0.1,in", [2.54]),
        ("value,unit", "08:00=12,degC 08:00=1.2,m 08:00=3,mm", [3]),
    ],
)
def test_columns_that_say_what_an_amount_is(tmp_path, headings, readings, mm):
    (tmp_path / "g.csv").write_text(one_gauge(readings, headings))
    found = record(tmp_path / "g.csv")
    assert (found.gauges.mm_per_hour, found.account.warnings) == (near(mm), [])
    assert found.account.adds_up


@pytest.mark.parametrize(
    ("headings", "cells", "said", "remedy"),
    [
        ("Rain,Precipitation", "0,2", "columns = { rain", {"columns": {"rain": "Precipitation"}}),
        ("Total (mm),Rain this step (mm)", "0,2", "columns = { rain", {"columns": {"rain": "Rain this step (mm)"}}),
        ("rain,unit", "0.1,Zoll", "`units`", {"units": "in"}),
        ("rain_mm,Duration", "2,60", "`period_minutes`", {"period_minutes": 60}),
    ],
)
def test_columns_that_leave_a_doubt(trip, headings, cells, said, remedy):
    text = one_gauge(f"08:00={cells}", headings)
    assert said in rain(trip.table("rainfall", text))[1]
    assert rain(trip.table("rainfall", text, **remedy)) == (WET, "")


@pytest.mark.parametrize(
    ("text", "said", "remedy"),
    [
        (one_gauge("08:00=rre150,2", "parameter,value"), "where = {", {"where": {"parameter": "rre150"}}),
        (one_gauge("08:00=2,degC", "value,unit"), "units =", {"units": "mm"}),
        (one_gauge("08:00=0.1,in", "rain_mm,unit"), "`units`", {"units": "in"}),
        (
            two_gauges("id,lon,lat,Date,Read,mm", ["2024-05-02,08:00", "2024-05-02,09:00"]),
            'time = "Read"',
            {"columns": {"time": "Read"}},
        ),
    ],
)
def test_each_remedy_leads_to_a_result(trip, text, said, remedy):
    assert said in trip.table("rainfall", text).error()
    assert trip.table("rainfall", text, **remedy).prior("rain")[0] == 1


def test_a_daily_total_that_is_read_each_hour(trip):
    text = one_gauge("06:00=1 07:00=4 08:00=5", "Daily rain (mm)")
    assert "running_total = true" in rain(trip.table("rainfall", text))[1]
    assert rain(trip.table("rainfall", text, running_total=True)) == (WET, "")


@pytest.mark.parametrize(
    ("heading", "day", "hour", "is_in_doubt"),
    [
        ("Time (CET)", "05-02", 7, True),
        ("time_mez", "01-02", 7, False),
        ("Time (CEST)", "05-02", 6, False),
        ("Time (CET/CEST)", "05-02", 6, False),
        ("Time (Asia/Dubai)", "05-02", 4, False),
        ("Time (CST)", "05-02", 6, True),
        ("Reading time", "05-02", 6, False),
    ],
)
def test_a_zone_in_the_heading(tmp_path, heading, day, hour, is_in_doubt):
    (tmp_path / "g.csv").write_text(f"lon,lat,{heading},mm\n{WEST},2024-{day} 08:00,1\n")
    found = record(tmp_path / "g.csv")
    assert found.gauges.end_s.tolist() == [pd.Timestamp(f"2024-{day} {hour}:00Z").timestamp()]
    assert bool(found.account.warnings) == is_in_doubt
    assert not record(tmp_path / "g.csv", timezone="Etc/GMT-1").account.warnings


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("first", "copies"), [(0, 1), (0, 2), (1, 1)])
def test_a_midnight_after_23_ends_its_date(tmp_path, order, first, copies):
    days = [
        [f"{WEST},2024-05-0{day},{hour % 24:02}:00,{hour}\n" for hour in range(first, first + 24)] for day in (1, 2)
    ]
    rows = days[0] * copies + days[1]
    (tmp_path / "g.csv").write_text("lon,lat,Date,Time,mm\n" + "".join(rows[::order]))
    gauges = record(tmp_path / "g.csv", timezone="UTC").gauges
    assert gauges.mm_per_hour.tolist() == list(range(first, first + 24)) * 2
    assert gauges.end_s[0] == pd.Timestamp(f"2024-05-01 {first}:00Z").timestamp()


@pytest.mark.parametrize(("state", "rain"), [("Faulty", float("nan")), ("TX", 0)])
def test_a_state_is_a_flag_only_if_it_says_that_a_gauge_is_broken(study, state, rain):
    rows = "".join(f"A,9.02,49.65,2024-05-02 {hour}:00,0,{state},hourly\n" for hour in (10, 11, 12))
    study.table("rainfall", f"station,lon,lat,time,rain_mm,State,period\n{rows}").trip("2024-05-02", "10:10", "10:16")
    assert study.prior("rain") == near([rain] * 4)
    assert not [note for note in study.assess().notes if "Column" in note]
