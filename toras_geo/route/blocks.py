"""Cutting the route into signal blocks, and grouping those into sections."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from toras_geo.arrays import Bools, Floats, Objects, ranges, runs
from toras_geo.route.chainage import Chainage
from toras_geo.study import Rules

SAME_POST_M = 5.0  # signals this close together, or to an end of the route, bound no block
AT_STATION_M = 0.5  # a block that starts no more than this before a station is in the section after it
_LONGEST_BLOCK_M = 50_000.0  # unless the study says; a national register has lines with only a stray signal
_LONGEST_WITHOUT_SIGNAL_M = 2000.0  # a leg this long with none is taken to lack its signals
_AT_END_M = 250.0  # a station this near an end of the route gives that end its name
_ONE_STATION_M = 3000.0  # points of one name that are further apart than this are two stations, or two passes
_END_STATION_M = 4 * _AT_END_M  # a station this near an end, and of the same name, is that end


@dataclass(frozen=True)
class Blocks:
    """A route's blocks, in the order of travel."""

    edges: Floats  # one more than there are blocks
    section: Objects  # the name of each block's section
    is_signalled: Bools
    spacing_m: Floats | None = None  # between the signals around each; more than its length if a change of line cut it

    @property
    def length(self) -> Floats:
        """Each block's length in metres."""
        return np.diff(self.edges)

    def section_edges(self) -> Floats:
        """Return the distance at which each section starts, and last that of the route's end."""
        first_block, _ = runs(self.section)
        return np.asarray(np.r_[self.edges[first_block], self.edges[-1]])


def section_posts(
    length: float,
    m: Floats,
    names: Objects,
    end_names: tuple[str | None, str | None],
    *,
    is_ring: bool,
    chainage: Chainage,
    is_each_once: bool = False,
) -> tuple[Floats, list[str]]:
    """Return where sections meet, and those places' names: the route's ends, its stations, and its changes of leg.

    `m` and `names` are the stations'. `end_names` are those that the study gives the ends, if it does.
    A feed lists each station once (`is_each_once`), so its two of one name are two even if they are near each other.
    """
    one_station_m = _AT_END_M if is_each_once else _ONE_STATION_M
    end_station_m = _AT_END_M if is_each_once else _END_STATION_M
    if is_ring:
        to_start_m = to_end_m = np.minimum(m, length - m)
    else:
        to_start_m = abs(m)
        to_end_m = abs(m - length)
    given_start_name, given_end_name = end_names
    start_name = _name_end(given_start_name, names, to_start_m, fallback="Start")
    end_name = _name_end(given_end_name, names, to_end_m, fallback="End")

    is_start = (names == start_name) & (to_start_m <= end_station_m)
    is_end = (names == end_name) & (to_end_m <= end_station_m)
    is_inner = _is_clear_of_ends(m, length) & ~is_start & ~is_end
    stations = np.flatnonzero(is_inner)[np.argsort(m[is_inner], kind="stable")]
    is_new = np.ones(len(stations), dtype=bool)  # a station may be mapped once for each track, or each line
    is_new[1:] = names[stations][1:] != names[stations][:-1]
    is_new[1:] |= np.diff(m[stations]) > one_station_m
    stations = stations[is_new]
    stations = stations[_is_clear_of_previous(m[stations])]
    inner_m, inner_names = _with_joints(m[stations], names[stations], chainage)
    return np.concatenate([[0.0], inner_m, [length]]), [start_name, *inner_names, end_name]


def _with_joints(m: Floats, names: Objects, chainage: Chainage) -> tuple[Floats, Objects]:
    """Add a post at each change of leg. A station that is there moves to it, and gives it its name."""
    if not chainage.joints:
        return m, names
    is_free = np.ones(len(m), dtype=bool)
    joint_names = []
    for number, joint_m in enumerate(chainage.joints):
        distance_m = np.where(is_free, abs(m - joint_m), np.inf)
        if distance_m.min(initial=np.inf) <= _AT_END_M:
            joint_names.append(names[distance_m.argmin()])
            is_free[distance_m.argmin()] = False
        else:
            joint_names.append(_name_joint(chainage, number))
        is_free &= abs(m - joint_m) > SAME_POST_M
    all_m = np.concatenate([m[is_free], chainage.joints])
    all_names = np.concatenate([names[is_free], np.array(joint_names, dtype=object)])
    order = np.argsort(all_m, kind="stable")
    return all_m[order], all_names[order]


def _name_joint(chainage: Chainage, number: int) -> str:
    """Return a name for a change of leg that has no station."""
    before, after = chainage.legs[number : number + 2]
    joint_m = chainage.joints[number]
    if before.line and after.line and before.line != after.line:
        return f"Junction {before.line}/{after.line}"
    km = before.km_at(np.array(joint_m), is_end=True)
    return f"{'Reversal' if joint_m in chainage.reversals else 'Junction'} at km {km:.1f}"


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


