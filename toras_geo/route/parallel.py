"""Telling which parts of a path run beside track that is already counted."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from toras_geo.arrays import Bools, Floats, Ints, runs
from toras_geo.route.line import Line
from toras_geo.route.track_path import TrackPath

PARALLEL_M = 30.0  # tracks of one line this near each other count once
_PARALLEL_COSINE = np.cos(np.radians(25))
_STEP_M = 10.0  # between the samples of a path
_SHORTEST_APART_M = 100.0  # a track that strays from its neighbour for less than this is still parallel
_LONGEST_PARTING_M = 1000.0  # a branch, or a line that crosses, is clear of its neighbour within this
_PARTING_SIDEWAYS_M = 20.0
_SHORTEST_RETURN_M = 300.0  # a path that runs beside itself for less than this is the neck of a loop
_COARSE_STEP_M = 150.0


class Parallel(NamedTuple):
    """Samples of the track that runs beside a course."""

    xy: Floats
    offset_m: Floats
    step_m: float  # the length of track that each stands for
    is_unnamed: bool = False  # it names no line, and the course does


@dataclass(frozen=True)
class _Samples:
    """Evenly spaced places on a line, each in the middle of the stretch that it stands for."""

    m: Floats
    xy: Floats
    tangent: Floats
    step_m: float

    @classmethod
    def along(cls, line: Line, step_m: float = _STEP_M) -> "_Samples":
        count = int(np.ceil(line.length / step_m - 1e-6)) or 1
        m = (np.arange(count) + 0.5) * line.length / count
        return cls(m, line.xy_at(m), line.tangent_at(m), line.length / count)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.xy, balanced_tree=False, compact_nodes=False)


@dataclass(frozen=True, eq=False)
class Course:
    """A path along a line, with the parallel track that it stands for."""

    path: TrackPath
    parallel: list[Parallel] = field(default_factory=list)

    @cached_property
    def _samples(self) -> _Samples:
        return _Samples.along(self.path.line)

    def offsets_beside(self, samples: _Samples) -> Floats:
        """Return how far to the left of this course each sample runs along it; NaN for one that does not."""
        own = self._samples
        _, found = own.tree.query(samples.xy, distance_upper_bound=np.hypot(PARALLEL_M, _STEP_M))
        nearest = np.minimum(found, len(own.m) - 1)
        apart = samples.xy - own.xy[nearest]
        tangent = own.tangent[nearest]
        ahead_m = own.m[nearest] + (apart * tangent).sum(axis=1)
        left_m = tangent[:, 0] * apart[:, 1] - tangent[:, 1] * apart[:, 0]
        is_alongside = ((ahead_m >= 0) & (ahead_m <= self.path.length)) | self.path.line.is_ring
        is_parallel = abs((samples.tangent * tangent).sum(axis=1)) >= _PARALLEL_COSINE
        is_beside = (found < len(own.m)) & is_alongside & is_parallel & (abs(left_m) <= PARALLEL_M)
        return np.where(is_beside, left_m, np.nan)


class Courses:
    """The courses taken so far. `added` are those that did not come with it."""

    def __init__(self, others: list[Course]) -> None:
        self.added: list[Course] = []
        self._all = list(others)
        self._boxes = np.array([_box(course.path) for course in others]).reshape(-1, 4)

    def add(self, path: TrackPath) -> None:
        """Take the parts of the path that run beside no course, and count the rest with the course that they do."""
        box = _box(path)
        is_near = (self._boxes[:, :2] <= box[2:] + PARALLEL_M) & (self._boxes[:, 2:] >= box[:2] - PARALLEL_M)
        near = [self._all[number] for number in np.flatnonzero(is_near.all(axis=1))]
        may_return = _may_run_beside_itself(path.line)
        if not near and not may_return:
            self._take(path)
            return

        samples = _Samples.along(path.line)
        neighbour, offset_m = _find_neighbours(samples, near)
        is_own = _choose_own(offset_m, samples.step_m)
        is_return = _find_return(samples) & is_own if may_return else np.zeros_like(is_own)
        is_return &= (is_own & ~is_return).any()  # it can only return beside a part that is taken
        first, stop = runs(is_own & ~is_return)
        is_taken = (is_own & ~is_return)[first]
        taken = [
            self._take(path.part(a * samples.step_m, b * samples.step_m))
            for a, b in zip(first[is_taken], stop[is_taken], strict=True)
        ]
        if is_return.any():
            returning_neighbour, returning_offset_m = _find_neighbours(samples, taken)
            neighbour = np.where(is_return, len(near) + returning_neighbour, neighbour)
            offset_m = np.where(is_return, returning_offset_m, offset_m)
        is_parallel = ~is_own | is_return
        for number in np.unique(neighbour[is_parallel]):
            beside = is_parallel & (neighbour == number)
            beside_m = np.nan_to_num(abs(offset_m[beside]), nan=PARALLEL_M)
            (near + taken)[number].parallel.append(Parallel(samples.xy[beside], beside_m, samples.step_m))

    def _take(self, path: TrackPath) -> Course:
        """Add a path as a course."""
        course = Course(path)
        self.added.append(course)
        self._all.append(course)
        self._boxes = np.vstack([self._boxes, _box(path)])
        return course


def _box(path: TrackPath) -> Floats:
    """Return a path's west, south, east and north."""
    return np.concatenate([path.xy.min(axis=0), path.xy.max(axis=0)])


