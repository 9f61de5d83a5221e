"""The main job and the planner's loop."""

import time
from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import File, Folder, ModelOption, StudyFile
from toras_geo.cli.output import fail, say, say_accounts
from toras_geo.errors import InputError

app = typer.Typer()


@app.command()
def demo(output: Folder = Path("maps")) -> None:
    """Copy the bundled study to DIR/study and run it."""
    from toras_geo.workflows.demo import copy_study

    folder = output / "study"
    kept = copy_study(folder)
    if kept:
        say(f"Kept your changes in {folder}: {', '.join(kept)}. Delete that folder to start afresh.")
    run(folder / "study.toml", output)


@app.command()
def run(study: StudyFile, output: Folder) -> None:
    """Score every block of a study: a GeoPackage, a QGIS project, a map and tables."""
    from toras_geo.cli import summaries
    from toras_geo.workflows.assess import assess

    result = assess(study)
    kept = result.write(output)
    summaries.print_run(result._scored)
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

    blocks, sections, account = score_file(priors, model)
    kept = write_tables(output, {"blocks.csv": blocks, "sections.csv": sections})
    say_accounts({priors.name: account})
    say(*(f"Note: {warning}" for warning in account.warnings))
    summaries.print_scores(blocks, sections)
    say(*kept, f"Wrote blocks.csv and sections.csv in {output}.")


@app.command()
def check(
    study: StudyFile,
    list_all: Annotated[bool, typer.Option("--all", help="List every problem and note of a network too.")] = False,
) -> None:
    """Say what is read of each file, what each factor would be drawn from, and every problem."""
    from toras_geo.cli import summaries
    from toras_geo.study import load_study
    from toras_geo.workflows.check import check_study

    loaded = load_study(study)
    is_network = loaded.network is not None
    checked = check_study(loaded)
    say_accounts(checked.findings.accounts)
    if checked.measured:
        summaries.print_measured(checked.measured, is_network=is_network)
        summaries.print_origins(checked.origins)
    summaries.print_findings(checked.findings, is_brief=is_network and not list_all, is_network=is_network)
    checked.errors.raise_any()
    say("The study can be run.")


@app.command()
def whatif(
    result: Annotated[Path, typer.Argument(metavar="RISK.GPKG", help="A run's GeoPackage, with zones edited.")],
    watch: Annotated[bool, typer.Option("--watch", help="Score again on each save, until Ctrl+C.")] = False,
) -> None:
    """Score the edited construction zones against the baseline."""
    path = result / "risk.gpkg" if result.is_dir() else result
    if watch:
        _score_each_save(path)
    else:
        _score_edits(path)


def _score_each_save(path: Path) -> None:
    """Run the what-if on each save, until Ctrl+C. A faulty edit is reported, and the watch goes on."""
    from toras_geo.workflows.watch import saves

    try:
        for _ in saves(path):
            try:
                _score_edits(path)
            except InputError as error:
                fail(error)
            say(f"Watching {path}. Save your edits to score again; Ctrl+C stops.")
    except KeyboardInterrupt:
        say("Stopped watching.")


def _score_edits(path: Path) -> None:
    """Run the what-if once, and print what changes."""
    from toras_geo.cli import summaries
    from toras_geo.workflows.whatif import what_if

    started = time.perf_counter()
    result = what_if(path)
    kept = result.write()
    summaries.print_changes(result._comparison)
    seconds = time.perf_counter() - started
    say(*kept, f"Wrote whatif_blocks, whatif_sections and {path.with_name('whatif.html')} in {seconds:.2f} s.")


@app.command()
def qgis_script(output: Folder = Path()) -> None:
    """Write the Processing script that runs a what-if from a button in QGIS."""
    from toras_geo.writers.gis.processing import SCRIPT, write_script

    path = output / SCRIPT.name
    kept = write_script(path)
    say(*kept, f"Wrote {path}.", "In QGIS: Processing Toolbox > Scripts (the Python icon) > Add Script to Toolbox.")


@app.command()
def mitigate(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A risk.gpkg or a blocks.csv.")],
    output: File,
    reduce: Annotated[float | None, typer.Option(metavar="PERCENT", help="Lower each section's risk by this.")] = None,
    to_mean: Annotated[
        bool, typer.Option("--to-mean", help="Lower each section's risk to the mean of all the blocks.")
    ] = False,
    target: Annotated[float | None, typer.Option(metavar="RISK", help="Lower each section's risk to this.")] = None,
    fixed: Annotated[
        list[str] | None, typer.Option(metavar="FACTORS", help="What cannot change, as in rain,curve.")
    ] = None,
    model: ModelOption = None,
) -> None:
    """Find the fewest factors, and their smallest reduction, that bring each section to a target."""
    from toras_geo.cli import summaries
    from toras_geo.workflows.mitigate import Goal, mitigate_result
    from toras_geo.writers.spreadsheet import write_tables

    goal = Goal(percent=reduce, to_mean=to_mean, target=target)
    plan = mitigate_result(result, goal, _split_names(fixed or []), model)
    kept = write_tables(output.parent, {output.name: plan})
    summaries.print_plan(plan)
    say(*kept, f"Risk here is risk_continuous, a relative index. Wrote {output}.")


def _split_names(values: list[str]) -> list[str]:
    """Return the names given to an option that may be repeated, and may hold several with commas between."""
    names = [name.strip() for name in ",".join(values).split(",")]
    return [name for name in names if name]
