"""The first commands that a user types. They are the ones that an ill-matched typer, click or scipy breaks."""

import geopandas as gpd
import pytest
import typer.main

from tests.studies import near, toras
from toras_geo.cli.main import app

TWO_STOPS = """<?xml version="1.0" encoding="UTF-8"?>
<osm version="0.6">
<node id="1" lat="50.01" lon="7.00"><tag k="railway" v="stop"/><tag k="name" v="Alder"/></node>
<node id="2" lat="50.01" lon="7.03"/>
<node id="3" lat="50.01" lon="7.06"><tag k="railway" v="stop"/><tag k="name" v="Cedar"/></node>
<way id="1"><nd ref="1"/><nd ref="2"/><nd ref="3"/><tag k="railway" v="rail"/><tag k="usage" v="main"/></way>
</osm>
"""


def list_commands(command, typed="toras"):
    """Return what is typed to reach a command and each one under it, such as "toras import osm"."""
    found = [typed]
    for name, subcommand in getattr(command, "commands", {}).items():
        found += list_commands(subcommand, f"{typed} {name}")
    return found


COMMANDS = list_commands(typer.main.get_command(app))


def test_commands_are_found_at_every_depth():
    assert {"toras", "toras run", "toras import", "toras import osm", "toras import landxml"} <= set(COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command):
    done = toras(*command.split()[1:], "--help")
    assert (done.status, done.err) == (0, "")
    assert done.out.startswith(f"Usage: {command} ")
    assert "Options:" in done.out


def test_run_without_arguments_is_a_usage_error():
    done = toras("run")
    assert (done.status, done.out) == (2, "")
    assert done.err.startswith("Usage: toras run ")
    assert "Missing argument 'STUDY'" in done.err


def test_a_missing_option_is_a_usage_error():
    done = toras("import", "osm", "line.osm", "--to", "Cedar", "-o", "line")
    assert (done.status, done.out) == (2, "")
    assert "Missing option '--from'" in done.err


def test_a_line_between_two_stops_is_imported(tmp_path):
    extract = tmp_path / "line.osm"
    extract.write_text(TWO_STOPS)
    done = toras("import", "osm", extract, "--from", "Alder", "--to", "Cedar", "-o", tmp_path / "line")
    assert done.status == 0, done.err
    assert (tmp_path / "line/study.toml").exists()
    tracks = gpd.read_file(tmp_path / "line/tracks.geojson")
    assert tracks.total_bounds == near([7.00, 50.01, 7.06, 50.01])
