"""A QGIS Processing script: saves the edits to a risk.gpkg's zones, runs `toras whatif` on it, and shows the change.

It runs in QGIS's own Python, and so calls the installed `toras` command rather than importing it.
"""

from __future__ import annotations  # QGIS 3.22 may have Python 3.9, which cannot evaluate `X | None`

import os
import shutil
import subprocess
from pathlib import Path

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputHtml,
    QgsProcessingParameterFile,
    QgsProcessingParameterString,
    QgsProject,
    QgsVectorLayer,
)

INSTALLED = ""  # `toras qgis-script` puts the command's place here


class WhatIfAlgorithm(QgsProcessingAlgorithm):  # type: ignore[misc]  # QGIS has no types outside its own Python
    """The entry in the Processing Toolbox. QGIS sets the names of its methods."""

    def name(self) -> str:
        """Return the id by which QGIS knows the script."""
        return "toras_whatif"

    def displayName(self) -> str:
        """Return the name that the toolbox shows."""
        return "TORAS what-if"

    def shortHelpString(self) -> str:
        """Return the help that the dialog shows."""
        return "Saves your edits to construction_zones, scores them against the baseline, and shows what changes."

    def createInstance(self) -> WhatIfAlgorithm:
        """Return a fresh copy, which QGIS makes for each run."""
        return WhatIfAlgorithm()

    def flags(self) -> QgsProcessingAlgorithm.Flags:
        """Ask to run in the main thread, since the script saves and reloads the project's layers."""
        return super().flags() | QgsProcessingAlgorithm.FlagNoThreading

    def initAlgorithm(self, config: dict[str, object] | None = None) -> None:
        """Declare the dialog's fields. The results default to those whose zones are in the open project."""
        zones = find_layers(QgsProject.instance(), "construction_zones")
        default = str(file_of(zones[0])) if zones else None
        self.addParameter(
            QgsProcessingParameterFile("INPUT", "Results (risk.gpkg)", extension="gpkg", defaultValue=default)
        )
        self.addParameter(QgsProcessingParameterString("TORAS", "The toras command", defaultValue=find_toras()))
        self.addOutput(QgsProcessingOutputHtml("OUTPUT", "Before, after and the difference"))

    def processAlgorithm(
        self, parameters: dict[str, object], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, str]:
        """Save the zones, run the what-if and show its layers. Returns the path of its page."""
        path = Path(self.parameterAsFile(parameters, "INPUT", context)).resolve()
        command = self.parameterAsString(parameters, "TORAS", context)
        project = context.project()

        save_zones(project, path)
        feedback.pushInfo(run_toras(command, path))

        block_layers = reload_layers(project, path, "whatif_blocks")
        if project and not block_layers:
            load_on_completion(context, path, "whatif_blocks")
        reload_layers(project, path, "whatif_sections")
        return {"OUTPUT": str(path.with_name("whatif.html"))}


def file_of(layer: QgsMapLayer) -> Path:
    """Return the file that a layer comes from. Its source reads "risk.gpkg|layername=blocks"."""
    return Path(layer.source().split("|")[0]).resolve()


def find_layers(project: QgsProject | None, name: str) -> list[QgsMapLayer]:
    """Return the project's layers that have that name in their files, whatever the legend calls them."""
    if not project:
        return []
    return [layer for layer in project.mapLayers().values() if f"layername={name}" in layer.source().split("|")]


def save_zones(project: QgsProject | None, path: Path) -> None:
    """Save any edits to that file's zones, and leave them open for more."""
    for layer in find_layers(project, "construction_zones"):
        if file_of(layer) == path and layer.isModified():
            is_saved = layer.commitChanges(stopEditing=False)
            if not is_saved:
                raise QgsProcessingException("The zones could not be saved: " + " ".join(layer.commitErrors()))


def reload_layers(project: QgsProject | None, path: Path, name: str) -> list[QgsMapLayer]:
    """Read that layer of the file afresh wherever the project has it, and return those layers."""
    layers = [layer for layer in find_layers(project, name) if file_of(layer) == path]
    for layer in layers:
        layer.setDataSource(layer.source(), layer.name(), "ogr", layer.dataProvider().ProviderOptions())
        layer.triggerRepaint()
    return layers


def load_on_completion(context: QgsProcessingContext, path: Path, name: str) -> None:
    """Have QGIS add that layer of the file to the project when the script ends."""
    layer = context.temporaryLayerStore().addMapLayer(QgsVectorLayer(f"{path}|layername={name}", name, "ogr"))
    details = QgsProcessingContext.LayerDetails(name, context.project(), name)
    context.addLayerToLoadOnCompletion(layer.id(), details)


def find_toras() -> str:
    """Return the command that wrote this script if it is still there, or else the one on the PATH."""
    if INSTALLED and Path(INSTALLED).exists():
        return INSTALLED
    return shutil.which("toras") or "toras"


def run_toras(command: str, path: Path) -> str:
    """Run `toras whatif` on the file, and return what it printed."""
    # QGIS points these at its own Python, GDAL and PROJ, which would break the ones that toras has.
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GDAL_", "PROJ_"))
    }
    try:
        done = subprocess.run(
            [command, "whatif", str(path)],
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=environment | {"PYTHONUTF8": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),  # only Windows has it
            check=False,
        )
    except OSError as error:
        raise QgsProcessingException(
            f"'{command}' cannot be started ({error.strerror}). Give the full path of toras."
        ) from None
    if done.returncode:
        raise QgsProcessingException(done.stderr)
    return done.stdout
