import gzip

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from scipy.io import netcdf_file

from tests.studies import Study, near
from toras_geo.readers.grids.raster import open_grid
from toras_geo.study import GridSource

NAN = np.nan


@pytest.mark.parametrize(
    ("value", "options"),
    [
        (0.1, {"units": "mm"}),
        (0.0001, {"units": "m"}),
        (0.1, {"units": "kg m**-2"}),
        (0.1 / 3600, {"units": "kg m-2 s-1"}),
        (2.4, {"units": "mm/day"}),
        (0.3, {"units": "mm", "period_minutes": 180}),
        (1, {"units": "mm", "scale": 0.1}),
    ],
)
def test_units_put_the_threshold_in_its_place(study, value, options):
    assert study.grid("rainfall", [value, value * 1.01, 0, -9999], **options).prior("rain") == near([0, 1, 0, NAN])


def test_a_grid_without_units_is_not_guessed(study):
    assert "units" in study.grid("rainfall", [1, 1, 1, 1]).error()
    assert "per cent" in study.grid("rainfall", [80] * 4, kind="probability").error()
    assert study.grid("rainfall", [80] * 4, kind="probability", units="%").prior("rain") == near([0.8] * 4)


def test_scale_offset_and_nodata_of_the_file(study):
    study.grid("rainfall", [100, 101, 102, 255], dtype="uint8", nodata=255, units="mm")
    with rasterio.open(study.folder / "rainfall.tif", "r+") as grid:
        grid.scales, grid.offsets = [0.1], [-10]
    assert study.prior("rain") == near([0, 0, 1, NAN])


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_gzipped_ascii_grid_is_cut_exactly_at_its_cell_edges(study, encoding):
    text = "ncols 3\nnrows 1\nxllcorner 499750\nyllcorner 5499000\ncellsize 1500\nNODATA_value -1\n5 0 5\n"
    (study.folder / "r.asc.gz").write_bytes(gzip.compress(text.encode(encoding)))
    study.layers["rainfall"] = {"path": "r.asc.gz", "units": "mm", "crs": "EPSG:32632"}
    assert study.prior("rain") == near([1, 0.25, 0.25, 1])


def test_files_with_times_in_their_names(study):
    for name, mm in (("rain_20240501T1000.tif", 0), ("rain_20240501T1100.tif", 5), ("rain_20240501T1300.tif", 5)):
        study.grid("rainfall", [mm] * 4, name=name)
    study.layers["rainfall"] = {"path": "rain_*.tif", "units": "mm"}
    assert np.isnan(study.prior("rain")).all()
    assert study.trip("2024-05-01", "11:15", "13:15", "Europe/Berlin").prior("rain") == near([0, 0.5, 1, NAN])
    study.layers["rainfall"]["timezone"] = "Europe/Berlin"
    assert study.prior("rain") == near([NAN, NAN, 1, NAN])


def test_netcdf_south_up_from_0_to_360_with_several_variables(tmp_path):
    with netcdf_file(tmp_path / "w.nc", "w") as file:
        axes = {
            "time": ([1, 2], "hours since 2024-05-01 00:00"),
            "lat": ([50, 51, 52], "degrees_north"),
            "lon": (np.arange(360), "degrees_east"),
        }
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "d", (name,))[:] = values
            file.variables[name].units = units
        for name, units in (("t2m", "K"), ("tp", "m")):
            values = np.zeros((2, 3, 360))
            values[1, 0, 359] = 0.002
            file.createVariable(name, "f", tuple(axes))[:] = values
            file.variables[name].units = units
    study = Study(tmp_path, rules={"block_length_m": 1e6}).table("tracks", 'wkt\n"LINESTRING (-1 50.1, 1 50.1)"\n')
    study.layers["rainfall"] = "w.nc"
    assert study.trip("2024-05-01", "01:10", "01:50").prior("rain") == near([0.25], 0.002)
    assert study.trip("2024-05-01", "00:10", "00:50").prior("rain") == [0]
    study.layers["rainfall"] = {"path": "w.nc", "variable": "t2m"}
    assert "'K'" in study.error()


@pytest.mark.parametrize("order", [("lat", "lon"), ("lon", "lat")])
@pytest.mark.parametrize("longitudes", [np.arange(-179.5, 180), np.arange(0.5, 360), np.arange(5.5, 12)])
@pytest.mark.parametrize("latitudes", [np.arange(-89.5, 90), np.arange(53.5, 47, -1)])
def test_netcdf_axes_in_either_order(tmp_path, order, longitudes, latitudes):
    with netcdf_file(tmp_path / "w.nc", "w") as file:
        for name, values, units in (("lat", latitudes, "degrees_north"), ("lon", longitudes, "degrees_east")):
            file.createDimension(name, len(values))
            file.createVariable(name, "d", (name,))[:] = values
            file.variables[name].units = units
        wet = np.outer(latitudes == 50.5, longitudes == 9.5)
        file.createVariable("precipitation", "f", order)[:] = wet if order[0] == "lat" else wet.T
        file.variables["precipitation"].units = "mm/hr"
    study = Study(tmp_path, rules={"block_length_m": 1e6}).table("tracks", 'wkt\n"LINESTRING (9.9 50.1, 10.3 50.1)"\n')
    study.layers["rainfall"] = "w.nc"
    assert study.prior("rain") == near([0.25], 0.002)


