"""`toras timetable`."""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from toras_geo.cli.options import DAY_FORMATS, Folder
from toras_geo.cli.output import Figures, say, table

if TYPE_CHECKING:
    from toras_geo.analyses.season.totals import Season

app = typer.Typer()

_TRAINS_SHOWN = 10
_PROGRESS_LINES = 20  # at most, where there is no terminal to draw a bar on


@app.command()
def timetable(
    studies: Annotated[list[Path], typer.Argument(metavar="STUDY...", help="Study files that have a timetable.")],
    from_date: Annotated[dt.datetime, typer.Option(formats=DAY_FORMATS, help="The first day.")],
    to_date: Annotated[dt.datetime, typer.Option(formats=DAY_FORMATS, help="The last day.")],
    output: Folder,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to work on.")] = None,
) -> None:
    """Score every train on every day, in both directions. Run it again to resume."""
    from toras_geo.analyses.season.run import score_timetables

    with _show_progress() as progress:
        season = score_timetables(
            studies, from_date.date(), to_date.date(), folder=output, scheduler=scheduler, progress=progress
        )
    _print_season(season)
    say(*season.kept, f"Open {output / 'timetable.html'}; each passage is in {output / 'passages'}.")


@contextmanager
def _show_progress() -> Iterator[Callable[[int, int], None]]:
    """Yield a function that shows how many days are done: as a bar on a terminal, and else as a line now and then."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task("Days", total=None)

        def show(done: int, total: int) -> None:
            """Move the bar, and print a line if one is due."""
            bar.update(task, completed=done, total=total)
            if console.is_terminal or done == 0:
                return
            lines_due = _PROGRESS_LINES * done // total
            lines_due_before = _PROGRESS_LINES * (done - 1) // total
            if lines_due > lines_due_before:
                console.print(f"{done} of {total} days done")

        yield show


def _print_season(season: "Season") -> None:
    """Print the count of passages, the worst trains, and the cautions and notes."""
    from toras_geo.results.result import RELATIVE_INDEX

    blocks = season.blocks()
    summary = f"{blocks['passages'].sum():,} passages."
    if season.reused:
        summary += f" {season.reused:,} days were already done."
    say(summary)

    worst = [
        [row.train, row.direction, row.date, f"{row.risk:.3f}", row.section, row.top_factor]
        for row in season.trains().head(_TRAINS_SHOWN).itertuples()
    ]
    table(["Train", "Kilometres", "Worst day", Figures("Risk"), "In section", "Main factor"], worst)

    notes = [f"Note: {note}" for line in season.lines for note in line.notes]
    say(RELATIVE_INDEX, *season.cautions(blocks), *notes)
