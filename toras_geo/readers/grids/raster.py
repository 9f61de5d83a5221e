"""Rasters through rasterio: one variable, as steps in time, read only where the route needs it."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.io import DatasetReader
from rasterio.windows import Window

from toras_geo.arrays import Floats, Ints, runs
from toras_geo.decoding import decode
from toras_geo.errors import InputError
from toras_geo.files import matching, needing_temporary_room, read_bytes
from toras_geo.layer_kinds import Quantity
from toras_geo.readers.archives import is_archive, unpacked
from toras_geo.readers.grids.axes import Place
from toras_geo.readers.grids.bands import DRIVERS, GridBand, read_bands, reading_with_gdal
from toras_geo.readers.grids.grib_png import packed_image
from toras_geo.readers.grids.units import height_factor, probability_factor, rain_factor
from toras_geo.route.crs import height_unit_m
from toras_geo.study import GridSource

_WINDOW_CELLS = 256  # the longest side of what is read at once
_ALIGNED_WITHIN = 0.01  # of a cell
_USUAL_PERIOD_S = 3600
_LOWEST_GROUND_M = -500
_HIGHEST_GROUND_M = 9000
# Packing leaves a dry cell a hair below 0; radar products mark "no coverage" well below it.
_LOWEST_DRY = -0.01
_LOWEST_FILL_VALUE = 1e9
_BYTE_ORDER_MARK_STARTS = (b"\xef", b"\xff", b"\xfe")


class Raster:
    """An `exposure.cells.Grid`. Its steps may be bands of one file or many, and each may be several tiles."""

    def __init__(self, bands: list[GridBand], source: GridSource, quantity: Quantity) -> None:
        self._bands = bands
        self._source = source
        self._quantity = quantity
        # The file last read stays open, since a long time axis is slow to open.
        self._open_file: DatasetReader | None = None
        self._open_address: str | None = None

        places = [band.place for band in bands]
        self.crs: CRS = places[0].crs
        self.to_cell, self._corners = _align_tiles(places)
        tile_ends = self._corners[:, ::-1] + [place.shape for place in places]
        rows, columns = tile_ends.max(axis=0)
        self.shape = (int(rows), int(columns))

        self.times, self._steps = _group_into_steps(bands, self._corners, is_timeless=quantity == "height")
        self.period_s = _period_s(bands, self.times, source)
        self.units = source.units or bands[0].units
        band_units = {band.units for band in bands}
        self._factors = {units: self._factor(source.units or units) for units in band_units}

    def read(self, step: Ints, row: Ints, column: Ints) -> Floats:
        """Return the values of those cells in our units, NaN for no data. Of tiles that overlap, the first counts."""
        values = np.full(len(step), np.nan)
        for one_step in np.unique(step):
            for index in self._steps[one_step]:
                band = self._bands[index]
                left, top = self._corners[index]
                rows, columns = band.place.shape
                is_in_tile = (row >= top) & (row < top + rows) & (column >= left) & (column < left + columns)
                wanted = is_in_tile & (step == one_step) & np.isnan(values)
                if wanted.any():
                    stored = self._read_stored(band, row[wanted] - top, column[wanted] - left)
                    scale = self._source.scale or band.scale
                    values[wanted] = (stored * scale + band.offset) * self._factors[band.units]
        return self._keep_plausible(values.round(6))  # so that a float32 0.1 is not over 0.1

    def close(self) -> None:
        """Close the file that was last read."""
        if self._open_file is not None:
            self._open_file.close()
        self._open_file = None
        self._open_address = None

    def _factor(self, units: str) -> float:
        """Return the factor from those units to ours."""
        if self._quantity == "height":
            return height_factor(units) if units else height_unit_m(self.crs)
        if self._source.kind == "probability":
            return probability_factor(units)
        if self._quantity == "rain":
            return rain_factor(units, self.period_s)
        return 1.0

    def _open(self, address: str, driver: str) -> DatasetReader:
        """Open a file in the place of the last one, unless it is the same."""
        if address != self._open_address:
            self.close()
            self._open_file = rasterio.open(address, driver=driver)
            self._open_address = address
        return self._open_file

    def _read_stored(self, band: GridBand, row: Ints, column: Ints) -> Floats:
        """Return a band's cells as they are stored, NaN for no data. Cells near one another are read in one window."""
        image = packed_image(band.address) if band.driver == "GRIB" else None
        address = image.address if image else band.address
        driver = "PNG" if image else band.driver
        _, columns = band.place.shape
        square = row // _WINDOW_CELLS * columns + column // _WINDOW_CELLS
        order = np.argsort(square, kind="stable")
        file_row = column if band.place.is_transposed else row
        file_column = row if band.place.is_transposed else column

        stored = np.empty(len(row))
        with reading_with_gdal(address, driver):
            dataset = self._open(address, driver)
            for first, stop in zip(*runs(square[order]), strict=True):
                cells = order[first:stop]
                window = _window_around(file_row[cells], file_column[cells])
                window_row = file_row[cells] - window.row_off
                window_column = file_column[cells] - window.col_off
                if image:
                    channels = dataset.read(window=window)
                    stored[cells] = image.unpack(channels[:, window_row, window_column])
                else:
                    found = dataset.read(band.index, window=window, masked=True)
                    stored[cells] = _as_written(found[window_row, window_column])
        return np.where(band.valid.include(stored), stored, np.nan)

    def _keep_plausible(self, values: Floats) -> Floats:
        """Make unknown any value that the quantity cannot have. A probability over 1 is refused."""
        if self._quantity == "height":
            return np.where((values > _LOWEST_GROUND_M) & (values < _HIGHEST_GROUND_M), values, np.nan)
        if self._source.kind == "probability" and (values > 1).any():
            raise InputError(f'holds {np.nanmax(values):g}, which is no probability. For per cent, add units = "%".')
        if self._quantity == "rain" or self._source.kind == "probability":
            return np.where((values > _LOWEST_DRY) & (values < _LOWEST_FILL_VALUE), np.maximum(values, 0), np.nan)
        return values


