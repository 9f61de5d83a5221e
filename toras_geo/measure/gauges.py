"""Rain from gauges as the train passes, with what is unknown and which assumptions the answer rests on."""

import datetime as dt
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.errors import InputError, listed, naming
from toras_geo.exposure.gauges import nearest_gauges, rain_as_passed, rain_in_only_step
from toras_geo.exposure.passing import Passing
from toras_geo.exposure.spans import Spans
from toras_geo.measure.exposure import Exposure, Run
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.measured import Measured
from toras_geo.measure.rain_doubts import STAMP_MATTERS, gives_other_answer
from toras_geo.readers.gauges.read import GaugeRecord, read_gauges
from toras_geo.route.crs import describe_point
from toras_geo.study import RainSource

_LAYER = "rainfall"
_INCH_MM = 25.4
_SLIVER_M = 1.0
_FAR_OFF_M = 200_000  # gauges that are all this far away are probably in the wrong place

# Every route and day of a job shares one `OpenGrids`, so the gauges are kept for as long as that is.
_READ: WeakKeyDictionary[OpenGrids, GaugeRecord | tuple[str, ...]] = WeakKeyDictionary()


def gauge_values(exposure: Exposure, source: RainSource, run: Run) -> Measured:
    """Return the rain at the nearest gauge as the train passes, in millimetres an hour."""
    record = _read_once(exposure, source)
    exposure.findings.add_account(_LAYER, record.account)
    gauges = record.gauges
    nearest = exposure.once("nearest gauge", lambda: _find_nearest(exposure, record, source))
    unknown = replace(nearest, spans=Spans.constant(exposure.site.length, np.nan))

    if not record.has_times:
        exposure.findings.note(f"{_LAYER}: the table has no times, so each amount is assumed to hold for the trip.")
        return replace(nearest, spans=rain_in_only_step(gauges, nearest.spans))
    if not run.is_clock_sure:
        return unknown
    if run.passing is None and gauges.has_one_step:
        exposure.findings.note(f"{_LAYER}: the trip has no times, so the one step ({_period(record)}) is assumed.")
        return replace(nearest, spans=rain_in_only_step(gauges, nearest.spans))
    if run.passing is None:
        exposure.findings.note(
            f"{_LAYER}: it is unknown because the trip has no times by which to choose among the gauges' readings"
            f" ({_period(record)}). Add `date`, `departure` and `arrival` to [trip]."
        )
        return unknown

    spans = rain_as_passed(gauges, nearest.spans, run.passing)
    _note_missing_readings(exposure, record, nearest.spans, run.passing, spans)
    _note_doubts(exposure, record, nearest.spans, run.passing, spans)
    return replace(nearest, spans=spans, is_per_train=True)


def _read_once(exposure: Exposure, source: RainSource) -> GaugeRecord:
    """Return the job's gauges, or raise their faults, reading the files only the first time."""
    if exposure.grids not in _READ:
        timezone = exposure.site.study.timezone or (exposure.schedule.timezone if exposure.schedule else None)
        try:
            with naming(source.title(_LAYER)):
                _READ[exposure.grids] = read_gauges(source, exposure.site.route.crs, timezone or "UTC")
        except InputError as error:
            _READ[exposure.grids] = error.problems
    record = _READ[exposure.grids]
    if not isinstance(record, GaugeRecord):
        raise InputError(*record)
    return record


def _find_nearest(exposure: Exposure, record: GaugeRecord, source: RainSource) -> Measured:
    """Return the number of the nearest gauge along the route, and say where there is none."""
    route = exposure.site.route
    gauges = record.gauges
    spans = nearest_gauges(gauges, route.line, source.within_km * 1000)
    beyond_m = (1 - spans.coverage) * route.line.length
    if beyond_m > _SLIVER_M:
        text = (
            f"{_LAYER}: it is unknown on {beyond_m / 1000:.1f} km that have no gauge within {source.within_km:g} km."
            " Add gauges, or raise `within_km` on the layer."
        )
        distance_m, gauge = gauges.tree.query(route.line.xy[0])
        if not spans.coverage and distance_m > _FAR_OFF_M:
            text += (
                f" The nearest is {distance_m / 1000:,.0f} km away, at {describe_point(gauges.xy[gauge], route.crs)}:"
                " check the layer's `crs`, and that longitude and latitude are not swapped."
            )
        exposure.findings.note(text, topic=f"{_LAYER} out of reach")
    if record.unread:
        _note_stand_ins(exposure, record, source, spans)
    described = f"{source.shown}: measured at the nearest gauge within {source.within_km:g} km, not on the track"
    return Measured(spans=spans, status="estimated", source=described)


