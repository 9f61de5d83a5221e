"""Which period a value stands for. A step is written as (start, end, mm an hour), in hours from 2 May 2024."""

import datetime as dt

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.readers.grids.files import (
    HOURS,
    dataset,
    grib1,
    grib2,
    imerg_hdf5,
    mrms,
    opened,
    periods,
    save,
    save_grib,
    tiff,
    warnings_of,
)
from tests.studies import near

GRANULE = "3B-HHR{}.MS.MRG.3IMERG.20240502-S080000-E082959.0480.V07B{}"


@pytest.mark.parametrize("origin", ["0001-01-01 00:00:00", "1-1-1 00:00:0.0"])
def test_an_origin_in_year_one_is_julian(study, origin):
    """1 January of year 1 is Julian day 1,721,424, and 2 May 2024 is 2,460,433."""
    hours = (2_460_433 - 1_721_424) * 24 + np.array([10, 11, 12])
    save(study, dataset([0, 3, 0], hours, clock={"units": f"hours since {origin}", "calendar": "standard"}))
    assert study.trip("2024-05-02", "10:10", "10:16").prior("rain") == [1] * 4


@pytest.mark.parametrize(
    ("units", "count"),
    [
        ("Hours Since 2024-05-02T03", 2),
        ("days since 2024/05/02", 5 / 24),
        ("minutes since 20240502", 300),
        ("s since 2024-5-2 0:0:0 -5:00", 0),
        ("hr since 2024-05-02T10:30:00+0530", 0),
        ("nanoseconds since 2024-05-02T00:00:00Z", 5 * 3600e9),
    ],
)
def test_ways_of_writing_an_origin(study, units, count):
    assert periods(save(study, dataset([1], [count], clock={"units": units})))[0] == [(4, 5, 1)]


def test_a_models_calendar_keeps_its_dates(study):
    clock = {"units": "days since 2024-02-29", "calendar": "360_day"}
    save(study, dataset([24, 48, 72], [0.5, 1.5, 63.5], clock=clock, bounds=[[0, 1], [1, 2], [63, 64]]))
    steps, account = periods(study)
    assert steps == [(-63 * 24, -62 * 24, 1), (0, 24, 3)]
    assert account.left_out == {"with no real date": 1}
    assert "climate model" in account.warnings[0]


def test_imerg_with_its_julian_calendar(study):
    clock = {"units": "seconds since 1980-01-06 00:00:00 UTC", "calendar": "julian"}
    ten = 1398679200
    data = dataset([3], [ten], clock=clock, bounds=[[ten, ten + 1800]], units="mm/hr")
    steps, account = periods(save(study, data.transpose("time", "lon", "lat", ...)))
    assert (steps, account.warnings) == ([(10, 10.5, 3)], [])


def test_imerg_as_hdf5(study):
    imerg_hdf5(study.folder / GRANULE.format("", ".HDF5"), 3, dt.datetime(2024, 5, 2, 8))
    study.layers["rainfall"] = {"path": "3B-*"}
    assert study.trip("2024-05-02", "08:10", "08:16").prior("rain") == near([1] * 4, 1e-3)
    for keys in ({}, {"variable": "precipitation"}, {"variable": "/Grid/precipitation"}):
        steps, account = periods(study, **keys)
        assert (steps, account.columns) == ([(8, 8.5, 0)], {"Grid/precipitation": "rain"})
    assert "Grid/Intermediate/IRprecipitation" in account.passed_over


def test_imerg_names_give_the_half_hour(study):
    tiff(study, GRANULE.format("", ".tif"), 2)
    tiff(study, "3B-HHR.MS.MRG.3IMERG.20240502-S083000-E085959.0510.V07B.tif", 0)
    study.layers["rainfall"] = {"path": "3B-*.tif", "units": "mm/h"}
    assert periods(study)[0] == [(8, 8.5, 2), (8.5, 9, 0)]
    assert study.trip("2024-05-02", "10:10", "10:16", "Europe/Berlin").prior("rain") == [1] * 4


