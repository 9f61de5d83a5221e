"""Telling how far long work has got, to whoever asked to be told. A library user is told nothing."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Reporter = Callable[[str, int, int], None]  # is given what is being done, how many steps are done, and of how many

_Step = TypeVar("_Step")
_reporter: ContextVar[Reporter | None] = ContextVar("reporter", default=None)


@contextmanager
def reporting_to(reporter: Reporter) -> Iterator[None]:
    """Tell the reporter of all the `steps` that are taken inside."""
    token = _reporter.set(reporter)
    try:
        yield
    finally:
        _reporter.reset(token)


def steps(items: Collection[_Step], words: str) -> Iterable[_Step]:
    """Yield the items, and report each one as done when the next is asked for."""
    reporter = _reporter.get()
    if reporter is None:
        yield from items
        return
    try:
        for done, item in enumerate(items):
            reporter(words, done, len(items))
            yield item
    finally:
        reporter(words, len(items), len(items))
