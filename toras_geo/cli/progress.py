"""The progress bar, which shows on a terminal once a task has run for a while, and is gone when that ends."""

import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_SHOWN_AFTER_S = 0.3


class ProgressBar:
    """A reporter for `progress.reporting_to`. It draws on standard error, so that results can be piped."""

    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._started = 0.0

    def __call__(self, words: str, done: int, count: int) -> None:
        if done == count:
            self.close()
        elif done == 0:
            self._started = time.monotonic()
        elif self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=done)
        elif time.monotonic() - self._started >= _SHOWN_AFTER_S and sys.stderr.isatty():
            self._open(words, done, count)

    def _open(self, words: str, done: int, count: int) -> None:
        """Start drawing."""
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress

        columns = ("{task.description}", BarColumn(), MofNCompleteColumn())
        self._bar = Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4)
        self._bar.add_task(words, total=count, completed=done)
        self._bar.start()

    def close(self) -> None:
        """Take the bar away, if it is shown."""
        if self._bar is not None:
            self._bar.stop()
        self._bar = None
