"""Rain gauges as `rainfall`. The train runs the 4 km from 07:10 to 07:30 unless a test says otherwise."""

import datetime as dt
import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies import CRS, Study, X, Y, line, near, point, toras
from toras_geo import InputError
from toras_geo.exposure.gauges import Gauges, nearest_gauges
from toras_geo.measure import gauges as measuring
from toras_geo.readers.gauges import read
from toras_geo.readers.gauges.headings import find_columns
from toras_geo.route.line import Line
from toras_geo.study import RainSource

NAN = np.nan
WET_WEST = [1, 0.5, 0, 0]


def lonlat(x, y=0):
    return "{:.8f},{:.8f}".format(*pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform(X + x, Y + y))


WEST, EAST = lonlat(0, 500), lonlat(3000, 500)  # equally far at 1,500 m
SITES = f"station,lon,lat\nWest,{WEST}\nEast,{EAST}\n"


@pytest.fixture
def trip(study):
    return study.trip("2024-05-02", "07:10", "07:30")


def two_gauges(header="station,lon,lat,time,rain_mm", times=("2024-05-02 08:00",), wet="2.5"):
    rows = [f"West,{WEST},{time},{wet}\nEast,{EAST},{time},0\n" for time in times]
    return f"{header}\n{''.join(rows)}"


def one_gauge(readings, heading="rain_mm", day="2024-05-02"):
    """`readings` are as in "07:00=0 08:00=2.5"."""
    rows = [f"West,{WEST},{day} {reading.replace('=', ',')}\n" for reading in readings.split()]
    return f"station,lon,lat,time,{heading}\n{''.join(rows)}"


def rain(study):
    """Return the priors, and the notes about rain as one text."""
    result = study.assess()
    return result.blocks["rain"].tolist(), " ".join(note for note in result.notes if note.startswith("rainfall"))


def record(path, **keys):
    return read.read_gauges(RainSource(path=str(path), **keys), pyproj.CRS(CRS), "Europe/Berlin")


def test_a_bare_path_gives_the_nearest_gauge_and_no_warning(trip):
    trip.table("rainfall", two_gauges()).layers["rainfall"] = "rainfall.csv"
    assert rain(trip) == (near(WET_WEST, 1e-5), "")
    trip.run()
    said = toras("check", trip.path).out
    assert "estimated" in said
    assert "nearest gauge within 10 km, not on the track" in said


def test_beyond_the_distance_it_is_unknown(trip):
    priors, notes = rain(trip.table("rainfall", one_gauge("08:00=2"), within_km=2.6))
    assert priors == near([1, 1, NAN, NAN])
    assert "unknown on 1.4 km" in notes  # 4000 - sqrt(2600**2 - 500**2)
    assert "within_km" in notes
    assert rain(trip.table("rainfall", one_gauge("08:00=2"), within_km=5)) == ([1, 1, 1, 1], "")


def test_gauges_in_the_wrong_place_are_pointed_out(trip):
    priors, notes = rain(trip.table("rainfall", two_gauges("station,lat,lon,time,rain_mm")))
    assert priors == near([NAN] * 4)
    assert "swapped" in notes


@pytest.mark.parametrize("seed", range(5))
def test_the_cuts_against_dense_sampling(seed):
    rng = np.random.default_rng(seed)
    path = Line(np.cumsum(rng.normal(0, 4000, (8, 2)), axis=0))
    xy = rng.normal(0, 6000, (60, 2))
    none = np.zeros(0, dtype=int)
    spans = nearest_gauges(Gauges(xy=xy, gauge=none, start_s=none, end_s=none, mm_per_hour=none), path, 1500)
    m = np.r_[rng.uniform(0, path.length, 20_000), spans.edges[1:-1] - 1e-3, spans.edges[1:-1] + 1e-3]
    distance = np.linalg.norm(path.xy_at(m)[:, None] - xy, axis=2)
    np.testing.assert_array_equal(spans.at(m), np.where(distance.min(axis=1) <= 1500, distance.argmin(axis=1), NAN))


def test_the_step_changes_as_the_train_passes_and_tunnels_are_dry(trip):
    trip.trip("2024-05-02", "07:45", "08:25").table("tunnels", "from_km,to_km\n20,20.25\n")
    assert trip.table("rainfall", one_gauge("08:00=2 09:00=0.1")).prior("rain") == near([0.75, 0.5, 0, 0])


