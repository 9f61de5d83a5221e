"""From an OpenStreetMap extract to editable layers and a study, of one route or of the whole network."""

from dataclasses import replace
from pathlib import Path

import shapely

from toras_geo.errors import naming
from toras_geo.importers.osm.layers import OsmLayers
from toras_geo.importers.osm.network_layers import build_network_layers
from toras_geo.importers.osm.path import find_path
from toras_geo.importers.osm.read import read_railway
from toras_geo.importers.osm.route_keys import RouteKeys, describe_route
from toras_geo.importers.osm.route_layers import build_route_layers
from toras_geo.importers.osm.stations import find_stations, locate_places
from toras_geo.importers.osm.write import write_osm_study
from toras_geo.route.crs import WGS84
from toras_geo.route.timezones import find_timezone


def import_route(extract: Path, places: list[str], folder: Path) -> list[str]:
    """Write a study of the journey through those places into the folder, and return what to tell the user."""
    with naming(extract.name):
        railway = read_railway(extract)
    stations = find_stations(railway)
    waypoints = locate_places(places, stations)
    journey = find_path(railway, waypoints)
    layers = build_route_layers(railway, stations, journey)

    title = f"{journey.start_name or 'Start'} to {journey.end_name or 'End'}"
    route = describe_route(journey, layers.frames["tracks"], layers.frames["stations"]["name"].tolist())
    if not route.is_faithful:
        note = "The study's route may leave the imported track where that is passed twice. Import each leg on its own."
        layers = replace(layers, notes=[note, *layers.notes])
    summary = f"{title}: {layers.length_km:.1f} km, with {layers.count_features()}."
    return [summary, *_write(folder, title, route, layers)]


def import_network(extract: Path, folder: Path) -> list[str]:
    """Write a study of all the extract's running lines into the folder, and return what to tell the user."""
    with naming(extract.name):
        railway = read_railway(extract)
        layers = build_network_layers(railway, find_stations(railway))

    title = extract.name.split(".osm")[0]
    line_count = len(set(layers.frames["tracks"]["line"]) - {""})
    summary = (
        f"{title}: {layers.length_km:,.1f} km of track and {line_count} numbered lines, with {layers.count_features()}."
    )
    return [summary, *_write(folder, title, None, layers)]


def _write(folder: Path, title: str, route: RouteKeys | None, layers: OsmLayers) -> list[str]:
    """Write the study with its time zone. Return the notes, and a line for each file that was kept."""
    lonlat = shapely.get_coordinates(layers.frames["tracks"].to_crs(WGS84).geometry.to_numpy())
    timezone, timezone_notes = find_timezone(lonlat)
    layers = replace(layers, notes=[*layers.notes, *timezone_notes])
    kept = write_osm_study(folder, title=title, route=route, timezone=timezone, layers=layers)
    return [*layers.notes, *kept]
