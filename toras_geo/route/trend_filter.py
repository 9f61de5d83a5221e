"""The step that the fits of curvature and of gradient share: one round of reweighted least squares."""

import numpy as np
from scipy.linalg import solveh_banded

from toras_geo.arrays import Floats


def solve_shift(differences: Floats, *, stencil: Floats, weight: Floats, trust: Floats) -> Floats:
    """Return how far to move each point of a series, so that its differences shrink at the least cost.

    `differences` are the series' own, taken with `stencil`. With D for that operator, the shift minimises
    sum(trust * shift**2) + sum(weight * (differences + D shift)**2). The system is banded, so the time is linear.
    """
    width = len(stencil)
    count = len(trust)
    bands = np.zeros((width, count), order="F")  # as LAPACK takes it
    bands[0] = trust
    for lag in range(width):
        bands[lag, : count - lag] += np.convolve(weight, stencil[: width - lag] * stencil[lag:])
    pull = -np.convolve(weight * differences, stencil)
    return np.asarray(solveh_banded(bands, pull, overwrite_ab=True, overwrite_b=True, lower=True, check_finite=False))
