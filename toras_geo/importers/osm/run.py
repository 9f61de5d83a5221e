"""From an OpenStreetMap extract to editable layers and a study. Kilometres count from the start of the journey."""

from pathlib import Path

from toras_geo.errors import naming
from toras_geo.importers.osm.layers import MAX_BLOCK_M, OsmLayers, build_layers
from toras_geo.importers.osm.path import OsmPath, find_path
from toras_geo.importers.osm.read import read_railway
from toras_geo.importers.osm.stations import find_stations, locate_places
from toras_geo.importers.osm.write import write_osm_study


def import_osm(extract: Path, places: list[str], folder: Path) -> list[str]:
    """Write a study of the journey through those places into the folder, and return what to tell the user."""
    with naming(extract.name):
        railway = read_railway(extract)
    stations = find_stations(railway)
    waypoints = locate_places(places, stations)
    journey = find_path(railway, waypoints)
    layers = build_layers(railway, stations, journey)

    title = f"{journey.start_name or 'Start'} to {journey.end_name or 'End'}"
    kept = write_osm_study(
        folder,
        title=title,
        ends=_name_route_ends(journey),
        layers=layers.frames,
        unmapped=layers.unmapped,
        notes=layers.notes,
        max_block_m=MAX_BLOCK_M,
    )
    summary = f"{title}: {journey.line.length / 1000:.1f} km, with {_count_features(layers)}."
    return [summary, *layers.notes, *kept]


def _name_route_ends(journey: OsmPath) -> list[str]:
    """Return the names of the route's two ends for the study, or none unless they are two different stations."""
    if journey.start_name and journey.end_name and journey.start_name != journey.end_name:
        return [journey.start_name, journey.end_name]
    return []


def _count_features(layers: OsmLayers) -> str:
    """Say how many features each layer has, as in "4 stations, 12 signals"."""
    counts = [f"{len(frame)} {name.replace('_', ' ')}" for name, frame in layers.frames.items() if name != "tracks"]
    return ", ".join(counts)
