"""`Site`: a route with its blocks, and the inputs' features in place on it. It is the same for every train and day."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from toras_geo.arrays import Floats
from toras_geo.errors import Errors
from toras_geo.exposure.placed import Placed
from toras_geo.findings import Findings
from toras_geo.layer_kinds import SIGNALS, STATIONS, TRACKS
from toras_geo.measure.for_the_train import for_the_train
from toras_geo.measure.inputs import InputLayer, Inputs
from toras_geo.measure.other_lines import without_other_lines_stations
from toras_geo.measure.own_shape import survey_shape
from toras_geo.measure.placement import Located, place_layer
from toras_geo.measure.trains_track import on_the_trains_track
from toras_geo.route.blocks import Blocks, cut_blocks, section_posts
from toras_geo.route.build import survey_route
from toras_geo.route.chainage import FALLING, RISING
from toras_geo.route.stations import STATION_REACH_M, centres, named
from toras_geo.route.survey import Route, Survey
from toras_geo.study import Place, Rules, Study

UNNAMED_ENDS = ("Start", "End")  # what an end of the route is called where no station is near

_LONG_BLOCK_M = 10_000
_SHORT_BLOCK_M = 100


class Posts(NamedTuple):
    """Where the sections meet: the ends of the route, and the stations between them."""

    m: Floats
    names: list[str]


@dataclass(frozen=True, kw_only=True)
class Site:
    """One route through the inputs. `placed` has each layer of features but the tracks, unless it had a fault."""

    inputs: Inputs
    survey: Survey
    placed: Mapping[str, Placed]
    posts: Posts
    blocks: Blocks
    located: Mapping[str, Located] = field(default_factory=dict)  # for trains in either direction
    is_turned: bool = False  # against the direction in which it was surveyed

    @property
    def study(self) -> Study:
        """The study that the inputs were read for."""
        return self.inputs.study

    @property
    def rules(self) -> Rules:
        """The study's thresholds and lengths."""
        return self.inputs.study.rules

    @property
    def route(self) -> Route:
        """The line in the direction of travel, with its kilometres."""
        return self.survey.route

    @property
    def length(self) -> float:
        """The route's length in metres."""
        return self.route.line.length

    @property
    def direction(self) -> str:
        """Whether the kilometres are "rising" or "falling" as the train goes, on most of the route.

        A site and the same one turned never agree, even if the route goes out and back.
        """
        surveyed = self.route.turned() if self.is_turned else self.route
        return RISING if surveyed.chainage.mostly_rises(self.length) != self.is_turned else FALLING

    def turned(self, findings: Findings) -> "Site":
        """Return the site for a train that runs the other way on the same track."""
        located = {name: each.turned(self.length) for name, each in self.located.items()}
        survey = self.survey.turned()
        if survey.track_names is not None and SIGNALS in located:  # that train may use another of the tracks
            on_its_track = on_the_trains_track(survey, self.inputs.layers[SIGNALS], located[SIGNALS])
            for name in located.keys() - {SIGNALS}:
                layer = self.inputs.layers[name]
                if any(layer.rows.track):
                    located[name] = place_layer(layer, on_its_track, self.rules, Findings())
        other = lay_out(self.inputs, survey, located, findings)
        return replace(other, is_turned=not self.is_turned)


def survey_site(
    inputs: Inputs, places: list[Place], findings: Findings, errors: Errors, *, for_all_trains: bool = False
) -> Site:
    """Find the route by way of those places, or with none along the whole track, and put the layers on it.

    Raises if there is no such route. A layer that cannot be placed is left out, and the fault goes to `errors`.
    Of a feed's shapes it takes the trip's own, or `for_all_trains` the longest that this is a part of.
    """
    stations = inputs.layers[STATIONS].frame if STATIONS in inputs.layers else None
    if inputs.tracks_are_shapes:
        survey = survey_shape(inputs, stations, places, findings, for_all_trains=for_all_trains)
    else:
        survey = survey_route(inputs.railway, stations, places, findings)
    if stations is not None and STATIONS in inputs.feeds:
        _note_namesakes(stations, places, survey, findings)
    located = {}
    on_its_track = survey
    for name, layer in inputs.layers.items():  # the signals come before every layer that goes by its track
        if name != TRACKS:
            with errors.caught(f"{layer.source.title(name)}: "):
                located[name] = place_layer(layer, on_its_track, inputs.study.rules, findings)
                if name == SIGNALS:
                    on_its_track = on_the_trains_track(survey, layer, located[name])
    if STATIONS in located and STATIONS in inputs.feeds:
        located[STATIONS] = without_other_lines_stations(located[STATIONS], inputs.feeds[STATIONS], survey, findings)
    return lay_out(inputs, survey, located, findings)


