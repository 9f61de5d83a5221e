"""`Schedule`: the inputs' timetable, matched to one route."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from toras_geo.arrays import Bools
from toras_geo.errors import InputError, listed, naming, suggestion
from toras_geo.exposure.couplings import is_part_of
from toras_geo.exposure.echoes import echoes
from toras_geo.exposure.in_line import InLine
from toras_geo.exposure.journeys import Journey, journeys
from toras_geo.exposure.shapes import Shapes
from toras_geo.exposure.timetable import Timetable
from toras_geo.exposure.traffic import Traffic
from toras_geo.findings import Findings
from toras_geo.measure.site import Site
from toras_geo.measure.stops import find_stop_places, report_unmatched
from toras_geo.measure.trip_account import account_on_route

_SAME_STATION_M = 500.0


@dataclass(frozen=True)
class Schedule:
    """The trains of a route. `journeys` are along the site that it was matched to, in either direction."""

    timetable: Timetable
    timezone: str
    journeys: list[Journey]

    def traffic(self, site: Site) -> Traffic:
        """Return the trains that run the site's way."""
        ours = [journey for journey in self.journeys if journey.is_forward != site.is_turned]
        if site.is_turned:
            ours = [replace(journey, m=site.length - journey.m) for journey in ours]
        return Traffic(self.timetable, self.timezone, ours, edges=site.blocks.edges, limit_min=site.rules.headway_min)

    def journeys_of(self, train: str, day: dt.date) -> list[Journey]:
        """Return the journeys of the one trip that has this name or id on that day."""
        trips = self.timetable.trips
        is_named = self.timetable.named(train)
        if not is_named.any() and train in self.timetable.left_out:
            reason = self.timetable.left_out[train]
            key = self.timetable.counted_by.get(train)
            remedy = (
                f"To count its route as trains, put {key} beside the timetable's `path`." if key else "Name another."
            )
            raise InputError(f"trip: '{train}' is among the timetable's trips that are left out ({reason}). {remedy}")
        if not is_named.any():
            raise InputError(f"trip: the timetable has no train '{train}'. {suggestion(train, trips['name'].unique())}")

        is_running = is_named & self.timetable.running(day)
        if not is_running.any():
            when = self.timetable.when(is_named, day)
            raise InputError(f"trip: train {train} does not run on {day:%A} {day}. It runs {when}.")

        found = [journey for journey in self.journeys if is_running[journey.trip]]
        if not found:
            self._refuse_pattern(train, is_running)
            stops = self.timetable.stops["name"].iloc[self.timetable.calls_of(int(is_running.argmax()))["stop"]]
            raise InputError(
                f"trip: train {train} does not run along this route. Make [route] follow its stops, with `via` if need"
                f" be: {listed(stops) or 'it has none'}."
            )
        longest = max(found, key=lambda journey: np.ptp(journey.m))
        own = [journey for journey in found if journey.trip == longest.trip]
        if not all(any(is_part_of(journey, each) for each in own) for journey in found):
            ids = self.timetable.keys_of(np.unique([journey.trip for journey in found]))
            raise InputError(f"trip: several trains are called {train} on {day}. Give one's id: {listed(ids)}.")
        return own

    def _refuse_pattern(self, train: str, is_named: Bools) -> None:
        """Raise if the trips of that name are only the patterns that frequencies.txt repeats."""
        trips = self.timetable.trips
        has_calls = trips.index.isin(self.timetable.calls["trip"])
        is_run = trips["records"].isin(set(trips["records"][is_named & ~has_calls])) & has_calls
        if is_run.any():
            runs = trips["id"][is_run].tolist()
            raise InputError(
                f'trip: frequencies.txt repeats train {train}. Name one of its runs, as in train = "{runs[0]}". They'
                f" are {listed(runs, 6)}."
            )


def match_timetable(site: Site, findings: Findings) -> Schedule | None:
    """Find the timetable's trains that run along the site's route; None if the inputs have no timetable."""
    source = site.inputs.source("timetable")
    timetable = site.inputs.timetable
    if source is None or timetable is None:
        return None
    with naming(source.title("timetable")):
        timezone = timetable.timezone or site.study.timezone
        if timezone is None:
            raise InputError('its times are local, so add a timezone to the study, as in timezone = "Europe/Paris".')
        shapes = Shapes(timetable, site.route)
        places = find_stop_places(timetable, shapes, site)
        in_line = InLine(site.route.line, shapes.stop_xy, places.m)
        found = journeys(timetable, places, shapes, in_line)
        account = account_on_route(timetable, places, found, in_line, site.study.trip.train or "")
        findings.add_account("timetable", account)
        if not found:
            raise InputError(
                f"no train runs between two places on the route. Its stops ({listed(timetable.stops['name'], 6)}) are "
                f"matched by position, or by name with the stations ({listed(site.posts.names, 6)})."
            )
    for note in timetable.notes:
        findings.note(f"timetable: {note}")
    report_unmatched(timetable, places.m, shapes, found, site, findings)
    return Schedule(timetable, timezone, [*found, *echoes(found, site.posts.m, _tell_posts_apart(site))])


def _tell_posts_apart(site: Site) -> list[str]:
    """Return a key for each post, which two share only if the route passes the same station again."""
    names = np.array(site.posts.names)
    xy = site.route.line.xy_at(site.posts.m)
    is_same = (names[:, None] == names) & (np.linalg.norm(xy[:, None] - xy, axis=2) < _SAME_STATION_M)
    return [str(first) for first in is_same.argmax(axis=1)]
