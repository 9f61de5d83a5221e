"""Files that look like others, or say a thing in an unusual place. Steps are written as in `test_periods`."""

import tarfile

import numpy as np
import pytest

from tests.readers.grids.files import HOURS, dataset, grib2, periods, save, save_grib, tiff, warnings_of
from tests.readers.grids.test_periods import era5

HISTORY = "earthkit.transforms.aggregate.temporal.daily_reduce(tp_0, how={}, **{{'time_shift': {{'hours': {}}}}})"


def quietly(study, **keys):
    steps, account = periods(study, **keys)
    assert not account.warnings
    return steps


@pytest.mark.parametrize(
    ("name", "history", "mm", "start"),
    [
        ("total_precipitation_0_daily-mean.nc", "", 1, 0),
        ("total_precipitation_0_daily-sum.nc", "", 24, 0),
        ("rain.nc", HISTORY.format("mean", 2), 1, -2),
        ("rain.nc", HISTORY.format("sum", -5), 24, 5),
    ],
)
def test_era5s_daily_statistics(study, name, history, mm, start):
    save(study, era5([mm, 0], [0, 24], 0.25).assign_attrs(history=history), name)
    assert quietly(study) == [(start, start + 24, 1), (start + 24, start + 48, 0)]
    assert quietly(study, period_minutes=1440, stamped_at="start")[0] == (start, start + 24, 1)


def test_a_daily_maximum_is_not_the_days_rain(study):
    assert "not the day's rain" in warnings_of(save(study, era5([1, 0], [0, 24], 0.25), "tp_daily-max.nc"))


def test_era5_at_midnights_only(study):
    save(study, era5([24, 0], [0, 24], 0.25))
    assert "period_minutes = 1440" in warnings_of(study)
    assert periods(study)[0] == quietly(study, period_minutes=60) == [(-1, 0, 24), (23, 24, 0)]
    assert quietly(study, period_minutes=1440, stamped_at="start")[0] == (0, 24, 1)
    assert quietly(study, period_minutes=1440, stamped_at="start", units="m/h")[0] == (0, 24, 24)


def test_era5_with_a_file_for_each_hour(study):
    for hour in (0, 1):
        save(study, era5([2], [hour], 0.25), f"tp{hour}.nc")
    assert quietly(study, path="tp*.nc") == [(-1, 0, 2), (0, 1, 2)]


def test_era5_land_at_midnights_only(study):
    days = era5([24, 0], [0, 24], 0.1)
    assert "stamped_at" in warnings_of(save(study, days, "era5-land.nc"))
    assert quietly(study, stamped_at="end")[0] == (-24, 0, 1)
    assert quietly(study, stamped_at="start")[0] == (0, 24, 1)
    assert periods(save(study, days, "era5-land_daily_sum.nc"))[0][0] == (0, 24, 1)


def test_era5s_ensemble_covers_three_hours(study):
    assert quietly(save(study, era5([3, 0], [3, 6], 0.5, GRIB_totalNumber=10)))[0] == (0, 3, 1)
    assert quietly(save(study, era5([3, 0], [3, 6], 0.25, GRIB_totalNumber=0)))[0] == (2, 3, 3)
    assert "period_minutes = 180" in warnings_of(save(study, era5([3, 0], [3, 6], 0.25)))


def test_one_step_of_a_forecast(study):
    data = era5([9], [9], 0.25).isel(valid_time=0)
    data.coords["time"] = ((), 0.0, {"standard_name": "forecast_reference_time", "units": HOURS})
    assert "running_total" in warnings_of(save(study, data))
    assert periods(study)[0] == quietly(study, running_total=True) == [(0, 9, 1)]
    assert quietly(study, running_total=False) == [(8, 9, 9)]


def test_ecmwfs_own_code_in_grib_2(study):
    messages = [bytearray(grib2(study, metres, 0, end, parameter=193)) for metres, end in ((0.003, 3), (0.009, 6))]
    for message in messages:
        message[22] = 98  # the centre
    assert quietly(save_grib(study, messages)) == [(0, 3, 1), (3, 6, 2)]


@pytest.mark.parametrize(("name", "long_name"), [("sf", ""), ("w", "Precipitable water"), ("rain", "Convective rain")])
def test_a_variable_that_is_not_all_the_rain(study, name, long_name):
    assert f'variable = "{name}"' in warnings_of(save(study, dataset([1], [1], name=name, long_name=long_name)))
    assert quietly(study, variable=name) == [(0, 1, 1)]


def test_rain_with_its_parts_and_a_part_in_grib(study):
    assert not warnings_of(save(study, dataset([1], [1], long_name="Rain and snow")))
    assert "Convective" in warnings_of(save_grib(study, [grib2(study, 1, 0, 1, parameter=10)]))
    assert not warnings_of(study, variable="ACPCP")