def _note_namesakes(stations: gpd.GeoDataFrame, places: list[Place], survey: Survey, findings: Findings) -> None:
    """Say where an end of the route has a name that a feed gives to two stations on its line."""
    for place in places[:1] + places[-1:]:
        if isinstance(place, str):
            along_m, offset_m = survey.whole.line.project(centres(named(stations, place)))
            on_line_m = along_m[offset_m <= STATION_REACH_M]
            if len(on_line_m) > 1 and np.ptp(on_line_m) > STATION_REACH_M:
                findings.note(
                    f"route: two stations on the line are called {place}, and one is assumed. To choose, give"
                    " [longitude, latitude] in the place of the name."
                )


def lay_out(inputs: Inputs, survey: Survey, located: Mapping[str, Located], findings: Findings) -> Site:
    """Keep the features that apply to a train on the surveyed route, and cut that into sections and blocks."""
    placed = {name: for_the_train(inputs.layers[name], each, survey, findings) for name, each in located.items()}
    posts = _find_posts(inputs, placed.get(STATIONS), survey)
    signals = placed.get(SIGNALS)
    signal_m = np.array([]) if signals is None else signals.start
    blocks = cut_blocks(posts.m, posts.names, signal_m, inputs.study.rules, survey.route.chainage)
    if signals is not None:
        _review_blocks(blocks, len(signal_m), findings, is_in_network=inputs.study.network is not None)
    return Site(inputs=inputs, survey=survey, placed=placed, posts=posts, blocks=blocks, located=located)


def _find_posts(inputs: Inputs, stations: Placed | None, survey: Survey) -> Posts:
    """Return where the sections meet. A station without a name goes by its kilometre."""
    route = survey.route
    m = np.array([])
    names = np.array([], dtype=object)
    if stations is not None and len(stations.row):
        m = stations.start
        names = stations.column("name")
        names[names == ""] = [f"km {km:.1f}" for km in route.chainage.km_at(m[names == ""])]
    posts = Posts(
        *section_posts(
            route.line.length,
            m,
            names,
            survey.end_names,
            is_ring=route.line.is_ring,
            chainage=route.chainage,
            is_each_once=STATIONS in inputs.feeds,
        )
    )
    if stations is not None and "line" in stations.frame:
        _name_junctions(posts, inputs.layers[STATIONS], route)
    return posts


def _name_junctions(posts: Posts, stations: InputLayer, route: Route) -> None:
    """Give each unnamed end the name of another line's station that is there, as a register may list it only once."""
    for end, unnamed in zip((0, -1), UNNAMED_ENDS, strict=True):
        if posts.names[end] == unnamed:
            nearby = stations.rows_near(shapely.Point(route.line.xy[end]), STATION_REACH_M)
            if len(nearby):
                distance_m = np.hypot(*(stations.rows.xy[nearby] - route.line.xy[end]).T)
                posts.names[end] = stations.frame["name"].iloc[nearby[distance_m.argmin()]] or unnamed


def _review_blocks(blocks: Blocks, signal_count: int, findings: Findings, *, is_in_network: bool) -> None:
    """Note where the blocks suggest that signals are missing, or that other tracks' have been counted."""
    if not signal_count:
        where = "on all or part of the line, none" if is_in_network else "none on the route"
        findings.note(f"signals: {where} faces the train, so blocks are equal lengths and signal density is unknown.")
    elif not blocks.is_signalled.all():
        sparse_km = blocks.length[~blocks.is_signalled].sum() / 1000
        findings.note(
            f"signals: they are too sparse on {sparse_km:.1f} km, where signal density is unknown (see max_block_m)."
        )

    length_m = blocks.length[blocks.is_signalled]
    if length_m.max(initial=0) > _LONG_BLOCK_M:
        findings.note(
            f"signals: the longest block is {length_m.max() / 1000:.1f} km, which dilutes its hazards. "
            "If signals are missing there, set max_block_m in [rules]."
        )
    is_short = length_m < _SHORT_BLOCK_M
    if len(length_m) > 5 and is_short.mean() > 0.2:
        findings.note(
            f"signals: {is_short.sum()} blocks are under {_SHORT_BLOCK_M} m. If the layer holds other"
            " tracks' signals, or signs, keep this track's main signals with `where`."
        )
