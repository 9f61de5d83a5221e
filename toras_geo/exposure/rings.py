"""Which way round a ring a train goes from one place to the next."""

import numpy as np

from toras_geo.arrays import Bools, Floats

_FIT_M = 300.0  # between a hop's length along its shape and along the ring
_FASTEST_M_S = 120 / 3.6  # from stop to stop on a ring


def longer_ways(shorter_m: Floats, ring_m: float) -> Floats:
    """Return each hop's signed length the other way round."""
    return np.asarray(shorter_m - np.sign(shorter_m) * ring_m)


def is_drawn_longer(shorter_m: Floats, drawn_m: Floats, ring_m: float) -> Bools:
    """Tell which hops are as long on the trip's shape as the longer way round."""
    misfit_m = abs(drawn_m - abs(longer_ways(shorter_m, ring_m)))
    return np.asarray(misfit_m < np.minimum(abs(drawn_m - abs(shorter_m)), _FIT_M))


def has_time_for_longer(shorter_m: Floats, seconds: Floats, ring_m: float) -> Bools:
    """Tell which hops last long enough for a train to go the longer way round."""
    return np.asarray(abs(longer_ways(shorter_m, ring_m)) <= seconds * _FASTEST_M_S)


def would_zigzag(shorter_m: Floats) -> Bools:
    """Tell which hops, the shorter way, would run back past the last stop and the next one, and then turn again."""
    before_m = np.r_[0, shorter_m[:-1]]
    after_m = np.r_[shorter_m[1:], 0]
    turns_twice = (before_m * shorter_m < 0) & (after_m * shorter_m < 0)
    return np.asarray(turns_twice & (abs(shorter_m) > np.maximum(abs(before_m), abs(after_m)) + _FIT_M))