@pytest.mark.parametrize("cell", ["", "-999", "-0.5", "9999", "999.9", "T", "NA", "x", "wet", "700"])
def test_a_missing_hour_is_unknown_and_no_other_gauge_stands_in(trip, cell):
    priors, notes = rain(trip.table("rainfall", two_gauges(wet=cell)))
    assert priors == near([NAN, NAN, 0, 0])
    assert "no reading" in notes
    assert ("row 2 has 'wet'" in notes) == (cell == "wet")
    assert ("more rain than" in notes) == (cell == "700")


@pytest.mark.parametrize("readings", ["07:00=0 09:00=0", "05:00=0 06:00=0 07:00=0 09:00=0 10:00=0", "07:00=& 08:00=9"])
def test_an_hour_without_its_own_reading_is_unknown(trip, readings):
    assert trip.table("rainfall", one_gauge(readings)).prior("rain") == near([NAN] * 4)


def test_repeats_count_once_unless_they_disagree(trip):
    assert rain(trip.table("rainfall", one_gauge("08:00=2 08:00=2 08:00="))) == ([1, 1, 1, 1], "")
    priors, notes = rain(trip.table("rainfall", one_gauge("08:00=2 08:00=0")))
    assert priors == near([NAN] * 4)
    assert "West at 2024-05-02 08:00 UTC is given twice" in notes


@pytest.mark.parametrize(
    ("heading", "mm"),
    [
        *[
            (each, 2)
            for each in ("rain", "mm", "Amount", "Rainfall (mm)", "Niederschlag in mm", "降水量(mm)", "precip")
        ],
        *[(each, 2) for each in ("rain_mm_per_hour", "Hourly rainfall [mm/h]", "rain_1h", "Précipitations", "value")],
        *[(each, 0.2) for each in ("Rain (0.1 mm)", "rain_01mm", "rain 1/10 mm", "Rain (tenths of mm)", "rain_0_1mm")],
        *[(each, 50.8) for each in ("rain_in", "Precipitation (inches)", "Rainfall in inches")],
        ("Rain (0.01 in)", 0.508),
        ("rain_cm", 20),
        ("Rain 10 min (mm)", 12),
    ],
)
def test_units_in_headings(tmp_path, heading, mm):
    (tmp_path / "g.csv").write_text(one_gauge("08:00=2", heading), encoding="utf-8")
    assert record(tmp_path / "g.csv").gauges.mm_per_hour == near([mm])


@pytest.mark.parametrize(
    ("heading", "keys", "mm"),
    [("rain", {"units": "in"}, 50.8), ("rain", {"scale": 0.1}, 0.2), ("rain (0.1 mm)", {"scale": 0.1}, 0.2)],
)
def test_units_on_the_layer(tmp_path, heading, keys, mm):
    (tmp_path / "g.csv").write_text(one_gauge("08:00=2", heading))
    assert record(tmp_path / "g.csv", **keys).gauges.mm_per_hour == near([mm])


def test_the_shortest_amount_is_chosen_and_other_measures_are_not():
    headings = ["rain_flag", "PrecpHour", "snow_mm", "rain_probability", "rain_24h", "rain_1h"]
    assert find_columns(headings, {})["rain"] == "rain_1h"
    assert "rain" not in find_columns(headings[:4], {})


def test_units_in_a_row_or_in_the_cells(trip):
    assert rain(trip.table("rainfall", one_gauge("08:00=0.02in", "rain"))) == ([1, 1, 1, 1], "")
    assert np.isnan(trip.table("rainfall", one_gauge("08:00=0.02in", "rain_mm")).prior("rain")).all()
    text = two_gauges("station,lon,lat,time,rain\n,,,,in", wet="0.02")
    assert rain(trip.table("rainfall", text)) == (near(WET_WEST, 1e-5), "")


def test_hundredths_with_no_unit_may_be_inches(trip):
    text = one_gauge("08:00=0.02", "rain")
    assert 'units = "mm" or "in"' in rain(trip.table("rainfall", text))[1]
    assert rain(trip.table("rainfall", text, units="in")) == ([1, 1, 1, 1], "")
    assert rain(trip.table("rainfall", text, units="mm")) == ([0, 0, 0, 0], "")


