"""Gradients in their spellings, and registers that give values as points of change. The line is from km 20 to 24."""

import numpy as np
import openpyxl
import pyogrio
import pytest

from tests.studies import line, near, point

NAN = float("nan")


def gradients(study, heading, *cells, **options):
    rows = "".join(f"{20 + km};{21 + km};{cell}\n" for km, cell in enumerate(cells))
    return study.table("gradients", f"from_km;to_km;{heading}\n{rows}", **options)


def values(study):
    return pyogrio.read_dataframe(study.run(), layer="gradients")["gradient_permille"].tolist()


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("gradient", ["-1 in 100", "Level", "-1 in 400", "1 in 80"]),
        ("gradient", ["1 in -100", "L", "−1:400", "+1/80"]),
        ("Gradient", ["1 in 100 F", "0", "falling 1 in 400", "1 in 80 (rising)"]),
        ("Gradient", ["-1%", "level", "-2,5‰", "1 in 80"]),
        ("Gradient (1 in)", ["-100", "0", "-400", "80"]),
        ("Gradient 1:n", ["100F", "Level", "400F", "80R"]),
        ("1 in N", ["-100", "∞", "-400", "80"]),
        ("Gradient (in %)", ["-1", "0", "-0,25", "1,25"]),
        ("Slope [m/km]", ["-10", "0", "-2.5", "12.5"]),
        ("Gradient (1 in);Sign", ["100;-", "0;", "400;-", "80;"]),
        ("Gradient (1 in);+/-", ["100;-", "0;", "400;-", "80;"]),
        ("坡度 (‰);坡向", ["10;下坡", "0;平坡", "2.5;下坡", "12.5;上坡"]),
        ("Gradient (1 in);Rise/Fall", ["100;F", "0;", "400;Fall", "80;R"]),
    ],
)
def test_gradients_as_registers_write_them(study, heading, cells):
    assert values(gradients(study, heading, *cells)) == near([-10, 0, -2.5, 12.5])
    assert study.prior("steep_grade") == [1, 0, 0, 0]
    assert "gradients:" not in study.said


def test_a_gradient_with_no_sign_or_with_two_is_unknown(study):
    gradients(study, "gradient;R/F", "1 in 100;", "-1 in 100;R", "1 in 100;F", "1 in 1,000;F")
    study.layers["gradients"]["decimal"] = "."
    assert study.prior("steep_grade") == near([NAN, NAN, 1, 0])


def test_a_remark_that_may_change_the_figures_is_not_guessed_at(study):
    assert "has no column 'gradient_permille'" in gradients(study, "Gradient (‰, + is downhill)", "10").error()
    study.layers["gradients"]["columns"] = {"gradient_permille": "Gradient (‰, + is downhill)"}
    assert values(study) == [-10]


def test_degrees_and_a_thousands_mark(study):
    assert values(gradients(study, "Slope (°)", "-0.573")) == near([-10], 0.01)
    assert values(gradients(study, "gradient", "1:1.000", "-1 in 1,250")) == near([1, -0.8])


@pytest.mark.parametrize(
    ("cells", "words"), [(["-0.01", "0.004"], "fractions"), (["-100", "400"], "gradient_one_in")], ids=str
)
def test_gradients_that_make_no_sense_are_warned_of(study, cells, words):
    assert words in " ".join(gradients(study, "gradient_permille", *cells).assess().notes)


@pytest.mark.parametrize(
    "table",
    [
        "from_km,gradient_permille\n20,2\n20.4,-8\n21.5,0\n",
        "km,gradient_permille\n19,2\n20.4,-8\n21.5,0\n24,\n",
        "Chainage (m),gradient\n20000,1 in 500\n20400,-1 in 125\n21500,Level\n",
        "to_km,gradient_permille\n20.4,2\n21.5,-8\n24,0\n",
        "from_km,gradient_permille\n24,0\n21.5,-8\n20.4,2\n",  # listed from the far end
        "km,gradient_permille\n20,2\n20.4,2\n20.4,-8\n21.5,-8\n21.5,0\n24,0\n",  # both ends of each
    ],
)
def test_points_of_change(study, table):
    assert study.table("gradients", table).prior("steep_grade") == near([0.6, 0.5, 0, 0])
    assert not [note for note in study.assess().notes if note.startswith("gradients")]


def test_points_of_change_that_are_drawn(study):
    study.shapes("gradients", [point(0), point(400, 3), point(1500)], gradient_permille=[2, -8, 0])
    assert study.prior("steep_grade") == near([0.6, 0.5, 0, 0])
    study.set(route={"from": "C", "to": "A"}).shapes("gradients", [point(400), point(1500)], gradient_permille=[8, 0])
    assert study.prior("steep_grade") == near([0, 0, 0.5, NAN])


def test_nothing_is_claimed_before_the_first_point_or_far_beyond_the_last(study):
    study.shapes("tracks", [line((0, 0), (12000, 0))], from_km=[20], to_km=[32])
    del study.layers["stations"], study.layers["signals"]
    study.set(rules={"block_length_m": 2000}).table("gradients", "from_km,gradient_permille\n22,0\n23,-8\n")
    assert study.prior("steep_grade") == near([NAN, 0.5, 1, 1, NAN, NAN])
    assert "points of change" in " ".join(study.assess().notes)


@pytest.mark.parametrize("km", ["2l.5", ""])
def test_a_point_that_cannot_be_read_leaves_the_stretch_around_it_unknown(study, km):
    study.table("gradients", f"from_km,gradient_permille\n20,0\n21,0\n{km},-8\n23,0\n")
    assert study.prior("steep_grade") == near([0, NAN, NAN, 0])


