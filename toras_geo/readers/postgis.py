"""A PostGIS table. Neither the connection string nor the server's own words reach a message unfiltered."""

from urllib.parse import quote

import numpy as np
import pandas as pd
from pyproj import CRS

from toras_geo.errors import InputError, suggestion
from toras_geo.readers.tables.cells import MAX_ROWS
from toras_geo.readers.vectors import Vectors, from_wkb

_TABLES = """
    SELECT n.nspname, c.relname, pg_table_is_visible(c.oid), c.oid
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'v', 'm', 'p', 'f') AND n.nspname !~ '^(pg_|information_schema$)'"""
_COLUMNS = """
    SELECT attname, typname FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
    WHERE attrelid = %s AND attnum > 0 AND NOT attisdropped ORDER BY attnum"""


def read_postgis(address: str, table: str) -> Vectors:
    """`table` is a name, or schema.name. The session is read-only."""
    try:
        import psycopg
        from psycopg import sql
    except ImportError:
        raise InputError("reading PostGIS needs the extra: pip install 'toras-geo[postgis]'.") from None
    try:
        settings = psycopg.conninfo.conninfo_to_dict(address[3:] if address[:3].upper() == "PG:" else address)
        if "@" in str(settings.get("host", "")) + str(settings.get("dbname", "")) + str(settings.get("port", "")):
            raise psycopg.ProgrammingError
    except psycopg.Error:
        raise InputError("its address is not valid. In a password, write @ as %40, / as %2F and % as %25.") from None
    try:
        with psycopg.connect(psycopg.conninfo.make_conninfo(**({"connect_timeout": 10} | settings))) as server:  # type: ignore[arg-type]
            server.read_only = True
            tables = server.execute(_TABLES).fetchall()
            known = {f"{row[0]}.{row[1]}": row for row in tables} | {row[1]: row for row in tables if row[2]}
            if table not in known:
                raise InputError(f"has no table '{table}'. Name one with `layer`. {suggestion(table, known)}")
            kinds: dict[str, str] = dict(server.execute(_COLUMNS, [known[table][3]]).fetchall())
            shapes = [name for name, kind in kinds.items() if kind in ("geometry", "geography")]
            plain = [name for name in kinds if name not in shapes]
            parts = [sql.SQL("{}::text").format(sql.Identifier(name)) for name in plain]
            for call in ("ST_AsBinary(ST_CurveToLine({}::geometry))", "ST_SRID({})")[: 2 * bool(shapes)]:
                parts.append(sql.SQL(call).format(sql.Identifier(shapes[0])))
            query = sql.SQL("SELECT {} FROM {} LIMIT {}")
            rows = server.execute(
                query.format(sql.SQL(", ").join(parts), sql.Identifier(*known[table][:2]), MAX_ROWS + 1)
            ).fetchall()
    except psycopg.Error as error:
        reason, password = str(error).splitlines()[0], str(settings.get("password") or "\x00")
        reason = reason.replace(password, "***").replace(quote(password, safe=""), "***")
        raise InputError(f"cannot be read from the server ({reason}).") from None
    if len(rows) > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows. Read a view of the line in question.")
    frame = pd.DataFrame([row[: len(plain)] for row in rows], columns=plain, dtype=object)
    for name in (name for name in plain if kinds[name] in ("float4", "float8", "numeric")):
        frame[name] = frame[name].astype(float).astype(object)
    if not shapes:
        return from_wkb(frame, None, None)
    systems = {row[-1] for row in rows} - {None}
    if len(systems) > 1:
        raise InputError("mixes several coordinate systems. Read a view that transforms them to one.")
    srid = systems.pop() if systems else 4326
    is_known = 0 < srid < 100_000
    return from_wkb(frame, np.array([row[-2] for row in rows], dtype=object), CRS.from_epsg(srid) if is_known else None)
