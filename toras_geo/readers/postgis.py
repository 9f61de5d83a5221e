"""Reading a PostGIS table. Neither the connection string nor the server's own words reach a message unfiltered.

psycopg is an optional extra, so it is imported only where it is used.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING
from urllib.parse import quote

import numpy as np
import pandas as pd
from pyproj import CRS

from toras_geo.account import Account
from toras_geo.errors import InputError, suggestion
from toras_geo.readers.tables.cells import MAX_ROWS
from toras_geo.readers.vectors import Vectors, decode_texts, from_wkb, usable_crs

if TYPE_CHECKING:
    from psycopg import Connection
    from psycopg.abc import ConnDict
    from psycopg.rows import TupleRow
    from psycopg.sql import Composed

_CONNECT_TIMEOUT_S = 10
_GEOMETRY_TYPES = ("geometry", "geography")
_FRACTIONAL_TYPES = ("float4", "float8", "numeric")
_WGS84_SRID = 4326

# Tables, views, materialised views, partitioned tables and foreign tables, but for the server's own.
_LIST_TABLES = """
    SELECT n.nspname, c.relname, pg_table_is_visible(c.oid), c.oid
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'v', 'm', 'p', 'f') AND n.nspname !~ '^(pg_|information_schema$)'"""
_LIST_COLUMNS = """
    SELECT attname, typname FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
    WHERE attrelid = %s AND attnum > 0 AND NOT attisdropped ORDER BY attnum"""
_DESCRIBE_SRID = "SELECT auth_name, auth_srid, srtext, proj4text FROM spatial_ref_sys WHERE srid = %s"


@dataclass(frozen=True)
class _Relation:
    """A table or view on the server, as `_LIST_TABLES` describes it."""

    schema: str
    name: str
    is_visible: bool  # it is on the search path, so its name alone finds it
    oid: int


@dataclass(frozen=True)
class _RelationColumns:
    """The columns of a table or view."""

    attribute_types: dict[str, str]  # the type of each column that holds no geometry, by name
    geometry: str | None  # the first column that does
    other_geometries: list[str]


def read_postgis(address: str, table: str, encoding: str | None) -> Vectors:
    """Read a table or view, in a read-only session. `table` is a name, or schema.name.

    `encoding` is that of a database which states none.
    """
    try:
        import psycopg
    except ImportError:
        raise InputError("reading PostGIS needs the extra: pip install 'toras-geo[postgis]'.") from None

    settings = _parse_address(address)
    try:
        with psycopg.connect(psycopg.conninfo.make_conninfo("", **settings)) as server:
            server.read_only = True
            is_byte_for_byte = _prepare_session(server)
            relation = _find_relation(server, table, encoding, is_byte_for_byte=is_byte_for_byte)
            columns = _list_columns(server, relation)
            rows = server.execute(_select_rows(relation, columns)).fetchall()
            crs = _look_up_crs(server, {row[-1] for row in rows} - {None}) if columns.geometry else None
    except psycopg.Error as error:
        reason = _hide_password(str(error).splitlines()[0], settings)
        raise InputError(f"cannot be read from the server ({reason}).") from None
    if len(rows) > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows. Read a view of the line in question.")

    account = Account(read=len(rows), passed_over=columns.other_geometries)
    frame = _attributes(rows, columns)
    if is_byte_for_byte:
        frame = decode_texts(frame, encoding, account)
    wkb = np.array([row[-2] for row in rows], dtype=object) if columns.geometry else None
    return from_wkb(frame, wkb, crs, account)


def _prepare_session(server: "Connection[TupleRow]") -> bool:
    """Have dates sent year first, and tell whether text is sent byte for byte.

    It is from a SQL_ASCII database, which holds bytes in no stated encoding. Any other converts its text to UTF-8.
    """
    server.execute("SET DateStyle TO ISO")
    if server.info.parameter_status("server_encoding") != "SQL_ASCII":
        return False
    server.execute("SET client_encoding TO LATIN1")
    return True


def _parse_address(address: str) -> "ConnDict":
    """Turn a URL or a connection string into settings. It may start with "PG:", as GDAL's do."""
    import psycopg

    invalid = InputError("its address is not valid. In a password, write @ as %40, / as %2F and % as %25.")
    if address[:3].upper() == "PG:":
        address = address[3:]
    try:
        settings = psycopg.conninfo.conninfo_to_dict(address)
    except psycopg.Error:
        raise invalid from None
    # An unescaped @ or / spills part of the password into these, where a message would show it.
    if any("@" in str(settings.get(name, "")) for name in ("host", "dbname", "port")):
        raise invalid
    return {"connect_timeout": _CONNECT_TIMEOUT_S, **settings, "client_encoding": "UTF8"}


