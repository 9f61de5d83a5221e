"""Finding a layer's columns among a file's: by their headings, and where those leave a doubt by what they hold."""

import shapely

from toras_geo.errors import InputError, listed
from toras_geo.layer_kinds import LayerKind
from toras_geo.readers.change_points import CONFIRMATION
from toras_geo.readers.feature_dates import DATES, find_date_columns
from toras_geo.readers.feature_gradients import has_signs
from toras_geo.readers.feature_values import COORDINATES
from toras_geo.readers.tables.columns import CHAINAGES, LINE_COLUMNS, Column, bare_key, key, recognise
from toras_geo.readers.tables.overlooked import holds_dates
from toras_geo.readers.vectors import Vectors
from toras_geo.study import FeatureSource

_PLACE_COLUMNS = (*CHAINAGES, "length_m", *COORDINATES, "wkt")
_WAYS_TO_PLACE = ({"lon", "lat"}, {"x", "y"}, {"km"}, {"from_km", "to_km"}, {"from_km", "length_m"})
_BARE_ENDS = ("start", "end", "finish", "from", "to", "begin", "von", "bis")


def wanted_columns(kind: LayerKind, *, is_drawn: bool) -> list[str]:
    """List the columns, under our names, that a layer of that kind may have."""
    wanted = ["name"]
    if not is_drawn:
        wanted.extend([*LINE_COLUMNS, *_PLACE_COLUMNS])
    if kind.value is not None:
        wanted.append(kind.value)
    return [*wanted, *kind.extras]


def find_columns(kind: LayerKind, rows: Vectors, wanted: list[str], source: FeatureSource) -> dict[str, Column]:
    """Recognise the wanted columns among the file's. Raises if the layer's value is lacking."""
    headings = _headings(rows)
    has_rows = len(rows.frame) > 0
    is_blank = not headings and not has_rows  # an empty GeoJSON file has no headings to map
    columns = recognise(headings, wanted, {} if is_blank else source.columns)
    has_geometry = _has_geometry(rows, columns)
    columns = _without_doubtful_ends(columns, rows, source, has_geometry=has_geometry)
    if has_geometry and not columns.keys() & CHAINAGES and not _has_points(rows):
        columns.pop("length_m", None)  # a GIS writes a shape's own length there, in any unit
    sign_headings = [heading for heading in headings if heading in ("+/-", "±", "+-")]  # they have no letters for a key
    if sign_headings and "rise_or_fall" in wanted and "rise_or_fall" not in source.columns:
        columns["rise_or_fall"] = Column(sign_headings[0])
    is_sign_guessed = "rise_or_fall" in columns and "rise_or_fall" not in source.columns
    if is_sign_guessed and not has_signs(rows.frame[columns["rise_or_fall"].heading]):
        del columns["rise_or_fall"]

    taken = {column.heading for column in columns.values()}
    lacking = [ours for ours in DATES if ours in wanted and ours not in columns and ours not in source.columns]
    found = find_date_columns(rows.frame, [heading for heading in headings if heading not in taken], lacking)
    columns |= {ours: Column(heading) for ours, heading in found.items()}

    if kind.value and kind.value not in columns and (has_rows or not has_geometry):
        problems = [f"has no column '{kind.value}'. {_naming_remedy(rows, kind.value)}"]
        if not has_geometry and not columns.keys() & _PLACE_COLUMNS:
            problems.insert(0, _no_place(kind, rows, columns))
        raise InputError(*problems)
    return columns


def require_places(kind: LayerKind, rows: Vectors, columns: dict[str, Column]) -> None:
    """Raise unless the rows have a geometry, or columns that place them. A table with no rows needs only a start."""
    has_start = kind.value is not None and not len(rows.frame) and "from_km" in columns
    if not _has_geometry(rows, columns) and not has_start and not any(way <= columns.keys() for way in _WAYS_TO_PLACE):
        raise InputError(_no_place(kind, rows, columns))


def _no_place(kind: LayerKind, rows: Vectors, columns: dict[str, Column]) -> str:
    """Return the message for a table whose rows cannot be placed, which names the columns that it still needs."""
    lacking = ["km"] if kind.is_point else [ours for ours in ("from_km", "to_km") if ours not in columns]
    for pair in (("lon", "lat"), ("x", "y")):
        if columns.keys() & pair:
            lacking = [ours for ours in pair if ours not in columns]
    by_km = "km" if kind.is_point else "from_km and to_km"
    problem = f"has no columns that place its rows: {by_km}, or lon and lat, or x and y, or wkt."
    problem += f" {_naming_remedy(rows, *lacking)}"
    if kind.value and "from_km" in columns:
        problem += f" If each value holds up to the next row, add {CONFIRMATION}."
    return problem


def _naming_remedy(rows: Vectors, *lacking: str) -> str:
    mapping = ", ".join(f'{ours} = "..."' for ours in lacking)
    return f"Its columns are: {listed(_headings(rows), 20)}. Name yours with columns = {{ {mapping} }}."


def _headings(rows: Vectors) -> list[str]:
    return [str(heading) for heading in rows.frame.columns]


def _has_geometry(rows: Vectors, columns: dict[str, Column]) -> bool:
    return rows.geometry is not None or "wkt" in columns


def _has_points(rows: Vectors) -> bool:
    """Tell whether some rows may be points. Those of a column of WKT are not yet known."""
    return rows.geometry is None or bool((shapely.get_dimensions(rows.geometry) == 0).any())


def _without_doubtful_ends(
    columns: dict[str, Column], rows: Vectors, source: FeatureSource, *, has_geometry: bool
) -> dict[str, Column]:
    """Drop a bare "start" or "end" that is no kilometre: it holds dates, or is on a map, where it seldom is one."""
    columns = dict(columns)
    for ours in ("from_km", "to_km"):
        if ours not in columns or ours in source.columns:
            continue
        heading = columns[ours].heading
        is_on_map = has_geometry and key(heading) in _BARE_ENDS
        if is_on_map or (bare_key(heading) in _BARE_ENDS and holds_dates(heading, rows.frame[heading])):
            del columns[ours]
    return columns
