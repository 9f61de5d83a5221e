"""Anchors: places with both a position and a kilometre, and finding the strays among them."""

from dataclasses import dataclass, replace

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints, Objects

STRETCH_SHARE = 0.05  # kilometres and measured length may differ by this share before it counts as a jump
_GROSS_SHARE = 0.25  # a lone anchor that is out by more than this share is a slip, and not a jump
_MOST_STRAYS_IN_A_ROW = 3
_AT_ANCHOR_M = 1  # an end of the route this near an anchor is at it


@dataclass(frozen=True, kw_only=True)
class Anchors:
    """One layer's anchors along a path. `slack_m` is how far off the position of one may be."""

    layer: str
    m: Floats
    km: Floats
    name: Objects
    slack_m: float
    overlengths: tuple[float, ...] = ()  # the kilometres that are written as one

    def __len__(self) -> int:
        return len(self.m)

    def take(self, which: Ints | Bools | slice) -> "Anchors":
        """Return the anchors that an index, a mask or a slice picks."""
        return replace(self, m=self.m[which], km=self.km[which], name=self.name[which])

    def in_order(self) -> "Anchors":
        """Return the anchors by their distance. Those at one place stay in the order that they have."""
        return self.take(np.argsort(self.m, kind="stable"))

    def with_those_of(self, other: "Anchors") -> "Anchors":
        """Return these anchors and another layer's, in order."""
        both = replace(self, m=np.r_[self.m, other.m], km=np.r_[self.km, other.km], name=np.r_[self.name, other.name])
        return both.in_order()

    def extent_around(self, low_m: float, high_m: float) -> tuple[float, float]:
        """Return where the next anchor is on each side of a stretch. A fault further off is not that stretch's."""
        first_m = self.m[self.m <= low_m + _AT_ANCHOR_M].max(initial=-np.inf)
        last_m = self.m[self.m >= high_m - _AT_ANCHOR_M].min(initial=np.inf)
        return first_m, last_m

    def describe_step(self, one: int, other: int) -> str:
        """Return the way from one anchor to another, in words for a message."""
        return f"from {self.name[one]} (km {self.km[one]:.3f}) to {self.name[other]} (km {self.km[other]:.3f})"

    def agree(self, one: Ints, other: Ints, sign: int, share: float = STRETCH_SHARE) -> Bools:
        """Tell for each pair whether their kilometres, rising or falling by `sign`, fit the track between them."""
        measured_m = self.m[other] - self.m[one]
        posted_m = sign * 1000 * (self.km[other] - self.km[one])
        return np.asarray(abs(posted_m - measured_m) <= self.slack_m + share * abs(measured_m))

    def steps_agree(self, sign: int, share: float = STRETCH_SHARE) -> Bools:
        """Tell the same for each anchor and the next."""
        step = np.arange(len(self) - 1)
        return self.agree(step, step + 1, sign, share)


def order_equations(anchors: Anchors) -> Anchors:
    """Where one place has two kilometres, put first the one that fits the anchor before. The anchors are in order."""
    is_equation = (np.diff(anchors.m) <= anchors.slack_m) & (1000 * abs(np.diff(anchors.km)) > anchors.slack_m)
    order = np.arange(len(anchors))
    for step in np.flatnonzero(is_equation).tolist():
        swapped = order.copy()
        swapped[[step, step + 1]] = order[[step + 1, step]]
        if _total_misfit_m(anchors.m, anchors.km[swapped]) < _total_misfit_m(anchors.m, anchors.km[order]):
            order = swapped
    return replace(anchors, km=anchors.km[order], name=anchors.name[order])


def _total_misfit_m(m: Floats, km: Floats) -> float:
    """Return by how much, in all, the steps in the kilometres differ from those along the track."""
    return float(abs(1000 * abs(np.diff(km)) - np.diff(m)).sum())


def find_stray_anchors(anchors: Anchors, sign: int) -> Bools:
    """Tell which anchors have a kilometre that their neighbours contradict. The anchors are in order."""
    kept = np.arange(len(anchors))
    while len(strays := _find_least_supported_detour(anchors.take(kept), sign)):
        kept = np.delete(kept, strays)
    kept = kept[~_is_lone_and_far_out(anchors.take(kept), sign)]
    return ~np.isin(np.arange(len(anchors)), kept)


def _find_runs(anchors: Anchors, sign: int) -> tuple[Ints, Ints]:
    """Return the first anchor of each run that agrees within itself, and the one after its last.

    Two or more steps in a row that fit the other direction agree too: the line has turned about there.
    """
    is_mirrored = np.r_[False, anchors.steps_agree(-sign) & ~anchors.steps_agree(sign), False]
    has_turned = is_mirrored[1:-1] & (is_mirrored[:-2] | is_mirrored[2:])
    cuts = np.flatnonzero(~anchors.steps_agree(sign) & ~has_turned) + 1
    return np.r_[0, cuts], np.r_[cuts, len(anchors)]


def _find_least_supported_detour(anchors: Anchors, sign: int) -> Ints:
    """Return a few anchors in a row that fit neither neighbour, while those two fit each other; or none."""
    first, stop = _find_runs(anchors, sign)
    size = stop - first
    before, after = _pairs_near_each_other(len(first))
    count = first[after] - stop[before]
    support = size[before] + size[after]
    is_detour = anchors.agree(stop[before] - 1, first[after], sign) & (count <= _MOST_STRAYS_IN_A_ROW)
    is_detour &= count < support
    if not is_detour.any():
        return np.empty(0, dtype=np.int64)
    best = np.flatnonzero(is_detour)[np.lexsort((-support[is_detour], count[is_detour]))[0]]
    return np.arange(stop[before[best]], first[after[best]])


def _pairs_near_each_other(count: int) -> tuple[Ints, Ints]:
    """Return each pair of runs that has from one to a few others between."""
    before = np.repeat(np.arange(count), _MOST_STRAYS_IN_A_ROW)
    after = before + 2 + np.tile(np.arange(_MOST_STRAYS_IN_A_ROW), count)
    return before[after < count], after[after < count]


def _is_lone_and_far_out(anchors: Anchors, sign: int) -> Bools:
    """Tell which anchors agree with no other place's, and are far out on each side, where most do agree."""
    first, stop = _find_runs(anchors, sign)
    is_lone = anchors.m[stop - 1] - anchors.m[first] <= anchors.slack_m
    is_lone &= stop - first <= 2  # a place may be marked once for each track
    is_far_out = np.r_[True, ~anchors.steps_agree(sign, _GROSS_SHARE), True]
    is_stray = np.repeat(is_lone & is_far_out[first] & is_far_out[stop], stop - first)
    agreeing_count = (stop - first)[~is_lone].sum()
    return np.asarray(is_stray & (agreeing_count > is_stray.sum()))
