"""The site: a study's route, its blocks, and its features in place. It is the same for every train and day."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError
from toras_geo.exposure.placing import Placed, place_extents, place_points, runs_against
from toras_geo.exposure.strays import require_on_tracks, strays
from toras_geo.exposure.zones import with_fields
from toras_geo.findings import Findings
from toras_geo.measure.inputs import Features, feature_sources, read_layers
from toras_geo.results.zones import marks_of
from toras_geo.route.blocks import Blocks, cut_blocks, section_posts
from toras_geo.route.build import Route, Survey, survey_route
from toras_geo.route.stations import STATION_REACH_M
from toras_geo.study import Study

_ZONES_OFF_M = 2000.0  # works near a line may all miss it; a layer further off than this is in the wrong place
_EVERYWHERE = ("gradients", "headways", "speed_limits")  # these have a value between the rows, too
_LONG_BLOCK_M, _SHORT_BLOCK_M = 10_000, 100


@dataclass(frozen=True)
class Site:
    study: Study
    survey: Survey
    features: Features
    placed: dict[str, Placed]
    posts: tuple[Floats, list[str]]
    blocks: Blocks
    is_turned: bool = False  # against the study's own direction

    @property
    def direction(self) -> str:
        return "rising" if self.route.chainage.rising else "falling"

    @property
    def route(self) -> Route:
        return self.survey.route

    @property
    def length(self) -> float:
        return self.route.line.length

    def marks(self) -> pd.DataFrame:
        sources = feature_sources(self.study)
        m, names = self.posts
        stations = pd.DataFrame(
            {"layer": "stations", "name": names, "row": range(len(m)), "start": m, "end": m, "value": np.nan}
        )
        is_nameless = np.isin(names, ("Start", "End")) & np.isin(m, m[[0, -1]])
        others = [
            marks_of(layer, placed, sources[layer][1].value)
            for layer, placed in self.placed.items()
            if layer not in ("stations", "construction_zones")
        ]
        return pd.concat([stations[~is_nameless], *others], ignore_index=True)


def survey_site(study: Study, findings: Findings, errors: Errors) -> Site | None:
    """None if there is no route. A layer with a fault is left out, and the fault goes to `errors`."""
    features = read_layers(study, findings, errors)
    if features is None or (study.layers.stations and "stations" not in features.frames):
        return None
    survey = None
    with errors.caught():
        survey = survey_route(
            features.frames["tracks"],
            features.frames.get("stations"),
            study.route.places,
            findings,
            stations_calibrate=study.layers.stations is None or study.layers.stations.calibrate,
        )
    return _furnish(study, features, survey, findings, errors) if survey else None


def turned(site: Site, findings: Findings) -> Site:
    """The site for a train that runs the other way on the same track."""
    errors = Errors()
    other = _furnish(site.study, site.features, site.survey.turned(), Findings(findings.notes), errors)
    errors.raise_any()
    return replace(other, is_turned=not site.is_turned)


def _furnish(study: Study, features: Features, survey: Survey, findings: Findings, errors: Errors) -> Site:
    placed = {}
    for layer, (source, _) in feature_sources(study).items():
        if layer in features.frames and layer != "tracks":
            with errors.caught(source.title(layer) + ": "):
                placed[layer] = _place(layer, features, survey, study, findings)
    posts = _posts(placed.get("stations"), survey)
    blocks = cut_blocks(*posts, placed["signals"].start if "signals" in placed else np.array([]), study.rules)
    if "signals" in placed:
        _review(blocks, len(placed["signals"].row), findings)
    return Site(study, survey, features, placed, posts, blocks)


def _place(layer: str, features: Features, survey: Survey, study: Study, findings: Findings) -> Placed:
    frame, route, rules = features.frames[layer], survey.route, study.rules
    reach_m = max(rules.reach_m, STATION_REACH_M) if layer == "stations" else rules.reach_m
    if layer in ("stations", "signals", "turnouts"):
        placed = place_points(frame, route, reach_m)
    elif layer == "construction_zones":
        placed = place_extents(with_fields(frame), route, reach_m)
    else:
        placed = place_extents(frame, route, reach_m, rules.crossing_length_m if layer == "level_crossings" else None)
    is_patchy = layer == "construction_zones" or layer.startswith("factors.")
    require_on_tracks(placed, survey, reach_m + (_ZONES_OFF_M if is_patchy else 750 if layer == "stations" else 0))
    if layer in _EVERYWHERE and len(placed.row) and placed.is_vague.all():
        raise InputError("has only points, so it does not say how far each value holds. Give from_km and to_km.")
    findings.problems += strays(layer, placed, route, reach_m)
    if len(frame) and not len(placed.row):
        findings.note(f"{layer}: none of its {len(frame)} features is on this route.")
    signed = [name for name in ("direction", "gradient_permille") if name in frame and frame[name].any()]
    if signed and runs_against(placed, route):
        findings.note(f"{layer}: its kilometres rise as the line's fall. Its {signed[0]} is read by its own.")
        placed = replace(placed, frame=frame.assign(**{name: -frame[name] for name in signed}))
    return placed.facing(route)


def _posts(stations: Placed | None, survey: Survey) -> tuple[Floats, list[str]]:
    route, m, names = survey.route, np.array([]), np.array([], dtype=object)
    if stations is not None:
        m, names = stations.start, stations.column("name")
        names = np.where(names == "", [f"km {km:.1f}" for km in route.chainage.km_at(m)], names)
    return section_posts(route.line.length, m, names, survey.end_names, route.line.is_ring)


def _review(blocks: Blocks, signals: int, findings: Findings) -> None:
    lengths = blocks.length[blocks.is_signalled]
    if not signals:
        findings.note(
            "signals: none on the route faces the train, so blocks are equal lengths and signal density is unknown."
        )
    elif not blocks.is_signalled.all():
        missing = blocks.length[~blocks.is_signalled].sum() / 1000
        findings.note(
            f"signals: they are too sparse on {missing:.1f} km, where signal density is unknown (see max_block_m)."
        )
    if lengths.max(initial=0) > _LONG_BLOCK_M:
        findings.note(
            f"signals: the longest block is {lengths.max() / 1000:.1f} km, which dilutes its hazards. "
            "If signals are missing there, set max_block_m in [rules]."
        )
    if len(lengths) > 5 and (lengths < _SHORT_BLOCK_M).mean() > 0.2:
        findings.note(
            f"signals: {(lengths < _SHORT_BLOCK_M).sum()} blocks are under {_SHORT_BLOCK_M} m. If the layer holds other"
            " tracks' signals, or signs, keep this track's main signals with `where`."
        )
