"""A band: one step of a variable in one file, with all that is known of it before a cell is read."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints
from toras_geo.errors import InputError
from toras_geo.readers.grids.places import Place

MAX_CELLS_IN_ONE_PIECE = 200_000_000  # of a GRIB message, a TIFF's strip or a NetCDF chunk, which is decoded whole
HOUR_S = 3600
DAY_S = 86400

Stamp = Literal["start", "middle", "end"]
# Whether a maker's files hold running totals: "likely" unless the values fall, "possible" only if they show it.
Likelihood = Literal["documented", "likely", "possible", "no"]
# Given a band's `index`, and rows and columns near one another, it returns the stored values; NaN where masked.
CellReader = Callable[[tuple[int, ...], Ints, Ints], Floats]


class GridFile(Protocol):
    """A file, or one variable of it, whose cells can be read."""

    @property
    def path(self) -> Path:
        """Where the file is."""
        ...

    def open(self) -> AbstractContextManager[CellReader]:
        """Open the file for reading cells."""
        ...


@dataclass(frozen=True)
class ValidValues:
    """The lowest and highest stored value that is data, and those that mean none."""

    low: float = -np.inf
    high: float = np.inf
    missing: tuple[float, ...] = ()

    def include(self, stored: Floats) -> Bools:
        """Tell for each stored value whether it is data."""
        is_in_range = np.isfinite(stored) & (stored >= self.low) & (stored <= self.high)
        is_missing = np.isclose(stored[:, None], self.missing, rtol=1e-6, atol=0).any(axis=1)
        return np.asarray(is_in_range & ~is_missing)


@dataclass(frozen=True, kw_only=True)
class Timing:
    """What a file, or its product's documentation, says of a band's time. Times are seconds since 1970 (UTC)."""

    time: float | None = None  # the band's stamp
    bounds: tuple[float, float] | None = None  # the start and end of its period, where the file states them
    period_s: float | None = None  # else the period's length, if that is known
    stamped_at: Stamp | None = None  # and the moment of it that `time` is
    fills_step: bool = False  # it is a sum or mean over the time between steps
    is_sum: bool = False
    date_from: Literal["name", "axis"] | None = None  # where `time` is a midnight that may stand for its whole day
    may_be_day: bool = False  # a midnight of ERA5, whose daily statistics look just like its own steps
    total_since: float | None = None  # when its total began, if it should prove to be a running one


@dataclass(frozen=True, kw_only=True)
class GridBand:
    """One step of a variable, in one file. A stored value times `scale`, plus `offset`, is in `units`."""

    file: GridFile
    index: tuple[int, ...]  # which of the file's bands it is
    place: Place
    timing: Timing
    units: str
    scale: float = 1.0
    offset: float = 0.0
    valid: ValidValues = ValidValues()
    running_total: Likelihood | None = None


def require_small_piece(shape: tuple[int, ...]) -> None:
    """Refuse a file of which too much would have to be decoded at once."""
    if np.prod(shape, dtype=float) > MAX_CELLS_IN_ONE_PIECE:
        raise InputError(f"has more than the limit of {MAX_CELLS_IN_ONE_PIECE:,} cells in one piece. Tile or crop it.")


def as_written(stored: np.ndarray) -> Floats:
    """Return stored values as floats. By way of text, a float32 0.1 stays 0.1."""
    is_float32 = stored.dtype.kind == "f" and stored.dtype.itemsize == 4
    return np.asarray(stored.astype(str) if is_float32 else stored).astype(float)
