"""How a run's layers look in QGIS where one route's looks will not do: in both directions, and over a whole country."""

from dataclasses import replace

from toras_geo.results.result import Result
from toras_geo.writers.gis.styles import CASING_MM, INCOMPLETE, LOOKS, Look, Rule, level_rules
from toras_geo.writers.palette import CASING

_DIRECTED = ("blocks", "sections", "whatif_blocks", "whatif_sections")
_NETWORK_BLOCK_MM = 1.4

# The smallest scales, as in 1 to this.
_PROBLEMS_WITHIN = 1_000_000  # from further off, their marks would pass for a risk level
_STATIONS_WITHIN = 400_000
_STATION_NAMES_WITHIN = 200_000
_SECTION_NAMES_WITHIN = 200_000
_BLOCK_NUMBERS_WITHIN = 15_000
_PROBLEM_REASONS_WITHIN = 5_000
_ALL_LINE_NAMES_WITHIN = 600_000
_CHANGES_WITHIN = 400_000


def choose_looks(result: Result) -> dict[str, Look]:
    """Return the looks for a result's layers, by name."""
    if result.is_network:
        return _side_by_side(_network_looks())
    if result.routes[0].route.chainage.reversals:
        return _side_by_side(LOOKS)
    return LOOKS


def _side_by_side(looks: dict[str, Look]) -> dict[str, Look]:
    """Draw each direction to the right of the track as its trains go, so that neither hides the other."""
    moved = {name: replace(looks[name], offset=(looks[name].rules[0].size + CASING_MM) / 2) for name in _DIRECTED}
    return looks | moved


def _network_looks() -> dict[str, Look]:
    """Return looks that grow finer, and drop their detail, as the view widens."""
    looks = {name: replace(look, shrinks=True) for name, look in LOOKS.items()}
    line_label = f'if("rank" <= 10 OR @map_scale < {_ALL_LINE_NAMES_WITHIN}, "line", \'\')'
    return looks | {
        "problems": replace(looks["problems"], shown_within=_PROBLEMS_WITHIN, label_within=_PROBLEM_REASONS_WITHIN),
        "stations": replace(looks["stations"], shown_within=_STATIONS_WITHIN, label_within=_STATION_NAMES_WITHIN),
        "blocks": replace(
            looks["blocks"], rules=[*level_rules(_NETWORK_BLOCK_MM), INCOMPLETE], label_within=_BLOCK_NUMBERS_WITHIN
        ),
        "sections": replace(looks["sections"], label_within=_SECTION_NAMES_WITHIN),
        "lines": replace(looks["lines"], rules=[Rule("Lines", CASING, 0.3)], label=line_label, is_shown=True),
        # A change is a speck on the map of a country, and so keeps its width.
        "whatif_blocks": replace(LOOKS["whatif_blocks"], label_within=_CHANGES_WITHIN),
        "whatif_sections": LOOKS["whatif_sections"],
    }
