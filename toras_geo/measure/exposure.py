"""`Exposure`: what a site's trains are exposed to, worked out once and asked for by each factor that needs it."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.errors import naming
from toras_geo.exposure.cells import Cells, Cut, Grid, cut_at_cells
from toras_geo.exposure.daylight import Sky
from toras_geo.exposure.passing import Passing
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.spans import Spans
from toras_geo.exposure.traffic import Traffic
from toras_geo.exposure.zones import is_in_force
from toras_geo.findings import Findings
from toras_geo.layer_kinds import Quantity
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.measured import Measured
from toras_geo.measure.rain_doubts import STAMP_MATTERS, gives_other_answer
from toras_geo.measure.schedule import Schedule
from toras_geo.measure.site import Site
from toras_geo.route.curvature import curvature
from toras_geo.route.line import Line
from toras_geo.study import GridSource


@dataclass(frozen=True, kw_only=True)
class Run:
    """One train on one day, or several laid end to end. What is None is not known."""

    day: dt.date | None
    passing: Passing | None = None
    headway: Spans | None = None  # 1 where it is short, if a timetable tells
    is_clock_sure: bool = True  # if not, whatever depends on the time is unknown
    days_later: Spans | None = None  # of a stored run, whose times are no longer at hand

    @property
    def count(self) -> int:
        """How many trains it is."""
        return self.passing.count if self.passing else 1


class Exposure:
    """A site with its timetable, its sky and its grids. What does not depend on the run is worked out once."""

    def __init__(self, site: Site, findings: Findings, grids: OpenGrids, schedule: Schedule | None = None) -> None:
        self.site = site
        self.findings = findings
        self.grids = grids
        self.schedule = schedule
        self.fit_curvature: Callable[[Line], tuple[Floats, Floats]] = curvature  # a network works it out ahead
        self._measured: dict[str, Measured] = {}
        self._either_way: dict[str, Measured] = {}
        self._cuts: dict[str, Cut] = {}
        self._cells: dict[str, Cells] = {}

    def turned(self, findings: Findings) -> "Exposure":
        """Return the same for trains that run the other way, sharing what has been read of the grids."""
        other = Exposure(self.site.turned(findings), findings, self.grids, self.schedule)
        other._cells = self._cells
        other._either_way = {name: replace(each, spans=each.spans.turned()) for name, each in self._either_way.items()}
        return other

    def once(self, name: str, measure: Callable[[], Measured]) -> Measured:
        """Return something that is the same for every run, measuring it only the first time."""
        if name not in self._measured:
            self._measured[name] = measure()
        return self._measured[name]

    def either_way(self, name: str, measure: Callable[[], Measured]) -> Measured:
        """Return something that is the same for trains in both directions, unless it was measured before turning."""
        if name not in self._either_way:
            self._either_way[name] = measure()
        return self._either_way[name]

    @cached_property
    def traffic(self) -> Traffic | None:
        """The timetable's trains that run the site's way."""
        return self.schedule.traffic(self.site) if self.schedule else None

    @cached_property
    def _sky(self) -> Sky:
        return Sky.over(self.site.route)

    def night(self, run: Run) -> Spans:
        """Return 1 where the train passes at night. A run without times is taken to be by day."""
        if not run.is_clock_sure:
            return Spans.constant(self.site.length, np.nan)
        if run.passing is None:
            return Spans.constant(self.site.length, 0)
        return self._sky.night(run.passing)

    def days_later(self, run: Run) -> Spans:
        """Return how many midnights have passed, at each place, since the run's day began."""
        if run.days_later is not None:
            return run.days_later
        timezone = self.schedule.timezone if self.schedule else self.site.study.timezone
        if run.passing is None or run.day is None or timezone is None:
            return Spans.constant(self.site.length, 0).tiled(run.count)
        return run.passing.days_after(run.day, timezone, self.site.length)

    def in_force(self, layer: str, run: Run) -> Placed | None:
        """Return the features of a dated layer that count as each train passes; None if there is no such layer."""
        placed = self.site.placed.get(layer)
        if placed is None:
            return None
        if "scenario" in placed.frame:
            placed = self._without_scenarios(layer, placed)
        if run.day is None and placed.frame[["start_date", "end_date"]].notna().any(axis=None):
            self.findings.note(f"{layer}: the trip has no date, so zones count whatever their dates.")
        placed = placed.tiled(run.count, self.site.length)
        return placed.take(is_in_force(placed, run.day, self.days_later(run)))

    def _without_scenarios(self, layer: str, placed: Placed) -> Placed:
        """Leave out the features that name a scenario, unless the layer's `where` chose that scenario."""
        source = self.site.inputs.layers[layer].source
        scenario_headings = {"scenario", source.columns.get("scenario", "").casefold()}
        is_scenario_chosen = any(heading.casefold() in scenario_headings for heading in source.where)
        counts = (placed.frame["scenario"] == "").to_numpy() | is_scenario_chosen
        if not counts.all():
            self.findings.note(f"{layer}: {(~counts).sum()} belong to a scenario, and count only in `toras whatif`.")
        return placed.take(counts[placed.row])

    def grid_values(self, layer: str, source: GridSource, run: Run, quantity: Quantity = "other") -> Measured:
        """Return the value of each of a grid's cells as the train passes it, before any threshold."""
        with naming(source.title(layer)):
            grid = self.grids.get(layer, source, quantity)
            if layer not in self._cuts:
                self._cuts[layer] = cut_at_cells(grid, self.site.route, may_miss=self.site.study.network is not None)
            cut = self._cuts[layer]
            if layer not in self._cells:
                self._cells[layer] = Cells(grid, cut)
            self.findings.add_account(layer, grid.account)
            if grid.times is not None and not run.is_clock_sure:
                return Measured.from_source(Spans.constant(self.site.length, np.nan), source)
            spans = self._cells[layer].along(cut, run.passing)
            if layer == "rainfall" and grid.is_stamp_open and run.passing is not None:
                self._note_if_stamp_matters(layer, source, run.passing, spans)
            self.findings.add_account(layer, grid.account)  # the cells that were read may have added warnings

        runs_on = run.passing.runs_on if run.passing else None
        if spans.coverage < 0.99 * (runs_on.coverage if runs_on else 1):
            self.findings.note(f"{layer}: it is unknown {_why_unknown(grid, cut, run)}.", topic=f"{layer} unknown")
        elif grid.times is None and run.day is not None and source.kind == "amount" and layer == "rainfall":
            self.findings.note(f"{layer}: the grid has no time, so it is assumed to hold for the trip.")
        elif grid.times is not None and run.passing is None:
            step = _in_utc(grid.times[0])
            self.findings.note(f"{layer}: the trip has no times, so the grid's one step ({step}) is assumed.")
        return Measured.from_source(spans, source, is_per_train=grid.times is not None and run.passing is not None)

    def _note_if_stamp_matters(self, layer: str, source: GridSource, passing: Passing, rain: Spans) -> None:
        """Name the key, if the rain would differ with steps that start at their times."""
        note = f"{layer}: {STAMP_MATTERS}"
        if note in self.findings.notes:
            return
        cells = self._cells[layer]
        a_step_earlier = replace(passing, seconds=passing.seconds - cells.grid.period_s)
        other = cells.along(self._cuts[layer], a_step_earlier)
        if gives_other_answer(rain, other, self.site, is_probability=source.kind == "probability"):
            self.findings.note(note)


def _why_unknown(grid: Grid, cut: Cut, run: Run) -> str:
    """Complete "it is unknown ..." for a grid that does not cover the run."""
    leaves_the_grid = (cut.row < 0).any()
    if grid.times is None:
        return "outside the grid or where cells have no data" if leaves_the_grid else "where cells have no data"
    is_even = grid.starts is None or (grid.times - grid.starts == grid.period_s).all()
    steps = (
        f"{len(grid.times):,} of {grid.period_s / 60:g} minutes {'each' if is_even else 'or more'}, "
        f"ending from {_in_utc(grid.times[0])} to {_in_utc(grid.times[-1])}"
    )
    if run.passing is None and len(grid.times) > 1:
        return f"because the trip has no times by which to choose among its steps ({steps})"
    outside = "outside the grid, " if leaves_the_grid else ""
    return f"{outside}where cells have no data, or where the train passes at a time that no step covers ({steps})"


def _in_utc(seconds: float) -> str:
    """Write a time, given in seconds since 1970."""
    return f"{dt.datetime(1970, 1, 1) + dt.timedelta(seconds=seconds):%Y-%m-%d %H:%M} UTC"