@pytest.mark.parametrize(
    ("headings", "cells", "end"),
    [
        ("timestamp", "2024-05-02T08:00:00Z", "05-02 08:00"),
        ("datetime", "2024-05-02 08:00+05:30", "05-02 02:30"),
        ("time", "2024-05-02 08:00", "05-02 06:00"),
        ("Time (UTC)", "2024-05-02 08:00", "05-02 08:00"),
        ("Time (UTC+8)", "2024-05-02 08:00", "05-02 00:00"),
        ("time_lst", "2024-05-02 08:00", "05-02 07:00"),
        ("time", "1714636800", "05-02 08:00"),
        ("time", "2024050208", "05-02 06:00"),
        ("date", "2.5.2024 08:00", "05-02 06:00"),
        ("date,hour", "2024-05-02,8", "05-02 06:00"),
        ("date,hour", "2024-05-02,8.0", "05-02 06:00"),
        ("date,hr", "2024-05-02 08:00,85", "05-02 06:00"),
        ("time,hour", "2024-05-02,8", "05-02 06:00"),
        ("YYYY,MM,DD,HH", "2024,05,02,08", "05-02 06:00"),
        ("date,hour", "2024-05-02,24", "05-02 22:00"),
        ("date,hour", "2024-05-02,07:00-08:00", "05-02 06:00"),
        ("date,time", "20240502,0800", "05-02 06:00"),
        ("date,time", "13/05/2024,8:00 PM", "05-13 18:00"),
        ("year,month,day,hour", "2024,5,2,8", "05-02 06:00"),
        ("hour_beginning", "2024-05-02 08:00", "05-02 07:00"),
        ("date,from,to", "2024-05-02,23:00,24:00", "05-02 22:00"),
        ("date,from,to", "2024-05-02,23:00,00:00", "05-02 22:00"),
    ],
)
def test_ways_to_write_the_time(tmp_path, headings, cells, end):
    (tmp_path / "g.csv").write_text(f"id,lon,lat,{headings},rain\n1,{WEST},{cells},2\n")
    gauges = record(tmp_path / "g.csv").gauges
    end_s = pd.Timestamp(f"2024-{end}Z").timestamp()
    assert (gauges.start_s.tolist(), gauges.end_s.tolist()) == ([end_s - 3600], [end_s])


def test_an_open_zone_is_named_only_where_it_matters(trip):
    trip.trip("2024-05-02", "07:10", "07:30", "Europe/Berlin")
    text = one_gauge("06:00=0 07:00=0 08:00=2 09:00=2")
    priors, notes = rain(trip.table("rainfall", text))
    assert priors == [1, 1, 1, 1]
    assert 'timezone = "Europe/Berlin" or "UTC"' in notes
    assert rain(trip.table("rainfall", text, timezone="Europe/Berlin", stamped_at="end")) == ([1, 1, 1, 1], "")
    assert rain(trip.table("rainfall", text, timezone="UTC")) == ([0, 0, 0, 0], "")
    assert rain(trip.table("rainfall", one_gauge("06:00=1 07:00=3 08:00=2")))[1] == ""


def test_an_open_stamp_is_named_only_where_it_matters(trip):
    text = one_gauge("07:00=0 08:00=2")
    assert "stamped_at" in rain(trip.table("rainfall", text))[1]
    assert rain(trip.table("rainfall", text, stamped_at="end")) == ([1, 1, 1, 1], "")
    assert rain(trip.table("rainfall", text, stamped_at="start")) == ([0, 0, 0, 0], "")
    assert rain(trip.table("rainfall", text, stamped_at="middle")) == ([0, 0, 0, 0], "")
    assert rain(trip.table("rainfall", one_gauge("07:00=0 08:00=2 24:00=0"))) == ([1, 1, 1, 1], "")


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_the_clocks_repeat(tmp_path, order):
    readings = " ".join(["01:00=1", "02:00=2", "02:00=3", "03:00=1"][::order])
    (tmp_path / "g.csv").write_text(one_gauge(readings, day="2024-10-27"))
    found = record(tmp_path / "g.csv")
    assert found.gauges.mm_per_hour.tolist() == [1, 2, 3, 1]
    assert np.diff(found.gauges.end_s).tolist() == [3600] * 3
    assert not found.account.warnings


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_gauges_that_ignore_the_change_of_clocks(tmp_path, day):
    (tmp_path / "g.csv").write_text(one_gauge("00:00=0 01:00=1 02:00=2 03:00=0 04:00=0", day=day))
    assert "row 4 has a time that the clocks" in record(tmp_path / "g.csv").account.warnings[0]
    assert not record(tmp_path / "g.csv", timezone="Etc/GMT-1").account.warnings


