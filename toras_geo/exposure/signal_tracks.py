"""Which track's signals a train obeys, where a line has several tracks with signals of their own."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from toras_geo.arrays import Bools, Floats, Ints, Objects
from toras_geo.exposure.named_tracks import BESIDE, OWN_TRACK
from toras_geo.route.line_names import line_key, natural_order

# What registers call the one track of a single line. Such a track takes turns with the others, and is no rival.
_SINGLE_TRACK = frozenset({"unique", "vu", "single", "singleline", "simple", "eingleisig", "0"})
_BY_POSITION = re.compile(r"(left|right) (\d+)")
_TAKING_OVER_M = 3000.0  # where the usual track has no signal for this far, another may be the running track
_RUNNING_TRACK_M = 1000.0  # the signals of a siding span less than this
_SAME_GANTRY_M = 300.0
_AROUND_M = 4000.0
_LONE_BALANCE = 0.3  # a signal counts for 1 where it stands, so this little is added by any other on its track


class Choice(NamedTuple):
    """The signals that count, and what was assumed in choosing them."""

    is_chosen: Bools
    usual_track: str = ""  # where there were several to choose from
    is_side_assumed: bool = False  # the signals have no direction, so each track was given one


def choose_signals(
    m: Floats, tracks: Objects, facing: Ints, *, is_rising: bool, usage: Mapping[str, int], is_on_one_track: bool
) -> Choice:
    """Choose among one leg's signals, which are in order, those of the track that its trains use.

    `usage` counts the whole layer's signals for this direction, by the key of their track. A route `is_on_one_track`
    if the tracks layer has others beside it; otherwise it stands for them all.
    """
    may_count = facing >= 0
    if not is_on_one_track:
        return _choose_among(m, tracks, facing, may_count, is_rising=is_rising, usage=usage)

    is_beside = is_by_position(tracks) | is_beside_by_name(tracks)
    balance_by_track = {track: facing[tracks == track].sum() for track in sorted(set(tracks[is_beside]))}
    best_beside = max(balance_by_track, key=balance_by_track.__getitem__, default=None)
    own_count = may_count[~is_beside].sum()
    is_the_other_ways = own_count == 0 or facing[~is_beside].sum() < 0
    beside_faces_train = sum(max(balance, 0) for balance in balance_by_track.values()) > own_count / 2
    takes_beside = is_the_other_ways and beside_faces_train and may_count[is_beside].sum() > own_count

    is_first_choice = may_count & (is_beside == takes_beside)
    choice = _choose_among(m, tracks, facing, is_first_choice, is_rising=is_rising, usage=usage)
    names = set(tracks[is_first_choice])
    usual_track = choice.usual_track if len(names) > 1 else _describe(names - {OWN_TRACK})

    # A line may be single for a part of the way, and on the rest the route may be on the other direction's track.
    if takes_beside:
        is_second_choice = may_count & ~is_beside
    else:
        faces_away = ~is_beside & (facing < 0)
        is_second_choice = (tracks == best_beside) & (facing > 0) & _is_among(faces_away, choice.is_chosen)
    is_chosen = choice.is_chosen | _taking_over(m, choice.is_chosen, is_second_choice)
    return Choice(is_chosen, usual_track, choice.is_side_assumed)


def is_beside_by_name(tracks: Objects) -> Bools:
    """Tell which tracks are known by their name to be another than the route's."""
    return np.array([track.startswith(BESIDE) for track in tracks], dtype=bool)


def is_by_position(tracks: Objects) -> Bools:
    """Tell which tracks have no name, and are known by where they lie."""
    return np.array([_BY_POSITION.fullmatch(track) is not None for track in tracks], dtype=bool)


def _is_among(faces_away: Bools, is_chosen: Bools) -> Bools:
    """Tell which signals stand in a gap between the chosen ones that has two or more which face away."""
    gap = np.cumsum(is_chosen)
    return np.asarray(np.bincount(gap, weights=faces_away)[gap] >= 2)


