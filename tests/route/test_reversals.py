"""What is passed twice counts twice."""

import numpy as np
import pandas as pd
import pytest

from tests.studies import Study, line, near, point, toras


@pytest.fixture
def spur(tmp_path):
    """From Ash into Birch (4,500 m), back 500 m to the junction, and 2,500 m on to Cedar."""
    study = Study(tmp_path, route={"from": "Ash", "via": ["Birch"], "to": "Cedar"})
    study.pieces = [line((0, 0), (4000, 0)), line((4000, 0), (4500, 0)), line((4000, 0), (1600, 700))]
    study.shapes("tracks", study.pieces)
    return study.shapes("stations", [point(0), point(4500), point(1600, 700)], name=["Ash", "Birch", "Cedar"])


def metres(blocks, factor):
    return (blocks[factor] * blocks["length_m"]).sum(skipna=False)


def test_a_route_reverses_at_a_via(spur):
    spur.shapes("tunnels", [line((4100, 0), (4300, 0))]).shapes("level_crossings", [point(4250)])
    result = spur.assess()
    assert result.blocks["length_m"].sum() == near(7500, 0.01)
    assert result.sections["section"].tolist() == ["Ash-Birch", "Birch-Cedar"]
    assert (metres(result.blocks, "light"), metres(result.blocks, "level_crossing")) == near((400, 600), 0.01)
    assert "reverses at km 4.500" in result.notes[0]


def test_without_the_via_it_says_what_to_add(spur):
    assert "reverses in `via`" in spur.set(route={"from": "Ash", "to": "Cedar"}).error()


def test_registers_count_each_way_by_their_line(spur):
    spur.shapes("tracks", spur.pieces, line=[1, 1, 2], from_km=[10, 14, 0], to_km=[14, 14.5, 2.5])
    spur.table("tunnels", "from_km,to_km\n14.1,14.3\n")
    spur.table("gradients", "line,from_km,to_km,gradient_permille\n1,14,14.5,10\n")
    blocks = spur.assess().blocks
    back = blocks.query("direction == 'falling'")
    assert back[["line", "from_km", "to_km", "steep_grade"]].to_numpy().tolist() == [["1", 14.5, 14, 1]]
    assert (metres(blocks, "light"), metres(blocks, "steep_grade")) == near((400, 500), 0.01)


def test_out_and_back_on_one_line(study):
    study.table("signals", "km,direction\n21,rising\n22.5,falling\n").table("tunnels", "from_km,to_km\n20,20.5\n")
    blocks = study.set(route={"from": "A", "via": "C", "to": "A"}).assess().blocks
    assert blocks["to_km"].tolist() == near([21, 24, 22.5, 20])
    assert blocks["light"].tolist() == near([0.5, 0, 0, 0.2])
    assert blocks["curve"].tolist() == [0, 0, 0, 0]


def test_a_timetable_and_line_safety_follow_a_reversal(spur, tmp_path):
    spur.shapes("tracks", spur.pieces, line=[1, 1, 2], from_km=[10, 14, 0], to_km=[14, 14.5, 2.5])
    spur.table("timetable", "train,station,departure\n1,Ash,10:00\n1,Birch,10:05\n1,Cedar,10:10\n").set(timezone="UTC")
    spur.table("speed_limits", "line,from_km,to_km,speed_kmh\n1,10,14.5,80\n2,0,2.5,60\n")
    days = ("--from-date", "2024-05-01", "--to-date", "2024-05-01")
    assert toras("timetable", spur.path, *days, "-o", tmp_path / "season").status == 0
    passages = pd.read_parquet(tmp_path / "season/passages")
    assert passages["line"].tolist() == ["1"] * 4 + ["2"] * 2
    assert passages["to_km"].tolist() == near([11.5, 13, 14.5, 14, 1.25, 2.5])
    assert toras("line-safety", spur.path, "-o", tmp_path / "safety").status == 0


@pytest.fixture
def balloon(tmp_path):
    """A stem of 3 km and a loop, run out and back: 9,825 m."""
    angle = np.radians(np.arange(-120, 121, 6))
    loop = line((3000, 0), *np.column_stack([4000 + 500 * np.cos(angle), 500 * np.sin(angle)]), (3000, 0))
    study = Study(tmp_path, route={"from": "Ash", "via": ["Port"], "to": "Ash"})
    study.pieces = [line((0, 0), (3000, 0)), loop]
    study.shapes("tracks", study.pieces)
    return study.shapes("stations", [point(0), point(4500)], name=["Ash", "Port"])


def test_a_crossing_on_the_stem_of_a_balloon_counts_twice(balloon):
    balloon.shapes("tunnels", [line((1000, 0), (1600, 0))]).shapes("level_crossings", [point(2000)])
    result = balloon.assess()
    assert result.blocks["level_crossing"].tolist() == near([0, 0.244, 0, 0, 0, 0, 0.244, 0], 1e-3)
    assert metres(result.blocks, "light") == near(1200, 0.01)
    assert not [note for note in result.notes if "reverses" in note]


def test_so_do_a_signal_and_a_row_by_kilometre(balloon):
    balloon.shapes("tracks", balloon.pieces, from_km=[0, 3], to_km=[3, 6.825])
    blocks = balloon.table("level_crossings", "km\n2\n").shapes("signals", [point(1000, 2)]).assess().blocks
    assert metres(blocks, "level_crossing") == near(600, 0.01)
    assert blocks["length_m"].iloc[[0, -1]].tolist() == near([1000, 1000], 0.01)
