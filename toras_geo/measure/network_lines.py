"""Finding a network's lines, and accounting for every metre of its tracks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import shapely

from toras_geo.arrays import texts
from toras_geo.errors import Errors, InputError, suggestion
from toras_geo.findings import Findings, Problem
from toras_geo.layer_kinds import STATIONS, TRACKS
from toras_geo.measure.inputs import Inputs
from toras_geo.progress import steps
from toras_geo.route.courses import find_courses
from toras_geo.route.line_names import line_key, natural_order
from toras_geo.route.network import LineCourses, require_kilometre_units, survey_line
from toras_geo.route.parallel import Course
from toras_geo.route.survey import Survey
from toras_geo.route.unnamed_lines import cut_at_junctions, name_courses

# What a drawing that is past using may raise. It costs that line, which is then reported, and not the network.
_LINE_FAULTS = (ArithmeticError, IndexError, ValueError, shapely.errors.GEOSException)


@dataclass(kw_only=True)
class SurveyedLine:
    """A line's routes, each with rising kilometres. `parallel_m` of further track is counted with them."""

    name: str
    drawn_m: float  # all the track that it stands for
    place: shapely.Geometry
    surveys: list[Survey] = field(default_factory=list)
    parallel_m: float = 0.0
    findings: Findings = field(default_factory=Findings)
    fault: str = ""  # why it cannot be scored

    @contextmanager
    def sparing_the_rest(self) -> Iterator[None]:
        """Keep as this line's `fault` what its drawing makes the work inside raise, and go on after the block."""
        try:
            yield
        except InputError:  # of a whole layer, or of the study
            raise
        except _LINE_FAULTS as error:
            self.fault = str(error) or type(error).__name__


def survey_network(inputs: Inputs) -> list[SurveyedLine]:
    """Survey the lines that the study asks for, in order of name. One that cannot be has a `fault`."""
    assert inputs.study.network is not None
    railway = inputs.railway
    require_kilometre_units(railway.tracks)
    asked = inputs.study.network.lines
    asked_keys = None if asked is None else {line_key(name) for name in asked}

    found = _find_lines(inputs, asked_keys)
    if asked is not None:
        _require_known(asked, [*railway.pieces_by_line, *(line.name for line, _ in found)])
    wanted = [(line, courses) for line, courses in found if asked_keys is None or line_key(line.name) in asked_keys]
    for line, courses in steps(wanted, "Calibrating lines"):
        if not line.fault:
            with line.sparing_the_rest():
                line.parallel_m = _parallel_m(courses)
                line.drawn_m = sum(course.path.drawn_m for course in courses.courses) + line.parallel_m
                line.surveys = survey_line(railway, courses, line.findings)
    return [line for line, _ in wanted]


def _find_lines(inputs: Inputs, asked_keys: set[str] | None) -> list[tuple[SurveyedLine, LineCourses]]:
    """Return each line that may be wanted, as yet unsurveyed, with its courses."""
    railway = inputs.railway
    has_unnamed = "" in railway.pieces_by_line
    names = [name for name in railway.pieces_by_line if name]
    if asked_keys is not None and not has_unnamed:  # unnamed track is told from a line's by the lines' courses
        names = [name for name in names if line_key(name) in asked_keys]

    found = []
    for name in steps(names, "Following lines"):
        pieces = railway.pieces_by_line[name]
        tracks = railway.tracks.take(pieces)
        line = SurveyedLine(name=name, drawn_m=shapely.length(tracks.geometry).sum(), place=tracks.geometry[0])
        courses = []
        with line.sparing_the_rest():
            courses = find_courses(tracks)
        if not courses and not line.fault:
            line.fault = "its pieces are too short to make a line"
        found.append((line, LineCourses(name=name, is_unnamed=False, pieces=pieces, tracks=tracks, courses=courses)))
    if has_unnamed:
        for each in _make_unnamed_lines(inputs, [course for _, line in found for course in line.courses]):
            path = each.courses[0].path
            found.append((SurveyedLine(name=each.name, drawn_m=path.drawn_m, place=shapely.Point(path.xy[0])), each))
    return found


