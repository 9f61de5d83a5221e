"""What happens along a layout, in order: where the driver decides, and where something can go wrong."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from toras_geo.analyses.line_safety.layout import KMH_PER_MS, LONGEST_BRAKING_M, SIGNALS, SPEED_SIGNS, Item, Layout

KNOWN_MARGIN = 1.25  # on the braking distance, where a driver brakes from knowing the route


@dataclass(frozen=True)
class Step:
    """One thing that happens on the journey.

    At `see` the driver may take up a lower speed, and at `release` a higher one is his. ATP begins at `protect` and
    ends at `unprotect`. `reach` is the item itself.
    """

    m: float
    action: Literal["see", "release", "protect", "unprotect", "reach"]
    item: int  # its index in the layout
    speed_kmh: float = math.nan
    is_temporary: bool = False


def main_steps(layout: Layout) -> list[Step]:
    """Return the steps of the journey with every signal clear."""
    steps = []
    told_before = np.array([layout.line_speed, math.inf])
    released_at_m = [-math.inf, -math.inf]
    for index, (item, told) in enumerate(zip(layout.items, layout.told, strict=True)):
        series = 1 if item.is_temporary else 0  # the column of `told`
        if item.sign in SPEED_SIGNS:
            # Seen before the last release, the sign would be undone by it.
            seen_m = max(_seen_at_m(layout, index), released_at_m[series])
            steps.append(Step(seen_m, "see", index, speed_kmh=item.speed_kmh, is_temporary=item.is_temporary))
        elif item.kind == "buffer_stop":
            steps.append(_see_stop(_known_from_m(layout, index), index))
            steps.append(_see_stop(_seen_at_m(layout, index), index))
        elif item.kind == "atp_start":
            steps.append(Step(item.m, "protect", index))
        elif item.kind == "atp_end":
            steps.append(Step(item.m, "unprotect", index))
        steps.append(Step(item.m, "reach", index))
        if told[series] > told_before[series]:
            steps.append(Step(item.m, "release", index, speed_kmh=told[series], is_temporary=item.is_temporary))
            released_at_m[series] = item.m
        told_before = told
    return in_travel_order(steps)


def stop_steps(layout: Layout, index: int) -> list[Step]:
    """Return the approach to one signal at stop: its warning, its own sighting, and reaching it."""
    warning = _find_warning_signal(layout, index)
    if warning is None:
        warned = _see_stop(_known_from_m(layout, index), index)
    else:
        warned = _see_stop(_seen_at_m(layout, warning), warning)
    sighted = _see_stop(_seen_at_m(layout, index), index)
    reached = Step(layout.items[index].m, "reach", index)
    return in_travel_order([warned, sighted, reached])


def in_travel_order(steps: list[Step]) -> list[Step]:
    """Sort steps by their place. Those at one place keep their order."""
    return sorted(steps, key=lambda step: step.m)


def _see_stop(m: float, index: int) -> Step:
    """Return the step at which the driver learns that he must stop. A stop counts as a temporary limit of 0."""
    return Step(m, "see", index, speed_kmh=0, is_temporary=True)


def _find_warning_signal(layout: Layout, index: int) -> int | None:
    """Return the index of the signal that warns of a stop at this one; None if it stands before the layout begins."""
    stop_m = layout.items[index].m
    signals_left = layout.parameters.signals.warning_signals
    for earlier in reversed(range(index)):
        signal = layout.items[earlier]
        if signal.kind not in SIGNALS:
            continue
        signals_left -= 1
        approach = range(max(earlier - 1, 0), index + 1)
        fastest_kmh = max(_speed_before(layout, between) for between in approach)
        is_far_enough = stop_m - signal.m >= layout.braking_m(fastest_kmh, 0, stop_m)
        if is_far_enough or signals_left == 0 or signal.kind == "distant_signal":
            return earlier
    return None


def _speed_before(layout: Layout, index: int) -> float:
    """Return the speed that the signs have told a driver who comes up to an item."""
    if index == 0:
        return layout.line_speed
    return float(layout.told[index - 1].min())


def _sighting_m(layout: Layout, item: Item) -> float:
    """Return the item's own sighting distance, or else the usual one for its kind."""
    if not math.isnan(item.sighting_m):
        return item.sighting_m
    usual = layout.parameters.sighting_m
    if item.kind in SIGNALS:
        return usual.signal
    if item.kind == "buffer_stop":
        return usual.buffer_stop
    return usual.temporary if item.is_temporary else usual.permanent


def _seen_at_m(layout: Layout, index: int) -> float:
    """Return where the brakes can first bite for an item: its sighting distance, less the reaction, and not past it."""
    item = layout.items[index]
    reaction_m = _speed_before(layout, index) / KMH_PER_MS * layout.parameters.train.reaction_s
    return item.m - max(_sighting_m(layout, item) - reaction_m, 0)


def _known_from_m(layout: Layout, index: int) -> float:
    """Return where a driver who knows the route starts to brake for a stop that nothing announces."""
    stop_m = layout.items[index].m
    speed_kmh = _speed_before(layout, index)
    for earlier in reversed(range(index)):  # he may still be slowing from an earlier limit
        stopping_m = layout.braking_m(speed_kmh, 0, stop_m)
        slowing_m = layout.braking_m(layout.line_speed, speed_kmh, stop_m)
        if stop_m - layout.items[earlier].m > stopping_m + slowing_m:
            break
        speed_kmh = max(speed_kmh, _speed_before(layout, earlier))
    return stop_m - KNOWN_MARGIN * min(layout.braking_m(speed_kmh, 0, stop_m), LONGEST_BRAKING_M)
