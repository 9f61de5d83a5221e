"""`toras model label` and `toras model learn`."""

from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import File, StudyFile
from toras_geo.cli.output import say, table

app = typer.Typer()


@app.command()
def label(
    study: StudyFile,
    logs: Annotated[list[Path], typer.Argument(metavar="LOGS...", help="Log files, or folders of them.")],
    output: File,
    column: Annotated[
        list[str] | None, typer.Option(metavar="OURS=THEIRS", help="A column's name; repeatable.")
    ] = None,
    overspeed_kmh: Annotated[
        float, typer.Option(min=0, help="The excess over the permitted speed that is let pass.")
    ] = 2,
    gap_s: Annotated[float, typer.Option(min=0, help="A longer pause between samples is a gap.")] = 30,
    unsafe_share: Annotated[
        float, typer.Option(min=0, max=1, help="The share of a block that makes a factor 1; 0 is any.")
    ] = 0.5,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="For dates such as 01/02/2024.")
    ] = None,
) -> None:
    """Turn logs into records: the factors and unsafe acts of each passage of a block."""
    from toras_geo.analyses.learning.driving import ACTS, Tolerances
    from toras_geo.analyses.learning.label import label_logs
    from toras_geo.study import load_study
    from toras_geo.writers.spreadsheet import write_tables

    columns = dict(pair.partition("=")[::2] for pair in column or [])
    order = {True: "day_first", False: "month_first", None: None}[day_first]
    records, notes = label_logs(load_study(study), logs, columns, Tolerances(overspeed_kmh, gap_s, unsafe_share), order)
    kept = write_tables(output.parent, {output.name: records})
    states = records.loc[:, records.columns[records.columns.get_loc("to_km") + 1] : ACTS[-1]]
    table(
        ["Column", ">Yes", ">No", ">Empty"],
        ([name, (c == 1).sum(), (c == 0).sum(), c.isna().sum()] for name, c in states.items()),
    )
    say(*notes, *kept, f"Wrote {len(records):,} passages to {output}.")


@app.command()
def learn(
    records: Annotated[Path, typer.Argument(metavar="RECORDS", help="A table of passages, as `label` writes.")],
    output: File,
    base: Annotated[
        Path | None, typer.Option("--base", "--model", help="The model to build on. Default: the thesis's.")
    ] = None,
    start: Annotated[Path | None, typer.Option(help="A structure to start from, as `toras accidents` writes.")] = None,
    keep_structure: Annotated[
        bool, typer.Option("--keep-structure", help="Only update the base model's tables.")
    ] = False,
    weight: Annotated[float, typer.Option(help="How many rows each cell of a kept base table is worth.")] = 1000,
    monotone: Annotated[bool, typer.Option("--monotone", help="Let no factor lower a chance.")] = False,
) -> None:
    """Learn a model from records, and write a report beside it."""
    from toras_geo.analyses.learning.fitting import Options
    from toras_geo.analyses.learning.run import learn_model

    learned, kept = learn_model(records, output, base, start, Options(keep_structure, weight, monotone))
    table(["Node", "Parents"], ([name, ", ".join(node.causes)] for name, node in learned.model.nodes.items()))
    say(*learned.notes, *kept, f"Wrote {output}, and its report {output.with_suffix('.html')}.")
