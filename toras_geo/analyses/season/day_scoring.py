"""Scoring every train of one study on one day: the unit of work, on this machine or on a cluster's worker."""

import datetime as dt
import json
import threading
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from toras_geo.errors import Errors, InputError
from toras_geo.exposure.traffic import Traffic
from toras_geo.findings import Findings
from toras_geo.measure.pipeline import study_model
from toras_geo.measure.schedule import load_schedule
from toras_geo.measure.site import survey_site, turned
from toras_geo.measure.trip_factors import Exposure, Run
from toras_geo.model.network import load_compiled
from toras_geo.model.priors import Priors
from toras_geo.model.risk import score_blocks
from toras_geo.results.result import priors_of
from toras_geo.study import load_study

FORMAT_VERSION = 1
_BATCH = 100_000  # passages scored together


@dataclass(frozen=True)
class Job:
    """`fingerprint` changes with the study and its inputs."""

    name: str
    path: Path
    fingerprint: str


class Corridor:
    """A study in both directions, with all that does not change from day to day."""

    def __init__(self, job: Job) -> None:
        self.job, self.findings, self.open_files, errors = job, Findings(), ExitStack(), Errors()
        study = load_study(job.path)
        if study.layers.timetable is None:
            raise InputError('the study has no timetable. Add one to [layers], as in timetable = "gtfs.zip".')
        study_model(study, errors)
        site = survey_site(study, self.findings, errors)
        errors.raise_any()
        assert site is not None
        schedule = load_schedule(site, self.findings)
        assert schedule is not None
        self.schedule, self.compiled = schedule, load_compiled(study.model_file)
        forward = Exposure(site, self.findings, self.open_files, schedule)
        self.exposures = [forward, forward.for_site(turned(site, self.findings))]
        self._fixed: dict[tuple[bool, str], np.ndarray] = {}

    def passages(self, day: dt.date) -> bytes:
        """As a Parquet file. A day without trains has its columns and no rows."""
        frames = []
        for exposure in self.exposures:
            traffic = exposure.traffic
            assert traffic is not None
            running = traffic.on(day)
            for chosen in (
                np.array_split(running, 1 + len(running) * len(traffic.edges) // _BATCH) if len(running) else ()
            ):
                frames.append(self._score(exposure, traffic, chosen, day))
        frames = frames or [self._no_rows(day)]
        table = pa.concat_tables(
            [pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata() for frame in frames]
        )
        table = table.set_column(1, "date", pa.array([day], pa.date32()).take(np.zeros(len(table), dtype=int)))
        about = {"toras_format_version": str(FORMAT_VERSION), "toras_inputs": self.job.fingerprint}
        about["toras_notes"] = json.dumps(self.findings.notes)
        pq.write_table(table.replace_schema_metadata(about), sink := pa.BufferOutputStream(), compression="zstd")
        return bytes(sink.getvalue())

    def _no_rows(self, day: dt.date) -> pd.DataFrame:
        exposure = next(e for e in self.exposures if e.traffic and e.traffic.journeys)
        assert exposure.traffic is not None
        return self._score(exposure, exposure.traffic, np.array([0]), day).iloc[:0]

    def _priors(self, exposure: Exposure, run: Run, edges: np.ndarray) -> Priors:
        spans = {name: exposure.measure(name, run).spans for name in self.compiled.factors}
        site = exposure.site
        if site.study.rules.overlap == "exact":
            return priors_of(
                [s if s.length > 1.5 * site.length else s.tiled(run.count) for s in spans.values()],
                edges,
                is_exact=True,
            )
        rows = []
        for name, each in spans.items():
            if exposure.is_fixed(name) and (site.is_turned, name) not in self._fixed:
                self._fixed[site.is_turned, name] = each.mean(site.blocks.edges)
            if exposure.is_fixed(name):
                rows.append(np.tile(self._fixed[site.is_turned, name], run.count))
            else:
                rows.append(
                    each.mean(edges)
                    if each.length > 1.5 * site.length
                    else np.tile(each.mean(site.blocks.edges), run.count)
                )
        return Priors(np.array(rows))

    def _score(self, exposure: Exposure, traffic: Traffic, chosen: np.ndarray, day: dt.date) -> pd.DataFrame:
        site, passing = exposure.site, traffic.passing(chosen, day)
        own = site.blocks.edges
        edges = np.r_[(own[:-1] + site.length * np.arange(len(chosen))[:, None]).ravel(), site.length * len(chosen)]
        passed = np.flatnonzero(traffic.passes[chosen])
        priors = self._priors(exposure, Run(day, passing, traffic.short_headways(chosen, day)), edges).take(passed)
        journey, block = np.divmod(passed, len(own) - 1)
        trips, km = traffic.timetable.trips.iloc[traffic.trips[chosen]], site.route.chainage.km_at(own).round(6)

        def texts(values: object, index: np.ndarray) -> object:
            return pd.array(np.asarray(values, dtype=object), dtype="string").take(index)

        def times(m: np.ndarray) -> pd.DatetimeIndex:
            return pd.DatetimeIndex(passing.time_at(m).round().astype("datetime64[s]"), tz="UTC").as_unit("ms")

        places = {
            "study": texts([self.job.name], block * 0),
            "date": 0,
            "train": texts(trips["name"], journey),
            "trip": texts(trips["id"], journey),
            "direction": texts([site.direction], block * 0),
            "block": block + 1,
            "section": texts(site.blocks.section, block),
            "from_km": km[block],
            "to_km": km[block + 1],
            "length_m": np.diff(own).round(3)[block],
            "enters": times(edges[passed] + 1e-3),
            "leaves": times(edges[passed + 1] - 1e-3),
        }
        scores = score_blocks(self.compiled, priors, (0, 0)).drop(columns="risk_level")
        return pd.concat(
            [pd.DataFrame(places), scores.astype({"top_factor": "string", "unknown_factors": "string"})], axis=1
        )


_last = threading.local()


def score_day(job: Job, day: dt.date) -> bytes:
    """What a worker runs. It keeps its last corridor, since days of one study come together."""
    corridor = getattr(_last, "corridor", None)
    if corridor is None or corridor.job != job:
        if corridor is not None:
            corridor.open_files.close()
        corridor = _last.corridor = Corridor(job)
    return corridor.passages(day)
