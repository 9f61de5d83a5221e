"""The signals that end blocks, and which way the trains that they govern are travelling."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from toras_geo.importers.osm.read import Railway
from toras_geo.importers.osm.tags import is_block_signal, is_deactivated_signal, node_name, signal_sense
from toras_geo.importers.osm.ways import choose_by_tags, choose_tracks, list_segments, measure_segments, node_xy

MAX_BLOCK_M = 4000  # a longer gap between mapped signals is taken as missing signals, not as one block


def find_signals(railway: Railway) -> pd.DataFrame:
    """Return the rows of `Railway.nodes` that are main signals or block markers, in use or not.

    `sense` is as `signal_sense` gives it, but NaN where two ways that are drawn against each other meet at the signal.
    `travel_bearing` is that of the trains that it governs, and NaN unless they run one way.
    """
    is_in_use = choose_by_tags(railway.nodes, is_block_signal)
    is_deactivated = choose_by_tags(railway.nodes, is_deactivated_signal)
    signals = railway.nodes.assign(is_deactivated=is_deactivated)[is_in_use | is_deactivated]
    sense = np.array([signal_sense(tags) for tags in signals["tags"]], dtype=float)
    drawn_deg = _find_drawn_bearings(railway, signals["id"]).reindex(signals["id"]).to_numpy(dtype=float)
    sense = np.where(np.isnan(drawn_deg) & (sense != 0), np.nan, sense)
    bearing_deg = np.select([sense > 0, sense < 0], [drawn_deg, drawn_deg + 180], np.nan)
    return signals.assign(sense=sense, travel_bearing=bearing_deg.round(1) % 360)


def _find_drawn_bearings(railway: Railway, node_ids: "pd.Series[int]") -> "pd.Series[float]":
    """Return the bearing in which the track is drawn at each of the nodes; NaN where its segments disagree."""
    first = list_segments(railway, choose_tracks(railway))
    first = first[np.isin(railway.node_ids[first], node_ids) | np.isin(railway.node_ids[first + 1], node_ids)]
    bearing_deg, _ = measure_segments(railway, first)
    bearing = np.radians(np.tile(bearing_deg, 2))
    arms = pd.DataFrame({"east": np.sin(bearing), "north": np.cos(bearing)})
    mean = arms.groupby(railway.node_ids[np.r_[first, first + 1]]).mean()
    is_agreed = np.hypot(mean["east"], mean["north"]) > np.cos(np.radians(45))
    return pd.Series(np.degrees(np.arctan2(mean["east"], mean["north"])), index=mean.index).where(is_agreed)


def draw_signals(signals: pd.DataFrame, crs: CRS) -> gpd.GeoDataFrame:
    """Return the `signals` layer, from rows of `find_signals` that have been given a `line`."""
    columns = {
        "name": [node_name(tags) for tags in signals["tags"]],
        "line": signals["line"].to_numpy(),
        "direction": np.where(signals["sense"] == 0, "both", ""),
        "travel_bearing": signals["travel_bearing"].to_numpy(),
    }
    return gpd.GeoDataFrame(columns, geometry=shapely.points(node_xy(signals, crs)), crs=crs)


def keep_usable(signals: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return the signals that are in use and have a direction, and notes on the others."""
    is_deactivated = signals["is_deactivated"]
    is_undirected = signals["sense"].isna() & ~is_deactivated
    notes = []
    if is_deactivated.any():
        notes.append(f"Signals left out because they are deactivated: {signals['id'][is_deactivated].nunique()}.")
    if is_undirected.any():
        count = signals["id"][is_undirected].nunique()
        notes.append(f"Signals left out because no clear direction is mapped for them: {count}.")
    return signals[~is_deactivated & ~is_undirected], notes
