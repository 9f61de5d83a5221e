"""Matching a timetable's stops to places along a route, and reporting what finds no match."""

import re
from difflib import get_close_matches

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, Floats, numbers
from toras_geo.errors import listed
from toras_geo.exposure.journeys import Journey, StopPlaces
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.shapes import Shapes
from toras_geo.exposure.timetable import Timetable
from toras_geo.findings import Findings, Kind, Problem
from toras_geo.layer_kinds import STATIONS
from toras_geo.measure.other_lines import find_other_lines_stops
from toras_geo.measure.site import UNNAMED_ENDS, Site
from toras_geo.route.stations import STATION_REACH_M, centres, name_key

_SAME_NAME_WITHIN_M = 3000.0  # a stop further than this from the station of its name is another place
_NEIGHBOURS_WITHIN_M = 30_000  # a train that calls at two stations this close has stayed on the route between them
_ELSEWHERE_M = 500.0  # a train that calls this far from the route has left it
_SAME_TRACK_M = 30.0


def find_stop_places(timetable: Timetable, shapes: Shapes, site: Site) -> StopPlaces:
    """Return where on the site's route each of the timetable's stops is."""
    stops = timetable.stops
    m, is_namesake = _place_stops(stops, shapes.stop_xy, site)
    is_station = stops["name"].isin(site.posts.names).to_numpy() & ~is_namesake
    is_on_other_line = find_other_lines_stops(timetable, shapes, site.route) & ~is_station
    m[is_on_other_line] = np.nan

    is_elsewhere = np.isnan(m) & np.isfinite(shapes.stop_xy[:, 0])
    _, offset_m = site.survey.whole.line.project(shapes.stop_xy[is_elsewhere])
    is_elsewhere[is_elsewhere] = offset_m > _ELSEWHERE_M
    return StopPlaces(
        m=m,
        repeats=_find_repeats(m, site),
        is_elsewhere=is_elsewhere,
        length_m=site.length,
        ring_m=site.survey.ring_m,
    )


def _find_repeats(stop_m: Floats, site: Site) -> dict[int, Floats]:
    """Return all the places of each stop that the route passes more than once."""
    names = np.array(site.posts.names)
    if site.survey.ring_m or not (site.route.chainage.reversals or len(set(names)) < len(names)):
        return {}
    line = site.route.line
    post_xy = line.xy_at(site.posts.m)
    repeats = {}
    for stop in np.flatnonzero((stop_m >= 0) & (stop_m <= site.length)):
        xy = line.xy_at(stop_m[[stop]])
        post = abs(site.posts.m - stop_m[stop]).argmin()
        if abs(site.posts.m[post] - stop_m[stop]) < 1:
            m = site.posts.m[(names == names[post]) & (np.hypot(*(post_xy - xy).T) < _ELSEWHERE_M)]
        else:
            _, m, _ = line.passes(xy, _SAME_TRACK_M)
        if len(m) > 1:
            repeats[int(stop)] = m
    return repeats


def _place_stops(stops: pd.DataFrame, xy: Floats, site: Site) -> tuple[Floats, Bools]:
    """Return each stop's metres along the route, and whether it only shares its name with a station of the route.

    The metres may lie beyond the route's ends, and are NaN where a stop has no place. A stop goes by its name, unless
    it is far from that station or another stop of the name is nearer; else by its position or kilometre.
    """
    stations = _stations_by_name(site)
    names = stops[["name", "other_name"]].to_numpy()
    by_name = np.array([stations.get(name_key(name), stations.get(name_key(other), np.nan)) for name, other in names])
    has_position = np.isfinite(xy[:, 0])
    by_km = site.route.chainage.m_at(stops["km"].to_numpy(dtype=float))
    by_place = _at_nearby_post(np.where(has_position, _along_the_line(site, xy), by_km), site)

    is_inside = (by_name >= 0) & (by_name <= site.length)
    from_station_m = np.hypot(*(xy - site.route.line.xy_at(by_name)).T)
    from_station_m[~is_inside] = np.nan_to_num(abs(by_place - by_name), nan=np.inf)[~is_inside]
    nearest_m = pd.Series(from_station_m).groupby([name_key(name) for name, _ in names]).transform("min").to_numpy()
    is_namesake = has_position & (from_station_m > nearest_m)
    is_namesake |= has_position & is_inside & (from_station_m > _SAME_NAME_WITHIN_M)
    return np.where(np.isnan(by_name) | is_namesake, by_place, by_name), is_namesake


def _along_the_line(site: Site, xy: Floats) -> Floats:
    """Return where points are on the route or, if the tracks are one line, on that line beyond its ends; else NaN."""
    whole = site.survey.whole
    is_known = np.isfinite(xy).all(axis=1)
    along_m, offset_m = whole.line.project(xy[is_known])
    on_route_m = whole.sign * (along_m.clip(0, whole.line.length) - whole.start_m)
    m = np.full(len(xy), np.nan)
    m[is_known] = np.where(offset_m <= STATION_REACH_M, on_route_m, np.nan)
    return m % site.survey.ring_m if site.survey.ring_m else m


def _at_nearby_post(m: Floats, site: Site) -> Floats:
    """Move each place to the station or end of the route that is within reach of it, if there is one."""
    apart_m = abs(np.nan_to_num(m)[:, None] - site.posts.m)
    nearest_m = site.posts.m[apart_m.argmin(axis=1)]
    return np.where(abs(m - nearest_m) <= STATION_REACH_M, nearest_m, m)