@pytest.mark.parametrize(
    ("name", "stored", "description", "step"),
    [
        (GRANULE.format("-GIS", ".tif"), 30, "", (8, 8.5, 3)),
        (GRANULE.format("-GIS", ".tif"), 30, "Unit=0.1(mm) ScaleFactor=10", (8, 8.5, 6)),
        (GRANULE.format("-L", ".30min.tif"), 30, "", (8, 8.5, 6)),
        (GRANULE.format("-L", ".3hr.tif"), 30, "", (5.5, 8.5, 1)),
        (GRANULE.format("-L", ".1day.tif"), 29999, "", (-15.5, 8.5, None)),
    ],
)
def test_imerg_for_gis_is_in_tenths(study, name, stored, description, step):
    steps, account = periods(tiff(study, name, stored, "uint16", TIFFTAG_IMAGEDESCRIPTION=description))
    assert (steps, account.warnings) == ([step], [])


def test_of_imergs_files_for_one_time_the_total_is_used(study):
    for part, stored in (("total.accum", 10), ("total.rate", 20), ("ice.accum", 0), ("liquidPercent", 100)):
        tiff(study, GRANULE.format("-GIS", f".{part}.tif"), stored, "uint16")
    steps, account = periods(study, path="3B-*")
    assert (steps, len(account.passed_over)) == ([(8, 8.5, 2)], 3)


@pytest.mark.parametrize("keys", [{}, {"period_minutes": 1440}])
def test_chirps_days_start_at_their_stamps(study, keys):
    days = dataset([0, 48, 0], [0, 1, 2], clock={"units": "days since 2024-05-01"}, units="mm/day", time_step="day")
    save(study, days, **keys)
    assert study.trip("2024-05-02", "10:10", "10:16", "Europe/Berlin").prior("rain") == [1] * 4
    assert not warnings_of(study)


def test_chirps_as_geotiff(study):
    tiff(tiff(study, "chirps-v2.0.2024.05.02.tif", 48), "chirps-v2.0.2024.05.03.tif", -9999)
    steps, account = periods(study, path="chirps*")
    assert (steps, account.warnings) == ([(0, 24, 2), (24, 48, None)], [])


def test_radolan_needs_no_keys(study):
    header = "ncols 2\nnrows 1\nxllcorner -523462\nyllcorner -4658645\ncellsize 1000\nNODATA_value -1\n"
    (study.folder / "RW_20240502-0330.asc").write_text(header + "15 -1\n")
    study.layers["rainfall"] = {"path": "RW_*.asc"}
    steps, account = periods(study)
    assert (steps, account.warnings) == ([(2.5, 3.5, 1.5)], [])
    assert periods(study, units="mm", scale=0.1)[0] == steps


@pytest.mark.parametrize(
    ("number", "mm", "step"),
    [(37, 2, (-1, 0, 2)), (38, 6, (-3, 0, 2)), (37, -1, (-1, 0, None)), (37, -3, (-1, 0, None))],
)
def test_mrms_periods_and_codes(study, number, mm, step):
    steps, account = periods(save_grib(study, [mrms(study, mm, number)]))
    assert (steps, account.warnings) == ([step], [])


def test_days_that_do_not_say_how_they_are_stamped(study):
    save(study, dataset([24, 48], [0, 24]))
    assert periods(study)[0] == [(0, 24, 1), (24, 48, 2)]
    assert "stamped_at" in warnings_of(study)
    for stamp, start in (("start", 0), ("middle", -12), ("end", -24)):
        steps, account = periods(study, stamped_at=stamp)
        assert (steps[0], account.warnings) == ((start, start + 24, 1), [])


def rain_and_notes(study):
    result = study.trip("2024-05-02", "07:10", "07:30").assess()
    return set(result.blocks["rain"]), " ".join(note for note in result.notes if note.startswith("rainfall"))


