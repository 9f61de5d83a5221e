"""`toras model label` and `toras model learn`."""

from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import File, StudyFile
from toras_geo.cli.output import Figures, say, say_accounts, table

app = typer.Typer()

_DATE_ORDERS = {True: "day_first", False: "month_first", None: None}  # by --day-first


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
    from toras_geo.analyses.learning.driving import Tolerances
    from toras_geo.analyses.learning.run import label_logs

    labelled = label_logs(
        study,
        logs,
        output,
        columns=_parse_columns(column or []),
        tolerances=Tolerances(overspeed_kmh=overspeed_kmh, gap_s=gap_s, unsafe_share=unsafe_share),
        date_order=_DATE_ORDERS[day_first],
    )
    counts = [
        [name, (state == 1).sum(), (state == 0).sum(), state.isna().sum()] for name, state in labelled.states.items()
    ]
    say_accounts(labelled.accounts)
    table(["Column", Figures("Yes"), Figures("No"), Figures("Empty")], counts)
    say(*labelled.notes, *labelled.kept, f"Wrote {len(labelled.states):,} passages to {output}.")


def _parse_columns(pairs: list[str]) -> dict[str, str]:
    """Return the log's name for each of our columns, from texts of the form OURS=THEIRS."""
    columns = {}
    for pair in pairs:
        ours, _, theirs = pair.partition("=")
        columns[ours] = theirs
    return columns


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

    options = Options(keep_structure=keep_structure, weight=weight, monotone=monotone)
    written = learn_model(records, output, base_file=base, start_file=start, options=options)
    parents = [[name, ", ".join(node.causes)] for name, node in written.model.nodes.items()]
    say_accounts(written.accounts)
    table(["Node", "Parents"], parents)
    say(*written.notes, *written.kept, f"Wrote {output}, and its report {written.report_file}.")
