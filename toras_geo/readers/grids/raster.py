"""Rasters through rasterio: one variable, as steps in time, read only where the route needs it."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import RasterioError
from rasterio.windows import Window

from toras_geo.arrays import Floats, Ints, runs
from toras_geo.errors import InputError, listed, suggestion
from toras_geo.files import decode, matching, read_bytes
from toras_geo.readers.archives import is_archive, unpacked
from toras_geo.readers.grids.axes import Place, place_of
from toras_geo.readers.grids.grib_png import packed_image
from toras_geo.readers.grids.times import band_times, grib_period_s, is_accumulated, time_axis
from toras_geo.readers.grids.units import amount_of, height_factor, probability_factor, rain_factor
from toras_geo.route.crs import height_unit_m
from toras_geo.study import GridSource

Quantity = Literal["rain", "height", "other"]

# Naming the driver keeps GDAL from following a file that points elsewhere.
_DRIVERS = {
    **dict.fromkeys((".tif", ".tiff"), "GTiff"),
    **dict.fromkeys((".nc", ".nc4"), "netCDF"),
    **dict.fromkeys((".grib", ".grib2", ".grb", ".grb2"), "GRIB"),
    ".asc": "AAIGrid",
    ".hgt": "SRTMHGT",
}
MAX_CELLS_IN_ONE_PIECE = 200_000_000  # of a GRIB message or a TIFF's strip, which GDAL decodes whole
_TILE = 256
_RAIN_NAMES = r"tp|pr|prcp|rr|r?apcp\d*|rain\w*|precip\w*|total_precipitation|\w*qpe\w*"
_LOWEST_GROUND_M, _HIGHEST_GROUND_M = -500, 9000


@dataclass(frozen=True)
class _Band:
    address: str
    driver: str
    index: int
    time: float | None
    units: str
    period_s: float | None
    scale: float
    offset: float
    valid: tuple[float, float, tuple[float, ...]]
    place: Place


class Raster:
    """An `exposure.cells.Grid`. Its steps may be bands of one file or many, and each may be several tiles."""

    def __init__(self, bands: list[_Band], source: GridSource, quantity: Quantity) -> None:
        places = [band.place for band in bands]
        first = places[0]
        self._open: tuple[str, Any] | None = None  # the file last read, since a long time axis is slow to open
        self.crs: CRS = first.crs
        to_cell = np.array(~first.transform).reshape(3, 3)[:2]
        corners = np.array([(place.transform.c, place.transform.f, 1) for place in places]) @ to_cell.T
        is_alike = all(place is first or _is_alike(place, first) for place in places)
        if not is_alike or abs(corners - corners.round()).max() > 0.01:
            raise InputError("its files do not share one grid of cells. Give files of one product.")
        origin = corners.round().min(axis=0)
        self._corners = (corners.round() - origin).astype(np.int64)
        self.to_cell: Floats = to_cell - np.column_stack([np.zeros((2, 2)), origin])
        rows, columns = (self._corners[:, ::-1] + [place.shape for place in places]).max(axis=0)
        self.shape = (int(rows), int(columns))
        self.times, self._steps = _steps(bands, self._corners, is_timeless=quantity == "height")
        self.period_s = _period_s(bands, self.times, source)
        self.units = source.units or bands[0].units
        self._bands, self._source, self._quantity = bands, source, quantity
        self._factors = {units: self._factor(source.units or units) for units in {band.units for band in bands}}

    def _factor(self, units: str) -> float:
        if self._quantity == "height":
            return height_factor(units) if units else height_unit_m(self.crs)
        if self._source.kind == "probability":
            return probability_factor(units)
        return rain_factor(units, self.period_s) if self._quantity == "rain" else 1.0

    def read(self, step: Ints, row: Ints, column: Ints) -> Floats:
        values = np.full(len(step), np.nan)
        for one in np.unique(step):
            for index in self._steps[one]:
                band, (left, top) = self._bands[index], self._corners[index]
                bottom, right = np.add((top, left), band.place.shape)
                here = (row >= top) & (row < bottom) & (column >= left) & (column < right)
                here &= (step == one) & np.isnan(values)
                if here.any():
                    raw = self._read_cells(band, row[here] - top, column[here] - left)
                    scale = self._source.scale or band.scale
                    values[here] = (raw * scale + band.offset) * self._factors[band.units]
        return self._plausible(values.round(6))  # so that a float32 0.1 is not over 0.1

    def _read_cells(self, band: _Band, row: Ints, column: Ints) -> Floats:
        """One window for each tile that the cells touch."""
        image = packed_image(band.address) if band.driver == "GRIB" else None
        address, driver = (image.address, "PNG") if image else (band.address, band.driver)
        tile = row // _TILE * band.place.shape[1] + column // _TILE
        row, column = (column, row) if band.place.is_transposed else (row, column)
        order, values = np.argsort(tile, kind="stable"), np.empty(len(row))
        with _explained(address, driver):
            if self._open is None or self._open[0] != address:
                self.close()
                self._open = address, rasterio.open(address, driver=driver)
            for first, stop in zip(*runs(tile[order]), strict=True):
                cells = order[first:stop]
                top, left = row[cells].min(), column[cells].min()
                window = Window(left, top, column[cells].max() - left + 1, row[cells].max() - top + 1)
                found = self._open[1].read(None if image else band.index, window=window, masked=not image)
                found = found[..., row[cells] - top, column[cells] - left]
                values[cells] = image.unpack(found) if image else _as_written(found)
        low, high, missing = band.valid
        is_missing = np.isclose(values[:, None], missing, rtol=1e-6, atol=0).any(axis=1)
        return np.where(np.isfinite(values) & (values >= low) & (values <= high) & ~is_missing, values, np.nan)

    def close(self) -> None:
        if self._open is not None:
            self._open[1].close()
        self._open = None

    def _plausible(self, values: Floats) -> Floats:
        if self._quantity == "height":
            return np.where((values > _LOWEST_GROUND_M) & (values < _HIGHEST_GROUND_M), values, np.nan)
        if self._source.kind == "probability" and (values > 1).any():
            raise InputError(f'holds {np.nanmax(values):g}, which is no probability. For per cent, add units = "%".')
        if self._quantity == "rain" or self._source.kind == "probability":
            # Packing leaves a dry cell a hair below 0; radar products mark "no coverage" well below it.
            return np.where((values > -0.01) & (values < 1e9), np.maximum(values, 0), np.nan)
        return values


@contextmanager
def open_grid(source: GridSource, quantity: Quantity) -> Iterator[Raster]:
    """The path is a file, an archive, a folder, or a pattern with *."""
    with ExitStack() as stack:
        if not (paths := matching(source.file)):
            raise InputError(f"no file in {source.file.parent} matches it.")
        if source.file.is_dir():
            paths = sorted(path for path in source.file.iterdir() if path.is_file())
        paths = [path for path in paths if len(paths) == 1 or is_archive(path) or path.suffix.lower() in _DRIVERS]
        files = [file for path in paths for file in stack.enter_context(unpacked(path))]
        if not (files := [file for file in files if file.suffix.lower() in _DRIVERS]):
            raise InputError("is not a grid that can be read. These can: GeoTIFF, ASCII, NetCDF, GRIB and SRTM .hgt.")
        files = [_without_mark(file, stack) if file.suffix.lower() == ".asc" else file for file in files]
        yield stack.enter_context(
            closing(Raster([band for file in files for band in _bands(file, source, quantity)], source, quantity))
        )


def _without_mark(file: Path, stack: ExitStack) -> Path:
    """GDAL cannot read an ASCII grid that an editor saved with a byte-order mark, so it gets a copy."""
    with file.open("rb") as stream:
        if not stream.read(2).startswith((b"\xef", b"\xff", b"\xfe")):
            return file
    copy = Path(
        stack.enter_context(tempfile.TemporaryDirectory(prefix="toras-", ignore_cleanup_errors=True)), file.name
    )
    copy.write_bytes(decode(read_bytes(file))[0].encode())
    if file.with_suffix(".prj").exists():
        shutil.copyfile(file.with_suffix(".prj"), copy.with_suffix(".prj"))
    return copy


@contextmanager
def _explained(address: str, driver: str) -> Iterator[None]:
    try:
        with rasterio.Env(GRIB_NORMALIZE_UNITS="NO", AAIGRID_DATATYPE="Float64"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a missing georeference is reported as an error of our own
            yield
    except RasterioError as error:
        reason = str(error.__cause__ or error).replace(address, Path(address).name).rstrip(".")
        raise InputError(f"cannot be read as {driver} ({reason}). It may be damaged or cut short.") from None


def _bands(file: Path, source: GridSource, quantity: Quantity) -> list[_Band]:
    address, driver = str(file.absolute()), _DRIVERS[file.suffix.lower()]
    with _explained(address, driver), rasterio.open(address, driver=driver) as dataset:
        variables = {name.rpartition(":")[2]: name for name in dataset.subdatasets if driver == "netCDF"}
    variables = {name: name for name in variables if not re.search(r"_(bnds|bounds)$|^expver$", name)}
    if variables:
        address = f'NETCDF:"{address}":{_variable(list(variables), source, quantity)}'
    with _explained(address, driver), rasterio.open(address, driver=driver) as dataset:
        place = place_of(dataset, source.crs)
        if (
            np.prod(dataset.shape if driver == "GRIB" else dataset.block_shapes[0], dtype=float)
            > MAX_CELLS_IN_ONE_PIECE
        ):
            raise InputError(
                f"has more than the limit of {MAX_CELLS_IN_ONE_PIECE:,} cells in one piece. Tile or crop it."
            )
        tags = [dataset.tags(index) for index in dataset.indexes]
        names = [
            tag.get("GRIB_ELEMENT") or tag.get("NETCDF_VARNAME") or description or str(index)
            for index, tag, description in zip(dataset.indexes, tags, dataset.descriptions, strict=True)
        ]
        chosen = _variable(list(dict.fromkeys(names)), source, quantity)
        axis = time_axis(dataset)
        times = band_times(dataset, axis, file.name, source.timezone, quantity_has_time=quantity != "height")
        period_s = axis.period_s() if axis and not source.period_minutes else None
        own_units = dataset.tags().get("units", "")
        units = [u or t.get("GRIB_UNIT") or t.get("units", own_units) for u, t in zip(dataset.units, tags, strict=True)]
        units = [amount_of(u) if is_accumulated(tag) else u for u, tag in zip(units, tags, strict=True)]
        scales, offsets = dataset.scales, dataset.offsets
        return [
            _Band(
                address,
                driver,
                i + 1,
                times[i],
                units[i],
                grib_period_s(tag) or period_s,
                scales[i],
                offsets[i],
                _valid(tag),
                place,
            )
            for i, tag in enumerate(tags)
            if names[i] == chosen
        ]


def _valid(tags: dict[str, str]) -> tuple[float, float, tuple[float, ...]]:
    """The lowest and highest stored value that is data, and those that mean none. GDAL heeds only some of these."""

    def figures(name: str) -> list[float]:
        return [float(figure) for figure in re.findall(r"[-+]?\d[\d.]*(?:e[-+]?\d+)?", tags.get(name, ""), re.I)]

    is_packed = "scale_factor" in tags or "add_offset" in tags  # files differ on whether the range is then packed too
    low, high = ([] if is_packed else figures(name) for name in ("valid_min", "valid_max"))
    return max(low, default=-np.inf), min(high, default=np.inf), tuple(figures("missing_value"))


def _variable(names: list[str], source: GridSource, quantity: Quantity) -> str:
    if source.variable is not None:
        if found := [name for name in names if name.casefold() == source.variable.casefold()]:
            return found[0]
        if source.variable.isdigit() and 0 < int(source.variable) <= len(names):
            return names[int(source.variable) - 1]
        raise InputError(f"has no variable '{source.variable}'. {suggestion(source.variable, names)}")
    likely = (
        names if len(names) == 1 or quantity != "rain" else [n for n in names if re.fullmatch(_RAIN_NAMES, n, re.I)]
    )
    if len(likely) != 1:
        raise InputError(f'has several variables or bands ({listed(names)}). Name one with variable = "...".')
    return likely[0]


def _is_alike(one: Place, other: Place) -> bool:
    cell, other_cell = (np.array(place.transform)[[0, 1, 3, 4]] for place in (one, other))
    return bool(np.allclose(cell, other_cell, rtol=1e-6) and one.crs == other.crs)


def _steps(bands: list[_Band], corners: Ints, *, is_timeless: bool) -> tuple[Floats | None, list[list[int]]]:
    """The steps' times, and the bands that make up each."""
    steps: dict[float | None, list[int]] = {}
    for index, band in enumerate(bands):
        steps.setdefault(None if is_timeless else band.time, []).append(index)
    is_doubled = any(len({tuple(corners[index]) for index in step}) < len(step) for step in steps.values())
    if None in steps and (is_doubled or len(steps) > 1):
        raise InputError(
            "has several grids of one place, and not all have a time. Name files as in rain_20240501T1300."
        )
    if is_doubled:
        raise InputError("has several grids for the same time (levels, members or copies). Keep one of each.")
    times = sorted(time for time in steps if time is not None)
    return (np.array(times), [steps[time] for time in times]) if times else (None, [steps[None]])


def _period_s(bands: list[_Band], times: Floats | None, source: GridSource) -> float:
    """As declared, or as the file states; else an hour, or the steps' spacing where that is shorter."""
    if source.period_minutes:
        return source.period_minutes * 60
    if len(stated := {band.period_s for band in bands}) > 1:
        raise InputError("its steps accumulate over different periods. Keep steps of one period.")
    spacing = np.diff(times).min() if times is not None and len(times) > 1 else np.inf
    return stated.pop() or float(min(spacing, 3600))


def _as_written(found: np.ma.MaskedArray) -> Floats:
    """By way of text, a float32 0.1 stays 0.1."""
    exact = found.data.astype(str) if found.dtype == np.float32 else found.data
    return np.where(np.ma.getmaskarray(found), np.nan, exact.astype(float))
