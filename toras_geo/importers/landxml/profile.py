"""The gradient along one vertical profile (ProfAlign), with its vertical curves."""

import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.importers.landxml.rows import Budget, Rows, fine_edges
from toras_geo.importers.landxml.stationing import SAME_STATION_M, Stationing
from toras_geo.importers.landxml.values import Values, parse_numbers
from toras_geo.study import Rules

_KINDS = ("PVI", "ParaCurve", "UnsymParaCurve", "CircCurve")
_SAME_POINT_M = 0.001
_AT_END_M = 1.0
_FAR_PAST_END_M = 50.0  # designers often run a profile a little past the alignment's ends
_OVERLAP_M = 0.1  # curves that were designed to touch overlap by the rounding of their heights
_LENGTH_SHARE = 0.05
_HEIGHT_ROUNDING_M = 0.001


@dataclass(frozen=True, kw_only=True)
class _Bend:
    """The vertical curve at a point where two grades meet. It reaches `before_m` back and `after_m` on."""

    before_m: float = 0.0
    after_m: float = 0.0
    is_in_doubt: bool = False


def read_gradients(profile: Element, stationing: Stationing, values: Values, budget: Budget, account: Account) -> Rows:
    """Return a profile's gradients in per mille, uphill in the direction in which the alignment is drawn."""
    elements = list(profile)
    for element in elements:
        if element.tag not in _KINDS:
            raise InputError(f"it has a {element.tag[:40]}, which is none of {', '.join(_KINDS)}.")
    numbers = [parse_numbers(element.text or "", element.tag, counts=(2,)) for element in elements]
    station_m, height_m = (np.reshape(numbers, (-1, 2)) * (values.unit_m, values.height_unit_m)).T
    if len(elements) < 2:
        raise InputError("it has fewer than two points.")
    if not height_m.any():
        raise InputError("its heights are all 0, which stands for none.")
    m = _find_distances(station_m, stationing, account)

    is_repeat = np.r_[False, np.diff(m) < _SAME_POINT_M]
    steps = np.flatnonzero(is_repeat & (abs(np.diff(height_m, prepend=0)) > 10 * _HEIGHT_ROUNDING_M))
    if len(steps):
        raise InputError(f"it has two heights at station {station_m[steps[0]]:,.2f} m.")
    kept: list[int] = []
    for index, element in enumerate(elements):  # of two points at one place, the one with a curve counts
        if not is_repeat[index]:
            kept.append(index)
        elif element.tag != "PVI":
            kept[-1] = index
    if len(kept) < 2:
        raise InputError("it has no length.")
    m = m[kept]
    grades = np.diff(height_m[kept]) / np.diff(m)
    bends = _read_bends([elements[index] for index in kept], m, grades, values)
    doubted = [f"{station_m[index]:,.2f} m" for index, bend in zip(kept, bends, strict=True) if bend.is_in_doubt]
    if doubted:
        others = f", and at {len(doubted) - 1} more" if len(doubted) > 1 else ""
        account.warn(
            f"its gradient is unknown in the vertical curve at station {doubted[0]}{others}: the curve overlaps its"
            " neighbour, ends the profile, or has a length that does not fit its radius."
        )
    return _cut_rows(m, grades, bends, stationing.breaks_m[-1], budget)


def _find_distances(station_m: Floats, stationing: Stationing, account: Account) -> Floats:
    """Return the distance of each of a profile's points from the alignment's start.

    Its stations are internal ones, unless they fit the alignment only as the equations renumber them, or as distances.
    """
    length_m = stationing.breaks_m[-1]
    internal_m = station_m - stationing.internal_start_m
    is_in_order = bool((np.diff(internal_m) > -_SAME_POINT_M).all())
    if is_in_order and _runs_end_to_end(internal_m, length_m):
        if stationing.equation_count:
            account.assume("a profile's stations are internal ones, which no equation changes")
        return internal_m

    renumbered_m = _follow_equations(station_m, stationing)
    differs = renumbered_m is not None and abs(renumbered_m - internal_m).max() > _AT_END_M
    if renumbered_m is not None and (differs or not is_in_order):
        is_plainly_so = not is_in_order or _runs_end_to_end(renumbered_m, length_m)
        is_plainly_so |= _overrun_m(internal_m, length_m) > _overrun_m(renumbered_m, length_m) + _FAR_PAST_END_M
        if is_plainly_so:
            account.assume("a profile's stations are renumbered by the equations, as they fit only so")
            return renumbered_m
    ends_as_renumbered = (abs(stationing.places_of(station_m[-1]) - length_m) <= SAME_STATION_M).any()
    ends_as_internal = abs(internal_m[-1] - length_m) <= _AT_END_M
    if not is_in_order or (ends_as_renumbered and not ends_as_internal):
        raise InputError("its stations are out of order, or lie where an equation repeats or skips them.")
    if _runs_end_to_end(station_m, length_m):
        account.warn("its stations run from 0 to the alignment's length, and were taken as distances from the start.")
        return station_m
    if differs and not ends_as_internal:
        account.warn(
            "its stations fit both as internal stations, which they were taken for, and as the equations renumber"
            " them. Export it from end to end of the alignment to settle that."
        )
    return internal_m


