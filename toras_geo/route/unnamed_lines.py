"""Making lines of tracks that name none: cut at junctions, and named by their stations or their place."""

from collections import Counter
from itertools import pairwise

import numpy as np
import shapely
from pyproj import CRS
from scipy.spatial import KDTree

from toras_geo.arrays import Floats, Ints, Objects, runs
from toras_geo.route.blocks import numbered_if_repeated
from toras_geo.route.courses import from_the_west
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.joining import NODE_M
from toras_geo.route.parallel import PARALLEL_M, Course, Parallel
from toras_geo.route.stations import STATION_REACH_M

_SHORTEST_LINE_M = 50.0  # junctions that are nearer each other than this, or an end, are one


def cut_at_junctions(courses: list[Course], others: list[Course]) -> list[Course]:
    """Cut each course wherever any course, even itself or one of the `others`, ends on it or shares a vertex."""
    every = courses + others
    ends_xy = np.concatenate([course.path.xy[[0, -1]] for course in every])
    junctions = np.asarray(shapely.points(np.concatenate([ends_xy, _find_crossings(every)])))
    shapes = np.array([shapely.linestrings(course.path.xy) for course in courses])
    course_number, junction = shapely.STRtree(junctions).query(shapes, predicate="dwithin", distance=PARALLEL_M)

    cut = []
    for number, course in enumerate(courses):
        near_xy = shapely.get_coordinates(junctions[junction[course_number == number]])
        cut.extend(_cut_course(course, near_xy))
    return cut


def _find_crossings(courses: list[Course]) -> Floats:
    """Return the vertices that two courses have in common."""
    cells = [np.unique((course.path.xy / NODE_M).round() @ np.array([1, 1j])) for course in courses]
    distinct, count = np.unique(np.concatenate(cells), return_counts=True)
    shared = distinct[count > 1]
    return np.column_stack([shared.real * NODE_M, shared.imag * NODE_M])


def _cut_course(course: Course, junctions_xy: Floats) -> list[Course]:
    """Return the parts of a course between those junctions, each with its share of the parallel track."""
    path = course.path
    _, passes_m, _ = path.line.passes(junctions_xy, PARALLEL_M)
    m = np.sort(passes_m[(passes_m > _SHORTEST_LINE_M) & (passes_m < path.length - _SHORTEST_LINE_M)])
    cuts_m = m[np.diff(m, prepend=-np.inf) > _SHORTEST_LINE_M]
    if not len(cuts_m):
        return [course]
    edges_m = np.r_[0, cuts_m, path.length]
    parts = [Course(from_the_west(path.part(a, b))) for a, b in pairwise(edges_m)]
    for parallel in course.parallel:
        beside_m, _ = path.line.project(parallel.xy)
        part_number = np.searchsorted(cuts_m, beside_m)
        for number in np.unique(part_number):
            is_beside = part_number == number
            share = Parallel(parallel.xy[is_beside], parallel.offset_m[is_beside], parallel.step_m)
            parts[number].parallel.append(share)
    return parts


def name_courses(courses: list[Course], station_xy: Floats, station_names: Objects, crs: CRS) -> list[str]:
    """Name each course "Ash to Elm" by the stations at its ends, or its first and last; else by its middle's place."""
    has_name = np.isfinite(station_xy[:, 0]) & (station_names != "")
    by_name = np.argsort(station_names[has_name], kind="stable")  # so that the same one is the nearest in a tie
    known_xy = station_xy[has_name][by_name]
    known_names = np.append(station_names[has_name][by_name], "")
    ends_xy = np.array([course.path.xy[[0, -1]] for course in courses])
    _, nearest = KDTree(known_xy).query(ends_xy, distance_upper_bound=STATION_REACH_M)
    at_ends = [_from_to(*names) for names in known_names[nearest]]
    on_the_way = [_from_to(*known_names[stations]) for stations in _first_and_last_stations(courses, known_xy)]
    middles_xy = np.concatenate([course.path.line.xy_at(np.array([course.path.length / 2])) for course in courses])

    by_place = [_describe_place(lon, lat) for lon, lat in transform(middles_xy, crs, WGS84)]
    taken = set(at_ends)
    by_stations = [ends or ("" if way in taken else way) for ends, way in zip(at_ends, on_the_way, strict=True)]
    station_counts = Counter(by_stations)
    names = [
        name if name and station_counts[name] == 1 else place for name, place in zip(by_stations, by_place, strict=True)
    ]
    return numbered_if_repeated(names)


def _from_to(start: str, end: str) -> str:
    """Return a name such as "Ash to Elm", or "" unless there are two stations."""
    return f"{start} to {end}" if start and end and start != end else ""


def _first_and_last_stations(courses: list[Course], station_xy: Floats) -> Ints:
    """Return for each course the first and the last station that it passes; -1 where it passes none."""
    shapes = np.array([shapely.linestrings(course.path.xy) for course in courses])
    points = np.asarray(shapely.points(station_xy))
    course, station = shapely.STRtree(points).query(shapes, predicate="dwithin", distance=STATION_REACH_M)
    m = shapely.line_locate_point(shapes[course], points[station]).round(2)
    order = np.lexsort((station, m, course))
    first, stop = runs(course[order])
    stations = np.full((len(courses), 2), -1)
    if len(order):
        stations[course[order[first]]] = station[order[np.column_stack([first, stop - 1])]]
    return stations


def _describe_place(lon: float, lat: float) -> str:
    """Return a name such as "at 49.653N 9.021E"."""
    return f"at {abs(lat):.3f}{'N' if lat >= 0 else 'S'} {abs(lon):.3f}{'E' if lon >= 0 else 'W'}"
