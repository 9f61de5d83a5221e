<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology|Labeling|Fields|Forms" labelsEnabled="1">
{% include "style_body.xml" %}
<layerGeometryType>{{ {"Point": 0, "LineString": 1, "MultiLineString": 1, "MultiPolygon": 2}[layer.look.geometry_type] }}</layerGeometryType>
</qgis>
