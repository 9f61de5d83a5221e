"""The lexicon: phrases that signal an event, an unsafe act or a cause."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from toras_geo.readers.narratives.phrases import PhraseFinder
from toras_geo.toml_files import Settings, read_toml

BUILT_IN = Path(__file__).with_name("lexicon.toml")
FORMAT_VERSION = 1
EVENTS = ("human_failure", "external_intrusion", "technical_failure")
CLASSES = ("environment", "condition_of_operators", "personnel_factors")
WEIGHTS = {"decisive": 6.0, "strong": 3.0, "fair": 1.5, "weak": 0.5}

# A phrase has words, and up to three gaps between them.
Phrases = tuple[Annotated[str, Field(pattern=r"^[^.]*\w[^.]*( \.\. [^.]*\w[^.]*){0,3}$", max_length=600)], ...]


class Cause(Settings):
    """An indirect cause: its HFACS class, its group, and the phrases that signal it."""

    hfacs: Literal["environment", "condition_of_operators", "personnel_factors"]
    group: str
    phrases: Phrases


class Factor(Settings):
    """What shows that a report speaks of a risk factor: one of these causes, or one of these phrases."""

    causes: tuple[str, ...] = ()
    phrases: Phrases = ()
    unless: Phrases = ()  # in which those words mean something else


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
    groups: dict[str, tuple[str, ...]] = {}  # the risk factors that are candidates for each group of causes
    factors: dict[str, Factor] = {}
    nodes: dict[str, tuple[str, ...]] = {}  # the unsafe acts that each of the network's nodes stands for

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        """Refuse scripts that do not pair up, and a group or a cause that is named but not there."""
        if len(self.traditional) != len(self.simplified):
            raise ValueError("'traditional' and 'simplified' need a character for each of the other's")
        for name, cause in self.causes.items():
            if cause.group not in self.groups:
                raise ValueError(f"causes.{name}: there is no group '{cause.group}'")
        for name, factor in self.factors.items():
            for cause_name in factor.causes:
                if cause_name not in self.causes:
                    raise ValueError(f"factors.{name}: there is no cause '{cause_name}'. Remove it from that list")
        return self

    @cached_property
    def finder(self) -> PhraseFinder:
        """The finder of its phrases, which reads Chinese in either script."""
        return PhraseFinder(simplified=self.simplified, traditional=self.traditional)


def load_lexicon(path: Path | None = None) -> Lexicon:
    """Read a lexicon's file, or else the built-in one. One with no `factors` takes the built-in words for them."""
    lexicon = read_toml(path or BUILT_IN, Lexicon, FORMAT_VERSION)
    if lexicon.factors or path is None:
        return lexicon
    return lexicon.model_copy(update={"factors": load_lexicon().factors})
