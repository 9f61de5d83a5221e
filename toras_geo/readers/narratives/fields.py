"""Joining a narrative that was cut into fields of one width, each of which then lost the spaces at its ends.

A short field has lost a space, but perhaps at its start: "ENTER ZONE|AND SET OUT ... THE BRAKE|MAN". The lengths say
where spaces can have been, and the words choose between those places.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from toras_geo.readers.narratives.common_words import COMMON_WORDS

WIDTH = 100  # characters
_MOST_SPACES_LOST = 5  # by a field that was cut; a shorter one was ended by its writer
_LONGEST_FRAGMENT = 4  # letters; a new word so short is rather a part of one, as in UN|SECURED or SERV|ICE
_LETTERS = re.compile(r"[a-z]+")
_LAST_LETTERS = re.compile(r"[a-z]*$")
_LOG_SHARE_OF_NEW_WORDS = math.log(0.05)
_LOG_CHANCE_OF_LETTER = math.log(1 / 20)  # in a word that was never seen

# Log odds
_SLIGHT = 0.5
_FAIR = 3.0
_STRONG = 9.0


class _Loss(NamedTuple):
    """The ends at which a field may have lost spaces, and the log odds of that before its words are read."""

    at_start: bool
    at_end: bool
    log_odds: float = 0.0


class _Reading(NamedTuple):
    """The text so far, under one choice of losses."""

    log_odds: float
    text: str


class Vocabulary:
    """How common each word is in some narratives. A field's first and last may be parts of words, and do not count."""

    def __init__(self, fields: Iterable[str]) -> None:
        self._counts = Counter(COMMON_WORDS)
        for field in fields:
            self._counts.update(_LETTERS.findall(field.lower())[1:-1])
        self._total = self._counts.total()

    def log_odds_of_space(self, before: str, after: str) -> float:
        """Return the log odds that a space stood between two pieces of text."""
        if after[0] in ".,;:)'/-%" or before[-1] in "($#/-":
            return -_STRONG
        if after[0].isdigit() and re.search(r"\d[.,:]?$", before):
            return -_FAIR
        if before[-1] in ".,;:)" or after[0] in "($#":
            return _STRONG

        word_start = _LAST_LETTERS.findall(before.rsplit(maxsplit=1)[-1].lower())[0]
        word_end = _LETTERS.match(after.lower())
        if not word_start or not word_end:
            return 0.0
        parts = (word_start, word_end[0])
        log_odds = sum(map(self._log_chance, parts)) - self._log_chance("".join(parts))
        has_fragment = any(len(part) <= _LONGEST_FRAGMENT and part not in self._counts for part in parts)
        return min(log_odds, 0.0) if has_fragment else log_odds

    def _log_chance(self, word: str) -> float:
        """Return the log of a word's share of all words. One that was never seen is the rarer, the longer it is."""
        if word in self._counts:
            return math.log(self._counts[word] / self._total)
        return _LOG_SHARE_OF_NEW_WORDS + len(word) * _LOG_CHANCE_OF_LETTER


def join_fields(fields: Sequence[str], length: float, vocabulary: Vocabulary) -> str:
    """Join a narrative's stripped fields, with the spaces that they lost. `length` is the whole text's, or NaN."""
    filled = [place for place, field in enumerate(fields) if field]
    if len(filled) <= 1:
        return "".join(fields)

    # The likeliest reading so far, by whether its last field lost a space at its end.
    first = fields[filled[0]]
    readings = {loss.at_end: _Reading(loss.log_odds, first) for loss in _list_losses(first, is_first=True)}
    for previous, place in pairwise(filled):
        field = fields[place]
        if place == filled[-1]:
            losses = _list_losses_of_last(field, length - place * WIDTH)
        else:
            losses = _list_losses(field, is_first=False)
        follows_empty_field = place > previous + 1
        log_odds_of_space = vocabulary.log_odds_of_space(fields[previous], field)

        longer: dict[bool, _Reading] = {}
        for ends_in_space, reading in readings.items():
            for loss in losses:
                has_space = ends_in_space or loss.at_start or follows_empty_field
                log_odds = reading.log_odds + loss.log_odds + (log_odds_of_space if has_space else 0)
                if loss.at_end not in longer or log_odds > longer[loss.at_end].log_odds:
                    longer[loss.at_end] = _Reading(log_odds, reading.text + (" " if has_space else "") + field)
        readings = longer
    return max(readings.values()).text


def _count_characters(field: str) -> int:
    """Count a field's characters as they were when it was cut. The FRA's files double each apostrophe after that."""
    return len(field) - field.count("''")


def _list_losses(field: str, *, is_first: bool) -> list[_Loss]:
    """List what a field with more after it may have lost. Where the words cannot tell, the space was at its end."""
    missing = WIDTH - _count_characters(field)
    if missing == 0:
        return [_Loss(at_start=False, at_end=False)]

    losses = [_Loss(at_start=False, at_end=True)]
    if not is_first and missing == 1:
        losses.append(_Loss(at_start=True, at_end=False, log_odds=-_SLIGHT))
    elif not is_first:
        losses.append(_Loss(at_start=True, at_end=True, log_odds=_FAIR if missing <= _MOST_SPACES_LOST else -_FAIR))
        if missing <= _MOST_SPACES_LOST:
            losses.append(_Loss(at_start=True, at_end=False))

    # It was full after all if it was cut by bytes, or if each of its line breaks was two characters.
    may_be_full = len(field.encode(errors="replace")) == WIDTH or missing <= field.count("\n")
    if may_be_full:
        losses.append(_Loss(at_start=False, at_end=False))
    return losses


def _list_losses_of_last(field: str, length: float) -> list[_Loss]:
    """List what the last field may have lost. `length` is what the whole text's length leaves for it, or NaN."""
    missing = length - _count_characters(field)
    nothing = _Loss(at_start=False, at_end=False)
    if missing == 0:
        return [nothing]
    is_short = 0 < missing <= _MOST_SPACES_LOST  # which a line break at its end would also explain
    return [nothing, _Loss(at_start=True, at_end=False, log_odds=_FAIR if is_short else -_FAIR)]
