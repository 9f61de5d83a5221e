"""The factors that depend on the train or the day, and those that a study binds for a model of its own."""

import datetime as dt
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from toras_geo.arrays import Bools, Floats
from toras_geo.errors import naming
from toras_geo.exposure.cells import Cells, Cut, Grid, cut_at_cells
from toras_geo.exposure.daylight import Sky
from toras_geo.exposure.features import within_any
from toras_geo.exposure.passing import Passing
from toras_geo.exposure.placing import Placed
from toras_geo.exposure.spans import Spans
from toras_geo.exposure.zones import in_force
from toras_geo.findings import Findings, Origin
from toras_geo.measure.line_factors import FIXED, Measured, by_value, given, present, unknown
from toras_geo.measure.schedule import Schedule
from toras_geo.measure.site import Site
from toras_geo.study import Binding, GridSource, Weather

_BY_RUN = ("headway", "light", "rain", "construction")


@dataclass(frozen=True)
class Run:
    """One train on one day, or several laid end to end. `headway` is 1 where it is short, if a timetable tells."""

    day: dt.date | None
    passing: Passing | None
    headway: Spans | None = None
    is_clock_sure: bool = True  # if not, whatever depends on the time is unknown

    @property
    def count(self) -> int:
        return self.passing.count if self.passing else 1


