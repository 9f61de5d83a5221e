"""`toras model validate` and `toras model export`."""

from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import ModelOption
from toras_geo.cli.output import say
from toras_geo.errors import InputError

app = typer.Typer()

ModelFile = Annotated[Path | None, typer.Argument(metavar="[MODEL]", help="A model file. Default: the thesis's.")]


@app.command()
def validate(
    file: ModelFile = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="An .html file, or a folder.")] = Path(
        "validation.html"
    ),
    model: ModelOption = None,
) -> None:
    """Write a report on how a network behaves: its axioms, sweeps and posteriors."""
    from toras_geo.model.network import load_compiled
    from toras_geo.model.validation import validate_model
    from toras_geo.writers.web.validation import verdicts, write_validation

    validation = validate_model(load_compiled(file or model))
    target = output if output.suffix.lower() in (".html", ".htm") else output / "validation.html"
    kept = write_validation(target, validation)
    say(*verdicts(validation), *kept, f"Wrote {target}.")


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
    from toras_geo.model.definition import THESIS
    from toras_geo.writers.networks import FORMATS, write_networks

    suffix = output.suffix.lower().lstrip(".")
    kind = kind.lower() if kind else {"xml": "xmlbif", "bifxml": "xmlbif"}.get(suffix, suffix)
    if kind and kind not in FORMATS and not output.is_dir():
        raise InputError(f"'{kind}' is not a format that can be written. These can: {', '.join(FORMATS)}.")
    if suffix and not output.is_dir():
        targets = {kind: output}
    else:
        targets = {name: output / f"model.{name}" for name in ([kind] if kind in FORMATS else FORMATS)}
    kept = write_networks(file or model or THESIS, targets)
    say(*kept, f"Wrote {', '.join(map(str, targets.values()))}.")
    if "xdsl" in targets:
        say("XDSL is for GeNIe. Give pyAgrum BIF or XMLBIF: version 3.3 reads an XDSL table with its parents reversed.")
