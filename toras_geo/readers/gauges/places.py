"""Where each gauge stands: by its rows' own coordinates, or by its name in a table of positions."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy.spatial import KDTree

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import InputError, listed
from toras_geo.readers.gauges.headings import list_matches
from toras_geo.readers.gauges.tables import Table, as_texts
from toras_geo.readers.tables.columns import key
from toras_geo.readers.tables.degrees import read_sexagesimal
from toras_geo.route.crs import WGS84, transform

_SAME_PLACE_M = 150.0  # coordinates that were rounded in two ways differ by less
_STATE_CRS = 'State their CRS on the layer, as in crs = "EPSG:25832".'
_MEASURE_ADDRESS = re.compile(r".*/measures/(.+?)-rainfall-.*")  # the Environment Agency's, with its station's id

Positions = dict[str, tuple[float, float]]  # by `name_key`


def name_key(name: str) -> str:
    """Return a gauge's name in the form in which two tables' are compared: 00044 and 44.0 are 44."""
    station = _MEASURE_ADDRESS.sub(r"\1", name).strip().casefold()
    return re.sub(r"^0*(\d+)(?:\.0)?$", r"\1", re.sub(r"[\s_]+", " ", station))


def has_coordinates(table: Table) -> bool:
    """Tell whether the table's rows have places of their own."""
    return table.geometry is not None or ("lon" in table and "lat" in table) or ("x" in table and "y" in table)


def read_coordinates(table: Table, stated_crs: str | None, target: CRS, account: Account) -> Floats:
    """Return each row's place in the target CRS, with NaN where it has none."""
    crs = CRS(stated_crs) if stated_crs else None
    has_x_y = "x" in table and "y" in table
    has_lon_lat = "lon" in table and "lat" in table
    if table.geometry is not None:
        bounds = shapely.bounds(table.geometry.loc[table.frame.index].to_numpy())
        xy = (bounds[:, :2] + bounds[:, 2:]) / 2
        crs = crs or table.crs
    elif has_lon_lat and not (has_x_y and crs is not None and crs.is_projected):
        xy = np.column_stack([_read_degrees(table, "lon"), _read_degrees(table, "lat")])
        account.columns |= {table.columns[ours]: ours for ours in ("lon", "lat")}
        if crs is None or (crs.is_projected and not (abs(xy) > 360).any()):
            crs = WGS84
            account.assume("longitude and latitude in WGS 84")
    else:
        is_large = crs is not None and crs.is_projected
        xy = np.column_stack([table.numbers("x", is_large=is_large), table.numbers("y", is_large=is_large)])
        account.columns |= {table.columns[ours]: ours for ours in ("x", "y")}
    if crs is None:
        raise InputError(f"its coordinates have no CRS. {_STATE_CRS}")

    xy[(xy == 0).all(axis=1)] = np.nan  # registers write 0, 0 for "not surveyed"
    if crs.is_geographic:
        _require_degrees(xy)
    moved = transform(xy, crs, target)
    return np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, np.nan)


def list_positions(table: Table, xy: Floats, account: Account) -> Positions:
    """Return the place of each name in a table of positions. A gauge may go by its id or by its name."""
    if "gauge" not in table:
        raise table.lacks("column that names the gauges", 'Name it with columns = { gauge = "..." }.')
    is_history = "vondatum" in map(key, table.headings)  # the DWD lists each place that a station has had, in order
    if is_history:
        account.assume("each gauge at its latest position")

    positions: Positions = {}
    is_placed = np.isfinite(xy[:, 0])
    for heading in dict.fromkeys([table.columns["gauge"], *list_matches("gauge", list(table.frame.columns))]):
        names = as_texts(table.frame[heading]).map(name_key).to_numpy()
        places = pd.DataFrame(xy[is_placed], index=names[is_placed]).groupby(level=0)
        is_in_doubt = ((places.max() - places.min()).max(axis=1) > _SAME_PLACE_M) & (not is_history)
        for name, x, y in places.last()[~is_in_doubt].itertuples():
            positions.setdefault(name, (x, y))
    positions.pop("", None)
    return positions


def look_up(names: Iterable[str], positions: Positions) -> Floats:
    """Return the place of each of those gauges, with NaN for one that has none."""
    places = [positions.get(name_key(name), (np.nan, np.nan)) for name in names]
    return np.array(places, dtype=float).reshape(-1, 2)


def list_unused(positions: Positions, used_xy: Floats) -> Positions:
    """Return the positions at which none of those gauges stands, each under one of its names."""
    names = {place: name for name, place in positions.items()}
    distance_m = np.asarray(KDTree(used_xy).query(np.array(list(names)).reshape(-1, 2))[0])
    return {name: place for (place, name), m in zip(names.items(), distance_m, strict=True) if m > _SAME_PLACE_M}


def settle_places(names: pd.Series, xy: Floats, account: Account) -> Floats:
    """Give all the rows of a name one place, even those that state none, unless they state places far apart."""
    places = pd.DataFrame(xy).groupby(names.to_numpy(), sort=False)
    spread_m = (places.transform("max") - places.transform("min")).max(axis=1).to_numpy()
    is_named = (names != "").to_numpy()
    has_moved = is_named & (spread_m > _SAME_PLACE_M)
    if has_moved.any():
        account.warn(
            f"These gauges have more than one position, and each position counts as a gauge of its own:"
            f" {listed(names[has_moved].unique(), 5)}. If a position is wrong, correct it."
        )
    return np.where((is_named & ~has_moved)[:, None], places.transform("first").to_numpy(), xy)


def _read_degrees(table: Table, axis: str) -> Floats:
    """Read a column of decimal degrees, or of degrees, minutes and seconds."""
    degrees = table.numbers(axis)
    is_unread = np.isnan(degrees)
    codes, texts = pd.factorize(as_texts(table.frame[table.columns[axis]][is_unread]))
    degrees[is_unread] = np.array([read_sexagesimal(text, axis) for text in texts], dtype=float)[codes]
    return degrees


def _require_degrees(xy: Floats) -> None:
    """Raise if most of the coordinates cannot be a longitude and a latitude."""
    is_outside = (abs(xy) > (360, 90)).any(axis=1)
    if is_outside.sum() <= np.isfinite(xy).all(axis=1).sum() / 2:
        return
    example = ", ".join(f"{value:.10g}" for value in xy[is_outside][0])
    if (abs(xy[is_outside]) <= (90, 180)).all():
        raise InputError(f"longitude and latitude are swapped ({example}). Swap them, in the file or with `columns`.")
    raise InputError(f"its coordinates ({example}) are not degrees. {_STATE_CRS}")
