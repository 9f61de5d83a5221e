"""A folium map without its links to the internet: Leaflet itself is put into the page."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import folium
import numpy as np
from markupsafe import Markup
from xstatic.pkg import leaflet

# Off until a reader turns it on. OpenTopoMap asks only for this credit; OpenStreetMap's own server refuses file://.
TILES = {
    "url": "https://tile.opentopomap.org/{z}/{x}/{y}.png",
    "credit": "Map data © OpenStreetMap contributors, SRTM; style © OpenTopoMap (CC-BY-SA)",
}


@cache
def _library() -> tuple[Markup, Markup]:
    folder = Path(leaflet.BASE_DIR)
    script, style = ((folder / name).read_text(encoding="utf-8") for name in ("leaflet.js", "leaflet.css"))
    return Markup(re.sub(r"//# sourceMappingURL=.*", "", script)), Markup(re.sub(r"url\([^)]*\)", "none", style))


def map_parts(lonlat: np.ndarray) -> dict[str, Any]:
    """What `map_base.html` needs. No user's text goes through folium, which would run it as a template."""
    (west, south), (east, north) = lonlat.min(axis=0).tolist(), lonlat.max(axis=0).tolist()
    chart = folium.Map([(south + north) / 2, (west + east) / 2], tiles=None, zoom_snap=0.25, max_zoom=18)
    figure = chart.get_root()
    figure.render()
    script, style = _library()
    return {
        "leaflet_js": script,
        "leaflet_css": style,
        "map_div": Markup(figure.html.render()),  # type: ignore[attr-defined]
        "map_script": Markup(figure.script.render()),  # type: ignore[attr-defined]
        "map_name": chart.get_name(),
        "frame": {"bounds": [[south, west], [north, east]], "tiles": TILES},
    }
