"""`Inputs`: every layer of a study, read and cleaned once, apart from any route."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from toras_geo.arrays import Ints, numbers, texts
from toras_geo.errors import Errors, InputError
from toras_geo.exposure.rows import Rows
from toras_geo.exposure.timetable import Timetable
from toras_geo.exposure.zones import with_dates
from toras_geo.findings import Findings
from toras_geo.layer_kinds import LAYER_KINDS, POSTS, STATIONS, TRACKS, LayerKind, Placing, Serves, bound_kind
from toras_geo.measure.cleaning import (
    require_lines,
    to_single_lines,
    to_single_points,
    to_working_crs,
    travel_angles,
    without_stray_vertices,
)
from toras_geo.measure.feeds import read_timetables, with_timetables_routes
from toras_geo.measure.line_matching import match_lines
from toras_geo.measure.outlines import with_outlines_as_areas
from toras_geo.readers.feature_values import read_line_names
from toras_geo.readers.features import read_features
from toras_geo.readers.tables.columns import LINE_COLUMNS
from toras_geo.readers.timetables.gtfs import is_feed
from toras_geo.route.crs import TRUE_SCALE, sample_lonlat, scale_error, working_crs
from toras_geo.route.line_names import LineIndex, line_key
from toras_geo.route.markers import Markers
from toras_geo.route.railway import Railway
from toras_geo.route.tracks import Tracks
from toras_geo.study import FeatureSource, Study


@dataclass(frozen=True)
class InputLayer:
    """A layer of features, with our columns in our units. `frame` is in the working CRS; it came in `own_crs`."""

    kind: LayerKind
    source: FeatureSource
    frame: gpd.GeoDataFrame
    own_crs: CRS

    @cached_property
    def rows(self) -> Rows:
        """The columns that place its features."""
        return Rows.of(self.frame)

    @cached_property
    def by_line(self) -> LineIndex:
        """Its rows, by the line that they name."""
        return LineIndex(self.rows.line)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.rows.geometry)

    def rows_near(self, shape: shapely.Geometry, within_m: float) -> Ints:
        """Return, in order, the rows whose geometry is within that distance of a shape."""
        return np.sort(self._tree.query(shape, predicate="dwithin", distance=within_m))

    @cached_property
    def track_usage(self) -> dict[int, Counter[str]]:
        """For rising (1) and falling (-1) kilometres, how many of its features face that way on each track."""
        direction = numbers(self.frame, "direction")
        return {sign: Counter(map(line_key, self.rows.track[direction == sign])) for sign in (1, -1)}


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """All that routes are measured from. Only grids are still on disk, since a route needs few of their cells.

    Nothing changes these frames, so any number of routes may share them.
    """

    study: Study
    crs: CRS  # of true metres, in which all is measured
    output_crs: CRS
    layers: Mapping[str, InputLayer]  # without any that had a fault; the tracks are single lines
    timetable: Timetable | None = None
    tracks_are_shapes: bool = False  # a timetable's, which lie over one another
    feeds: Mapping[str, Timetable] = field(default_factory=dict)  # of the GTFS feeds that give tracks or stations

    @cached_property
    def railway(self) -> Railway:
        """The tracks, with the posts and the stations that may calibrate them."""
        calibrating = [self.layers[name] for name in (POSTS, STATIONS) if name in self.layers]
        markers = [Markers.of(layer.kind.name, layer.frame) for layer in calibrating if layer.source.calibrate]
        return Railway.of(Tracks.of(self.layers[TRACKS].frame), markers, self.crs)

    def source(self, name: str) -> FeatureSource | None:
        """Return where a layer comes from, even one that could not be read; None if there is no such layer."""
        if name in self.layers:
            return self.layers[name].source
        return self.study.layers.features(name)

    def with_layer(self, name: str, frame: gpd.GeoDataFrame) -> "Inputs":
        """Return these inputs with one layer changed or added, which is what a what-if is.

        The frame has our columns in our units, and any CRS. The tracks cannot be changed, as they settle the CRS.
        """
        kind = self.layers[name].kind if name in self.layers else LAYER_KINDS[name]
        if name == TRACKS or not kind.is_features:
            raise ValueError(f"{name} cannot be changed without reading the study again")
        if kind.value is not None and kind.value not in frame:
            raise InputError(f"has no column '{kind.value}'.")
        source = self.source(name) or FeatureSource(path=name)
        changed_source = source.model_copy(update={"path": f"{source.shown}, as changed"})
        layer = _clean_layer(kind, changed_source, _with_labels(frame), self.crs, self.layers.get(TRACKS), Findings())
        return replace(self, layers={**self.layers, name: layer})


def read_inputs(study: Study, findings: Findings, errors: Errors, *, with_timetable: bool = True) -> Inputs:
    """Read every layer of a study. One with a fault is left out, and the fault goes to `errors`.

    No route can be found without the tracks and the stations, so a fault in those raises all that `errors` holds.
    """
    study.note_as_read()
    sources = list(_feature_sources(study))
    frames: dict[str, gpd.GeoDataFrame] = {}
    for kind, source in sources:
        with errors.caught(f"{source.title(kind.name)}: "):
            track_lines = set(texts(frames[TRACKS], "line")) - {""} if TRACKS in frames else set()
            frame = read_features(kind, source, findings, timezone=study.timezone, track_lines=track_lines)
            if kind.name == TRACKS:
                require_lines(frame)
                frame = frame if study.network is None else without_stray_vertices(frame)
            frames[kind.name] = frame
    if TRACKS not in frames:
        errors.raise_any()

    crs = _choose_crs(study, frames[TRACKS], findings, errors)
    layers: dict[str, InputLayer] = {}
    for kind, source in sources:
        if kind.name in frames:
            with errors.caught(f"{source.title(kind.name)}: "):
                layers[kind.name] = _clean_layer(kind, source, frames.pop(kind.name), crs, layers.get(TRACKS), findings)
    lacks_stations = study.layers.features(STATIONS) is not None and STATIONS not in layers
    if TRACKS not in layers or lacks_stations:
        errors.raise_any()

    tracks = study.layers.tracks
    timetable, feeds = read_timetables(study, errors, with_timetable=with_timetable)
    return Inputs(
        study=study,
        crs=crs,
        output_crs=CRS(study.crs) if study.crs else crs,
        layers=layers,
        timetable=timetable,
        feeds=feeds,
        tracks_are_shapes=not tracks.is_database and is_feed(tracks.file),
    )


def _feature_sources(study: Study) -> Iterator[tuple[LayerKind, FeatureSource]]:
    """Yield the study's layers of features, and then those that it binds to factors."""
    for kind in LAYER_KINDS.values():
        source = study.layers.features(kind.name)
        if kind.is_features and source is not None:
            yield kind, with_timetables_routes(study, source)
    for factor, binding in study.factors.items():
        source = binding.features
        if source is not None:
            yield bound_kind(factor, has_value=bool(binding.column)), source