def cut_blocks(posts: Floats, names: list[str], signals: Floats, rules: Rules, chainage: Chainage) -> Blocks:
    """Cut the route into blocks from signal to signal. Where signals are lacking, cut each section into equal blocks.

    A block also ends at each change of leg. `posts` and `names` are those of `section_posts`.
    """
    cuts, spacing_m = _cut_stretches(posts, signals, rules.max_block_m, chainage)
    is_signalled = np.isfinite(spacing_m)
    stretch_m = np.diff(cuts)
    # Rounded first, so that a hair over a whole number of blocks does not make one more.
    equal_blocks = np.maximum(np.ceil(np.round(stretch_m / rules.block_length_m, 6)), 1)
    block_count = np.where(is_signalled, 1, equal_blocks).astype(np.int64)
    stretch, place_in_stretch = ranges(np.zeros_like(block_count), block_count)
    start_m = cuts[stretch] + stretch_m[stretch] * place_in_stretch / block_count[stretch]
    return Blocks(
        edges=np.append(start_m, posts[-1]),
        section=_name_sections(start_m, posts, names),
        is_signalled=is_signalled[stretch],
        spacing_m=spacing_m[stretch],
    )


def _cut_stretches(
    posts: Floats, signals: Floats, max_block_m: float | None, chainage: Chainage
) -> tuple[Floats, Floats]:
    """Return the edges of stretches, and for each the distance between its signals; NaN if it is no signal block.

    The route is cut at its signals and its changes of leg. A gap between signals that is no block is cut at its
    stations too. A line on which no signal stands has no blocks, whatever the lines before and after it have.
    """
    length_m = posts[-1]
    joints = np.array(chainage.joints)
    inner_signals = np.sort(signals[_is_clear_of_ends(signals, length_m)])
    inner_signals = inner_signals[_is_clear_of_previous(inner_signals)]
    for joint_m in joints:
        inner_signals[abs(inner_signals - joint_m) <= SAME_POST_M] = joint_m
    has_signals = _find_signalled_legs(signals, chainage, length_m)
    bare_ends = joints[has_signals[:-1] != has_signals[1:]]
    gap_edges = np.unique(np.concatenate([[0.0, length_m], inner_signals, chainage.reversals, bare_ends]))
    gap_m = np.diff(gap_edges)
    is_block = has_signals[chainage.leg_at(gap_edges[:-1])] & (gap_m <= (max_block_m or _LONGEST_BLOCK_M))

    gap_of_post = np.searchsorted(gap_edges[1:-1], posts)
    to_gap_edge_m = np.minimum(posts - gap_edges[gap_of_post], gap_edges[gap_of_post + 1] - posts)
    post_cuts = ~is_block[gap_of_post] & (to_gap_edge_m > SAME_POST_M)
    cuts = np.unique(np.concatenate([gap_edges, joints, posts[post_cuts]]))
    gap_of_stretch = np.searchsorted(gap_edges, cuts[:-1], "right") - 1
    return cuts, np.where(is_block, gap_m, np.nan)[gap_of_stretch]


def _find_signalled_legs(signals: Floats, chainage: Chainage, length_m: float) -> Bools:
    """Tell which legs have a signal. One that is too short to be sure of having any goes by the rest of the route."""
    has_signals = []
    for _, start_m, end_m in chainage.extents(0, length_m):
        is_on_it = (signals >= start_m - SAME_POST_M) & (signals <= end_m + SAME_POST_M)
        is_short = end_m - start_m < _LONGEST_WITHOUT_SIGNAL_M
        has_signals.append(is_on_it.any() or (is_short and len(signals) > 0))
    return np.array(has_signals, dtype=bool)


def _name_sections(block_start_m: Floats, posts: Floats, names: list[str]) -> Objects:
    """Return the name of the section in which each block starts: "A-B", or "A-B (2)" for a second of that name.

    A section in which no block starts becomes part of the one before.
    """
    last_post = len(posts) - 1
    post_before = np.searchsorted(posts, block_start_m + AT_STATION_M, "right") - 1
    from_post, section_of_block = np.unique(np.minimum(post_before, last_post - 1), return_inverse=True)
    to_post = np.append(from_post[1:], last_post)
    titles = [f"{names[start]}-{names[end]}" for start, end in zip(from_post, to_post, strict=True)]
    return np.array(numbered_if_repeated(titles), dtype=object)[section_of_block]


def numbered_if_repeated(titles: list[str]) -> list[str]:
    """Return the titles with " (2)" after the second of a kind, and so on."""
    seen: Counter[str] = Counter()
    numbered = []
    for title in titles:
        seen[title] += 1
        numbered.append(title if seen[title] == 1 else f"{title} ({seen[title]})")
    return numbered
