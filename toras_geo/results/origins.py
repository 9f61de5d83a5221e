"""Where a factor's priors came from, over many routes."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.findings import Origin, Status
from toras_geo.measure.measured import Measured

_LEAST_SURE_FIRST: tuple[Status, ...] = ("assumed", "estimated", "given")
_MOST_SOURCES = 3
_LEAST_SHARE = 1e-6


def joint_origin(factor: str, measured: Sequence[Measured], known_m: Floats, unknown_m: Floats) -> Origin:
    """Return one origin for a factor that has those metres of known and of unknown blocks on each route.

    Its status is the least sure of those routes on which it is known, and its sources are theirs, the longest first.
    """
    is_known_anywhere = bool(known_m.any())
    metres_by_source: dict[str, float] = defaultdict(float)
    statuses = set()
    for own, metres in zip(measured, known_m if is_known_anywhere else unknown_m, strict=True):
        if metres:
            metres_by_source[own.source] += metres
            statuses.add(own.status)

    sources = sorted(metres_by_source, key=lambda source: -metres_by_source[source])
    if len(sources) > _MOST_SOURCES:
        sources[_MOST_SOURCES:] = [f"and {len(sources) - _MOST_SOURCES:,} more"]
    status: Status = "unknown"
    if is_known_anywhere:
        status = next((each for each in _LEAST_SURE_FIRST if each in statuses), "unknown")
    return Origin(factor=factor, status=status, source="; ".join(sources), coverage=_coverage(known_m, unknown_m))


def _coverage(known_m: Floats, unknown_m: Floats) -> float:
    """Return the share that is known. Rounding never makes it all or nothing."""
    share = float(known_m.sum() / (known_m.sum() + unknown_m.sum()))
    if known_m.any() and unknown_m.any():
        return float(np.clip(round(share, 6), _LEAST_SHARE, 1 - _LEAST_SHARE))
    return share
