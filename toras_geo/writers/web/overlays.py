"""The inputs that the map offers as layers to turn on. `is_on_map` in the table of layers chooses them."""

from dataclasses import dataclass

from toras_geo.layer_kinds import LAYER_KINDS, STATIONS, ZONES, bound_layer

# overlays.js has a symbol for each of these. A further layer needs none, and is not added here.
_WITH_OWN_SYMBOL = (STATIONS, ZONES, "signals", "tunnels", "level_crossings", "platforms")


@dataclass(frozen=True, kw_only=True)
class PlainOverlay:
    """A layer that has no symbol of its own, and is drawn as dots or as bands along the line."""

    layer: str
    title: str
    factor: str | None  # whose colour it takes; with none it is grey
    is_point: bool


def is_offered(layer: str) -> bool:
    """Tell whether the map offers a layer's marks: the table says so, or the study binds the layer to a factor."""
    if layer in LAYER_KINDS:
        return LAYER_KINDS[layer].is_on_map
    return layer.startswith(bound_layer(""))


def list_plain_overlays() -> list[PlainOverlay]:
    """Return the layers that the table puts on the map, and for which overlays.js has no symbol."""
    return [
        PlainOverlay(
            layer=kind.name,
            title=kind.name.replace("_", " ").capitalize(),
            factor=kind.factors[0] if kind.factors else None,
            is_point=kind.is_point,
        )
        for kind in LAYER_KINDS.values()
        if kind.is_on_map and kind.name not in _WITH_OWN_SYMBOL
    ]
