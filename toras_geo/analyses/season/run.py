"""Every train, on every day of a range, for one study or many."""

import datetime as dt
import hashlib
import os
import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path

from toras_geo.analyses.season.cluster import connected, on_cluster
from toras_geo.analyses.season.day_scoring import FORMAT_VERSION, Corridor, Job
from toras_geo.analyses.season.passages import PassageStore
from toras_geo.analyses.season.totals import Season, SeasonLine
from toras_geo.analyses.season.write import write_season
from toras_geo.errors import Errors, InputError, naming
from toras_geo.factors import describe
from toras_geo.files import MEGABYTE, matching
from toras_geo.results.summary import cautions
from toras_geo.study import Study, load_study

MAX_DAYS = 3660
_BESIDE = (".prj", ".tfw", ".wld", ".dbf", ".cpg")


def score_timetables(
    paths: Sequence[Path],
    first: dt.date,
    last: dt.date,
    folder: Path,
    scheduler: str | None,
    progress: Callable[[int, int], None],
) -> Season:
    """A day that is already in the folder, from the same inputs, is not scored again. `progress` gets (done, total)."""
    if not 0 <= (last - first).days < MAX_DAYS:
        raise InputError(
            f"--to-date is from 0 to {MAX_DAYS - 1:,} days after --from-date, not {(last - first).days:,}."
        )
    days, jobs = [first + dt.timedelta(n) for n in range((last - first).days + 1)], _jobs(paths)
    season, done = Season(first, last), 0
    with ExitStack() as stack:
        client = stack.enter_context(connected(scheduler)) if scheduler else None
        store = stack.enter_context(PassageStore.opened(folder, FORMAT_VERSION))
        for job in jobs:
            with naming(job.path.name):
                corridor = Corridor(job)
                with corridor.open_files:
                    _require_trains(corridor, days)
                    covered = list(filter(corridor.schedule.timetable.covers, days))
                    missing = [day for day in covered if not store.has(job.name, day, job.fingerprint)]
                    season.reused += len(covered) - len(missing)
                    progress(done := done + len(days) - len(missing), len(days) * len(jobs))
                    local = ((day, corridor.passages(day)) for day in missing)
                    for day, passages in on_cluster(client, job, missing) if client else local:
                        store.put(job.name, day, passages)
                        progress(done := done + 1, len(days) * len(jobs))
                    for note in (note for day in covered for note in store.notes(job.name, day)):
                        corridor.findings.note(note)
                    season.add(_line(corridor, covered, len(days)), [store.path(job.name, day) for day in covered])
        store.set_aside_others()
        season.kept = write_season(folder, season)
    return season


def _jobs(paths: Sequence[Path]) -> list[Job]:
    errors, jobs = Errors(), list[Job]()
    for path in dict.fromkeys(path.resolve() for path in paths):
        with errors.caught():
            study = load_study(path)
            if study.layers.timetable is None:
                raise InputError(f'{path.name}: has no timetable. Add one to [layers], as in timetable = "gtfs.zip".')
            name = study.name if "name" in study.model_fields_set else path.stem
            while name in (job.name for job in jobs):
                name = f"{re.sub(r' [(][0-9]+[)]$', '', name)} ({len(jobs) + 1})"
            jobs.append(Job(name, path, _fingerprint(study)))
    errors.raise_any()
    return jobs


def _fingerprint(study: Study) -> str:
    """Of the settings and every input file: small files by content, large ones by size and time."""
    digest = hashlib.sha256((version("toras-geo") + study.model_dump_json(exclude={"trip"})).encode())
    sources = [source for source in (*dict(study.layers).values(), *study.factors.values()) if source and source.path]
    if any(source.is_database for source in sources):
        digest.update(dt.date.today().isoformat().encode())  # a server's tables are trusted not to change within a day
    paths = [source.file for source in sources if not source.is_database]
    paths += [study.model_file] if study.model_file else []
    for file in (file for path in paths for file in _files(path)):
        status = file.stat()
        digest.update(os.fsencode(file.name))  # which may hold a grid's time
        digest.update(
            file.read_bytes() if status.st_size < 16 * MEGABYTE else f"{status.st_size} {status.st_mtime_ns}".encode()
        )
    return digest.hexdigest()


def _files(path: Path) -> list[Path]:
    """Those that a source's path stands for, with the small files beside them."""
    files = set(path.rglob("*") if path.is_dir() else matching(path))
    files |= {Path(f"{file}{ending}") for file in files for ending in ("-wal", ".aux.xml")} | {
        file.with_suffix(case(suffix)) for file in files for suffix in _BESIDE for case in (str.lower, str.upper)
    }
    return sorted(file for file in files if file.is_file() and file.stat().st_size)


def _require_trains(corridor: Corridor, days: list[dt.date]) -> None:
    if not any(len(exposure.traffic.on(day)) for day in days for exposure in corridor.exposures if exposure.traffic):
        timetable = corridor.schedule.timetable
        ours = timetable.trips.index.isin([journey.trip for journey in corridor.schedule.journeys])
        raise InputError(
            f"no train runs on the route from {days[0]} to {days[-1]}. They run {timetable.when(ours, days[0])}."
        )


def _line(corridor: Corridor, days: list[dt.date], asked: int) -> SeasonLine:
    site, compiled = corridor.exposures[0].site, corridor.compiled
    origins = corridor.exposures[0].fixed_origins(compiled.factors, days[0])
    beyond = [f"The timetable covers only {days[0]} to {days[-1]}; the other days are left out."] * (len(days) < asked)
    factors = [describe(name, compiled.model.labels.get(name, "")) for name in compiled.factors]
    return SeasonLine(
        corridor.job.name,
        corridor.schedule.timezone,
        site.features.output_crs,
        {exposure.site.direction: (exposure.site.route, exposure.site.blocks) for exposure in corridor.exposures},
        site.posts,
        [site.study.note, *beyond, *cautions(origins, corridor.findings, factors)],
        list(corridor.findings.notes),
        site.study.credit,
    )
