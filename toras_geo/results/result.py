"""`Result`: a measured trip with its model. It is all that scoring, drawing and a what-if need."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from pyproj import CRS

from toras_geo.exposure.placing import Placed
from toras_geo.exposure.spans import Spans
from toras_geo.factors import Factor, describe
from toras_geo.findings import Findings, Origin
from toras_geo.layer_kinds import ZONES
from toras_geo.measure.measured import Measured, block_priors
from toras_geo.measure.pipeline import MeasuredTrip
from toras_geo.model.compiled import Compiled
from toras_geo.model.priors import Priors
from toras_geo.results.marks import trip_marks
from toras_geo.route.blocks import Blocks
from toras_geo.route.build import Route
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
    """One trip along one route. All places in it are in metres along that route."""

    about: About
    route: Route
    output_crs: CRS
    blocks: Blocks
    measured: dict[str, Measured]  # by factor
    night: Spans
    days_later: Spans  # than `about.date`, as the train passes
    marks: pd.DataFrame  # the inputs where they were counted: see `results.marks`
    compiled: Compiled
    findings: Findings
    study_zones: Placed | None = None  # all of them, to be drawn for editing; a stored result has them as a layer

    @property
    def factors(self) -> list[Factor]:
        """The words and colour for each of the model's factors."""
        return [describe(name, self.compiled.model.labels.get(name, "")) for name in self.compiled.factors]

    @cached_property
    def origins(self) -> dict[str, Origin]:
        """Where each factor's priors came from."""
        return {name: measured.origin(name, self.blocks.edges) for name, measured in self.measured.items()}

    @cached_property
    def priors(self) -> Priors:
        """The share of each block in which each factor is unsafe."""
        factors = [self.measured[name] for name in self.compiled.factors]
        return block_priors(factors, self.blocks.edges, self.about.rules)


def build_result(trip: MeasuredTrip, findings: Findings) -> Result:
    """Join a measured trip to its study's model."""
    from toras_geo.model.network import load_compiled  # only now, so that pgmpy and a large grid never share memory

    site = trip.site
    study = site.study
    about = About(
        name=study.name,
        note=study.note,
        credit=study.credit,
        train=study.trip.train or "",
        date=trip.run.day,
        times=trip.run.passing.clock(trip.timezone) if trip.run.passing else "",
        rules=study.rules,
        settings=_settings_to_store(study),
    )
    return Result(
        about=about,
        route=site.route,
        output_crs=site.inputs.output_crs,
        blocks=site.blocks,
        measured=trip.factors,
        night=trip.night,
        days_later=trip.days_later,
        marks=trip_marks(trip),
        compiled=load_compiled(study.model_file),
        findings=findings,
        study_zones=site.placed.get(ZONES),
    )


def _settings_to_store(study: Study) -> dict[str, Any]:
    """Return the keys that the study gave, without the address of any database."""
    settings = study.model_dump(mode="json", by_alias=True, exclude_unset=True)
    for table, sources in (("layers", dict(study.layers)), ("factors", study.factors)):
        for name, source in sources.items():
            if source is not None and source.path:
                settings[table][name]["path"] = source.shown
    return settings
