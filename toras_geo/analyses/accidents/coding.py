"""Coding reports: each one's risk event, unsafe acts and indirect causes, with the words that support them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from toras_geo.analyses.accidents.lexicon import CLASSES, EVENTS, WEIGHTS, Lexicon
from toras_geo.arrays import Bools, Floats
from toras_geo.readers.narratives.phrases import normalise

UNSAFE_ACT = "unsafe_act"
UNSTATED = "(not stated)"
MOST_QUOTES = 3  # in support of one report's event


@dataclass(frozen=True)
class Events:
    """The risk event of each report, with what it rests on."""

    scores: Floats  # (reports, EVENTS): the weight of the phrases found
    found: Bools  # (reports, the lexicon's phrases for events)
    event: list[str]  # "" where the text does not say
    words: list[str]  # quoted in support


class _Quote(NamedTuple):
    """The words of a report that match one of an event's phrases."""

    event: str
    weight: float
    words: str


def events_by_lexicon(lexicon: Lexicon, texts: Sequence[str]) -> Events:
    """Give each text the event whose phrases weigh most. Where none is found, or two tie, the text does not say."""
    phrases = [
        (event, WEIGHTS[tier], phrase)
        for event, tiers in lexicon.events.items()
        for tier, listed in tiers.items()
        for phrase in listed
    ]
    scores = np.zeros((len(texts), len(EVENTS)))
    found = np.zeros((len(texts), len(phrases)), dtype=bool)
    events = []
    words = []
    for row, text in enumerate(texts):
        plain = normalise(text)
        folded = lexicon.finder.fold(plain)
        quotes = []
        for column, (event, weight, phrase) in enumerate(phrases):
            for start, end in lexicon.finder.find((phrase,), folded):
                scores[row, EVENTS.index(event)] += weight
                found[row, column] = True
                quotes.append(_Quote(event, weight, plain[start:end]))
        second_best, best = np.sort(scores[row])[-2:]
        winner = EVENTS[scores[row].argmax()] if best > second_best else ""
        events.append(winner)
        words.append(_join_strongest([quote for quote in quotes if quote.event == winner]))
    return Events(scores=scores, found=found, event=events, words=words)


def _join_strongest(quotes: list[_Quote]) -> str:
    """Join the words of the few weightiest quotes, each once."""
    ranked = sorted(quotes, key=lambda quote: (-quote.weight, quote.words))
    distinct = list(dict.fromkeys(quote.words for quote in ranked))
    return "; ".join(distinct[:MOST_QUOTES])


def findings(lexicon: Lexicon, texts: Sequence[str]) -> pd.DataFrame:
    """Return a row for each unsafe act and indirect cause in each report.

    `kind` is unsafe_act, or the cause's HFACS class.
    """
    entries = [(UNSAFE_ACT, name, phrases) for name, phrases in lexicon.acts.items()]
    entries += [(cause.hfacs, name, cause.phrases) for name, cause in lexicon.causes.items()]
    rows = []
    for report, text in enumerate(texts):
        plain = normalise(text)
        folded = lexicon.finder.fold(plain)
        for kind, name, phrases in entries:
            place = next(lexicon.finder.find(phrases, folded), None)
            if place is not None:
                start, end = place
                rows.append((report, kind, name, plain[start:end]))
    return pd.DataFrame(rows, columns=["report", "kind", "name", "words"]).astype({"report": int})


def by_report(found: pd.DataFrame, count: int) -> pd.DataFrame:
    """Lay out the `findings` with a row for each of `count` reports, and a column for the acts and each class of cause.

    A cell reads: curve ("sharp curve"); rain ("heavy rain").
    """
    table = pd.DataFrame()
    if len(found):
        quoted = [f'{name} ("{words}")' for name, words in zip(found["name"], found["words"], strict=True)]
        cells = pd.Series(quoted, dtype=object).groupby([found["report"], found["kind"]]).agg("; ".join)
        table = cells.unstack()
    table = table.reindex(index=range(count), columns=[UNSAFE_ACT, *CLASSES])
    return table.astype(object).fillna("").rename(columns={UNSAFE_ACT: "unsafe_acts"})
