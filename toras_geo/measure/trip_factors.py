"""The factors that depend on the train or the day. One function measures each.

A run may be many trains, laid end to end. Spans that differ between them cover all `run.count` of them, and are marked
`is_per_train`; a layer's spans are repeated to that length with `tiled(run.count)`. `light` shows both.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.layer_kinds import LAYER_KINDS, ZONES
from toras_geo.measure.exposure import Exposure, Run
from toras_geo.measure.from_layers import unsafe_by_value, unsafe_in_force, unsafe_within
from toras_geo.measure.measured import Measured

TripFactor = Callable[[Exposure, Run], Measured]
TRIP_FACTORS: dict[str, TripFactor] = {}


def trip_factor(measure: TripFactor) -> TripFactor:
    """Make a function the way to measure the factor that has its name."""
    TRIP_FACTORS[measure.__name__] = measure
    return measure


@trip_factor
def headway(exposure: Exposure, run: Run) -> Measured:
    """Measure where the train runs close behind another: by the timetable if that tells, else by the layer."""
    inputs = exposure.site.inputs
    timetable = inputs.source("timetable")
    if timetable is None or run.headway is None or run.passing is None:
        return exposure.once("headways", lambda: _listed_headways(exposure))
    if inputs.source("headways") is not None:
        exposure.findings.note("headways: the timetable gives this train's, so the layer is not used.")
    return Measured.from_source(run.passing.only_where_it_runs(run.headway), timetable, is_per_train=True)


@trip_factor
def light(exposure: Exposure, run: Run) -> Measured:
    """Measure where the train is in a tunnel, or passes at night."""
    tunnels = _tunnels(exposure)
    spans = tunnels.spans.tiled(run.count).either(exposure.night(run))
    if run.passing is None:
        exposure.findings.note("The trip has no times, so the journey is assumed to be by day.")
        return replace(tunnels, spans=spans, source=f"{tunnels.source}; daylight assumed")
    status = "given" if tunnels.status == "unknown" else tunnels.status  # the night is known without them
    source = f"{tunnels.source}; the sun at the trip's times"
    return Measured(spans=spans, status=status, source=source, is_per_train=True)


@trip_factor
def rain(exposure: Exposure, run: Run) -> Measured:
    """Measure where it rains on the train, or the chance that it does."""
    site = exposure.site
    measured = rainfall_values(exposure, run)
    if not measured.is_probability:
        measured = replace(measured, spans=measured.spans.test(lambda mm: mm > site.rules.rain_mm_per_hour))
    if not site.rules.shelter_tunnels or measured.status == "unknown":
        return measured
    tunnels = _tunnels(exposure).spans.tiled(run.count if measured.is_per_train else 1)
    return replace(measured, spans=measured.spans.combine(tunnels, _dry_in_tunnels))


@trip_factor
def construction(exposure: Exposure, run: Run) -> Measured:
    """Measure where the train passes works that are in force."""
    return unsafe_in_force(exposure, run, ZONES)


def rainfall_values(exposure: Exposure, run: Run) -> Measured:
    """Return what the rainfall layer gives as the train passes: millimetres an hour, or else a probability."""
    layers = exposure.site.study.layers
    gauges = layers.gauges()
    if gauges is not None:
        from toras_geo.measure.gauges import gauge_values  # few studies have gauges, and the rest need not load this

        return gauge_values(exposure, gauges, run)
    grid = layers.grid("rainfall")
    if grid is None:
        return Measured.unknown(exposure.site.length, "no rainfall layer")
    measured = exposure.grid_values("rainfall", grid, run, LAYER_KINDS["rainfall"].quantity)
    return measured.as_probability() if grid.kind == "probability" else measured


def _listed_headways(exposure: Exposure) -> Measured:
    """Measure where the headways layer gives a short one."""
    limit_min = exposure.site.rules.headway_min
    return unsafe_by_value(
        exposure,
        "headways",
        is_unsafe=lambda minutes: minutes < limit_min,
        is_possible=lambda minutes: minutes >= 0,
    )


def _tunnels(exposure: Exposure) -> Measured:
    """Measure where the route is in a tunnel."""
    return exposure.once("tunnels", lambda: unsafe_within(exposure, "tunnels"))


def _dry_in_tunnels(wet: Floats, tunnel: Floats) -> Floats:
    """Return 0 in a tunnel, unless the rain there is unknown."""
    return np.where((tunnel == 1) & ~np.isnan(wet), 0.0, wet)
