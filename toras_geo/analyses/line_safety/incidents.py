"""The chance of an incident at an item, and how bad it is, given the speed."""

import numpy as np

from toras_geo.analyses.line_safety.layout import HAZARDS, Item, Layout
from toras_geo.arrays import Floats

NO_INCIDENT, MINOR, MEDIUM, SEVERE = range(4)  # the last axis of every result here


def split_by_severity(chance: Floats | float, speed_kmh: Floats, layout: Layout) -> Floats:
    """Split an incident's chance into none, minor, medium and severe, by the speed.

    Only "none" is found by subtraction, so small figures stay exact.
    """
    speeds = layout.parameters.severity
    power = speed_kmh**4
    medium = speeds.medium_kmh**4
    severe = speeds.severe_kmh**4
    minor_share = medium / (power + medium)
    medium_share = power * (severe - medium) / (power + medium) / (power + severe)
    severe_share = power / (power + severe)
    none = np.ones(power.shape) - chance
    return np.stack([none, chance * minor_share, chance * medium_share, chance * severe_share], axis=-1)


def incident_at_item(layout: Layout, item: Item, speed_kmh: Floats) -> Floats:
    """Return the chance of each severity for trains that reach an item at these speeds, with the signals clear."""
    overspeed = layout.parameters.overspeed
    if item.kind == "buffer_stop":
        return split_by_severity(np.where(speed_kmh > overspeed.buffer_kmh, 1.0, 0.0), speed_kmh, layout)
    ratio = speed_kmh / layout.own_limit(item)  # NaN where the item has no limit
    excess = (ratio - overspeed.harmless_ratio) / (overspeed.certain_ratio - overspeed.harmless_ratio)
    from_speed = np.nan_to_num(np.clip(excess, 0, 1) ** 3)
    by_itself = getattr(layout.parameters.failures_at, item.kind) if item.kind in HAZARDS else 0.0
    return split_by_severity(from_speed + by_itself * (1 - from_speed), speed_kmh, layout)


def incident_at_stop_signal(layout: Layout, signal: Item, speed_kmh: Floats) -> Floats:
    """Return the chance of each severity for trains that reach a signal at these speeds when it is at stop.

    It includes the chance that the signal is at stop at all.
    """
    signals = layout.parameters.signals
    braking_in_overlap = layout.work(signal.m, signal.m + signals.overlap_m, -layout.parameters.train.braking_ms2)
    beyond_overlap_kmh = np.sqrt(np.maximum(speed_kmh**2 + braking_in_overlap, 0))
    overruns = (beyond_overlap_kmh > 0) & (speed_kmh > 0)
    chance = np.where(overruns, signals.at_stop * signals.conflict, 0.0)
    return split_by_severity(chance, beyond_overlap_kmh, layout)
