"""Writing the study that an import makes."""

from pathlib import Path

from toras_geo.errors import InputError
from toras_geo.writers.staging import Outputs


def write_study(folder: Path, files: dict[str, str]) -> list[str]:
    """Write each text under its name. Returns a line for each thing that was kept.

    Raises if the folder has any of the files with other content, since a study is meant to be edited.
    """
    differing = []
    for name, text in files.items():
        path = folder / name
        if path.is_file() and path.read_bytes() != text.encode():
            differing.append(name)
    if differing:
        raise InputError(
            f"{folder}: already has {', '.join(differing)}, which may hold your edits. Choose another folder with -o."
        )
    outputs = Outputs(folder)
    for name, text in files.items():
        outputs.add(name, text)
    return outputs.write()
