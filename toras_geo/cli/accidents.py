"""`toras accidents`."""

from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import Folder
from toras_geo.cli.output import say, table

app = typer.Typer()


@app.command()
def accidents(
    reports: Annotated[
        list[Path], typer.Argument(metavar="REPORTS...", help="Tables of id and text, folders, or FRA files.")
    ],
    output: Folder,
    train: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Coded reports to learn from; repeatable.")
    ] = None,
    lexicon: Annotated[Path | None, typer.Option(metavar="FILE", help="Your own copy of the lexicon.")] = None,
    study: Annotated[
        Path | None, typer.Option("--study", metavar="STUDY", help="Join reports to this study's blocks.")
    ] = None,
) -> None:
    """Find the causes in accident reports, and the risk factors that they imply."""
    from toras_geo.analyses.accidents.run import analyse_accidents

    found = analyse_accidents(reports, output, train or [], lexicon, study)
    table(["Risk event", ">Reports"], found.events.items())
    if study:
        say(
            f"{found.reports['block'].notna().sum():,} of the {len(found.points):,} reports with coordinates are on the"
            " route."
        )
    say(*found.notes, f"Open {output / 'accidents.html'}; each report is in {output / 'reports.csv'}.")