def test_each_gauge_has_its_own_period(trip):
    west = one_gauge("07:00=0 07:10=0 07:20=0.1 07:30=0 07:40=0")  # 0.6 mm an hour
    east = "".join(f"East,{EAST},2024-05-02 {hour}:00,0.1\n" for hour in range(6, 11))
    assert trip.table("rainfall", west + east).prior("rain") == near(WET_WEST, 1e-5)


def test_daily_amounts_are_spread_over_their_date(trip):
    text = f"station,lon,lat,date,rain_mm\nW,{WEST},2024-05-01,0\nW,{WEST},2024-05-02,4.8\nE,{EAST},2024-05-02,2.4\n"
    priors, notes = rain(trip.table("rainfall", text))
    assert priors == near(WET_WEST, 1e-5)
    assert "period_minutes = 1440" in notes
    assert rain(trip.table("rainfall", text, period_minutes=1440)) == (priors, "")


def test_a_period_that_does_not_fit_the_steps(trip):
    text = one_gauge("00:00=6 06:00=3 12:00=6")
    priors, notes = rain(trip.table("rainfall", text))
    assert priors == near([NAN] * 4)
    assert "period_minutes = 360" in notes
    assert rain(trip.table("rainfall", text, period_minutes=360)) == ([1, 1, 1, 1], "")
    assert "overlap" in rain(trip.table("rainfall", one_gauge("07:20=1 07:30=1"), period_minutes=60))[1]
    assert np.isnan(trip.table("rainfall", one_gauge("05:00=1 06:00=1 07:00=1 07:30=0 08:30=1")).prior("rain")).all()


def test_running_totals(trip):
    text = one_gauge("03:00=1 04:00=2 05:00=2 06:00=4 07:00=5.3 08:00=5.4")
    assert "running_total" in rain(trip.table("rainfall", text))[1]
    assert rain(trip.table("rainfall", text, running_total=True)) == ([0, 0, 0, 0], "")
    assert rain(trip.table("rainfall", text, running_total=False)) == ([1, 1, 1, 1], "")
    for readings, expected in [("07:00=9 08:00=0.5", 1), ("07:00=9 08:00=8.9", NAN), ("06:00=1 08:00=3", NAN)]:
        assert trip.table("rainfall", one_gauge(readings), running_total=True).prior("rain") == near([expected] * 4)


def test_a_total_that_starts_again_each_day(tmp_path):
    times = pd.date_range("2024-05-01 01:00", periods=96, freq="h", tz="UTC")
    amounts = np.zeros(96)
    amounts[[5, 30, 50, 72]] = [4, 3, 0.4, 0.4]  # the last is in a day's first hour, and equals the day before's total
    totals = amounts.reshape(4, 24).cumsum(axis=1).ravel()
    pd.DataFrame({"lon": 9, "lat": 49.6, "time": times, "Cumulative rain": totals}).to_csv(tmp_path / "g.csv")
    assert record(tmp_path / "g.csv").gauges.mm_per_hour[1:] == near(amounts[1:])


def test_a_trip_or_a_table_without_times(study):
    priors, notes = rain(study.table("rainfall", one_gauge("07:00=2 08:00=2")))
    assert priors == near([NAN] * 4)
    assert "`departure`" in notes
    assert study.table("rainfall", two_gauges()).prior("rain") == near(WET_WEST, 1e-5)
    priors, notes = rain(study.table("rainfall", f"name,lon,lat,mm\nW,{WEST},2\nE,{EAST},0\n"))
    assert priors == near(WET_WEST, 1e-5)
    assert "assumed to hold" in notes