def netcdf(study, values, axes, **attributes):
    """`axes` are name: (values, attributes), in the variable's order."""
    with netcdf_file(study.folder / "r.nc", "w") as file:
        for name, (steps, own) in axes.items():
            if name != "valid_time":
                file.createDimension(name, len(steps))
            axis = file.createVariable(name, "d", (name.removeprefix("valid_"),))
            axis[:] = steps
            axis._attributes.update(own)
        rain = file.createVariable("tp", "f", tuple(name for name in axes if name != "valid_time"))
        rain[:] = values
        rain._attributes.update(units="mm", **attributes)
    study.layers["rainfall"] = {"path": "r.nc"}
    return study


LONLAT = {"lat": ([49.5, 50], {"units": "degrees_north"}), "lon": ([9, 10], {"units": "degrees_east"})}


def test_axes_in_kilometres(study):
    axes = {
        name: (steps, {"units": "km", "standard_name": f"projection_{name}_coordinate"})
        for name, steps in (("y", [5500, 5501]), ("x", [500.5, 501.5, 502.5, 503.5]))
    }
    netcdf(study, [0, 1, 1, 0], axes).layers["rainfall"]["crs"] = "EPSG:32632"
    assert study.prior("rain") == near([0, 1, 1, 0])


@pytest.mark.parametrize("mark", [{"missing_value": 999.0, "_FillValue": -1.0}, {"valid_max": 500.0}])
def test_every_way_of_marking_no_data(study, mark):
    assert np.isnan(netcdf(study, 999, LONLAT, **mark).prior("rain")).all()


@pytest.mark.parametrize("zone", ["+8:00", "UTC+8", "8:00"])
def test_an_origin_ahead_of_utc(study, zone):
    time = {"time": ([10, 11, 12], {"units": f"hours since 2024-05-01 00:00:00 {zone}"})}
    netcdf(study, np.array([0, 1, 0])[:, None, None], time | LONLAT)
    assert study.trip("2024-05-01", "02:10", "02:20").prior("rain") == [1] * 4


def test_a_forecast_is_read_at_its_valid_time(study):
    units = {"units": "hours since 2024-05-01"}
    made = {"time": ([0, 6], units | {"standard_name": "forecast_reference_time"})}
    study.trip("2024-05-01", "05:10", "05:20")
    wet_first = np.array([1, 0])[:, None, None]
    assert "forecast" in netcdf(study, wet_first, made | LONLAT).error()
    netcdf(study, wet_first, made | LONLAT | {"valid_time": ([6, 12], units)}, coordinates="valid_time")
    assert study.prior("rain") == [1] * 4


@pytest.mark.parametrize(("parameter", "minutes", "expected"), [(8, 15, 1), (8, 60, 0), (52, 60, 0), (52, 15, 1)])
def test_a_grib_sum_has_the_period_that_it_codes(study, parameter, minutes, expected):
    """0.05 mm in the minutes that end at 03:00. Parameter 52 is a rate by name, but summed here."""
    study.grid("rainfall", [[0.05] * 4] * 2, name="plain.tif")
    rasterio.shutil.copy(
        study.folder / "plain.tif",
        study.folder / "r.grib2",
        "GRIB",
        IDS="CENTER=78 MASTER_TABLE=19 REF_TIME=2024-05-01T00:00:00Z",
        PDS_PDTN=8,
        PDS_TEMPLATE_ASSEMBLED_VALUES=(
            f"1 {parameter} 2 0 0 0 0 0 {180 - minutes} 1 0 0 255 0 0 2024 5 1 3 0 0 1 0 1 2 0 {minutes} 255 0"
        ),
    )
    study.layers["rainfall"] = "r.grib2"
    assert study.trip("2024-05-01", "02:50", "02:55").prior("rain") == near([expected] * 4, 1e-3)


def test_what_follows_the_time_in_a_name(study):
    study.trip("2024-05-01", "02:50", "02:55")
    assert study.grid("rainfall", [1] * 4, name="r_20240501T1100+0800.tif", units="mm").prior("rain") == [1] * 4
    for name in ("r_2024050100_f03.tif", "r_20240501_0200-0300.tif"):
        assert "end of its period" in study.grid("rainfall", [1] * 4, name=name, units="mm").error()


def test_tiles_side_by_side_are_one_grid(study):
    study.grid("rainfall", [1, 0], name="tile_a.tif").grid("rainfall", [0, 1], west=2000, name="tile_b.tif")
    study.layers["rainfall"] = {"path": "tile_*.tif", "units": "mm"}
    assert study.prior("rain") == [1, 0, 0, 1]


def test_reading_a_grib_row_by_row_gives_what_gdal_decodes(data):
    path = data / "usa/mrms_qpe_1h_20220602T1200.grib2.gz"
    with rasterio.open(f"/vsigzip/{path}") as file:
        whole = file.read(1)[::97, ::89]
    row, column = (np.indices(whole.shape) * np.array([97, 89])[:, None, None]).reshape(2, -1)
    with open_grid(GridSource(path=str(path)), "rain") as grid:
        found = grid.read(np.zeros_like(row), row, column)
    assert (whole > 1).any()
    assert found == near(np.where(whole < 0, NAN, whole).ravel(), 1e-4)