@contextmanager
def open_grid(source: GridSource, quantity: Quantity) -> Iterator[Raster]:
    """Open a layer's grid, whose path is a file, an archive, a folder, or a pattern with *."""
    with ExitStack() as stack:
        bands = []
        for file in _find_files(source.file, stack):
            bands += read_bands(file, source, quantity)
        yield stack.enter_context(closing(Raster(bands, source, quantity)))


def _find_files(given: Path, stack: ExitStack) -> list[Path]:
    """Return the grid files that a path stands for. Those unpacked or copied last until the stack is closed."""
    paths = matching(given)
    if not paths:
        raise InputError(f"no file in {given.parent} matches it.")
    if given.is_dir():
        paths = sorted(path for path in given.iterdir() if path.is_file())
    if len(paths) > 1:
        paths = [path for path in paths if is_archive(path) or _is_grid(path)]
    files: list[Path] = []
    for path in paths:
        files += filter(_is_grid, stack.enter_context(unpacked(path)))
    if not files:
        raise InputError("is not a grid that can be read. These can: GeoTIFF, ASCII, NetCDF, GRIB and SRTM .hgt.")
    return [_without_mark(file, stack) if file.suffix.lower() == ".asc" else file for file in files]


def _is_grid(path: Path) -> bool:
    return path.suffix.lower() in DRIVERS


def _without_mark(file: Path, stack: ExitStack) -> Path:
    """Return an ASCII grid, or a plain copy of it if an editor saved it with a byte-order mark, which stops GDAL."""
    with file.open("rb") as stream:
        if not stream.read(2).startswith(_BYTE_ORDER_MARK_STARTS):
            return file
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="toras-", ignore_cleanup_errors=True))
    copy = Path(folder, file.name)
    text, _ = decode(read_bytes(file))
    with needing_temporary_room():
        copy.write_bytes(text.encode())
        if file.with_suffix(".prj").exists():
            shutil.copyfile(file.with_suffix(".prj"), copy.with_suffix(".prj"))
    return copy


