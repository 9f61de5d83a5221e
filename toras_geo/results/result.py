"""The basis of a result: all that scoring and drawing need, once the inputs have been read."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from toras_geo.exposure.spans import Spans
from toras_geo.factors import Factor, describe
from toras_geo.findings import Findings, Origin
from toras_geo.model.compiled import Compiled
from toras_geo.model.priors import Priors, Stretches
from toras_geo.route.blocks import Blocks
from toras_geo.route.build import Route
from toras_geo.study import Rules

RELATIVE_INDEX = "Risk is a relative index for ranking blocks. It is not accidents or casualties a year."


@dataclass(frozen=True)
class About:
    name: str
    note: str
    credit: str
    train: str
    date: dt.date | None
    times: str  # as in "06:57 to 09:35"
    rules: Rules
    settings: dict[str, Any]  # the study as given, for the record

    @property
    def trip(self) -> str:
        parts = (self.train and f"Train {self.train}", self.date and self.date.isoformat(), self.times)
        return ", ".join(part for part in parts if part) or "No particular train or day"


@dataclass(frozen=True)
class Basis:
    """`marks` are the located inputs: `layer`, `name`, `row`, `start` and `end` in metres, and a `value`.

    `spans` has each factor, and `night`.
    """

    about: About
    route: Route
    output_crs: CRS
    blocks: Blocks
    spans: dict[str, Spans]
    marks: pd.DataFrame
    compiled: Compiled
    origins: dict[str, Origin]
    findings: Findings

    @property
    def factors(self) -> list[Factor]:
        return [describe(name, self.compiled.model.labels.get(name, "")) for name in self.compiled.factors]

    @cached_property
    def priors(self) -> Priors:
        spans = [self.spans[name] for name in self.compiled.factors]
        return priors_of(spans, self.blocks.edges, is_exact=self.about.rules.overlap == "exact")


def priors_of(spans: list[Spans], edges: np.ndarray, *, is_exact: bool) -> Priors:
    values = np.array([factor.mean(edges) for factor in spans])
    if not is_exact:
        return Priors(values)
    cuts = np.unique(np.concatenate([edges, *(factor.edges for factor in spans)]).clip(edges[0], edges[-1]))
    block = np.searchsorted(edges, cuts[:-1], "right") - 1
    parts = np.array([factor.at(cuts[:-1]) for factor in spans])
    parts = np.where(np.isnan(parts), values[:, block], parts)  # a sliver too small to make its block unknown
    return Priors(values, Stretches(parts, block, np.diff(cuts) / np.diff(edges)[block]))