def _choose_crs(study: Study, tracks: gpd.GeoDataFrame, findings: Findings, errors: Errors) -> CRS:
    """Choose the CRS to measure in: the study's or the tracks' own, if it has true metres there."""
    own_crs = CRS(tracks.crs)
    lonlat = sample_lonlat(shapely.get_coordinates(tracks.geometry.to_numpy()), own_crs)
    if not np.isfinite(lonlat).all():
        title = study.layers.tracks.title(TRACKS)
        errors.add(f"{title}: its coordinates do not fit {own_crs.name}. Give the right `crs`.")
        errors.raise_any()

    asked = CRS(study.crs) if study.crs else None
    crs = working_crs([own_crs] if asked is None else [asked, own_crs], lonlat)
    if asked is not None and crs != asked.to_2d():
        findings.note(f"{asked.name} does not measure true metres here, so lengths were measured in another CRS.")
    error = scale_error(crs, lonlat)
    if error > TRUE_SCALE:
        findings.note(f"The tracks cover so wide an area that lengths may be out by up to {error:.1%}.")
    return crs


def _clean_layer(
    kind: LayerKind,
    source: FeatureSource,
    frame: gpd.GeoDataFrame,
    crs: CRS,
    tracks: InputLayer | None,
    findings: Findings,
) -> InputLayer:
    """Bring a frame into the working CRS, and into the form that its kind is measured from."""
    cleaned = to_working_crs(frame, crs)
    if kind.name == TRACKS:
        cleaned = to_single_lines(cleaned, source, findings)
    elif tracks is not None:
        cleaned = match_lines(kind.name, source, cleaned, tracks.frame, findings)
    if kind.placing is Placing.POINT and kind.serves is Serves.ITS_TRACK:
        cleaned = to_single_points(cleaned)
    if kind.placing in (Placing.EXTENT, Placing.CROSSING):
        cleaned = with_outlines_as_areas(cleaned, None if tracks is None else tracks.frame)
    if "travel_bearing" in cleaned:
        cleaned["travel_angle"] = travel_angles(cleaned)
    if "scenario" in kind.extras and "scenario" not in cleaned:
        cleaned["scenario"] = ""
    if kind.is_dated:
        cleaned = with_dates(cleaned)
    return InputLayer(kind=kind, source=source, frame=cleaned, own_crs=frame.crs or crs)


def _with_labels(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Give a frame that was made in code the columns that a reader gives every layer."""
    frame = frame.reset_index(drop=True)
    if "name" not in frame:
        frame["name"] = ""
    for name in frame.columns.intersection(list(LINE_COLUMNS)):
        frame[name] = read_line_names(frame[name])
    if "fault" not in frame:
        frame["fault"] = ""
    if "label" not in frame:
        frame["label"] = [f"feature {number}" for number in range(1, len(frame) + 1)]
    return frame