def test_a_column_for_each_gauge(trip):
    text = "Time,West (in),East (in),Far,Remark\n2024-05-02 08:00,0.02,0,1,checked\n"
    assert 'positions = "sites.csv"' in trip.table("rainfall", text).error()
    (trip.folder / "sites.csv").write_text(SITES)
    priors, notes = rain(trip.table("rainfall", text, positions="sites.csv"))
    assert priors == near(WET_WEST, 1e-5)
    assert "may be the nearest: Far." in notes


def test_a_folder_with_a_file_for_each_gauge(trip):
    (trip.folder / "rain").mkdir()
    (trip.folder / "rain/sites.csv").write_text(SITES)
    (trip.folder / "rain/West.csv").write_text("time,mm\n2024-05-02 08:00,2\n")
    (trip.folder / "rain/East.csv").write_text("time,mm\n2024-05-02 08:00,0\n")
    for path in ("rain", "rain/*.csv"):
        trip.layers["rainfall"] = path
        assert rain(trip) == (near(WET_WEST, 1e-5), "")


def test_a_zipped_grid_with_a_table_beside_it_is_a_grid(trip):
    trip.grid("rainfall", [5, 5, 0, 0])
    with zipfile.ZipFile(trip.folder / "rain.zip", "w") as archive:
        archive.writestr("about.txt", "Rain")
        archive.write(trip.folder / "rainfall.tif", "rain.tif")
    trip.layers["rainfall"] = {"path": "rain.zip", "units": "mm"}
    assert trip.prior("rain") == [1, 1, 0, 0]


def test_a_workbook_and_a_point_file(trip):
    book = openpyxl.Workbook()
    book.active.append(["Rain in May"])
    book.active.append(["Gauge", "X", "Y", "Date", "Time", "Rain (mm)"])
    book.active.append(["West", X, Y + 500, dt.date(2024, 5, 2), dt.time(8), 2.5])
    book.active.append(["East", X + 3000, Y + 500, dt.date(2024, 5, 2), dt.time(8), 0])
    book.save(trip.folder / "rain.xlsx")
    trip.layers["rainfall"] = {"path": "rain.xlsx", "crs": CRS}
    assert rain(trip) == (near(WET_WEST), "")
    times = pd.to_datetime(["2024-05-02 08:00Z"] * 2)
    trip.shapes("rainfall", [point(0, 500), point(3000, 500)], crs=4326, time=times, rain_mm=[2.5, 0])
    assert rain(trip) == (near(WET_WEST), "")


def test_the_dwds_archives(trip):
    for number, place, mm in [(44, WEST, "2.1"), (73, EAST, "0.0")]:
        lon, lat = place.split(",")
        with zipfile.ZipFile(trip.folder / f"stundenwerte_RR_{number:05}_akt.zip", "w") as archive:
            archive.writestr(
                f"produkt_rr_stunde_{number:05}.txt",
                "STATIONS_ID;MESS_DATUM;QN_8;  R1;RS_IND;WRTR;eor\n"
                f"   {number};2024050205;    3;-999;-999;-999;eor\n   {number};2024050206;    3;  {mm};   1;   6;eor\n",
            )
            archive.writestr(
                f"Metadaten_Geographie_{number:05}.txt",
                "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname\n"
                f"  {number};45.00;49.1;9.2;19450801;19991231;Alt\n  {number};44.00;{lat};{lon};20000101;  ;Alt\n",
            )
            archive.writestr("Metadaten_Geraete.txt", "Stations_ID;Von_Datum\n44;20000101\ngeneriert: 1.1.2025\n")
    trip.trip("2024-05-02", "07:10", "07:30", "Europe/Berlin").layers["rainfall"] = "stundenwerte_RR_*.zip"
    assert rain(trip) == (near(WET_WEST, 1e-5), "")


def test_meteo_frances_file(trip):
    text = "NUM_POSTE,NOM_USUEL,LON,LAT,ALTI,AAAAMMJJHH,RR1,QRR1,DRR1,T\n"
    text += f"1,OUEST,{WEST},94,2024050206,1.2,1,30,9.5\n2,EST,{EAST},68,2024050206,0.0,2,0,9.1\n"
    (trip.folder / "H_13.csv.gz").write_bytes(gzip.compress(text.replace(",", ";").encode()))
    trip.trip("2024-05-02", "07:10", "07:30", "Europe/Paris").layers["rainfall"] = "H_13.csv.gz"
    assert trip.prior("rain") == near([1, NAN, NAN, NAN])  # quality 2 is doubtful