@pytest.mark.parametrize(("amounts", "by_end", "by_start"), [([0, 2, 0], 1, 0), ([2, 0, 0], 0, 1)])
def test_hours_that_do_not_say_how_they_are_stamped(study, amounts, by_end, by_start):
    hours = dataset(amounts, [7, 8, 9])
    priors, notes = rain_and_notes(save(study, hours))
    assert priors == {by_end}
    assert 'stamped_at = "end" or "start"' in notes
    assert rain_and_notes(save(study, hours, stamped_at="end")) == ({by_end}, "")
    assert rain_and_notes(save(study, hours, stamped_at="start")) == ({by_start}, "")


def test_the_stamp_of_hourly_probabilities(study):
    assert "stamped_at" in rain_and_notes(save(study, dataset([0.8, 0.4], [7, 8], units="1"), kind="probability"))[1]
    assert not rain_and_notes(save(study, dataset([0.4, 0.4], [7, 8], units="1"), kind="probability"))[1]


@pytest.mark.parametrize(
    "hours", [dataset([3, 2, 0], [7, 8, 9]), dataset([2], [8]), dataset([0, 2], [7, 8], bounds=[[6, 7], [7, 8]])]
)
def test_no_note_where_the_stamp_is_stated_or_gives_no_other_answer(study, hours):
    assert rain_and_notes(save(study, hours)) == ({1}, "")


def test_dates_in_names(study):
    tiff(study, "rain_2024-05-02.tif", 24).layers["rainfall"]["units"] = "mm"
    with opened(study) as grid:
        assert grid.times is None
        assert 'period_minutes = 1440 and stamped_at = "start"' in grid.account.warnings[0]
    steps, account = periods(study, period_minutes=1440, stamped_at="start")
    assert (steps, account.warnings) == ([(0, 24, 1)], [])
    tiff(study, "rain_2024-05-03.tif", 48)
    assert periods(study, path="rain_*", units="mm", timezone="Europe/Berlin")[0] == [(-2, 22, 1), (22, 46, 2)]


def test_a_period_that_does_not_fit_the_steps(study):
    save(study, dataset([3, 0], [3, 6]))
    assert "period_minutes = 180" in warnings_of(study)
    assert not warnings_of(study, period_minutes=60)
    assert "overlap" in warnings_of(study, period_minutes=360)
    steps, account = periods(study, period_minutes=180, stamped_at="end")
    assert (steps, account.warnings) == ([(0, 3, 1), (3, 6, 0)], [])
    assert periods(save(study, dataset([3, 0], [3, 6], cell_methods="time: sum")))[0] == steps


def test_bounds_settle_the_period(study):
    save(study, dataset([1, 6], [0, 1], bounds=[[0, 1], [1, 4]]))
    steps, account = periods(study, stamped_at="start")
    assert (steps, account.warnings) == ([(0, 1, 1), (1, 4, 2)], [])
    assert "`stamped_at` is not used" in warnings_of(study, stamped_at="end")
    assert "Remove `period_minutes`" in warnings_of(study, period_minutes=60)
    assert study.trip("2024-05-02", "01:10", "01:20").set(rules={"rain_mm_per_hour": 1.5}).prior("rain") == [1] * 4


def test_a_scalar_time(study):
    assert periods(save(study, dataset([2], [11]).isel(time=0)))[0] == [(10, 11, 2)]
    assert periods(save(study, dataset([6], [9], bounds=[[9, 12]]).isel(time=0)))[0] == [(9, 12, 2)]
    assert "stamped_at" in warnings_of(save(study, dataset([2], [11]).isel(time=0), "rain_20240502T1200.nc"))


def era5(mm, hours, cell, **attributes):
    attributes = {"GRIB_stepType": "accum"} | attributes
    return dataset(np.array(mm) / 1000, hours, name="tp", cell=cell, units="m", **attributes).rename(time="valid_time")


def test_era5_land_is_dry_once_its_total_stops_rising(study):
    save(study, era5([0, 2] + [4] * 22, range(1, 25), 0.1))
    assert study.trip("2024-05-02", "10:10", "10:16", "Europe/Berlin").prior("rain") == [0] * 4
    assert study.trip("2024-05-02", "02:10", "02:16").prior("rain") == [1] * 4
    assert "running_total = true" in warnings_of(study)
    assert not warnings_of(study, running_total=True)
    assert periods(study, running_total=False)[0][9] == (9, 10, 4)


