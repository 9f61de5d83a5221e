"""The analyses that stand beside the main job."""

from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import Folder
from toras_geo.cli.output import say, table
from toras_geo.errors import InputError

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


@app.command()
def line_safety(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A table of items, or a study with speed limits.")],
    output: Folder,
    parameters: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your changes to the assumed parameters.")
    ] = None,
    after: Annotated[Path | None, typer.Option(metavar="FILE", help="A changed table of items, to compare.")] = None,
    atp: Annotated[
        list[str] | None, typer.Option(metavar="FROM:TO", help="Compare with ATP on these kilometres; repeatable.")
    ] = None,
) -> None:
    """Rank the signs, signals and curves at which a driver's error becomes a severe incident."""
    from toras_geo.analyses.line_safety.run import line_safety

    before, changed, notes = line_safety(source, output, parameters, after, atp or [])
    for title, found in (("As it is", before), ("With the change", changed)):
        if found is not None:
            say(f"{title}: {found.items['ensi'].sum():.3g} expected severe incidents (ENSI) for each passage.")
            rows = found.ranked().query("ensi > 0").head(8).itertuples()
            table(
                [">km", "Item", ">ENSI", "Likeliest cause"],
                ([f"{row.km:.3f}", row.kind, f"{row.ensi:.2e}", row.cause] for row in rows),
            )
    say(*notes, f"Open {output / 'line_safety.html'}; each item is in {output / 'items.csv'}.")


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
