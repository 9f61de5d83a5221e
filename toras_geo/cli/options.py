"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DAY_FORMATS = ["%Y-%m-%d"]

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file.", show_default=False)]
Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")]
File = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")]
ModelOption = Annotated[
    Path | None, typer.Option("--model", metavar="FILE", help="A model file. Default: the thesis's.")
]