def test_era5_land_begins_again_after_00_utc_even_with_more_rain(study):
    save(study, era5([23, 24, 30, 30, 36], [-1, 0, 1, 2, 5], 0.1), "era5-land.nc")
    steps, account = periods(study)
    assert steps == [(-24, -1, 1), (-1, 0, 1), (0, 1, 30), (1, 2, 0), (2, 5, 2)]
    assert not account.warnings


@pytest.mark.parametrize(("mm", "cell"), [([1, 2], 0.25), ([2, 1], 0.1)])
def test_era5_is_the_hour_before_each_step(study, mm, cell):
    steps, _ = periods(save(study, era5(mm, [6, 12], cell)))
    assert steps == [(5, 6, mm[0]), (11, 12, mm[1])]


def test_era5s_two_versions_are_one_series(study):
    versions = xr.concat([era5([1, np.nan], [1, 2], 0.25), era5([np.nan, 2], [1, 2], 0.25)], "expver")
    versions["tp"].encoding = {"dtype": "i2", "scale_factor": 1e-6, "add_offset": 0.01, "_FillValue": -32767}
    steps, account = periods(save(study, versions.transpose("valid_time", "expver", ...)))
    assert (steps, account.warnings) == ([(0, 1, 1), (1, 2, 2)], [])


def test_rain_that_never_falls_back(study):
    save(study, dataset([0, 1, 3, 3, 3, 4], range(1, 7)))
    notes = study.trip("2024-05-02", "03:10", "03:20").assess().notes
    assert any("never falls back" in note and "running_total = true" in note for note in notes)
    assert not warnings_of(study, running_total=False)
    steps, account = periods(study, running_total=True)
    assert [value for _, _, value in steps] == [1, 2, 0, 0, 1]
    assert account.describe_counts() == "6 steps: 5 used, 1 only as the total before the next"
    assert not warnings_of(save(study, dataset([0, 1, 2, 3, 4, 0], range(1, 7))))


def test_a_restart_is_seen_in_any_cell(study):
    data = dataset([5, 5, 1], [1, 2, 3])
    data["rain"][2, 0, 0] = 7
    assert periods(save(study, data, running_total=True))[0] == [(1, 2, 0), (2, 3, 7)]


def test_a_running_total_of_one_step(study):
    assert "remove `running_total`" in save(study, dataset([1], [1]), running_total=True).error()
    assert periods(study, running_total=None)[0] == [(0, 1, 1)]


def test_a_running_total_of_snow(study):
    save(study, dataset([1, 3, 3], [1, 2, 3], units="cm"), running_total=True)
    assert periods(study, "other")[0] == [(1, 2, 2), (2, 3, 0)]


def test_a_forecast_with_an_axis_of_lead_times(study):
    data = era5([0, 3, 3, 9], [0, 3, 6, 12], 0.25).rename(valid_time="step")
    data["step"].attrs = {"standard_name": "forecast_period", "units": "hours"}
    data.coords["time"] = ((), 0.0, {"standard_name": "forecast_reference_time", "units": HOURS})
    assert periods(save(study, data))[0] == [(0, 3, 1), (3, 6, 0), (6, 12, 1)]


@pytest.mark.parametrize(("p1", "p2", "unit", "step"), [(0, 6, 1, (0, 6, 0.05)), (1, 2, 10, (3, 6, 0.1))])
def test_a_grib_1_sum_has_the_period_that_it_codes(study, p1, p2, unit, step):
    steps, account = periods(save_grib(study, [grib1(0.3, p1, p2, 4, unit=unit)]))
    assert (steps, account.warnings) == ([step], [])
    assert study.trip("2024-05-02", "05:10", "05:16").prior("rain") == [0] * 4


