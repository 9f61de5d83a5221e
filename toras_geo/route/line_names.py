"""Telling when two cells name the same numbered line, or the same track."""

import re
import unicodedata
from functools import lru_cache

import numpy as np
import pandas as pd

from toras_geo.arrays import Ints, Objects

_WHOLE_NUMBER = re.compile(r"(?:line|ligne|linie|strecke|l)?0*(\d+)(?:[.,]00?)?")
_TRACK_WORD = re.compile(r"\b(?:track|voie|gleis|gl|v|t)[ .]?(?=\d)", re.I)
_SEVERAL = re.compile(r"[;|]|, ")


@lru_cache(maxsize=65_536)
def line_key(name: str) -> str:
    """Return what all spellings of a name share. Case, spaces, "Line", leading zeros and ".0" make no difference."""
    plain = "".join(unicodedata.normalize("NFKC", name).casefold().split())
    number = _WHOLE_NUMBER.fullmatch(plain)
    return number[1] if number else plain


@lru_cache(maxsize=65_536)
def line_keys(name: str) -> frozenset[str]:
    """Return the key of each line that a cell names: none for an empty one, and several for "100;200"."""
    keys = {line_key(part) for part in (name, *_SEVERAL.split(name))}
    return frozenset(keys - {""})


def is_same_line(one: str, other: str) -> bool:
    """Tell whether two cells have a line in common."""
    return not line_keys(one).isdisjoint(line_keys(other))


def is_same_track(one: str, other: str) -> bool:
    """Tell whether two cells have a track in common. "V1", "Gleis 1" and "1" are one, and "1/2" is two."""
    one, other = (_TRACK_WORD.sub("", name).replace("/", ";") for name in (one, other))
    return is_same_line(one, other)


def natural_order(name: str) -> tuple[list[str | int], str]:
    """Return a key that sorts line 20 before line 100."""
    parts = re.split(r"([0-9]{1,18})", line_key(name))
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


class LineIndex:
    """Finds the rows of a layer by the line that they name."""

    def __init__(self, names: Objects) -> None:
        codes, distinct = pd.factorize(names)
        by_code = np.argsort(codes, kind="stable")
        rows_by_code = np.split(by_code, np.cumsum(np.bincount(codes))[:-1])
        self._rows_by_key: dict[str, list[Ints]] = {}
        for name, rows in zip(distinct, rows_by_code, strict=False):
            for key in line_keys(name):
                self._rows_by_key.setdefault(key, []).append(rows)
        self.unnamed: Ints = np.flatnonzero(names == "")

    def rows_naming(self, line: str) -> Ints:
        """Return, in order, the rows that name that line."""
        found = [rows for key in line_keys(line) for rows in self._rows_by_key.get(key, [])]
        return np.unique(np.concatenate([self.unnamed[:0], *found]))

    def rows_for(self, line: str) -> Ints:
        """Return, in order, the rows that name that line or none."""
        return np.sort(np.concatenate([self.rows_naming(line), self.unnamed]))
