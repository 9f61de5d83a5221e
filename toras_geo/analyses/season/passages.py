"""The folder of passages: a Parquet file for each study and day, which is whole or is not there."""

import datetime as dt
import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow.parquet as pq

from toras_geo.errors import InputError
from toras_geo.writers.staging import Stage, staged


class PassageStore:
    def __init__(self, stage: Stage, format_version: int) -> None:
        self._stage, self._format_version, self._wanted = stage, format_version, set[str]()
        self._folder = stage.folder / "passages"

    @classmethod
    @contextmanager
    def opened(cls, folder: Path, format_version: int) -> Iterator["PassageStore"]:
        with staged(folder) as stage:
            yield cls(stage, format_version)

    def path(self, study: str, day: dt.date) -> Path:
        slug = re.sub(r"[^a-z0-9]+", "-", study.lower())[:40].strip("-") or "study"
        return self._folder / f"{slug}-{hashlib.sha256(study.encode()).hexdigest()[:6]}_{day}.parquet"

    def has(self, study: str, day: dt.date, fingerprint: str) -> bool:
        path = self.path(study, day)
        self._wanted.add(path.name)
        if not path.exists() and _aside(path).exists():
            _aside(path).replace(path)
        about = _about(path)
        if (found := about.get(b"toras_format_version", b"0")).isdigit() and int(found) > self._format_version:
            raise InputError(f"{path.name}: has a newer format version, and was left untouched. Upgrade toras.")
        return about.get(b"toras_inputs") == fingerprint.encode()

    def notes(self, study: str, day: dt.date) -> list[str]:
        """What was said when the day was scored, perhaps by an earlier run or on another machine."""
        return list(json.loads(_about(self.path(study, day)).get(b"toras_notes", b"[]")))

    def put(self, study: str, day: dt.date, content: bytes) -> None:
        self._folder.mkdir(exist_ok=True)
        part = self._stage.scratch / "day"
        part.write_bytes(content)
        part.replace(self.path(study, day))

    def set_aside_others(self) -> None:
        """Days of another range or study get a name that Parquet readers pass over, until they are wanted."""
        for path in self._folder.glob("*.parquet"):
            if path.name not in self._wanted and b"toras_inputs" in _about(path):
                path.replace(_aside(path))


def _aside(path: Path) -> Path:
    return path.with_name(f"_{path.name}.earlier")


def _about(path: Path) -> dict[bytes, bytes]:
    try:
        return dict(pq.read_schema(path).metadata or {})
    except (OSError, ValueError):
        return {}
