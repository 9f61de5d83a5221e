"""The study's layers of features, each read to its own schema and brought into one CRS of true metres."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from toras_geo.errors import Errors, InputError, listed
from toras_geo.findings import Findings, Problem
from toras_geo.readers.features import Schema, read_features
from toras_geo.readers.tables.kilometres import MILE_KM
from toras_geo.readers.timetables.gtfs import is_feed
from toras_geo.route.build import one_shape
from toras_geo.route.crs import TRUE_SCALE, height_unit_m, sample_lonlat, scale_error, transform, working_crs
from toras_geo.study import FeatureSource, Study

SCHEMAS = {
    "tracks": Schema(),
    "stations": Schema(is_point=True),
    "signals": Schema(is_point=True, extras=("direction",)),
    "curves": Schema(value="radius_m"),
    "gradients": Schema(value="gradient_permille"),
    "tunnels": Schema(),
    "bridges": Schema(),
    "level_crossings": Schema(is_point=True),
    "platforms": Schema(),
    "construction_zones": Schema(extras=("start_date", "end_date", "scenario")),
    "headways": Schema(value="headway_min", extras=("direction",)),
    "speed_limits": Schema(value="speed_kmh", extras=("direction",)),
    "turnouts": Schema(is_point=True),
}
_LINE, _MULTI_LINE = shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING


@dataclass(frozen=True)
class Features:
    """`frames` are in `crs`, and lack any layer that could not be read. `tracks` holds single lines."""

    frames: dict[str, gpd.GeoDataFrame]
    crs: CRS
    output_crs: CRS


def feature_sources(study: Study) -> dict[str, tuple[FeatureSource, Schema]]:
    """A model's own factor has a layer too, under `factors.` and its name."""
    sources = {name: (source, SCHEMAS[name]) for name, source in study.layers if name in SCHEMAS and source}
    for name, binding in study.factors.items():
        if (source := binding.features) is not None:
            sources[f"factors.{name}"] = source, Schema(value="value" if binding.column else None)
    return sources


def read_layers(study: Study, findings: Findings, errors: Errors) -> Features | None:
    """Every layer that can be read; the faults of the others go to `errors`. None if there are no tracks."""
    sources, frames = feature_sources(study), {}
    for name, (source, schema) in sources.items():
        with errors.caught(source.title(name) + ": "):
            frame = read_features(name, source, schema, findings)
            if (
                name == "tracks"
                and not (
                    shapely.length(frame.geometry.to_numpy()) * (shapely.get_dimensions(frame.geometry.to_numpy()) == 1)
                ).any()
            ):
                raise InputError("has no lines. Tracks need line geometry: a vector file, or a column of WKT.")
            frames[name] = frame
    if "tracks" not in frames:
        return None
    own = frames["tracks"].crs
    lonlat = sample_lonlat(shapely.get_coordinates(frames["tracks"].geometry.to_numpy()), own)
    if not np.isfinite(lonlat).all():
        errors.add(
            f"{study.layers.tracks.title('tracks')}: its coordinates do not fit {own.name}. Give the right `crs`."
        )
        return None
    asked = [CRS(study.crs)] if study.crs else []
    crs = working_crs([*asked, own], lonlat)
    if asked and crs != asked[0].to_2d():
        findings.note(f"{asked[0].name} does not measure true metres here, so lengths were measured in another CRS.")
    if (error := scale_error(crs, lonlat)) > TRUE_SCALE:
        findings.note(f"The tracks cover so wide an area that lengths may be out by up to {error:.1%}.")
    for name in list(frames):
        with errors.caught(sources[name][0].title(name) + ": "):
            frame = in_crs(frames.pop(name), crs)
            frames[name] = _single_lines(frame, study.layers.tracks, findings) if name == "tracks" else frame
    if "tracks" in frames and not study.layers.tracks.is_database and is_feed(study.layers.tracks.file):
        with errors.caught():
            frames["tracks"] = one_shape(frames["tracks"], frames.get("stations"), study.route.places)
    return Features(frames, crs, asked[0] if asked else crs) if "tracks" in frames else None


