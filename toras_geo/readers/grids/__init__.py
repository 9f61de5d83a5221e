"""Rasters: their places, times and units."""
