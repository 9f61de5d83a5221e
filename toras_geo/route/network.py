"""Surveying a whole network: each line's courses, calibrated and turned so that their kilometres rise."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from toras_geo.arrays import Floats, Ints
from toras_geo.errors import naming
from toras_geo.findings import Findings
from toras_geo.layer_kinds import TRACKS
from toras_geo.route.anchors import Anchors
from toras_geo.route.calibration import Anchored, calibrate, find_anchors, starts_below_zero
from toras_geo.route.chainage import Chainage, Leg, counted_leg
from toras_geo.route.legs import require_kilometre_unit
from toras_geo.route.parallel import Course
from toras_geo.route.path_chainage import borrow_chainage
from toras_geo.route.railway import Railway
from toras_geo.route.rings import start_at_lowest_kilometre, start_in_the_west
from toras_geo.route.survey import Route, Survey, WholeLine
from toras_geo.route.track_path import TrackPath
from toras_geo.route.tracks import Tracks

_SAME_KILOMETRES_WITHIN_M = 500.0  # a track that parts from its line by no more than this keeps its kilometres
_SHORTEST_ROUTE_M = 1.0


@dataclass(frozen=True, kw_only=True)
class LineCourses:
    """One line before it is calibrated. Its courses run on `tracks`, which are the railway's `pieces`."""

    name: str
    is_unnamed: bool  # the tracks name no line, so the name is made up
    pieces: Ints
    tracks: Tracks
    courses: list[Course]

    @property
    def posted_name(self) -> str:
        """The name by which other layers may know it."""
        return "" if self.is_unnamed else self.name


def survey_line(railway: Railway, line: LineCourses, findings: Findings) -> list[Survey]:
    """Return a route for each leg of the line's courses, with rising kilometres and in the order of those.

    A course with too few anchors takes the kilometres of one beside it. If it has none at all they are counted, on
    from the highest that the line has so far.
    """
    calibrated = []
    in_doubt = []
    for course in line.courses:
        path = _from_its_start(railway, line, course.path)
        anchored = find_anchors(line.tracks, railway.markers, path, line.posted_name)
        if anchored.tells_direction:
            chainage = calibrate(anchored, findings, is_lenient=True)
            calibrated.extend(_survey_legs(railway, line, course, path, chainage))
        else:
            in_doubt.append((course, path, anchored))

    surveys = list(calibrated)
    for course, path, anchored in in_doubt:
        borrowed = _borrow(path, calibrated)
        if borrowed is not None:
            chainage = borrowed
        elif anchored.count:
            chainage = _from_one_kilometre(anchored, calibrated, findings)
        else:
            first_km = max((survey.route.km_range()[1] for survey in surveys), default=0.0)
            chainage = Chainage((counted_leg(first_km=first_km),))
        surveys.extend(_survey_legs(railway, line, course, path, chainage))
    return sorted(surveys, key=lambda survey: survey.route.km_range())


def _from_one_kilometre(anchored: Anchored, calibrated: list[Survey], findings: Findings) -> Chainage:
    """Return a chainage through one anchor. It runs the way that better meets the rest of its line, if there is any."""
    anchors = anchored.layers[0]
    legs = [Leg(m=anchors.m[:1], km=anchors.km[:1], rising=rising) for rising in (True, False)]
    way = "from west to east, or south to north"
    if starts_below_zero(legs[0], anchored.line.length):
        way = "the way that keeps them above 0"
        legs.reverse()
    elif calibrated:
        way = "as suits the rest of the line"
        ends_m = np.array([0, anchored.line.length])
        passes = [survey.route.line.project(anchored.line.xy_at(ends_m)) for survey in calibrated]
        nearest, end = np.unravel_index(np.argmin([offset_m for _, offset_m in passes]), (len(passes), 2))
        meeting_km = calibrated[nearest].route.chainage.km_at(passes[nearest][0][end])
        legs.sort(key=lambda leg: float(abs(leg.km_at(ends_m[end]) - meeting_km)))
    note = f"{anchors.layer}: only {anchors.name[0]} has a kilometre on its stretch; they are taken to rise {way}."
    findings.note(note, topic=f"one kilometre {way}")
    return Chainage((legs[0],))


def _from_its_start(railway: Railway, line: LineCourses, path: TrackPath) -> TrackPath:
    """Return a ring from where its kilometres start, and any other path as it is."""
    if not path.line.is_ring:
        return path
    anchored = find_anchors(line.tracks, railway.markers, path, line.posted_name)
    if not anchored.count:
        return start_in_the_west(path)
    if len(line.tracks) == 1 and not anchored.has_own_kilometres:  # its first vertex tells more than a station does
        return path
    return start_at_lowest_kilometre(path, anchored.layers[0])


def _borrow(path: TrackPath, calibrated: list[Survey]) -> Chainage | None:
    """Return the chainage of the first calibrated route that the path runs along; None if there is none."""
    for survey in calibrated:
        route = survey.route
        chainage = borrow_chainage(path.line, route.line, route.chainage, within_m=_SAME_KILOMETRES_WITHIN_M)
        if chainage is not None:
            return chainage
    return None


def _survey_legs(
    railway: Railway, line: LineCourses, course: Course, path: TrackPath, chainage: Chainage
) -> list[Survey]:
    """Return a survey for each leg of a course, the way that its kilometres rise."""
    width_m = max((float(parallel.offset_m.max()) for parallel in course.parallel), default=0.0)
    is_only_course = len(line.courses) == 1 and not course.parallel and "" not in railway.pieces_by_line
    surveys = []
    for leg, start_m, end_m in chainage.extents(0, path.length):
        if end_m - start_m < _SHORTEST_ROUTE_M and len(chainage.legs) > 1:
            continue
        low_m, high_m = (start_m, end_m) if leg.rising else (end_m, start_m)
        own_path = path.part(low_m, high_m)
        own_leg = _named(leg.measured_from(low_m, leg.sign), line)
        route = Route(own_path.line, Chainage((own_leg,)), railway.crs, width_m=round(width_m, 1))
        survey = Survey(
            route=route,
            railway=railway,
            is_whole_line=is_only_course and len(chainage.legs) == 1,
            pieces=line.pieces[np.unique(own_path.piece)],
            known_m=(0.0, route.line.length),
            heights=line.tracks.heights_along(own_path),
            whole=WholeLine(route.line, start_m=0.0, sign=1),
        )
        surveys.append(survey)
    return surveys


def _named(leg: Leg, line: LineCourses) -> Leg:
    """Return the leg under its line's name."""
    return replace(leg, line=line.name, is_name_made_up=line.is_unnamed)


def require_kilometre_units(tracks: Tracks) -> None:
    """Raise if the tracks' kilometres are in some other unit. A piece here and there that does not fit is no sign."""
    posted_m: Floats = 1000 * abs(np.diff(tracks.end_km, axis=1)[:, 0])
    has_km = np.flatnonzero(posted_m > 0)
    if not len(has_km):
        return
    measured_m = shapely.length(tracks.geometry[has_km])
    typical = has_km[np.argsort(posted_m[has_km] / measured_m)[len(has_km) // 2]]
    length_m = shapely.length(tracks.geometry[[typical]])
    ends = Anchors(
        layer=TRACKS, m=np.r_[0, length_m], km=tracks.end_km[typical], name=tracks.label[[typical] * 2], slack_m=0
    )
    with naming(TRACKS):
        require_kilometre_unit(ends, length_m, posted_m[[typical]])
