"""`toras brief`."""

import datetime as dt
from typing import Annotated

import typer

from toras_geo.cli.options import DAY_FORMATS, File, StudyFile
from toras_geo.cli.output import say

app = typer.Typer()


@app.command()
def brief(
    study: StudyFile,
    output: File,
    train: Annotated[
        str | None, typer.Option(help="Another train of the study's timetable, in either direction.")
    ] = None,
    date: Annotated[dt.datetime | None, typer.Option(formats=DAY_FORMATS, help="Another day.")] = None,
) -> None:
    """Write the driver's page for one train."""
    from toras_geo.results.summary import cautions
    from toras_geo.study import load_study
    from toras_geo.workflows.brief import brief

    day = date.date() if date else None
    result, kept = brief(load_study(study), output, train, day)
    say(
        *cautions(result.origins, result.findings, result.factors),
        *kept,
        f"{result.about.trip}: wrote {output}, which prints to one page.",
    )
