"""Points of change that have a position but no kilometre: each holds along the route up to the next."""

from dataclasses import replace

import numpy as np

from toras_geo.arrays import numbers
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.placing import SHORTEST_M
from toras_geo.layer_kinds import LayerKind
from toras_geo.readers.change_points import last_holds_km
from toras_geo.route.survey import Route


def up_to_the_next(kind: LayerKind, points: Placed, route: Route) -> Placed:
    """Stretch each point to the next of its leg and direction: in the order of their rows, or else of kilometres."""
    points = points.in_order()
    start = points.start.copy()
    end = points.end.copy()
    leg_number = route.chainage.leg_at(points.start)
    direction = np.nan_to_num(numbers(points.frame, "direction"))[points.row]
    for number, (leg, leg_start_m, leg_end_m) in enumerate(route.chainage.extents(0, route.line.length)):
        for sign in np.unique(direction[leg_number == number]):
            own = np.flatnonzero((leg_number == number) & (direction == sign))
            m = points.start[own]
            row_steps = np.sign(np.diff(points.row[own]))
            is_in_row_order = len(set(row_steps)) == 1
            last_m = np.inf if kind.may_run_far else 1000 * last_holds_km(np.diff(m).max(initial=0) / 1000)
            if row_steps[0] > 0 if is_in_row_order else leg.rising:
                end[own] = np.r_[m[1:], min(m[-1] + last_m, leg_end_m)]
            else:
                start[own] = np.r_[max(m[0] - last_m, leg_start_m), m[:-1]]
    return replace(points, start=start, end=end).take(end - start >= SHORTEST_M).in_order()
