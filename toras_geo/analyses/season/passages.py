"""The folder of passages: a Parquet file for each study and day, which is whole or is not there.

A passage is one train through one block.
"""

import datetime as dt
import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from toras_geo.errors import InputError
from toras_geo.writers.staging import Outputs, WrittenList, rename_result

FORMAT_VERSION = 1

_FOLDER = "passages"
_COMPRESSION = "ZSTD"
_VERSION_KEY = b"toras_format_version"
_INPUTS_KEY = b"toras_inputs"
_NOTES_KEY = b"toras_notes"


def passages_file(frames: Sequence[pd.DataFrame], day: dt.date, fingerprint: str, notes: list[str]) -> bytes:
    """Return a day's passages as Parquet, with the `fingerprint` of their inputs and the notes of their scoring."""
    tables = [pa.Table.from_pandas(frame, preserve_index=False) for frame in frames]
    without_pandas_metadata = [table.replace_schema_metadata() for table in tables]
    table = pa.concat_tables(without_pandas_metadata)
    dates = pa.repeat(pa.scalar(day, pa.date32()), len(table))
    table = table.add_column(1, "date", dates)
    about = {_VERSION_KEY: str(FORMAT_VERSION), _INPUTS_KEY: fingerprint, _NOTES_KEY: json.dumps(notes)}
    sink = pa.BufferOutputStream()
    pq.write_table(table.replace_schema_metadata(about), sink, compression=_COMPRESSION)
    return bytes(sink.getvalue())


class PassageStore:
    """The passages in a folder of results. `kept_lines` tell of each file of the user's that was in the way."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._written = WrittenList(folder)
        self._wanted: set[Path] = set()
        self.kept_lines: list[str] = []

    @contextmanager
    def telling_what_was_kept(self) -> Iterator[None]:
        """Add the `kept_lines` to an error inside, since no later run would tell of those files."""
        try:
            yield
        except InputError as error:
            raise InputError(*error.problems, *self.kept_lines) from None

    def path(self, study: str, day: dt.date) -> Path:
        """Return the file of that study's day."""
        slug = re.sub(r"[^a-z0-9]+", "-", study.lower())[:40].strip("-") or "study"
        digest = hashlib.sha256(study.encode()).hexdigest()[:6]  # for names that have the same slug
        return self._folder / _FOLDER / f"{slug}-{digest}_{day}.parquet"

    def claim(self, study: str, day: dt.date) -> None:
        """Mark a day as part of this season, and bring its file back if that was shelved."""
        path = self.path(study, day)
        self._wanted.add(path)
        if not path.exists() and _shelved(path).exists():
            self.kept_lines += rename_result(_shelved(path), path)

    def is_done(self, study: str, day: dt.date, fingerprint: str) -> bool:
        """Tell whether a day is there, from the same inputs and unedited. Raises if its file is of a newer format."""
        path = self.path(study, day)
        about = _read_metadata(path)
        version = about.get(_VERSION_KEY, b"0")
        if version.isdigit() and int(version) > FORMAT_VERSION:
            raise InputError(f"{path.name}: has a newer format version, and was left untouched. Upgrade toras.")
        has_same_inputs = about.get(_INPUTS_KEY) == fingerprint.encode()
        return has_same_inputs and not self._is_edited(path)

    def _is_edited(self, path: Path) -> bool:
        """Tell whether another program has saved a day's file.

        The folder's list tells for sure. Where it lacks the file, its compression does, unless they chose ours.
        """
        if self._written.was_changed(f"{_FOLDER}/{path.name}"):
            return True
        metadata = pq.read_metadata(path)
        return bool(metadata.num_row_groups and metadata.row_group(0).column(0).compression != _COMPRESSION)

    def notes(self, study: str, day: dt.date) -> list[str]:
        """Return what was said when the day was scored, perhaps by an earlier run or on another machine."""
        return list(json.loads(_read_metadata(self.path(study, day)).get(_NOTES_KEY, b"[]")))

    def put(self, study: str, day: dt.date, content: bytes) -> None:
        """Write a day's file."""
        outputs = Outputs(self._folder)
        outputs.add(f"{_FOLDER}/{self.path(study, day).name}", content)
        self.kept_lines += outputs.write()

    def shelve_others(self) -> None:
        """Give the days of another range or study a name that Parquet readers pass over, until they are wanted."""
        for path in sorted((self._folder / _FOLDER).glob("*.parquet")):
            if path not in self._wanted and _INPUTS_KEY in _read_metadata(path):
                self.kept_lines += rename_result(path, _shelved(path))


def _shelved(path: Path) -> Path:
    """Return the name that a day's file has while it is not wanted."""
    return path.with_name(f"_{path.name}.earlier")


def _read_metadata(path: Path) -> dict[bytes, bytes]:
    """Return a Parquet file's metadata; none if it is missing or damaged."""
    try:
        return dict(pq.read_schema(path).metadata or {})
    except (OSError, ValueError):
        return {}
