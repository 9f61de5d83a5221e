"""Cutting the route into signal blocks, and grouping those into sections."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, Floats, Objects, ranges, runs
from toras_geo.study import Rules

SAME_POST_M = 5.0  # signals this close together, or to an end of the route, bound no block
AT_STATION_M = 0.5  # a block that starts no more than this before a station is in the section after it
_AT_END_M = 250.0  # a station this near an end of the route gives that end its name
_END_STATION_M = 4 * _AT_END_M  # a station this near an end, and of the same name, is that end


@dataclass(frozen=True)
class Blocks:
    """A route's blocks, in the order of travel."""

    edges: Floats  # one more than there are blocks
    section: Objects  # the name of each block's section
    is_signalled: Bools

    @property
    def length(self) -> Floats:
        """Each block's length in metres."""
        return np.diff(self.edges)

    def section_edges(self) -> Floats:
        """Return the distance at which each section starts, and last that of the route's end."""
        first_block, _ = runs(self.section)
        return np.asarray(np.r_[self.edges[first_block], self.edges[-1]])


def section_posts(
    length: float, m: Floats, names: Objects, end_names: tuple[str | None, str | None], is_ring: bool
) -> tuple[Floats, list[str]]:
    """Return where sections meet, and those places' names: the ends of the route, and the stations between them.

    `m` and `names` are the stations'. `end_names` are those that the study gives the ends, if it does.
    """
    if is_ring:
        to_start_m = to_end_m = np.minimum(m, length - m)
    else:
        to_start_m = abs(m)
        to_end_m = abs(m - length)
    given_start_name, given_end_name = end_names
    start_name = _name_end(given_start_name, names, to_start_m, fallback="Start")
    end_name = _name_end(given_end_name, names, to_end_m, fallback="End")

    is_start = (names == start_name) & (to_start_m <= _END_STATION_M)
    is_end = (names == end_name) & (to_end_m <= _END_STATION_M)
    is_inner = _is_clear_of_ends(m, length) & ~is_start & ~is_end
    stations = np.flatnonzero(is_inner)[np.argsort(m[is_inner], kind="stable")]
    first_of_name, _ = runs(names[stations])  # a station may be mapped once for each track
    stations = stations[first_of_name]
    stations = stations[_is_clear_of_previous(m[stations])]
    return np.r_[0, m[stations], length], [start_name, *names[stations], end_name]


def _name_end(given: str | None, names: Objects, distance_m: Floats, *, fallback: str) -> str:
    """Return the name of an end of the route: the one given, or else that of a station there, or else the fallback."""
    if given:
        return given
    if len(names) and distance_m.min() <= _AT_END_M:
        nearest: str = names[distance_m.argmin()]
        if nearest:
            return nearest
    return fallback


def _is_clear_of_ends(m: Floats, length_m: float) -> Bools:
    """Return which distances are far enough inside the route to cut it."""
    return (m > SAME_POST_M) & (m < length_m - SAME_POST_M)


def _is_clear_of_previous(sorted_m: Floats) -> Bools:
    """Return which distances are far enough past the one before to cut the route again."""
    return np.diff(sorted_m, prepend=-np.inf) > SAME_POST_M


def cut_blocks(posts: Floats, names: list[str], signals: Floats, rules: Rules) -> Blocks:
    """Cut the route into blocks from signal to signal. Where signals are lacking, cut each section into equal blocks.

    `posts` and `names` are those of `section_posts`.
    """
    cuts, is_signalled = _cut_stretches(posts, signals, rules.max_block_m)
    stretch_m = np.diff(cuts)
    # Rounded first, so that a hair over a whole number of blocks does not make one more.
    equal_blocks = np.maximum(np.ceil(np.round(stretch_m / rules.block_length_m, 6)), 1)
    block_count = np.where(is_signalled, 1, equal_blocks).astype(np.int64)
    stretch, place_in_stretch = ranges(np.zeros_like(block_count), block_count)
    start_m = cuts[stretch] + stretch_m[stretch] * place_in_stretch / block_count[stretch]
    return Blocks(
        edges=np.r_[start_m, posts[-1]],
        section=_name_sections(start_m, posts, names),
        is_signalled=is_signalled[stretch],
    )


def _cut_stretches(posts: Floats, signals: Floats, max_block_m: float | None) -> tuple[Floats, Bools]:
    """Return the edges of stretches, and which of those are signal blocks.

    The route is cut at its signals. A gap between them that is no block is cut at its stations too.
    """
    length_m = posts[-1]
    inner_signals = np.sort(signals[_is_clear_of_ends(signals, length_m)])
    gap_edges = np.r_[0, inner_signals[_is_clear_of_previous(inner_signals)], length_m]
    is_block = np.full(len(gap_edges) - 1, len(signals) > 0)
    if max_block_m:
        is_block &= np.diff(gap_edges) <= max_block_m

    gap_of_post = np.clip(np.searchsorted(gap_edges, posts) - 1, 0, len(is_block) - 1)
    to_gap_edge_m = np.minimum(posts - gap_edges[gap_of_post], gap_edges[gap_of_post + 1] - posts)
    post_cuts = ~is_block[gap_of_post] & (to_gap_edge_m > SAME_POST_M)
    cuts = np.union1d(gap_edges, posts[post_cuts])
    gap_of_stretch = np.searchsorted(gap_edges, cuts[:-1], "right") - 1
    return cuts, is_block[gap_of_stretch]


def _name_sections(block_start_m: Floats, posts: Floats, names: list[str]) -> Objects:
    """Return the name of the section in which each block starts: "A-B", or "A-B (2)" for a second of that name.

    A section in which no block starts becomes part of the one before.
    """
    last_post = len(posts) - 1
    post_before = np.searchsorted(posts, block_start_m + AT_STATION_M, "right") - 1
    from_post, section_of_block = np.unique(np.minimum(post_before, last_post - 1), return_inverse=True)
    to_post = np.r_[from_post[1:], last_post]
    post_names = np.array(names, dtype=object)
    titles = pd.Series(post_names[from_post] + "-" + post_names[to_post], dtype=object)
    occurrence = titles.groupby(titles).cumcount() + 1
    numbered_titles = titles + " (" + occurrence.astype(str).astype(object) + ")"
    titles = titles.where(occurrence == 1, numbered_titles)
    return titles.to_numpy(dtype=object)[section_of_block]
