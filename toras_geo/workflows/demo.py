"""The bundled study."""

from pathlib import Path

from toras_geo.errors import naming
from toras_geo.files import read_bytes
from toras_geo.writers.staging import Outputs

_PACKAGE = Path(__file__).parents[1]


def bundled_layers() -> Path:
    """Return the folder of the bundled study. A wheel carries it inside the package; a checkout has it beside."""
    inside = _PACKAGE / "layers"
    return inside if inside.is_dir() else _PACKAGE.parent / "layers"


def copy_study(folder: Path) -> list[str]:
    """Copy the study into the folder. Returns the names of files that were there already and differ: they are kept."""
    outputs = Outputs(folder)
    changed = []
    for file in sorted(bundled_layers().iterdir()):
        if file.is_file():
            content = file.read_bytes()
            outputs.add_for_editing(file.name, content)
            if _differs(folder / file.name, content):
                changed.append(file.name)
    outputs.write()
    return changed


def _differs(copy: Path, content: bytes) -> bool:
    """Tell whether there is such a file, with another content."""
    with naming(str(copy)):
        return copy.exists() and read_bytes(copy) != content
