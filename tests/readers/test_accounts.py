"""The account of each file: its counts add up, what matters is warned of, and the remedies work."""

import datetime as dt
import json
import re
import tempfile
import tomllib
from collections import Counter
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies import ROOT, Worked, line, near, toras
from toras_geo import load_study
from toras_geo.results.record import load_run
from toras_geo.workflows.check import check_study

# Each kind of row of a works register, with what must become of it on 2 May 2024.
ROWS = {
    "used": ["a", "20.1", "20.2", "2025-01-01", "x"],
    "not in force that day": ["b", "21", "22", "2021-01-01", "x"],
    "off the route": ["c", "90", "91", "", "x"],
    "not placed": ["d", "?!", "", "", "x"],
    "filtered out by the study": ["e", "20", "21", "", "y"],
    "of totals": ["Total", "", "", "", ""],
    "of comments": ["# a remark", "", "", "", ""],
    "of repeated headings": ["name", "from_km", "to_km", "end_date", "kind"],
    "blank": ["", "", "", "", ""],
}
DATA_ROWS = list(ROWS)[:5]


def save(path, rows):
    if path.suffix == ".csv":
        path.write_text("\n".join(";".join(row) for row in rows))
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        features = [{"properties": dict(zip(rows[0], row, strict=True)), "geometry": None} for row in rows[1:]]
        path.write_text(json.dumps({"features": features}))


def accounts(study):
    checked = check_study(load_study(study.path))
    assert not checked.errors.problems
    return checked.findings.accounts


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(list(ROWS)), max_size=15), st.sampled_from(["csv", "xlsx", "geojson"]), st.booleans())
def test_the_counts_add_up_to_what_is_in_the_file(kinds, suffix, has_title):
    kinds = ["used", *(kind for kind in kinds if suffix != "geojson" or kind in DATA_ROWS)]
    titles = [["Works in 2024"]] if has_title and suffix != "geojson" else []
    with tempfile.TemporaryDirectory() as folder:
        study = Worked(Path(folder)).set(trip={"date": dt.date(2024, 5, 2)})
        save(study.folder / f"z.{suffix}", [*titles, ROWS["of repeated headings"], *(ROWS[kind] for kind in kinds)])
        study.layers["construction_zones"] = {"path": f"z.{suffix}", "where": {"kind": "x"}}
        account = accounts(study)["construction_zones"]
    expected = Counter([kind for kind in kinds if kind != "blank"] + ["of titles or units"] * len(titles))
    assert account.read == expected.total()
    assert account.used == expected.pop("used")
    assert account.left_out == expected


def test_check_the_map_and_the_record_have_the_account(study):
    study.table("tunnels", "Tunnels of <b>\nLabel,Start,Length,<i>Owner\nA,20,500,x\nB,70,500,x\n")
    said = toras("check", study.path).out
    assert "tunnels (tunnels.csv): 3 rows: 1 used, 1 of titles or units, 1 off the route." in said
    assert "Used: Label as name, Start as from_km, Length as length_m." in said
    assert "Passed over: <i>Owner." in said
    assert "Assumed: Start in kilometres; Length in metres." in said
    path = study.run()
    page = path.with_name("map.html").read_text(encoding="utf-8")
    assert "3 rows: 1 used" in page
    assert "&lt;i&gt;Owner" in page
    assert load_run(path).result.findings.accounts == accounts(study)


def test_a_networks_rows_count_once_and_those_of_the_other_direction_are_told_apart(study):
    study.table("signals", "km,direction\n21,rising\n22,falling\n23,both\n50,both\n")
    assert accounts(study)["signals"].left_out == {"for the other direction or another track": 1, "off the route": 1}
    assert accounts(study.set(network={}))["signals"].left_out == {"not on a scored line or track": 1}


def test_tracks_that_the_route_does_not_follow_are_told_apart(study):
    pieces = [line((0, 0), (2000, 0)), None, line((2000, 0), (2000, 900)), line((2000, 0), (4000, 0))]
    account = accounts(study.shapes("tracks", pieces).set(route={"from": "A", "to": "C"}))["tracks"]
    assert account.describe_counts() == "4 features: 2 used, 1 without a line, 1 not followed by the route"


def test_the_bundled_study_gives_no_warning():
    checked = check_study(load_study(ROOT / "layers/study.toml"))
    assert len(checked.findings.accounts) > 8
    assert all(account.adds_up and not account.warnings for account in checked.findings.accounts.values())


