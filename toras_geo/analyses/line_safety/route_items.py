"""Making a line's items from distances along a study's route."""

import math
from collections.abc import Iterable

from toras_geo.analyses.line_safety.layout import Item
from toras_geo.arrays import Floats
from toras_geo.route.survey import Route

_KM_DECIMALS = 6


def items_at(
    route: Route,
    kind: str,
    m: Floats,
    *,
    names: Iterable[str] | None = None,
    speeds_kmh: Floats | None = None,
    radii_m: Floats | None = None,
    gradients_permille: Floats | None = None,
) -> list[Item]:
    """Return an item of that kind at each distance. Whatever else is given has one value for each."""
    places = zip(route.chainage.km_at(m).round(_KM_DECIMALS).tolist(), m.tolist(), strict=True)
    blanks = [math.nan] * len(m)
    details = zip(
        [""] * len(m) if names is None else names,
        blanks if speeds_kmh is None else speeds_kmh,
        blanks if radii_m is None else radii_m,
        blanks if gradients_permille is None else gradients_permille,
        strict=True,
    )
    return [
        Item(kind, km=km, m=at_m, name=name, speed_kmh=speed, radius_m=radius, gradient_permille=gradient)
        for (km, at_m), (name, speed, radius, gradient) in zip(places, details, strict=True)
    ]