def test_noaas_local_climatological_data(trip):
    rows = [("05:53", "FM-15", "0.00"), ("06:20", "FM-16", "0.00"), ("06:53", "FM-15", "0.02"), ("23:59", "SOD  ", "")]
    text = "STATION,DATE,LONGITUDE,LATITUDE,NAME,REPORT_TYPE,HourlyPrecipitation,DailyPrecipitation\n"
    text += "".join(f'725,2024-05-02T{time}:00,{WEST},"A, IL",{kind},{inches},\n' for time, kind, inches in rows)
    priors, notes = rain(trip.trip("2024-05-02", "07:10", "07:30", "America/Chicago").table("rainfall", text))
    assert priors == [1, 1, 1, 1]  # 06:10 in standard time
    assert "taken as inches" in notes
    assert rain(trip.table("rainfall", text, units="in")) == (priors, "")


def test_the_environment_agencys_readings(trip):
    measure = "http://environment.data.gov.uk/hydrology/id/measures/ab-12-rainfall-t-900-mm-qualified"
    rows = [("06:15", "0.2", "Good"), ("06:30", "0", "Suspect")]
    text = "measure,dateTime,date,value,completeness,quality,qcode\n"
    text += "".join(f"{measure},2024-05-02T{time}:00,2024-05-02,{mm},,{quality},\n" for time, mm, quality in rows)
    (trip.folder / "sites.csv").write_text(f"label,notation,long,lat\nMill,ab-12,{WEST}\n")
    trip.trip("2024-05-02", "07:10", "07:30", "Europe/London").table("rainfall", text, positions="sites.csv")
    assert trip.prior("rain") == near([1, NAN, NAN, NAN])


def test_taiwans_hours_from_1_to_24(trip):
    text = "Station,Lon,Lat,Date,ObsTime,Precp,PrecpHour\n"
    text += "".join(f"C0A,{WEST},2024-05-02,{hour},{mm},0.5\n" for hour, mm in [(22, "T"), (23, "0.0"), (24, "1.5")])
    assert rain(trip.trip("2024-05-02", "22:50", "23:10", "Asia/Taipei").table("rainfall", text)) == ([0, 0, 1, 1], "")


@pytest.mark.parametrize(
    ("text", "said", "remedy"),
    [
        (two_gauges("station,lon,lat,time,N"), "columns = { rain", {"columns": {"rain": "N"}}),
        (two_gauges("station,lon,lat,When,mm"), "columns = { time", {"columns": {"time": "When"}}),
        (two_gauges("station,E,N,time,mm"), "columns = { lon", {"columns": {"lon": "E", "lat": "N"}}),
        (two_gauges("station,x,y,time,mm"), "crs =", {"crs": "EPSG:4326"}),
        (two_gauges(times=["02/05/2024 08:00"]), "date_order", {"date_order": "day_first"}),
        (two_gauges("station,lon,lat,D,time,mm", ["2024-05-02,08:00"]), "{ date", {"columns": {"date": "D"}}),
        (f"lon,lat,time,mm\n{X},{Y},2024-05-02 08:00,1\n{X + 3000},{Y},2024-05-02 08:00,0\n", "crs =", {"crs": CRS}),
        ("id,time,mm\nWest,2024-05-02 08:00,1\neast,2024-05-02 08:00,0\n", "positions =", {"positions": "sites.csv"}),
    ],
)
def test_each_remedy_leads_to_a_result(trip, text, said, remedy):
    (trip.folder / "sites.csv").write_text(SITES)
    error = trip.table("rainfall", text).error()
    assert error.startswith("rainfall (rainfall.csv): ")
    assert said in error
    assert trip.table("rainfall", text, **remedy).prior("rain") == near(WET_WEST, 1e-5)


def test_where_chooses_the_rain_among_other_measurements(trip):
    text = two_gauges("station,lon,lat,time,what,value", ["2024-05-02 08:00,rain"])
    text += f"West,{WEST},2024-05-02 08:00,wind,7\n"
    assert "`where`" in rain(trip.table("rainfall", text))[1]
    assert rain(trip.table("rainfall", text, where={"what": "rain"})) == (near(WET_WEST, 1e-5), "")


