"""Scoring days on a Dask cluster. Its workers need this package, and the studies' files at the same paths."""

import datetime as dt
import logging
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from toras_geo.analyses.season.day_scoring import Job, score_day
from toras_geo.errors import InputError

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_S = 15
_LOOK_EVERY_S = 2  # at whether the scheduler is still there, while no day finishes


class Cluster:
    """A connection to a scheduler."""

    def __init__(self, client: "Client", address: str) -> None:
        self._client = client
        self._address = address

    def score_days(self, job: Job, days: list[dt.date]) -> Iterator[tuple[dt.date, bytes]]:
        """Yield the days as they finish.

        Only a few are in flight, so memory does not grow; Dask redoes those of a worker that dies.
        """
        waiting = deque(days)
        running: dict[Future[bytes], dt.date] = {}
        while waiting or running:
            with self._scheduler_needed():
                most_in_flight = 2 * sum(self._client.nthreads().values()) + 2
                while waiting and len(running) < most_in_flight:
                    day = waiting.popleft()
                    running[self._client.submit(score_day, job, day, pure=False)] = day
                finished = self._wait_for_any(list(running))
            for future in finished:
                yield running.pop(future), self._result(future)
                future.release()

    def _wait_for_any(self, futures: "list[Future[bytes]]") -> "list[Future[bytes]]":
        """Wait a short while for one of the futures, and return those that have ended."""
        from distributed import wait

        with self._client.as_current(), suppress(TimeoutError):
            wait(futures, timeout=_LOOK_EVERY_S, return_when="FIRST_COMPLETED")
        return [future for future in futures if future.done()]

    def _result(self, future: "Future[bytes]") -> bytes:
        """Return a finished day, or raise what stopped it."""
        from distributed import KilledWorker

        with self._scheduler_needed():
            error = future.exception()
            if error is None:
                return future.result()
        if isinstance(error, KilledWorker | ImportError | OSError):
            raise InputError(f"--scheduler: the workers cannot do the work ({error}). Finished days are kept.")
        raise error

    @contextmanager
    def _scheduler_needed(self) -> Iterator[None]:
        """Explain a failure inside as the loss of the scheduler, which Dask reports in several ways."""
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError(
                f"--scheduler: the connection to the Dask scheduler at {self._address} was lost. "
                "Finished days are kept; run the command again to go on from them."
            ) from None


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """Connect to a scheduler for the length of the block."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs the extra: pip install 'toras-geo[dask]'.") from None
    with _without_logs():
        try:
            client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error}).") from None
        try:
            yield Cluster(client, address)
        finally:
            with suppress(OSError, CancelledError):  # there may be no scheduler left to take leave of
                client.close()


@contextmanager
def _without_logs() -> Iterator[None]:
    """Keep Dask from logging the tracebacks of a lost connection, which is told as an error of our own."""
    disabled_before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(disabled_before)
