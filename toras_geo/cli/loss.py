"""`toras loss`."""

from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import Folder
from toras_geo.cli.output import say, table
from toras_geo.errors import InputError

app = typer.Typer()


@app.command()
def loss(
    inputs: Annotated[
        list[Path], typer.Argument(metavar="[MODEL] [RISK.GPKG]", help="A loss model, a run's results, or both.")
    ],
    output: Folder,
    accidents_a_year: Annotated[float | None, typer.Option(help="Those observed on the route of RISK.GPKG.")] = None,
) -> None:
    """The distribution of total loss: for a model's scenarios, or a route's yearly casualties."""
    from toras_geo.analyses.loss.run import model_loss, route_loss

    results = [path for path in inputs if path.suffix.lower() == ".gpkg"]
    models = [path for path in inputs if path not in results]
    if max(len(results), len(models)) > 1 or bool(results) != (accidents_a_year is not None):
        raise InputError(
            "give a loss model; or a risk.gpkg with --accidents-a-year, and perhaps a model for its severity."
        )
    found, kept = (
        model_loss(models[0], output)
        if accidents_a_year is None
        else route_loss(results[0], accidents_a_year, next(iter(models), None), output)
    )
    rows = found.summary().itertuples()
    table(
        ["Scenario", ">Mean", ">Median", ">95%", ">99%"],
        ([r.scenario, *(f"{v:.4g}" for v in (r.mean, r.p50, r.p95, r.p99))] for r in rows),
    )
    say(
        *(
            f"Human error by CREAM, {who}: {total:g}"
            for who, total in found.cream().groupby("who", sort=False)["total"].first().items()
        )
    )
    say(*found.cautions(), *kept, f"Open {output / 'loss.html'}; the figures are in {output / 'summary.csv'}.")
