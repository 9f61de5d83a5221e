"""`toras line-safety`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from toras_geo.cli.options import Folder
from toras_geo.cli.output import Figures, say, say_accounts, table

if TYPE_CHECKING:
    from toras_geo.analyses.line_safety.inference import Assessed

_MOST_ITEMS_SHOWN = 8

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
    from toras_geo.analyses.line_safety.run import assess_line_safety

    result = assess_line_safety(source, output, parameters_file=parameters, changed_table=after, atp=atp or [])
    say_accounts(result.accounts)
    _print_worst_items("As it is", result.before)
    if result.after is not None:
        _print_worst_items("With the change", result.after)
    say(*result.notes, *result.kept)
    say(f"Open {output / 'line_safety.html'}; each item is in {output / 'items.csv'}.")


def _print_worst_items(title: str, assessed: "Assessed") -> None:
    """Print the line's ENSI, and the items that have the most of it."""
    say(f"{title}: {assessed.items['ensi'].sum():.3g} expected severe incidents (ENSI) for each passage.")
    worst = assessed.ranked().query("ensi > 0").head(_MOST_ITEMS_SHOWN)
    rows = [[f"{item.km:.3f}", item.kind, f"{item.ensi:.2e}", item.cause] for item in worst.itertuples()]
    table([Figures("km"), "Item", Figures("ENSI"), "Likeliest cause"], rows)
