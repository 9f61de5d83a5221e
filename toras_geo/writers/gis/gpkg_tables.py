"""Replacing one GeoPackage layer in SQL, inside the caller's transaction. The new layers are attached as `new`."""

import itertools
import sqlite3
from typing import TypedDict

from toras_geo.results.database import columns_of, fingerprint, has_table, quoted

SYSTEM_COLUMNS = "srs_name, srs_id, organization, organization_coordsys_id, definition, description"
_CATALOGUES = ("gpkg_contents", "gpkg_geometry_columns", "gpkg_extensions", "gpkg_ogr_contents")


class Known(TypedDict):
    """A layer as we wrote it."""

    columns: list[str]
    content: str


def describe(database: sqlite3.Connection, name: str, schema: str) -> Known:
    columns = list(columns_of(database, name, schema))
    return {"columns": columns, "content": fingerprint(database, name, columns, schema)}


def is_edited(database: sqlite3.Connection, name: str, known: Known | None) -> bool:
    """Whether the layer holds anything but what we wrote, leaving aside fields that were added."""
    return has_table(database, name) and (
        known is None or fingerprint(database, name, known["columns"]) != known["content"]
    )


def layer_names(database: sqlite3.Connection) -> list[str]:
    return [name for (name,) in database.execute("SELECT table_name FROM main.gpkg_contents")]


def copy_systems(database: sqlite3.Connection) -> None:
    database.execute(
        f"INSERT OR IGNORE INTO main.gpkg_spatial_ref_sys ({SYSTEM_COLUMNS}) SELECT {SYSTEM_COLUMNS} FROM"
        " new.gpkg_spatial_ref_sys"
    )


def remove(database: sqlite3.Connection, name: str, known: Known) -> list[str]:
    """Drop a layer of ours, keeping a copy if it holds any of the user's work."""
    has_own = any(_has_values(database, name, own) for own in _own_fields(database, name, known))
    kept = [_keep_copy(database, name)] if has_own or is_edited(database, name, known) else []
    _drop(database, name)
    _forget(database, name, None)
    return kept


def replace(database: sqlite3.Connection, name: str, known: Known | None) -> list[str]:
    """Put the new layer in place. The user's fields follow the features that have not moved."""
    table, new_columns = quoted(name), columns_of(database, name, "new")
    own = _own_fields(database, name, known)
    carried = {field: kind for field, kind in own.items() if field.lower() not in new_columns}
    keys = [key for key in ("geom", "name", "scenario") if key in new_columns and key in columns_of(database, name)]
    same = " AND ".join(f"old.{key} IS it.{key}" for key in keys) or "0"
    kept = []
    if own:
        database.execute(f"CREATE TEMP TABLE old AS SELECT * FROM main.{table}")
        database.execute(f"CREATE INDEX temp.old_features ON old ({', '.join(keys) or quoted(next(iter(own)))})")
    if is_edited(database, name, known) or _would_lose(database, name, own, carried, same):
        kept.append(_keep_copy(database, name))
    _drop(database, name)

    objects = database.execute(
        "SELECT type, name, tbl_name, sql FROM new.sqlite_master WHERE sql IS NOT NULL"
    ).fetchall()
    for created in (name, f"rtree_{name}_geom"):
        database.execute(next(sql for _, title, _, sql in objects if title == created))
        database.execute(f"INSERT INTO main.{quoted(created)} SELECT * FROM new.{quoted(created)}")
    for field, kind in carried.items():
        database.execute(f"ALTER TABLE main.{table} ADD COLUMN {quoted(field)} {kind}")
        database.execute(
            f"UPDATE main.{table} AS it SET {quoted(field)} = (SELECT old.{quoted(field)} FROM temp.old WHERE {same})"
        )
    for catalogue in _CATALOGUES:
        if not has_table(database, catalogue):
            database.execute(next(sql for _, title, _, sql in objects if title == catalogue))
        database.execute(f"INSERT INTO main.{catalogue} SELECT * FROM new.{catalogue} WHERE table_name = ?", [name])
    for kind, _, owner, sql in objects:  # last, since they call functions that only GDAL has
        if kind == "trigger" and owner == name:
            database.execute(sql)
    database.execute("DROP TABLE IF EXISTS temp.old")
    _forget(database, name, [*new_columns, *carried])
    return [f"Kept your fields in {name}: {', '.join(carried)}."] * bool(carried) + kept


