"""The shape and the curvature of each kind of transition curve."""

import cmath
import math
from collections.abc import Callable
from xml.etree.ElementTree import Element

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.importers.landxml.rows import Budget, Rows, fine_edges
from toras_geo.importers.landxml.shapes import (
    CHORD_SCALE,
    GRID_SCALE,
    NO_LENGTH_M,
    WIDEST_MISFIT_M,
    Shape,
    settle_length,
    side_of,
    vertex_shares,
)
from toras_geo.importers.landxml.values import Values
from toras_geo.study import Rules

_STEPS_IN_SEGMENT = 8

# The share of a transition's change in curvature that is made by each share of its length.
_RAMPS: dict[str, Callable[[Floats], Floats]] = {
    "clothoid": lambda u: u,
    "bloss": lambda u: u**2 * (3 - 2 * u),
    "cosine": lambda u: (1 - np.cos(np.pi * u)) / 2,
    "sinusoid": lambda u: u - np.sin(2 * np.pi * u) / (2 * np.pi),
    "biquadratic": lambda u: np.where(u < 0.5, 2 * u**2, 1 - 2 * (1 - u) ** 2),
    "weinerbogen": lambda u: u**4 * (35 - 84 * u + 70 * u**2 - 20 * u**3),
}
_SAME_RAMP = {"biquadraticparabola": "biquadratic", "sinehalfwave": "cosine", "wienerbogen": "weinerbogen"}
_NEARLY_CLOTHOIDS = ("cubic", "cubicparabola", "japanesecubic", "radioid")


def read_spiral(element: Element, values: Values, budget: Budget) -> Shape:
    """Return the shape of a transition: its curvature is integrated, and the result laid from its Start to its End."""
    start = values.required_point(element, "Start")
    end = values.required_point(element, "End")
    length_m = values.required_length(element, "length")
    if length_m <= 0:
        raise InputError(f"its length is {length_m:g} m, but its points are {abs(end - start):,.2f} m apart.")
    doubts: list[str] = []
    side = side_of(element)
    turn_at_pi = _turn_at_pi(start, values.point(element, "PI"), end)
    if side * turn_at_pi * length_m < -WIDEST_MISFIT_M / 4:
        doubts.append("its rot is against its points, which were followed")
        side = -side
    first = side * values.curvature(element, "radiusStart")
    last = side * values.curvature(element, "radiusEnd")

    stated_kind = element.get("spiType") or "clothoid"
    kind = stated_kind.strip().lower().removeprefix("rev")  # each ramp is the same from either end
    kind = _SAME_RAMP.get(kind, kind)
    ramp = _RAMPS.get(kind, _RAMPS["clothoid"])

    segment_count = len(vertex_shares(length_m, max(abs(first), abs(last)), budget)) - 1
    shares = np.linspace(0, 1, segment_count * _STEPS_IN_SEGMENT + 1)
    curvature = first + (last - first) * ramp(shares)
    heading = _integrate(curvature, length_m)
    course = _integrate(np.cos(heading), length_m) + 1j * _integrate(np.sin(heading), length_m)
    if abs(course[-1]) < NO_LENGTH_M / 2:
        raise InputError("ends where it starts.")
    fit = (end - start) / course[-1]
    scale = CHORD_SCALE if kind in _NEARLY_CLOTHOIDS else GRID_SCALE
    settle_length(length_m, length_m * abs(fit), doubts, scale=scale)

    # An edge at the usual threshold makes that one exact.
    reached = np.interp(1 / Rules().curve_radius_m, *_rising(abs(curvature), shares), left=0, right=0)
    edges_m = fine_edges(length_m, np.array([reached * length_m]), budget)
    row_curvature = first + (last - first) * ramp((edges_m[:-1] + edges_m[1:]) / 2 / length_m)
    if abs(turn_at_pi - heading[-1]) * length_m > WIDEST_MISFIT_M / 4 + 0.05 * abs(heading[-1]) * length_m:
        doubts.append("its radii do not give the turn that its PI shows, so its radius is unknown")
        row_curvature[:] = np.nan
    elif kind not in _RAMPS and kind not in _NEARLY_CLOTHOIDS:
        doubts.append(f"its spiType '{stated_kind[:40]}' is not known, so its radius is unknown")
        row_curvature[:] = np.nan
    return Shape(
        points=start + fit * course[::_STEPS_IN_SEGMENT],
        length_m=length_m,
        curvature=Rows(edges_m[:-1], edges_m[1:], row_curvature),
        start_heading=cmath.phase(fit),
        end_heading=cmath.phase(fit) + heading[-1],
        doubts=doubts,
        assumption=_describe_approximation(element, kind),
    )


def _describe_approximation(spiral: Element, kind: str) -> str:
    """Return what is assumed of a transition's curvature, or "" if its kind settles that."""
    if not spiral.get("spiType"):
        return "a Spiral with no spiType is a clothoid"
    if kind in _NEARLY_CLOTHOIDS:
        return f"the curvature of a {spiral.get('spiType')} changes evenly"
    if kind == "weinerbogen":
        return "a Viennese bend has no outward swing for its cant"
    return ""


def _turn_at_pi(start: complex, pi: complex | None, end: complex) -> float:
    """Return the angle between a transition's two tangents; NaN if its PI is missing, or only stands in for one."""
    if pi is None or min(abs(pi - start), abs(end - pi)) <= abs(end - start) / 10:
        return math.nan
    if max(abs(pi - start), abs(end - pi)) > abs(end - start):  # as where it is the PI of the whole curve
        return math.nan
    return cmath.phase((end - pi) / (pi - start))


def _rising(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return both in the order in which x rises."""
    return (x, y) if x[0] <= x[-1] else (x[::-1], y[::-1])


def _integrate(rate: Floats, length_m: float) -> Floats:
    """Return the running integral of evenly spaced values, by trapezoids."""
    step_m = length_m / (len(rate) - 1)
    return np.asarray(np.r_[0, np.cumsum((rate[:-1] + rate[1:]) / 2)] * step_m)
