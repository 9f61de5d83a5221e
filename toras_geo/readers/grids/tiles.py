"""Reading cells from bands that lie side by side on one grid."""

from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from toras_geo.arrays import Floats, Ints, runs
from toras_geo.readers.grids.bands import CellReader, GridBand, GridFile
from toras_geo.readers.grids.finding import naming_one_of
from toras_geo.readers.grids.places import align_tiles

_WINDOW_CELLS = 256  # the longest side of what is read at once
_FILES_KEPT_OPEN = 2  # a step's, and that of the running total before it


class Tiles:
    """A layer's bands on one grid of cells. The files last read stay open, since a long time axis is slow to open."""

    def __init__(self, bands: list[GridBand], scale: float | None) -> None:
        """A `scale` is used in the place of the bands' own."""
        self._bands = bands
        self._scale = scale
        self._file_count = len({id(band.file) for band in bands})
        self._open: dict[GridFile, tuple[CellReader, ExitStack]] = {}

        places = [band.place for band in bands]
        self.to_cell, self.corners = align_tiles(places)
        rows, columns = (self.corners[:, ::-1] + [place.shape for place in places]).max(axis=0)
        self.shape = (int(rows), int(columns))

    def read(self, numbers: tuple[int, ...], row: Ints, column: Ints, factor: Callable[[GridBand], float]) -> Floats:
        """Return cells from the first of those bands that has data for each, times that band's factor."""
        values = np.full(len(row), np.nan)
        for number in numbers:
            band = self._bands[number]
            left, top = self.corners[number]
            rows, columns = band.place.shape
            is_in_tile = (row >= top) & (row < top + rows) & (column >= left) & (column < left + columns)
            wanted = is_in_tile & np.isnan(values)
            if wanted.any():
                with naming_one_of(band.file.path, self._file_count):
                    stored = self._read_stored(band, row[wanted] - top, column[wanted] - left)
                values[wanted] = (stored * (self._scale or band.scale) + band.offset) * factor(band)
        return values

    def close(self) -> None:
        """Close the files that are open."""
        while self._open:
            _, (_, stack) = self._open.popitem()
            stack.close()

    def _reader(self, file: GridFile) -> CellReader:
        """Open a file in the place of the one that was read longest ago, unless it is open."""
        if file not in self._open:
            if len(self._open) == _FILES_KEPT_OPEN:
                _, oldest = self._open.pop(next(iter(self._open)))
                oldest.close()
            stack = ExitStack()
            self._open[file] = (stack.enter_context(file.open()), stack)
        self._open[file] = self._open.pop(file)
        reader, _ = self._open[file]
        return reader

    def _read_stored(self, band: GridBand, row: Ints, column: Ints) -> Floats:
        """Return a band's cells as they are stored, NaN for no data. Cells near one another are read in one window."""
        read = self._reader(band.file)
        _, columns = band.place.shape
        square = row // _WINDOW_CELLS * columns + column // _WINDOW_CELLS
        order = np.argsort(square, kind="stable")
        stored = np.empty(len(row))
        for first, stop in zip(*runs(square[order]), strict=True):
            cells = order[first:stop]
            stored[cells] = read(band.index, row[cells], column[cells])
        return np.where(band.valid.include(stored), stored, np.nan)
