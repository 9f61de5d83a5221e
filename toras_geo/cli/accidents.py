"""`toras accidents`."""

from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import Folder
from toras_geo.cli.output import Figures, say, say_accounts, table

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
    """Find the causes in accident reports, and the risk factors that they speak of."""
    from toras_geo.analyses.accidents.run import analyse_accidents

    summary = analyse_accidents(
        reports, folder=output, training_paths=train or [], lexicon_file=lexicon, study_file=study
    )
    say_accounts(summary.accounts)
    table(["Risk event", Figures("Reports")], summary.event_counts.items())
    if summary.on_route_count is not None:
        say(f"{summary.on_route_count:,} of the {summary.placed_count:,} reports with coordinates are on the route.")
    say(*summary.notes, *summary.kept)
    say(f"Open {output / 'accidents.html'}; each report is in {output / 'reports.csv'}.")