def in_crs(frame: gpd.GeoDataFrame, crs: CRS) -> gpd.GeoDataFrame:
    """The frame in another CRS. Heights become metres; M values, which shapely would drop, move to `measures`."""
    frame, geometry = frame.copy(), frame.geometry.to_numpy().copy()
    if shapely.has_m(geometry).any():
        values, row = shapely.get_coordinates(geometry, include_m=True, return_index=True)
        frame["measures"] = np.split(values[:, 2], np.searchsorted(row, np.arange(1, len(frame))))
    xyz, row = shapely.get_coordinates(geometry, include_z=True, return_index=True)
    if len(xyz):
        xyz[:, :2] = transform(xyz[:, :2], frame.crs, crs)
        xyz[:, 2] *= np.where(xyz[:, 2] == -9999, 1, height_unit_m(frame.crs))  # -9999 marks a missing height
        is_lost = ~(abs(xyz[:, :2]) < 1e9).all(axis=1)  # too far round the globe for this CRS, and so from the route
        xyz[is_lost, :2] = 1e9
        geometry = shapely.set_coordinates(geometry, np.column_stack([xyz[:, :2], np.nan_to_num(xyz[:, 2], nan=-9999)]))
    result = gpd.GeoDataFrame(frame.drop(columns="geometry"), geometry=gpd.GeoSeries(geometry, frame.index, crs))
    result.attrs["own_crs"] = frame.crs
    return result


def _single_lines(tracks: gpd.GeoDataFrame, source: FeatureSource, findings: Findings) -> gpd.GeoDataFrame:
    geometry = tracks.geometry.to_numpy().copy()
    has_ends = source.calibrate and {"from_km", "to_km"} <= set(tracks.columns)
    if has_ends and "measures" not in tracks:
        is_multi = (shapely.get_type_id(geometry) == _MULTI_LINE) & (shapely.length(geometry) > 0)
        geometry[is_multi] = shapely.line_merge(geometry[is_multi], directed=True)
    parts, row = shapely.get_parts(geometry, return_index=True)
    is_line = (shapely.get_type_id(parts) == _LINE) & (shapely.length(parts) > 1e-3)
    for label, fault in tracks.loc[~np.isin(np.arange(len(tracks)), row[is_line]), ["label", "fault"]].to_numpy():
        findings.problems.append(Problem("tracks", label, "unplaced", fault or "it is not a line with a length"))
    lines = gpd.GeoDataFrame(tracks[["label"]].iloc[row].reset_index(drop=True), geometry=parts, crs=tracks.crs)
    lines.attrs = dict(tracks.attrs)
    if source.calibrate and "measures" in tracks:
        values = np.concatenate(tracks["measures"].tolist())
        measures = np.split(
            np.where(values > -1e30, values, np.nan), np.cumsum(shapely.get_num_coordinates(parts))[:-1]
        )
        if scale := _measure_unit(measures, shapely.length(parts), source):
            lines["measures_km"] = [measure * scale for measure in measures]
    if has_ends and "measures_km" not in lines:
        is_whole = np.bincount(row)[row] == 1
        if len(apart := lines["label"][~is_whole & tracks["from_km"].notna().to_numpy()[row]].unique()):
            findings.note(f"tracks: the kilometres of {listed(apart)} are not used, since its parts are not one line.")
        for name in ("from_km", "to_km"):
            lines[name] = np.where(is_whole, tracks[name].to_numpy()[row], np.nan)
    return lines[is_line].reset_index(drop=True)


def _measure_unit(measures: list[np.ndarray], lengths: np.ndarray, source: FeatureSource) -> float | None:
    """Kilometres for each unit of M: as declared, or whichever of metres and kilometres fits the lines' lengths."""
    runs = np.array([abs(measure[-1] - measure[0]) if len(measure) else np.nan for measure in measures])
    if not (runs > 0).any():
        return None
    if source.km_unit:
        return {"km": 1.0, "m": 0.001}.get(source.km_unit, MILE_KM)
    metres_each = float(np.median(lengths[runs > 0] / runs[runs > 0]))
    for metres in (1, 1000):
        if 0.75 < metres_each / metres < 1.33:
            return metres / 1000
    raise InputError(
        f"its M values are neither metres nor kilometres: one of them spans {metres_each:,.4g} m. "
        "State their unit with km_unit, or set calibrate = false."
    )
