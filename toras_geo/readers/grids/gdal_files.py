"""The grids that GDAL reads: GeoTIFF, ASCII, GRIB and SRTM."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from toras_geo.account import Account
from toras_geo.arrays import Floats, Ints
from toras_geo.errors import InputError
from toras_geo.layer_kinds import Quantity
from toras_geo.readers.grids import products
from toras_geo.readers.grids.bands import CellReader, GridBand, Timing, ValidValues, as_written, require_small_piece
from toras_geo.readers.grids.grib_periods import grib_timings, reference_time
from toras_geo.readers.grids.grib_png import packed_image
from toras_geo.readers.grids.names import timing_in_name
from toras_geo.readers.grids.places import NO_CRS, Place
from toras_geo.readers.grids.units import amount_of
from toras_geo.readers.grids.variables import choose_variable, warn_unless_rain
from toras_geo.study import GridSource

# Naming the driver keeps GDAL from following a file that points elsewhere.
DRIVERS = {
    **dict.fromkeys((".tif", ".tiff"), "GTiff"),
    **dict.fromkeys((".grib", ".grib1", ".grib2", ".grb", ".grb1", ".grb2"), "GRIB"),
    ".asc": "AAIGrid",
    ".hgt": "SRTMHGT",
}
_FIGURE = r"[-+]?\d[\d.]*(?:e[-+]?\d+)?"
_PERIOD_AFTER_NAME = r"(?<=[A-Z])\d\d+m?$"  # GDAL adds a sum's length to its name, as in APCP06


@dataclass(frozen=True)
class GdalFile:
    """A `GridFile` that GDAL reads. A band's index is its number, from 1."""

    path: Path
    driver: str

    @contextmanager
    def open(self) -> Iterator[CellReader]:
        """Open the file for reading cells."""
        image = packed_image(str(self.path)) if self.driver == "GRIB" else None
        address = image.address if image else str(self.path)
        driver = "PNG" if image else self.driver

        def read(index: tuple[int, ...], row: Ints, column: Ints) -> Floats:
            top = row.min()
            left = column.min()
            window = Window(col_off=left, row_off=top, width=column.max() - left + 1, height=row.max() - top + 1)
            with reading_with_gdal(address, driver):
                if image:
                    return image.unpack(dataset.read(window=window)[:, row - top, column - left])
                found = dataset.read(index[0], window=window, masked=True)[row - top, column - left]
            return np.where(np.ma.getmaskarray(found), np.nan, as_written(found.data))

        with reading_with_gdal(address, driver):
            dataset = rasterio.open(address, driver=driver)
        try:
            yield read
        finally:
            dataset.close()


