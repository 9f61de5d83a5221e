"""`toras import`."""

from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import Folder
from toras_geo.cli.output import say

app = typer.Typer(help="Make a study from open data.", no_args_is_help=True)


@app.command()
def osm(
    extract: Annotated[Path, typer.Argument(metavar="EXTRACT", help="An .osm.pbf or .osm file.")],
    start: Annotated[str, typer.Option("--from", metavar="STATION", help="A station's name, or longitude,latitude.")],
    end: Annotated[str, typer.Option("--to", metavar="STATION", help="Where the journey ends.")],
    output: Folder,
    via: Annotated[list[str] | None, typer.Option(metavar="STATION", help="A station on the way; repeatable.")] = None,
) -> None:
    """Write layers and a study for the line between two stations of an OpenStreetMap extract."""
    from toras_geo.importers.osm.run import import_osm

    stops = [start, *(via or []), end]
    say(*import_osm(extract, stops, output))
    say(f'Next: toras run "{output / "study.toml"}" -o "{output / "results"}"')