def _align_tiles(places: list[Place]) -> tuple[Floats, Ints]:
    """Lay tiles on one grid of cells. Return that grid's `to_cell`, and the (column, row) at which each tile starts."""
    first = places[0]
    to_first_cell = np.array(~first.transform).reshape(3, 3)[:2]
    corners_xy = np.array([(place.transform.c, place.transform.f, 1) for place in places])
    corners = corners_xy @ to_first_cell.T
    whole_corners = corners.round()
    is_alike = all(place is first or _has_same_cells(place, first) for place in places)
    if not is_alike or abs(corners - whole_corners).max() > _ALIGNED_WITHIN:
        raise InputError("its files do not share one grid of cells. Give files of one product.")
    origin = whole_corners.min(axis=0)
    to_cell = to_first_cell - np.column_stack([np.zeros((2, 2)), origin])
    return to_cell, (whole_corners - origin).astype(np.int64)


def _has_same_cells(one: Place, other: Place) -> bool:
    """Tell whether two places have one CRS, and cells of one size and slant."""
    size_and_slant = [0, 1, 3, 4]  # the terms of an affine transform, less its shifts
    one_cell = np.array(one.transform)[size_and_slant]
    other_cell = np.array(other.transform)[size_and_slant]
    return bool(np.allclose(one_cell, other_cell, rtol=1e-6) and one.crs == other.crs)


def _group_into_steps(
    bands: list[GridBand], corners: Ints, *, is_timeless: bool
) -> tuple[Floats | None, list[list[int]]]:
    """Return the steps' times, if they have any, and the bands that make up each step."""
    steps: dict[float | None, list[int]] = {}
    for index, band in enumerate(bands):
        time = None if is_timeless else band.time
        steps.setdefault(time, []).append(index)
    is_doubled = any(_repeats_a_tile(step, corners) for step in steps.values())
    if None in steps and (is_doubled or len(steps) > 1):
        raise InputError(
            "has several grids of one place, and not all have a time. Name files as in rain_20240501T1300."
        )
    if is_doubled:
        raise InputError("has several grids for the same time (levels, members or copies). Keep one of each.")
    times = sorted(time for time in steps if time is not None)
    if not times:
        return None, [steps[None]]
    return np.array(times), [steps[time] for time in times]


def _repeats_a_tile(step: list[int], corners: Ints) -> bool:
    """Tell whether two of a step's bands start at the same cell."""
    distinct = {tuple(corners[index]) for index in step}
    return len(distinct) < len(step)


def _period_s(bands: list[GridBand], times: Floats | None, source: GridSource) -> float:
    """Return a step's length: as declared, or as the files state; else an hour, or the steps' spacing if shorter."""
    if source.period_minutes:
        return source.period_minutes * 60
    stated = {band.period_s for band in bands}
    if len(stated) > 1:
        raise InputError("its steps accumulate over different periods. Keep steps of one period.")
    if period_s := stated.pop():
        return period_s
    if times is None or len(times) == 1:
        return float(_USUAL_PERIOD_S)
    return float(min(np.diff(times).min(), _USUAL_PERIOD_S))


def _window_around(row: Ints, column: Ints) -> Window:
    """Return the smallest window that holds those cells."""
    top = row.min()
    left = column.min()
    return Window(col_off=left, row_off=top, width=column.max() - left + 1, height=row.max() - top + 1)


def _as_written(found: np.ma.MaskedArray) -> Floats:
    """Return the cells as floats, NaN where they are masked. By way of text, a float32 0.1 stays 0.1."""
    exact = found.data.astype(str) if found.dtype == np.float32 else found.data
    return np.where(np.ma.getmaskarray(found), np.nan, exact.astype(float))