@pytest.mark.parametrize(
    ("layer", "table"),
    [
        (
            "construction_zones",
            "from_km,to_km,created_date,Last updated,Ref\n20,21,2020-01-01,2020-02-01,W1\n22,23,,,W2",
        ),
        ("construction_zones", "from_km,to_km,start_date,end_date,Approved\n20,21,2024-01-01,2024-12-01,2023-11-05"),
        ("tunnels", "from_km,to_km,Built,End of construction,Line speed\n20,21,1901-05-01,1901-05-01,80\n22,23,,,90"),
        ("signals", "km,Side,Status,Route\n21,L,in service,Main\n22,R,in service,Main"),
        ("gradients", "#,from_km,to_km,gradient_permille,Gradient length,Status\n1,20,24,-3,4000,Completed"),
        ("gradients", "from_km,to_km,gradient_permille,Sign\n20,24,-3,Y"),
        ("curves", "from_km,to_km,radius_m,Direction\n20,21,500,left\n22,23,500,right"),
    ],
)
def test_a_harmless_column_gives_no_warning(study, layer, table):
    assert accounts(study.table(layer, table))[layer].warnings == []


def follow_the_remedy(study, layer, message):
    """Add to the layer the first setting that the message spells out."""
    setting = re.search(r'\b(columns|where|directions) = \{[^}]*\}|\b(km_unit|date_order|decimal) = "[^"]*"', message)
    for key, value in tomllib.loads(setting[0]).items():
        earlier = study.layers[layer].get(key)
        study.layers[layer][key] = earlier | value if isinstance(earlier, dict) else value


@pytest.mark.parametrize(
    ("layer", "table", "factor", "after"),
    [
        ("construction_zones", "from_km,to_km,Permit end\n20,21,2021-06-30\n23,24,", "construction", [0, 0, 0, 1]),
        ("construction_zones", "from_km,to_km,Date\n20,21,2024-05-01\n23,24,2024-05-02", "construction", [0, 0, 0, 1]),
        ("construction_zones", "from_km,to_km,Status\n20,21,Cancelled\n23,24,Agreed", "construction", [0, 0, 0, 1]),
        ("construction_zones", "from_km,to_km,Cancelled\n20,21,Y\n23,24,", "construction", [0, 0, 0, 1]),
        ("construction_zones", "from_km,to_km,Period\n20,21,14.03.2021 - 30.06.2021", "construction", [0] * 4),
        (
            "construction_zones",
            "from_km,to_km,Alku,Loppu\n20,21,2024-05-01,2024-05-03\n23,24,2021-01-01,2021-01-02",
            "construction",
            [1, 0, 0, 0],
        ),
        (
            "construction_zones",
            "from_km,to_km,End date,Revised end\n20,21,2024-04-25,2024-05-15",
            "construction",
            [1, 0, 0, 0],
        ),
        ("curves", "from_km,to_km,Radius,Unit\n20,21,2000,ft", "curve", [1, 0, 0, 0]),
        ("curves", "km,Radius\n20,5000\n21,600\n23,5000", "curve", [0, 1, 1, 0]),
        ("tunnels", "km,Overall length (m)\n20,1000", "light", [1, 0, 0, 0]),
        ("headways", "from_km,to_km,Headway,Unit\n20,24,300,s", "headway", [1, 1, 1, 1]),
        ("headways", "from_km,to_km,headway_min,Dir\n20,24,15,rising\n20,24,5,falling", "headway", [0, 0, 0, 0]),
        ("headways", "from_km,to_km,headway_min,For\n20,24,15,rising\n20,24,5,falling", "headway", [0, 0, 0, 0]),
        ("tunnels", "from_km,to_km,Route\n20,21,2630\n23,24,2631", "light", [1, 0, 0, 0]),
        ("tunnels", "from_km,to_km,Code\n20,21,2630\n23,24,2631", "light", [1, 0, 0, 0]),
        ("gradients", "from_km,to_km,gradient,Sense\n20,21,1%,fall\n21,24,1%,rise", "steep_grade", [1, 0, 0, 0]),
        ("gradients", "from_km,to_km,gradient_permille\n20,21,-100\n21,24,-400", "steep_grade", [1, 0, 0, 0]),
    ],
)
def test_a_column_that_matters_is_warned_of_and_the_key_brings_it_in(study, layer, table, factor, after):
    study.shapes("tracks", [line((0, 0), (4000, 0))], line=["2630"]).set(trip={"date": dt.date(2024, 5, 2)})
    [warning] = accounts(study.table(layer, table))[layer].warnings
    assert f"{layer}: {warning}" in study.assess().notes
    assert study.prior(factor) != after
    follow_the_remedy(study, layer, warning)
    assert study.prior(factor) == near(after)
    assert accounts(study)[layer].warnings == []


