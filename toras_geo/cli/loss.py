"""`toras loss`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from toras_geo.cli.options import Folder
from toras_geo.cli.output import Figures, say, say_accounts, table
from toras_geo.errors import InputError

if TYPE_CHECKING:
    from toras_geo.analyses.loss.losses import Losses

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
    from toras_geo.analyses.loss.run import assess_model_loss, assess_route_loss

    results = [path for path in inputs if path.suffix.lower() == ".gpkg"]
    models = [path for path in inputs if path not in results]
    has_result = bool(results)
    has_rate = accidents_a_year is not None
    if len(results) > 1 or len(models) > 1 or has_result != has_rate:
        raise InputError(
            "give a loss model; or a risk.gpkg with --accidents-a-year, and perhaps a model for its severity."
        )
    if accidents_a_year is None:
        written = assess_model_loss(models[0], output)
    else:
        model_file = models[0] if models else None
        written = assess_route_loss(results[0], output, accidents_a_year=accidents_a_year, model_file=model_file)
    say_accounts(written.accounts)
    _print_losses(written.losses)
    say(*written.kept)
    say(f"Open {output / 'loss.html'}; the figures are in {output / 'summary.csv'}.")


def _print_losses(losses: "Losses") -> None:
    """Print each scenario's figures, the chances of human error, and the cautions."""
    rows = []
    for scenario in losses.summary().to_dict("records"):
        figures = [f"{scenario[column]:.4g}" for column in ("mean", "p50", "p95", "p99")]
        rows.append([scenario["scenario"], *figures])
    table(["Scenario", Figures("Mean"), Figures("Median"), Figures("95%"), Figures("99%")], rows)
    error_chances = losses.cream_table().groupby("who", sort=False)["total"].first()
    for who, chance in error_chances.items():
        say(f"Human error by CREAM, {who}: {chance:g}")
    say(*losses.cautions())
