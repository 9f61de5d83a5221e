"""The driver's briefing for a study's train."""

import datetime as dt
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from toras_geo.errors import InputError
from toras_geo.measure.pipeline import examine
from toras_geo.model.risk import bands_of, score_blocks
from toras_geo.results.frames import blocks_and_sections
from toras_geo.results.result import Basis
from toras_geo.study import Study
from toras_geo.writers.web.briefing import write_briefing


def brief(study: Study, path: Path, train: str | None, day: dt.date | None) -> Basis:
    """`train` and `day` take the place of the study's own."""
    if train and train != study.trip.train and study.layers.timetable is None:
        raise InputError("--train needs a timetable layer in the study.")
    trip = study.trip.model_copy(update={"train": train or study.trip.train, "date": day or study.trip.date})
    found = examine(study.model_copy(update={"trip": trip}), may_turn=bool(train))
    basis, passing = found.basis(), found.run.passing
    passed = np.ones(len(basis.blocks.section), dtype=bool)
    if passing is not None and passing.runs_on is not None:
        passed = np.isfinite(passing.runs_on.mean(basis.blocks.edges))

    def clock(m: float) -> dt.datetime:
        assert passing is not None
        return dt.datetime.fromtimestamp(round(float(passing.time_at(np.array(m)))), ZoneInfo(found.timezone))

    risk = score_blocks(basis.compiled, basis.priors, None)["risk"].to_numpy()
    blocks, sections = blocks_and_sections(basis, bands_of(risk[passed]))
    write_briefing(path, basis, blocks, sections, passed, clock if passing else None)
    return basis
