"""A GeoPackage's table of coordinate systems, which must have a row for each one that a layer uses.

A system that WKT 1 cannot describe, such as a survey's with heights, makes GDAL add the column `definition_12_063`
(the standard's extension `gpkg_crs_wkt`). It may not be empty, and either file of a copy may have it.
"""

import sqlite3

from toras_geo.results.database import columns_of, has_table

SystemRow = tuple[object, ...]

_TABLE = "gpkg_spatial_ref_sys"
_COLUMNS = "srs_name, srs_id, organization, organization_coordsys_id, definition, description"
_WKT2 = "definition_12_063"
_UNDEFINED = "'undefined'"  # the standard's word for a definition that is given only in the other column


def read_systems(database: sqlite3.Connection) -> list[SystemRow]:
    """Return the file's systems."""
    return database.execute(f"SELECT {_COLUMNS} FROM main.{_TABLE}").fetchall()


def write_systems(database: sqlite3.Connection, systems: list[SystemRow]) -> None:
    """Put those systems into a new file, under the same numbers."""
    database.execute("PRAGMA synchronous = OFF")
    database.executemany(f"INSERT OR REPLACE INTO main.{_TABLE} ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)", systems)


def copy_systems(database: sqlite3.Connection) -> None:
    """Copy the systems that the file lacks from the draft, which is attached as `new`."""
    draft_has_wkt2 = _WKT2 in columns_of(database, _TABLE, "new")
    if draft_has_wkt2 and _WKT2 not in columns_of(database, _TABLE):
        _add_wkt2_column(database)
    columns = _COLUMNS
    values = _COLUMNS
    if _WKT2 in columns_of(database, _TABLE):
        columns += f", {_WKT2}"
        values += f", {_WKT2 if draft_has_wkt2 else _UNDEFINED}"
    database.execute(
        f"INSERT INTO main.{_TABLE} ({columns}) SELECT {values} FROM new.{_TABLE}"
        f" WHERE srs_id NOT IN (SELECT srs_id FROM main.{_TABLE})"
    )


def _add_wkt2_column(database: sqlite3.Connection) -> None:
    """Give the file the extension that the draft has."""
    database.execute(f"ALTER TABLE main.{_TABLE} ADD COLUMN {_WKT2} TEXT NOT NULL DEFAULT {_UNDEFINED}")
    if not has_table(database, "gpkg_extensions"):
        query = "SELECT sql FROM new.sqlite_master WHERE name = 'gpkg_extensions'"
        database.execute(database.execute(query).fetchone()[0])
    database.execute(
        "INSERT OR IGNORE INTO main.gpkg_extensions SELECT * FROM new.gpkg_extensions"
        " WHERE table_name = ? AND column_name = ?",
        [_TABLE, _WKT2],
    )
