"""A layer's grid: one variable, as steps in time, read only where the route needs it."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial

import numpy as np
from pyproj import CRS

from toras_geo.account import Account
from toras_geo.arrays import Floats, Ints
from toras_geo.errors import InputError
from toras_geo.exposure.cells import Mesh
from toras_geo.layer_kinds import Quantity
from toras_geo.readers.grids import totals
from toras_geo.readers.grids.bands import HOUR_S, GridBand
from toras_geo.readers.grids.finding import find_bands
from toras_geo.readers.grids.steps import Step, is_stamp_open
from toras_geo.readers.grids.tiles import Tiles
from toras_geo.readers.grids.timeline import arrange_steps
from toras_geo.readers.grids.units import height_factor, is_depth, probability_factor, rain_factor
from toras_geo.route.crs import height_unit_m
from toras_geo.study import GridSource

_LOWEST_GROUND_M = -500
_HIGHEST_GROUND_M = 9000
# Packing leaves a dry cell a hair below 0; radar products mark "no coverage" well below it.
_LOWEST_DRY = -0.01
# The world's record falls rise about as the root of their length: some 40 mm in a minute, and 1,825 mm in a day.
_MOST_MM_IN_AN_HOUR = 500
_LOWEST_FILL_VALUE = 1e9
_SAMPLE_CELLS_EACH_WAY = 12


class Raster:
    """An `exposure.cells.Grid`. Its steps may be bands of one file or many, and each may be several tiles.

    Its `account` gains a warning when cells that are read make no sense.
    """

    def __init__(self, bands: list[GridBand], source: GridSource, quantity: Quantity, account: Account) -> None:
        self._source = source
        self._quantity = quantity
        self._is_rain = quantity == "rain" and source.kind == "amount"
        self._tiles = Tiles(bands, source.scale)
        self._warned: set[str] = set()

        self.account = account
        self.crs: CRS = bands[0].place.crs
        self.mesh: Mesh | None = bands[0].place.mesh
        self.to_cell = self._tiles.to_cell
        self.shape = self._tiles.shape
        self.units = source.units or bands[0].units
        for units in {source.units or band.units for band in bands}:
            self._factor(units, HOUR_S)  # to refuse unknown units before any cell is read

        account.used = len(bands)
        with closing(self._tiles):
            self._steps = arrange_steps(
                bands,
                self._tiles.corners,
                source,
                account,
                is_rain=self._is_rain,
                is_timeless=quantity == "height",
                read_sample=self._read_sample,
            )
        has_times = self._steps[0].timing.time is not None
        starts = np.array([step.own_start for step in self._steps], dtype=float)
        ends = np.array([step.end for step in self._steps], dtype=float)
        self.starts: Floats | None = starts if has_times else None
        self.times: Floats | None = ends if has_times else None
        self.period_s = float((ends - starts).min())
        self.is_stamp_open = quantity == "rain" and has_times and is_stamp_open(self._steps, source)
        account.unit = "steps" if has_times and len(self._steps[0].bands) == 1 else "grids"
        if source.units and not all(band.timing.may_be_day for band in bands):  # a daily mean's own are wrong
            self._compare_units(source.units, {band.units for band in bands} - {""})

        is_settled = source.running_total is not None or bands[0].running_total == "no"
        is_settled |= any(step.before for step in self._steps)
        is_settled |= all(band.timing.bounds and not band.running_total for band in bands)
        self._may_be_running = self._is_rain and is_depth(self.units) and len(self._steps) > 1 and not is_settled

    def read(self, step: Ints, row: Ints, column: Ints) -> Floats:
        """Return the values of those cells in our units, NaN for no data. Of tiles that overlap, the first counts."""
        values = np.full(len(step), np.nan)
        for number in np.unique(step):
            wanted = step == number
            values[wanted] = self._read_step(self._steps[number], row[wanted], column[wanted])
            if self._may_be_running and (values[wanted] > totals.NOISE_MM).any():
                self._check_that_it_falls_back(int(number), row[wanted], column[wanted])
        return values.round(6)  # so that a float32 0.1 is not over 0.1

    def close(self) -> None:
        """Close the files that were last read."""
        self._tiles.close()

    def _factor(self, units: str, period_s: float) -> float:
        """Return the factor from those units to ours. For rain, that is to millimetres in the whole period."""
        if self._quantity == "height":
            return height_factor(units) if units else height_unit_m(self.crs)
        if self._source.kind == "probability":
            return probability_factor(units)
        if self._is_rain:
            return rain_factor(units, period_s) * period_s / HOUR_S
        return 1.0

    def _compare_units(self, stated: str, own_units: set[str]) -> None:
        """Warn if the study's units overrule others that the files state."""
        for units in sorted(own_units):
            with suppress(InputError):  # units that are not understood are what the key is for
                if not np.isclose(self._factor(units, self.period_s), self._factor(stated, self.period_s), rtol=1e-4):
                    self.account.warn(
                        f"its own units are '{units}', but the study says '{stated}'. Remove `units`, unless the"
                        " files are wrong."
                    )

    def _read_converted(self, step: Step, row: Ints, column: Ints) -> Floats:
        """Return what a step's own bands hold, in our units."""

        def factor(band: GridBand) -> float:
            return self._factor(self._source.units or band.units, step.end - step.start)

        return self._tiles.read(step.bands, row, column, factor)

    def _read_amounts(self, step: Step, row: Ints, column: Ints) -> Floats:
        """Return those of a step's values that make sense, with no earlier total taken away."""
        return self._keep_plausible(self._read_converted(step, row, column), step.end - step.start)

    def _read_sample(self, step: Step) -> Floats:
        """Return the amounts of a few cells all over the grid."""
        each_way = [np.unique(np.linspace(0, size - 1, _SAMPLE_CELLS_EACH_WAY).astype(np.int64)) for size in self.shape]
        row, column = np.meshgrid(*each_way)
        amounts = self._read_converted(step, row.ravel(), column.ravel())
        return np.where((amounts > _LOWEST_DRY) & (amounts < _LOWEST_FILL_VALUE), amounts, np.nan)

    def _read_step(self, step: Step, row: Ints, column: Ints) -> Floats:
        """Return a step's values. Rain is in millimetres an hour."""
        values = self._read_amounts(step, row, column)
        if step.before is not None:
            values = self._less_earlier_total(step, step.before, values, self._read_amounts(step.before, row, column))
        if not self._is_rain:
            return values
        hours = (step.end - step.own_start) / HOUR_S
        is_absurd = values > _MOST_MM_IN_AN_HOUR * np.sqrt(hours)
        if is_absurd.any():
            self._warn_once(
                "too much",
                f"a cell holds {values[is_absurd].max():,.6g} mm in {hours * 60:g} minutes, more than has ever fallen,"
                " so such cells are unknown. Unless that is a code for no data, check `units`, `scale` and"
                " `period_minutes`.",
            )
        return np.where(is_absurd, np.nan, values / hours)

    def _less_earlier_total(self, step: Step, before: Step, total: Floats, earlier: Floats) -> Floats:
        """Return what a running total has gained since the step before."""
        noise = totals.NOISE_MM if self._is_rain else 0
        if step.may_restart:
            has_restarted = totals.has_restarted(earlier, total, noise)
            if not has_restarted and self._is_rain:  # where it has rained since, only other cells show it
                has_restarted = totals.has_restarted(self._read_sample(before), self._read_sample(step))
            if has_restarted:
                return total
        has_fallen = totals.has_fallen(earlier, total, noise)
        if has_fallen.any():
            self._warn_once(
                "falls",
                "its running total falls in places, which are unknown. If each step holds only its own amount, set"
                " running_total = false.",
            )
        return np.where(has_fallen, np.nan, np.maximum(total - earlier, 0))

    def _check_that_it_falls_back(self, wet_step: int, row: Ints, column: Ints) -> None:
        """Warn if the first rain that is met behaves as a running total."""
        self._may_be_running = False
        read = partial(self._read_amounts, row=row, column=column)
        stays_up = totals.never_falls_back(self._steps, wet_step, read)
        stands_still = totals.stands_still(self._steps, wet_step, self._read_sample)
        if stands_still or (stays_up and not totals.falls_at_any_hour(self._steps, wet_step, read)):
            self.account.warn(totals.MAY_BE_TOTALS)

    def _keep_plausible(self, values: Floats, period_s: float) -> Floats:
        """Make unknown any value that the quantity cannot have. A probability over 1 is refused."""
        if self._quantity == "height":
            return np.where((values > _LOWEST_GROUND_M) & (values < _HIGHEST_GROUND_M), values, np.nan)
        if self._source.kind == "probability" and (values.round(6) > 1).any():
            raise InputError(f'holds {np.nanmax(values):g}, which is no probability. For per cent, add units = "%".')
        if not self._is_rain and self._source.kind != "probability":
            return values
        is_negative = values <= _LOWEST_DRY * (min(period_s / HOUR_S, 1) if self._is_rain else 1)
        if is_negative.any():
            self._warn_once(
                "negative", "some cells are below 0, which is taken as a code for no data: they are unknown."
            )
        return np.where(is_negative | (values > _LOWEST_FILL_VALUE), np.nan, np.maximum(values, 0))

    def _warn_once(self, topic: str, text: str) -> None:
        """Warn of the first case of a kind, and not of the others."""
        if topic not in self._warned:
            self._warned.add(topic)
            self.account.warn(text)


@contextmanager
def open_grid(source: GridSource, quantity: Quantity) -> Iterator[Raster]:
    """Open a layer's grid, whose path is a file, an archive, a folder, or a pattern with *."""
    account = Account(source=source.shown)
    with ExitStack() as stack:
        bands = find_bands(source, quantity, stack, account)
        yield stack.enter_context(closing(Raster(bands, source, quantity, account)))
