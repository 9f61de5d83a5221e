"""Every train, on every day of a range, for one study or many."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path

from toras_geo.analyses.season.cluster import Cluster, connect
from toras_geo.analyses.season.day_scoring import Corridor
from toras_geo.analyses.season.passages import PassageStore
from toras_geo.analyses.season.read import read_jobs
from toras_geo.analyses.season.totals import Season, SeasonLine
from toras_geo.analyses.season.write import check_season_outputs, write_season
from toras_geo.errors import InputError, naming
from toras_geo.factors import describe
from toras_geo.findings import Origin
from toras_geo.measure.exposure import Run
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.pipeline import depends_on_run, measure_factors
from toras_geo.results.summary import cautions

MAX_DAYS = 3660


def score_timetables(
    paths: Sequence[Path],
    first: dt.date,
    last: dt.date,
    *,
    folder: Path,
    scheduler: str | None,
    progress: Callable[[int, int], None],
) -> Season:
    """Score the studies' trains, and write the season. `progress` is told how many days are done, and of how many.

    A day that is already in the folder, from the same inputs, is not scored again.
    """
    days = _days_between(first, last)
    jobs = read_jobs(paths)
    check_season_outputs(folder)

    season = Season(first, last)
    store = PassageStore(folder)
    total = len(days) * len(jobs)
    with store.telling_what_was_kept(), connect(scheduler) if scheduler else nullcontext() as cluster:
        for number, job in enumerate(jobs, 1):
            with naming(job.path.name), OpenGrids() as grids:
                corridor = Corridor(job, grids)
                covered = _days_covered(corridor, days)
                for day in covered:
                    store.claim(job.name, day)
                missing = [day for day in covered if not store.is_done(job.name, day, job.fingerprint)]
                season.reused += len(covered) - len(missing)

                done = number * len(days) - len(missing)
                progress(done, total)
                for day, passages in _score_days(corridor, missing, cluster):
                    store.put(job.name, day, passages)
                    done += 1
                    progress(done, total)

                for day in covered:
                    for note in store.notes(job.name, day):
                        corridor.findings.note(note)
                line = _describe_line(corridor, covered, is_cut_short=len(covered) < len(days))
                season.add(line, [store.path(job.name, day) for day in covered])
        store.shelve_others()
        season.kept = store.kept_lines + write_season(folder, season)
    return season


def _days_between(first: dt.date, last: dt.date) -> list[dt.date]:
    """List the days of the range, both ends included."""
    after = (last - first).days
    if not 0 <= after < MAX_DAYS:
        raise InputError(f"--to-date is from 0 to {MAX_DAYS - 1:,} days after --from-date, not {after:,}.")
    return [first + dt.timedelta(days=number) for number in range(after + 1)]


def _days_covered(corridor: Corridor, days: list[dt.date]) -> list[dt.date]:
    """Return those of the days that the timetable speaks of. Raises if no train runs on any."""
    timetable = corridor.schedule.timetable
    if not any(len(way.traffic.on(day)) for day in days for way in corridor.ways):
        is_on_route = timetable.trips.index.isin([journey.trip for journey in corridor.schedule.journeys])
        when = timetable.when(is_on_route, days[0])
        raise InputError(f"no train runs on the route from {days[0]} to {days[-1]}. They run {when}.")
    covered = [day for day in days if timetable.covers(day)]
    if not any(len(way.traffic.on(day)) for day in covered for way in corridor.ways):
        raise InputError(
            f"the feed says that it is complete only {timetable.describe_stated_dates()}. Choose days on which trains"
            " run within those dates, or use a newer feed."
        )
    return covered


def _score_days(corridor: Corridor, days: list[dt.date], cluster: Cluster | None) -> Iterator[tuple[dt.date, bytes]]:
    """Yield each day with its passages, as it is finished here or on the cluster."""
    if cluster is not None:
        return cluster.score_days(corridor.job, days)
    return ((day, corridor.passages(day)) for day in days)


def _describe_trips(corridor: Corridor) -> list[str]:
    """Return a note on the timetable's trips, if any are left out."""
    account = corridor.findings.accounts["timetable"]
    return [f"timetable: {account.describe_counts()}."] if account.left_out else []


def _describe_line(corridor: Corridor, days: list[dt.date], *, is_cut_short: bool) -> SeasonLine:
    """Gather what the season's pages need to know of one study."""
    site = corridor.forward.site
    compiled = corridor.compiled
    of_the_line = [name for name in compiled.factors if not depends_on_run(site.study, name)]
    measured = measure_factors(corridor.forward, Run(day=days[0]), of_the_line)
    # The season counts what is unknown passage by passage, so coverage is not told here as well.
    origins = {name: Origin(name, each.status, each.source, coverage=1.0) for name, each in measured.items()}
    factors = [describe(name, compiled.model.labels.get(name, "")) for name in compiled.factors]

    warnings = [site.study.note]
    if is_cut_short:
        warnings.append(f"The timetable covers only {days[0]} to {days[-1]}; the other days are left out.")
    sites = [way.exposure.site for way in corridor.ways]
    return SeasonLine(
        name=corridor.job.name,
        timezone=corridor.schedule.timezone,
        crs=site.inputs.output_crs,
        ways={each.direction: (each.route, each.blocks) for each in sites},
        posts=site.posts,
        cautions=[*warnings, *cautions(origins, corridor.findings, factors)],
        notes=[*corridor.findings.notes, *_describe_trips(corridor)],
        credit=site.study.credit,
    )