@contextmanager
def reading_with_gdal(address: str, driver: str) -> Iterator[None]:
    """Have GDAL give values as they are stored, and turn its errors into ours."""
    try:
        with rasterio.Env(GRIB_NORMALIZE_UNITS="NO", AAIGRID_DATATYPE="Float64"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a missing georeference is reported as an error of our own
            yield
    except RasterioError as error:
        reason = str(error.__cause__ or error).replace(address, Path(address).name).rstrip(".")
        raise InputError(f"cannot be read as {driver} ({reason}). It may be damaged or cut short.") from None


def names_another_file(dataset: DatasetReader) -> bool:
    """Tell whether it gives an address for its overviews, which GDAL would open wherever that is."""
    return bool(dataset.get_tag_item("OVERVIEW_FILE", "OVERVIEWS"))


def read_gdal_bands(path: Path, source: GridSource, quantity: Quantity, account: Account) -> list[GridBand]:
    """Describe the file's bands of the variable that the study names, or else of the only likely one."""
    file = GdalFile(path.absolute(), DRIVERS[path.suffix.lower()])
    address = str(file.path)
    with reading_with_gdal(address, file.driver), rasterio.open(address, driver=file.driver) as dataset:
        if names_another_file(dataset):
            raise InputError("points to another file for its overviews. Export it from your GIS without them.")
        product = products.recognise(path.name, dataset) if quantity == "rain" else None
        place = _place_of(dataset, source.crs or (product.crs if product else None))
        require_small_piece(_piece_shape(dataset))
        tags = [products.with_local_names(dataset.tags(index)) for index in dataset.indexes]
        if file.driver == "GRIB":
            timings = grib_timings(path, tags)
        else:
            timing = Timing() if quantity == "height" else timing_in_name(path.name, source, account)
            timings = [timing] * len(tags)
        names = _band_names(dataset, tags, timings, source)
        units = _band_units(dataset, tags, timings)
        scales = dataset.scales
        offsets = dataset.offsets

    chosen = choose_variable(names, source, quantity, account)
    numbers = [number for number, name in enumerate(names) if name == chosen]
    if quantity == "rain":
        first = tags[numbers[0]]
        warn_unless_rain(chosen, first.get("GRIB_COMMENT") or first.get("long_name", ""), source, account)
    account.read += len(numbers)
    bands = []
    for number in _without_copies(numbers, tags, account):
        band = GridBand(
            file=file,
            index=(number + 1,),
            place=place,
            timing=timings[number],
            units=units[number],
            scale=scales[number],
            offset=offsets[number],
            valid=_valid_values(tags[number]),
        )
        if file.driver == "GRIB":
            band = _with_grib_habits(band, tags[number])
        bands.append(product.complete(band, source, account) if product else band)
    return bands


def _place_of(dataset: DatasetReader, stated_crs: str | None) -> Place:
    """Find where a file's cells lie. A CRS that is stated is used in the place of the file's own."""
    if dataset.transform.is_identity or dataset.transform.is_degenerate or not dataset.count:
        raise InputError("has no regular grid of coordinates. Save it as a GeoTIFF from your GIS.")
    if stated_crs:
        return Place(CRS(stated_crs), dataset.transform, dataset.shape)
    crs = CRS(dataset.crs.to_wkt()) if dataset.crs else None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(NO_CRS)
    return Place(crs, dataset.transform, dataset.shape)


def _piece_shape(dataset: DatasetReader) -> tuple[int, ...]:
    """Return the shape of what GDAL decodes at once."""
    if dataset.driver == "GRIB":
        return tuple(dataset.shape)
    bands_together = dataset.count if dataset.profile.get("interleave") == "pixel" else 1
    return (bands_together, *dataset.block_shapes[0])


def _band_names(
    dataset: DatasetReader, tags: list[dict[str, str]], timings: list[Timing], source: GridSource
) -> list[str]:
    """Return the name of each band's variable, or the band's number if it has none.

    Sums of one quantity over different periods are one variable, unless the study picks one of them.
    """
    names = [
        band_tags.get("GRIB_ELEMENT") or band_tags.get("NETCDF_VARNAME") or description or str(index)
        for index, band_tags, description in zip(dataset.indexes, tags, dataset.descriptions, strict=True)
    ]
    if source.variable is not None and source.variable[-1:].isdigit():
        return names
    return [
        re.sub(_PERIOD_AFTER_NAME, "", name) if timing.is_sum else name
        for name, timing in zip(names, timings, strict=True)
    ]


def _band_units(dataset: DatasetReader, tags: list[dict[str, str]], timings: list[Timing]) -> list[str]:
    """Return each band's units: as GDAL gives them, or else as its own tags or the file's do."""
    file_units = dataset.tags().get("units", "")
    found = []
    for gdal_units, band_tags, timing in zip(dataset.units, tags, timings, strict=True):
        units = gdal_units or band_tags.get("GRIB_UNIT") or band_tags.get("units", file_units)
        found.append(amount_of(units) if timing.is_sum else units)
    return found


def _without_copies(numbers: list[int], tags: list[dict[str, str]], account: Account) -> list[int]:
    """Leave out each GRIB 2 field that repeats another's whole definition, as GFS's first hours do."""
    firsts: dict[object, int] = {}
    for number in numbers:
        is_defined = "GRIB_PDS_TEMPLATE_NUMBERS" in tags[number]
        firsts.setdefault(frozenset(tags[number].items()) if is_defined else number, number)
    if len(firsts) < len(numbers):
        account.left_out["given twice"] += len(numbers) - len(firsts)
    return list(firsts.values())


def _with_grib_habits(band: GridBand, tags: dict[str, str]) -> GridBand:
    """Add what the makers of a GRIB field document, but do not code in it."""
    if tags.get("GRIB_DISCIPLINE", "").startswith(products.MRMS_DISCIPLINE) and band.units.startswith("[mm"):
        band = replace(band, valid=replace(band.valid, missing=products.MRMS_NO_DATA))
    if tags.get("GRIB_ELEMENT") != "TP" or band.timing.time is None:
        return band
    # ECMWF's totals from the start of a forecast are coded as if they were of one instant, or of one step.
    start = reference_time(tags)
    if band.timing.bounds == (band.timing.time, band.timing.time) and band.timing.time > start:
        band = replace(band, timing=replace(band.timing, bounds=None))
    is_coded_plainly = band.timing.bounds is not None and not band.place.has_cells_of(products.ERA5_LAND_DEGREES)
    if is_coded_plainly or (band.timing.time or 0) <= start:
        return band
    timing = replace(band.timing, total_since=start)
    return replace(band, timing=timing, running_total="possible" if timing.bounds else "likely")


def _valid_values(tags: dict[str, str]) -> ValidValues:
    """Read which stored values are data from a band's tags, which a grid made from NetCDF keeps."""
    missing = tuple(_figures(tags, "missing_value"))
    if "scale_factor" in tags or "add_offset" in tags:  # files differ on whether the range is then packed too
        return ValidValues(missing=missing)
    return ValidValues(
        low=max(_figures(tags, "valid_min"), default=-np.inf),
        high=min(_figures(tags, "valid_max"), default=np.inf),
        missing=missing,
    )


def _figures(tags: dict[str, str], name: str) -> list[float]:
    """Return the numbers in a tag, which may hold a list."""
    return [float(figure) for figure in re.findall(_FIGURE, tags.get(name, ""), re.I)]
