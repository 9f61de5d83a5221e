"""Gradients, stations and their equations."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.importers.landxml.designs import Design, Pen, alignment, bend, equation, landxml, profile
from tests.studies import near

NAN = math.nan


def straight(rest, start=0):
    return landxml(alignment(Pen().line(1000), rest, start=start))


@pytest.mark.parametrize(("threshold", "within"), [(5, 0.01), (0.3, 0.5), (7.77, 0.5), (19.9, 0.5)])
def test_the_share_of_a_parabola_is_right_for_any_threshold(design, threshold, within):
    """From 10 to -20 per mille between 350 and 650 m: 0.1 less each metre, and level at 450 m."""
    design.load(straight(profile((0, 100), '<ParaCurve length="300">500 105</ParaCurve>', (1000, 95))))
    assert design.metres("steep_grade", downhill_permille=threshold) == near(550 - 10 * threshold, within)
    assert design.warnings == ""


@pytest.mark.parametrize(("threshold", "start"), [(5, 400 + 100 / 3), (17.5, 650)])
def test_an_unsymmetrical_parabola(design, threshold, start):
    """From level at 400 m to -20 at 800 m. Its chord falls 6 m in 400, so it has -15 at the PVI."""
    curve = '<UnsymParaCurve lengthIn="100" lengthOut="300">500 100</UnsymParaCurve>'
    design.load(straight(profile((0, 100), curve, (1000, 90))))
    assert design.metres("steep_grade", downhill_permille=threshold) == near(1000 - start, 0.5)


@pytest.mark.parametrize("figures", ['radius="5000" length="199.893"', 'radius="-5000"', 'length="199.893"'])
def test_a_circular_crest(design, figures):
    design.load(straight(profile((0, 100), f"<CircCurve {figures}>500 100</CircCurve>", (1000, 80))))
    start = 500 - 5000 * math.tan(math.atan(0.04) / 2) + 5000 * math.sin(math.atan(0.005))
    assert (design.metres("steep_grade"), design.warnings) == (near(1000 - start, 0.05), "")


def test_a_grade_at_just_the_threshold_is_not_past_it(design):
    design.load(straight(profile((0, 100.1), (1000, 95.0999999999))))
    assert design.metres("steep_grade") == 0


@pytest.mark.parametrize(
    ("rest", "priors", "told"),
    [
        ("", [NAN] * 4, "no design profile"),
        ("<Profile><ProfSurf><PntList2D>0 9 1000 1</PntList2D></ProfSurf></Profile>", [NAN] * 4, "no design profile"),
        (profile((0, 0), (1000, 0)), [NAN] * 4, "heights are all 0"),
        (profile((0, 9), (700, 1), (600, 1), (1000, 1)), [NAN] * 4, "out of order"),
        (profile((0, 9), (500, 1), (500, 3), (1000, 1)), [NAN] * 4, "two heights at station 500"),
        (profile((0, 9), (1000, "1,5")), [NAN] * 4, "'1000 1,5'"),
        (profile((5000, 9), (7000, 1)), [NAN] * 4, "no gradient between the alignment's ends"),
        (profile((250, 9), (500, 1), (750, 1)), [NAN, 1, 0, NAN], "unknown on 500 of its 1,000 m"),
        (
            profile((0, 9), '<CircCurve radius="900" length="90">400 1</CircCurve>', (1000, 1)),
            [1, NAN, 0, 0],
            "curve at station 400",
        ),
        (
            profile((0, 9), '<ParaCurve length="140">400 1</ParaCurve>', (450, 1), (1000, 1)),
            [1, NAN, 0, 0],
            "curve at station 400",
        ),
    ],
)
def test_what_no_profile_gives_is_unknown(design, rest, priors, told):
    design.load(straight(rest))
    assert design.priors("steep_grade", 250) == near(priors, 0.001)
    assert told in design.warnings


def test_a_profile_may_run_past_the_ends_and_repeat_a_point(design):
    points = [(-40, 105.4), (500, 100), (500, 100), '<ParaCurve length="15">1030 100</ParaCurve>', (1037.5, 99)]
    design.load(straight(profile(*points)))
    assert (design.metres("steep_grade"), design.warnings) == (near(500, 0.01), "")


def test_profiles_of_different_stretches_are_all_used(design):
    design.load(straight(profile((500, 9), (1000, 1)) + profile((0, 9), (500, 9), name="Q")))
    assert (design.priors("steep_grade", 500), design.warnings) == (near([0, 1], 0.001), "")


def test_of_two_profiles_the_proposed_is_used_and_the_other_can_be(design):
    design.load(straight(profile((0, 9), (1000, 9), name="Existing ground") + profile((0, 19), (1000, 9), name="New")))
    assert "'New' is used" in design.warnings
    old = profile((0, 9), (1000, 9), name="Old", extra='state="existing"')
    design.load(straight(old + profile((0, 19), (1000, 9), name="New")))
    assert "'New' is used" in design.warnings
    assert "'Old' is in gradients_2.csv" in design.warnings
    assert design.metres("steep_grade") == near(1000, 0.01)
    study = design.folder / "study.toml"
    study.write_text(study.read_text().replace('"gradients.csv"', '"gradients_2.csv"'))
    assert design.metres("steep_grade") == 0


# Level for 250 m, down 10 per mille for 500 m, and then up. Stations start at -100, and are 400 halfway.
HEIGHTS = (100, 100, 95, 97.5)
INTERNAL = profile(*zip((-100, 150, 650, 900), HEIGHTS, strict=True))


@pytest.mark.parametrize(
    ("ahead", "way", "last_kms"),
    [
        (5000, "increasing", [5.0, 5.25, 5.5]),
        (300, "increasing", [0.3, 0.55, 0.8]),
        (-700, "increasing", [-0.7, -0.45, -0.2]),
        (1000, "decreasing", [1.0, 0.75, 0.5]),
        (400, "decreasing", [0.4, 0.15, -0.1]),
    ],
)
def test_kilometres_and_gradients_follow_an_equation(design, ahead, way, last_kms):
    design.load(landxml(alignment(bend(), equation(400, ahead, way) + INTERNAL, start=-100)))
    result = design.assess(block_length_m=250.1)
    assert result.blocks["from_km"][[0, 1, 3]].tolist() == near([-0.1, 0.15, last_kms[1]], 1e-5)
    assert result.blocks["to_km"][3] == near(last_kms[2], 1e-5)
    assert result.blocks["steep_grade"].tolist() == near([0, 1, 1, 0], 0.001)
    assert result.blocks["curve"].tolist() == near([0, 0.533, 0.533, 0], 0.001)
    assert design.warnings == ""
    assert set(result.problems["layer"]) <= {"tracks"}
    assert design.metres("steep_grade", network=True) == near(500 + 250, 0.2)


def test_stations_that_fall_all_the_way(design):
    design.load(straight(equation(-100, 9000, "decreasing") + INTERNAL, start=-100))
    blocks = design.assess(block_length_m=250.1).blocks
    assert blocks["from_km"].tolist() == near([9, 8.75, 8.5, 8.25], 1e-5)
    assert blocks["steep_grade"].tolist() == near([0, 1, 1, 0], 0.001)
    assert design.table("gradients")["gradient_permille"].tolist() == [0, 10, -10]


@pytest.mark.parametrize(
    ("equations", "stations"),
    [
        (equation(400, 5000), (-100, 150, 5250, 5500)),
        (equation(400, 300), (-100, 150, 550, 800)),
        (equation(400, 420), (-100, 150, 670, 920)),
        (equation(-100, 9000, "decreasing"), (9000, 8750, 8250, 8000)),
        ("", (0, 250, 750, 1000)),
    ],
)
def test_a_profile_in_other_stations_is_told_by_its_fit(design, equations, stations):
    design.load(straight(equations + profile(*zip(stations, HEIGHTS, strict=True)), start=-100))
    assert design.priors("steep_grade", 250) == near([0, 1, 1, 0], 0.001)
    assert "renumbered by the equations" in design.said or "distances from the start" in design.warnings


def test_a_profile_that_may_be_read_two_ways_is_reported(design):
    design.load(straight(equation(500, 520) + profile((0, 19), (800, 9))))
    assert "fit both as internal stations" in design.warnings
    design.load(straight(equation(500, 400) + profile((0, 19), (450, 9), (900, 9))))
    assert "where an equation repeats" in design.warnings
    assert math.isnan(design.metres("steep_grade"))


@pytest.mark.parametrize(
    ("figures", "is_told"),
    [('staBack="2400"', False), ('staBack="2400" staInternal="400"', False), ('staBack="7" staInternal="2400"', True)],
)
def test_other_ways_to_place_an_equation(design, figures, is_told):
    design.load(straight(f'<StaEquation {figures} staAhead="3000"/>' + profile((2000, 1), (3000, 1)), start=2000))
    assert design.track()[2, -1] == near(3.6)
    assert bool(design.warnings) == is_told


def test_a_break_that_only_the_elements_show_is_reported(design):
    first, second = Pen().line(500).line(500).xml.splitlines()
    design.load(landxml(alignment(first + second.replace("<Line", '<Line staStart="900"'))))
    assert "has the station 900.0 m, but the lengths before it give 500.0 m" in design.warnings


def test_a_register_by_kilometre_lands_beyond_an_equation(design):
    design.load(straight(equation(400, 5000) + INTERNAL, start=-100))
    (design.folder / "tunnels.csv").write_text("from_km,to_km\n5.25,5.375\n")
    study = design.folder / "study.toml"
    study.write_text(study.read_text().replace("# tunnels", "tunnels"))
    assert design.priors("light", 250) == near([0, 0, 0, 0.5], 0.001)


@given(
    st.dictionaries(
        st.sampled_from([0, 3, 100, 130, 200, 375, 499.99, 620, 700, 990]),
        st.tuples(st.sampled_from([0, 0.01, -0.3, 7, -20, -60, -400, 3000, -3000]), st.sampled_from([1, 1, -1])),
        max_size=4,
    )
)
def test_no_equations_turn_a_descent_into_a_climb(tmp_path_factory, jumps):
    equations = ""
    last_m, station, sign = 0, 0, 1
    for m, (jump, next_sign) in sorted(jumps.items()):
        station += sign * (m - last_m) + jump
        last_m, sign = m, next_sign
        equations += equation(m, station, "increasing" if sign > 0 else "decreasing")
    design = Design(tmp_path_factory.mktemp("design"))
    design.load(landxml(alignment(bend(), equations + profile((0, 100), (1000, 90)))))
    priors = np.array(design.priors("steep_grade", 100))
    assert (np.isnan(priors) | (priors > 0.999)).all()
    assert not np.isnan(priors).any() or "gradient unknown" in design.warnings
    assert design.metres("curve") == near(200 + 200 / 3, 0.1)
    if not design.warnings:
        assert design.metres("steep_grade", network=True) == near(1000, 0.1)


def test_a_row_is_not_put_at_the_other_place_that_has_its_kilometre(design):
    design.load(straight(equation(500, 200) + profile((0, 100), (500, 95), (1000, 95))))
    study = design.folder / "study.toml"
    lon, lat, _ = design.track(4326)[:, 22]
    study.write_text(re.sub("(?m)^from = .*", f"from = [{lon}, {lat}]", study.read_text()))
    assert design.metres("steep_grade") == 0
