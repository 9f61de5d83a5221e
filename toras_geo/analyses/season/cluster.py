"""Scoring days on a Dask cluster. Its workers need this package, and the studies' files at the same paths."""

import datetime as dt
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from toras_geo.analyses.season.day_scoring import Job, score_day
from toras_geo.errors import InputError

_CONNECT_S = 15


@contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs the extra: pip install 'toras-geo[dask]'.") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error}).") from None
    with client:
        yield client


def on_cluster(client: Any, job: Job, days: list[dt.date]) -> Iterator[tuple[dt.date, bytes]]:
    """Days as they finish.

    Only a few are in flight, so memory does not grow; Dask redoes those of a worker that dies.
    """
    from distributed import KilledWorker, as_completed

    waiting, running = iter(days), dict[Any, dt.date]()
    finished = as_completed(loop=client.loop)  # type: ignore[no-untyped-call]
    while True:
        for day in itertools.islice(waiting, max(2 * sum(client.nthreads().values()) + 2 - len(running), 0)):
            future = client.submit(score_day, job, day, pure=False)
            running[future] = day
            finished.add(future)  # type: ignore[no-untyped-call]
        if not running:
            return
        future = next(finished)
        try:
            yield running.pop(future), future.result()
        except (KilledWorker, ImportError) as error:
            raise InputError(
                f"--scheduler: the workers cannot do the work ({error}). Finished days are kept."
            ) from None
        future.release()
