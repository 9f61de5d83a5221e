"""Finding a network's lines, and accounting for every metre of its tracks."""

from dataclasses import dataclass

import numpy as np
import shapely

from toras_geo.arrays import Ints, texts
from toras_geo.errors import Errors, InputError, suggestion
from toras_geo.findings import Findings, Problem
from toras_geo.layer_kinds import STATIONS, TRACKS
from toras_geo.measure.inputs import Inputs
from toras_geo.progress import steps
from toras_geo.route.courses import find_courses
from toras_geo.route.line_names import line_key, natural_order
from toras_geo.route.network import LineCourses, require_kilometre_units, survey_line
from toras_geo.route.parallel import Course
from toras_geo.route.railway import Railway
from toras_geo.route.survey import Survey
from toras_geo.route.unnamed_lines import cut_at_junctions, name_courses

# What a drawing that is past using may raise. It costs that line, which is then reported, and not the network.
_LINE_FAULTS = (InputError, ArithmeticError, IndexError, ValueError, shapely.errors.GEOSException)


@dataclass(frozen=True, kw_only=True)
class SurveyedLine:
    """A line's routes, each with rising kilometres. `parallel_m` of further track is counted with them."""

    name: str
    surveys: list[Survey]
    parallel_m: float
    findings: Findings


def survey_network(inputs: Inputs, findings: Findings) -> list[SurveyedLine]:
    """Survey the lines that the study asks for, in order of name, and note what became of all the track."""
    assert inputs.study.network is not None
    railway = inputs.railway
    require_kilometre_units(railway.tracks)
    asked = inputs.study.network.lines
    asked_keys = None if asked is None else {line_key(name) for name in asked}

    broken: list[Problem] = []
    lines = _find_lines(inputs, asked_keys, broken)
    if asked is not None:
        _require_known(asked, [*railway.pieces_by_line, *(line.name for line in lines)])
    surveyed = []
    for line in lines:
        if asked_keys is None or line_key(line.name) in asked_keys:
            try:
                surveys = survey_line(railway, line)
            except _LINE_FAULTS as error:
                broken.append(_report_broken(railway, line.name, line.pieces, error, _drawn_m(line)))
            else:
                parallel_m = _parallel_m(line)
                surveyed.append(
                    SurveyedLine(name=line.name, surveys=surveys, parallel_m=parallel_m, findings=line.findings)
                )
    if not surveyed:
        raise InputError(*(f"tracks: {problem.name}: {problem.reason}." for problem in broken[:5]))

    findings.problems.extend(broken)
    _note_account(railway, surveyed, broken, findings, are_all_asked=asked is None)
    return surveyed


def _find_lines(inputs: Inputs, asked_keys: set[str] | None, broken: list[Problem]) -> list[LineCourses]:
    """Return the courses of each line that may be wanted. A line whose drawing cannot be followed goes to `broken`."""
    railway = inputs.railway
    has_unnamed = "" in railway.pieces_by_line
    names = [name for name in railway.pieces_by_line if name]
    if asked_keys is not None and not has_unnamed:  # unnamed track is told from a line's by the lines' courses
        names = [name for name in names if line_key(name) in asked_keys]

    lines = []
    for name in steps(names, "Following lines"):
        pieces = railway.pieces_by_line[name]
        tracks = railway.tracks.take(pieces)
        try:
            lines.append(
                LineCourses(name=name, is_unnamed=False, pieces=pieces, tracks=tracks, courses=find_courses(tracks))
            )
        except _LINE_FAULTS as error:
            broken.append(_report_broken(railway, name, pieces, error, shapely.length(tracks.geometry).sum()))
    if has_unnamed:
        lines += _make_unnamed_lines(inputs, [course for line in lines for course in line.courses])
    return lines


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


def _report_broken(railway: Railway, name: str, pieces: Ints, error: Exception, length_m: float) -> Problem:
    """Return the problem of a line that could not be surveyed."""
    reason = f"its {length_m / 1000:,.3f} km are not scored, as its drawing cannot be followed ({error})"
    place = shapely.get_point(railway.tracks.geometry[pieces[0]], 0)
    return Problem(TRACKS, f"line {name}", "unplaced", reason, place, line=name, length_m=round(float(length_m), 3))


def _drawn_m(line: LineCourses) -> float:
    """Return the length of all the track that a line stands for."""
    return sum(course.path.drawn_m for course in line.courses) + _parallel_m(line)


def _parallel_m(line: LineCourses) -> float:
    """Return the length of the track that is counted with a line's courses: its own other pieces, and unnamed ones."""
    beside = [each for course in line.courses for each in course.parallel]
    if line.is_unnamed:
        return float(sum(len(each.xy) * each.step_m for each in beside))
    own_m = shapely.length(line.tracks.geometry).sum() - sum(course.path.drawn_m for course in line.courses)
    unnamed_m = sum(len(each.xy) * each.step_m for each in beside if each.is_unnamed)
    return round(float(max(own_m, 0) + unnamed_m), 3)


def _note_account(
    railway: Railway, lines: list[SurveyedLine], broken: list[Problem], findings: Findings, *, are_all_asked: bool
) -> None:
    """Say how much of the tracks layer is scored, parallel, not scored, or not asked for."""
    drawn_m = shapely.length(railway.tracks.geometry).sum()
    scored_m = sum(survey.route.line.length for line in lines for survey in line.surveys)
    parallel_m = sum(line.parallel_m for line in lines)
    broken_m = sum(problem.length_m or 0 for problem in broken)
    rest_m = drawn_m - scored_m - parallel_m - broken_m
    parts = {
        "are parallel or doubled track, counted with the track beside them": parallel_m
        + max(rest_m, 0) * are_all_asked,
        "could not be scored (see the problems)": broken_m,
        "are of lines that `lines` leaves out": 0 if are_all_asked else rest_m,
        "of gaps between pieces are bridged, and scored too": -rest_m,
    }
    told = [f"{m / 1000:,.1f} km {words}" for words, m in parts.items() if m >= 50]
    scored = f"tracks: of {drawn_m / 1000:,.1f} km drawn, {scored_m / 1000:,.1f} km are scored in each direction"
    findings.note("; ".join([scored, *told]) + ".")