def _find_neighbours(samples: _Samples, courses: list[Course]) -> tuple[Ints, Floats]:
    """Return the nearest course that each sample runs beside, and its offset from that; NaN if it is beside none.

    Such a sample is given the course of the last one that has any, or else of the first.
    """
    neighbour = np.zeros(len(samples.m), dtype=np.int64)
    offset_m = np.full(len(samples.m), np.nan)
    for number, course in enumerate(courses):
        beside_m = course.offsets_beside(samples)
        is_nearer = abs(beside_m) < np.nan_to_num(abs(offset_m), nan=np.inf)
        neighbour[is_nearer] = number
        offset_m[is_nearer] = beside_m[is_nearer]
    beside = np.flatnonzero(np.isfinite(offset_m))
    if len(beside):
        last_beside = np.maximum(np.searchsorted(beside, np.arange(len(neighbour)), "right") - 1, 0)
        neighbour = neighbour[beside[last_beside]]
    return neighbour, offset_m


def _choose_own(offset_m: Floats, step_m: float) -> Bools:
    """Tell which samples are a course of their own: those clear of any other, and those on their way to being so."""
    is_clear = np.isnan(offset_m)
    if is_clear.all():
        return is_clear
    first, stop = runs(is_clear)
    is_long = (stop - first) * step_m >= _SHORTEST_APART_M
    is_own = np.repeat(is_clear[first] & is_long, stop - first)
    if not is_own.any():
        return is_own

    first, stop = runs(is_own)
    with np.errstate(invalid="ignore"):
        sideways_m = np.fmax.reduceat(offset_m, first) - np.fmin.reduceat(offset_m, first)
    length_m = (stop - first) * step_m
    is_parting = (sideways_m >= _PARTING_SIDEWAYS_M) & (length_m <= _LONGEST_PARTING_M)
    is_touching = (length_m < _SHORTEST_APART_M) & (sideways_m > 1)
    return np.repeat(is_own[first] | is_parting | is_touching, stop - first)


def _may_run_beside_itself(line: Line) -> bool:
    """Tell quickly whether two parts of a line that are far apart along it come near each other."""
    heading = np.unwrap(np.arctan2(line.tangent[:, 1], line.tangent[:, 0]))
    if np.ptp(heading) < 0.8 * np.pi or line.length < 2 * _SHORTEST_RETURN_M:
        return False
    samples = _Samples.along(line, _COARSE_STEP_M)
    one, other = samples.tree.query_pairs(np.hypot(PARALLEL_M, samples.step_m / 2) + 1, output_type="ndarray").T
    return bool(((samples.tangent[one] * samples.tangent[other]).sum(axis=1) < -0.5).any())


def _find_return(samples: _Samples) -> Bools:
    """Tell which samples run back beside earlier ones for long, as double track does that is drawn out and back."""
    one, other = samples.tree.query_pairs(PARALLEL_M, output_type="ndarray").T
    is_opposite = (samples.tangent[one] * samples.tangent[other]).sum(axis=1) <= -_PARALLEL_COSINE
    is_return = np.zeros(len(samples.m), dtype=bool)
    is_return[other[is_opposite]] = True
    first, stop = runs(is_return)
    is_short = (stop - first) * samples.step_m < _SHORTEST_APART_M
    is_return = np.repeat(is_return[first] | (is_short & (first > 0)), stop - first)  # over a brief parting
    first, stop = runs(is_return)
    is_long = (stop - first) * samples.step_m >= _SHORTEST_RETURN_M
    return np.repeat(is_return[first] & is_long, stop - first)
