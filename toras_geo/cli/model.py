"""`toras model validate` and `toras model export`."""

from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import ModelOption
from toras_geo.cli.output import say

app = typer.Typer()

ModelFile = Annotated[Path | None, typer.Argument(metavar="[MODEL]", help="A model file. Default: the thesis's.")]
PageOrFolder = Annotated[Path, typer.Option("--output", "-o", help="An .html file, or a folder.")]


@app.command()
def validate(file: ModelFile = None, output: PageOrFolder = Path("validation.html"), model: ModelOption = None) -> None:
    """Write a report on how a network behaves: its axioms, sweeps and posteriors."""
    from toras_geo.workflows.model_files import report_on_model

    report = report_on_model(file or model, output)
    say(*report.verdicts, *report.kept, f"Wrote {report.path}.")


@app.command()
def export(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A .bif, .xmlbif, .xdsl or .toml file, or a folder for all.")
    ],
    file: ModelFile = None,
    kind: Annotated[
        str | None, typer.Option("--format", help="bif, xmlbif, xdsl or toml. Default: by the file's name.")
    ] = None,
    model: ModelOption = None,
) -> None:
    """Write a network for GeNIe or pyAgrum, or as a model file to edit."""
    from toras_geo.workflows.model_files import export_model

    exported = export_model(file or model, output, kind)
    paths = ", ".join(str(path) for path in exported.paths.values())
    say(*exported.kept, f"Wrote {paths}.")
    if "xdsl" in exported.paths:
        say("XDSL is for GeNIe. Give pyAgrum BIF or XMLBIF: version 3.3 reads an XDSL table with its parents reversed.")
