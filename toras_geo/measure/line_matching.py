"""Whether the lines that a register names can be held against the tracks', and what to do where they cannot."""

import re

import geopandas as gpd
import numpy as np
import shapely

from toras_geo.arrays import Objects, texts
from toras_geo.errors import listed
from toras_geo.findings import Findings
from toras_geo.readers.tables.columns import LINE_COLUMNS, key, known_keys
from toras_geo.route.line_names import line_key, line_keys, natural_order
from toras_geo.study import FeatureSource

_ON_THE_TRACK_M = 2.0
_FEW_LINES = 2
_GROUPED_NUMBER = re.compile(r"\d{1,3}(?:[.,'\u2019]\d{3})+")


def match_lines(
    layer: str, source: FeatureSource, frame: gpd.GeoDataFrame, tracks: gpd.GeoDataFrame, findings: Findings
) -> gpd.GeoDataFrame:
    """Return the frame with its `line` emptied where that tells nothing, and then with `km_doubt` where it matters."""
    if "line" not in frame:
        return frame
    track_names = sorted(set(texts(tracks, "line")) - {""}, key=natural_order)
    track_keys = {key for name in track_names for key in line_keys(name)}
    lines = texts(frame, "line").copy()
    if "0" not in track_keys:  # registers write 0 for "on no line"
        lines[np.isin(lines, [name for name in set(lines) if line_key(name) == "0"])] = ""
    grouped_by_key = {_ungrouped(name): name for name in track_names if _GROUPED_NUMBER.fullmatch(name)}
    for name in set(lines):
        spelling = _as_the_tracks_spell(name, track_keys, grouped_by_key)
        if spelling != name:
            lines[lines == name] = spelling
    names = sorted(set(lines) - {""}, key=natural_order)
    if not names:
        return _with_lines(frame, lines)
    if any(line_keys(name) & track_keys for name in names):
        matched = _with_lines(frame, lines)
        if len({line_key(name) for name in names}) > 1:
            is_bare = (lines == "") & frame.geometry.isna().to_numpy()
            matched.loc[is_bare, "km_doubt"] = "it has only a kilometre and no `line`, in a layer of several lines"
        return matched

    own = f"{layer}: its rows name {'line' if len(names) == 1 else 'the lines'} {listed(names, 4)}"
    if not track_names:
        if len({line_key(name) for name in names}) == 1 or _chooses_lines(source):
            return _with_lines(frame, "")
        findings.note(
            f"{own}, and the tracks name none. A row with only a kilometre may be any line's, so its stretch is"
            f' unknown. Keep yours with where = {{ line = "{names[0]}" }}, or give the tracks their `line`.'
        )
        return _with_lines(frame, "", doubt="the layer has several lines, and the tracks name none (see `where`)")

    theirs = f"{own}, and the tracks {listed(track_names, 4)}"
    remedy = 'If they are the same under other names, choose yours with `where` and add columns = { line = "" }.'
    if _are_other_lines(frame, names, tracks, track_names):
        findings.note(f"{theirs}, so none of them counts. {remedy}")
        return _with_lines(frame, lines)
    if len(names) == 1 and (_chooses_lines(source) or names[0].isdigit() != track_names[0].isdigit()):
        findings.note(f"{theirs}. It is taken to be theirs, under another name.")
        return _with_lines(frame, "")
    findings.note(f"{theirs}. Rows go by their geometry; the stretch of one with only a kilometre is unknown. {remedy}")
    return _with_lines(frame, "", doubt="its line is not one that the tracks name (see `where`)")


def _ungrouped(name: str) -> str:
    """Return the key of a line's name, without the separators of a number such as "2,630"."""
    return line_key(re.sub(r"\D", "", name) if _GROUPED_NUMBER.fullmatch(name) else name)


def _as_the_tracks_spell(name: str, track_keys: set[str], grouped_by_key: dict[str, str]) -> str:
    """Return the first reading of an ambiguous cell that names one of the tracks' lines, or else the cell as it is.

    "100/200" may be one name or two lines. "2,630" may be a spreadsheet's 2630, and "100,200" may be two lines.
    `grouped_by_key` has the tracks' own names that are written with such separators.
    """
    number = _ungrouped(name)
    readings = [name, name.replace("/", ";"), grouped_by_key.get(number, number)]
    if all(line_key(part) in track_keys for part in name.split(",")):
        readings.append(name.replace(",", ";"))
    return next((reading for reading in readings if line_keys(reading) & track_keys), name)


def _with_lines(frame: gpd.GeoDataFrame, lines: Objects | str, doubt: str = "") -> gpd.GeoDataFrame:
    """Return the frame with those lines. The `doubt` is given to each row that named one."""
    km_doubt = np.where(texts(frame, "line") != "", doubt, "")
    return frame.assign(line=lines, km_doubt=km_doubt).astype({"line": object, "km_doubt": object})


def _chooses_lines(source: FeatureSource) -> bool:
    """Tell whether the layer's `where` picks rows by their line, so that the user has said which are meant."""
    headings = known_keys(LINE_COLUMNS[:1]) | {key(source.columns.get("line", "line"))}
    return any(key(heading) in headings for heading in source.where)


def _are_other_lines(
    frame: gpd.GeoDataFrame, names: list[str], tracks: gpd.GeoDataFrame, track_names: list[str]
) -> bool:
    """Tell whether a register that shares no name with the tracks is of other lines, and not merely named otherwise.

    It is, if both number their lines, or it has many names of the tracks' kind; unless most of it lies on the tracks.
    """
    numbered_share = np.mean([name.isdigit() for name in names])
    tracks_numbered_share = np.mean([name.isdigit() for name in track_names])
    are_both_numbered = min(numbered_share, tracks_numbered_share) > 0.5
    are_both_named = max(numbered_share, tracks_numbered_share) <= 0.5
    if not (are_both_numbered or (are_both_named and len(names) > _FEW_LINES)):
        return False
    drawn = frame[frame.geometry.notna()].geometry.to_numpy()
    on_tracks, _ = shapely.STRtree(tracks.geometry.to_numpy()).query(
        shapely.point_on_surface(drawn), predicate="dwithin", distance=_ON_THE_TRACK_M
    )
    return len(set(on_tracks)) <= max(len(drawn) / 2, _FEW_LINES)
