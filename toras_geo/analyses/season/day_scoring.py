"""Scoring every train of one study on one day: the unit of work, on this machine or on a cluster's worker."""

import datetime as dt
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from toras_geo.analyses.season.passages import passages_file
from toras_geo.arrays import Floats, Ints, Objects
from toras_geo.errors import Errors, InputError
from toras_geo.exposure.passing import Passing
from toras_geo.exposure.traffic import Traffic
from toras_geo.findings import Findings
from toras_geo.measure.exposure import Exposure
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.measured import block_priors, end_to_end
from toras_geo.measure.pipeline import expose_study, load_study_model, measure_factors
from toras_geo.measure.runs import scheduled_run
from toras_geo.model.network import load_compiled
from toras_geo.model.risk import score_blocks
from toras_geo.study import load_study

NO_TIMETABLE = 'has no timetable. Add one to [layers], as in timetable = "gtfs.zip".'

_BATCH = 100_000  # passages scored together


@dataclass(frozen=True)
class Job:
    """A study to be scored, under a `name` of its own. `fingerprint` changes with the study and its inputs."""

    name: str
    path: Path
    fingerprint: str


@dataclass(frozen=True)
class Way:
    """One direction of a corridor, with the trains that run that way."""

    exposure: Exposure
    traffic: Traffic


class Corridor:
    """A study in both directions, with all that does not change from day to day. The caller closes the `grids`."""

    def __init__(self, job: Job, grids: OpenGrids) -> None:
        self.job = job
        self.grids = grids
        self.findings = Findings()
        study = load_study(job.path)
        errors = Errors()
        load_study_model(study, errors)
        self.forward = expose_study(study, grids, self.findings, errors, for_all_trains=True)
        errors.raise_any()
        if self.forward.schedule is None:
            raise InputError(f"the study {NO_TIMETABLE}")

        self.schedule = self.forward.schedule
        self.compiled = load_compiled(study.model_file)
        backward = self.forward.turned(self.findings.for_notes_only())
        self.ways = [Way(exposure, self.schedule.traffic(exposure.site)) for exposure in (self.forward, backward)]

    def passages(self, day: dt.date) -> bytes:
        """Score the day's trains, as a Parquet file. A day without trains has its columns and no rows."""
        tables: list[pd.DataFrame] = []
        for way in self.ways:
            running = way.traffic.on(day)
            if len(running):
                batches = 1 + len(running) * len(way.traffic.edges) // _BATCH
                tables.extend(self._score(way, chosen, day) for chosen in np.array_split(running, batches))
        if not tables:
            way = next(way for way in self.ways if way.traffic.journeys)
            tables.append(self._score(way, np.array([0]), day).iloc[:0])
        return passages_file(tables, day, self.job.fingerprint, self.findings.notes)

    def _score(self, way: Way, chosen: Ints, day: dt.date) -> pd.DataFrame:
        """Return a row for each block that each of the chosen journeys passes."""
        site = way.exposure.site
        run = scheduled_run(way.traffic, chosen, day)
        assert run.passing is not None
        measured = measure_factors(way.exposure, run, self.compiled.factors)
        priors = block_priors(list(measured.values()), site.blocks.edges, site.rules, trains=run.count)

        passed = np.flatnonzero(way.traffic.counted(chosen, day))
        scores = score_blocks(self.compiled, priors.take(passed), (0, 0))
        scores = scores.drop(columns="risk_level")  # levels are set over the whole season
        scores = scores.astype({"top_factor": "string", "unknown_factors": "string"})
        return pd.concat([self._places(way, chosen, run.passing, passed), scores], axis=1)

    def _places(self, way: Way, chosen: Ints, passing: Passing, passed: Ints) -> pd.DataFrame:
        """Say which train is where, and when, for those of the blocks that are laid end to end."""
        site = way.exposure.site
        edges = site.blocks.edges
        all_edges = end_to_end(edges, len(chosen))
        journey, block = np.divmod(passed, len(edges) - 1)
        trips = way.traffic.timetable.trips.iloc[way.traffic.trips[chosen]]
        chainage = site.route.chainage
        for_all = np.zeros_like(block)
        return pd.DataFrame(
            {
                "study": _texts([self.job.name], for_all),
                "train": _texts(trips["name"].to_numpy(), journey),
                "trip": _texts(trips["id"].to_numpy(), journey),
                "direction": _texts([site.direction], for_all),
                "block": block + 1,
                "section": _texts(site.blocks.section, block),
                "line": _texts(chainage.line_at(edges[:-1]), block),
                "from_km": chainage.km_at(edges[:-1]).round(6)[block],
                "to_km": chainage.km_at(edges[1:], is_end=True).round(6)[block],
                "length_m": np.diff(edges).round(3)[block],
                "enters": _times(passing, all_edges[passed] + 1e-3),
                "leaves": _times(passing, all_edges[passed + 1] - 1e-3),
            }
        )


def _texts(values: Sequence[str] | Objects, index: Ints) -> ExtensionArray:
    """Return a column of text that picks from those few values."""
    return pd.array(np.asarray(values, dtype=object), dtype="string").take(index)


def _times(passing: Passing, m: Floats) -> pd.DatetimeIndex:
    """Return when the trains are at those places, to the second."""
    seconds = passing.time_at(m).round().astype("datetime64[s]")
    return pd.DatetimeIndex(seconds, tz="UTC").as_unit("ms")


_worker = threading.local()


def score_day(job: Job, day: dt.date) -> bytes:
    """Score one day on a cluster's worker, which keeps its last corridor, since the days of a study come together."""
    corridor: Corridor | None = getattr(_worker, "corridor", None)
    if corridor is None or corridor.job != job:
        if corridor is not None:
            corridor.grids.close()
        _worker.corridor = None  # so that a closed one is not used again if the next has a fault
        corridor = Corridor(job, OpenGrids())
        _worker.corridor = corridor
    return corridor.passages(day)
