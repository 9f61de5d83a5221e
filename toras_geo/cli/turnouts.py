"""`toras turnouts`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from toras_geo.cli.options import Folder
from toras_geo.cli.output import Figures, say, say_accounts, table
from toras_geo.errors import InputError

if TYPE_CHECKING:
    import geopandas as gpd

_MOST_TURNOUTS_SHOWN = 10

app = typer.Typer()


@app.command()
def turnouts(
    output: Folder,
    inputs: Annotated[
        list[Path] | None, typer.Argument(metavar="[STUDY] [RECORDS...]", help="A study, accident records, or both.")
    ] = None,
    model: Annotated[
        Path | None, typer.Option("--model", metavar="FILE", help="Estimates written by an earlier run.")
    ] = None,
    n: Annotated[float | None, typer.Option("--n", help="Take every estimate to rest on this many cases.")] = None,
    alpha: Annotated[float, typer.Option(help="The alpha-cut of a turnout's interval.")] = 0.05,
) -> None:
    """Derailments at turnouts in bad weather: the fuzzy network, and an index for a study's turnouts."""
    from toras_geo.analyses.turnouts.run import analyse_turnouts
    from toras_geo.analyses.turnouts.scoring import INDEX_MEANING

    paths = inputs or []
    study_files = [path for path in paths if path.suffix.lower() == ".toml"]
    record_files = [path for path in paths if path not in study_files]
    if len(study_files) > 1:
        raise InputError("give one study. A model file goes with --model.")
    summary = analyse_turnouts(
        study_file=study_files[0] if study_files else None,
        record_files=record_files,
        model_file=model,
        n=n,
        alpha=alpha,
        folder=output,
    )
    say_accounts(summary.accounts)
    if summary.points is not None:
        _show_highest(summary.points)
        say(f"{len(summary.points):,} turnouts. {INDEX_MEANING}")
    say(*summary.notes, *summary.kept)
    say(f"Open {output / 'turnouts.html'}.")


def _show_highest(points: "gpd.GeoDataFrame") -> None:
    """Print a table of the turnouts with the highest index."""
    highest = points.sort_values("index", ascending=False, kind="stable").head(_MOST_TURNOUTS_SHOWN)
    rows = []
    for turnout in highest.to_dict("records"):
        index = "unknown" if math.isnan(turnout["index"]) else f"{turnout['index']:.2f}"
        interval = f"{turnout['index_low']:.2f} to {turnout['index_high']:.2f}"
        rows.append([f"{turnout['km']:.3f}", turnout["name"], index, interval, turnout["mechanism"]])
    table([Figures("km"), "Turnout", Figures("Index"), Figures("Interval"), "Likeliest mechanism"], rows)
