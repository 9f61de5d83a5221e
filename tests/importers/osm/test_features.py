"""Signals, crossings, diamonds and reversals, from the extract to the blocks."""

import pytest

from tests.importers.osm.extracts import post, signal
from tests.studies import near, toras
from toras_geo import assess

PROTECTION = "railway:signal:train_protection"
MARKERS = {
    "by type": {PROTECTION: "DE-ESO:ne14", f"{PROTECTION}:type": "block_marker"},
    "by name": {PROTECTION: "DE-ESO:ne14"},
    "harmonised": {PROTECTION: "ETCS:marker", f"{PROTECTION}:main": "ETCS:stop_marker"},
}
FACING = {"railway": "signal", "railway:signal:direction": "forward"}
DIAMOND = {"railway": "railway_crossing"}


def lengths_m(osm):
    return assess(osm.study).blocks["length_m"].tolist()


@pytest.mark.parametrize("marker", MARKERS.values(), ids=MARKERS)
def test_block_markers_end_blocks(osm, marker):
    osm.stops(Ash=0, Elm=6000).node(1500, signal()).node(4500, signal())
    osm.node(2500, FACING | marker).node(3500, FACING | marker)
    osm.node(5000, FACING | {PROTECTION: "DE-ESO:lzb-bereichskennzeichen"})
    osm.node(5500, FACING | marker | {f"{PROTECTION}:deactivated": "yes"})
    osm.way(0, 1500, 2500, 3500, 4500, 5000, 5500, 6000)
    osm.imported("Ash", "Elm")
    blocks = assess(osm.study).blocks
    assert blocks["length_m"].tolist() == near([1500, 1000, 1000, 1000, 1500], 1)
    assert blocks["signal_density"].tolist() == [0, 1, 1, 1, 0]


def test_a_deactivated_signal_ends_no_block(osm):
    osm.stops(Alder=0, Cedar=4299).node(1433, signal(deactivated="no"))
    osm.node(2150, signal(kind="combined", deactivated="yes"))
    osm.node(2866, signal() | signal(kind="combined", deactivated="yes"))  # its successor is on the same mast
    osm.way(0, 1433, 2150, 2866, 4299)
    assert "deactivated: 1." in osm.imported("Alder", "Cedar")
    blocks = assess(osm.study).blocks
    assert blocks["length_m"].tolist() == near([1433] * 3, 1)
    assert blocks["signal_density"].tolist() == [0, 0, 0]


def test_a_signal_between_ways_drawn_against_each_other_has_no_direction(osm):
    osm.stops(Ash=0, Elm=3000).node(1000, signal())
    osm.way(0, 1000)
    osm.way(3000, 1000)
    assert "no clear direction is mapped for them: 1." in osm.imported("Ash", "Elm")


def test_signals_face_the_train_where_kilometres_fall(osm):
    osm.stops(Ash=0, Elm=3000).node(1000, signal("backward")).node(2200, signal("forward")).node(1700, signal("both"))
    osm.node(500, post("9.5")).node(2500, post("7.5"))
    osm.way(3000, 2500, 2200, 1700, 1000, 500, 0, ref="7")
    osm.imported("Ash", "Elm")
    blocks = assess(osm.study).blocks
    assert blocks["from_km"].tolist() == near([10, 9, 8.3], 0.002)


def test_footpath_crossings_count_and_are_told_from_roads(osm):
    osm.stops(Ash=0, Elm=6000).node(700, {"railway": "crossing"}).node(2000, {"railway": "level_crossing"})
    osm.node(2008, {"railway": "crossing"})  # the road's pavement
    osm.way(0, 700, 2000, 2008, 6000)
    assert "2 level crossings (1 road, 1 footpath)" in osm.imported("Ash", "Elm")
    assert osm.layer("level_crossings")[["name", "kind"]].to_numpy().tolist() == [
        ["Footpath crossing", "footpath"],
        ["", "road"],
    ]
    blocks = assess(osm.study).blocks
    assert (blocks["level_crossing"] * blocks["length_m"]).tolist()[:3] == near([300, 300, 0], 0.1)

    text = osm.study.read_text().replace('level_crossings = "level_crossings.geojson"\n# For roads alone: ', "")
    osm.study.write_text(text)
    blocks = assess(osm.study).blocks
    assert (blocks["level_crossing"] * blocks["length_m"]).tolist()[:3] == near([0, 300, 0], 0.1)


