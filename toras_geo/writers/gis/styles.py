"""How each layer looks in QGIS: its rules, labels and form."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import geopandas as gpd

from toras_geo.factors import FACTORS, Factor, describe
from toras_geo.layer_kinds import LAYER_KINDS, ZONES
from toras_geo.results.result import RELATIVE_INDEX
from toras_geo.writers.gis.aliases import name_columns
from toras_geo.writers.gis.gpkg_draft import Layer
from toras_geo.writers.palette import CASING, CHANGES, LEVEL_COLOURS, LEVEL_NAMES, NO_CHANGE
from toras_geo.writers.templating import render

CASING_MM = 0.5  # how much wider a line is with its dark edge

_GREY = "#5f6b7a"  # for a layer that takes no factor's colour
_BAND_MM = 4  # wider than the blocks, so that it shows on both sides of them
_NAMES_WITHIN = 50_000  # an input's names show from a scale of 1 to this


@dataclass(frozen=True)
class Rule:
    """One entry of a legend."""

    label: str
    colour: str
    size: float  # in millimetres
    when: str = ""  # an expression that chooses the features; empty for all
    shape: str = ""  # a marker's, or a line's dashes, or a fill's hatch
    is_cased: bool = False  # a line is opaque with a dark edge; a marker is drawn above those of earlier rules


@dataclass(frozen=True)
class Look:
    """A layer's style, and its entry in the project."""

    title: str
    geometry_type: str  # Point, LineString, MultiLineString or MultiPolygon
    rules: Sequence[Rule]
    label: str = ""  # an expression
    label_within: int = 0  # the smallest scale at which labels show; 0 for any
    is_shown: bool = False  # when the project opens
    about: str = ""
    aliases: dict[str, str] = field(default_factory=dict)  # by column, in the place of the usual ones
    offset: float = 0  # of a line to its right, in millimetres, so that both directions show
    shown_within: int = 0  # the smallest scale at which it is drawn; 0 for any
    shrinks: bool = False  # its symbols grow finer as the view widens, and later rules are drawn over earlier ones


@dataclass(frozen=True)
class Styled:
    """A layer's features, with all that its style is made from."""

    name: str
    frame: gpd.GeoDataFrame
    look: Look
    aliases: dict[str, str]  # for every column

    @property
    def layer(self) -> Layer:
        """The layer as a GeoPackage takes it, with its style as QML."""
        qml = render("style.qml", layer=self, casing=CASING)
        return Layer(self.name, self.frame, self.look.geometry_type, qml)

    @property
    def casing_mm(self) -> float:
        """How much wider a cased line is drawn than its colour."""
        return CASING_MM

    @property
    def is_editable(self) -> bool:
        """Whether a planner edits it for a what-if, so that it needs a form."""
        return self.name in LAYER_KINDS and LAYER_KINDS[self.name].is_editable


def styled(name: str, frame: gpd.GeoDataFrame, factors: Sequence[Factor] = (), look: Look | None = None) -> Styled:
    """Give a layer its style: that `look`, or else the one in `LOOKS`, or else a plain one."""
    if look is None:
        look = LOOKS[name] if name in LOOKS else _default_look(name)
    return Styled(name, frame, look, name_columns(frame.columns, factors, look.aliases))


def level_rules(size: float, column: str = "risk_level") -> list[Rule]:
    """Return a rule for each of the five risk levels, which that column holds."""
    return [
        Rule(f"Level {name}", colour, size, when=f'"{column}" = {level}', is_cased=True)
        for level, (name, colour) in enumerate(zip(LEVEL_NAMES, LEVEL_COLOURS, strict=True), start=1)
    ]


def _default_look(name: str) -> Look:
    """Return a plain look for a layer that has none of its own: in its factor's colour, if the table gives it one."""
    title = name.replace("_", " ").capitalize()
    if name not in LAYER_KINDS:
        return _band_look(title, _GREY)
    kind = LAYER_KINDS[name]
    colour = describe(kind.factors[0]).colour if kind.factors else _GREY
    return _input_look("Point" if kind.is_point else "LineString", Rule(title, colour, _BAND_MM))


def _input_look(geometry_type: str, rule: Rule, *, is_shown: bool = False) -> Look:
    """Return the look of an input, whose features are drawn alike and labelled with their names."""
    return Look(rule.label, geometry_type, [rule], label='"name"', label_within=_NAMES_WITHIN, is_shown=is_shown)


