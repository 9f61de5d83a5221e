import geopandas as gpd
import pytest

from tests.studies import near, toras
from toras_geo import assess

SIGNAL = {"railway": "signal", "railway:signal:main": "DE-ESO:hp"}


def tags(values):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in values.items())


@pytest.fixture(params=[1, -1], ids=["saved", "unsaved in an editor"])
def extract(tmp_path, request):
    """Two tracks due east, a node every 0.01 degrees. The northern one is for eastbound trains, and drawn westwards."""
    special = {
        100: {"railway": "stop", "name": "Wést &quot;End&quot;", "name:zh": "西站"},
        112: {"railway": "stop", "name": "East"},
        200: {"railway": "stop", "name": "Wést &quot;End&quot;"},
        212: {"railway": "stop", "name": "East"},
        101: SIGNAL | {"railway:signal:direction": "backward"},
        102: SIGNAL | {"railway:signal:direction": "backward"},
        103: SIGNAL | {"railway:signal:direction": "forward"},
        104: {"railway": "signal", "railway:signal:distant": "DE-ESO:vr", "railway:signal:direction": "backward"},
        105: {"railway": "level_crossing"},
        205: {"railway": "level_crossing"},
    }
    sign, rail = request.param, {"railway": "rail", "railway:preferred_direction": "backward"}
    nodes = [
        f'<node id="{sign * i}" lon="{9 + i % 100 / 100}"'
        f' lat="{50 + (i < 200) * 4e-5}">{tags(special.get(i, {}))}</node>'
        for i in (*range(100, 113), *range(200, 213))
    ]
    ways = [
        (range(106, 99, -1), rail | {"maxspeed": "50 mph"}),
        (range(108, 105, -1), rail | {"tunnel": "yes", "maxspeed:backward": "100", "maxspeed:forward": "40"}),
        (range(112, 107, -1), rail | {"tunnel": "building_passage"}),
        (range(200, 213), rail),
    ]
    text = "".join(
        f'<way id="{n + 1}">' + "".join(f'<nd ref="{sign * i}"/>' for i in refs) + f"{tags(values)}</way>"
        for n, (refs, values) in enumerate(ways)
    )
    (tmp_path / "x.osm").write_text(
        f'<?xml version="1.0" encoding="UTF-8"?><osm version="0.6">{"".join(nodes)}{text}</osm>'
    )
    return tmp_path / "x.osm"


def test_the_layers_come_from_the_paths_own_ways_and_nodes(extract, tmp_path):
    done = toras("import", "osm", extract, "--from", "西站", "--to", "East", "-o", tmp_path / "s")
    assert "sparsely mapped" in done.out
    layers = {path.stem: gpd.read_file(path) for path in (tmp_path / "s").glob("*.geojson")}
    assert layers["signals"].geometry.x.tolist() == near([9.01, 9.02])
    assert layers["level_crossings"].geometry.y.tolist() == near([50.00004])
    assert layers["tunnels"].total_bounds[::2] == near([9.06, 9.08])
    assert layers["speed_limits"]["speed_kmh"].tolist() == near([80.467, 100])
    blocks = assess(tmp_path / "s/study.toml").blocks
    assert blocks["section"][0] == 'Wést "End"-East'
    assert blocks["signal_density"].isna().tolist() == [False, False] + [True] * 5
    assert blocks["platform"].isna().all()


def test_a_typo_gets_a_suggestion_and_edits_are_not_overwritten(extract, tmp_path):
    assert (
        "Did you mean 'East'"
        in toras("import", "osm", extract, "--from", "西站", "--to", "Eats", "-o", tmp_path / "s").err
    )
    arguments = ("import", "osm", extract, "--from", "9.0,50.0", "--to", "East", "-o", tmp_path / "s")
    assert toras(*arguments).status == 0
    assert assess(tmp_path / "s/study.toml").blocks["length_m"].sum() == near(8600, 10)
    (tmp_path / "s/study.toml").write_text("# mine")
    assert "may hold your edits" in toras(*arguments).err
    assert (tmp_path / "s/study.toml").read_text() == "# mine"


def test_a_damaged_extract_is_refused(tmp_path):
    (tmp_path / "x.osm.pbf").write_bytes(b"not a pbf")
    assert (
        "cannot be read"
        in toras("import", "osm", tmp_path / "x.osm.pbf", "--from", "A", "--to", "B", "-o", tmp_path).err
    )


def test_the_path_ends_on_the_track_of_the_stopping_point(data, tmp_path):
    """A through line, 460 m shorter, passes 6 m from it."""
    extract = data / "germany/neuss-s11.osm.pbf"
    assert (
        "5.4 km"
        in toras("import", "osm", extract, "--from", "Neuss Süd", "--to", "Neuss Am Kaiser", "-o", tmp_path).out
    )
