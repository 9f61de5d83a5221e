"""A study's timetable on its route."""

import datetime as dt
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.errors import InputError, listed, naming, suggestion
from toras_geo.exposure.journeys import Journey, journeys
from toras_geo.exposure.placing import numbers
from toras_geo.exposure.timetable import Timetable
from toras_geo.exposure.traffic import Traffic
from toras_geo.findings import Findings, Problem
from toras_geo.measure.site import Site
from toras_geo.readers.timetables.formats import read_timetable
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.stations import STATION_REACH_M, centres, name_key

_SAME_NAME_WITHIN_M = 3000.0


@dataclass(frozen=True)
class Schedule:
    """`journeys` are along the route of the site that it was made for, in either direction."""

    timetable: Timetable
    timezone: str
    journeys: list[Journey]

    def traffic(self, site: Site) -> Traffic:
        """The trains that run the site's way."""
        ours = [journey for journey in self.journeys if journey.is_forward != site.is_turned]
        if site.is_turned:
            ours = [replace(journey, m=site.length - journey.m) for journey in ours]
        return Traffic(self.timetable, self.timezone, ours, site.blocks.edges, site.study.rules.headway_min)

    def journeys_of(self, train: str, day: dt.date) -> list[Journey]:
        """Those of the one trip that has this name or id on that day."""
        trips = self.timetable.trips
        is_named = ((trips["name"] == train) | (trips["id"] == train)).to_numpy()
        if not is_named.any():
            raise InputError(f"trip: the timetable has no train '{train}'. {suggestion(train, trips['name'].unique())}")
        is_running = is_named & self.timetable.running(day)
        if not is_running.any():
            raise InputError(
                f"trip: train {train} does not run on {day:%A} {day}. It runs {self.timetable.when(is_named, day)}."
            )
        found = [journey for journey in self.journeys if is_running[journey.trip]]
        if not found:
            raise InputError(f"trip: train {train} does not run along this route.")
        if len(ids := set(trips["id"].iloc[[journey.trip for journey in found]])) > 1:
            raise InputError(f"trip: several trains are called {train} on {day}. Give one's id: {listed(sorted(ids))}.")
        return found


def load_schedule(site: Site, findings: Findings) -> Schedule | None:
    if (source := site.study.layers.timetable) is None:
        return None
    with naming(source.title("timetable")):
        timetable = read_timetable(source)
        if (timezone := timetable.timezone or site.study.timezone) is None:
            raise InputError('its times are local, so add a timezone to the study, as in timezone = "Europe/Paris".')
        stop_m = _place_stops(timetable.stops, site)
        if not (found := journeys(timetable, stop_m, site.length, site.survey.ring_m)):
            raise InputError(
                f"no train runs between two places on the route. Its stops ({listed(timetable.stops['name'], 6)}) are "
                f"matched by position, or by name with the stations ({listed(site.posts[1], 6)})."
            )
    for note in timetable.notes:
        findings.note(f"timetable: {note}")
    _report(timetable, stop_m, found, site, findings)
    return Schedule(timetable, timezone, found)


def _along(site: Site, xy: Floats) -> Floats:
    """Where points are on the route or, if the tracks are one line, on that line beyond its ends. Else NaN."""
    line, start, sign = site.survey.whole.line, site.survey.whole.start_m, site.survey.whole.sign
    known, m = np.isfinite(xy).all(axis=1), np.full(len(xy), np.nan)
    along, offset = line.project(xy[known])
    m[known] = np.where(offset <= STATION_REACH_M, sign * (along.clip(0, line.length) - start), np.nan)
    return m % site.survey.ring_m if site.survey.ring_m else m


