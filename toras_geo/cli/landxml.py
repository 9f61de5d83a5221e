"""`toras import landxml`."""

from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import Folder
from toras_geo.cli.output import say, say_accounts

app = typer.Typer()

_CRS_HELP = "The design's grid, as in EPSG:25832; or, for a local grid, the longitude,latitude of its start."


@app.command()
def landxml(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A LandXML file with alignments.")],
    output: Folder,
    alignment: Annotated[
        str | None, typer.Option("--alignment", metavar="NAME", help="Only this one. Default: each, as a line.")
    ] = None,
    crs: Annotated[str | None, typer.Option("--crs", metavar="CRS", help=_CRS_HELP)] = None,
) -> None:
    """Write a study with a design's track, curves, gradients and kilometres, from a LandXML file."""
    from toras_geo.importers.landxml.run import import_landxml

    imported = import_landxml(file, output, alignment=alignment, crs=crs)
    say(*imported.summary)
    say_accounts({file.name: imported.account})
    say(*(f"Warning: {warning}" for warning in imported.account.warnings))
    say(*imported.kept)
    say(f'Next: toras run "{output / "study.toml"}" -o "{output / "results"}"')