@pytest.mark.parametrize(
    ("name", "step", "said"),
    [
        ("rain_20240502_1100_CEST", (8, 9, 24), ""),
        ("rain_20240502_1100_UTC+8", (2, 3, 24), ""),
        ("rain_20240502_1100UTC-1h", (10, 11, 24), ""),
        ("rain_20240502_1100_CET", (9, 10, 24), "Etc/GMT-1"),
        ("rain_est_20240502_1100", (10, 11, 24), "`timezone`"),
        ("rain_24h_20240502T1100", (-13, 11, 1), "stamped_at"),
        ("rain30min_20240502T1100", (10.5, 11, 48), ""),
        ("rain_20240502_11h", (10, 11, 24), ""),
    ],
)
def test_a_zone_or_a_length_in_the_name(study, name, step, said):
    steps, account = periods(tiff(study, f"{name}.tif", 24), units="mm")
    assert steps == [step]
    assert [said in warning for warning in account.warnings] == [True] * bool(said)
    assert quietly(study, units="mm", timezone="UTC", stamped_at="end")[0][1] == 11


def test_a_zone_in_an_attribute(study):
    assert quietly(save(study, dataset([1], [11], clock={"time_zone": "Europe/Berlin"}))) == [(8, 9, 1)]
    assert quietly(save(study, dataset([1], [11]).assign_attrs(timezone="+08:00"))) == [(2, 3, 1)]
    assert "`timezone`" in warnings_of(save(study, dataset([1], [11]).assign_attrs(TimeZone="local")))
    assert "`timezone`" in warnings_of(save(study, dataset([1], [11]), "rain_JST.nc"))
    assert quietly(study, timezone="Asia/Tokyo") == [(1, 2, 1)]


def test_units_that_overrule_the_files_own(study):
    save(study, dataset([1], [1]))
    assert "Remove `units`" in warnings_of(study, units="m")
    assert quietly(study, units="kg m-2") == [(0, 1, 1)]


def test_a_slight_fall_is_no_restart(study):
    steps, _ = periods(save(study, dataset([5, 4.9, 5.9, 1], [1, 2, 3, 4]), running_total=True))
    assert [mm for _, _, mm in steps] == [None, 1, 1]


def test_a_gap_in_running_totals_is_unknown(study):
    steps, account = periods(save(study, dataset([1, 2, 4, 4], [1, 2, 32, 33]), running_total=True))
    assert (steps, account.left_out["after a gap in the totals"]) == ([(1, 2, 1), (32, 33, 0)], 1)
    lengthening = save(study, dataset([0, 1, 2, 5, 11], [0, 1, 2, 5, 11]), running_total=True)
    assert [mm for _, _, mm in quietly(lengthening)] == [1] * 4


@pytest.mark.parametrize(("shower", "is_in_doubt"), [(100, False), (96, True)])
def test_steady_rain_is_no_total_if_other_rain_ends_at_another_hour(study, shower, is_in_doubt):
    mm = np.zeros(120)
    mm[8:25] = 1
    mm[shower] = 3
    notes = save(study, dataset(mm, range(120))).trip("2024-05-02", "10:10", "10:16").assess().notes
    assert any("never falls back" in note for note in notes) == is_in_doubt


def test_dates_written_out_as_cdo_does(study):
    clock = {"units": "day as %Y%m%d.%f"}
    assert quietly(save(study, dataset([1, 2], [20240501 + 23 / 24, 20240502], clock=clock))) == [
        (-2, -1, 1),
        (-1, 0, 2),
    ]
    assert quietly(save(study, dataset([48], [20240430.5], clock=clock, bounds=[[20240430, 20240502]]))) == [
        (-48, 0, 1)
    ]
    assert "'month as %Y%m.%f'" in save(study, dataset([1], [202405], clock={"units": "month as %Y%m.%f"})).error()


def test_an_archive_of_archives(study):
    tiff(study, "rain_20240502T0100.tif", 2)
    (study.folder / "days").mkdir()
    for archive, member in (("days/day.tar", "rain_20240502T0100.tif"), ("month.tar", "days/day.tar")):
        with tarfile.open(study.folder / archive, "w") as tar:
            tar.add(study.folder / member, member)
    study.layers["rainfall"] = {"path": "month.tar", "units": "mm"}
    assert "Unpack it" in study.error()
    assert quietly(study, path="days") == [(0, 1, 2)]


def test_imergs_half_hours_joined_without_their_bounds(study):
    save(study, dataset([2, 0], [8, 8.5], name="precipitation", units="mm/hr"), "IMERG_may.nc")
    assert quietly(study) == [(8, 8.5, 2), (8.5, 9, 0)]


def test_a_total_that_stands_still_is_warned_of(study):
    save(study, dataset([0.004] * 3, [8, 9, 10], name="tp", cell=0.1, units="m"))
    assert "running_total = true" in warnings_of(study)
    assert quietly(study, running_total=True)[1:] == [(8, 9, 0), (9, 10, 0)]
    pattern = dataset([4] * 3, [8, 9, 10])
    pattern["rain"] += np.arange(9).reshape(3, 3)
    assert "running_total = true" in warnings_of(save(study, pattern))
    assert quietly(save(study, dataset([4] * 3, [8, 9, 10])))[0] == (7, 8, 4)
