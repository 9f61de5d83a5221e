"""The bands of a NetCDF or HDF5 file."""

import datetime as dt
import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import xarray as xr

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.layer_kinds import Quantity
from toras_geo.readers.grids.bands import GridBand, Timing, ValidValues
from toras_geo.readers.grids.names import granule_bounds, timing_in_name, zone_in_name
from toras_geo.readers.grids.netcdf_files import (
    EVERY_VERSION,
    Group,
    NetcdfVariable,
    as_text,
    numbers_of,
    open_groups,
    reading_netcdf,
    text_of,
)
from toras_geo.readers.grids.netcdf_places import Layout, find_layout, find_place, is_position
from toras_geo.readers.grids.netcdf_products import with_product_habits
from toras_geo.readers.grids.netcdf_times import Times, read_times
from toras_geo.readers.grids.variables import choose_variable, warn_unless_rain
from toras_geo.study import GridSource

MAX_STEPS = 2_000_000
# What NetCDF leaves in a cell that was never written, where a variable names no fill value of its own.
_DEFAULT_FILL = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "f4": 9.96921e36, "f8": 9.96921e36}


def read_netcdf_bands(path: Path, source: GridSource, quantity: Quantity, account: Account) -> list[GridBand]:
    """Describe the steps of the variable that the study names, or else of the only likely one."""
    with open_groups(path) as groups, reading_netcdf():
        name = choose_variable(_gridded_variables(groups), source, quantity, account)
        group_name, _, leaf = name.rpartition("/")
        group = groups[group_name]
        data = group.own[leaf]
        if quantity == "rain":
            warn_unless_rain(name, text_of(data, "long_name") or text_of(data, "standard_name"), source, account)
        layout = find_layout(data, group.visible)
        place = find_place(
            data,
            group.visible,
            layout,
            stated_crs=source.crs,
            read_centres_again=partial(_read_centres, path, group_name, layout),
            account=account,
        )
        further = {str(each): size for each, size in data.sizes.items() if each not in (layout.rows, layout.columns)}
        if "expver" in further:
            further["expver"] = 1
        if math.prod(further.values()) > MAX_STEPS:
            raise InputError(f"has more than the limit of {MAX_STEPS:,} steps. Cut it down to the days in question.")
        times = None if quantity == "height" else read_times(data, group, further, source, account)
        axes = tuple(data.dims.index(each) for each in (*further, layout.rows, layout.columns))
        common = GridBand(
            file=NetcdfVariable(path, name, axes, is_unsigned=_is_unsigned(data)),
            index=(),
            place=place,
            timing=Timing(),
            units=text_of(data, "units") or text_of(data, "Units") or as_text(group.attributes.get("units", "")),
            scale=(numbers_of(data, "scale_factor") or [1.0])[0],
            offset=(numbers_of(data, "add_offset") or [0.0])[0],
            valid=_valid_values(data),
        )

    if times is None and quantity != "height":
        common = replace(common, timing=timing_in_name(path.name, source, account))
    bands = _each_step(common, further, times, account)
    if times is None:
        return bands
    named = zone_in_name(path.name, source)
    if named and named.zone != dt.UTC and times.zone == ZoneInfo("UTC"):
        account.warn(f"its name says {named.words}, but the times in it are taken as UTC. State `timezone`.")
    if len(bands) == 1:
        bands = [_with_name(bands[0], times, source, account)]
    return with_product_habits(bands, leaf, data, group, times, account) if quantity == "rain" and bands else bands


def _gridded_variables(groups: dict[str, Group]) -> list[str]:
    """List the variables that may be grids of data: not coordinates, bounds or text."""
    names = []
    for path, group in groups.items():
        describing = {
            word
            for variable in group.visible.values()
            for word in f"{text_of(variable, 'bounds')} {text_of(variable, 'coordinates')}".split()
        }
        for name, variable in group.own.items():
            is_describing = name in describing or is_position(name, variable) or name.endswith(("_bnds", "_bounds"))
            if variable.ndim >= 2 and variable.dtype.kind in "fiu" and not is_describing and name != "valid_time":
                names.append(f"{path}/{name}".lstrip("/"))
    if not names:
        raise InputError("has no variable with rows and columns. Give a file of a whole area, not of one place.")
    return names


def _read_centres(path: Path, group: str, layout: Layout) -> Floats:
    """Read each cell's longitude and latitude."""
    with open_groups(path) as groups, reading_netcdf():
        return layout.read_centres(groups[group].visible)


def _is_unsigned(data: xr.Variable) -> bool:
    return text_of(data, "_Unsigned").lower() == "true"


def _valid_values(data: xr.Variable) -> ValidValues:
    """Read from a variable's attributes which stored values are data."""
    missing = numbers_of(data, "missing_value") + numbers_of(data, "_FillValue")
    if "_FillValue" not in data.attrs:
        missing.append(_DEFAULT_FILL.get(data.dtype.str[1:], np.nan))
    if _is_unsigned(data):
        return ValidValues(missing=tuple(code % 256**data.dtype.itemsize for code in missing))
    is_packed = "scale_factor" in data.attrs or "add_offset" in data.attrs

    def limits(attribute: str) -> list[float]:
        # CF has a packed variable's limits packed too, but files with limits of another type mean the unpacked.
        is_as_stored = np.asarray(data.attrs.get(attribute, 0)).dtype.kind == data.dtype.kind != "f"
        return numbers_of(data, attribute) if is_as_stored or not is_packed else []

    return ValidValues(
        low=max(limits("valid_min") + limits("valid_range")[:1], default=-np.inf),
        high=min(limits("valid_max") + limits("valid_range")[1:], default=np.inf),
        missing=tuple(missing),
    )


def _each_step(common: GridBand, further: dict[str, int], times: Times | None, account: Account) -> list[GridBand]:
    """Return a band for each place along the further dimensions, but for those without a real time."""
    bands = []
    for at in np.ndindex(*further.values()):
        account.read += 1
        timing = common.timing if times is None else times.timing(at)
        if timing is None:
            account.left_out["with no real date"] += 1
            continue
        index = tuple(EVERY_VERSION if name == "expver" else each for name, each in zip(further, at, strict=True))
        bands.append(replace(common, index=index, timing=timing))
    return bands


def _with_name(band: GridBand, times: Times, source: GridSource, account: Account) -> GridBand:
    """Give a file's only step the period in its name, if it has none. Warn if the name gives another time."""
    name = band.file.path.name
    if band.timing.bounds is not None:
        return band
    if bounds := granule_bounds(name):
        return replace(band, timing=replace(band.timing, bounds=bounds))
    with suppress(InputError):  # a name that cannot be read says nothing
        named = timing_in_name(name, source, Account())
        if times.is_scalar and named.date_from is None and named.time not in (None, band.timing.time):
            account.warn(
                "the time in a file is not that in its name, and the file's own is used. If that is when its period"
                ' starts, add stamped_at = "start".'
            )
    return band
