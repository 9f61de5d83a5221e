"""A train's motions, and how they change between one step and the next.

A motion is a row of five numbers: the permanent and the temporary speed that the driver is working to, the actual
speed, whether ATP is at work, and the mistake that took the train off its plan. Speeds are in km/h.
"""

import bisect
import math

import numpy as np

from toras_geo.analyses.line_safety.layout import Layout
from toras_geo.arrays import Floats

COLUMN_COUNT = 5
PERMANENT, TEMPORARY, SPEED, ATP, MISTAKE = range(COLUMN_COUNT)
NO_ATP, ATP_WORKS, ATP_FAILED = range(3)
DECISIONS = ("heeded", "missed", "misread", "misread")  # the last two: too slow, too fast
NO_MISTAKE = -1  # any other value is one of `mistake_codes`
PLAN = 0  # the row of a driver who heeds everything, with ATP working


def mistake_codes(item: int) -> Floats:
    """Return the value of the `MISTAKE` column for each of the `DECISIONS` at an item."""
    return len(DECISIONS) * item + np.arange(len(DECISIONS), dtype=float)


def decode_mistake(code: float) -> tuple[int, str]:
    """Return the index of the item at which a mistake was made, and what the driver did."""
    item, decision = divmod(int(code), len(DECISIONS))
    return item, DECISIONS[decision]


def starting_motions(layout: Layout) -> Floats:
    """Return the one motion with which a train enters the line."""
    return np.array([[layout.line_speed, math.inf, layout.line_speed, NO_ATP, NO_MISTAKE]])


class Dynamics:
    """How trains run on a layout, under the driver and under ATP.

    ATP holds a train to the limits in force and to the braking curve of each ahead, whatever the signs say.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._item_m = [item.m for item in layout.items]
        self._in_force_kmh = _limits_in_force(layout)
        self._ceiling_squared = _braking_ceilings(layout)

    def move(self, motions: Floats, start_m: float, end_m: float, stop_m: float | None) -> Floats:
        """Return the motions at `end_m`: nearer the speed chosen, as far as braking and traction allow.

        This is the paper's equation 1. `stop_m` is where a signal is at stop, if one is.
        """
        if end_m == start_m:
            return motions
        layout = self._layout
        train = layout.parameters.train
        chosen_squared = motions[:, [PERMANENT, TEMPORARY]].min(axis=1) ** 2
        protected_squared = np.minimum(chosen_squared, self._allowed_squared(end_m, stop_m))
        wanted_squared = np.where(motions[:, ATP] == ATP_WORKS, protected_squared, chosen_squared)

        speed_squared = motions[:, SPEED] ** 2
        fastest_squared = speed_squared + max(layout.work(start_m, end_m, train.acceleration_ms2), 0)
        slowest_squared = speed_squared + layout.work(start_m, end_m, -train.braking_ms2)
        reached_squared = np.maximum(np.minimum(wanted_squared, fastest_squared), slowest_squared)

        moved = motions.copy()
        # Rounded, so that motions which differ only by rounding error become one.
        moved[:, SPEED] = np.sqrt(np.maximum(reached_squared, 0)).round(6)
        return moved

    def _allowed_squared(self, m: float, stop_m: float | None) -> float:
        """Return the square of the highest speed that ATP allows at a place."""
        layout = self._layout
        braking_ms2 = layout.parameters.train.braking_ms2
        ahead = bisect.bisect_left(self._item_m, m)
        ahead_m = self._item_m[min(ahead, len(self._item_m) - 1)]
        on_braking_curve = self._ceiling_squared[ahead] - layout.work(m, ahead_m, -braking_ms2)
        allowed = min(self._in_force_kmh[ahead] ** 2, on_braking_curve)
        if stop_m is None:
            return allowed
        return min(allowed, -layout.work(m, stop_m, -braking_ms2))


def _limits_in_force(layout: Layout) -> list[float]:
    """Return the limit in force on the way up to each item, and after the last."""
    in_force_kmh = [layout.line_speed]
    limits_kmh = [layout.line_speed, math.inf]
    for item, told in zip(layout.items, layout.told, strict=True):
        series = TEMPORARY if item.is_temporary else PERMANENT
        if item.sign == "limit":
            limits_kmh[series] = item.speed_kmh
        elif item.sign == "end_of_limit":
            limits_kmh[series] = max(told[series], limits_kmh[series])
        in_force_kmh.append(min(limits_kmh))
    return in_force_kmh


def _braking_ceilings(layout: Layout) -> list[float]:
    """Return the square of the highest speed at each item from which its own limit and all later ones can be met.

    One more, infinite, stands for the line after the last item.
    """
    items = layout.items
    braking_ms2 = layout.parameters.train.braking_ms2
    ceilings = [math.inf] * (len(items) + 1)
    for index in reversed(range(len(items))):
        following = items[min(index + 1, len(items) - 1)]
        for_later_items = ceilings[index + 1] - layout.work(items[index].m, following.m, -braking_ms2)
        for_this_item = layout.own_limit(items[index]) ** 2  # NaN where there is none, which fmin passes over
        ceilings[index] = max(float(np.fmin(for_this_item, for_later_items)), 0)
    return ceilings
