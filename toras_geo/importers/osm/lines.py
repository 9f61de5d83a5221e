"""The one line that each track counts for, even where several numbers are mapped on it, or none."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from toras_geo.arrays import Bools, Floats, Ints, Objects, only, runs
from toras_geo.importers.osm.numbers import Numbers, read_numbers
from toras_geo.importers.osm.read import Railway
from toras_geo.importers.osm.tags import is_diamond
from toras_geo.importers.osm.tracks import Tracks
from toras_geo.importers.osm.ways import (
    choose_by_tags,
    choose_running_lines,
    choose_tracks,
    list_way_nodes,
    measure_ways,
)

_BESIDE_M = 30.0  # a track that keeps this near a line is one of its tracks
_SAMPLE_SHARES = np.linspace(0, 1, 5)  # where along a track that is tested
_LONGEST_GAP_M = 3000.0  # of unnumbered track within a line
_LONGEST_LINK_M = 500.0  # of unnumbered track between two lines, or at an end of a journey


@dataclass(frozen=True)
class Lines:
    """The lines of an extract's ways. Each field has an entry for each row of `Railway.ways`."""

    numbers: list[Numbers]  # as mapped
    line: Objects  # the one that the way counts for; empty if there is none

    @property
    def is_inferred(self) -> Bools:
        """Whether each way has its line from its neighbours."""
        is_mapped = np.array([bool(numbers) for numbers in self.numbers])
        return np.asarray(~is_mapped & (self.line != ""))


def number_lines(line: Objects) -> Ints:
    """Return a number for each line's name, as a graph of tracks takes them: from 1, with 0 for no line."""
    codes, _ = pd.factorize(only(line, line != ""))
    return np.asarray(codes + 1, dtype=np.int64)


def find_lines(railway: Railway, tracks: Tracks) -> Lines:
    """Give each way the first of its numbers or, if it has none, that of the line that it completes or runs beside."""
    numbers = read_numbers(railway)
    line = np.array([found[0] if found else "" for found in numbers], dtype=object)
    for way, gap_line in _find_gaps(railway, line):
        line[way] = gap_line
    for way, beside_line in _find_side_tracks(railway, tracks, line):
        line[way] = beside_line
    return Lines(numbers, line)


def group_ways(railway: Railway, is_chosen: Bools, is_boundary: Bools) -> tuple[Ints, pd.DataFrame]:
    """Group the chosen ways that are joined, other than at a diamond or at a node of a boundary way.

    Returns each way's group, and the `group`, `way` and node `id` of each place where a group meets a boundary way.
    """
    diamond_ids = railway.nodes["id"][choose_by_tags(railway.nodes, is_diamond)]
    vertices = list_way_nodes(railway, is_chosen)
    boundary = list_way_nodes(railway, is_boundary)
    inner = vertices[~vertices["id"].isin(boundary["id"]) & ~vertices["id"].isin(diamond_ids)]
    way = inner["way"].to_numpy()
    first_way_at_node = inner.groupby("id")["way"].transform("first").to_numpy()
    links = coo_array((np.ones(len(way)), (way, first_way_at_node)), shape=(len(is_chosen), len(is_chosen)))
    _, group = connected_components(links, directed=False)

    group_nodes = pd.DataFrame({"group": group[vertices["way"]], "id": vertices["id"]})
    return np.asarray(group, dtype=np.int64), group_nodes.drop_duplicates().merge(boundary, on="id")


