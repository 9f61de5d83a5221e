"""Run by the system's Python: a planner's loop in real QGIS. Prints what it saw as JSON."""

import json
import runpy
import sys
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QSize

folder, script = map(Path, sys.argv[1:])
application = QgsApplication([], False)
application.initQgis()
warnings = []
application.messageLog().messageReceived.connect(lambda text, tag, level: level in (1, 2) and warnings.append(text))
project = QgsProject.instance()
project.read(str(folder / "risk.qgz"))
layers = {layer.name(): layer for layer in project.layerTreeRoot().layerOrder()}


def colours():
    settings = QgsMapSettings()
    settings.setLayers(project.layerTreeRoot().checkedLayers())
    settings.setDestinationCrs(project.crs())
    settings.setExtent(project.viewSettings().defaultViewExtent())
    settings.setOutputSize(QSize(700, 900))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    return sorted({image.pixelColor(x, y).name() for x in range(700) for y in range(900)})


seen = {"valid": {name: layer.isValid() for name, layer in layers.items()}, "colours": colours(), "dropped": {}}
for name in layers:
    dropped = QgsVectorLayer(f"{folder / 'risk.gpkg'}|layername={name}", name, "ogr")
    seen["dropped"][name] = [
        dropped.renderer().type(),
        dropped.labelsEnabled(),
        all(f.alias() for f in list(dropped.fields())[1:]),
    ]

zones = layers["construction_zones"]
seen["form"] = {field.name(): field.editorWidgetSetup().type() for field in zones.fields()}
block = next(layers["blocks"].getFeatures('"block" = 69'))
zones.startEditing()
zone = QgsFeature(zones.fields())
zone.setGeometry(QgsGeometry.collectGeometry([block.geometry().interpolate(600).buffer(200, 24)]))
zone["name"] = "New bridge"
zone["scenario"] = "Bridge"
zone["start_date"] = QDate(2026, 1, 1)
zones.addFeature(zone)

algorithm = runpy.run_path(str(script))["WhatIfAlgorithm"]().create()
context = QgsProcessingContext()
context.setProject(project)
_, seen["ran"] = algorithm.run({"INPUT": str(folder / "risk.gpkg")}, context, QgsProcessingFeedback())
changes = context.takeResultLayer(next(iter(context.layersToLoadOnCompletion())))
project.addMapLayer(changes)
seen["changed"] = {
    f["block"]: f["construction"] * f["length_m"] for f in changes.getFeatures('"risk_continuous_change" > 0')
}
seen["colours_after"] = colours()

zones.deleteFeatures([feature.id() for feature in zones.getFeatures("\"name\" = 'New bridge'")])
algorithm.create().run({"INPUT": str(folder / "risk.gpkg")}, context, QgsProcessingFeedback())
seen["changed_again"] = len(list(changes.getFeatures('"risk_continuous_change" > 0')))
seen["warnings"] = warnings
print(json.dumps(seen), flush=True)
project.clear()