def cross(osm, drawing, node=DIAMOND):
    """Ash to Oak crosses Fir to Elm at a shallow angle."""
    ash, oak, fir, elm, middle = 0, 6000, (0, -330), (6000, 330), 3000
    osm.stops(Ash=ash, Oak=oak, Fir=fir, Elm=elm).node(middle, node)
    ways = {
        "whole": [(ash, middle, oak), (fir, middle, elm)],
        "split": [(ash, middle), (oak, middle), (middle, fir), (middle, elm)],
        "bent": [(ash, middle, elm), (fir, middle, oak)],
        "from a yard": [(ash, middle, oak), (middle, (3009, 1), elm)],
        "between yards": [(ash, middle), (middle, elm)],
    }
    for places in ways[drawing]:
        osm.way(*places)
    if "yard" in drawing:
        osm.way(fir, middle, service="yard")
    if "yards" in drawing:
        osm.way(middle, oak, service="yard")


DRAWINGS = ["whole", "split", "bent", "from a yard", "between yards"]


@pytest.mark.parametrize("drawing", DRAWINGS)
def test_an_import_does_not_turn_on_a_diamond(osm, drawing):
    cross(osm, drawing)
    said = osm.attempt("Ash", "Elm").err
    assert "no path from Ash to Elm" in said
    assert "gap is 0 m" not in said


@pytest.mark.parametrize("drawing", DRAWINGS)
def test_a_route_through_an_imported_network_does_not_turn_on_a_diamond(osm, drawing):
    cross(osm, drawing)
    osm.imported()
    osm.ask_route("Ash", "Elm")
    assert "no path from Ash to Elm" in toras("check", osm.study).err


@pytest.mark.parametrize("drawing", DRAWINGS[:3])
@pytest.mark.parametrize(("ends", "length_m"), [(("Ash", "Oak"), 6000), (("Fir", "Elm"), 6036.2)])
def test_a_train_goes_straight_over_a_diamond(osm, drawing, ends, length_m):
    cross(osm, drawing)
    assert "0 turnouts" in osm.imported(*ends)
    assert sum(lengths_m(osm)) == near(length_m, 3)


@pytest.mark.parametrize("kind", ["switch", "railway_crossing"])
def test_a_train_may_turn_on_a_slip(osm, kind):
    cross(osm, "whole", {"railway": kind, "railway:switch": "double_slip"})
    assert "1 turnouts" in osm.imported("Ash", "Elm")


def test_a_route_reverses_at_a_via_and_meets_the_signals_of_each_way(osm):
    osm.stops(Ash=0, Pier=5000, Elm=(0, 1500)).node(2000, {"railway": "switch"})
    osm.node(3000, signal("forward")).node(3300, signal("backward")).node(4400, {"railway": "level_crossing"})
    osm.way(0, 2000, 3000, 3300, 4400, 5000)
    osm.way(2000, (0, 1500))
    assert "without reversing" in osm.attempt("Ash", "Elm").err
    assert "10.5 km" in osm.imported("Ash", "Pier", "Elm")
    blocks = assess(osm.study).blocks
    assert blocks["length_m"].cumsum().tolist() == near([3000, 5000, 6700, 10_500], 5)
    assert (blocks["level_crossing"] * blocks["length_m"]).sum() == near(600, 1)


def test_a_round_trip_keeps_to_the_track_of_each_direction(osm):
    """Double track, with single track at both ends. The way back is longer, so a shortest path would not take it."""
    osm.stops(Ash=0, Pier=4000).node(1500, signal()).node((2200, 5), signal())
    osm.way(0, 500)
    osm.way(500, 1500, 3500, oneway="yes")
    osm.way(3500, (3400, 5), (2200, 5), (600, 5), 500, oneway="yes")
    osm.way(3500, 4000)
    osm.imported("Ash", "Pier", "Ash")
    assert lengths_m(osm) == near([1500, 2500, 1800, 2200], 3)


def test_a_study_keeps_to_the_way_back_where_the_way_out_runs_beside_it(data, tmp_path):
    """The way back is over four lines, and the way out passes its end within a few metres."""
    places = ("--from", "Pulheim", "--via", "Köln Steinstraße", "--to", "Köln-Müngersdorf/Technologiepark")
    done = toras("import", "osm", data / "germany/cologne-railway.osm.pbf", *places, "-o", tmp_path)
    assert "may leave the imported track" not in done.out
    assert assess(tmp_path / "study.toml").blocks["line"].iloc[-1] == "2622"
