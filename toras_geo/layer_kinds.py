"""The one table of layers: what each holds, how it is placed on a route, and what it feeds.

The study file's `[layers]`, the readers, the placing, the results' layers and the assets all follow from a row here.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal

Quantity = Literal["rain", "height", "other"]  # what a grid's cells hold, which settles their units


class Placing(Enum):
    """How a layer gets onto a route."""

    TRACK = auto()  # it is what routes are made of
    POINT = auto()  # at one place, which takes up none of the route
    CROSSING = auto()  # at one place, and counted for `rules.crossing_length_m` around it
    EXTENT = auto()  # from one place to another
    GRID = auto()  # cell by cell
    TIMETABLE = auto()  # stop by stop


class Serves(Enum):
    """Which of the tracks within its reach a feature counts on."""

    ITS_TRACK = auto()  # the one that it names, or else lies on
    TRACKS_BESIDE = auto()  # all that it lies beside, but none that passes over or under
    ITS_LINE = auto()  # all, unless it names another line


@dataclass(frozen=True)
class Remedy:
    """What can be done about one of a layer's features, which makes it an asset to be ranked."""

    asset: str  # what one is called
    action: str  # completes "if it were ..."
    factor: str  # the one that the action relieves


@dataclass(frozen=True, kw_only=True)
class LayerKind:
    """One row of the table. Every layer of features may also have `name`, `line`, `track` and a place."""

    name: str
    placing: Placing
    value: str | None = None  # a column of numbers that it must have; ending in _m, _kmh, _min or _permille if it can
    extras: tuple[str, ...] = ()  # further columns that it may have: direction, start_date, end_date, scenario
    factors: tuple[str, ...] = ()  # those that it feeds; it is drawn in the colour of the first
    is_editable: bool = False  # in the results, for a what-if
    is_on_map: bool = False  # its features can be turned on in map.html; a GeoPackage has every layer
    remedy: Remedy | None = None
    quantity: Quantity = "other"  # of a grid

    has_other_names: bool = False  # columns such as name:en, by which a row may be asked for
    holds_everywhere: bool = False  # the line has a value between the rows too, so a gap is worth a word
    may_run_far: bool = False  # a row that runs far past the route's ends is no slip
    serves: Serves = Serves.ITS_TRACK
    least_reach_m: float = 0.0  # if its points stand well off the track, as a station's building does
    may_miss_by_m: float = 0.0  # beyond the reach; a layer that lies wholly further off is in the wrong place

    @property
    def is_features(self) -> bool:
        """Whether it is read as rows, each with a place."""
        return self.placing not in (Placing.GRID, Placing.TIMETABLE)

    @property
    def is_point(self) -> bool:
        """Whether one kilometre places a row, which is then drawn as a point."""
        return self.placing in (Placing.POINT, Placing.CROSSING)

    @property
    def is_dated(self) -> bool:
        """Whether its rows may count only from one date to another."""
        return "start_date" in self.extras or "end_date" in self.extras


TRACKS = "tracks"
STATIONS = "stations"
POSTS = "kilometre_posts"
SIGNALS = "signals"
ZONES = "construction_zones"

_PATCHY_M = 2000.0  # works near a line may all miss it

_TABLE = (
    LayerKind(name=TRACKS, placing=Placing.TRACK, factors=("curve", "steep_grade")),
    LayerKind(
        name=STATIONS,
        placing=Placing.POINT,
        is_on_map=True,
        has_other_names=True,
        serves=Serves.ITS_LINE,
        least_reach_m=250.0,
        may_miss_by_m=750.0,
    ),
    LayerKind(name=POSTS, placing=Placing.POINT, serves=Serves.ITS_LINE, least_reach_m=100.0),
    LayerKind(
        name=SIGNALS,
        placing=Placing.POINT,
        extras=("direction", "travel_bearing"),
        factors=("signal_density",),
        is_on_map=True,
    ),
    LayerKind(name="curves", placing=Placing.EXTENT, value="radius_m", factors=("curve",)),
    LayerKind(
        name="gradients",
        placing=Placing.EXTENT,
        value="gradient_permille",
        extras=("rise_or_fall",),
        factors=("steep_grade",),
        holds_everywhere=True,
    ),
    LayerKind(
        name="tunnels",
        placing=Placing.EXTENT,
        factors=("light", "rain", "steep_grade"),
        is_on_map=True,
        remedy=Remedy(asset="Tunnel", action="lit", factor="light"),
    ),
    LayerKind(name="bridges", placing=Placing.EXTENT, factors=("steep_grade",)),
    LayerKind(
        name="level_crossings",
        placing=Placing.CROSSING,
        factors=("level_crossing",),
        serves=Serves.TRACKS_BESIDE,
        is_on_map=True,
        remedy=Remedy(asset="Level crossing", action="closed", factor="level_crossing"),
    ),
    LayerKind(
        name="platforms", placing=Placing.EXTENT, factors=("platform",), serves=Serves.TRACKS_BESIDE, is_on_map=True
    ),
    LayerKind(
        name=ZONES,
        placing=Placing.EXTENT,
        extras=("start_date", "end_date", "scenario"),
        factors=("construction",),
        serves=Serves.ITS_LINE,
        is_editable=True,
        remedy=Remedy(asset="Construction zone", action="cleared", factor="construction"),
        may_miss_by_m=_PATCHY_M,
    ),
    LayerKind(
        name="headways",
        placing=Placing.EXTENT,
        value="headway_min",
        extras=("direction",),
        factors=("headway",),
        holds_everywhere=True,
        may_run_far=True,
    ),
    LayerKind(
        name="speed_limits",
        placing=Placing.EXTENT,
        value="speed_kmh",
        extras=("direction",),
        holds_everywhere=True,
        may_run_far=True,
    ),
    LayerKind(name="turnouts", placing=Placing.POINT),
    LayerKind(name="rainfall", placing=Placing.GRID, quantity="rain", factors=("rain",)),
    LayerKind(name="elevation", placing=Placing.GRID, quantity="height", factors=("steep_grade",)),
    LayerKind(name="timetable", placing=Placing.TIMETABLE, factors=("headway", "light", "rain", "construction")),
)
LAYER_KINDS = {kind.name: kind for kind in _TABLE}


def bound_layer(factor: str) -> str:
    """Return the name of the layer that a study binds to a factor under `[factors]`."""
    return f"factors.{factor}"


def bound_kind(factor: str, *, has_value: bool) -> LayerKind:
    """Return the kind of a layer of features that a study binds to a factor."""
    return LayerKind(
        name=bound_layer(factor),
        placing=Placing.EXTENT,
        value="value" if has_value else None,
        factors=(factor,),
        serves=Serves.ITS_LINE,
        may_miss_by_m=_PATCHY_M,
    )
