"""The error that bad input raises, and a way to report many causes together."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_MAX_ITEM_CHARACTERS = 80
_MAX_SUGGESTIONS = 3


class InputError(ValueError):
    """Input that cannot be used, or results that cannot be written. `problems` has one message for each cause.

    >>> import toras_geo
    >>> try:
    ...     toras_geo.assess("maps/study/sutdy.toml")
    ... except toras_geo.InputError as error:
    ...     print(error.problems[0])  # doctest: +ELLIPSIS
    sutdy.toml: no such file in ... Did you mean 'study.toml'?
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = tuple(dict.fromkeys(problems))  # in order, without repeats

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Errors:
    """Collects the errors of independent steps, so that a user can mend them all in one go."""

    def __init__(self) -> None:
        self.problems: list[str] = []

    def add(self, problem: str) -> None:
        """Keep a problem, to be raised later with the others."""
        self.problems.append(problem)

    @contextmanager
    def caught(self, prefix: str = "") -> Iterator[None]:
        """Keep the problems of an `InputError` raised inside, each after the prefix, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.problems.extend(prefix + problem for problem in error.problems)

    def raise_any(self) -> None:
        """Raise one `InputError` with all the problems kept so far, if there are any."""
        if self.problems:
            raise InputError(*self.problems)


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the name of a file or layer before each problem raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{source}: {problem}" for problem in error.problems)) from None


def listed(items: Iterable[object], most: int = 12) -> str:
    """Join items with commas for a message. Beyond the first `most`, they are only counted."""
    texts = [str(item)[:_MAX_ITEM_CHARACTERS] for item in items]
    shown = ", ".join(texts[:most])
    if len(texts) > most:
        return f"{shown} and {len(texts) - most} more"
    return shown


def close_matches(word: str, known: Iterable[str]) -> list[str]:
    """Return the few known words that are nearest to a mistyped one, or else that contain it. Case is ignored."""
    names_by_folded = _by_folded_case(known)
    folded_word = word.casefold()
    matches = get_close_matches(folded_word, names_by_folded, n=_MAX_SUGGESTIONS)
    if not matches and folded_word:
        matches = [folded for folded in names_by_folded if folded_word in folded][:_MAX_SUGGESTIONS]
    return [names_by_folded[folded] for folded in matches]


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known words nearest to a mistyped one, or else lists them."""
    names = list(_by_folded_case(known).values())
    if not names:
        return "There are none."
    if matches := close_matches(word, names):
        alternatives = " or ".join(f"'{name}'" for name in matches)
        return f"Did you mean {alternatives}?"
    return f"There are: {listed(names, 20)}."


def _by_folded_case(names: Iterable[str]) -> dict[str, str]:
    """Key the names by their lower case, so that those which differ only in case count as one."""
    return {name.casefold(): name for name in names}
