"""A file's numbers, lengths and points, in metres."""

import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import InputError

_FOOT_M = 0.3048
_UNIT_M = {
    "millimeter": 0.001,
    "centimeter": 0.01,
    "meter": 1.0,
    "kilometer": 1000.0,
    "inch": 0.0254,
    "foot": _FOOT_M,
    "feet": _FOOT_M,
    "internationalfoot": _FOOT_M,
    "ussurveyfoot": 1200 / 3937,
    "mile": 1609.344,
    "miles": 1609.344,
}
_LARGEST = 1e15  # any number past this is no measurement
_MOST_REFERENCES = 10  # a CgPoint may itself refer to another


@dataclass(frozen=True, kw_only=True)
class Values:
    """Reads the values of one file. A point is a complex number: its easting, and its northing times i."""

    unit: str
    unit_m: float
    height_unit_m: float
    named_points: dict[str, dict[str, Element]]  # by name, and then by content, so that a mere repeat counts once

    def length(self, element: Element, attribute: str) -> float | None:
        """Return an attribute in metres, or None if it is absent."""
        text = element.get(attribute, "").strip()
        if not text:
            return None
        return float(parse_numbers(text, attribute, counts=(1,))[0]) * self.unit_m

    def required_length(self, element: Element, attribute: str) -> float:
        """Return an attribute in metres. Raises if it is absent."""
        length_m = self.length(element, attribute)
        if length_m is None:
            raise InputError(f"has no {attribute}.")
        return length_m

    def curvature(self, element: Element, attribute: str) -> float:
        """Return 1 over a radius, without its sign. Programs write a straight's radius as INF, as 0, or not at all."""
        try:
            is_straight = abs(float(element.get(attribute) or 0)) > _LARGEST
        except ValueError:
            is_straight = False
        radius_m = None if is_straight else self.length(element, attribute)
        return 1 / abs(radius_m) if radius_m else 0.0

    def point(self, element: Element, tag: str) -> complex | None:
        """Return the point of a child such as Start, or None if there is no such child."""
        child = element.find(tag)
        if child is None or not ((child.text or "").strip() or child.get("pntRef")):
            return None
        return self._resolve(child, tag, _MOST_REFERENCES)

    def required_point(self, element: Element, tag: str) -> complex:
        """Return the point of a child such as Start. Raises if there is none."""
        point = self.point(element, tag)
        if point is None:
            raise InputError(f"has no {tag}.")
        return point

    def named_point(self, name: str, references_left: int = _MOST_REFERENCES) -> complex:
        """Return the CgPoint of that name. Raises unless the name means one place."""
        found = self.named_points.get(name, {})
        if not found or not references_left:
            raise InputError(f"refers to the point '{name[:40]}', whose coordinates are not among the CgPoints.")
        if len(found) > 1:
            raise InputError(f"refers to the point '{name[:40]}', but {len(found)} CgPoints have that name.")
        return self._resolve(next(iter(found.values())), f"point '{name[:40]}'", references_left - 1)

    def _resolve(self, point: Element, what: str, references_left: int) -> complex:
        """Return a point's own coordinates, or else those that it refers to."""
        text = (point.text or "").strip()
        if not text:
            return self.named_point(point.get("pntRef", ""), references_left)
        northing, easting = parse_numbers(" ".join(text.split()[:2]), what, counts=(2,))
        return complex(easting, northing) * self.unit_m


def parse_numbers(text: str, what: str, *, counts: tuple[int, ...] = ()) -> Floats:
    """Return the numbers in a text. Raises unless all are finite and, given `counts`, as many as one of those."""
    try:
        numbers = np.array(text.split(), dtype=float)
    except ValueError:
        numbers = np.array([np.nan])
    if not (abs(numbers) <= _LARGEST).all() or (counts and len(numbers) not in counts):
        wanted = "a number" if counts == (1,) else "numbers with spaces between them"
        raise InputError(f"its {what} is '{text.strip()[:60]}', but must be {wanted}, written as in 1234.5.")
    return numbers


def read_values(root: Element, account: Account) -> Values:
    """Return the reader of a file's values. Raises if the file does not state its unit of length."""
    system = root.find("Units/*[@linearUnit]")
    if system is None:
        raise InputError(
            'states no unit of length. Add <Units><Metric linearUnit="meter"/></Units> before <Alignments>, or'
            ' <Units><Imperial linearUnit="foot"/></Units>.'
        )
    unit = system.attrib["linearUnit"]
    unit_m = _metres_in(unit, "linearUnit")

    # The schema's default for elevationUnit is metres, but programs that leave it out write heights in linearUnit.
    height_unit = system.get("elevationUnit") or unit
    height_unit_m = _metres_in(height_unit, "elevationUnit")
    if is_same_unit(height_unit_m, unit_m):
        height_unit_m = unit_m
        account.assume(f"lengths and heights in {unit}")
    else:
        account.assume(f"lengths in {unit}, and heights in {height_unit}")
        account.warn(
            f"Its lengths are in {unit} but its elevationUnit is {height_unit}, and gradients are worked out so. If"
            f" the profile's heights are in {unit} too, delete elevationUnit from the file."
        )

    named_points: dict[str, dict[str, Element]] = {}
    for point in root.iter("CgPoint"):
        if name := point.get("name"):
            content = (point.text or "").strip() or point.get("pntRef", "")
            named_points.setdefault(name, {})[content] = point
    return Values(unit=unit, unit_m=unit_m, height_unit_m=height_unit_m, named_points=named_points)


def is_same_unit(one_m: float, other_m: float) -> bool:
    """Tell whether two units are one. Programs write "foot" for the survey foot too."""
    return math.isclose(one_m, other_m, rel_tol=1e-5)


def _metres_in(unit: str, attribute: str) -> float:
    """Return the length of a unit."""
    key = "".join(unit.lower().split()).replace("metre", "meter")
    if key not in _UNIT_M:
        raise InputError(f"its {attribute} is '{unit[:40]}'. Write meter, millimeter, kilometer, foot or USSurveyFoot.")
    return _UNIT_M[key]
