"""The QGIS Processing script, told where `toras` is installed: QGIS seldom has the same PATH as a terminal."""

import shutil
import sysconfig
from pathlib import Path

from toras_geo.files import read_bytes
from toras_geo.writers.staging import write_file

SCRIPT = Path(__file__).parents[2] / "qgis" / "toras_whatif.py"


def write_script(path: Path) -> list[str]:
    """Write the script. Returns a line if a file of the user's was set aside for it."""
    script = read_bytes(SCRIPT).decode()
    return write_file(path, script.replace('INSTALLED = ""', f"INSTALLED = {_find_command()!r}"))


def _find_command() -> str:
    """Return the path of the `toras` that is installed with this Python, or else of any that is on the PATH."""
    command = shutil.which("toras", path=sysconfig.get_path("scripts"))
    if command is None:
        command = shutil.which("toras")
    return command or ""