def _note_stand_ins(exposure: Exposure, record: GaugeRecord, source: RainSource, nearest: Spans) -> None:
    """Name the gauges that have a position but no readings, where one is nearer than the gauge that is used."""
    names = list(record.unread)
    listed_too = replace(record.gauges, xy=np.vstack([*record.unread.values(), record.gauges.xy]))
    nearest_listed = nearest_gauges(listed_too, exposure.site.route.line, source.within_km * 1000)
    passed = nearest_listed.combine(nearest, lambda one, used: np.where(np.isnan(used), np.nan, one))
    is_stood_in_for = passed.values < len(names)
    length_m = np.diff(passed.edges)[is_stood_in_for].sum()
    if length_m > _SLIVER_M:
        missed = [names[int(number)] for number in np.unique(passed.values[is_stood_in_for])]
        exposure.findings.note(
            f"{_LAYER}: on {length_m / 1000:.1f} km a further gauge is used, since these have a position but no"
            f" readings: {listed(missed, 5)}. Add their readings, or leave them out of the positions.",
            topic=f"{_LAYER} stand-ins",
        )


def _note_missing_readings(
    exposure: Exposure, record: GaugeRecord, nearest: Spans, passing: Passing, rain: Spans
) -> None:
    """Say so if a gauge is within reach, but has no reading as the train passes."""
    within_reach = passing.only_where_it_runs(nearest.tiled(passing.count))
    if (within_reach.coverage - rain.coverage) * rain.length > _SLIVER_M:
        exposure.findings.note(
            f"{_LAYER}: it is unknown where the nearest gauge has no reading for the time at which the train passes."
            f" The readings cover {_period(record)}.",
            topic=f"{_LAYER} unknown",
        )


def _note_doubts(exposure: Exposure, record: GaugeRecord, nearest: Spans, passing: Passing, rain: Spans) -> None:
    """Name the key for each thing that the file leaves open, if the other way to read it gives another answer."""

    def differs(other: Spans) -> bool:
        return gives_other_answer(rain, other, exposure.site)

    def read_earlier(seconds: float | Floats) -> Spans:
        return rain_as_passed(record.gauges, nearest, replace(passing, seconds=passing.seconds - seconds))

    doubts = record.doubts
    if doubts.timezone is not None:
        offset = dt.datetime.fromtimestamp(float(np.median(passing.seconds)), doubts.timezone).utcoffset()
        if offset and differs(read_earlier(offset.total_seconds())):
            exposure.findings.note(
                f"{_LAYER}: its times state no zone, and are taken as local ({doubts.timezone}). In UTC, the rain would"
                f' differ. State timezone = "{doubts.timezone}" or "UTC" on the layer.'
            )
    if doubts.stamp_shift_s and differs(read_earlier(doubts.stamp_shift_s)):
        exposure.findings.note(f"{_LAYER}: {STAMP_MATTERS}")
    if doubts.may_be_inches and differs(Spans(rain.edges, rain.values * _INCH_MM)):
        exposure.findings.note(
            f"{_LAYER}: its amounts state no unit, and are taken as millimetres. In inches, the rain would differ."
            ' State units = "mm" or "in" on the layer.'
        )


def _period(record: GaugeRecord) -> str:
    """Write the time from the start of the first step to the end of the last."""
    edges_s = record.gauges.step_edges_s[[0, -1]]
    first, last = (dt.datetime(1970, 1, 1) + dt.timedelta(seconds=seconds) for seconds in edges_s)
    return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"
