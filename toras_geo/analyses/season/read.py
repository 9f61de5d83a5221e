"""The studies of a season as jobs, each with a name of its own and the fingerprint of its inputs."""

import datetime as dt
import hashlib
import os
import re
from collections.abc import Collection, Sequence
from importlib.metadata import version
from pathlib import Path

from toras_geo.analyses.season.day_scoring import NO_TIMETABLE, Job
from toras_geo.errors import Errors, InputError
from toras_geo.files import MEGABYTE, matching
from toras_geo.readers.timetables.gtfs import is_feed
from toras_geo.study import Study, load_study

_READ_WHOLE_BELOW = 16 * MEGABYTE
_SAME_STEM = (".prj", ".tfw", ".wld", ".dbf", ".cpg")
_SAME_NAME = ("-wal", ".aux.xml")


def read_jobs(paths: Sequence[Path]) -> list[Job]:
    """Return a job for each study file, once. The faults of all of them are raised together."""
    errors = Errors()
    jobs: list[Job] = []
    for path in dict.fromkeys(path.resolve() for path in paths):
        with errors.caught():
            study = load_study(path)
            study.note_as_read()
            if study.layers.features("timetable") is None:
                raise InputError(f"{path.name}: {NO_TIMETABLE}")
            name = study.name if "name" in study.model_fields_set else path.stem
            jobs.append(Job(_free_name(name, [job.name for job in jobs]), path, _fingerprint(study)))
    errors.raise_any()
    return jobs


def _free_name(name: str, taken: Collection[str]) -> str:
    """Return the name or, if it is taken, the name with its study's place in the list, or the next free number."""
    plain = re.sub(r" [(][0-9]+[)]$", "", name)
    number = len(taken)
    while name in taken:
        number += 1
        name = f"{plain} ({number})"
    return name


def _fingerprint(study: Study) -> str:
    """Return a digest of the settings and every input file: small files by content, large ones by size and time."""
    settings = study.model_dump_json(exclude={"trip"})
    tracks = study.layers.tracks
    if study.trip.train and not tracks.is_database and is_feed(tracks.file):  # the train chooses the shape
        settings += study.trip.model_dump_json()
    digest = hashlib.sha256((version("toras-geo") + settings).encode())
    sources = [source for _, source in study.sources()]
    if any(source.is_database for source in sources):
        digest.update(dt.date.today().isoformat().encode())  # a server's tables are trusted not to change within a day

    paths = [source.file for source in sources if not source.is_database]
    if study.model_file is not None:
        paths.append(study.model_file)
    for path in paths:
        for file in _files_of(path):
            status = file.stat()
            digest.update(os.fsencode(file.name))  # which may hold a grid's time
            if status.st_size < _READ_WHOLE_BELOW:
                digest.update(file.read_bytes())
            else:
                digest.update(f"{status.st_size} {status.st_mtime_ns}".encode())
    return digest.hexdigest()


def _files_of(path: Path) -> list[Path]:
    """List the files that a source's path stands for, with the small files beside them that are read too."""
    named = list(path.rglob("*")) if path.is_dir() else matching(path)
    files = set(named)
    for file in named:
        files.update(Path(f"{file}{ending}") for ending in _SAME_NAME)
        files.update(file.with_suffix(suffix) for suffix in _SAME_STEM)
        files.update(file.with_suffix(suffix.upper()) for suffix in _SAME_STEM)
    return sorted(file for file in files if file.is_file() and file.stat().st_size)
