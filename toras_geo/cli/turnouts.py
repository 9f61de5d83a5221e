"""`toras turnouts`."""

from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import Folder
from toras_geo.cli.output import say, table
from toras_geo.errors import InputError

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
    from toras_geo.analyses.turnouts.run import turnouts
    from toras_geo.analyses.turnouts.write import MEANING

    studies = [path for path in inputs or [] if path.suffix.lower() == ".toml"]
    if len(studies) > 1:
        raise InputError("give one study. A model file goes with --model.")
    _, points, notes = turnouts(
        next(iter(studies), None), [path for path in inputs or [] if path not in studies], model, n, alpha, output
    )
    if points is not None:
        rows = points.sort_values("index", ascending=False, kind="stable").head(10).to_dict("records")
        table(
            [">km", "Turnout", ">Index", ">Interval", "Likeliest mechanism"],
            (
                [
                    f"{r['km']:.3f}",
                    r["name"],
                    f"{r['index']:.2f}".replace("nan", "unknown"),
                    f"{r['index_low']:.2f} to {r['index_high']:.2f}",
                    r["mechanism"],
                ]
                for r in rows
            ),
        )
        say(f"{len(points):,} turnouts. {MEANING}")
    say(*notes, f"Open {output / 'turnouts.html'}.")
