"""The shape of each element of an alignment's plan: lines, arcs, transitions and lists of points.

Shapes come from points, radii and lengths. Directions are never used, since programs measure them from north or from
east, and either way round, without saying which.
"""

import cmath
import math
from xml.etree.ElementTree import Element

import numpy as np

from toras_geo.errors import InputError
from toras_geo.importers.landxml.rows import Budget, Rows
from toras_geo.importers.landxml.shapes import (
    CHORD_SCALE,
    GRID_SCALE,
    NO_LENGTH_M,
    ROUNDING_M,
    Shape,
    judge_misfit,
    settle_length,
    side_of,
    vertex_shares,
)
from toras_geo.importers.landxml.spirals import read_spiral
from toras_geo.importers.landxml.values import Values, parse_numbers

_RADIUS_SHARE = 0.001


def read_shape(element: Element, values: Values, budget: Budget) -> Shape | None:
    """Return an element's shape, or None if it has no length. Raises if its numbers are far from fitting its points."""
    readers = {"Line": _line, "Curve": _arc, "Spiral": read_spiral, "IrregularLine": _polyline, "Chain": _polyline}
    if element.tag not in readers:
        raise InputError(f"is none of {', '.join(readers)}.")
    if element.tag in ("Line", "Curve", "Spiral"):
        chord_m = abs(values.required_point(element, "End") - values.required_point(element, "Start"))
        if chord_m < NO_LENGTH_M and abs(values.length(element, "length") or 0) < ROUNDING_M:
            return None
    return readers[element.tag](element, values, budget)


def _line(element: Element, values: Values, budget: Budget) -> Shape:
    """Return the shape of a straight."""
    start = values.required_point(element, "Start")
    end = values.required_point(element, "End")
    doubts: list[str] = []
    length_m = settle_length(values.length(element, "length"), abs(end - start), doubts)
    heading = cmath.phase(end - start)
    return Shape(
        points=start + (end - start) * vertex_shares(length_m, 0, budget),
        length_m=length_m,
        curvature=Rows.one(0, length_m, 0),
        start_heading=heading,
        end_heading=heading,
        doubts=doubts,
    )


def _arc(element: Element, values: Values, budget: Budget) -> Shape:
    """Return the shape of a circular arc."""
    start = values.required_point(element, "Start")
    end = values.required_point(element, "End")
    side = side_of(element)
    stated_m = values.length(element, "length")
    curvature = values.curvature(element, "radius")
    centre = values.point(element, "Center")
    if centre is None:
        centre = _find_centre(start, end, side * curvature, stated_m)
    radius_m = abs(start - centre)
    if radius_m < NO_LENGTH_M:
        raise InputError("has its Center at its Start.")

    doubts: list[str] = []
    judge_misfit(abs(abs(end - centre) - radius_m), ROUNDING_M, "its Start and End differ in radius", doubts)
    sweep = side * (side * cmath.phase((end - centre) / (start - centre)) % math.tau) or side * math.tau
    other_sweep = sweep - side * math.tau
    if stated_m and abs(abs(other_sweep) * radius_m - stated_m) < abs(abs(sweep) * radius_m - stated_m) - ROUNDING_M:
        doubts.append("its rot is against its points and its length, which were followed")
        sweep = other_sweep
        side = -side
    scale = CHORD_SCALE if element.get("crvType") == "chord" else GRID_SCALE
    length_m = settle_length(stated_m, abs(sweep) * radius_m, doubts, scale=scale)

    if not curvature:
        curvature = 1 / round(radius_m, 2) if radius_m > ROUNDING_M else math.nan  # a round radius stays round
    elif abs(1 / curvature - radius_m) > ROUNDING_M + _RADIUS_SHARE * radius_m:
        doubts.append(f"its radius is {1 / curvature:,.2f} m but its points give {radius_m:,.2f} m, so it is unknown")
        curvature = math.nan
    points = centre + (start - centre) * np.exp(1j * sweep * vertex_shares(length_m, 1 / radius_m, budget))
    points[-1] = end
    start_heading = cmath.phase(start - centre) + side * math.pi / 2
    return Shape(
        points=points,
        length_m=length_m,
        curvature=Rows.one(0, length_m, side * curvature),
        start_heading=start_heading,
        end_heading=start_heading + sweep,
        doubts=doubts,
    )


def _find_centre(start: complex, end: complex, curvature: float, length_m: float | None) -> complex:
    """Return the centre of an arc that states none. Its length tells whether it is over half a circle."""
    half_chord_m = abs(end - start) / 2
    if not curvature or not 0 < half_chord_m <= abs(1 / curvature) + ROUNDING_M:
        raise InputError("has no Center, and no radius that reaches from its Start to its End.")
    offset_m = math.copysign(math.sqrt(max(curvature**-2 - half_chord_m**2, 0)), curvature)
    if length_m and length_m * abs(curvature) > math.pi:
        offset_m = -offset_m
    return (start + end) / 2 + 1j * offset_m * (end - start) / abs(end - start)


def _polyline(element: Element, values: Values, budget: Budget) -> Shape | None:
    """Return the shape of an IrregularLine or a Chain. Neither states a radius, so that is unknown."""
    if element.tag == "Chain":
        corners = [values.named_point(name) for name in (element.text or "").split()]
    else:
        corners = [values.required_point(element, "Start"), *_listed_points(element, values)]
        corners.append(values.required_point(element, "End"))
    points = np.array(corners, dtype=complex)
    m = np.r_[0, np.cumsum(abs(np.diff(points)))]
    if m[-1] < NO_LENGTH_M:
        return None
    budget.spend(len(points))
    doubts: list[str] = []
    length_m = settle_length(values.length(element, "length"), m[-1], doubts)
    vertex_m = np.union1d(m, m[-1] * vertex_shares(m[-1], 0, budget))
    return Shape(
        points=np.interp(vertex_m, m, points),
        length_m=length_m,
        curvature=Rows.one(0, length_m, math.nan),
        start_heading=math.nan,
        end_heading=math.nan,
        doubts=doubts,
    )


def _listed_points(line: Element, values: Values) -> list[complex]:
    """Return the points of an IrregularLine's list."""
    for tag, width in (("PntList2D", 2), ("PntList3D", 3)):
        if (text := line.findtext(tag)) is not None:
            numbers = parse_numbers(text, tag) * values.unit_m
            if len(numbers) % width:
                raise InputError(f"its {tag} has {len(numbers)} numbers, which do not make points of {width}.")
            return list(numbers[1::width] + 1j * numbers[::width])
    return []
