"""The kilometre posts of an extract, each given to its own line.

A node does not say which line its kilometre is of. That is plain where it has one value and stands on or beside one
line. Any other value goes to each line whose plain posts nearby agree with it.
"""

from dataclasses import asdict, fields

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Bools
from toras_geo.importers.osm.lines import Lines
from toras_geo.importers.osm.positions import Position, has_position, read_positions
from toras_geo.importers.osm.post_checks import find_strays, has_neighbour, measure_misfits
from toras_geo.importers.osm.read import Railway
from toras_geo.importers.osm.tracks import Tracks
from toras_geo.importers.osm.ways import (
    choose_any_track,
    choose_by_tags,
    choose_running_lines,
    choose_tracks,
    draw_ways,
    list_way_nodes,
    node_xy,
)

POST_REACH_M = 60.0  # how far from its track a post may stand
_CALIBRATION_REACH_M = 100.0  # a study takes a post without a line for any track this near
_AS_NEAR_M = 5.0  # a line may own a post from twice as far as the nearest line, and this much more
_BETTER_POST_REACH_M = 1000.0
_TRAMWAY = ";"  # stands for the line of a tramway or the like; no number has a semicolon


def find_posts(railway: Railway, tracks: Tracks, lines: Lines) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Return the posts, with their `name`, `line`, `km` and `is_in_miles`; and the nodes that cannot be used.

    Those have a `reason`, which is "unreadable" or "unsettled".
    """
    nodes = railway.nodes[choose_by_tags(railway.nodes, has_position) | (railway.nodes["kind"] == "milestone")]
    points = gpd.GeoDataFrame(nodes, geometry=shapely.points(node_xy(nodes, tracks.crs)), crs=tracks.crs)
    owners = _list_owners(railway, points, tracks, lines)
    points = points[points["id"].isin(owners["id"][owners["line"] != _TRAMWAY])]

    values = _tabulate_positions(points)
    claims = _list_claims(values, owners, known_lines={number for numbers in lines.numbers for number in numbers})
    placed_claims = _choose_readings(points[["id", "kind", "geometry"]].merge(claims, on="id"))
    posts = _settle_claims(_reopen_strays(placed_claims, tracks, lines))
    posts = posts[~_could_pass_for_numbered(posts, tracks, lines)]

    unused = points[~points["id"].isin(posts["id"])]
    unused = unused.assign(reason=np.where(unused["id"].isin(values["id"]), "unsettled", "unreadable"))
    posts = _drop_rough_posts(posts).sort_values(["line", "km", "id"])
    posts["name"] = [f"node {node_id}" for node_id in posts["id"]]
    return posts[["name", "line", "km", "is_in_miles", "geometry"]], unused[["reason", "geometry"]]


def _tabulate_positions(nodes: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each kilometre that can be read, with its node's `id` and the fields of a `Position`."""
    rows = [
        {"id": node_id, **asdict(position)}
        for node_id, tags in zip(nodes["id"], nodes["tags"], strict=True)
        for position in read_positions(tags)
    ]
    values = pd.DataFrame(rows, columns=["id", *(field.name for field in fields(Position))])
    return values.astype(
        {"id": np.int64, "km": float, "other_km": float, "line": object, "is_exact": bool, "is_in_miles": bool}
    )


def _list_owners(railway: Railway, points: gpd.GeoDataFrame, tracks: Tracks, lines: Lines) -> pd.DataFrame:
    """Return the `line`s that each node's kilometre may be of, by the node's `id`.

    `is_inferred` marks a line that has its number there only from neighbouring track.
    """
    on_way = list_way_nodes(railway, choose_any_track(railway))
    on_way = on_way[on_way["id"].isin(points["id"])]
    is_track = choose_tracks(railway)
    on_track = on_way[is_track[on_way["way"]]]
    beside_track = _find_ways_beside(railway, points[~points["id"].isin(on_way["id"])], tracks)

    is_inferred = lines.is_inferred
    rows: list[tuple[int, str, bool]] = []
    for node_id, way in pd.concat([on_track, beside_track])[["id", "way"]].itertuples(index=False):
        way_lines = lines.numbers[way] or (lines.line[way] if is_track[way] else _TRAMWAY,)
        rows.extend((node_id, line, is_inferred[way]) for line in way_lines)
    owners = pd.DataFrame(rows, columns=["id", "line", "is_inferred"])
    owners = owners.astype({"id": np.int64, "line": object, "is_inferred": bool})
    return owners.sort_values("is_inferred", kind="stable").drop_duplicates(["id", "line"])