@pytest.mark.parametrize(
    ("layer", "table", "words"),
    [
        ("construction_zones", "from_km,to_km,When\n20,21,Sat-Sun\n", "every day of the week"),
        ("headways", "from_km,to_km,headway_min,Mon,Sun\n20,24,5,1,0\n", "every day of the week"),
        ("construction_zones", "from_km,to_km,start_date,Duration\n20,21,2021-01-01,5\n", "after they end"),
        ("gradients", "from_km,to_km,Rampe (mm/m),Pente (mm/m)\n20,24,0,10\n", "only 'Pente (mm/m)' is used"),
        ("level_crossings", "km,Closed on\n20.5,2019-03-01\n22,\n", "whatever their dates"),
        ("tunnels", "A,20.1,20.2\nname,from_km,to_km\nB,21,22\n", "above the headings"),
    ],
)
def test_what_no_key_brings_in_is_warned_of_too(study, layer, table, words):
    [warning] = accounts(study.table(layer, table))[layer].warnings
    assert words in warning


def test_a_speed_beside_miles_is_not_silently_taken_as_kilometres_an_hour(study):
    study.table("speed_limits", "from,to,speed\n12.5,14,60\n", km_unit="miles")
    [warning] = accounts(study)["speed_limits"].warnings
    follow_the_remedy(study, "speed_limits", warning)
    assert check_study(load_study(study.path)).measured.trips[0].site.placed["speed_limits"].frame[
        "speed_kmh"
    ].item() == near(96.56064)


@pytest.mark.parametrize(
    ("layer", "table"),
    [
        ("gradients", "from_km,to_km,gradient\n20,21,-8\n21,24,Level\n"),
        ("gradients", "from_km,to_km,gradient\n20,21,-1 in 100\n21,24,400\n"),
        ("gradients", "from_km,until,gradient_permille\n20,21,-8\n23,24,0\n"),
        ("gradients", "from_km,to_km,gradient_permille,R/F\n20,21,8,sideways\n21,22,8,F\n"),
        ("tunnels", "km,length\n20,0.5\n"),
        ("tunnels", "from_mile,to_mile\n12.5,13\n"),
        ("tunnels", "start,end\n20000,20500\n"),
        ("tunnels", "km;length\n20;1.200\n"),
        ("signals", "km,direction\n21,up\n22,down\n23,bi\n"),
        ("level_crossings", "lon,lat\n49.652543,9.01\n"),
        ("construction_zones", "from_km,to_km,start_date,end_date\n20,21,01/05/2024,03/05/2024\n"),
    ],
)
def test_the_remedy_of_a_refusal_leads_to_a_result(study, layer, table):
    message = study.table(layer, table).error()
    assert message.startswith(f"{layer} ({layer}.csv): ")
    follow_the_remedy(study, layer, message)
    assert accounts(study)[layer].used > 0


def test_a_row_called_total_is_data_if_it_is_like_its_neighbours(study):
    study.table("tunnels", "name,from_km,to_km,note\nA,20,20.5,\nTotal,21,21.5,\nB,23,23.5,\nTotal,,1.5,\n")
    assert study.prior("light") == near([0.5, 0.5, 0, 0.5])


def test_marks_for_inches_that_join_rows_are_warned_of(study):
    rows = 'name,from_km,to_km\n"12 inch,20,20.5\nB,21,22\npipe 6",23,24\n'
    assert "row 2 has quotation marks" in " ".join(study.table("construction_zones", rows).assess().notes)
    rows = 'owner,from_km,to_km,name\nDB,20,20.5,a\n",21,22,b\n",23,24,c\n'
    assert "row 3 has quotation marks" in " ".join(study.table("construction_zones", rows).assess().notes)
    rows = 'name,from_km,to_km\n"Drains, fence, gate\nsee plans 1, 2",20,20.5\n'
    assert study.table("construction_zones", rows).prior("construction") == [0.5, 0, 0, 0]
