"""The main job and the planner's loop."""

import time
from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import File, Folder, ModelOption, StudyFile
from toras_geo.cli.output import fail, say, table
from toras_geo.errors import InputError

app = typer.Typer()


@app.command()
def demo(output: Folder = Path("maps")) -> None:
    """Copy the bundled study to DIR/study and run it."""
    from toras_geo.workflows.demo import copy_study

    if kept := copy_study(output / "study"):
        say(f"Kept your changes in {output / 'study'}: {', '.join(kept)}. Delete that folder to start afresh.")
    run(output / "study" / "study.toml", output)


@app.command()
def run(study: StudyFile, output: Folder) -> None:
    """Score every block of a study: a GeoPackage, a QGIS project, a map and two tables."""
    from toras_geo.cli import summaries
    from toras_geo.workflows.assess import assess

    result = assess(study)
    kept = result.write(output)
    summaries.run(result._result, result.sections)
    say(*kept, f"Open {output / 'map.html'} in a browser, or {output / 'risk.qgz'} in QGIS.")


@app.command()
def score(
    priors: Annotated[Path, typer.Argument(metavar="PRIORS", help="A table with a column for each factor.")],
    output: Folder,
    model: ModelOption = None,
) -> None:
    """Score a table of priors, with no geometry."""
    from toras_geo.cli import summaries
    from toras_geo.workflows.score import score_file
    from toras_geo.writers.spreadsheet import write_tables

    blocks, sections = score_file(priors, model)
    kept = write_tables(output, {"blocks.csv": blocks, "sections.csv": sections})
    summaries.scores(blocks, sections)
    say(*kept, f"Wrote blocks.csv and sections.csv in {output}.")


@app.command()
def check(study: StudyFile) -> None:
    """List every problem in a study's inputs, and what each factor would be drawn from."""
    from toras_geo.cli import summaries
    from toras_geo.study import load_study
    from toras_geo.workflows.check import check_study

    found = check_study(load_study(study))
    if found.trip:
        start, end = found.trip.site.route.km_range()
        say(
            f"Route: {found.trip.site.length / 1000:,.1f} km, from km {start:.3f} to {end:.3f}, in"
            f" {len(found.trip.site.blocks.section):,} blocks."
        )
    summaries.inputs(found.trip.origins if found.trip else {}, found.findings)
    found.errors.raise_any()
    say("The study can be run.")


@app.command()
def whatif(
    result: Annotated[Path, typer.Argument(metavar="RISK.GPKG", help="A run's GeoPackage, with zones edited.")],
    watch: Annotated[bool, typer.Option("--watch", help="Score again on each save, until Ctrl+C.")] = False,
) -> None:
    """Score the edited construction zones against the baseline."""
    from toras_geo.workflows.watch import saves

    path = result / "risk.gpkg" if result.is_dir() else result
    if not watch:
        _what_if(path)
        return
    try:
        for _ in saves(path):
            try:
                _what_if(path)
            except InputError as error:
                fail(error)
            say(f"Watching {path}. Save your edits to score again; Ctrl+C stops.")
    except KeyboardInterrupt:
        say("Stopped watching.")


def _what_if(path: Path) -> None:
    from toras_geo.cli import summaries
    from toras_geo.workflows.whatif import what_if

    started = time.perf_counter()
    result = what_if(path)
    kept = result.write()
    summaries.changes(result._comparison)
    say(
        *kept,
        f"Wrote whatif_blocks, whatif_sections and {path.with_name('whatif.html')} in"
        f" {time.perf_counter() - started:.2f} s.",
    )


@app.command()
def qgis_script(output: Folder = Path()) -> None:
    """Write the Processing script that runs a what-if from a button in QGIS."""
    from toras_geo.writers.gis.processing import SCRIPT, write_script

    path = output / SCRIPT.name
    say(
        *write_script(path),
        f"Wrote {path}.",
        "In QGIS: Processing Toolbox > Scripts (the Python icon) > Add Script to Toolbox.",
    )


@app.command()
def mitigate(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A risk.gpkg or a blocks.csv.")],
    output: File,
    reduce: Annotated[float | None, typer.Option(metavar="PERCENT", help="Lower each section's risk by this.")] = None,
    to_mean: Annotated[
        bool, typer.Option("--to-mean", help="Lower each section's risk to the mean of the route's blocks.")
    ] = False,
    target: Annotated[float | None, typer.Option(metavar="RISK", help="Lower each section's risk to this.")] = None,
    fixed: Annotated[
        list[str] | None, typer.Option(metavar="FACTORS", help="What cannot change, as in rain,curve.")
    ] = None,
    model: ModelOption = None,
) -> None:
    """Find the fewest factors, and their smallest reduction, that bring each section to a target."""
    from toras_geo.workflows.mitigate import Goal, mitigate_result
    from toras_geo.writers.spreadsheet import write_tables

    names = [name.strip() for names in fixed or [] for name in names.split(",") if name.strip()]
    plan = mitigate_result(result, Goal(percent=reduce, to_mean=to_mean, target=target), names, model)
    kept = write_tables(output.parent, {output.name: plan})
    table(
        ["Section", "Factors", ">Reduction", ">Before", ">After", "Target"],
        (
            [r.section, r.factors, f"{r.reduction:.3f}", f"{r.risk_before:.3f}", f"{r.risk_after:.3f}", r.status]
            for r in plan.itertuples()
        ),
    )
    if not plan["reached"].all():
        say(
            f"The target is out of reach in {(~plan['reached']).sum()} of {len(plan)} sections; their rows give the"
            " best that can be done."
        )
    if (plan["unknown_factors"] != "").any():
        say("Some factors are unknown and were taken as 0 (see unknown_factors), so risk may be higher than shown.")
    say(*kept, f"Risk here is risk_continuous, a relative index. Wrote {output}.")
