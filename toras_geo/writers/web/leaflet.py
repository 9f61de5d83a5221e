"""A folium map without its links to the internet: Leaflet itself is put into the page."""

import re
from functools import cache
from pathlib import Path
from typing import cast

import folium
from markupsafe import Markup
from xstatic.pkg import leaflet

from toras_geo.arrays import Floats

# Off until a reader turns it on. OpenTopoMap asks only for this credit; OpenStreetMap's own server refuses file://.
TILES = {
    "url": "https://tile.opentopomap.org/{z}/{x}/{y}.png",
    "credit": "Map data © OpenStreetMap contributors, SRTM; style © OpenTopoMap (CC-BY-SA)",
}


def map_parts(lonlat: Floats) -> dict[str, object]:
    """Return what `map_base.html` needs for a map that opens on those points.

    No user's text goes through folium, which would run it as a template.
    """
    west, south = lonlat.min(axis=0).tolist()
    east, north = lonlat.max(axis=0).tolist()
    centre = [(south + north) / 2, (west + east) / 2]
    folium_map = folium.Map(centre, tiles=None, zoom_snap=0.25, max_zoom=18)
    figure = cast("folium.Figure", folium_map.get_root())  # a map's root is a Figure, but is typed as any Element
    figure.render()  # which fills in its `html` and `script`
    return {
        "leaflet_js": _leaflet_script(),
        "leaflet_css": _leaflet_style(),
        "map_div": Markup(figure.html.render()),
        "map_script": Markup(figure.script.render()),
        "map_name": folium_map.get_name(),
        "frame": {"bounds": [[south, west], [north, east]], "tiles": TILES},
    }


@cache
def _leaflet_script() -> Markup:
    """Return Leaflet's script, without its link to a source map."""
    script = Path(leaflet.BASE_DIR, "leaflet.js").read_text(encoding="utf-8")
    return Markup(re.sub(r"//# sourceMappingURL=.*", "", script))


@cache
def _leaflet_style() -> Markup:
    """Return Leaflet's style sheet, without its links to images."""
    style = Path(leaflet.BASE_DIR, "leaflet.css").read_text(encoding="utf-8")
    return Markup(re.sub(r"url\([^)]*\)", "none", style))
