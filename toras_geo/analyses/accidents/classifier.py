"""A classifier of risk events, fitted to coded reports.

It is a linear support vector machine on TF-IDF of words and of their letters (reports are full of slips and
run-together words), and on the lexicon's phrases. Where reports have cause codes, a second one learns the codes'
groups, and adds its best score for each event. The settings were chosen by cross-validation on the FRA's reports of
2010 to 2013.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.svm import LinearSVC

from toras_geo.analyses.accidents.coding import MOST_QUOTES, Events, events_by_lexicon
from toras_geo.analyses.accidents.lexicon import Lexicon
from toras_geo.arrays import Floats, Objects
from toras_geo.errors import InputError
from toras_geo.readers.narratives.phrases import normalise

_WORDS = r"[a-zà-ÿ]{2,}|[\u3400-\u9fff]"  # Chinese has no spaces, so each of its characters is a word
_MANY_EXAMPLES = 500  # with more than this, rare terms are dropped and cause codes are learned too
_FEW_TERMS = 3  # with many examples, a text with no phrase of the lexicon and fewer terms for its event does not say
_MARGIN_COST = 0.3  # scikit-learn's C
_SCORE_DIVISOR = 12  # these two scale the lexicon's features to sit beside TF-IDF's
_PHRASE_DIVISOR = 6


def events_by_training(
    lexicon: Lexicon, texts: Sequence[str], examples: Sequence[str], labels: Sequence[str], codes: Sequence[str]
) -> Events:
    """Fit a classifier to the examples, and give each text its event by it.

    Each example has its event in `labels`, and its cause code, or "", in `codes`.
    """
    if len(set(labels)) < 2:
        raise InputError("--train: the coded reports need at least two different risk events.")
    has_many = len(examples) > _MANY_EXAMPLES
    words, letters = _make_vectorizers(lexicon, has_many_examples=has_many)
    try:
        example_words = words.fit_transform(examples)
        example_letters = letters.fit_transform(examples)
    except ValueError:
        raise InputError("--train: the coded reports have no words to learn from.") from None
    example_features = _join_features(example_words, example_letters, events_by_lexicon(lexicon, examples))
    classifier = LinearSVC(C=_MARGIN_COST, class_weight="balanced", random_state=0).fit(example_features, labels)

    by_lexicon = events_by_lexicon(lexicon, texts)
    text_words = words.transform(texts)
    text_features = _join_features(text_words, letters.transform(texts), by_lexicon)
    scores = _class_scores(classifier, text_features)
    if has_many and all(codes):
        groups = [f"{label} {code[:2].upper()}" for label, code in zip(labels, codes, strict=True)]
        group_classifier = LinearSVC(C=_MARGIN_COST, random_state=0).fit(example_features, groups)
        scores += _best_group_scores(group_classifier, text_features, classifier.classes_)

    return _keep_supported(
        predicted=classifier.classes_[scores.argmax(axis=1)].tolist(),
        by_lexicon=by_lexicon,
        text_words=text_words,
        terms=words.get_feature_names_out(),
        weights=_weights_by_event(classifier),
        fewest_terms=_FEW_TERMS if has_many else 1,
    )


def _make_vectorizers(lexicon: Lexicon, *, has_many_examples: bool) -> tuple[TfidfVectorizer, TfidfVectorizer]:
    """Return the TF-IDF of words and pairs of words, and that of runs of letters. Neither is fitted yet."""

    def prepare(text: str) -> str:
        return re.sub(r"\d+", "0", lexicon.finder.fold(normalise(text)))

    words = TfidfVectorizer(
        preprocessor=prepare,
        token_pattern=_WORDS,
        ngram_range=(1, 2),
        min_df=2 if has_many_examples else 1,
        sublinear_tf=True,
    )
    letters = TfidfVectorizer(
        preprocessor=prepare,
        analyzer="char_wb",
        ngram_range=(3, 5),
        min_df=3 if has_many_examples else 1,
        sublinear_tf=True,
    )
    return words, letters


def _join_features(words: sparse.csr_matrix, letters: sparse.csr_matrix, by_lexicon: Events) -> sparse.csr_matrix:
    """Put all features side by side. The words come first, so a word's column is also its weight's."""
    scores = sparse.coo_matrix(np.log1p(by_lexicon.scores) / _SCORE_DIVISOR)
    phrases = sparse.coo_matrix(by_lexicon.found / _PHRASE_DIVISOR)
    return sparse.csr_matrix(sparse.hstack([words, letters, scores, phrases]))


def _class_scores(classifier: LinearSVC, features: sparse.csr_matrix) -> Floats:
    """Return a column of scores for each class. Of two classes, scikit-learn gives only the second's."""
    scores = np.asarray(classifier.decision_function(features))
    return scores if scores.ndim == 2 else np.column_stack([-scores, scores])


def _best_group_scores(group_classifier: LinearSVC, features: sparse.csr_matrix, events: Sequence[str]) -> Floats:
    """Return a column for each event, with the best score among its groups of cause codes."""
    scores = _class_scores(group_classifier, features)
    event_of_group = np.array([group.split()[0] for group in group_classifier.classes_])
    return np.column_stack([scores[:, event_of_group == event].max(axis=1) for event in events])


def _weights_by_event(classifier: LinearSVC) -> dict[str, Floats]:
    """Return each event's weight for every feature. Of two classes, scikit-learn gives only the second's."""
    weights = classifier.coef_
    if len(classifier.classes_) == 2:
        weights = np.vstack([-weights, weights])
    return dict(zip(classifier.classes_, weights, strict=True))


def _keep_supported(
    *,
    predicted: list[str],
    by_lexicon: Events,
    text_words: sparse.csr_matrix,
    terms: Objects,
    weights: dict[str, Floats],
    fewest_terms: int,
) -> Events:
    """Quote the words that support each predicted event, and drop the event where the text has too few."""
    events = []
    quotes = []
    for row, event in enumerate(predicted):
        entries = slice(text_words.indptr[row], text_words.indptr[row + 1])
        columns = text_words.indices[entries]
        pull = text_words.data[entries] * weights[event][columns]
        supporting_count = (pull > 0).sum()
        if supporting_count < fewest_terms and not by_lexicon.found[row].any():
            events.append("")
            quotes.append("")
            continue
        events.append(event)
        if by_lexicon.event[row] == event:
            quotes.append(by_lexicon.words[row])
        else:
            strongest = np.argsort(-pull)[: min(MOST_QUOTES, supporting_count)]
            quotes.append("; ".join(terms[columns[strongest]]))
    return replace(by_lexicon, event=events, words=quotes)
