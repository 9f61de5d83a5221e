"""Finding phrases in a narrative, in English or Chinese, where it does not deny them.

In a phrase, `a|b` is either word, `a*` is any word that starts so, `a_b` is two words in one choice, and `..` is a
gap. Case and hyphens do not matter.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from toras_geo.readers.narratives.denials import has_denial_in_gap, is_denied

_GAP = ".."  # in a phrase; it stands for up to three words, or eight Chinese characters
_LATIN_GAP = r"(?:[\w/'#]+ ){0,3}"
_CHINESE_GAP = r"[^,;。]{0,8}"
_CHINESE_CHARACTER = re.compile(r"[\u3400-\u9fff]")
_OPTIONAL_SPACE = " ?"


def normalise(text: str) -> str:
    """Return the text made plain: with standard characters, plain apostrophes and single spaces."""
    normal = unicodedata.normalize("NFKC", text)
    normal = normal.replace("''", "'").replace("’", "'")
    return " ".join(normal.split())


class _CompiledPhrase(NamedTuple):
    """A phrase, ready to be searched for."""

    stems: tuple[str, ...]  # a text must have one of these, which is far quicker to test than the pattern
    pattern: re.Pattern[str]


class PhraseFinder:
    """Finds phrases in narratives. It compiles each phrase once, so keep one finder for many texts.

    Each character of `simplified` is read as the one at its place in `traditional`. English needs neither.
    """

    def __init__(self, *, simplified: str = "", traditional: str = "") -> None:
        self._to_traditional = str.maketrans(simplified, traditional)
        self._compiled: dict[str, _CompiledPhrase] = {}

    def fold(self, plain: str) -> str:
        """Return a plain text (see `normalise`) in lower case, in one Chinese script and without hyphens.

        Every character keeps its place, so what is found here can be quoted from the plain text.
        """
        # Beyond ASCII, a letter's lower case may be two characters.
        lower = plain.lower() if plain.isascii() else "".join(character.lower()[0] for character in plain)
        return lower.translate(self._to_traditional).replace("-", " ")

    def find(self, phrases: Iterable[str], folded: str) -> Iterator[tuple[int, int]]:
        """Yield the start and end of the first place at which each phrase stands without being denied."""
        for phrase in phrases:
            stems, pattern = self._compile_once(phrase)
            if not any(stem in folded for stem in stems):
                continue
            for match in pattern.finditer(folded):
                if not is_denied(folded, match.start(), match.end()) and not has_denial_in_gap(match[0], phrase):
                    yield match.span()
                    break

    def mentions(self, phrases: Iterable[str], folded: str) -> bool:
        """Tell whether any of the phrases stands in the text without being denied."""
        return next(self.find(phrases, folded), None) is not None

    def without(self, phrases: Iterable[str], folded: str) -> str:
        """Return the text with each of those phrases struck out. Every other character keeps its place."""
        for phrase in phrases:
            stems, pattern = self._compile_once(phrase)
            if any(stem in folded for stem in stems):
                folded = pattern.sub(lambda match: "_" * len(match[0]), folded)
        return folded

    def _compile_once(self, phrase: str) -> _CompiledPhrase:
        """Return a phrase's pattern, which is kept for the next text."""
        if phrase not in self._compiled:
            self._compiled[phrase] = self._compile(phrase)
        return self._compiled[phrase]

    def _compile(self, phrase: str) -> _CompiledPhrase:
        """Turn a phrase into a pattern. A slot is what stands between two spaces: a gap, or a choice of words."""
        slots = self.fold(normalise(phrase)).split()
        is_latin = _CHINESE_CHARACTER.search(phrase) is None
        gap = _LATIN_GAP if is_latin else _CHINESE_GAP
        pattern = "".join(gap if slot == _GAP else _slot_pattern(slot) + _OPTIONAL_SPACE for slot in slots)
        pattern = pattern[: -len(_OPTIONAL_SPACE)]
        if is_latin:
            pattern = rf"(?<![a-z]){pattern}(?![a-z])"
        stems = tuple(re.split(r"[*_]", word)[0] for word in _words_in(slots[0]))
        return _CompiledPhrase(stems, re.compile(pattern))


def _words_in(slot: str) -> list[str]:
    """List the words that a slot gives a choice of."""
    return [word for word in slot.split("|") if word]


def _slot_pattern(slot: str) -> str:
    """Return the pattern of a choice of words, in which * is any ending and _ is a space."""
    choices = [re.escape(word).replace(r"\*", r"\w*").replace("_", " ") for word in _words_in(slot)]
    return f"(?:{'|'.join(choices)})"
