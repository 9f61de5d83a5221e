"""Make the README's pictures in maps/. It needs Chromium, QGIS and Xvfb.

python scripts/pictures.py
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import pyogrio
from playwright.sync_api import sync_playwright

MAPS = Path(__file__).parents[1] / "maps"

# Run inside QGIS, once it has opened the project.
GRAB = """
import os
from qgis.core import QgsProject, QgsRectangle
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QDockWidget
from qgis.utils import iface

def arrange():
    iface.mainWindow().resize(1400, 880)
    iface.mainWindow().findChild(QDockWidget, "Browser").hide()
    iface.mainWindow().resizeDocks([iface.mainWindow().findChild(QDockWidget, "Layers")], [310], 1)
    iface.setActiveLayer(QgsProject.instance().mapLayersByName("construction_zones")[0])
    iface.mapCanvas().setExtent(QgsRectangle(316000, 2762000, 348000, 2781000))
    iface.mapCanvas().refresh()
    QTimer.singleShot(4000, lambda: (iface.mainWindow().grab().save(os.environ["PICTURE"]), os._exit(0)))

QTimer.singleShot(3000, arrange)
"""


def run_toras(*arguments: str | Path) -> None:
    """Run a command of `toras`, and stop if it fails."""
    subprocess.run([sys.executable, "-m", "toras_geo", *arguments], check=True)


def picture_map(page_path: Path) -> None:
    """Save a picture of the web map, with the pointer on the first section in its list."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        page.goto(page_path.as_uri())
        page.hover("#sections li")
        page.screenshot(path=MAPS / "map.png")


def add_zone(result: Path) -> None:
    """Add a scenario's construction zone to a run's GeoPackage, as a planner would in QGIS."""
    blocks = gpd.read_file(result, layer="blocks")
    block = blocks[blocks["block"] == 35]
    site = block.geometry.interpolate(0.5, normalized=True).buffer(450)
    zone = gpd.GeoDataFrame({"name": ["New bridge"], "scenario": ["Bridge"]}, geometry=site.to_numpy(), crs=blocks.crs)
    pyogrio.write_dataframe(zone, result, layer="construction_zones", append=True, promote_to_multi=True)


def picture_qgis(folder: Path) -> None:
    """Save a picture of QGIS's window with the run's project open, on a virtual screen and with a new profile."""
    script = folder / "grab.py"
    script.write_text(GRAB)
    settings = folder / "settings.ini"
    settings.write_text("[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n")

    command: list[str | Path] = ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24"]
    command += ["qgis", "--nologo", "--noversioncheck", "--noplugins"]
    command += ["--profiles-path", folder]
    command += ["--code", script]
    command += ["--globalsettingsfile", settings]
    command += ["--project", folder / "risk.qgz"]
    # QGIS takes the first Python on the path for its own, and must not find a virtual environment's.
    environment = os.environ | {"PICTURE": str(MAPS / "qgis.png"), "PATH": f"/usr/bin:{os.environ['PATH']}"}
    subprocess.run(command, env=environment, check=True, timeout=120)


def main(folder: Path) -> None:
    """Run the demo and a what-if in `folder`, and take a picture of each."""
    run_toras("demo", "-o", folder)
    picture_map(folder / "map.html")
    add_zone(folder / "risk.gpkg")
    run_toras("whatif", folder / "risk.gpkg")
    picture_qgis(folder)


if __name__ == "__main__":
    MAPS.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=MAPS) as scratch:  # QGIS marks layers in the usual place as temporary
        main(Path(scratch))
