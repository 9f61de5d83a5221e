"""Making a `Run`: of the study's own trip, of a timetable's trains, or of a train with times of its own."""

import datetime as dt

import numpy as np

from toras_geo.arrays import Ints
from toras_geo.errors import Errors, InputError
from toras_geo.exposure.journeys import Journey
from toras_geo.exposure.passing import Passing, steady
from toras_geo.exposure.traffic import Traffic
from toras_geo.measure.exposure import Exposure, Run
from toras_geo.measure.schedule import Schedule
from toras_geo.study import Trip


def scheduled_run(traffic: Traffic, chosen: Ints, day: dt.date) -> Run:
    """Return the run of those of the traffic's journeys on that day, laid end to end."""
    return Run(day=day, passing=traffic.passing(chosen, day), headway=traffic.short_headways(chosen, day))


def unscheduled_run(
    exposure: Exposure, passing: Passing, day: dt.date, train: str | None, *, is_clock_sure: bool = True
) -> Run:
    """Return a run at times of its own: of a `train` of the timetable, or with None of an extra one."""
    traffic = exposure.traffic
    has_headways = exposure.site.inputs.source("headways") is not None
    if traffic is None or not is_clock_sure or has_headways:
        return Run(day=day, passing=passing, is_clock_sure=is_clock_sure)

    is_own_trip = traffic.timetable.called(train or "")
    if not traffic.timetable.covers(day):
        exposure.findings.note("timetable: headway is unknown on days that it does not cover.")
        return Run(day=day, passing=passing)
    if train is not None and not is_own_trip.any():  # its own path in the timetable could pass for another's
        exposure.findings.note("timetable: headway is unknown for a train whose name it does not have.")
        return Run(day=day, passing=passing)
    return Run(day=day, passing=passing, headway=traffic.short_headways_of(passing, day, is_own_trip))


def plan_trip(exposure: Exposure, errors: Errors, *, may_turn: bool) -> tuple[Exposure, Run]:
    """Return the run of the study's trip, and the exposure in its direction.

    A train of the timetable that runs against the route turns it if it `may_turn`, and is a fault if not.
    """
    trip = exposure.site.study.trip
    if exposure.schedule is not None and trip.train:
        with errors.caught():
            if trip.date is None:
                raise InputError("trip: a train of the timetable needs a `date`.")
            journey = _find_journey(exposure.schedule, trip.train, trip.date, may_turn=may_turn)
            if not journey.is_forward:
                exposure = exposure.turned(exposure.findings)
            return exposure, _run_of_journey(exposure, journey, trip, trip.date)

    passing = steady(trip, exposure.site.study.timezone, exposure.site.length)
    if passing is None or trip.date is None:
        return exposure, Run(day=trip.date)
    return exposure, unscheduled_run(exposure, passing, trip.date, train=None)


def _find_journey(schedule: Schedule, train: str, day: dt.date, *, may_turn: bool) -> Journey:
    """Return the train's longest journey along the route, or if it has none that way, against it."""
    journey = max(schedule.journeys_of(train, day), key=lambda each: (each.is_forward, np.ptp(each.m)))
    if not journey.is_forward and not may_turn:
        raise InputError(f"trip: train {train} runs the other way. Swap `from` and `to` in [route].")
    return journey


def _run_of_journey(exposure: Exposure, journey: Journey, trip: Trip, day: dt.date) -> Run:
    """Return the run of one of the schedule's journeys, and say what the timetable overrules or leaves unknown."""
    site = exposure.site
    traffic = exposure.traffic
    assert traffic is not None
    # Turning a journey makes a copy of it, but not of its times.
    number = next(number for number, other in enumerate(traffic.journeys) if other.seconds is journey.seconds)

    if trip.departure is not None:
        exposure.findings.note(f"trip: train {trip.train} has the timetable's times, not `departure` and `arrival`.")
    if not traffic.passes[number].all():
        ends_m = traffic.journeys[number].m[[0, -1]].clip(0, site.length)
        first_km, last_km = site.route.chainage.km_at(ends_m)
        exposure.findings.note(
            f"trip: train {trip.train} runs only from km {first_km:.1f} to {last_km:.1f}. "
            "Elsewhere, what depends on its time is unknown."
        )
    return scheduled_run(traffic, np.array([number]), day)
