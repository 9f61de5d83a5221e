"""The account of which files a job has read, so that `writers.staging` can refuse to write over any of them.

Readers note a file as they open it. A command therefore never lists its inputs, and cannot forget one.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class FilesRead:
    """Real paths, with links followed. `layers` says which layers were taken from the files that hold several."""

    files: set[Path] = field(default_factory=set)
    layers: set[tuple[Path, str]] = field(default_factory=set)

    def add(self, other: "FilesRead") -> None:
        """Take in all that the other has noted."""
        self.files |= other.files
        self.layers |= other.layers


_ACCOUNT: ContextVar[FilesRead | None] = ContextVar("files_read", default=None)


@contextmanager
def noting_reads(earlier: FilesRead | None = None) -> Iterator[FilesRead]:
    """Keep an account inside the block, carrying on from an `earlier` one. Blocks within one another share theirs."""
    account = _ACCOUNT.get() or FilesRead()
    if earlier is not None:
        account.add(earlier)
    token = _ACCOUNT.set(account)
    try:
        yield account
    finally:
        _ACCOUNT.reset(token)


def note_read(path: Path, layer: str | None = None) -> None:
    """Note that this file, or this layer of it, is an input of the job in hand."""
    account = _ACCOUNT.get()
    if account is None:
        return
    with suppress(OSError, ValueError):  # a name that no file can have
        real_path = Path(os.path.realpath(path))
        account.files.add(real_path)
        if layer is not None:
            account.layers.add((real_path, layer))


def files_read() -> FilesRead:
    """What the job in hand has read so far."""
    return _ACCOUNT.get() or FilesRead()
