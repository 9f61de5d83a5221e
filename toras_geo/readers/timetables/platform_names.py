"""Stops of a feed that are one station, although their names end differently, as "Birch (NB)" and "Birch (SB)" do."""

import itertools
import re

import numpy as np

from toras_geo.arrays import Floats, Ints
from toras_geo.readers.timetables.namesakes import find_near_pairs
from toras_geo.route.stations import name_key

_PLATFORM_M = 100.0  # two lines' own stations may be little further apart
_WORD = re.compile(r"[^\W_]+")
_LOOSE_END = re.compile(
    r"(?i)\s*[(\[（][^)\]）]*$|[\s,:/–-]+(?:to|towards?|for|dir|direction|direzione|ri|richtung|richting|vers|sentido)$"
)
_NO_NAME = re.compile(r"(?i)(?:\W*\b(?:the|[su]|st|sai?nt[ae]?|san|bad|gare|de|du|la|le|el|bahnhof|station)\b)*\W*")


def shared_name(one: str, other: str) -> str:
    """Return the leading words that two names share, without an open bracket or a "to" at their end; "" if none."""
    words = zip(_WORD.finditer(one), _WORD.finditer(other), strict=False)
    same = list(itertools.takewhile(lambda pair: name_key(pair[0][0]) == name_key(pair[1][0]), words))
    if not same:
        return ""
    name = one[: same[-1][0].end()]
    if all(text[word.end() :][:1] in (")", "]") for text, word in zip((one, other), same[-1], strict=True)):
        name = one[: len(name) + 1]
    name = _LOOSE_END.sub("", name)
    return "" if _NO_NAME.fullmatch(name) else name


def find_alike(names: list[str], lonlat: Floats) -> list[tuple[int, int]]:
    """Return the pairs that lie side by side and whose names start alike, with those that share the most first."""
    pairs = [(one, other) for one, other in find_near_pairs(lonlat, _PLATFORM_M).tolist()]
    shared = {(one, other): shared_name(names[one], names[other]) for one, other in pairs}
    return sorted(filter(shared.get, pairs), key=lambda pair: (-len(shared[pair]), pair))


def merge_alike(names: list[str], alike: list[tuple[int, int]], apart: set[tuple[int, int]]) -> tuple[Ints, list[str]]:
    """Number and name the stations that those pairs make. In each, every two stops are `alike`, and none `apart`."""
    allowed = {frozenset(pair) for pair in alike} - {frozenset(pair) for pair in apart}
    group = np.arange(len(names))
    merged_names = np.array(names, dtype=object)
    for one, other in alike:
        ones = np.flatnonzero(group == group[one])
        others = np.flatnonzero(group == group[other])
        name = shared_name(merged_names[one], merged_names[other])
        if name and all(frozenset(pair) in allowed for pair in itertools.product(ones, others)):
            group[others] = group[one]
            merged_names[np.r_[ones, others]] = name
    return group, merged_names.tolist()
