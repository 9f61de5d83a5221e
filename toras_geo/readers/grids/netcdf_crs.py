"""The CRS that a NetCDF grid mapping describes."""

from contextlib import suppress

import xarray as xr
from pyproj import CRS
from pyproj.exceptions import CRSError

from toras_geo.readers.grids.netcdf_files import numbers_of, text_of

# Where CF's own attributes are lacking.
_OTHER_ATTRIBUTES = ("proj4", "proj4_params", "proj4string", "proj4text", "epsg_code", "esri_pe_string")
_LONGEST_FALSE_ORIGIN_KM = 20_000


def mapped_crs(mapping: xr.Variable, *, is_in_km: bool) -> CRS | None:
    """Return the CRS that a grid mapping describes, if it describes one. `is_in_km` is of the grid's axes."""
    with suppress(CRSError, KeyError, ValueError, TypeError):
        crs = CRS.from_cf(_for_pyproj(mapping, is_in_km=is_in_km))
        return CRS(crs.to_wkt()) if crs.is_projected or crs.is_geographic else None
    for name in _OTHER_ATTRIBUTES:
        with suppress(CRSError):
            return CRS(text_of(mapping, name))
    return None


def _for_pyproj(mapping: xr.Variable, *, is_in_km: bool) -> dict[str, object]:
    """Return a mapping's attributes, restated where pyproj would read them otherwise than CF means them."""
    numbers = {name: found for name in mapping.attrs if (found := numbers_of(mapping, name))}
    is_conic = text_of(mapping, "grid_mapping_name") == "lambert_conformal_conic"
    if is_conic and len(numbers.get("standard_parallel", [])) == 1 and "latitude_of_projection_origin" in numbers:
        numbers["standard_parallel"] *= 2  # given one parallel, pyproj takes it for the origin too
    is_flattened = "semi_minor_axis" in numbers or numbers.get("inverse_flattening", [0]) != [0]
    if "semi_major_axis" in numbers and not is_flattened:
        numbers["semi_minor_axis"] = numbers["semi_major_axis"]
    for name in ("false_easting", "false_northing"):
        if is_in_km and name in numbers and abs(numbers[name][0]) < _LONGEST_FALSE_ORIGIN_KM:
            numbers[name] = [numbers[name][0] * 1000]  # CF gives it in the axes' units

    # Without a prime meridian, pyproj searches its whole database for Greenwich.
    attributes: dict[str, object] = {"longitude_of_prime_meridian": 0.0}
    attributes |= {name: text_of(mapping, name) for name in mapping.attrs}
    attributes |= {name: found[0] if len(found) == 1 else found for name, found in numbers.items()}
    if numbers.get("inverse_flattening") == [0]:
        del attributes["inverse_flattening"]
    return attributes