def _choose_among(
    m: Floats, tracks: Objects, facing: Ints, may_count: Bools, *, is_rising: bool, usage: Mapping[str, int]
) -> Choice:
    """Choose among the signals that may count those of the usual track, and of others where they take over."""
    if len(set(tracks[may_count])) < 2:
        return Choice(may_count)

    keys = np.array([track if track == OWN_TRACK else line_key(track) for track in tracks], dtype=object)
    has_names = (may_count & ~is_by_position(tracks) & (tracks != OWN_TRACK)).any()
    if not has_names and facing.all():
        return Choice(_choose_by_position(m, keys, facing, may_count), usual_track=_describe({OWN_TRACK}))
    always = _SINGLE_TRACK | ({OWN_TRACK} if has_names else set())
    counts = Counter(key for key in keys[may_count] if key not in always)
    rivals = sorted(counts, key=lambda key: (-counts[key] * usage.get(key, 1), _across_the_line(key)))
    is_side_assumed = len(rivals) > 1 and not facing.any() and 3 * counts[rivals[1]] >= counts[rivals[0]]
    if is_side_assumed:
        rivals[:2] = sorted(rivals[:2], key=_across_the_line, reverse=not is_rising)

    is_chosen = may_count & np.isin(keys, [*always, *rivals[:1]])
    for key in rivals[1:]:
        is_chosen |= _taking_over(m, is_chosen, may_count & (keys == key))
    usual_track = _describe(set(tracks[keys == rivals[0]])) if len(rivals) > 1 else ""
    return Choice(is_chosen, usual_track, is_side_assumed)


def _choose_by_position(m: Floats, keys: Objects, facing: Ints, may_count: Bools) -> Bools:
    """Tell which signals are on the track that, around there, has most facing the train and fewest facing away.

    Tracks that are known only by where they lie must be judged place by place, as the route may cross between them.
    """
    tracks = sorted(set(keys[may_count]), key=_across_the_line)
    nearness = np.maximum(1 - abs(m[may_count, None] - m) / _AROUND_M, 0)
    balance = nearness @ np.array([np.where(keys == track, facing, 0) for track in tracks]).T
    is_in_sight = nearness @ np.array([(keys == track) & may_count for track in tracks]).T > 0
    best = np.where(is_in_sight, balance.round(9), -np.inf).argmax(axis=1)
    own = np.array([tracks.index(key) for key in keys[may_count]])
    is_chosen = own == best

    # A signal in a gap is missed where the route crosses over, or where a loop shifts the count of tracks between.
    chosen_m = np.concatenate([[-np.inf], m[may_count][is_chosen], [np.inf]])
    chosen_track = np.concatenate([[-1], own[is_chosen], [-1]])
    gap = np.searchsorted(chosen_m, m[may_count]) - 1
    is_clear = np.minimum(m[may_count] - chosen_m[gap], chosen_m[gap + 1] - m[may_count]) >= _RUNNING_TRACK_M
    is_at_change = (chosen_track[gap] != chosen_track[gap + 1]) & np.isfinite(np.diff(chosen_m)[gap])
    is_lone = abs(balance[np.arange(len(own)), own] - 1) < _LONE_BALANCE
    chosen = np.flatnonzero(may_count)[is_chosen | (is_clear & (is_at_change | is_lone))]

    # Where the best track changes, both may have a signal at one place.
    is_second = (np.diff(m[chosen]) <= _SAME_GANTRY_M) & (keys[chosen][1:] != keys[chosen][:-1])
    return np.isin(np.arange(len(m)), np.delete(chosen, 1 + np.flatnonzero(is_second)))


def _describe(names: set[str]) -> str:
    """Return one track, given its spellings, in words for a note."""
    name = min(names, default="")
    if name.startswith(BESIDE):
        return f"track{name.removeprefix(BESIDE)}, beside the route,"
    if name == OWN_TRACK or _BY_POSITION.fullmatch(name):
        return "one drawn track"
    return f"track {name}" if name else ""


def _across_the_line(key: str) -> tuple[int, tuple[list[str | int], str]]:
    """Return a key that sorts tracks by name, and those without one from right to left as the kilometres rise."""
    position = re.fullmatch(r"(left|right)(\d+)", key)
    leftwards = 0 if position is None else int(position[2]) * (1 if position[1] == "left" else -1)
    return leftwards, natural_order(key)


def _taking_over(m: Floats, is_chosen: Bools, is_candidate: Bools) -> Bools:
    """Tell which signals of a further track run on through a long gap in those chosen so far."""
    edges_m = np.concatenate([[-np.inf], m[is_chosen], [np.inf]])
    gap = np.searchsorted(edges_m, m) - 1
    is_clear = np.minimum(m - edges_m[gap], edges_m[gap + 1] - m) > _SAME_GANTRY_M
    is_candidate = is_candidate & is_clear & (np.diff(edges_m)[gap] > _TAKING_OVER_M)
    first_m = np.full(len(edges_m), np.inf)
    last_m = np.full(len(edges_m), -np.inf)
    np.minimum.at(first_m, gap[is_candidate], m[is_candidate])
    np.maximum.at(last_m, gap[is_candidate], m[is_candidate])
    return np.asarray(is_candidate & (last_m - first_m >= _RUNNING_TRACK_M)[gap])
