"""The output that commands share: GeoPackages and QGIS projects, pages, tables, and the safe writing of them all."""