def _station_places(site: Site) -> dict[str, float]:
    """By each of their names: the stations on the route, and those that can be told to lie on beyond its ends."""
    places = {name_key(name): float(m) for m, name in zip(*site.posts, strict=True) if name not in ("Start", "End")}
    if "stations" not in site.placed:
        return places
    placed, line = site.placed["stations"], site.route.line
    xy, by_km = centres(placed.frame), site.route.chainage.m_at(numbers(placed.frame, "km"))
    beyond = np.maximum(-by_km, by_km - line.length)
    direct = np.hypot(*(xy - line.xy_at(by_km.clip(0, line.length))).T)
    is_plausible = (beyond > 0) & site.survey.is_calibrated & ~(direct > beyond + 1000) & ~(direct < 0.4 * beyond)
    m = _along(site, xy)
    m = np.where(np.isnan(m) & is_plausible, by_km, m)
    m[placed.row] = placed.start
    for names, at in zip(placed.frame.filter(regex=r"^name(:|$)").to_numpy(), m, strict=True):
        at = places.get(name_key(names[0]), at)
        places |= {key: at for key in map(name_key, names) if key and key not in places and np.isfinite(at)}
    return places


def _place_stops(stops: pd.DataFrame, site: Site) -> Floats:
    """By name, unless the stop's own position is far from that station; else by position or kilometre."""
    places = _station_places(site)
    by_name = np.array(
        [
            places.get(name_key(name), places.get(name_key(other), np.nan))
            for name, other in stops[["name", "other_name"]].to_numpy()
        ]
    )
    lonlat = stops[["lon", "lat"]].to_numpy(dtype=float)
    xy = transform(np.where(abs(lonlat) <= (180, 90), lonlat, np.nan), WGS84, site.route.crs)
    is_inside = (by_name >= 0) & (by_name <= site.length)
    is_namesake = (
        is_inside & np.isfinite(xy[:, 0]) & (np.hypot(*(xy - site.route.line.xy_at(by_name)).T) > _SAME_NAME_WITHIN_M)
    )
    m = _along(site, xy)
    m = np.where(np.isfinite(xy[:, 0]), m, site.route.chainage.m_at(stops["km"].to_numpy(dtype=float)))
    nearest = site.posts[0][abs(np.nan_to_num(m)[:, None] - site.posts[0]).argmin(axis=1)]
    m = np.where(abs(m - nearest) <= STATION_REACH_M, nearest, m)
    return np.asarray(np.where(np.isnan(by_name) | is_namesake, m, by_name))


def _report(timetable: Timetable, stop_m: Floats, found: list[Journey], site: Site, findings: Findings) -> None:
    calls, names = timetable.calls, timetable.stops["name"].to_numpy()
    calls = calls.assign(m=stop_m[calls["stop"]])
    calls = calls[calls["trip"].isin(calls["trip"][calls["m"].notna()])]
    untold = calls[~calls["trip"].isin([journey.trip for journey in found]) & calls["m"].between(1, site.length - 1)]
    if len(untold):
        trains = timetable.trips["name"].iloc[untold["trip"].unique()]
        findings.note(
            f"timetable: these trains call at only one station of the route, and are left out: {listed(trains, 6)}."
        )
    before, after = calls.groupby("trip")["m"].ffill(), calls.groupby("trip")["m"].bfill()
    amid = calls["stop"][calls["m"].isna() & (abs(after - before) < 30_000) & (after != before)].unique()
    for stop in np.unique(calls["stop"][calls["m"].isna()]):
        if stop in amid:
            reason = "trains call at it between two stations of the route, but no station has its name or position"
            findings.problems.append(Problem("timetable", names[stop], "unplaced", reason))
        elif alike := get_close_matches(
            names[stop], site.posts[1], 1, 0.65 if timetable.stops["other_name"].eq("").all() else 0.9
        ):
            findings.problems.append(
                Problem("timetable", names[stop], "unplaced", f"no station has its name; is it {alike[0]}?")
            )
        else:
            findings.problems.append(
                Problem("timetable", names[stop], "off_route", "no station of the route has its name or position")
            )
    unserved = [
        name
        for m, name in zip(*site.posts, strict=True)
        if not (abs(stop_m - m) < 1).any() and name not in ("Start", "End")
    ]
    if unserved:
        findings.note(f"timetable: no stop matches {listed(unserved)}. If trains call there, check the spelling.")
