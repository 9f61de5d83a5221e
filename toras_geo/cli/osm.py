"""`toras import osm`."""

from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import Folder
from toras_geo.cli.output import say

app = typer.Typer()


@app.command()
def osm(
    context: typer.Context,
    extract: Annotated[Path, typer.Argument(metavar="EXTRACT", help="An .osm.pbf or .osm file.")],
    output: Folder,
    start: Annotated[
        str | None, typer.Option("--from", metavar="STATION", help="A station's name, or longitude,latitude.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="STATION", help="Where the journey ends.")] = None,
    via: Annotated[list[str] | None, typer.Option(metavar="STATION", help="A station on the way; repeatable.")] = None,
) -> None:
    """Write layers and a study from an OpenStreetMap extract: its whole network, or the line --from A --to B."""
    is_route = start is not None or end is not None or bool(via)
    if is_route and (start is None or end is None):
        missing = "--from" if start is None else "--to"
        context.fail(f"Missing option '{missing}'. A route needs --from and --to; the whole network needs neither.")

    from toras_geo.importers.osm.run import import_network, import_route

    if start is None or end is None:
        say(*import_network(extract, output))
    else:
        say(*import_route(extract, [start, *(via or []), end], output))
    say(f'Next: toras run "{output / "study.toml"}" -o "{output / "results"}"')
