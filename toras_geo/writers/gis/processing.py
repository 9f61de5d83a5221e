"""The QGIS Processing script, told where `toras` is installed: QGIS seldom has the same PATH as a terminal."""

import shutil
import sysconfig
from pathlib import Path

from toras_geo.writers.staging import staged

SCRIPT = Path(__file__).parents[2] / "qgis" / "toras_whatif.py"


def write_script(folder: Path) -> Path:
    command = shutil.which("toras", path=sysconfig.get_path("scripts")) or shutil.which("toras") or ""
    with staged(folder, [SCRIPT]) as stage:
        stage.text(
            SCRIPT.name, SCRIPT.read_text(encoding="utf-8").replace('INSTALLED = ""', f"INSTALLED = {command!r}")
        )
    return folder / SCRIPT.name
