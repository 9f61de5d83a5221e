"""Timetables: GTFS feeds, TDX files and plain tables."""
