"""A zone's dates, however a register or a web GIS writes them. The trip is on 2 May 2024."""

import datetime as dt
import json

import openpyxl
import pytest
import shapely

from tests.studies import CRS, add_zones, box, near
from toras_geo import what_if

DAY = dt.date(2024, 5, 2)
COUNTS = near([0.5, 0, 0, 0])
DOES_NOT_COUNT = near([0, 0, 0, 0])


def on_the_day(study, timezone="Europe/Berlin"):
    return study.set(timezone=timezone, trip={"date": DAY})


def zone(study, start, end):
    """One zone as GeoJSON, whose attributes keep their types."""
    feature = {
        "type": "Feature",
        "properties": {"start_date": start, "end_date": end},
        "geometry": shapely.geometry.mapping(box(0, -5, 500, 5)),
    }
    (study.folder / "z.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    study.layers["construction_zones"] = {"path": "z.geojson", "crs": CRS}
    return study


def notes(study):
    return [note for note in study.assess().notes if note.startswith("construction_zones")]


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("Start date (dd/mm/yyyy)", "End date (dd/mm/yyyy)"),
        ("Start [DD.MM.YY]", "Finish [DD.MM.YY]"),
        ("Start date dd/mm/yyyy", "End date dd/mm/yyyy"),
        ("Beginn (TT.MM.JJJJ)", "Ende (TT.MM.JJJJ)"),
        ("Date de début (jj/mm/aaaa)", "Date de fin (jj/mm/aaaa)"),
        ("PlannedStart (dd/mm/yyyy)", "PlannedEnd (dd/mm/yyyy)"),
    ],
)
def test_a_heading_with_a_format_is_read_and_gives_the_order(study, start, end):
    rows = f"from_km,to_km,{start},{end}\n20,20.5,01/05/2024,03/05/2024\n22,23,01/06/2021,05/02/2024\n"
    on_the_day(study).table("construction_zones", rows)
    assert study.prior("construction") == COUNTS
    assert notes(study) == []


def test_a_heading_with_the_month_first(study):
    rows = "from_km,to_km,From (mm/dd/yyyy),To (mm/dd/yyyy)\n20,20.5,05/01/2024,05/03/2024\n22,23,01/05/2024,03/05/2024"
    assert on_the_day(study).table("construction_zones", rows).prior("construction") == COUNTS


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Start date (yy/mm/dd),End date (yy/mm/dd)", "24/04/10,24/05/15"),
        ("Start (UTC+8),End (UTC+8)", "2024-05-03 02:00,2024-05-03 03:00"),
        ("Start date (UTC),End date (UTC)", "2024-05-01,2024-05-01"),  # which lasts until 02:00 in Berlin
        ("Start date (年/月/日),End date (年/月/日)", "24/04/10,24/05/15"),
        ("Start date (ddmmyyyy),End date (ddmmyyyy)", "1052024,15052024"),
        ("開始日,終了日", "2024/05/01,2024/05/03"),
    ],
)
def test_other_headings(study, headings, cells):
    on_the_day(study).table("construction_zones", f"from_km,to_km,{headings}\n20,20.5,{cells}\n")
    assert study.prior("construction") == COUNTS
    assert study.set(trip={"date": dt.date(2024, 5, 16)}).prior("construction") == DOES_NOT_COUNT


def test_a_date_that_belies_its_heading_is_refused(study):
    study.table("construction_zones", "from_km,to_km,End date (dd/mm/yyyy)\n20,21,05/13/2024\n")
    assert "row 2, column 'End date (dd/mm/yyyy)': '05/13/2024' is not a date" in study.error()


def test_bare_start_and_end_are_dates_if_they_hold_dates(study):
    rows = "km,length_m,Start,End\n20,500,1 May 2024,3 May 2024\n22,500,2021-01-01,2021-06-30\n"
    assert on_the_day(study).table("construction_zones", rows).prior("construction") == COUNTS


@pytest.mark.parametrize(
    "moment",  # each is half past midnight on 2 May in Berlin
    [
        "2024-05-01T22:30:00Z",
        "2024-05-01T22:30:00.000+00:00",
        "2024-05-01 22:30:00+00",
        "2024/05/01 22:30:00 UTC",
        "2024-05-01T18:30-04:00",
        "2024-05-01T18:30:00-0400",
        "2024-05-02T06:30+08:00",
        "Wed, 01 May 2024 22:30:00 GMT",
        "1 May 2024 10:30 PM GMT",
        "20240501T223000Z",
        1714602600,
        1714602600000,
        1714602600000.0,
        "1714602600000",
        "/Date(1714602600000)/",
        "2024-05-02T00:30:00",
        "2024-05-02Z",
    ],
)
def test_a_moment_is_on_the_day_of_the_studys_zone(study, moment):
    assert on_the_day(zone(study, moment, moment)).prior("construction") == COUNTS
    assert notes(study) == []
    study.settings["trip"]["date"] = dt.date(2024, 5, 1)
    assert study.prior("construction") == DOES_NOT_COUNT


def test_a_heading_may_say_that_its_times_are_utc(study):
    rows = "from_km,to_km,Start (UTC),End (UTC)\n20,20.5,2024-05-01 22:00,2024-05-01 23:00\n"
    assert on_the_day(study).table("construction_zones", rows).prior("construction") == COUNTS


@pytest.mark.parametrize("no_end", [253402214400000, "9999-12-31T23:59:59Z"])
def test_the_last_day_of_the_calendar_is_no_end(study, no_end):
    assert on_the_day(zone(study, 1714557600000, no_end)).prior("construction") == COUNTS


@pytest.mark.parametrize("midnight", ["2024-05-02T00:00:00Z", "2024-05-03T00:00:00Z"])
def test_midnight_utc_in_the_west_may_be_either_day(study, midnight):
    assert on_the_day(zone(study, midnight, midnight), "America/Chicago").prior("construction") == COUNTS
    assert "may mean either day" in notes(study)[0]


def test_utc_without_a_zone_of_the_study_is_warned_of(study):
    zone(study, "2024-05-01T22:00:00Z", None).set(trip={"date": DAY})
    assert "timezone = " in notes(study)[0]


@pytest.mark.parametrize(
    ("cell", "words"),
    [("1.71456E+12", "rounded"), ("2024050112", "may be a date with its hour"), ("20/04/2567", "Buddhist")],
)
def test_a_doubtful_count_is_refused(study, cell, words):
    assert words in zone(study, cell, None).error()


@pytest.mark.parametrize("timezone", ["America/Chicago", "Asia/Taipei"])
def test_a_whatif_reads_the_days_that_the_run_wrote(study, timezone):
    path = on_the_day(zone(study, "2024-05-03", "2024-05-04"), timezone).run()
    assert what_if(path).blocks["construction"].tolist() == DOES_NOT_COUNT
    add_zones(path, [box(0, -5, 500, 5)], name=["New"], start_date=["2024-05-02"], end_date=["2024-05-02"])
    assert what_if(path).blocks["construction"].tolist() == COUNTS


@pytest.mark.parametrize("shown_as", ["mmm-yy", "yyyy-mm", "mm/yyyy"])
def test_a_month_in_a_workbook_does_not_end_on_its_first_day(study, shown_as):
    book = openpyxl.Workbook()
    for row in (["from_km", "to_km", "end_date"], [20, 21, dt.datetime(2024, 5, 1)]):
        book.active.append(row)
    book.active["C2"].number_format = shown_as
    book.save(study.folder / "z.xlsx")
    study.layers["construction_zones"] = "z.xlsx"
    assert "'May 2024' is not a date" in study.error()