def _band_look(title: str, colour: str) -> Look:
    """Return the look of an input that is drawn as a band along the line."""
    return _input_look("LineString", Rule(title, colour, _BAND_MM))


def _change_look(title: str, column: str, size: float, *, is_shown: bool) -> Look:
    """Return the look of a what-if's layer, in which only the features that change are drawn and labelled."""
    change = f'"{column}"'
    rules = []
    for band in CHANGES:
        if band != NO_CHANGE:
            when = f"{change} > {band.above:.9f} AND {change} <= {band.up_to:.9f}"
            rules.append(Rule(band.label, band.colour, size, when=when, is_cased=True))
    signed_change = f"if({change} > 0, '+', '') || round({change}, 3)"
    label = f"if(abs({change}) > 1e-9, \"scenario\" || ': ' || {signed_change}, '')"
    return Look(title, "LineString", rules, label=label, is_shown=is_shown, about=RELATIVE_INDEX)


INCOMPLETE = Rule(
    label="Some factors unknown: may be higher",
    colour="#ffffff",
    size=0.6,
    when="coalesce(\"unknown_factors\", '') <> ''",
    shape="dot",
    is_cased=True,
)

# In the order of the project's layer list, top first.
LOOKS = {
    "problems": Look(
        title="Problems",
        geometry_type="Point",
        rules=[
            Rule("Not counted", "#cc0000", 3.4, when="\"kind\" = 'unplaced'", shape="cross_fill"),
            Rule("Counted, but needs a look", "#ffb000", 3.4, when="\"kind\" = 'doubtful'", shape="diamond"),
        ],
        label='"name" || \': \' || "reason"',
        label_within=25_000,
        is_shown=True,
    ),
    "stations": Look("Stations", "Point", [Rule("Station", "#ffffff", 2.2)], label='"name"', is_shown=True),
    "assets": Look(
        title="Assets, by fall in route risk",
        geometry_type="Point",
        rules=[
            Rule("The first ten", "#a1175c", 4.4, when='"rank" <= 10', shape="star"),
            Rule("The rest", "#9aa1ab", 2.4, when='"rank" > 10'),
        ],
        label='if("rank" <= 10, "rank" || \'. \' || "kind" || \' \' || "name", \'\')',
    ),
    "level_crossings": _input_look(
        "Point", Rule("Level crossings", FACTORS["level_crossing"].colour, 2.6, shape="triangle")
    ),
    "signals": _input_look("Point", Rule("Signals", FACTORS["signal_density"].colour, 1.6, shape="square")),
    "turnouts": _input_look("Point", Rule("Turnouts", _GREY, 1.6, shape="diamond")),
    ZONES: _input_look(
        "MultiPolygon",
        Rule("Construction zones (edit these)", FACTORS["construction"].colour, 0.5, shape="b_diagonal"),
        is_shown=True,
    ),
    "baseline_zones": _input_look("MultiPolygon", Rule("Zones of the study", _GREY, 0.3, shape="f_diagonal")),
    "blocks": Look(
        title="Blocks",
        geometry_type="LineString",
        rules=[*level_rules(1.8), INCOMPLETE],
        label='"block"',
        label_within=100_000,
        is_shown=True,
        about=RELATIVE_INDEX,
    ),
    "whatif_blocks": _change_look("What-if: blocks", "risk_continuous_change", 4.6, is_shown=True),
    "whatif_sections": _change_look("What-if: sections", "summed_change", 6, is_shown=False),
    "sections": Look(
        title="Sections",
        geometry_type="LineString",
        rules=[*level_rules(3.4), INCOMPLETE],
        label='"section"',
        about=RELATIVE_INDEX,
    ),
    "lines": Look(
        title="Lines",
        geometry_type="MultiLineString",
        rules=[*level_rules(3.4), INCOMPLETE],
        label='"line"',
        about=RELATIVE_INDEX,
        aliases={"risk": "Risk of the worst block", "risk_level": "Risk level of the worst block (1 to 5)"},
    ),
    "platforms": _band_look("Platforms", FACTORS["platform"].colour),
    "tunnels": _band_look("Tunnels", FACTORS["light"].colour),
    "bridges": _band_look("Bridges", _GREY),
    "curves": _band_look("Curves", FACTORS["curve"].colour),
    "gradients": _band_look("Gradients", FACTORS["steep_grade"].colour),
    "headways": _band_look("Headways", FACTORS["headway"].colour),
    "speed_limits": _band_look("Speed limits", _GREY),
}
