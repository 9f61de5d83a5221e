"""The driver's briefing for a study's train."""

import datetime as dt
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools
from toras_geo.errors import Errors, InputError
from toras_geo.findings import Findings
from toras_geo.measure.network import MeasuredStudy
from toras_geo.measure.pipeline import MeasuredTrip, measure_study
from toras_geo.model.risk import bands_of, score_blocks
from toras_geo.results.frames import blocks_and_sections
from toras_geo.results.result import Result, build_result
from toras_geo.study import Study
from toras_geo.writers.staging import write_file
from toras_geo.writers.web.briefing import briefing_page


def brief(study: Study, path: Path, train: str | None, day: dt.date | None) -> tuple[Result, list[str]]:
    """Write the page, for that `train` and `day` in the place of the study's own. Returns also what was kept."""
    if train and train != study.trip.train and study.layers.features("timetable") is None:
        raise InputError("--train needs a timetable layer in the study.")
    asked = study.trip.model_copy(update={"train": train or study.trip.train, "date": day or study.trip.date})

    findings = Findings()
    errors = Errors()
    trip = measure_study(study.model_copy(update={"trip": asked}), findings, errors, may_turn=bool(train))
    errors.raise_any()
    result = build_result(MeasuredStudy(trips=[trip]), findings)

    # The levels are among the blocks that this train runs through.
    is_passed = _blocks_passed(trip)
    risk = score_blocks(result.compiled, result.priors, None)["risk"].to_numpy()
    blocks, sections = blocks_and_sections(result, bands_of(risk[is_passed]))

    page = briefing_page(result, blocks, sections, passed=is_passed, entry_times=_entry_times(trip))
    return result, write_file(path, page)


def _blocks_passed(trip: MeasuredTrip) -> Bools:
    """Tell which blocks the train runs through."""
    blocks = trip.site.blocks
    passing = trip.run.passing
    if passing is None or passing.runs_on is None:
        return np.ones(len(blocks.section), dtype=bool)
    return np.isfinite(passing.runs_on.mean(blocks.edges))


def _entry_times(trip: MeasuredTrip) -> pd.DatetimeIndex | None:
    """Return the local time at which the train enters each block; None if the trip has no times."""
    passing = trip.run.passing
    if passing is None:
        return None
    just_inside_m = trip.site.blocks.edges[:-1] + 1e-3  # so that a train that stops at the edge has left
    seconds = passing.time_at(just_inside_m).round()
    return pd.to_datetime(seconds, unit="s", utc=True).tz_convert(ZoneInfo(trip.timezone))
