"""Any layer of features as one kind of frame: our columns in our units, a label for each row, and its fault if any."""

import re
from collections.abc import Collection, Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from toras_geo.arrays import Bools, Objects
from toras_geo.findings import Findings
from toras_geo.layer_kinds import TRACKS, LayerKind, Placing
from toras_geo.readers.change_points import are_change_points, require_no_end_column, to_ranges
from toras_geo.readers.feature_columns import find_columns, require_places, wanted_columns
from toras_geo.readers.feature_values import COORDINATES, numeric_columns, read_line_names, read_values
from toras_geo.readers.lost_ends import fill_lost_ends
from toras_geo.readers.passed_over import Layer, warn_of_bare_points, warn_of_passed_over
from toras_geo.readers.positions import positions
from toras_geo.readers.sources import read_rows
from toras_geo.readers.tables.columns import CHAINAGES, Column
from toras_geo.readers.tables.numbers import as_text, is_empty
from toras_geo.readers.vectors import Vectors
from toras_geo.study import FeatureSource

_OTHER_NAME = re.compile(r"name[:_ ]|\w+_name$", re.I)


def read_features(
    kind: LayerKind,
    source: FeatureSource,
    findings: Findings,
    *,
    is_drawn: bool = False,
    timezone: str | None = None,
    track_lines: Collection[str] = (),
) -> gpd.GeoDataFrame:
    """Read a layer in its own CRS, and add its account. A row's `label` names it, and `fault` says what is unreadable.

    A layer that `is_drawn` is placed by its geometry alone, whatever kilometres it has. Dates become days of
    `timezone`. `track_lines` are the names of the tracks' lines, by which a column of lines is told under any heading.
    """
    wanted = wanted_columns(kind, is_drawn=is_drawn)
    rows = read_rows(kind.name, source, wanted)
    account = rows.account
    columns = find_columns(kind, rows, wanted, source)
    frame, crs = _read_frame(kind, rows, columns, source, timezone)
    others = _account_for_columns(kind, rows, columns)

    geometry = frame["geometry"].to_numpy()
    has_km = _has_kilometres(frame)
    goes_by_kilometres = bool((has_km & (shapely.is_missing(geometry) | (kind.name == TRACKS))).any())
    has_only_points = bool((shapely.get_dimensions(geometry) < 1).all())
    if are_change_points(kind, frame, source, has_only_points=has_only_points):
        require_no_end_column(frame, others, columns, source)
        frame = to_ranges(kind, frame, account)
    else:
        require_places(kind, rows, columns)
        if kind.holds_everywhere and kind.value in frame:
            frame = fill_lost_ends(frame, str(kind.value))
        if has_only_points and kind.placing is Placing.EXTENT and not columns.keys() & {"to_km", "length_m"}:
            warn_of_bare_points(others, kind, source, account)

    layer = Layer(
        kind=kind,
        source=source,
        columns=columns,
        goes_by_kilometres=goes_by_kilometres,
        track_lines=track_lines,
        rows_with_an_end=frame["end_date"].dropna().index.tolist() if "end_date" in frame else [],
    )
    warn_of_passed_over(others, layer, account)
    findings.add_account(kind.name, account)
    frame = frame.reset_index(drop=True)
    return gpd.GeoDataFrame(frame.drop(columns="geometry"), geometry=gpd.GeoSeries(frame["geometry"], crs=crs))


def _read_frame(
    kind: LayerKind, rows: Vectors, columns: Mapping[str, Column], source: FeatureSource, timezone: str | None
) -> tuple[pd.DataFrame, CRS | None]:
    """Return the rows with our columns and their `geometry`, and the CRS of that."""
    cells = {ours: rows.frame[column.heading] for ours, column in columns.items()}
    frame = pd.DataFrame(index=rows.frame.index)
    frame["name"] = cells["name"].map(as_text).astype(object) if "name" in cells else ""
    frame = frame.assign(**read_values(kind, rows, columns, source, timezone))
    if source.line is not None:
        frame["line"] = read_line_names(pd.Series(source.line, index=frame.index, dtype=object))
    if kind.has_other_names:
        frame = frame.assign(**_other_names(rows.frame))

    numeric = numeric_columns(kind, columns)
    numbers = {ours: frame[ours].to_numpy() for ours in numeric}
    geometry, crs, is_broken, remains = positions(rows, numbers, cells.get("wkt"), source)
    frame["fault"] = _faults(frame[numeric], cells, columns, is_broken)
    labels = _labels(frame["name"], "row" if rows.geometry is None else "feature")
    frame["label"] = pd.Series(labels, index=frame.index, dtype=object)
    frame["geometry"] = pd.Series(geometry, index=frame.index, dtype=object) if geometry is not None else None
    if remains is not None and kind.placing in (Placing.EXTENT, Placing.CROSSING):
        frame = _with_rough_places(frame, remains)
    return frame.drop(columns=list(COORDINATES), errors="ignore"), crs


def _with_rough_places(frame: pd.DataFrame, remains: Objects) -> pd.DataFrame:
    """Give a row whose geometry is broken, and that has no kilometre, what remains of it. It is marked `is_rough`."""
    is_rough = ~shapely.is_missing(remains) & ~_has_kilometres(frame)
    if not is_rough.any():
        return frame
    return frame.assign(geometry=np.where(is_rough, remains, frame["geometry"]), is_rough=is_rough)


def _has_kilometres(frame: pd.DataFrame) -> Bools:
    return np.asarray(frame[frame.columns.intersection(list(CHAINAGES))].notna().any(axis=1))


def _account_for_columns(kind: LayerKind, rows: Vectors, columns: Mapping[str, Column]) -> pd.DataFrame:
    """Note which columns are used and as what, and return those that are passed over."""
    account = rows.account
    for ours, column in columns.items():
        other_use = account.columns.get(column.heading, "where")
        account.columns[column.heading] = ours if other_use == "where" else f"{other_use} and {ours}"
    if kind.has_other_names:
        for heading in filter(_OTHER_NAME.match, map(str, rows.frame.columns)):
            account.columns.setdefault(heading, "another name")
    others = rows.frame.loc[:, ~rows.frame.columns.isin(list(account.columns))]
    if account.unit != "shapes":  # a feed's shapes get their columns from us, for `where`
        account.passed_over[:0] = map(str, others.columns)
    return others


def _other_names(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the columns of names in other languages and the like, each as `name:` and its heading."""
    headings = [str(heading) for heading in table.columns]
    return {
        f"name:{heading}": table.iloc[:, headings.index(heading)].map(as_text).astype(object)
        for heading in headings
        if _OTHER_NAME.match(heading)
    }


def _faults(
    numbers: pd.DataFrame, cells: Mapping[str, pd.Series], columns: Mapping[str, Column], is_broken: Bools
) -> pd.Series:
    """Say for each row what could not be read in it: its first such number, or else its geometry; "" for nothing."""
    faults = np.where(is_broken, "its geometry is broken", "").astype(object)
    for ours in reversed(numbers.columns):
        is_unread = numbers[ours].isna().to_numpy().copy()
        is_unread[is_unread] = ~is_empty(cells[ours][is_unread])
        heading = columns[ours].heading
        faults[is_unread] = [f"{heading} '{as_text(cell)[:40]}' cannot be read" for cell in cells[ours][is_unread]]
    return pd.Series(faults, index=numbers.index, dtype=object)


def _labels(names: pd.Series, unit: str) -> list[str]:
    """Name each row as its user would look for it, as in "Mill road (row 12)"."""
    return [f"{name} ({unit} {number})" if name else f"{unit} {number}" for number, name in names.items()]
