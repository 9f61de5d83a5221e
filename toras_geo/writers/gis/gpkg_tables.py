"""Replacing one GeoPackage layer in SQL, inside the caller's transaction. The new layers are attached as `new`."""

import itertools
import sqlite3
from typing import TypedDict

from toras_geo.results.database import columns_of, fingerprint, has_table, quoted

_CATALOGUES = ("gpkg_contents", "gpkg_geometry_columns", "gpkg_extensions", "gpkg_ogr_contents")
_IDENTIFYING = ("geom", "name", "scenario")  # a feature that has kept these is the same feature
_OF_LAYER = "WHERE table_name = ? COLLATE NOCASE"


class Known(TypedDict):
    """A layer as we wrote it: its columns, and the fingerprint of their content."""

    columns: list[str]
    content: str


def describe(database: sqlite3.Connection, name: str, schema: str) -> Known:
    """Return what is needed to tell later whether the layer has been edited."""
    columns = list(columns_of(database, name, schema))
    return {"columns": columns, "content": fingerprint(database, name, columns, schema)}


def is_edited(database: sqlite3.Connection, name: str, known: Known | None) -> bool:
    """Tell whether the layer holds anything but what we wrote, leaving aside fields that were added."""
    if not has_table(database, name):
        return False
    return known is None or fingerprint(database, name, known["columns"]) != known["content"]


def layer_names(database: sqlite3.Connection) -> list[str]:
    """List the file's layers, ours and the user's."""
    return [name for (name,) in database.execute("SELECT table_name FROM main.gpkg_contents")]


def create_attribute_table(database: sqlite3.Connection, name: str, columns: str) -> None:
    """Create a table without geometry and put it in the catalogue, unless it is there already."""
    if not has_table(database, name):
        database.execute(f"CREATE TABLE {name} ({columns})")
        database.execute(
            "INSERT OR REPLACE INTO main.gpkg_contents (table_name, data_type, identifier, srs_id)"
            " VALUES (?, 'attributes', ?, 0)",
            [name, name],
        )


def remove(database: sqlite3.Connection, name: str, known: Known) -> list[str]:
    """Drop a layer of ours. Returns a line if it held work of the user's, and so a copy was kept."""
    kept = []
    has_their_values = any(_has_values(database, name, field) for field in _their_fields(database, name, known))
    if has_their_values or is_edited(database, name, known):
        kept.append(_keep_copy(database, name))
    _drop(database, name)
    _forget_notes(database, name, remaining_columns=None)
    return kept


def replace(database: sqlite3.Connection, name: str, known: Known | None) -> list[str]:
    """Put the new layer in place. The user's fields follow the features that have not moved. Returns what was kept."""
    new_columns = columns_of(database, name, "new")
    their_fields = _their_fields(database, name, known)
    carried = {field: kind for field, kind in their_fields.items() if field.lower() not in new_columns}
    keys = [key for key in _IDENTIFYING if key in new_columns and key in columns_of(database, name)]
    is_same_feature = " AND ".join(f"old.{key} IS it.{key}" for key in keys) or "0"

    if their_fields:
        database.execute(f"CREATE TEMP TABLE old AS SELECT * FROM main.{quoted(name)}")
        if keys:
            database.execute(f"CREATE INDEX temp.old_features ON old ({', '.join(keys)})")
    kept = []
    if carried:
        kept.append(f"Kept your fields in {name}: {', '.join(carried)}.")
    would_lose_values = any(
        _strands_values(database, name, field, is_same_feature)
        if field in carried
        else _has_values(database, name, field)
        for field in their_fields
    )
    if is_edited(database, name, known) or would_lose_values:
        kept.append(_keep_copy(database, name))

    _drop(database, name)
    _copy_from_draft(database, name)
    for field, kind in carried.items():
        _carry_field(database, name, field, kind, is_same_feature=is_same_feature)
    _copy_triggers(database, name)  # last, since they call functions that only GDAL has
    database.execute("DROP TABLE IF EXISTS temp.old")
    _forget_notes(database, name, remaining_columns=[*new_columns, *carried])
    return kept


def _their_fields(database: sqlite3.Connection, name: str, known: Known | None) -> dict[str, str]:
    """Return the type of each field that the user has added to a layer of ours."""
    if known is None:
        return {}
    return {field: kind for field, kind in columns_of(database, name).items() if field not in known["columns"]}


def _has_values(database: sqlite3.Connection, name: str, field: str) -> bool:
    """Tell whether any feature has a value in that field."""
    query = f"SELECT 1 FROM main.{quoted(name)} WHERE {quoted(field)} IS NOT NULL"
    return database.execute(query).fetchone() is not None


