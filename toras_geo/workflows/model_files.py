"""The files that are made from a model alone: its validation report, and its network in other programs' formats.

Each job imports what it needs when it runs, so that an export does not wait for the report's libraries.
"""

from dataclasses import dataclass
from pathlib import Path

from toras_geo.errors import InputError
from toras_geo.model.definition import THESIS
from toras_geo.writers.networks import FORMATS, write_networks

_OTHER_SUFFIXES = {"xml": "xmlbif", "bifxml": "xmlbif"}  # those that are not their format's name


@dataclass(frozen=True, kw_only=True)
class ValidationReport:
    """Where the report is, and what it found. `kept` says which files of the user's were set aside."""

    path: Path
    verdicts: list[str]
    kept: list[str]


@dataclass(frozen=True, kw_only=True)
class ExportedModel:
    """The file that was written in each format. `kept` says which files of the user's were set aside."""

    paths: dict[str, Path]
    kept: list[str]


def report_on_model(model: Path | None, output: Path) -> ValidationReport:
    """Validate a model (the thesis's if None), and write the report to `output`, an HTML file or a folder."""
    from toras_geo.model.network import load_compiled
    from toras_geo.model.validation import validate_model
    from toras_geo.writers.web.validation import verdicts, write_validation

    validation = validate_model(load_compiled(model))
    is_page = output.suffix.lower() in (".html", ".htm")
    path = output if is_page else output / "validation.html"
    kept = write_validation(path, validation)
    return ValidationReport(path=path, verdicts=verdicts(validation), kept=kept)


def export_model(model: Path | None, output: Path, asked_format: str | None) -> ExportedModel:
    """Write a model (the thesis's if None) to `output`, a file or a folder."""
    paths = _choose_paths(output, asked_format)
    kept = write_networks(model or THESIS, paths)
    return ExportedModel(paths=paths, kept=kept)


def _choose_paths(output: Path, asked_format: str | None) -> dict[str, Path]:
    """Return the file to write in each format.

    The format is the one asked for, or else the one that `output`'s suffix names. A folder with neither gets them all.
    """
    suffix = output.suffix.lower().lstrip(".")
    chosen = asked_format.lower() if asked_format else _OTHER_SUFFIXES.get(suffix, suffix)
    is_existing_folder = output.is_dir()  # whose name may have a dot in it
    if chosen and chosen not in FORMATS and not is_existing_folder:
        raise InputError(f"'{chosen}' is not a format that can be written. These can: {', '.join(FORMATS)}.")
    if suffix and not is_existing_folder:
        return {chosen: output}
    formats = [chosen] if chosen in FORMATS else FORMATS
    return {name: output / f"model.{name}" for name in formats}
