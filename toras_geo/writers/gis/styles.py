"""How each layer looks in QGIS: its rules, labels, field names and form."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import geopandas as gpd

from toras_geo.factors import FACTORS, Factor
from toras_geo.layer_kinds import LAYER_KINDS, ZONES
from toras_geo.results.result import RELATIVE_INDEX
from toras_geo.writers.gis.gpkg_draft import Layer
from toras_geo.writers.palette import CASING, CHANGES, LEVEL_COLOURS, LEVEL_NAMES
from toras_geo.writers.templating import render

_ALIASES = {
    "km": "Kilometre",
    "from_km": "From (km)",
    "to_km": "To (km)",
    "length_m": "Length (m)",
    "radius_m": "Radius (m)",
    "gradient_permille": "Gradient (per mille)",
    "headway_min": "Headway (minutes)",
    "speed_kmh": "Speed limit (km/h)",
    "risk": "Risk (relative index)",
    "risk_continuous": "Risk, without steps",
    "risk_max": "Risk, if the unknown is at its worst",
    "risk_level": "Risk level (1 to 5)",
    "risk_continuous_low": "Risk without steps, 95% interval: low",
    "risk_continuous_high": "Risk without steps, 95% interval: high",
    "p_worst": "Chance of being the worst section",
    "top_factor": "Main factor",
    "risk_change": "Change in risk",
    "risk_continuous_change": "Change in risk, without steps",
    "summed_change": "Change, summed over its blocks",
    "start_date": "First day",
    "end_date": "Last day",
    "risk_fall": "Fall in route risk",
    "risk_fall_percent": "Fall in route risk (%)",
    "contribution_base": "Base value of risk",
}
_PREFIXES = {"p_": "Chance of {}", "contribution_": "Risk due to: {}", "posterior_": "Chance, given the event, of: {}"}


@dataclass(frozen=True)
class Rule:
    """One entry of a legend. `size` is in millimetres; `shape` is a marker's, or a line's dashes, or a fill's hatch."""

    label: str
    colour: str
    size: float
    when: str = ""
    shape: str = ""
    is_cased: bool = False


@dataclass(frozen=True)
class Look:
    title: str
    geometry_type: str
    rules: Sequence[Rule]
    label: str = ""  # an expression
    label_within: int = 0  # the smallest scale at which labels show; 0 for any
    is_shown: bool = False
    about: str = ""
    aliases: dict[str, str] = field(default_factory=dict)
    offset: float = 0  # of a line to its right, in millimetres, so that both directions show


def level_rules(size: float, column: str = "risk_level") -> list[Rule]:
    return [
        Rule(f"Level {name}", colour, size, f'"{column}" = {level}', is_cased=True)
        for level, (name, colour) in enumerate(zip(LEVEL_NAMES, LEVEL_COLOURS, strict=True), 1)
    ]


INCOMPLETE = Rule(
    "Some factors unknown: may be higher", "#ffffff", 0.6, "coalesce(\"unknown_factors\", '') <> ''", "dot", True
)


def _changes(title: str, column: str, size: float, *, is_shown: bool) -> Look:
    rules = [
        Rule(label, colour, size, f'"{column}" > {low:.9f} AND "{column}" <= {high:.9f}', is_cased=True)
        for low, high, colour, label in CHANGES
        if not low < 0 < high
    ]
    label = (
        f'if(abs("{column}") > 1e-9, "scenario" || \': \' || if("{column}" > 0, \'+\', \'\') || round("{column}",'
        " 3), '')"
    )
    return Look(title, "LineString", rules, label, is_shown=is_shown, about=RELATIVE_INDEX)


def _plain(
    title: str, geometry_type: str, colour: str, size: float, shape: str = "", *, is_shown: bool = False
) -> Look:
    return Look(title, geometry_type, [Rule(title, colour, size, shape=shape)], '"name"', 50_000, is_shown)


_PROBLEMS = [
    Rule("Not counted", "#cc0000", 3.4, "\"kind\" = 'unplaced'", "cross_fill"),
    Rule("Counted, but needs a look", "#ffb000", 3.4, "\"kind\" = 'doubtful'", "diamond"),
]
_WORKS = FACTORS["construction"].colour

