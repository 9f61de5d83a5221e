"""Lines, arcs, transitions and lists of points."""

import math
import re

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import fresnel

from tests.importers.landxml.designs import INF, METRES, UTM, Pen, alignment, bend, landxml
from tests.studies import X, Y, near

NAN = math.nan


@pytest.mark.parametrize("side", [1, -1])
def test_a_clothoid_lies_on_the_fresnel_integrals(design, side):
    design.load(landxml(alignment(Pen().spiral(150, INF, side * 100))))
    x, y, km = design.track()
    scale = math.sqrt(math.pi * 100 * 150)
    sine, cosine = fresnel(1000 * km / scale)
    assert x - X == near(scale * cosine, 0.005)
    assert y - Y == near(side * scale * sine, 0.005)
    assert design.table("curves")["radius_m"].iloc[-1] == near(-side * 100, 0.5)
    assert design.warnings == ""


@pytest.mark.parametrize(("threshold", "within"), [(900, 0.01), (601, 1), (777, 1), (2500, 1), (30000, 1)])
def test_the_share_of_a_transition_is_right_for_any_threshold(design, threshold, within):
    design.load(landxml(alignment(bend())))
    assert design.metres("curve", curve_radius_m=threshold) == near(200 + 2 * 100 * (1 - 600 / threshold), within)


def test_an_arc_at_just_the_threshold_is_not_under_it(design):
    design.load(landxml(alignment(Pen(decimals=10).line(100).arc(300, 899.9999999997))))
    assert design.metres("curve") == 0


@pytest.mark.parametrize(
    ("kind", "ramp"),
    [
        ("bloss", lambda u: 3 * u**2 - 2 * u**3),
        ("revBloss", lambda u: 3 * u**2 - 2 * u**3),
        ("cosine", lambda u: math.sin(math.pi * u / 2) ** 2),
        ("sineHalfWave", lambda u: math.sin(math.pi * u / 2) ** 2),
        ("sinusoid", lambda u: u - math.sin(math.tau * u) / math.tau),
        ("biquadratic", lambda u: 2 * u * u if u < 0.5 else 4 * u - 2 * u * u - 1),
        ("weinerBogen", lambda u: 35 * u**4 - 84 * u**5 + 70 * u**6 - 20 * u**7),
        ("cubicParabola", lambda u: u),
    ],
)
def test_each_kind_of_transition_has_its_own_curvature(design, kind, ramp):
    design.load(landxml(alignment(Pen().spiral(200, INF, -300, kind, ramp).spiral(100, -300, INF, kind, ramp))))
    share = 1 - brentq(lambda u: ramp(u) - 300 / 1500, 0, 1)
    assert design.metres("curve", curve_radius_m=1500) == near(300 * share, 1)
    assert design.warnings == ""


def test_a_transition_between_two_arcs(design):
    design.load(landxml(alignment(Pen().arc(100, 1800).spiral(90, 1800, 450).arc(100, 450))))
    assert design.metres("curve") == near(60 + 100, 0.01)


@pytest.mark.parametrize("straight", ["0", "inf", "1e308", ""])
def test_other_ways_to_write_an_endless_radius(design, straight):
    design.load(landxml(alignment(bend())).replace('"INF"', f'"{straight}"'))
    assert (design.metres("curve"), design.warnings) == (near(200 + 200 / 3, 0.01), "")


def test_a_loop_that_crosses_itself(design):
    design.load(landxml(alignment(Pen().line(500).arc(1500, 300).line(1000))))
    assert design.priors("curve", 500) == near([0, 1, 1, 1, 0, 0], 0.002)


def test_a_ring(design):
    design.load(landxml(alignment(Pen().arc(math.pi * 200, 200).line(500).arc(math.pi * 200, 200).line(500))))
    assert design.metres("curve") == near(math.pi * 400, 0.1)


@pytest.mark.parametrize("length", [300, 1500])
@pytest.mark.parametrize("missing", ["<Center>.*</Center>", ' radius="[^"]*"', ' length="[^"]*"'])
def test_an_arc_needs_only_enough_to_settle_it(design, missing, length):
    design.load(landxml(alignment(re.sub(missing, "", Pen().arc(length, -300).xml))))
    x, y, _ = design.track()
    assert np.hypot(x - X, y - Y + 300) == near(300, 0.001)
    assert (design.metres("curve"), design.warnings) == (near(length, 0.01), "")


def test_points_rounded_to_the_millimetre_and_elements_of_no_length_give_no_warning(design):
    pen = Pen(heading=0.7, decimals=3).line(100).spiral(12, INF, 5000).arc(0.2, 5000).spiral(12, 5000, INF).line(0)
    design.load(landxml(alignment(pen.spiral(50, INF, 300).arc(0, 300).spiral(50, 300, INF))))
    assert "10 elements: 8 used, 2 of no length" in design.said
    assert (design.metres("curve"), design.warnings) == (near(200 / 3, 0.02), "")


def test_a_length_by_chords_of_100_feet_is_the_stations(design):
    """Ten degrees to the chord: a radius of 50 / sin 5 degrees, so that 60 degrees are 600 ft and not 600.76."""
    radius = 50 / math.sin(math.radians(5)) * 0.3048
    arc = Pen(unit_m=0.3048).arc(radius * math.pi / 3, radius).xml
    arc = re.sub('length="[^"]*"', 'crvType="chord" length="600"', arc)
    design.load(landxml(alignment(arc), head='<Units><Imperial linearUnit="foot"/></Units>' + UTM))
    assert (design.track()[2, -1], design.warnings) == (near(0.18288), "")