class Exposure:
    """Measures any factor for any run on a site. What does not depend on the run is worked out once."""

    def __init__(self, site: Site, findings: Findings, open_files: ExitStack, schedule: Schedule | None = None) -> None:
        self.site, self.findings, self._open_files, self._schedule = site, findings, open_files, schedule
        self.traffic = schedule.traffic(site) if schedule else None
        self._fixed: dict[str, Measured] = {}
        self._cuts: dict[str, Cut] = {}
        self._cells: dict[str, Cells] = {}

    def for_site(self, site: Site) -> "Exposure":
        """For the other direction, sharing what has been read of the grids. Its problems would be the same ones."""
        other = Exposure(site, Findings(self.findings.notes), self._open_files, self._schedule)
        other._cells = self._cells
        return other

    def is_fixed(self, factor: str) -> bool:
        return factor in self._fixed

    def fixed_origins(self, factors: Iterable[str], day: dt.date) -> dict[str, Origin]:
        """Of those factors that the line itself settles, wherever they are known."""
        fixed = [
            name
            for name in factors
            if name not in _BY_RUN and not (name in self.site.study.factors and self.site.study.factors[name].is_grid)
        ]
        measured = {name: self.measure(name, Run(day, None)) for name in fixed}
        return {name: Origin(name, each.status, each.source, 1.0) for name, each in measured.items()}

    def unscheduled(self, passing: Passing, day: dt.date, train: str | None, *, is_clock_sure: bool = True) -> Run:
        """A run at times of its own: of a `train` of the timetable, or with None an extra one."""
        if self.traffic is None or not is_clock_sure or self.site.study.layers.headways is not None:
            return Run(day, passing, None, is_clock_sure)
        timetable, headway = self.traffic.timetable, None
        is_own = timetable.called(train or "")
        if not timetable.covers(day):
            self.findings.note("timetable: headway is unknown on days that it does not cover.")
        elif train is not None and not is_own.any():  # its own path in the timetable could pass for another's
            self.findings.note("timetable: headway is unknown for a train whose name it does not have.")
        else:
            headway = self.traffic.short_headways_of(passing, day, is_own)
        return Run(day, passing, headway)

    def measure(self, factor: str, run: Run) -> Measured:
        binding = self.site.study.factors.get(factor)
        if factor in self._fixed:
            return self._fixed[factor]
        if binding is not None and binding.is_grid:
            values = self.cells(f"factors.{factor}", binding, run)
            return given(values.test(lambda v: is_past(binding, v)) if binding.has_threshold else values, binding)
        if binding is None and factor in _BY_RUN:
            return {"headway": self.headway, "light": self.light, "rain": self.rain, "construction": self.construction}[
                factor
            ](run)
        return self._fixed.setdefault(factor, self._unchanging(factor, binding))

    def _unchanging(self, factor: str, binding: Binding | None) -> Measured:
        if binding is None and factor in FIXED:
            return FIXED[factor](self.site, self.findings)
        if binding is None:
            return unknown(self.site, f"the study has no [factors.{factor}]")
        if binding.value is not None:
            return Measured(
                Spans.constant(self.site.length, binding.value), "assumed", f"set to {binding.value:g} in the study"
            )
        if binding.column:
            return by_value(self.site, f"factors.{factor}", lambda v: is_past(binding, v), self.findings)
        return present(self.site, f"factors.{factor}")

    @cached_property
    def tunnels(self) -> Measured:
        return present(self.site, "tunnels")

    @cached_property
    def _sky(self) -> Sky:
        return Sky.over(self.site.route)

    def night(self, run: Run) -> Spans:
        if not run.is_clock_sure:
            return Spans.constant(self.site.length, np.nan)
        return Spans.constant(self.site.length, 0) if run.passing is None else self._sky.night(run.passing)

    def headway(self, run: Run) -> Measured:
        limit, layers = self.site.study.rules.headway_min, self.site.study.layers
        if run.headway is not None and layers.timetable is not None and run.passing is not None:
            if layers.headways:
                self.findings.note("headways: the timetable gives this train's, so the layer is not used.")
            return given(run.passing.only_where_it_runs(run.headway), layers.timetable)
        found = by_value(
            self.site, "headways", lambda minutes: minutes < limit, self.findings, lambda minutes: minutes >= 0
        )
        return self._fixed.setdefault("headway", found) if layers.headways else found

    def light(self, run: Run) -> Measured:
        night = self.night(run)
        spans = self.tunnels.spans.tiled(run.count).either(night)
        if run.passing is None:
            self.findings.note("The trip has no times, so the journey is assumed to be by day.")
            return Measured(spans, self.tunnels.status, f"{self.tunnels.source}; daylight assumed")
        status = "given" if self.tunnels.status == "unknown" else self.tunnels.status
        return Measured(spans, status, f"{self.tunnels.source}; the sun at the trip's times")

    def rain(self, run: Run) -> Measured:
        source, rules = self.site.study.layers.rainfall, self.site.study.rules
        if source is None:
            return unknown(self.site, "no rainfall layer")
        spans = self.cells("rainfall", source, run)
        if source.kind == "amount":
            spans = spans.test(lambda mm: mm > rules.rain_mm_per_hour)
        if rules.shelter_tunnels:
            spans = spans.combine(
                self.tunnels.spans.tiled(round(spans.length / self.site.length)),
                lambda rain, tunnel: rain * (tunnel != 1),
            )
        return given(spans, source, ", as a probability" if source.kind == "probability" else "")

    def days_later(self, run: Run) -> Spans:
        """How many midnights have passed since the run's day began."""
        timezone = self._schedule.timezone if self._schedule else self.site.study.timezone
        if run.passing is None or run.day is None or timezone is None:
            return Spans.constant(self.site.length, 0).tiled(run.count)
        return run.passing.days_after(run.day, timezone, self.site.length)

    def zones(self, run: Run) -> Placed | None:
        """Those of the baseline: in force as the train passes, and of no scenario unless `where` chose one."""
        source, placed = self.site.study.layers.construction_zones, self.site.placed.get("construction_zones")
        if source is None or placed is None:
            return None
        chosen = {name.casefold() for name in source.where} & {
            "scenario",
            source.columns.get("scenario", "").casefold(),
        }
        is_general = (placed.frame["scenario"] == "").to_numpy() | bool(chosen)
        if not is_general.all():
            self.findings.note(
                f"construction_zones: {(~is_general).sum()} belong to a scenario, and count only in `toras whatif`."
            )
        if run.day is None and placed.frame[["start_date", "end_date"]].notna().any(axis=None):
            self.findings.note("construction_zones: the trip has no date, so zones count whatever their dates.")
        placed = placed.take(is_general[placed.row]).tiled(run.count, self.site.length)
        return placed.take(in_force(placed, run.day, self.days_later(run)))

    def construction(self, run: Run) -> Measured:
        source, zones = self.site.study.layers.construction_zones, self.zones(run)
        if source is None or zones is None:
            return unknown(self.site, "no construction_zones layer")
        return given(within_any(zones, self.site.length * run.count), source)

    def cells(self, layer: str, source: GridSource, run: Run) -> Spans:
        from toras_geo.readers.grids.raster import (
            open_grid,  # rasterio takes a while to load, and many studies have no grid
        )

        with naming(source.title(layer)):
            if layer not in self._cuts:
                known = self._cells.get(layer)
                grid = (
                    known.grid
                    if known
                    else self._open_files.enter_context(
                        open_grid(source, "rain" if layer in ("rainfall", "weather.rain") else "other")
                    )
                )
                self._cuts[layer] = cut_at_cells(grid, self.site.route)
                self._cells.setdefault(layer, Cells(grid, self._cuts[layer]))
            grid, cut = self._cells[layer].grid, self._cuts[layer]
            if grid.times is not None and not run.is_clock_sure:
                return Spans.constant(self.site.length, np.nan)
            spans = self._cells[layer].along(cut, run.passing)
        if spans.coverage < 0.99 * (run.passing.runs_on.coverage if run.passing and run.passing.runs_on else 1):
            self.findings.note(f"{layer}: it is unknown {_where_not(grid, cut, run)}.")
        elif grid.times is None and run.day is not None and source.kind == "amount" and layer == "rainfall":
            self.findings.note(f"{layer}: the grid has no time, so it is assumed to hold for the trip.")
        elif grid.times is not None and run.passing is None:
            self.findings.note(
                f"{layer}: the trip has no times, so the grid's one step ({_utc(grid.times[0])}) is assumed."
            )
        return spans


def is_past(binding: Binding | Weather, values: Floats) -> Bools:
    above, below = binding.above, binding.below
    return (values > (np.inf if above is None else above)) | (values < (-np.inf if below is None else below))


def _utc(seconds: float) -> str:
    return f"{dt.datetime(1970, 1, 1) + dt.timedelta(seconds=seconds):%Y-%m-%d %H:%M} UTC"


def _where_not(grid: Grid, cut: Cut, run: Run) -> str:
    place = "outside the grid, " if (cut.row < 0).any() else ""
    if grid.times is None:
        return f"{place}where cells have no data".replace(", ", " or ")
    steps = (
        f"{len(grid.times):,} of {grid.period_s / 60:g} minutes each, ending from {_utc(grid.times[0])} to"
        f" {_utc(grid.times[-1])}"
    )
    if run.passing is None and len(grid.times) > 1:
        return f"because the trip has no times by which to choose among its steps ({steps})"
    return f"{place}where cells have no data, or where the train passes at a time that no step covers ({steps})"
