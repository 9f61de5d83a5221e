"""`Shape`: one element of a plan as it is drawn, and how closely its numbers must fit its points."""

import math
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.importers.landxml.rows import Budget, Rows

Points = NDArray[np.complex128]

ROUNDING_M = 0.02  # a misfit of this much is only the rounding of the file's numbers
WIDEST_MISFIT_M = 1.0  # up to this it is reported, and beyond it refused
NO_LENGTH_M = 0.001
GRID_SCALE = 0.0005  # lengths on the ground and on a national grid differ by about this share
CHORD_SCALE = 0.01  # and lengths by 100 ft chords, or along a cubic's axis, from those along the curve
_LONGEST_SEGMENT_M = 25.0
_SHORTEST_SEGMENT_M = 0.25
_SAGITTA_M = 0.002  # how far a drawn segment may lie from its curve
_SIDES = {"ccw": 1, "cw": -1}


@dataclass(kw_only=True)
class Shape:
    """One element. Curvature is 1 over the radius in metres, and above 0 to the left; headings are from east."""

    points: Points
    length_m: float  # by which stations advance
    curvature: Rows
    start_heading: float
    end_heading: float
    doubts: list[str] = field(default_factory=list)
    assumption: str = ""


def side_of(element: Element) -> int:
    """Return 1 for an element that turns left, and -1 for one that turns right."""
    rotation = element.get("rot", "").strip().lower()
    if rotation not in _SIDES:
        raise InputError(f"its rot is '{rotation[:40]}', but must be cw or ccw.")
    return _SIDES[rotation]


def vertex_shares(length_m: float, curvature: float, budget: Budget) -> Floats:
    """Return the shares of an element's length at which it needs a vertex."""
    step_m = math.sqrt(8 * _SAGITTA_M / curvature) if curvature else math.inf
    step_m = min(max(step_m, _SHORTEST_SEGMENT_M), _LONGEST_SEGMENT_M)
    return np.linspace(0, 1, budget.spend(length_m / step_m) + 1)


def settle_length(stated_m: float | None, drawn_m: float, doubts: list[str], *, scale: float = GRID_SCALE) -> float:
    """Return the stated length, which the design's stations follow, after checking it; or else the drawn one."""
    if not stated_m:
        return drawn_m
    what = f"its length is {stated_m:,.2f} m, but its points give {drawn_m:,.2f} m, and so differ"
    judge_misfit(abs(abs(stated_m) - drawn_m), ROUNDING_M + scale * drawn_m, what, doubts)
    return abs(stated_m)


def judge_misfit(misfit_m: float, allowed_m: float, what: str, doubts: list[str]) -> None:
    """Add a doubt for a misfit that is more than allowed, and raise for one that is much more."""
    if misfit_m > allowed_m + WIDEST_MISFIT_M:
        raise InputError(f"{what} by {misfit_m:,.2f} m.")
    if misfit_m > allowed_m:
        doubts.append(f"{what} by {misfit_m:,.2f} m")
