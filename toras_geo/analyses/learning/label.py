"""From logs to records: a row for each passage of a block."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from toras_geo.analyses.learning.driving import Drive, Tolerances, acts, drives
from toras_geo.analyses.learning.read import read_log
from toras_geo.errors import Errors, InputError
from toras_geo.exposure.passing import Passing
from toras_geo.findings import Findings
from toras_geo.measure.exposure import Exposure
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.pipeline import expose_study, load_study_model, measure_factors
from toras_geo.measure.runs import unscheduled_run
from toras_geo.readers.tables.cells import SUFFIXES
from toras_geo.route.build import Route
from toras_geo.route.crs import WGS84, transform
from toras_geo.study import Study

_POSITION_ERROR_M = 50.0


def label_logs(
    study: Study,
    logs: Sequence[Path],
    columns: Mapping[str, str],
    tolerances: Tolerances,
    date_order: str | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """The records, and what to tell the user. A folder stands for the tables in it."""
    errors, findings = Errors(), Findings()
    model = load_study_model(study, errors)
    grids = OpenGrids()
    forward = expose_study(study, grids, findings, errors)
    errors.raise_any()
    assert model is not None
    site = forward.site
    factors = [name for name in model.factors if any(name in node.parents for node in model.nodes.values())]
    files = [
        f
        for log in logs
        for f in (sorted(p for p in log.iterdir() if p.suffix.lower() in (*SUFFIXES, ".gz")) if log.is_dir() else [log])
    ]
    tables, notes = [], []
    with grids:
        exposures = {True: forward}
        for path in dict.fromkeys(file.absolute() for file in files):
            faults: Counter[str] = Counter()
            with errors.caught(f"{path.name}: "):
                samples = _on_route(read_log(path, study, columns, date_order), site.route, study.rules.reach_m)
                for drive in drives(samples, tolerances, faults):
                    if drive.is_forward not in exposures:
                        exposures[False] = forward.turned(findings.for_notes_only())
                    tables.append(
                        _passages(drive, exposures[drive.is_forward], site.route, factors, tolerances).assign(
                            log=path.name
                        )
                    )
            notes += [f"{path.name}: {', '.join(f'{what}: {n:,}' for what, n in (+faults).items())}."] * bool(+faults)
    errors.raise_any()
    if not tables:
        raise InputError("no log shows a train moving along the route.", *notes)
    records = pd.concat(tables, ignore_index=True)
    if (again := records.duplicated(["train", "time", "from_km"]) & (records["time"] != "")).any():
        notes.append(f"{again.sum():,} passages were in more than one log, and count once.")
    return records[~again], notes + findings.notes


def _on_route(samples: pd.DataFrame, route: Route, reach_m: float) -> pd.DataFrame:
    m = route.chainage.m_at(samples["km"].to_numpy())
    m += route.lap_shift(m, m, _POSITION_ERROR_M)
    lonlat = samples[["lon", "lat"]].to_numpy()
    by_position = np.flatnonzero(np.isnan(m) & (abs(lonlat) <= (180, 90)).all(axis=1))
    along, offset = route.line.project(transform(lonlat[by_position], WGS84, route.crs).clip(-1e9, 1e9))
    m[by_position] = np.where(offset <= reach_m + _POSITION_ERROR_M, along, np.nan)
    is_on = (m >= -_POSITION_ERROR_M) & (m <= route.line.length + _POSITION_ERROR_M)
    if len(m) and not is_on.any():
        raise InputError("lies wholly off the route (km {:g} to {:g}). Check its positions.".format(*route.km_range()))
    return samples.assign(m=np.where(is_on, m, np.nan))


def _passages(
    drive: Drive, exposure: Exposure, forward: Route, factors: list[str], tolerances: Tolerances
) -> pd.DataFrame:
    site, samples = exposure.site, drive.samples
    edges, zone = site.blocks.edges, ZoneInfo(site.study.timezone or "UTC")
    m = np.maximum.accumulate(
        site.route.chainage.m_at(forward.chainage.km_at(samples["m"].to_numpy())).clip(0, site.length)
    )
    passing = Passing(m, np.maximum.accumulate(samples["seconds"].to_numpy()))
    train, day = samples["train"].iloc[0], dt.datetime.fromtimestamp(passing.seconds[0], zone).date()
    run = unscheduled_run(exposure, passing, day, train, is_clock_sure=drive.is_clock_sure)
    shares = {name: measured.spans for name, measured in measure_factors(exposure, run, factors).items()}
    entered = pd.to_datetime(passing.time_at(edges[:-1]).round(), unit="s", utc=True).tz_convert(zone)
    table = pd.DataFrame(
        {
            "log": "",
            "train": train or samples["trip"].iloc[0],
            "time": entered.strftime("%Y-%m-%dT%H:%M:%S%z") if drive.is_clock_sure else "",
            "block": np.arange(1, len(edges)),
            "section": site.blocks.section,
            "from_km": site.route.chainage.km_at(edges[:-1]).round(6),
            "to_km": site.route.chainage.km_at(edges[1:]).round(6),
            **{name: spans.state(edges, max(tolerances.unsafe_share, 1e-6)) for name, spans in shares.items()},
            **acts(drive, m, edges, tolerances),
        }
    )
    return table[(edges[1:] > m[0] + 1) & (edges[:-1] < m[-1] - 1)]