def _find_ways_beside(railway: Railway, points: gpd.GeoDataFrame, tracks: Tracks) -> pd.DataFrame:
    """Return the `id` and `way` of each node and each through track, of any railway, about the nearest to it."""
    has_no_service = choose_by_tags(railway.ways, lambda tags: "service" not in tags)
    is_other_through_track = choose_any_track(railway) & ~choose_tracks(railway) & has_no_service
    pieces, way = draw_ways(railway, choose_running_lines(railway) | is_other_through_track, tracks.crs)
    geometry = points.geometry.to_numpy()
    point, piece = shapely.STRtree(pieces).query(geometry, "dwithin", POST_REACH_M)
    near = pd.DataFrame({"id": points["id"].to_numpy()[point], "way": way[piece]})
    offset_m = pd.Series(shapely.distance(geometry[point], pieces[piece]))
    nearest_m = offset_m.groupby(near["id"]).transform("min")
    return near[offset_m <= 2 * nearest_m + _AS_NEAR_M]


def _list_claims(values: pd.DataFrame, owners: pd.DataFrame, known_lines: set[str]) -> pd.DataFrame:
    """Return a row for each value and each line that it may be of. `is_plain` marks those that are in no doubt."""
    names_its_line = values["line"].isin(known_lines)
    named = values[names_its_line].assign(is_plain=True)
    others = values[~names_its_line].rename(columns={"line": "unknown_line"}).merge(owners, on="id")
    is_only_claim = ~others["id"].duplicated(keep=False) & ~others["id"].isin(named["id"])
    others["is_plain"] = is_only_claim & ~others["is_inferred"] & (others["unknown_line"] == "")
    return pd.concat([named, others[named.columns]], ignore_index=True)


def _choose_readings(claims: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Read a value such as 37.0+2 as 37.2 and not 37.002, where only that agrees with the line's other posts."""
    is_trusted = (claims["is_plain"] & (claims["km"] == claims["other_km"])).to_numpy(dtype=bool)
    misfit = measure_misfits(claims, is_trusted)
    other_misfit = measure_misfits(claims.assign(km=claims["other_km"]), is_trusted)
    is_other = (other_misfit <= 1) & (other_misfit < misfit)
    return claims.assign(km=np.where(is_other, claims["other_km"], claims["km"]))


def _reopen_strays(claims: gpd.GeoDataFrame, tracks: Tracks, lines: Lines) -> gpd.GeoDataFrame:
    """Put in doubt each plain claim that its line's other posts contradict, and offer it to the lines beside it.

    At a junction, a post is often mapped on the track of the next line.
    """
    is_stray = find_strays(claims, claims["is_plain"].to_numpy(dtype=bool))
    strays = claims[is_stray]
    stray, piece = shapely.STRtree(tracks.pieces).query(strays.geometry.to_numpy(), "dwithin", POST_REACH_M)
    offered = strays.iloc[stray].assign(line=lines.line[tracks.way[piece]], is_plain=False)
    return gpd.GeoDataFrame(pd.concat([claims[~is_stray], offered], ignore_index=True), crs=tracks.crs)


def _settle_claims(claims: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Keep the plain claims, and those that agree with them. A node keeps one kilometre for each line."""
    is_plain = claims["is_plain"].to_numpy(dtype=bool)
    misfit = np.where(is_plain, -1, measure_misfits(claims, is_plain))
    best_first = np.argsort(misfit, kind="stable")
    settled: gpd.GeoDataFrame = claims.iloc[best_first[misfit[best_first] <= 1]]
    return settled.drop_duplicates(["id", "line"])


def _could_pass_for_numbered(posts: gpd.GeoDataFrame, tracks: Tracks, lines: Lines) -> Bools:
    """Tell which posts are of an unnumbered line, but so near a numbered one that a study would take them for its."""
    numbered = shapely.STRtree(tracks.pieces[lines.line[tracks.way] != ""])
    near, _ = numbered.query(posts.geometry.to_numpy(), "dwithin", _CALIBRATION_REACH_M)
    return np.asarray(np.isin(np.arange(len(posts)), near) & (posts["line"] == ""))


def _drop_rough_posts(posts: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Drop a station's kilometre, and a rounded one on anything but a milestone, where a better post is near."""
    is_station = posts["kind"].isin(("station", "halt", "stop"))
    is_good = ((posts["kind"] == "milestone") | (posts["is_exact"] & ~is_station)).to_numpy(dtype=bool)
    return posts[is_good | ~has_neighbour(posts, is_good, _BETTER_POST_REACH_M)]


def note_posts(posts: gpd.GeoDataFrame, unused: gpd.GeoDataFrame) -> list[str]:
    """Return notes on the posts that were converted, and on the nodes whose kilometre is not used."""
    notes = []
    in_miles_count = int(posts["is_in_miles"].sum())
    if in_miles_count:
        notes.append(f"Posts that are mapped in miles, and were converted to kilometres: {in_miles_count}.")
    reasons = {
        "unreadable": "their kilometre is missing or cannot be read",
        "unsettled": "their kilometre does not clearly belong to a line there",
    }
    for reason, words in reasons.items():
        count = int((unused["reason"] == reason).sum())
        if count:
            notes.append(f"Posts left out because {words}: {count}.")
    return notes
