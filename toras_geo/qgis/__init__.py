"""What runs in QGIS's own Python. It imports nothing of the rest."""
