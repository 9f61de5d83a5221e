"""Where the cells of a NetCDF file lie, and how they are stored."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
import rasterio.shutil
import xarray as xr
from pyproj import CRS, Geod, Transformer

from tests import studies
from tests.readers.grids.files import dataset, periods, save
from tests.studies import Study, X, Y, near


def lonlat(east_m, north_m):
    return Transformer.from_crs(studies.CRS, 4326, always_xy=True).transform(X + east_m, Y + north_m)


def with_centres(rain, lon, lat):
    centres = {
        "lon": (("y", "x"), lon, {"units": "degrees_east"}),
        "lat": (("y", "x"), lat, {"units": "degrees_north"}),
    }
    return xr.Dataset({"field": (("y", "x"), rain, {"units": "mm"})} | centres)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_cells_with_their_own_longitudes_and_latitudes(study, engine):
    """Cells of 2 km, turned by 15 degrees. The wet half ends on a line that crosses the track at 1,500 m."""
    across, up = np.meshgrid(np.arange(-5000, 5001, 2000), np.arange(-4000, 4001, 2000))
    turned = (across + 1j * up) * np.exp(1j * np.radians(15)) + 1500
    save(study, with_centres(2.0 * (across < 0), *lonlat(turned.real, turned.imag)), engine=engine)
    assert study.prior("rain") == near([1, 0.5, 0, 0], 1e-3)


def test_it_is_unknown_beyond_the_outermost_cells(study):
    east, north = np.meshgrid([-500, 500, 1500], [-1000, 0, 1000])
    assert save(study, with_centres(np.ones((3, 3)), *lonlat(east, north))).prior("rain") == near(
        [1, 1, np.nan, np.nan]
    )
    assert "wholly off" in save(study, with_centres(np.ones((3, 3)), *lonlat(east, north + 9000))).error()


def test_slanting_cells_against_a_search_for_the_nearest_centre(study):
    across, up = np.meshgrid(np.arange(-8, 20), np.arange(-4, 5))
    lon, lat = lonlat(400 * across + 170 * up + 4 * across**2, 500 * up + 45 * across)
    wet = np.random.default_rng(0).integers(0, 2, lon.shape)
    points = np.column_stack(lonlat(np.arange(2.5, 4000, 5), np.zeros(800)))
    distances = [Geod(ellps="WGS84").inv(lon, lat, lon * 0 + x, lat * 0 + y)[2] for x, y in points]
    expected = np.reshape([wet.flat[each.argmin()] for each in distances], (4, -1)).mean(axis=1)
    assert save(study, with_centres(wet * 1.0, lon, lat)).prior("rain") == near(expected, 0.025)


def test_own_longitudes_across_180_degrees(tmp_path):
    study = Study(tmp_path, rules={"block_length_m": 1e6}).table(
        "tracks", 'wkt\n"LINESTRING (179.9 -17, -179.9 -17)"\n'
    )
    lon, lat = np.meshgrid([179.85, 179.95, -179.95, -179.85], [-17.1, -17, -16.9])
    assert save(study, with_centres(1.0 * (lon > 0), lon, lat)).prior("rain") == near([0.5], 1e-3)


def on_axes(rain, x, y, mapping):
    rain = (("y", "x"), np.broadcast_to(rain, (len(y), len(x))) * 1.0, {"units": "mm", "grid_mapping": "crs"})
    return xr.Dataset({"rain": rain, "crs": ((), 0, mapping)}, {"x": np.array(x, float), "y": np.array(y, float)})


@pytest.mark.parametrize("way", [1, -1])
def test_unevenly_spaced_columns_meet_half_way(study, way):
    x = X + np.array([0, 500, 2500, 2700])[::way]
    data = on_axes([1, 0, 1, 0][::way], x, [Y - 100, Y + 900], CRS(studies.CRS).to_cf())
    assert save(study, data).prior("rain")[:2] == near([0.25, 0.5], 0.01)
    assert np.isnan(study.prior("rain")[3])


def test_a_rotated_pole(study):
    """With the pole at 40 north, 171 west, the grid's origin is at 9 east, 50 north, and its meridian is ours."""
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -171.0}
    width = np.degrees(1500 / 0.9996 / 6_390_600)  # 1,500 m of track, on the ellipsoid's east-west radius there
    mapping = {"grid_mapping_name": "rotated_latitude_longitude"} | pole
    data = on_axes([0, 1, 0, 0], width * np.array([-0.5, 0.5, 1.5, 2.5]), [-0.4, -0.3], mapping)
    assert save(study, data.rename(x="rlon", y="rlat")).prior("rain") == near([1, 0.5, 0, 0], 0.002)


