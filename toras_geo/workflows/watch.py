"""Noticing when a result's construction zones have been saved."""

import time
from collections.abc import Iterator
from pathlib import Path

from toras_geo.errors import naming
from toras_geo.files import require_file
from toras_geo.layer_kinds import ZONES
from toras_geo.results.database import LockedError, columns_of, fingerprint, open_database, read_record

_POLL_S = 0.1


def saves(path: Path) -> Iterator[None]:
    """Yield at once, and then whenever the zones or the baseline have changed.

    The file's size and time only prompt a look at its content, which neither a what-if's own writing nor QGIS's
    opening of the file changes. Polling also works on network drives, where change events often do not arrive.
    """
    seen_stamps = None
    seen_content = None
    while True:
        stamp = _stamp(path)
        stamps = (stamp, _stamp(path.with_name(f"{path.name}-wal")))
        is_away_for_now = stamp is None and seen_content is not None
        if stamps != seen_stamps and not is_away_for_now:
            try:
                content = _content(path)
            except LockedError:
                continue
            seen_stamps = stamps
            if content != seen_content:
                seen_content = content
                yield
        time.sleep(_POLL_S)


def _stamp(path: Path) -> tuple[int, int] | None:
    """Return the file's time and size; None if it is not there."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _content(path: Path) -> tuple[str, str | None]:
    """Return the fingerprint of the zones, and the id of the run."""
    with naming(path.name):
        require_file(path)
    with open_database(path) as database:
        run_id = read_record(database, path, "run").get("run")
        return fingerprint(database, ZONES, list(columns_of(database, ZONES))), run_id
