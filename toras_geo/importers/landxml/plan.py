"""An alignment's plan: its elements joined into one line, with what does not fit between them."""

import cmath
import math
from dataclasses import dataclass
from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.importers.landxml.elements import read_shape
from toras_geo.importers.landxml.rows import Budget, Rows, TooManyPointsError
from toras_geo.importers.landxml.shapes import ROUNDING_M, WIDEST_MISFIT_M, Points, Shape
from toras_geo.importers.landxml.values import Values

MEND_IT = "Correct it in the design program, and export it again."
_MOST_DOUBTS_TOLD = 5
_SHORTEST_M = 1.0
_CORNER_RAD = 0.005  # about 0.3 degrees; designs have smaller breaks of direction on purpose
_POINT_ROUNDING_M = 0.002
_AROUND_CORNER_M = 10.0
_SHORT_LINE_M = 50.0
_LEAST_CHORD_COUNT = 3
_BOW_M = 0.05


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A drawn line. `m` is each vertex's distance from the start, by the design's own lengths."""

    points: Points
    m: Floats
    curvature: Rows
    unknown_m: list[tuple[float, float]]  # where it turns without a radius
    has_radii: bool  # or else it turns only at corners, as a line that was traced does
    stated_stations: list[tuple[float, float]]  # the distance and the staStart of each element that has one
    element_count: int

    @property
    def length_m(self) -> float:
        """The length by which stations advance."""
        return float(self.m[-1])


@dataclass(frozen=True)
class _Placed:
    """An element, with its name in messages and its distance from the start."""

    element: Element
    label: str
    start_m: float
    shape: Shape


def read_plan(alignment: Element, values: Values, budget: Budget, account: Account) -> Plan:
    """Return an alignment's plan. Raises if an element cannot be read, or does not nearly join the one before."""
    placed = _place_elements(alignment, values, budget, account)
    length_m = sum(each.shape.length_m for each in placed)
    if length_m < _SHORTEST_M:
        raise InputError("has no CoordGeom of a metre or more. Export it with its horizontal geometry.")
    stated_m = values.length(alignment, "length")
    if stated_m and abs(stated_m - length_m) > WIDEST_MISFIT_M:
        account.warn(f"its length is {stated_m:,.1f} m, but its elements add up to {length_m:,.1f} m, which were used.")

    unknown_m = _find_chords(placed)
    for before, after in pairwise(placed):
        _check_gap(before, after)
        turn = _find_corner(before.shape, after.shape)
        if turn:
            after.shape.doubts.append(f"it starts at a corner of {math.degrees(turn):.1f} degrees, with no radius")
            unknown_m.append((after.start_m - _AROUND_CORNER_M, after.start_m + _AROUND_CORNER_M))
    curvature = Rows.joined(each.shape.curvature.shifted(each.start_m) for each in placed)
    is_traced = bool(unknown_m) or any(each.element.tag in ("IrregularLine", "Chain") for each in placed)
    _tell_doubts(placed, account)

    points, m = _join(placed)
    stations = [(each.start_m, values.length(each.element, "staStart")) for each in placed]
    return Plan(
        points=points,
        m=m,
        curvature=curvature,
        unknown_m=unknown_m,
        has_radii=not is_traced or any(each.element.tag in ("Curve", "Spiral") for each in placed),
        stated_stations=[(at_m, station_m) for at_m, station_m in stations if station_m is not None],
        element_count=len(placed),
    )


def _place_elements(alignment: Element, values: Values, budget: Budget, account: Account) -> list[_Placed]:
    """Return the elements that have a length, one after another."""
    placed = []
    start_m = 0.0
    for number, element in enumerate(alignment.iterfind("CoordGeom/*"), 1):
        label = f"element {number} ({element.tag[:40]}, {start_m:,.0f} m from the start)"
        try:
            shape = read_shape(element, values, budget)
        except TooManyPointsError:
            raise
        except InputError as error:
            raise InputError(f"{label}: {error} {MEND_IT}") from None
        if shape is None:
            account.left_out["of no length"] += 1
            continue
        if shape.assumption:
            account.assume(shape.assumption)
        placed.append(_Placed(element, label, start_m, shape))
        start_m += shape.length_m
    return placed


def _check_gap(before: _Placed, after: _Placed) -> None:
    """Note a small gap between two elements, and raise for a wide one."""
    gap_m = abs(after.shape.points[0] - before.shape.points[-1])
    what = f"it starts {gap_m:,.2f} m from the end of the element before"
    if gap_m > WIDEST_MISFIT_M:
        raise InputError(f"{after.label}: {what}. Close the gap, or export the two sides as two alignments.")
    if gap_m > ROUNDING_M:
        after.shape.doubts.append(f"{what}, and was joined to it")


def _find_corner(before: Shape, after: Shape) -> float:
    """Return the angle at which two elements meet, or 0 if rounding can explain it."""
    turn = abs(math.remainder(after.start_heading - before.end_heading, math.tau))
    allowed = _CORNER_RAD + _POINT_ROUNDING_M / before.length_m + _POINT_ROUNDING_M / after.length_m
    return turn if turn > allowed else 0.0


def _find_chords(placed: list[_Placed]) -> list[tuple[float, float]]:
    """Return the stretches where short straights follow one another round a curve, however slight each corner is."""
    runs: list[list[_Placed]] = [[]]
    for each in placed:
        if each.element.tag == "Line" and each.shape.length_m <= _SHORT_LINE_M:
            runs[-1].append(each)
        elif runs[-1]:
            runs.append([])

    stretches = []
    for run in runs:
        if len(run) < _LEAST_CHORD_COUNT:
            continue
        ends = np.array([each.shape.points[-1] for each in run]) - run[0].shape.points[0]
        bow_m = abs((ends * cmath.exp(-1j * cmath.phase(ends[-1]))).imag).max()
        if bow_m > _BOW_M:
            run[0].shape.doubts.append(f"it is the first of {len(run)} short straights that bend with no radius")
            stretches.append((run[0].start_m, run[-1].start_m + run[-1].shape.length_m))
    return stretches


def _tell_doubts(placed: list[_Placed], account: Account) -> None:
    """Warn of the first few doubts, and count the rest."""
    doubts = [f"{each.label}: {doubt}." for each in placed for doubt in each.shape.doubts]
    for doubt in doubts[:_MOST_DOUBTS_TOLD]:
        account.warn(doubt)
    if len(doubts) > _MOST_DOUBTS_TOLD:
        account.warn(f"its elements have {len(doubts) - _MOST_DOUBTS_TOLD:,} more such misfits.")


def _join(placed: list[_Placed]) -> tuple[Points, Floats]:
    """Return all the vertices, and their distances. Each element starts from the end of the one before."""
    points = [placed[0].shape.points[:1]]
    m = [np.zeros(1)]
    for each in placed:
        drawn_m = np.cumsum(abs(np.diff(each.shape.points)))
        if drawn_m[-1]:
            points.append(each.shape.points[1:])
            m.append(each.start_m + drawn_m / drawn_m[-1] * each.shape.length_m)
    return np.concatenate(points), np.concatenate(m)