def _make_unnamed_lines(inputs: Inputs, named_courses: list[Course]) -> list[LineCourses]:
    """Return a line for each stretch between junctions of the tracks that name none, and run beside none that do."""
    railway = inputs.railway
    pieces = railway.pieces_by_line[""]
    tracks = railway.tracks.take(pieces)
    own_samples = [len(course.parallel) for course in named_courses]
    courses = find_courses(tracks, named_courses)
    for course, count in zip(named_courses, own_samples, strict=True):
        course.parallel[count:] = [each._replace(is_unnamed=True) for each in course.parallel[count:]]
    if not courses:
        return []

    courses = cut_at_junctions(courses, named_courses)
    stations = inputs.layers.get(STATIONS)
    station_xy = np.empty((0, 2)) if stations is None else stations.rows.xy
    station_names = np.empty(0, dtype=object) if stations is None else texts(stations.frame, "name")
    names = name_courses(courses, station_xy, station_names, inputs.crs)
    lines = [
        LineCourses(name=name, is_unnamed=True, pieces=pieces, tracks=tracks, courses=[course])
        for name, course in zip(names, courses, strict=True)
    ]
    return sorted(lines, key=lambda line: natural_order(line.name))


def _require_known(asked: tuple[str, ...], names: list[str]) -> None:
    """Raise for each line that the study asks for and the tracks do not have."""
    known = [name for name in names if name]
    keys = {line_key(name) for name in known}
    errors = Errors()
    for name in asked:
        if line_key(name) not in keys:
            errors.add(f"network.lines: the tracks have no line '{name}'. {suggestion(name, known)}")
    errors.raise_any()


def _parallel_m(line: LineCourses) -> float:
    """Return the length of the track that is counted with a line's courses: its own other pieces, and unnamed ones."""
    beside = [each for course in line.courses for each in course.parallel]
    if line.is_unnamed:
        return float(sum(len(each.xy) * each.step_m for each in beside))
    own_m = shapely.length(line.tracks.geometry).sum() - sum(course.path.drawn_m for course in line.courses)
    unnamed_m = sum(len(each.xy) * each.step_m for each in beside if each.is_unnamed)
    return round(float(max(own_m, 0) + unnamed_m), 3)


def account_for_tracks(inputs: Inputs, lines: list[SurveyedLine], findings: Findings) -> None:
    """Report each broken line, and say how much of the tracks is scored, parallel, not scored, or not asked for."""
    broken = [line for line in lines if line.fault]
    for line in broken:
        reason = f"its {line.drawn_m / 1000:,.3f} km are not scored, as its drawing cannot be followed ({line.fault})"
        length_m = round(float(line.drawn_m), 3)
        place = shapely.point_on_surface(line.place)
        findings.problems.append(Problem(TRACKS, f"line {line.name}", "unplaced", reason, place, line.name, length_m))

    are_all_asked = inputs.study.network is not None and inputs.study.network.lines is None
    sound = [line for line in lines if not line.fault]
    drawn_m = shapely.length(inputs.railway.tracks.geometry).sum()
    scored_m = sum(survey.route.line.length for line in sound for survey in line.surveys)
    parallel_m = sum(line.parallel_m for line in sound)
    broken_m = sum(line.drawn_m for line in broken)
    rest_m = drawn_m - scored_m - parallel_m - broken_m
    doubled_m = max(rest_m, 0) if are_all_asked else 0  # unnamed track that is drawn twice
    parts = {
        "are parallel or doubled track, counted with the track beside them": parallel_m + doubled_m,
        "could not be scored (see the problems)": broken_m,
        "are of lines that `lines` leaves out": 0 if are_all_asked else rest_m,
        "of gaps between pieces are bridged, and scored too": -rest_m,
    }
    told = [f"{m / 1000:,.1f} km {words}" for words, m in parts.items() if m >= 50]
    scored = f"tracks: of {drawn_m / 1000:,.1f} km drawn, {scored_m / 1000:,.1f} km are scored in each direction"
    findings.notes.insert(0, "; ".join([scored, *told]) + ".")


def sound_lines(lines: list[SurveyedLine]) -> list[SurveyedLine]:
    """Return the lines that have no fault. Raises if there are none."""
    sound = [line for line in lines if not line.fault]
    if not sound:
        raise InputError(*(f"tracks: line {line.name} cannot be followed ({line.fault})." for line in lines[:5]))
    return sound
