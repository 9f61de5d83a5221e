"""The table in which QGIS keeps the styles of a GeoPackage's layers."""

import hashlib
import sqlite3

from toras_geo.writers.gis.gpkg_tables import create_attribute_table

STYLES = "layer_styles"

_OUR_STYLE = "TORAS"
_COLUMNS = """id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256),
    f_table_schema TEXT(256), f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT,
    styleSLD TEXT, useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))"""
_SELECT = f"SELECT rowid, f_table_name, styleName, styleQML, useAsDefault FROM main.{STYLES}"
_INSERT = (
    f"INSERT INTO main.{STYLES} (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName,"
    " styleQML, styleSLD, useAsDefault, description, owner) VALUES ('', '', ?, 'geom', ?, ?, '', ?, '', '')"
)


def renew_styles(
    database: sqlite3.Connection, styles: dict[str, str], *, our_layers: set[str], written: dict[str, str]
) -> tuple[dict[str, str], list[str]]:
    """Write those styles, by layer, in the place of any that are still as we wrote them. The user's stay.

    `written` has the digest of each style that we wrote before. Returns the digests as they now are, and a line if
    the user has styles for these layers.
    """
    create_attribute_table(database, STYLES, _COLUMNS)
    theirs = set()
    has_their_default = set()
    for row, layer, name, qml, is_default in database.execute(_SELECT).fetchall():
        is_as_written = name == _OUR_STYLE and written.get(layer) == _digest(qml)
        if not is_as_written:
            theirs.add((layer, name))
            if is_default:
                has_their_default.add(layer)
        elif layer in styles or layer not in our_layers:
            database.execute(f"DELETE FROM main.{STYLES} WHERE rowid = ?", [row])

    for layer, qml in styles.items():
        if (layer, _OUR_STYLE) not in theirs:
            database.execute(_INSERT, [layer, _OUR_STYLE, qml, layer not in has_their_default])

    digests = {layer: digest for layer, digest in written.items() if layer in our_layers}
    digests |= {layer: _digest(qml) for layer, qml in styles.items()}
    restyled = sorted({layer for layer, _ in theirs if layer in styles})
    return digests, [f"Kept your styles for: {', '.join(restyled)}."] if restyled else []


def _digest(qml: object) -> str:
    """Return what tells one style from another."""
    return hashlib.sha256(str(qml).encode()).hexdigest()[:24]
