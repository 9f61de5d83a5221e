"""The lexicon: phrases that signal an event, an unsafe act or a cause, and finding them where they are not denied."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from toras_geo.analyses.accidents.denials import has_denial_in_gap, is_denied
from toras_geo.files import Settings, read_toml

BUILT_IN = Path(__file__).with_name("lexicon.toml")
FORMAT_VERSION = 1
EVENTS = ("human_failure", "external_intrusion", "technical_failure")
CLASSES = ("environment", "condition_of_operators", "personnel_factors")
WEIGHTS = {"decisive": 6.0, "strong": 3.0, "fair": 1.5, "weak": 0.5}

# A phrase has words, and up to three gaps between them.
Phrases = tuple[Annotated[str, Field(pattern=r"^[^.]*\w[^.]*( \.\. [^.]*\w[^.]*){0,3}$", max_length=600)], ...]
_GAP = ".."  # in a phrase; it stands for up to three words, or eight Chinese characters
_LATIN_GAP = r"(?:[\w/'#]+ ){0,3}"
_CHINESE_GAP = r"[^,;。]{0,8}"
_CHINESE_CHARACTER = re.compile(r"[\u3400-\u9fff]")
_OPTIONAL_SPACE = " ?"


class Cause(Settings):
    """An indirect cause: its HFACS class, its group, and the phrases that signal it."""

    hfacs: Literal["environment", "condition_of_operators", "personnel_factors"]
    group: str
    phrases: Phrases


class Lexicon(Settings):
    """The contents of a lexicon's file. The built-in lexicon.toml explains how to write one."""

    format_version: Annotated[int, Field(ge=1)] = FORMAT_VERSION
    note: str = ""
    traditional: str = ""
    simplified: str = ""
    events: dict[
        Literal["human_failure", "external_intrusion", "technical_failure"],
        dict[Literal["decisive", "strong", "fair", "weak"], Phrases],
    ]
    acts: dict[str, Phrases] = {}
    causes: dict[str, Cause] = {}
    groups: dict[str, tuple[str, ...]] = {}  # the risk factors that each group of causes implies
    nodes: dict[str, tuple[str, ...]] = {}  # the unsafe acts that each of the network's nodes stands for

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        """Refuse scripts that do not pair up, and a cause whose group is not there."""
        if len(self.traditional) != len(self.simplified):
            raise ValueError("'traditional' and 'simplified' need a character for each of the other's")
        for name, cause in self.causes.items():
            if cause.group not in self.groups:
                raise ValueError(f"causes.{name}: there is no group '{cause.group}'")
        return self


def load_lexicon(path: Path | None = None) -> Lexicon:
    """Read a lexicon's file, or else the built-in one."""
    return read_toml(path or BUILT_IN, Lexicon, FORMAT_VERSION)


class _CompiledPhrase(NamedTuple):
    """A phrase, ready to be searched for."""

    stems: tuple[str, ...]  # a text must have one of these, which is far quicker to test than the pattern
    pattern: re.Pattern[str]


@dataclass(frozen=True)
class Reader:
    """Finds a lexicon's phrases in texts."""

    lexicon: Lexicon

    @cached_property
    def _to_traditional(self) -> dict[int, int]:
        return str.maketrans(self.lexicon.simplified, self.lexicon.traditional)

    @cached_property
    def _compiled(self) -> dict[str, _CompiledPhrase]:
        """The phrases that have been searched for so far."""
        return {}

    def plain(self, text: str) -> str:
        """Return the text with standard characters, plain apostrophes and single spaces."""
        normal = unicodedata.normalize("NFKC", text)
        normal = normal.replace("''", "'").replace("’", "'")
        return " ".join(normal.split())

    def folded(self, plain: str) -> str:
        """Return a plain text in lower case, in one Chinese script and without hyphens.

        Every character keeps its place, so what is found here can be quoted from the plain text.
        """
        # Beyond ASCII, a letter's lower case may be two characters.
        lower = plain.lower() if plain.isascii() else "".join(character.lower()[0] for character in plain)
        return lower.translate(self._to_traditional).replace("-", " ")

    def find(self, phrases: Phrases, folded: str) -> Iterator[tuple[int, int]]:
        """Yield the start and end of the first place at which each phrase stands without being denied."""
        for phrase in phrases:
            if phrase not in self._compiled:
                self._compiled[phrase] = self._compile(phrase)
            stems, pattern = self._compiled[phrase]
            if not any(stem in folded for stem in stems):
                continue
            for match in pattern.finditer(folded):
                if not is_denied(folded, match.start(), match.end()) and not has_denial_in_gap(match[0], phrase):
                    yield match.span()
                    break

    def _compile(self, phrase: str) -> _CompiledPhrase:
        """Turn a phrase into a pattern. A slot is what stands between two spaces: a gap, or a choice of words."""
        slots = self.folded(self.plain(phrase)).split()
        is_latin = _CHINESE_CHARACTER.search(phrase) is None
        gap = _LATIN_GAP if is_latin else _CHINESE_GAP
        pattern = "".join(gap if slot == _GAP else _slot_pattern(slot) + _OPTIONAL_SPACE for slot in slots)
        pattern = pattern[: -len(_OPTIONAL_SPACE)]
        if is_latin:
            pattern = rf"(?<![a-z]){pattern}(?![a-z])"
        stems = tuple(re.split(r"[*_]", word)[0] for word in _words_in(slots[0]))
        return _CompiledPhrase(stems, re.compile(pattern))


def _words_in(slot: str) -> list[str]:
    return [word for word in slot.split("|") if word]


def _slot_pattern(slot: str) -> str:
    """Return the pattern of a choice of words, in which * is any ending and _ is a space."""
    choices = [re.escape(word).replace(r"\*", r"\w*").replace("_", " ") for word in _words_in(slot)]
    return f"(?:{'|'.join(choices)})"
