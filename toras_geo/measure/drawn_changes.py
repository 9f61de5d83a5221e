"""Points of change that have a position but no kilometre: each holds along the route up to the next."""

from dataclasses import replace

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints, numbers
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.placing import AGREE_M, SHORTEST_M
from toras_geo.exposure.rows import Rows
from toras_geo.exposure.strays import NEAR_MISS_M
from toras_geo.layer_kinds import LayerKind
from toras_geo.readers.change_points import last_holds_km
from toras_geo.route.survey import Route

_NOWHERE_M = 1_000_000  # a point this far off is a placeholder, such as 0, 0


def up_to_the_next(kind: LayerKind, rows: Rows, points: Placed, route: Route) -> Placed:
    """Stretch each point to the next of its leg and direction: in the order of their rows, or else of kilometres.

    `rows` are the whole layer's. A stretch is in doubt if the row that should end it missed the track.
    """
    points = points.in_order()
    start = points.start.copy()
    end = points.end.copy()
    is_vague = np.zeros(len(start), dtype=bool)
    is_missed, near_misses_m = _find_missed(rows, points, route)
    is_next_missed = np.append(is_missed[1:], False)
    leg_number = route.chainage.leg_at(points.start)
    direction = np.nan_to_num(numbers(points.frame, "direction"))[points.row]
    for number, (leg, leg_start_m, leg_end_m) in enumerate(route.chainage.extents(0, route.line.length)):
        for sign in np.unique(direction[leg_number == number]):
            own = np.flatnonzero((leg_number == number) & (direction == sign))
            m = points.start[own]
            last_m = np.inf if kind.may_run_far else 1000 * last_holds_km(np.diff(m).max(initial=0) / 1000)
            if _hold_ahead(points.row[own], is_rising=leg.rising):
                end[own] = np.r_[m[1:], min(m[-1] + last_m, leg_end_m)]
            else:
                start[own] = np.r_[max(m[0] - last_m, leg_start_m), m[:-1]]
            is_vague[own] = is_next_missed[points.row[own]]
    is_vague |= np.searchsorted(near_misses_m, end) > np.searchsorted(near_misses_m, start)
    return replace(points, start=start, end=end, is_vague=is_vague).take(end - start >= SHORTEST_M).in_order()


def _hold_ahead(row: Ints, *, is_rising: bool) -> bool:
    """Tell whether points, which the train passes in this order of their rows, each hold in the way that it runs."""
    steps = set(np.sign(np.diff(row)))
    return bool(steps.pop() > 0) if len(steps) == 1 else is_rising


def _find_missed(rows: Rows, points: Placed, route: Route) -> tuple[Bools, Floats]:
    """Tell which rows may be the route's but were not placed; and, in order, where those just beside it lie."""
    may_be_on = [rows.may_be_on(leg) | (not leg.posted_line) for leg in route.chainage.legs]
    is_unplaced = np.any(may_be_on, axis=0) & ~np.isin(rows.number, points.row)
    drawn = np.flatnonzero(is_unplaced & (rows.dimension >= 0))
    along_m, offset_m = route.line.project(rows.xy[drawn])
    is_beside = (along_m > 0) & (along_m < route.line.length)
    is_missed = np.array(is_unplaced)
    is_missed[drawn] = (is_beside & (offset_m <= AGREE_M)) | (offset_m > _NOWHERE_M)
    return is_missed, np.sort(along_m[is_beside & (offset_m <= NEAR_MISS_M)])
