"""The QGIS Processing script, told where `toras` is installed: QGIS seldom has the same PATH as a terminal."""

import shutil
import sysconfig
from pathlib import Path

from toras_geo.files import read_bytes
from toras_geo.writers.staging import write_file

SCRIPT = Path(__file__).parents[2] / "qgis" / "toras_whatif.py"


def write_script(path: Path) -> list[str]:
    """Write the script. Returns a line if a file of the user's was set aside for it."""
    command = shutil.which("toras", path=sysconfig.get_path("scripts")) or shutil.which("toras") or ""
    script = read_bytes(SCRIPT).decode()
    return write_file(path, script.replace('INSTALLED = ""', f"INSTALLED = {command!r}"))