def _own_fields(database: sqlite3.Connection, name: str, known: Known | None) -> dict[str, str]:
    return {
        field: kind for field, kind in columns_of(database, name).items() if known and field not in known["columns"]
    }


def _has_values(database: sqlite3.Connection, name: str, field: str) -> bool:
    return bool(database.execute(f"SELECT 1 FROM main.{quoted(name)} WHERE {quoted(field)} IS NOT NULL").fetchone())


def _would_lose(
    database: sqlite3.Connection, name: str, own: dict[str, str], carried: dict[str, str], same: str
) -> bool:
    """Whether some value in a field of the user's has no feature to go to."""
    for field in map(quoted, carried):
        arriving = f"SELECT geom, (SELECT old.{field} FROM temp.old WHERE {same}) FROM new.{quoted(name)} AS it"
        if database.execute(
            f"SELECT geom, {field} FROM temp.old WHERE {field} IS NOT NULL EXCEPT {arriving}"
        ).fetchone():
            return True
    return any(_has_values(database, name, field) for field in own if field not in carried)


def _keep_copy(database: sqlite3.Connection, name: str) -> str:
    names = (f"{name}_kept{f'_{number}' * (number > 1)}" for number in itertools.count(1))
    copy = next(candidate for candidate in names if not has_table(database, candidate))
    columns = [
        f"{quoted(column)} {kind}{' PRIMARY KEY AUTOINCREMENT NOT NULL' * bool(is_key)}"
        for _, column, kind, _, _, is_key in database.execute(f"PRAGMA main.table_info({quoted(name)})")
    ]
    database.execute(f"CREATE TABLE main.{quoted(copy)} ({', '.join(columns)})")
    database.execute(f"INSERT INTO main.{quoted(copy)} SELECT * FROM main.{quoted(name)}")
    rest = "data_type, description, last_change, min_x, min_y, max_x, max_y, srs_id"
    source = "WHERE table_name = ? COLLATE NOCASE"
    database.execute(
        f"INSERT INTO main.gpkg_contents (table_name, identifier, {rest}) SELECT ?, ?, {rest} FROM main.gpkg_contents"
        f" {source}",
        [copy, copy, name],
    )
    database.execute(
        "INSERT INTO main.gpkg_geometry_columns SELECT ?, column_name, geometry_type_name, srs_id, z, m "
        f"FROM main.gpkg_geometry_columns {source}",
        [copy, name],
    )
    return f"Kept your work in {name} as the layer {copy}, since the new results have no place for it."


def _drop(database: sqlite3.Connection, name: str) -> None:
    query = "SELECT column_name FROM main.gpkg_geometry_columns WHERE table_name = ? COLLATE NOCASE"
    for (column,) in database.execute(query, [name]).fetchall():
        database.execute(f"DROP TABLE IF EXISTS main.{quoted(f'rtree_{name}_{column}')}")
    database.execute(f"DROP TABLE IF EXISTS main.{quoted(name)}")
    for catalogue in reversed(_CATALOGUES):
        if has_table(database, catalogue):
            database.execute(f"DELETE FROM main.{catalogue} WHERE table_name = ? COLLATE NOCASE", [name])


def _forget(database: sqlite3.Connection, name: str, columns: list[str] | None) -> None:
    """Drop what the user noted of things that are gone: rows, other columns, or with no `columns` the whole layer."""
    for catalogue, of_a_row in (("gpkg_data_columns", "0"), ("gpkg_metadata_reference", "row_id_value IS NOT NULL")):
        gone = "1" if columns is None else f"{of_a_row} OR column_name NOT IN ({', '.join('?' * len(columns))})"
        if has_table(database, catalogue):
            database.execute(
                f"DELETE FROM main.{catalogue} WHERE table_name = ? COLLATE NOCASE AND ({gone})",
                [name, *(columns or [])],
            )