# In the order of the project's layer list, top first.
LOOKS = {
    "problems": Look("Problems", "Point", _PROBLEMS, '"name" || \': \' || "reason"', 25_000, is_shown=True),
    "stations": Look("Stations", "Point", [Rule("Station", "#ffffff", 2.2)], '"name"', is_shown=True),
    "assets": Look(
        "Assets, by fall in route risk",
        "Point",
        [
            Rule("The first ten", "#a1175c", 4.4, '"rank" <= 10', "star"),
            Rule("The rest", "#9aa1ab", 2.4, '"rank" > 10'),
        ],
        'if("rank" <= 10, "rank" || \'. \' || "kind" || \' \' || "name", \'\')',
    ),
    "level_crossings": _plain("Level crossings", "Point", FACTORS["level_crossing"].colour, 2.6, "triangle"),
    "signals": _plain("Signals", "Point", FACTORS["signal_density"].colour, 1.6, "square"),
    "turnouts": _plain("Turnouts", "Point", "#5f6b7a", 1.6, "diamond"),
    ZONES: _plain("Construction zones (edit these)", "MultiPolygon", _WORKS, 0.5, "b_diagonal", is_shown=True),
    "baseline_zones": _plain("Zones of the study", "MultiPolygon", "#5f6b7a", 0.3, "f_diagonal"),
    "blocks": Look("Blocks", "LineString", [*level_rules(1.8), INCOMPLETE], '"block"', 100_000, True, RELATIVE_INDEX),
    "whatif_blocks": _changes("What-if: blocks", "risk_continuous_change", 4.6, is_shown=True),
    "whatif_sections": _changes("What-if: sections", "summed_change", 6, is_shown=False),
    "sections": Look("Sections", "LineString", [*level_rules(3.4), INCOMPLETE], '"section"', about=RELATIVE_INDEX),
    "platforms": _plain("Platforms", "LineString", FACTORS["platform"].colour, 4),
    "tunnels": _plain("Tunnels", "LineString", FACTORS["light"].colour, 4),
    "bridges": _plain("Bridges", "LineString", "#5f6b7a", 4),
    "curves": _plain("Curves", "LineString", FACTORS["curve"].colour, 4),
    "gradients": _plain("Gradients", "LineString", FACTORS["steep_grade"].colour, 4),
    "headways": _plain("Headways", "LineString", FACTORS["headway"].colour, 4),
    "speed_limits": _plain("Speed limits", "LineString", "#5f6b7a", 4),
}


@dataclass(frozen=True)
class Styled:
    name: str
    frame: gpd.GeoDataFrame
    look: Look
    aliases: dict[str, str]

    @property
    def layer(self) -> Layer:
        return Layer(self.name, self.frame, self.look.geometry_type, render("style.qml", layer=self, casing=CASING))

    @property
    def is_editable(self) -> bool:
        return self.name in LAYER_KINDS and LAYER_KINDS[self.name].is_editable


def styled(name: str, frame: gpd.GeoDataFrame, factors: Sequence[Factor] = (), look: Look | None = None) -> Styled:
    """A layer that has no look of its own is that of a model's own factor."""
    kind = "Point" if name in LAYER_KINDS and LAYER_KINDS[name].is_point else "LineString"
    look = look or LOOKS.get(name) or _plain(name.replace("_", " ").capitalize(), kind, "#5f6b7a", 4)
    labels = {factor.name: factor.label for factor in factors}
    known = _ALIASES | {name: f"{label} (share)" for name, label in labels.items()} | look.aliases
    aliases = {column: known.get(column) or _alias(column, labels) for column in frame.columns if column != "geometry"}
    return Styled(name, frame, look, aliases)


def _alias(column: str, labels: dict[str, str]) -> str:
    for prefix, words in _PREFIXES.items():
        if column.startswith(prefix):
            name = column.removeprefix(prefix)
            return words.format(labels.get(name, name.replace("_", " ")).lower())
    return column.replace("_", " ").capitalize()
