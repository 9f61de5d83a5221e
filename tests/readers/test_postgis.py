import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from tests.studies import near, toras

PASSWORD = "s3cret-Horse"


@pytest.fixture(scope="module")
def address(need):
    """A server of our own on the loopback interface."""
    tools = need(sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), "postgresql is not installed")[-1].parent
    need(list(Path("/usr/share/postgresql").glob("*/extension/postgis.control")), "postgis is not installed")
    folder, user = Path(tempfile.mkdtemp()), "postgres" if os.geteuid() == 0 else None
    (folder / "password").write_text(PASSWORD)
    if user:
        shutil.chown(folder, user)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def run(tool, *arguments):
        subprocess.run(
            [tools / tool, "-D", folder / "data", *arguments],
            check=True,
            user=user,
            cwd=folder,
            stdout=subprocess.DEVNULL,
        )

    run("initdb", "-U", "planner", "-A", "scram-sha-256", "-E", "UTF8", "--no-sync", f"--pwfile={folder / 'password'}")
    run("pg_ctl", "start", "-w", "-l", folder / "log", "-o", f"-p {port} -h 127.0.0.1 -k {folder}")
    try:
        address = f"postgresql://planner:{PASSWORD}@127.0.0.1:{port}/postgres"
        with psycopg.connect(address) as server:
            server.execute("""
                CREATE EXTENSION postgis; CREATE SCHEMA assets;
                CREATE TABLE assets."Curves; x"
                    (name text, line int, radius_m numeric, geom geometry(LineString, 32632));
                INSERT INTO assets."Curves; x" VALUES
                    ('a', 1, 500.125, 'LINESTRING (500750 5500000, 501500 5500000)'),
                    ('b', 2, 500, 'LINESTRING (503000 5500000, 503500 5500000)')""")
        yield address
    finally:
        run("pg_ctl", "stop", "-m", "immediate")
        shutil.rmtree(folder)


def test_a_table_is_read_and_its_password_reaches_no_result(study, address):
    study.layers["curves"] = {"path": address, "layer": "assets.Curves; x", "where": {"line": 1}}
    assert study.prior("curve") == near([0.25, 0.5, 0, 0])
    folder = study.run().parent
    assert PASSWORD not in study.said + toras("check", study.path).out
    assert not [file.name for file in folder.iterdir() if PASSWORD.encode() in file.read_bytes()]


def test_no_message_holds_the_password(study, address):
    for source, words in (
        ({"path": address, "layer": "assets.curves"}, "Did you mean"),
        ({"path": address.replace("planner", "nobody")}, "authentication failed"),
        ({"path": address.replace(PASSWORD, PASSWORD + "%zz")}, "not valid"),
        ({"path": address, "lyer": "curves"}, "unknown key"),
    ):
        study.layers["curves"] = source
        assert words in study.error()
        assert PASSWORD not in study.error()


def database(address, name, encoding, statements):
    """A further database on our server. `statements` are bytes, which reach it as they are."""
    with psycopg.connect(address, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    address = address.removesuffix("postgres") + name
    with psycopg.connect(address) as server:
        server.execute(b"CREATE EXTENSION postgis;" + statements)
    return address


@pytest.mark.parametrize(
    ("number", "stated", "real", "options"),
    [(1, "SQL_ASCII", "utf-8", {}), (2, "SQL_ASCII", "cp1250", {"encoding": "cp1250"}), (3, "LATIN2", "iso8859-2", {})],
)
def test_a_databases_own_encoding(study, address, number, stated, real, options):
    statements = """
        CREATE TABLE "stacje_ł" (name text, geom geometry);
        INSERT INTO "stacje_ł" VALUES
            ('Łowicz', 'SRID=32632;POINT (500000 5500000)'), ('Łęczyca', 'SRID=32632;POINT (504000 5500000)')"""
    path = database(address, f"legacy{number}", stated, statements.encode(real))
    study.layers["stations"] = {"path": path, "layer": "stacje_ł", **options}
    del study.layers["signals"]
    assert study.assess().sections["section"].item() == "Łowicz-Łęczyca"


def test_an_srid_means_what_the_database_says(study, address):
    tunnel = "'SRID=32632;LINESTRING (500000 5500000, 500500 5500000)'::geometry"
    with psycopg.connect(address) as server:
        server.execute(f"""
            INSERT INTO spatial_ref_sys VALUES (90001, 'ours', 1, '', '+proj=utm +zone=33 +datum=WGS84');
            INSERT INTO spatial_ref_sys SELECT 2999, 'EPSG', 32631, srtext, proj4text FROM spatial_ref_sys
                WHERE srid = 32631 ON CONFLICT (srid) DO UPDATE SET auth_srid = 32631;
            CREATE TABLE esri AS SELECT ST_Transform({tunnel}, 54004) geom;
            CREATE TABLE own AS SELECT ST_Transform({tunnel}, 90001) geom;
            CREATE TABLE renumbered AS SELECT ST_SetSRID(ST_Transform({tunnel}, 32631), 2999) geom;
            CREATE TABLE unlisted AS SELECT ST_SetSRID({tunnel}, 90002) geom""")
    for table in ("esri", "own", "renumbered"):
        study.layers["tunnels"] = {"path": address, "layer": table}
        assert study.prior("light") == near([0.5, 0, 0, 0], 1e-3)
    study.layers["tunnels"]["layer"] = "unlisted"
    assert "has no CRS" in study.error()
    study.layers["tunnels"]["crs"] = "EPSG:32632"
    assert study.prior("light") == near([0.5, 0, 0, 0])
