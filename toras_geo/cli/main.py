"""The `toras` command. Each command imports what it needs when it runs, so that help is instant."""

import gc
import io
import sys
from contextlib import closing

import typer

from toras_geo.cli import accidents, brief, core, landxml, learning, line_safety, loss, model, osm, season, turnouts
from toras_geo.cli.output import fail
from toras_geo.cli.progress import ProgressBar
from toras_geo.errors import InputError
from toras_geo.files_read import noting_reads
from toras_geo.progress import reporting_to

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # at Python's own 700, a network spends a twentieth of its time on them

app = typer.Typer(
    help="Where a railway line is dangerous, why, and what a change would do. Start with: toras demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.add_typer(core.app)
app.add_typer(brief.app)
app.add_typer(season.app)
app.add_typer(accidents.app)
app.add_typer(line_safety.app)
app.add_typer(turnouts.app)
app.add_typer(loss.app)

import_commands = typer.Typer(help="Make a study from open data, or from a design.", no_args_is_help=True)
import_commands.add_typer(osm.app)
import_commands.add_typer(landxml.app)
app.add_typer(import_commands, name="import")

model_commands = typer.Typer(help="Label logs, and learn, validate or export a network.", no_args_is_help=True)
model_commands.add_typer(learning.app)
model_commands.add_typer(model.app)
app.add_typer(model_commands, name="model")


def _print_version(is_asked: bool) -> None:
    """Print the version and stop, if --version was given."""
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"toras {version('toras-geo')}")
        raise typer.Exit


@app.callback()
def _options(_: bool = typer.Option(False, "--version", callback=_print_version, help="Show the version.")) -> None:
    """Declare the options that come before any command."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command, from `sys.argv` if no arguments are given. A fault of the input or the machine exits with 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows console may lack the letters of a station's name
            stream.reconfigure(errors="replace", line_buffering=True)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        with noting_reads(), closing(ProgressBar()) as bar, reporting_to(bar):
            app(arguments, prog_name="toras")
    except InputError as error:
        fail(error)
        sys.exit(2)
    except OSError as error:  # of the machine, and outside any step that explains its own: a full temporary folder, say
        where = f"{error.filename}: " if error.filename else ""
        fail(InputError(f"{where}{error.strerror or error}."))
        sys.exit(2)