@pytest.mark.parametrize(
    ("mapping", "metres"),
    [
        ({"standard_parallel": 45.0}, 1),
        ({"standard_parallel": "30., 60."}, 1),
        ({"standard_parallel": 45.0, "semi_major_axis": 6.37e6, "inverse_flattening": 0.0}, 1),
        ({"standard_parallel": 45.0, "false_easting": 400.0}, 1000),
    ],
)
def test_a_conic_mapping_has_its_origin_where_it_says(study, mapping, metres):
    """The origin is the track's start, and only the cell just east of it is wet."""
    lon, lat = lonlat(0, 0)
    origin = {"longitude_of_central_meridian": lon, "latitude_of_projection_origin": lat}
    x = np.array([750, 2250, 3750]) / metres + mapping.get("false_easting", 0)
    data = on_axes(
        [1, 0, 0], x, [0, 1500 / metres], {"grid_mapping_name": "lambert_conformal_conic"} | origin | mapping
    )
    data["x"].attrs["units"] = "m" if metres == 1 else "km"
    assert save(study, data).prior("rain") == near([1, 0.5, 0, 0], 0.06)


def test_attributes_of_any_name(study):
    save(study, dataset([1], [1], dimensionz="t y x", dada="radar").assign_attrs(moda="wet", variablez="rain"))
    content = (study.folder / "rain.nc").read_bytes()
    for name, clashing in {
        "dimensionz": "dimensions",
        "dada": "data",
        "moda": "mode",
        "variablez": "variables",
    }.items():
        content = content.replace(name.encode(), clashing.encode())
    (study.folder / "rain.nc").write_bytes(content)
    assert periods(study)[0] == [(0, 1, 1)]


def test_own_centres_overrule_a_mapping_that_disagrees(study):
    east, north = np.meshgrid([500, 1500, 2500, 3500], [0, 1000])
    data = on_axes([1, 0, 0, 1], X + east[0] + 2000, Y + north[:, 0], CRS(studies.CRS).to_cf())
    data = data.merge(with_centres(east, *lonlat(east, north)).drop_vars("field"))
    assert save(study, data).prior("rain") == near([1, 0, 0, 1], 1e-3)


@pytest.mark.parametrize("form", ["NC", "NC2", "NC4", "NC4C"])
@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_netcdf_as_a_gis_exports_it_in_a_folder_of_any_name(tmp_path, form, dtype):
    study = studies.Worked(tmp_path / "雨 é").grid("rainfall", [[200, 0, 255, 1]] * 2, dtype=dtype, nodata=255)
    rasterio.shutil.copy(study.folder / "rainfall.tif", study.folder / "r.nc", "netCDF", FORMAT=form)
    study.layers["rainfall"] = {"path": "r.nc", "units": "mm"}
    assert study.prior("rain") == near([1, 0, np.nan, 1])


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_a_file_that_is_cut_short_is_not_dry(study, engine):
    save(study, dataset([1] * 50, range(50)), engine=engine)
    path = study.folder / "rain.nc"
    path.write_bytes(path.read_bytes()[:-600])
    assert "cut short" in study.error()


@pytest.mark.parametrize("attributes", [{}, {"valid_range": np.array([0, 100], "i2")}])
def test_packed_values_outside_their_range_or_never_written(study, attributes):
    data = dataset([15, 101 if attributes else -32767], [1, 2], scale_factor=0.1, **attributes)
    data["rain"] = data["rain"].astype("i2")
    steps, account = periods(save(study, data))
    assert (steps, account.warnings) == ([(0, 1, 1.5), (1, 2, None)], [])


def test_members_of_an_ensemble_are_not_chosen_among(study):
    members = xr.concat([dataset([1], [1])] * 2, "number")
    assert "members or copies) in rain.nc" in save(study, members).error()
    assert periods(save(study, members.isel(number=[0])))[0] == [(0, 1, 1)]


def test_of_a_downloads_files_those_with_rain_are_used(study):
    save(study, dataset([280], [1], name="t2m", units="K"), "data_instant.nc")
    save(study, dataset([1], [1], name="tp"), "data_accum.nc")
    for keys in ({}, {"variable": "tp"}):
        steps, account = periods(study, path="data_*.nc", **keys)
        assert (steps, account.passed_over, account.warnings) == ([(0, 1, 1)], ["data_instant.nc"], [])


def test_content_in_another_file_is_not_followed(study):
    save(study, dataset([1], [1]), engine="h5netcdf")
    with h5py.File(study.folder / "linked.nc", "w") as file:
        file["rain"] = h5py.ExternalLink("rain.nc", "rain")
    study.layers["rainfall"] = "linked.nc"
    assert "in another file" in study.error()


def test_the_limit_on_one_piece_holds_for_netcdf(study):
    with h5py.File(study.folder / "r.nc", "w") as file:
        file.create_dataset("rain", (20_000, 20_000), "i1", chunks=(20_000, 20_000))
    study.layers["rainfall"] = "r.nc"
    assert "200,000,000 cells" in study.error()


def test_xarray_is_loaded_only_for_netcdf(study):
    script = "import sys, toras_geo.readers.grids.raster as r, toras_geo.study as s\n"
    script += "with r.open_grid(s.GridSource(path=sys.argv[1], units='mm'), 'rain'): print('xarray' in sys.modules)"
    path = study.grid("rainfall", [1]).folder / "rainfall.tif"
    assert subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True).stdout == "False\n"