def test_keys_of_the_other_kind_and_bad_cells_are_refused(trip):
    assert "is for a table of gauges" in trip.grid("rainfall", [1], within_km=5).error()
    assert "are for a grid" in trip.table("rainfall", two_gauges(), kind="probability").error()
    assert "Write mm" in trip.table("rainfall", two_gauges(), units="K").error()
    assert "row 2" in trip.table("rainfall", two_gauges(times=["2024-05-02 8.00.x"])).error()
    assert "has no readings" in trip.table("rainfall", two_gauges(times=[])).error()


def test_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(read, "MAX_READINGS", 1)
    (tmp_path / "g.csv").write_text(two_gauges())
    with pytest.raises(InputError, match="limit of 1 readings"):
        record(tmp_path / "g.csv")


ROWS = st.tuples(
    st.sampled_from([f"West,{WEST}", f"East,{EAST}", "West,,", "Lost,,", f"West,{lonlat(9000)}"]),
    st.sampled_from(["", *(f"2024-10-27 {time}" for time in ("01:00", "02:00", "03:00", "03:10", "04:00", "24:00"))]),
    st.sampled_from(["0", "1.5", "4", "", "T", "-999", "&", "oops", "800"]),
)


@settings(max_examples=40, deadline=None)
@given(rows=st.lists(ROWS, max_size=25), running_total=st.booleans())
def test_the_account_adds_up(tmp_path_factory, rows, running_total):
    path = tmp_path_factory.mktemp("gauges") / "g.csv"
    path.write_text(one_gauge("08:00=1") + "".join(",".join(row) + "\n" for row in rows))
    found = record(path, running_total=running_total)
    assert found.account.read == len(rows) + 1
    assert found.account.used == np.isfinite(found.gauges.mm_per_hour).sum()
    assert found.account.adds_up


@pytest.fixture
def reads(monkeypatch):
    calls = []
    monkeypatch.setattr(measuring, "read_gauges", lambda *given: calls.append(1) or read.read_gauges(*given))
    return calls


def test_a_network_reads_the_file_once(tmp_path, reads):
    pieces = [line((0, 0), (3000, 0)), line((0, 40_000), (3000, 40_000))]
    study = Study(tmp_path, network={}).shapes("tracks", pieces, line=[1, 2], from_km=[0, 0], to_km=[3, 3])
    priors, notes = rain(study.trip("2024-05-02", "07:10", "07:30").table("rainfall", two_gauges()))
    assert priors == near([1, 0, 0, 1, NAN, NAN, NAN, NAN], 1e-5)
    assert "On line 2" in notes
    assert len(reads) == 1


def test_a_season_gives_each_train_its_own_hour_and_sees_a_gauge_move(study, tmp_path, reads):
    trains = "train,station,arrival,departure\n1,A,,07:10\n1,C,07:30,\n2,A,,08:50\n2,C,09:10,\n3,C,,07:10\n3,A,07:30,\n"
    study.table("timetable", trains).set(timezone="UTC", route={"from": "A", "to": "C"})
    text = "time,West,East\n2024-05-02 08:00,2,0\n2024-05-02 09:00,0,0\n2024-05-02 10:00,0,3\n"
    (study.folder / "sites.csv").write_text(SITES)
    study.table("rainfall", text, positions="sites.csv")

    def score():
        done = toras(
            "timetable", study.path, "--from-date", "2024-05-02", "--to-date", "2024-05-03", "-o", tmp_path / "out"
        )
        assert done.status == 0, done.err
        files = sorted((tmp_path / "out").rglob("*.parquet"))
        return pd.concat(map(pd.read_parquet, files)).sort_values(["enters"]).groupby("train")["rain"].agg(list)

    by_train = score()
    assert by_train["1"] == near([*WET_WEST, *[NAN] * 4], 1e-5)
    assert by_train["2"][:4] == near([0, 0, 1, 1])
    assert by_train["3"][:4] == near(WET_WEST[::-1], 1e-5)
    assert len(reads) == 1
    (study.folder / "sites.csv").write_text(SITES.replace(EAST, lonlat(2000, 500)))
    assert score()["1"][:4] == near([1, 0, 0, 0], 1e-5)