def _find_gaps(railway: Railway, line: Objects) -> list[tuple[int, str]]:
    """Return the unnumbered running lines that join two ends of one line, such as a bridge, with that line."""
    is_running = choose_running_lines(railway)
    is_unnumbered = is_running & (line == "")
    group, meetings = group_ways(railway, is_unnumbered, is_running & (line != ""))
    meetings["line"] = line[meetings["way"]]

    # A line ends at a node that is the end of one of its ways, and is on no other.
    first, stop = runs(railway.way_of)
    end_vertices = np.r_[first, stop - 1]
    way_ends = pd.DataFrame({"way": railway.way_of[end_vertices], "id": railway.node_ids[end_vertices]})
    line_ends = meetings.drop_duplicates(["group", "id", "line"], keep=False).merge(way_ends)

    end_counts = line_ends.groupby(["group", "line"]).size().reset_index(name="count")
    gaps = end_counts[end_counts["count"] >= 2].drop_duplicates("group", keep=False)
    group_length_m = np.bincount(group, weights=measure_ways(railway))
    gaps = gaps[group_length_m[gaps["group"]] <= _LONGEST_GAP_M]
    ways = pd.DataFrame({"way": np.flatnonzero(is_unnumbered), "group": group[is_unnumbered]}).merge(gaps)
    return list(zip(ways["way"], ways["line"], strict=True))


def _find_side_tracks(railway: Railway, tracks: Tracks, line: Objects) -> list[tuple[int, str]]:
    """Return the unnumbered ways that lie wholly beside a line that they are joined to, with the nearest such line."""
    is_numbered = line != ""
    group, meetings = group_ways(railway, choose_tracks(railway) & ~is_numbered, is_numbered)
    joined = pd.DataFrame({"group": meetings["group"], "line": line[meetings["way"]]}).drop_duplicates()

    is_numbered_piece = is_numbered[tracks.way]
    numbered = tracks.pieces[is_numbered_piece]
    unnumbered = tracks.pieces[~is_numbered_piece]
    samples = shapely.line_interpolate_point(unnumbered[:, None], _SAMPLE_SHARES, normalized=True).ravel()
    way_of_sample = np.repeat(tracks.way[~is_numbered_piece], len(_SAMPLE_SHARES))
    sample, piece = shapely.STRtree(numbered).query(samples, "dwithin", _BESIDE_M)
    near = pd.DataFrame(
        {
            "way": way_of_sample[sample],
            "line": line[tracks.way[is_numbered_piece]][piece],
            "sample": sample,
            "offset_m": shapely.distance(samples[sample], numbered[piece]),
        }
    )

    offsets_m = near.groupby(["way", "line", "sample"])["offset_m"].min()
    beside = offsets_m.groupby(["way", "line"]).agg(["count", "mean"]).reset_index()
    beside = beside[beside["count"] == np.bincount(way_of_sample)[beside["way"]]]
    beside = beside.assign(group=group[beside["way"]]).merge(joined)
    nearest = beside.sort_values(["mean", "line"]).drop_duplicates("way")
    return list(zip(nearest["way"], nearest["line"], strict=True))


def follow_lines(lines: Lines, way: Ints, length_m: Floats) -> Objects:
    """Return the line of each segment of a path, given their ways and lengths.

    The path stays on a line over track that the line shares with another, and over a short unnumbered stretch.
    """
    codes, _ = pd.factorize(pd.Series([lines.numbers[row] for row in way]))
    first, stop = runs(codes)
    run_numbers = [lines.numbers[row] for row in way[first]]
    line = np.full(len(way), "", dtype=object)
    for run, numbers in enumerate(run_numbers):
        segments = slice(first[run], stop[run])
        before = line[first[run] - 1] if run else ""
        after = run_numbers[run + 1] if run + 1 < len(run_numbers) else ()
        if numbers:
            line[segments] = next(number for number in (before, *after, *numbers) if number in numbers)
        else:
            beside = set(lines.line[way[segments]])
            line[segments] = _name_unnumbered(before, after, beside, length_m[segments].sum())
    return line


def _name_unnumbered(before: str, after: Numbers, beside: set[str], length_m: float) -> str:
    """Return the line for an unnumbered stretch of a path. `beside` has the lines that its ways count for."""
    neighbours = [line for line in (before, *after) if line]
    if before in after and length_m <= _LONGEST_GAP_M:
        return before
    if "" not in beside:
        return next((line for line in neighbours if line in beside), min(beside))
    if neighbours and length_m <= _LONGEST_LINK_M:
        return neighbours[0]
    return ""