def _strands_values(database: sqlite3.Connection, name: str, field: str, is_same_feature: str) -> bool:
    """Tell whether some value in a field of the user's has no feature to go to in the new layer."""
    column = quoted(field)
    there_now = f"SELECT geom, {column} FROM temp.old WHERE {column} IS NOT NULL"
    arriving = f"SELECT geom, (SELECT old.{column} FROM temp.old WHERE {is_same_feature}) FROM new.{quoted(name)} AS it"
    return database.execute(f"{there_now} EXCEPT {arriving}").fetchone() is not None


def _carry_field(database: sqlite3.Connection, name: str, field: str, kind: str, *, is_same_feature: str) -> None:
    """Add a field of the user's to the new layer, with the values that its features had in the old."""
    table = quoted(name)
    column = quoted(field)
    database.execute(f"ALTER TABLE main.{table} ADD COLUMN {column} {kind}")
    database.execute(
        f"UPDATE main.{table} AS it SET {column} = (SELECT old.{column} FROM temp.old WHERE {is_same_feature})"
    )


def _create_as_in_draft(database: sqlite3.Connection, table: str) -> None:
    """Create a table, empty, as the draft defines it."""
    (statement,) = database.execute("SELECT sql FROM new.sqlite_master WHERE name = ?", [table]).fetchone()
    database.execute(statement)


def _copy_from_draft(database: sqlite3.Connection, name: str) -> None:
    """Copy a layer's rows, its spatial index and its entries in the catalogues."""
    for table in (name, f"rtree_{name}_geom"):
        _create_as_in_draft(database, table)
        database.execute(f"INSERT INTO main.{quoted(table)} SELECT * FROM new.{quoted(table)}")
    for catalogue in _CATALOGUES:
        if not has_table(database, catalogue):
            _create_as_in_draft(database, catalogue)
        database.execute(f"INSERT INTO main.{catalogue} SELECT * FROM new.{catalogue} WHERE table_name = ?", [name])


def _copy_triggers(database: sqlite3.Connection, name: str) -> None:
    """Copy the triggers that keep a layer's index and count up to date."""
    query = "SELECT sql FROM new.sqlite_master WHERE type = 'trigger' AND tbl_name = ?"
    for (statement,) in database.execute(query, [name]).fetchall():
        database.execute(statement)


def _keep_copy(database: sqlite3.Connection, name: str) -> str:
    """Copy a layer to a name that is free, and return the line that says so."""
    for number in itertools.count(1):
        copy = f"{name}_kept" if number == 1 else f"{name}_kept_{number}"
        if not has_table(database, copy):
            break
    columns = []
    for _, column, kind, _, _, is_key in database.execute(f"PRAGMA main.table_info({quoted(name)})"):
        constraint = " PRIMARY KEY AUTOINCREMENT NOT NULL" if is_key else ""
        columns.append(f"{quoted(column)} {kind}{constraint}")
    database.execute(f"CREATE TABLE main.{quoted(copy)} ({', '.join(columns)})")
    database.execute(f"INSERT INTO main.{quoted(copy)} SELECT * FROM main.{quoted(name)}")

    rest = "data_type, description, last_change, min_x, min_y, max_x, max_y, srs_id"
    database.execute(
        f"INSERT INTO main.gpkg_contents (table_name, identifier, {rest})"
        f" SELECT ?, ?, {rest} FROM main.gpkg_contents {_OF_LAYER}",
        [copy, copy, name],
    )
    database.execute(
        "INSERT INTO main.gpkg_geometry_columns"
        f" SELECT ?, column_name, geometry_type_name, srs_id, z, m FROM main.gpkg_geometry_columns {_OF_LAYER}",
        [copy, name],
    )
    return f"Kept your work in {name} as the layer {copy}, since the new results have no place for it."


def _drop(database: sqlite3.Connection, name: str) -> None:
    """Drop a layer with its spatial index, and take it out of the catalogues."""
    query = f"SELECT column_name FROM main.gpkg_geometry_columns {_OF_LAYER}"
    for (column,) in database.execute(query, [name]).fetchall():
        database.execute(f"DROP TABLE IF EXISTS main.{quoted(f'rtree_{name}_{column}')}")
    database.execute(f"DROP TABLE IF EXISTS main.{quoted(name)}")
    for catalogue in reversed(_CATALOGUES):
        if has_table(database, catalogue):
            database.execute(f"DELETE FROM main.{catalogue} {_OF_LAYER}", [name])


def _forget_notes(database: sqlite3.Connection, name: str, remaining_columns: list[str] | None) -> None:
    """Drop what the user noted of things that are gone: rows and other columns, or with None the whole layer."""
    columns = remaining_columns or []
    of_other_column = f"column_name NOT IN ({', '.join('?' for _ in columns)})"
    conditions = {
        "gpkg_data_columns": of_other_column,
        "gpkg_metadata_reference": f"row_id_value IS NOT NULL OR {of_other_column}",
    }
    for catalogue, condition in conditions.items():
        if has_table(database, catalogue):
            is_gone = "1" if remaining_columns is None else condition
            database.execute(f"DELETE FROM main.{catalogue} {_OF_LAYER} AND ({is_gone})", [name, *columns])
