"""`Measured`: one factor's spans with where they came from, and the priors that those give."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from toras_geo.arrays import Floats
from toras_geo.exposure.spans import Spans
from toras_geo.findings import Origin, Status
from toras_geo.model.priors import Priors, Stretches
from toras_geo.study import Rules, Source


@dataclass(frozen=True, kw_only=True)
class Measured:
    """A factor along the route. Its spans are 1 where it is unsafe, 0 where it is not, and NaN where none can tell."""

    spans: Spans
    status: Status
    source: str  # in words, for the user
    is_probability: bool = False  # the spans hold the chance of being unsafe
    is_per_train: bool = False  # the spans run over the run's trains laid end to end; else they hold for each

    @classmethod
    def unknown(cls, length: float, why: str) -> "Measured":
        """Return a factor that is unknown all along the route."""
        return cls(spans=Spans.constant(length, np.nan), status="unknown", source=why)

    @classmethod
    def from_source(cls, spans: Spans, source: Source, *, is_per_train: bool = False) -> "Measured":
        """Return a factor that one of the study's files gives."""
        status: Status = "estimated" if source.estimated else "given"
        return cls(spans=spans, status=status, source=source.shown, is_per_train=is_per_train)

    def as_probability(self) -> "Measured":
        """Return the same, marked as holding chances."""
        return replace(self, source=f"{self.source}, as a probability", is_probability=True)

    def origin(self, factor: str, edges: Floats) -> Origin:
        """Return its status and source, with the share of the route whose blocks it gives a prior."""
        is_known = ~np.isnan(self.spans.mean(edges))
        coverage = float(np.diff(edges)[is_known].sum() / edges[-1])
        status = self.status if coverage else "unknown"
        return Origin(factor=factor, status=status, source=self.source, coverage=round(coverage, 6))


def end_to_end(edges: Floats, trains: int) -> Floats:
    """Return the edges of the blocks of that many trains, laid end to end."""
    length = edges[-1]
    starts = edges[:-1] + length * np.arange(trains)[:, None]
    return np.append(starts, length * trains)


def block_priors(factors: Sequence[Measured], edges: Floats, rules: Rules, trains: int = 1) -> Priors:
    """Return the mean of each factor over each block, for one train after another. `edges` are one train's.

    With `overlap = "exact"` they also say which factors come together within a block.
    """
    all_edges = end_to_end(edges, trains)
    if rules.overlap == "exact":
        spans = [factor.spans if factor.is_per_train else factor.spans.tiled(trains) for factor in factors]
        return _exact_priors(spans, all_edges)
    means = []
    for factor in factors:
        if factor.is_per_train:
            means.append(factor.spans.mean(all_edges))
        else:
            means.append(np.tile(factor.spans.mean(edges), trains))
    return Priors(np.array(means))


def _exact_priors(spans: Sequence[Spans], edges: Floats) -> Priors:
    """Return the blocks' priors, with the stretches of each block on which no factor changes."""
    means = np.array([factor.mean(edges) for factor in spans])
    cuts = np.concatenate([edges, *(factor.edges for factor in spans)])
    cuts = np.unique(cuts.clip(edges[0], edges[-1]))
    block = np.searchsorted(edges, cuts[:-1], "right") - 1
    values = np.array([factor.at(cuts[:-1]) for factor in spans])
    values = np.where(np.isnan(values), means[:, block], values)  # a sliver too small to make its block unknown
    share_of_block = np.diff(cuts) / np.diff(edges)[block]
    return Priors(means, Stretches(values, block, share_of_block))
