"""`toras line-safety`."""

from pathlib import Path
from typing import Annotated

import typer

from toras_geo.cli.options import Folder
from toras_geo.cli.output import say, table

app = typer.Typer()


@app.command()
def line_safety(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A table of items, or a study with speed limits.")],
    output: Folder,
    parameters: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your changes to the assumed parameters.")
    ] = None,
    after: Annotated[Path | None, typer.Option(metavar="FILE", help="A changed table of items, to compare.")] = None,
    atp: Annotated[
        list[str] | None, typer.Option(metavar="FROM:TO", help="Compare with ATP on these kilometres; repeatable.")
    ] = None,
) -> None:
    """Rank the signs, signals and curves at which a driver's error becomes a severe incident."""
    from toras_geo.analyses.line_safety.run import line_safety

    before, changed, notes = line_safety(source, output, parameters, after, atp or [])
    for title, found in (("As it is", before), ("With the change", changed)):
        if found is not None:
            say(f"{title}: {found.items['ensi'].sum():.3g} expected severe incidents (ENSI) for each passage.")
            rows = found.ranked().query("ensi > 0").head(8).itertuples()
            table(
                [">km", "Item", ">ENSI", "Likeliest cause"],
                ([f"{row.km:.3f}", row.kind, f"{row.ensi:.2e}", row.cause] for row in rows),
            )
    say(*notes, f"Open {output / 'line_safety.html'}; each item is in {output / 'items.csv'}.")