def _hide_password(message: str, settings: "ConnDict") -> str:
    """Blank the password out of a message, both as it is and as a URL spells it."""
    password = str(settings.get("password") or "\x00")  # an empty one would match everywhere
    return message.replace(password, "***").replace(quote(password, safe=""), "***")


def _find_relation(
    server: "Connection[TupleRow]", table: str, encoding: str | None, *, is_byte_for_byte: bool
) -> _Relation:
    """Find a table or view by its name, or by schema.name."""
    relations = [_Relation(*row) for row in server.execute(_LIST_TABLES).fetchall()]
    by_name = {f"{relation.schema}.{relation.name}": relation for relation in relations}
    by_name |= {relation.name: relation for relation in relations if relation.is_visible}
    if is_byte_for_byte and not table.isascii():
        names = decode_texts(pd.DataFrame(columns=list(by_name)), encoding, Account()).columns
        by_name = dict(zip(names, by_name.values(), strict=True))
    if table not in by_name:
        raise InputError(f"has no table '{table}'. Name one with `layer`. {suggestion(table, by_name)}")
    return by_name[table]


def _list_columns(server: "Connection[TupleRow]", relation: _Relation) -> _RelationColumns:
    """Ask the server for a table's columns, and tell its geometry from its attributes."""
    types: dict[str, str] = dict(server.execute(_LIST_COLUMNS, [relation.oid]).fetchall())
    geometry_columns = [name for name, kind in types.items() if kind in _GEOMETRY_TYPES]
    return _RelationColumns(
        attribute_types={name: kind for name, kind in types.items() if kind not in _GEOMETRY_TYPES},
        geometry=geometry_columns[0] if geometry_columns else None,
        other_geometries=geometry_columns[1:],
    )


def _select_rows(relation: _Relation, columns: _RelationColumns) -> "Composed":
    """Build the query for the attributes as text, followed by any geometry as WKB and its SRID.

    It asks for one row more than the limit, so that a table over the limit shows itself.
    """
    from psycopg.sql import SQL, Identifier

    selected = [SQL("{}::text").format(Identifier(name)) for name in columns.attribute_types]
    if columns.geometry is not None:
        geometry = Identifier(columns.geometry)
        selected.append(SQL("ST_AsBinary(ST_CurveToLine({}::geometry))").format(geometry))
        selected.append(SQL("ST_SRID({})").format(geometry))
    table = Identifier(relation.schema, relation.name)
    return SQL("SELECT {} FROM {} LIMIT {}").format(SQL(", ").join(selected), table, MAX_ROWS + 1)


def _attributes(rows: "list[TupleRow]", columns: _RelationColumns) -> pd.DataFrame:
    """Return the attributes of the rows that `_select_rows` selects."""
    names = list(columns.attribute_types)
    frame = pd.DataFrame([row[: len(names)] for row in rows], columns=names, dtype=object)
    for name, kind in columns.attribute_types.items():
        if kind in _FRACTIONAL_TYPES:
            frame[name] = frame[name].astype(float).astype(object)
    return frame


def _look_up_crs(server: "Connection[TupleRow]", srids: set[int]) -> CRS | None:
    """Return the one CRS that the rows are in, or None if it is unknown. A table with no geometry in it is WGS 84.

    An SRID is only a key of the database's own table, whose definitions are tried in the order that PostGIS tries them.
    """
    if len(srids) > 1:
        raise InputError("mixes several coordinate systems. Read a view that transforms them to one.")
    described = server.execute(_DESCRIBE_SRID, [srids.pop() if srids else _WGS84_SRID]).fetchone()
    if described is None:
        return None
    authority, code, wkt, proj_text = described
    return usable_crs(f"{authority}:{code}") or usable_crs(wkt) or usable_crs(proj_text)