def points(*xy):
    named = "".join(f'<CgPoint name="p{n}">{Y + y} {X + x} 7</CgPoint>' for n, (x, y) in enumerate(xy))
    return f"{METRES}{UTM}<CgPoints><CgPoints>{named}</CgPoints></CgPoints>"


def test_points_by_reference(design):
    line = '<Line><Start pntRef="p0"/><End pntRef="p1"/></Line>'
    head = points((0, 0), (300, 400))
    assert design.load(landxml(alignment(line), head=head)).track()[:, -1] == near([X + 300, Y + 400, 0.5], 0.001)
    assert "the point 'p1', whose coordinates" in design.refusal(landxml(alignment(line), head=points((0, 0))))
    twice = points((0, 0), (300, 400), (9, 9)).replace("p2", "p1")
    assert "2 CgPoints have that name" in design.refusal(landxml(alignment(line), head=twice))
    circle = head.replace(f'"p1">{Y + 400} {X + 300} 7', '"p1" pntRef="p1">')
    assert "the point 'p1', whose coordinates" in design.refusal(landxml(alignment(line), head=circle))


@pytest.mark.parametrize(
    "listed",
    [
        "<Chain>p0 p1 p2</Chain>",
        f'<IrregularLine><Start pntRef="p0"/><End pntRef="p2"/><PntList2D>{Y + 7} {X + 24}</PntList2D></IrregularLine>',
        f'<IrregularLine><Start pntRef="p0"/><End pntRef="p2"/><PntList3D>{Y} {X} 1 {Y + 7} {X + 24} 1 {Y} {X + 48} 1'
        "</PntList3D></IrregularLine>",
    ],
)
def test_a_list_of_points_has_no_radius(design, listed):
    rest = Pen(x=X + 48).line(200).arc(250, 500).xml
    design.load(landxml(alignment(listed + rest), head=points((0, 0), (24, 7), (48, 0))))
    assert design.priors("curve", 250) == near([NAN, 1], 0.001)
    assert "radius is not given on 50 of its 500 m" in design.warnings


@pytest.mark.parametrize("chord", [1, 20])
def test_a_curve_drawn_as_straights_is_estimated_and_not_taken_as_straight(design, chord):
    pen = Pen()
    for _ in range(600 // chord):
        pen.line(chord).turn(chord / 500)
    design.load(landxml(alignment(pen)))
    assert "estimated from the track's shape" in design.warnings
    assert design.metres("curve") > 500


def test_a_corner_is_unknown(design):
    design.load(landxml(alignment(Pen().arc(200, 2000).line(100).turn(0.1).line(300))))
    assert "element 3 (Line, 300 m from the start): it starts at a corner of 5.7 degrees" in design.warnings
    assert design.priors("curve", 200) == near([0, NAN, 0])


def test_a_small_gap_is_reported_and_a_wide_one_refused(design):
    design.load(landxml(alignment(Pen().line(100).jump(0.4j).line(100))))
    assert "it starts 0.40 m from the end of the element before, and was joined" in design.warnings
    error = design.refusal(landxml(alignment(Pen().line(100).jump(5).line(100))))
    assert "alignment 'A': element 2 (Line, 100 m from the start): it starts 5.00 m" in error
    design.load(landxml(alignment(Pen().line(100)), alignment(Pen(x=X + 105).line(100), name="B")))
    assert design.assess().blocks["length_m"].tolist() == near([100] * 4, 0.01)


@pytest.mark.parametrize(
    ("right", "wrong", "told", "priors"),
    [
        ('radius="600.000000"', 'radius="6000"', "its points give 600.00 m, so it is unknown", [0, NAN, NAN, 0]),
        ('radiusEnd="600.000000"', 'radiusEnd="800"', "radii do not give the turn", [0, NAN, 0.533, 0]),
        ('spiType="clothoid"', 'spiType="mine"', "spiType 'mine' is not known", [0, NAN, 0.533, 0]),
        ('<Curve rot="ccw"', '<Curve rot="cw"', "its rot is against", [0, 0.533, 0.533, 0]),
        ('rot="ccw"', 'rot="cw"', "its rot is against", [0, 0.533, 0.533, 0]),
        ('length="300.000000"', 'length="300.5"', "its points give 300.00 m", [0, 0.533, 0.533, 0]),
        ('name="A"', 'name="A" length="1200"', "add up to 1,000.0 m", [0, 0.533, 0.533, 0]),
    ],
)
def test_figures_that_disagree_with_the_points_are_reported(design, right, wrong, told, priors):
    design.load(landxml(alignment(bend())).replace(right, wrong, 1))
    assert told in design.warnings
    assert design.priors("curve", 250) == near(priors, 0.001)


@pytest.mark.parametrize(
    ("right", "wrong", "told"),
    [
        ('length="300.000000"', 'length="350"', "element 1 (Line, 0 m from the start): its length is 350.00 m"),
        ('length="100.000000"', 'length="150"', "element 2 (Spiral, 300 m from the start): its length is 150.00 m"),
        ('length="200.000000"', 'length="NaN"', "its length is 'NaN'"),
        ('radius="600.000000"', 'radius="600,5"', "written as in 1234.5"),
        ('rot="ccw"', 'rot="left"', "must be cw or ccw"),
        ("<CoordGeom>", "<CoordGeom><Spline/>", "is none of Line"),
    ],
)
def test_what_cannot_be_drawn_is_refused(design, right, wrong, told):
    assert told in design.refusal(landxml(alignment(bend())).replace(right, wrong, 1))