@pytest.mark.parametrize("stray", [point(1500, 45), point(1500, 200), point(-5e5, -5e6), None])
def test_a_drawn_point_that_misses_the_track_leaves_the_stretch_around_it_unknown(study, stray):
    study.shapes("gradients", [point(0), point(1000), stray, point(3000)], gradient_permille=[0, 0, -8, 0])
    assert study.prior("steep_grade") == near([0, NAN, NAN, 0])


@pytest.mark.parametrize("name", ["MAIN", "", "〃"])
def test_points_are_of_one_line_however_it_is_written(study, name):
    study.table("gradients", f"line,km,gradient_permille\nMain,20,0\n{name},21,-8\nMain,22,0\n")
    assert study.prior("steep_grade") == [0, 1, 0, 0]


def test_a_point_under_a_misspelt_line_or_added_last_beside_the_track_is_not_lost(study):
    study.shapes("tracks", [line((0, 0), (4000, 0))], line=["Main"])
    study.table("gradients", "line,km,gradient_permille\nMain,20,0\nMain Line,21,-8\nMain,22,0\nSource: survey\n")
    assert study.prior("steep_grade") == near([NAN, NAN, 0, 0])
    study.shapes("gradients", [point(0), point(2000), point(3000), point(1000, 60)], gradient_permille=[0, 0, 0, -8])
    assert study.prior("steep_grade")[:3] == near([NAN, NAN, 0])


def test_points_of_a_single_track_end_where_two_begin_and_a_footnote_ends_nothing(study):
    rows = "km,gradient_permille,track\n20,0,Single\n21,-8,Single\n22,0,Up\n22,0,Down\nSource: survey\n"
    assert study.table("gradients", rows).prior("steep_grade") == [0, 1, 0, 0]
    rows = "km,gradient_permille,track\n20,0,1/2\n21,-8,1\n21,-8,2\n22,0,1 & 2\n"
    assert study.table("gradients", rows).prior("steep_grade") == [0, 1, 0, 0]


def test_of_two_values_at_one_point_the_worse_counts(study):
    study.table("headways", "km,headway_min,When\n20,5,Peak\n20,20,Night\n22,20,Peak\n")
    assert study.prior("headway") == [1, 1, 0, 0]
    assert "give km 20 two values" in " ".join(study.assess().notes)


def test_a_workbooks_units_and_its_formulas_without_values(study):
    book = openpyxl.Workbook()
    for row in (["from_km", "to_km", "radius"], [20, 21, 2000], [21, 22, "=C2"]):
        book.active.append(row)
    book.active["C2"].number_format = '0 "ft"'
    book.save(study.folder / "c.xlsx")
    study.layers["curves"] = "c.xlsx"
    assert study.prior("curve") == near([1, NAN, 0, 0])
    assert "formula with no saved value" in study.assess().problems["reason"].item()


def test_each_line_and_direction_has_its_own_points(study):
    table = "line,direction,km,headway_min\n1,both,20,15\n2,both,20.5,3\n2,both,30,3\n"
    table += "1,rising,21,5\n1,falling,22,5\n1,both,23,15\n"
    study.shapes("tracks", [line((0, 0), (4000, 0))], line=["1"]).table("headways", table)
    assert study.prior("headway") == [0, 1, 1, 0]
    assert study.set(route={"from": "C", "to": "A"}).prior("headway") == [0, 1, 0, 0]


def test_points_out_of_order_are_sorted_with_a_warning(study):
    study.table("gradients", "km,gradient_permille\n20.4,-8\n20,2\n21.5,0\n")
    assert study.prior("steep_grade") == near([0.6, 0.5, 0, 0])
    assert "were sorted" in " ".join(study.assess().notes)


def test_curves_are_points_of_change_only_if_they_show_it_or_the_study_says_so(study):
    assert study.table("curves", "from_km,radius_m\n20,0\n20.5,600\n21,straight\n").prior("curve") == [0.5, 0, 0, 0]
    assert 'columns = { to_km = "" }' in study.table("curves", "from_km,radius_m\n20,2000\n23,600\n").error()
    study.layers["curves"]["columns"] = {"to_km": ""}
    assert study.prior("curve") == [0, 0, 0, 1]
    assert np.isnan(study.table("curves", "km,radius_m\n20.5,600\n").prior("curve")[0])


@pytest.mark.parametrize(("heading", "cells"), [("until", ["20.5", "23.5"]), ("Len", ["500", "500"])])
def test_a_register_whose_end_is_not_recognised_is_not_taken_as_points(study, heading, cells):
    study.table("gradients", f"from_km,{heading},gradient_permille\n20,{cells[0]},-8\n23,{cells[1]},-8\n")
    assert f"its column '{heading}' may say how far" in study.error()


@pytest.mark.parametrize("middle", ["2l,23,-8", "21,,-8", "x,y,0", "x,y,z"])
def test_a_range_with_an_end_that_cannot_be_read_is_unknown_up_to_its_neighbours(study, middle):
    study.table("gradients", f"from_km,to_km,gradient_permille\n20,21,0\n{middle}\n23,24,0\n")
    assert study.prior("steep_grade") == near([0, NAN, NAN, 0])
    assert "counts as unknown" in study.assess().problems["reason"].item()


def test_a_safe_row_of_no_length_does_not_make_a_gap_known(study):
    rows = "from_km,to_km,radius_m\n20,20.9,0\n21,21,2000\n21.1,24,0\n"
    assert study.table("curves", rows, gaps="unknown").prior("curve") == near([NAN, NAN, 0, 0])