def _stations_by_name(site: Site) -> dict[str, float]:
    """Return, by each of their names, the stations on the route and those known to lie on beyond its ends."""
    posts = zip(site.posts.m, site.posts.names, strict=True)
    places = {name_key(name): float(m) for m, name in posts if name not in UNNAMED_ENDS}
    stations = site.placed.get(STATIONS)
    if stations is None:
        return places
    all_names = stations.frame.filter(regex=r"^name(:|$)").to_numpy()
    for names, own_m in zip(all_names, _station_m(stations, site), strict=True):
        m = places.get(name_key(names[0]), own_m)
        for key in map(name_key, names):
            if key and np.isfinite(m):
                places.setdefault(key, m)
    return places


def _station_m(stations: Placed, site: Site) -> Floats:
    """Return the place of each row of the stations, on the route or beyond its ends; NaN if it is on another line."""
    line = site.route.line
    xy = centres(stations.frame)
    by_km = site.route.chainage.m_at(numbers(stations.frame, "km"))

    # A kilometre beyond the route is believed if the straight distance from the route's end fits it.
    beyond_m = np.maximum(-by_km, by_km - line.length)
    straight_m = np.hypot(*(xy - line.xy_at(by_km.clip(0, line.length))).T)
    is_at_odds = (straight_m > beyond_m + 1000) | (straight_m < 0.4 * beyond_m)
    is_believed = (beyond_m > 0) & site.survey.is_calibrated & ~is_at_odds

    by_position = _along_the_line(site, xy)
    m = np.where(np.isnan(by_position) & is_believed, by_km, by_position)
    m[stations.row] = stations.start
    return m


def report_unmatched(
    timetable: Timetable, stop_m: Floats, shapes: Shapes, found: list[Journey], site: Site, findings: Findings
) -> None:
    """Report the trains that gave no journey, the stops that have no place, and the stations that have no stop."""
    calls = timetable.calls.assign(m=stop_m[timetable.calls["stop"]])
    trips_on_the_line = calls["trip"][calls["m"].notna()]
    calls = calls[calls["trip"].isin(trips_on_the_line)]

    has_journey = calls["trip"].isin([journey.trip for journey in found])
    is_alone = calls.groupby("trip")["m"].transform("nunique") == 1
    goes_somewhere = calls.groupby("trip")["stop"].transform("nunique") > 1  # the reader tells of those that do not
    lone_calls = calls[~has_journey & is_alone & goes_somewhere & calls["m"].between(1, site.length - 1)]
    if len(lone_calls):
        trains = timetable.trips["name"].iloc[lone_calls["trip"].unique()]
        findings.note(
            f"timetable: these trains call at only one station of the route, and are left out: {listed(trains, 6)}."
        )

    findings.problems.extend(_unplaced_stops(timetable.stops, calls, shapes, site))

    posts = zip(site.posts.m, site.posts.names, strict=True)
    served = {name for m, name in posts if (abs(stop_m - m) < 1).any()}
    unserved = [name for name in dict.fromkeys(site.posts.names) if name not in served and _is_station(name)]
    if unserved:
        findings.note(f"timetable: no stop matches {listed(unserved)}. If trains call there, check the spelling.")


def _is_station(post_name: str) -> bool:
    """Tell whether a post is a station, and not a bare end of the route or a change of leg."""
    return post_name not in UNNAMED_ENDS and not re.match(r"(Reversal|Junction) (at km |\S+/)", post_name)


def _unplaced_stops(stops: pd.DataFrame, calls: pd.DataFrame, shapes: Shapes, site: Site) -> list[Problem]:
    """Return a problem for each stop of those calls that has no `m`."""
    is_unplaced = calls["m"].isna()
    before_m = calls.groupby("trip")["m"].ffill()
    after_m = calls.groupby("trip")["m"].bfill()
    is_between = (abs(after_m - before_m) < _NEIGHBOURS_WITHIN_M) & (after_m != before_m)
    between = calls.assign(before_m=before_m, after_m=after_m)[is_unplaced & is_between]
    between_stations: set[int] = set()
    for shape, own in between.groupby("shape"):
        from_m = own["before_m"].to_numpy()
        to_m = own["after_m"].to_numpy()
        strayed_m = shapes.strayed_m(int(str(shape)), from_m, to_m, site.survey.ring_m)
        between_stations.update(own["stop"][strayed_m == 0])  # the other trains are on another line there
    # Only names that somebody typed are likely to be misspelt; a file with second names is a railway's own.
    least_likeness = 0.65 if stops["other_name"].eq("").all() else 0.9

    names: list[str] = stops["name"].tolist()
    problems = []
    for stop in sorted(set(calls["stop"][is_unplaced])):
        name = names[stop]
        has_position = np.isfinite(shapes.stop_xy[stop, 0])
        if name in site.posts.names:
            kind: Kind = "unplaced" if stop in between_stations else "off_route"
            reason = "it has the name of a station of the route, but lies elsewhere, and is taken to be another"
            problems.append(Problem("timetable", name, kind, reason))
        elif stop in between_stations:
            reason = "trains call at it between two stations of the route, but no station has its name or position"
            problems.append(Problem("timetable", name, "unplaced", reason))
        elif not has_position and (alike := get_close_matches(name, site.posts.names, n=1, cutoff=least_likeness)):
            problems.append(Problem("timetable", name, "unplaced", f"no station has its name; is it {alike[0]}?"))
        else:
            problems.append(Problem("timetable", name, "off_route", "no station of the route has its name or position"))
    return problems