@pytest.mark.parametrize("indicator", [0, 4])
def test_ecmwfs_totals_in_grib_1(study, indicator):
    save_grib(
        study, [grib1(mm, hour, hour * bool(indicator), indicator) for hour, mm in ((0, 0), (3, 3), (6, 3), (12, 15))]
    )
    assert periods(study)[0] == [(0, 3, 1), (3, 6, 0), (6, 12, 2)]
    assert "running_total" in warnings_of(study)


def test_era5_and_era5_land_in_grib_1(study):
    def hours(millidegrees):
        return [grib1(min(end, 2), end - 1, end, 4, millidegrees=millidegrees) for end in range(1, 9)]

    assert [mm for _, _, mm in periods(save_grib(study, hours(100)))[0]] == [1, 1] + [0] * 6
    assert [mm for _, _, mm in periods(save_grib(study, hours(250)))[0]] == [1] + [2] * 7


def test_sums_from_a_forecasts_start_are_differenced(study):
    """As GFS: its first sums twice, and then both a total and a sum that begins again every six hours."""
    sums = [(0, 0, 0), (3, 0, 3), (3, 0, 3), (3, 0, 6), (6, 6, 9), (9, 0, 9), (15, 6, 12), (18, 0, 12)]
    steps, account = periods(save_grib(study, [grib2(study, *each) for each in sums]))
    assert (steps, account.warnings) == ([(0, 3, 1), (3, 6, 0), (6, 9, 2), (9, 12, 3)], [])
    assert account.read == 8


def test_mean_rates_from_one_start(study):
    means = [grib2(study, mm / 3600, 0, end, parameter=7, statistic=0) for mm, end in ((1, 3), (2, 6))]
    assert np.array(periods(save_grib(study, means))[0]) == near(np.array([(0, 3, 1), (3, 6, 3)]), 1e-3)


def test_a_total_that_falls_is_unknown(study):
    save(study, dataset([3, 1], [1, 2], bounds=[[0, 1], [0, 2]]))
    steps, account = periods(study)
    assert steps == [(0, 1, 3), (1, 2, None)]
    assert "running_total = false" in account.warnings[0]
    assert periods(study, running_total=False)[0] == [(0, 1, 3), (1, 2, 1)]


def test_a_sum_over_no_time_is_not_a_dry_hour(study):
    assert "`period_minutes`" in save_grib(study, [grib2(study, 2, 3, 3)]).error()
    assert periods(study, period_minutes=60)[0] == [(2, 3, 2)]


@pytest.mark.parametrize(("code", "words"), [(-999, "below 0"), (9999, "more than has ever"), (65535, "`scale`")])
def test_an_undeclared_code_is_unknown(study, code, words):
    steps, account = periods(save(study, dataset([code, 90], [1, 2])))
    assert steps == [(0, 1, None), (1, 2, 90)]
    assert words in account.warnings[0]


def test_the_account_of_a_clean_file(study):
    data = dataset([1, 0], [1, 2])
    _, account = periods(save(study, data.assign(t2m=data["rain"])))
    assert (account.describe_counts(), account.warnings) == ("2 steps, all used", [])
    assert account.describe_details() == [
        "Used: rain.",
        "Passed over: t2m.",
        "Assumed: longitude and latitude in WGS 84 (`crs`); times in UTC (`timezone`); periods of 60 minutes"
        " (`period_minutes`), stamped at their end (`stamped_at`).",
    ]


@given(
    spans=st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=2, max_size=8, unique=True),
    running_total=st.sampled_from([None, True, False]),
)
def test_the_account_adds_up_and_every_step_has_the_true_rate(study, spans, running_total):
    bounds = [[start, start + length] for start, length in spans] + [[20, 21], [21, 22]]
    data = dataset([2 * (end - start) for start, end in bounds], [end for _, end in bounds], bounds=bounds)
    with opened(save(study, data), running_total=running_total) as grid:
        holding = {band for step in grid._steps for band in step.bands}
        bases = {band for step in grid._steps if step.before for band in step.before.bands}
        assert grid.account.read == len(bounds)
        assert grid.account.adds_up
        assert len(holding) <= grid.account.used <= len(holding | bases)
    if running_total is None:
        assert {value for _, _, value in periods(study)[0]} == {2}
