"""Spans of short headway, from the times at which trains pass some points along the route."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Floats, Ints
from toras_geo.exposure.journeys import Journey
from toras_geo.exposure.spans import Spans

_LONGEST_STRETCH_M = 500.0
_INSIDE_M = 9 * 1e-3  # past any stop that rounding to the centimetre has moved a cut away from
_LOOK_BACK_S = 3600  # with twice the limit: a train that has gone by so long before is not looked at
_LONGEST_HEADWAY_S = 1e6  # stands for the endless headway of the first train


@dataclass(frozen=True)
class Probes:
    """The points at which trains are timed: just inside both ends of each stretch between two `cuts`.

    In a stretch every train keeps one speed, so the headway between the same two trains changes evenly along it.
    """

    cuts: Floats
    m: Floats  # two for each stretch
    block: Ints  # for each probe

    @classmethod
    def along(cls, edges: Floats, journeys: list[Journey]) -> "Probes":
        """Cut the route at the blocks' edges, at every stop, and at regular distances."""
        length = edges[-1]
        regular_m = np.arange(0, length, _LONGEST_STRETCH_M)
        stops_m = [journey.m for journey in journeys]
        cuts = np.concatenate([regular_m, edges, *stops_m]).clip(0, length)
        cuts = np.unique(cuts.round(2).clip(0, length))
        near_m = cuts[:-1] + _INSIDE_M
        far_m = cuts[1:] - _INSIDE_M
        block = np.searchsorted(edges, near_m) - 1
        return cls(cuts=cuts, m=np.column_stack([near_m, far_m]).ravel(), block=np.repeat(block, 2))

    def times_of(self, m: Floats, seconds: Floats) -> Floats:
        """Return when a train with those distances and times passes each probe; NaN where it does not run."""
        return np.asarray(np.interp(self.m, m, seconds, left=np.nan, right=np.nan))


class Carried(NamedTuple):
    """Some probes at which the train of one row is a portion of the train of another."""

    row: int
    lead: int
    probes: slice


def close_behind(
    probes: Probes,
    own: Floats,
    others: Floats,
    carried: Sequence[Carried] = (),
    *,
    trains: Ints | None = None,
    unseen: Sequence[tuple[Floats, Floats]] = (),
    limit_s: float,
    length: float,
) -> Spans:
    """Return 1 where the last train to have passed, of either set, did so under the limit ago.

    `own` and `others` are (trains, probes), in seconds. The spans are for the `own` trains, laid end to end.
    `carried` counts the rows of both in turn, and lists a lead that is itself carried before its portions.
    `trains` has a number for each of those rows: rows with the same are one train, which is never behind itself.
    `unseen` has the first and last times, at each probe, between which trains may pass that are in neither set.
    """
    first = np.nanmin(own, initial=np.inf)
    last = np.nanmax(own, initial=-np.inf)
    is_about = ((others > first - 2 * limit_s - _LOOK_BACK_S) & (others <= last + _LOOK_BACK_S)).any(axis=1)
    is_kept = np.r_[np.ones(len(own), dtype=bool), is_about]
    row_of = np.cumsum(is_kept) - 1
    carried = [
        Carried(row_of[row], row_of[lead], where) for row, lead, where in carried if is_kept[row] and is_kept[lead]
    ]

    # A portion is no train of its own, and has the headway of the train that it is part of.
    times = np.vstack([own, others[is_about]])
    for each in carried:
        times[each.row, each.probes] = np.nan
    headway_s = _headways_s(times, row_of[is_kept] if trains is None else trains[is_kept])
    for each in carried:
        headway_s[each.row, each.probes] = headway_s[each.lead, each.probes]
    headway_s = headway_s[: len(own)]
    spare_s = _hold_in_block((headway_s - limit_s).round(3), probes.block)
    for first_s, last_s in unseen:
        may_be_behind = np.where(np.isnan(own), np.nan, (own >= first_s) & (own < last_s + limit_s))
        spare_s[(_hold_in_block(may_be_behind, probes.block) == 1) & (spare_s >= 0)] = np.nan
    edges = _edges_at_limit(spare_s, probes.cuts, length)
    is_short = np.where(np.isnan(spare_s), np.nan, spare_s < 0)
    return Spans(edges, is_short.ravel()).merged()


def _headways_s(times: Floats, trains: Ints) -> Floats:
    """Return how long after the last other train each row passes each probe. Like `times`, it is (rows, probes)."""
    by_probe = times.T
    order = np.argsort(by_probe, axis=1)
    in_order = np.take_along_axis(by_probe, order, axis=1)
    gaps = np.diff(in_order, axis=1, prepend=-np.inf).clip(0, _LONGEST_HEADWAY_S)
    is_level_with_next = gaps[:, 1:] == 0
    if len(np.unique(trains)) < len(trains):
        is_other = np.diff(trains[order], axis=1) != 0
        is_level_with_next &= is_other
        other_s = np.maximum.accumulate(np.where(is_other, in_order[:, :-1], -np.inf), axis=1)
        gaps[:, 1:] = (in_order[:, 1:] - other_s).clip(0, _LONGEST_HEADWAY_S)
    gaps[:, :-1][is_level_with_next] = 0  # of two trains at one time, each is behind the other
    headways = np.empty_like(gaps)
    np.put_along_axis(headways, order, gaps, axis=1)
    return headways.T


def _hold_in_block(values: Floats, block: Ints) -> Floats:
    """Give a train's first or last value to the rest of the block in which it starts or ends.

    `values` is (trains, probes), and `block` is for each probe.
    """
    count = len(block)
    is_known = np.isfinite(values)
    first = is_known.argmax(axis=1)[:, None]
    last = count - 1 - is_known[:, ::-1].argmax(axis=1)[:, None]
    nearest = np.clip(np.arange(count), first, last)
    return np.where(block[nearest] == block, np.take_along_axis(values, nearest, axis=1), np.nan)


def _edges_at_limit(spare_s: Floats, cuts: Floats, length: float) -> Floats:
    """Return the edges of one span for each train and probe, with the trains laid end to end.

    A stretch is parted between its two probes where the time to spare passes 0, or in the middle if it does not.
    """
    near = spare_s[:, 0::2]
    far = spare_s[:, 1::2]
    passes_limit = ((near < 0) != (far < 0)) & np.isfinite(near + far)
    share = np.divide(near, near - far, out=np.full(near.shape, 0.5), where=passes_limit)
    near_start_m = np.broadcast_to(cuts[:-1], near.shape)
    far_start_m = cuts[:-1] + share * np.diff(cuts)
    trains = len(spare_s)
    train_start_m = length * np.arange(trains)[:, None, None]
    starts = np.stack([near_start_m, far_start_m], axis=-1) + train_start_m
    return np.asarray(np.maximum.accumulate(np.r_[starts.ravel(), length * trains]))
