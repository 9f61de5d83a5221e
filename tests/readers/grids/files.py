"""Rain files as their makers write them, over the worked study's track (9.000 to 9.055 east, 49.652 north)."""

import datetime as dt
import struct

import h5py
import numpy as np
import rasterio
import rasterio.shutil
import xarray as xr

from toras_geo.readers.grids.raster import open_grid
from toras_geo.study import GridSource

MAY_2 = dt.datetime(2024, 5, 2, tzinfo=dt.UTC).timestamp()
HOURS = "hours since 2024-05-02 00:00:00"


def dataset(amounts, times, *, name="rain", cell=0.5, clock=None, bounds=None, **attributes):
    """Every cell of a step has that step's amount."""
    values = np.broadcast_to(np.array(amounts, dtype="f4")[:, None, None], (len(amounts), 3, 3))
    clock = {"units": HOURS} | (clock or {}) | ({"bounds": "time_bnds"} if bounds else {})
    data = xr.Dataset(
        {name: (("time", "lat", "lon"), values.copy(), {"units": "mm"} | attributes)},
        {
            "time": ("time", np.array(times, dtype=float), clock),
            "lat": ("lat", 49.65 + cell * np.array([1, 0, -1]), {"units": "degrees_north"}),
            "lon": ("lon", 9.02 + cell * np.array([-1, 0, 1]), {"units": "degrees_east"}),
        },
    )
    return data.assign(time_bnds=(("time", "ends"), np.array(bounds, dtype=float))) if bounds else data


def save(study, data, name="rain.nc", engine="scipy", **keys):
    data.to_netcdf(study.folder / name, engine=engine)
    study.layers["rainfall"] = {"path": name, **keys}
    return study


def opened(study, quantity="rain", **keys):
    layer = study.layers["rainfall"] | keys
    return open_grid(GridSource(**layer | {"path": str(study.folder / layer["path"])}), quantity)


def periods(study, quantity="rain", **keys):
    """Each step's start and end, in hours from 2 May 2024, and its first cell's value; and the account."""
    with opened(study, quantity, **keys) as grid:
        step = np.arange(len(grid.times))
        values = grid.read(step, step * 0, step * 0)
        assert grid.account.adds_up
        rows = np.column_stack([(grid.starts - MAY_2) / 3600, (grid.times - MAY_2) / 3600, values.round(4)])
        return [tuple(None if np.isnan(each) else each for each in row) for row in rows.tolist()], grid.account


def warnings_of(study, **keys):
    return " ".join(periods(study, **keys)[1].warnings)


def tiff(study, name, value, dtype="float32", **tags):
    place = rasterio.Affine(0.1, 0, 8.9, 0, -0.1, 49.8)
    with rasterio.open(study.folder / name, "w", "GTiff", 3, 3, 1, "EPSG:4326", place, dtype) as file:
        file.write(np.full((3, 3), value, dtype), 1)
        file.update_tags(**tags)
    study.layers["rainfall"] = {"path": name}
    return study


def grib1(mm, p1, p2, indicator, *, unit=1, millidegrees=250):
    """ECMWF's total precipitation, in a forecast from 00 UTC on 2 May 2024, by the WMO's FM 92 edition 1."""
    product = bytes([0, 0, 28, 128, 98, 128, 255, 128, 228, 1, 0, 0, 24, 5, 2, 0, 0, unit, p1, p2, indicator])
    product += bytes([0, 0, 0, 21, 0, 0, 8])  # the century, and values times 10 ** 8
    north_west = (49650 + millidegrees).to_bytes(3) + (9020 - millidegrees).to_bytes(3)
    south_east = (49650 - millidegrees).to_bytes(3) + (9020 + millidegrees).to_bytes(3)
    grid = bytes([0, 0, 32, 0, 255, 0, 0, 3, 0, 3]) + north_west + b"\x80" + south_east
    grid += millidegrees.to_bytes(2) * 2 + bytes(5)
    data = bytes([0, 0, 38, 0, 0, 0, 0, 0, 0, 0, 24]) + round(mm * 1e5).to_bytes(3) * 9
    body = product + grid + data + b"7777"
    return b"GRIB" + (len(body) + 8).to_bytes(3) + b"\x01" + body


def grib2(study, value, start_h, end_h, *, parameter=8, statistic=1):
    """A statistic of a forecast from 00 UTC on 2 May 2024."""
    template = f"1 {parameter} 2 0 0 0 0 1 {start_h} 1 0 0 255 0 0 2024 5 2 {end_h} 0 0 1 0"
    template += f" {statistic} 2 1 {end_h - start_h} 255 0"
    return _through_gdal(study, value, "CENTER=7 MASTER_TABLE=2", 8, template)


def mrms(study, value, number):
    """A field of MRMS's category 6 at 00 UTC on 2 May 2024."""
    centre = "CENTER=161 SUBCENTER=0 MASTER_TABLE=255 LOCAL_TABLE=1"
    message = bytearray(_through_gdal(study, value, centre, 0, f"6 {number} 8 0 97 0 0 0 0 102 0 0 255 1 0"))
    message[6] = 209
    struct.pack_into("B", message, 26, 1)  # the version of the local table
    return bytes(message)


def _through_gdal(study, value, centre, template_number, template):
    tiff(study, "plain.tif", value)
    rasterio.shutil.copy(
        study.folder / "plain.tif",
        study.folder / "one.grib2",
        "GRIB",
        IDS=f"{centre} REF_TIME=2024-05-02T00:00:00Z",
        PDS_PDTN=template_number,
        PDS_TEMPLATE_ASSEMBLED_VALUES=template,
    )
    return (study.folder / "one.grib2").read_bytes()


def save_grib(study, messages, **keys):
    (study.folder / "rain.grib").write_bytes(b"".join(messages))
    study.layers["rainfall"] = {"path": "rain.grib", **keys}
    return study


def imerg_hdf5(path, mm_per_hour, start):
    """As IMERG V07: a group, longitude before latitude, and text as bytes. Only the cell at 9.05, 49.65 is wet."""
    with h5py.File(path, "w") as file:
        grid = file.create_group("Grid")
        seconds = int((start - dt.datetime(1980, 1, 6)).total_seconds())
        axes = {
            "time": (np.array([seconds], "i4"), "seconds since 1980-01-06 00:00:00 UTC"),
            "lon": (np.array([8.85, 8.95, 9.05, 9.15], "f4"), "degrees_east"),
            "lat": (np.array([49.55, 49.65, 49.75], "f4"), "degrees_north"),
            "nv": (np.array([0, 1], "i2"), ""),
        }
        for name, (values, units) in axes.items():
            grid.create_dataset(name, data=values).make_scale(name)
            grid[name].attrs["units"] = np.bytes_(units)
        grid["time"].attrs.update(calendar=np.bytes_("julian"), bounds=np.bytes_("time_bnds"))
        rain = np.zeros((1, 4, 3), "f4")
        rain[0, 2, 1] = mm_per_hour
        variables = dict.fromkeys(("precipitation", "precipitationQualityIndex", "Intermediate/IRprecipitation"), rain)
        for name, values in (variables | {"time_bnds": np.array([[seconds, seconds + 1800]], "i4")}).items():
            variable = grid.create_dataset(name, data=values)
            for number, axis in enumerate(("time", "lon", "lat") if values is rain else ("time", "nv")):
                variable.dims[number].attach_scale(grid[axis])
            if values is rain:
                variable.attrs.update(units=np.bytes_("mm/hr"), _FillValue=np.float32(-9999.9))
                variable.attrs["coordinates"] = np.bytes_("time lon lat")
