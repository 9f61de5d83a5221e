"""`Result`: a measured study with its model. It is all that scoring, drawing and a what-if need."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from toras_geo.factors import Factor, describe
from toras_geo.findings import Findings, Origin
from toras_geo.layer_kinds import ZONES
from toras_geo.measure.measured import block_priors
from toras_geo.measure.network import MeasuredStudy
from toras_geo.measure.pipeline import MeasuredTrip
from toras_geo.model.compiled import Compiled
from toras_geo.model.priors import Priors, join_priors
from toras_geo.results.marks import trip_marks
from toras_geo.results.origins import joint_origin
from toras_geo.results.routes import Extents, RouteResult, between_edges
from toras_geo.study import Rules, Study

RELATIVE_INDEX = "Risk is a relative index for ranking blocks. It is not accidents or casualties a year."


@dataclass(frozen=True, kw_only=True)
class About:
    """What a result says of its study and its trip."""

    name: str
    note: str
    credit: str
    train: str
    date: dt.date | None
    times: str  # as in "06:57 to 09:35"
    rules: Rules
    settings: dict[str, Any]  # the study as it was given, as JSON, for the record

    @property
    def trip(self) -> str:
        """The train, the day and the times, as far as there are any."""
        parts = []
        if self.train:
            parts.append(f"Train {self.train}")
        if self.date:
            parts.append(self.date.isoformat())
        if self.times:
            parts.append(self.times)
        return ", ".join(parts) or "No particular train or day"

    @property
    def bound_factors(self) -> set[str]:
        """The factors that the study set under `[factors]`, in the place of their usual layers."""
        return set(self.settings.get("factors", {}))


@dataclass(frozen=True, kw_only=True)
class Result:
    """A study's route, or every route of its network. Blocks are counted through one route after another."""

    about: About
    routes: list[RouteResult]  # in a network: line by line, and each line's rising before its falling
    is_network: bool
    output_crs: CRS
    marks: pd.DataFrame  # the inputs where they were counted: see `results.marks`
    compiled: Compiled
    findings: Findings
    parallel_m: dict[str, float] = field(default_factory=dict)  # by line: track that is counted with the one beside it

    @property
    def crs(self) -> CRS:
        """The CRS of true metres that every route is in."""
        return self.routes[0].route.crs

    @property
    def factors(self) -> list[Factor]:
        """The words and colour for each of the model's factors."""
        return [describe(name, self.compiled.model.labels.get(name, "")) for name in self.compiled.factors]

    @cached_property
    def block_extents(self) -> Extents:
        """Where each block is."""
        return between_edges(self.routes, [each.blocks.edges for each in self.routes])

    @cached_property
    def section_extents(self) -> Extents:
        """Where each section is."""
        return between_edges(self.routes, [each.blocks.section_edges() for each in self.routes])

    @cached_property
    def origins(self) -> dict[str, Origin]:
        """Where each factor's priors came from."""
        return find_origins(self.routes, self.compiled.factors, self.priors)

    @cached_property
    def priors(self) -> Priors:
        """The share of each block in which each factor is unsafe."""
        return route_priors(self.routes, self.compiled.factors, self.about.rules)


def route_priors(routes: Sequence[RouteResult], factors: Sequence[str], rules: Rules) -> Priors:
    """Return the priors of the blocks of one route after another."""
    return join_priors(
        [block_priors([each.measured[name] for name in factors], each.blocks.edges, rules) for each in routes]
    )


def find_origins(routes: Sequence[RouteResult], factors: Sequence[str], priors: Priors) -> dict[str, Origin]:
    """Say where each factor's priors came from, and on what share of the routes' length they are known."""
    blocks = between_edges(routes, [each.blocks.edges for each in routes])
    length_m = blocks.end - blocks.start
    origins = {}
    for name, is_unknown in zip(factors, np.isnan(priors.values), strict=True):
        known_m = np.bincount(blocks.route, length_m * ~is_unknown).astype(float)
        unknown_m = np.bincount(blocks.route, length_m * is_unknown).astype(float)
        origins[name] = joint_origin(name, [each.measured[name] for each in routes], known_m, unknown_m)
    return origins


def route_result(trip: MeasuredTrip) -> RouteResult:
    """Return what a result keeps of a trip."""
    return RouteResult(
        route=trip.site.route,
        blocks=trip.site.blocks,
        measured=trip.factors,
        night=trip.night,
        days_later=trip.days_later,
        study_zones=trip.site.placed.get(ZONES),
    )


def build_result(measured: MeasuredStudy, findings: Findings) -> Result:
    """Join a measured study to its model."""
    from toras_geo.model.network import load_compiled  # only now, so that pgmpy and a large grid never share memory

    first = measured.trips[0]
    study = first.site.study
    is_network = study.network is not None
    about = About(
        name=study.name,
        note=study.note,
        credit=study.credit,
        train=study.trip.train or "",
        date=first.run.day,
        times=first.run.passing.clock(first.timezone) if first.run.passing and not is_network else "",
        rules=study.rules,
        settings=_settings_to_store(study),
    )
    return Result(
        about=about,
        routes=[route_result(trip) for trip in measured.trips],
        is_network=is_network,
        output_crs=first.site.inputs.output_crs,
        marks=trip_marks(measured.trips),
        compiled=load_compiled(study.model_file),
        findings=findings,
        parallel_m=measured.parallel_m,
    )


def _settings_to_store(study: Study) -> dict[str, Any]:
    """Return the keys that the study gave, without the address of any database."""
    settings = study.model_dump(mode="json", by_alias=True, exclude_unset=True)
    for table, sources in (("layers", dict(study.layers)), ("factors", study.factors)):
        for name, source in sources.items():
            if source is not None and source.path:
                settings[table][name]["path"] = source.shown
    return settings