def _follow_equations(station_m: Floats, stationing: Stationing) -> Floats | None:
    """Return the distances of stations that the equations have renumbered, if just one reading keeps their order."""
    places = [stationing.places_of(station) for station in station_m.tolist()]
    earliest = _first_in_order(places)
    latest = _first_in_order([-each[::-1] for each in reversed(places)])
    if earliest is None or latest is None or abs(earliest + latest[::-1]).max() > SAME_STATION_M:
        return None
    return np.maximum.accumulate(earliest)


def _first_in_order(places: list[Floats]) -> Floats | None:
    """Choose for each point its first place that is not before the last one chosen; None if one has no such place."""
    chosen = [-math.inf]
    for each in places:
        later = each[each > chosen[-1] - SAME_STATION_M]
        if not len(later):
            return None
        chosen.append(later[0])
    return np.array(chosen[1:])


def _runs_end_to_end(m: Floats, length_m: float) -> bool:
    """Tell whether distances start and end where the alignment does."""
    return bool(abs(m[0]) <= _AT_END_M and abs(m[-1] - length_m) <= _AT_END_M)


def _overrun_m(m: Floats, length_m: float) -> float:
    """Return how far distances run past the alignment's ends."""
    return float(max(-m.min(), 0) + max(m.max() - length_m, 0))


def _read_bends(elements: list[Element], m: Floats, grades: Floats, values: Values) -> list[_Bend]:
    """Return the vertical curve at each point. One that overlaps its neighbour, or lacks a grade, is in doubt."""
    around = np.r_[np.nan, grades, np.nan]
    runs_m = np.r_[np.inf, np.diff(m), np.inf]
    bends = []
    for index, element in enumerate(elements):
        grade_in, grade_out = around[index : index + 2]
        bends.append(_read_bend(element, grade_in, grade_out, runs_m[index : index + 2], values))

    before_m = np.array([bend.before_m for bend in bends])
    after_m = np.array([bend.after_m for bend in bends])
    overlaps = after_m[:-1] + before_m[1:] > np.diff(m) + _OVERLAP_M
    is_in_doubt = (np.r_[True, overlaps] | np.r_[overlaps, True]) & (before_m + after_m > 0)
    return [
        _Bend(before_m=bend.before_m, after_m=bend.after_m, is_in_doubt=bend.is_in_doubt or bool(doubt))
        for bend, doubt in zip(bends, is_in_doubt, strict=True)
    ]


def _read_bend(element: Element, grade_in: float, grade_out: float, runs_m: Floats, values: Values) -> _Bend:
    """Return how far one vertical curve reaches. `runs_m` are the lengths of the grades on either side."""
    if element.tag == "PVI":
        return _Bend()
    if element.tag == "UnsymParaCurve":
        before_m = abs(values.required_length(element, "lengthIn"))
        return _Bend(before_m=before_m, after_m=abs(values.required_length(element, "lengthOut")))
    curvature = values.curvature(element, "radius") if element.tag == "CircCurve" else 0
    if not curvature or math.isnan(grade_in + grade_out):
        half_m = abs(values.required_length(element, "length")) / 2
        return _Bend(before_m=half_m, after_m=half_m)

    angle_in = math.atan(grade_in)
    angle_out = math.atan(grade_out)
    by_radius_m = abs(angle_out - angle_in) / curvature
    length_m = abs(values.length(element, "length") or by_radius_m)
    rounding_m = (_HEIGHT_ROUNDING_M / runs_m).sum() / curvature
    is_in_doubt = abs(length_m - by_radius_m) > _AT_END_M + _LENGTH_SHARE * length_m + rounding_m
    half_m = (max(length_m, by_radius_m) if is_in_doubt else length_m) / 2
    return _Bend(before_m=half_m * math.cos(angle_in), after_m=half_m * math.cos(angle_out), is_in_doubt=is_in_doubt)


def _cut_rows(m: Floats, grades: Floats, bends: list[_Bend], length_m: float, budget: Budget) -> Rows:
    """Return a row for each straight grade, and short rows through each curve, in which the gradient changes evenly."""
    permille = 1000 * np.r_[np.nan, grades, np.nan]
    parts = []
    reached_m = m[0]
    for index, bend in enumerate(bends):
        permille_in, permille_out = permille[index : index + 2]
        start_m = max(m[index] - bend.before_m, reached_m)
        end_m = max(min(m[index] + bend.after_m, m[-1]), start_m)
        if start_m > reached_m:
            parts.append(Rows.one(reached_m, start_m, permille_in))
        reached_m = end_m
        if bend.is_in_doubt or end_m == start_m or end_m < 0 or start_m > length_m:
            continue

        # The two halves of an unsymmetrical curve meet at the PVI, in the gradient of the curve's chord.
        middle = (permille_in * bend.before_m + permille_out * bend.after_m) / (bend.before_m + bend.after_m)
        knots_m = m[index] + np.array([-bend.before_m, 0, bend.after_m])
        knots = np.array([permille_in, middle, permille_out])
        order = np.argsort(knots)
        usual = Rules().downhill_permille  # an edge at the usual threshold makes that one exact
        exact_m = np.interp([-usual, usual], knots[order], knots_m[order], left=-np.inf, right=-np.inf)
        edges_m = start_m + fine_edges(end_m - start_m, exact_m - start_m, budget)
        parts.append(Rows(edges_m[:-1], edges_m[1:], np.interp((edges_m[:-1] + edges_m[1:]) / 2, knots_m, knots)))
    return Rows.joined(parts)
