"""Fitting the curves of a large network on another core, while this one places its features.

The fit is a fifth of such a run, and LAPACK holds Python's lock, so it takes a process. The results are the same.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.route.curvature import curvature
from toras_geo.route.line import Line

Curvature = tuple[Floats, Floats]  # as `curvature` returns it

WORTH_A_PROCESS_M = 10_000_000.0  # less track is fitted before another process has started
_BATCH_M = 1_000_000.0


@contextmanager
def fitting_ahead(lines: list[Line]) -> Iterator[Callable[[Line], Curvature]]:
    """Start on the lines in order, and yield a function in the place of `curvature`, which waits for one's result.

    If there is little to do, or no other core, or the process fails, each line is fitted here when it is asked for.
    """
    total_m = np.cumsum([line.length for line in lines])
    if not lines or total_m[-1] < WORTH_A_PROCESS_M or (os.cpu_count() or 1) < 2:
        yield curvature
        return

    # Unlike multiprocessing, loky does not run the user's own script again in the new process.
    from joblib.externals.loky import ProcessPoolExecutor

    pending: dict[Line, tuple[Future[list[Curvature]], int]] = {}

    def fitted(line: Line) -> Curvature:
        try:
            batch, place = pending.pop(line)
            return batch.result()[place]
        except (KeyError, BrokenExecutor):
            return curvature(line)

    executor = None
    try:
        executor = ProcessPoolExecutor(max_workers=1)
        for numbers in np.split(np.arange(len(lines)), np.flatnonzero(np.diff(total_m // _BATCH_M)) + 1):
            future = executor.submit(_fit_all, [lines[number].xy for number in numbers])
            pending |= {lines[number]: (future, place) for place, number in enumerate(numbers)}
    except (OSError, NotImplementedError, BrokenExecutor, AssertionError):  # the last is a daemon's, which may not fork
        pending.clear()
    try:
        yield fitted
    finally:
        if executor is not None:
            executor.shutdown(kill_workers=True)


def _fit_all(vertices: list[Floats]) -> list[Curvature]:
    """Fit the curvature of each line, given its vertices."""
    return [curvature(Line(xy)) for xy in vertices]
