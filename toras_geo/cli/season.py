"""`toras timetable`."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import DAY_FORMATS, Folder
from toras_geo.cli.output import say, table

app = typer.Typer()


@app.command()
def timetable(
    studies: Annotated[list[Path], typer.Argument(metavar="STUDY...", help="Study files that have a timetable.")],
    from_date: Annotated[dt.datetime, typer.Option(formats=DAY_FORMATS, help="The first day.")],
    to_date: Annotated[dt.datetime, typer.Option(formats=DAY_FORMATS, help="The last day.")],
    output: Folder,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to work on.")] = None,
) -> None:
    """Score every train on every day, in both directions. Run it again to resume."""
    from rich.console import Console
    from rich.progress import Progress

    from toras_geo.analyses.season.run import score_timetables
    from toras_geo.analyses.season.write import season_cautions
    from toras_geo.results.result import RELATIVE_INDEX

    console = Console(stderr=True)
    with Progress(console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task("Days", total=None)

        def progress(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if not console.is_terminal and done and 20 * done // total > 20 * (done - 1) // total:
                console.print(f"{done} of {total} days done")

        season = score_timetables(
            studies, from_date.date(), to_date.date(), folder=output, scheduler=scheduler, progress=progress
        )
    blocks = season.blocks()
    say(f"{blocks['passages'].sum():,} passages." + f" {season.reused:,} days were already done." * bool(season.reused))
    table(
        ["Train", "Kilometres", "Worst day", ">Risk", "In section", "Main factor"],
        (
            [t.train, t.direction, t.date, f"{t.risk:.3f}", t.section, t.top_factor]
            for t in season.trains().head(10).itertuples()
        ),
    )
    say(
        RELATIVE_INDEX,
        *season_cautions(season, blocks),
        *(f"Note: {note}" for line in season.lines for note in line.notes),
    )
    say(*season.kept, f"Open {output / 'timetable.html'}; each passage is in {output / 'passages'}.")
