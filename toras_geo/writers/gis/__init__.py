"""What QGIS opens: GeoPackages, their styles, the project and the Processing script."""
