import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.studies import toras
from toras_geo.analyses.accidents.lexicon import BUILT_IN
from toras_geo.readers.narratives.fields import Vocabulary, join_fields
from toras_geo.readers.tables.reports import read_reports

OPENING = "A NORTHBOUND FREIGHT TRAIN WAS RUNNING ON THE MAIN LINE AT LOW SPEED WHEN TWO CARS DERAILED ON SOME"  # 99
STORY = (
    "THE CREW WAS SHOVING TWO LOADED CARS INTO THE YARD WHEN THE LEAD CAR STRUCK A BROKEN RAIL AND DERAILED. THE"
    " CONDUCTOR REPORTED THAT THE TRAIN WAS MOVING AT LOW SPEED THROUGH THE CURVE IN HEAVY RAIN, AND THAT THE ENGINEER"
    " APPLIED THE EMERGENCY BRAKE BEFORE THE SECOND CAR PASSED OVER THE SWITCH. THERE WERE NO INJURIES."
)


def save(path, rows):
    pd.DataFrame(rows).to_csv(path, index=False)
    return path


def form_54(number, text="HIT A TREE.", **boxes):
    return {"RAILROAD": "XX", "INCDTNO": number, "YEAR4": 2024, "MONTH": "07", "JOINTCD": 1, "NARR1": text} | boxes


def test_a_space_between_fields_is_kept_or_restored(tmp_path):
    rows = [
        form_54(1, OPENING + " ", NARR2="BROKEN RAIL."),
        form_54(2, OPENING, NARR2="BROKEN RAIL."),
        form_54(3, "TWO CARS DERAILED ON SOME BROKEN RAIL."),
        form_54(4, "A" + OPENING, NARR2=" BROKEN RAIL."),
    ]
    assert toras("accidents", save(tmp_path / "in.csv", rows), "-o", tmp_path / "out").status == 0
    assert pd.read_csv(tmp_path / "out/reports.csv")["environment"].tolist() == ['track_defect ("BROKEN RAIL")'] * 4


@pytest.mark.parametrize("knows_length", [True, False])
def test_wherever_the_cuts_fall_the_text_comes_back(knows_length):
    for shift in range(1, 100):
        text = "X" * shift + " " + STORY
        fields = [text[start : start + 100].strip() for start in range(0, len(text), 100)]
        assert join_fields(fields, len(text) if knows_length else np.nan, Vocabulary([])) == text


@pytest.mark.parametrize(
    ("first", "second", "length", "joint"),
    [
        ("x" * 96 + " QRS", "TUV", 104, "QRS TUV"),  # only the length tells
        ("x" * 96 + " THE", "CAR", 103, "THECAR"),
        ("x" * 97 + " UN", "SECURED", np.nan, "UNSECURED"),
        ("x" * 95 + " OVER", "SPEED", np.nan, "OVERSPEED"),
        ("x" * 91 + " CREW''S", "CAR", np.nan, "CREW''S CAR"),
        ("x" * 89 + " CREW''S THE", "CAR", 103, "THECAR"),  # 101 characters, of which one was added later
        ("°’" + "x" * 93 + " DERA", "ILED", np.nan, "DERAILED"),  # 100 characters
        ("°’" + "x" * 90 + " DERA", "ILED", np.nan, "DERAILED"),  # 100 bytes
        ("x" * 93 + "\n DERA", "ILED", np.nan, "DERAILED"),  # the line break was two characters
        ("HIT A", "TREE", np.nan, "A TREE"),
    ],
)
def test_what_a_fields_length_says(first, second, length, joint):
    assert join_fields([first, second], length, Vocabulary([])).endswith(joint)


@pytest.mark.parametrize("heading", [str, lambda name: name.replace(" ", "").lower()], ids=["download", "api"])
def test_the_newer_layout(tmp_path, heading):
    first = {
        "Reporting Railroad Code": "XX",
        "Year": 2024,
        "Accident Number": "A1",
        "Accident Year": 24,
        "Accident Month": 7,
        "Accident Type": "Derailment",
        "Weather Condition Code": 6,
        "Primary Accident Cause Code": "T207",
        "Primary Accident Cause": "Broken Rail",
        "Latitude": 40,
        "Longitude": -90,
        "Narrative": "BROKEN RAIL.",
        "Joint CD": 1,
        "Incident Key": "XXA1202407",
    }
    second = first | {"Reporting Railroad Code": "YY", "Joint CD": 2}
    rows = [{heading(name): value for name, value in row.items()} for row in (second, first)]
    frame, (account,) = read_reports([save(tmp_path / "in.csv", rows)], are_coded=True)
    assert frame[["id", "coded", "weather", "lon"]].to_numpy().tolist() == [
        ["XX-2024-07-A1", "technical_failure", "6", -90]
    ]
    assert (account.describe_counts(), account.warnings) == (
        "2 rows: 1 used, 1 further reports of the same accidents",
        [],
    )


@given(st.lists(st.tuples(st.integers(1, 5), st.integers(1, 3), st.booleans()), min_size=2, max_size=14))
def test_each_accident_counts_once_and_the_accounts_add_up(tmp_path_factory, reports):
    folder = tmp_path_factory.mktemp("reports")
    rows = [
        form_54(f"{accident}/{joint}", JOINTCD=joint, IYR3=24, IMO3=7, RR3="XX", INCDTNO3=accident, LATITUDE=90 + off)
        for accident, joint, off in reports
    ]
    frame, accounts = read_reports([save(folder / "a.csv", rows[:1]), save(folder / "b.csv", rows[1:])])
    assert [account.read for account in accounts] == [1, len(rows) - 1]
    assert all(account.adds_up for account in accounts)
    assert sum(account.used for account in accounts) == len(frame) == len({accident for accident, _, _ in reports})


def test_a_folder_is_accounted_for(tmp_path):
    (tmp_path / "in/.git").mkdir(parents=True)
    for name, text in {"a.txt": "Hit a tree.", "b.txt": "", "c.pdf": "", "._a.txt": "", ".git/d.txt": "x"}.items():
        (tmp_path / "in" / name).write_text(text)
    done = toras("accidents", tmp_path / "in", "-o", tmp_path / "out")
    assert "in: 5 files: 2 used, 2 hidden, 1 of other kinds." in done.out
    assert "not read: c.pdf" in done.out
    assert "nothing is found in them: b." in done.out


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ({"date": "2024-05-01", "lon": 7, "lat": 50}, None),
        ({"lon": 24, "lat": 121}, "off the globe, and is not used, in row 2"),
        ({"lon": 7, "Breite": 50}, "only one of lon and lat"),
        ({"Easting": 500000}, "'Easting' is not read"),
        ({"Findings": STORY}, "'Findings' is not read"),
        ({"NARR1": OPENING, "NARRLEN": 250}, "cut short"),
    ],
)
def test_what_is_passed_over_and_matters_is_a_warning(tmp_path, more, warning):
    _, (account,) = read_reports([save(tmp_path / "in.csv", [{"id": 1, "text": "Hit a tree."} | more])])
    assert [warning in text for text in account.warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("refused", "remedy", "mended"),
    [
        ("id,story\n1,Hit a tree\n", "Call that of the narratives text", "id,text\n1,Hit a tree\n"),
        ("id,text\n", "Give each a row", "id,text\n1,Hit a tree\n"),
        ("INCDTNO,JOINTCD,NARR1\n1,2,HIT A TREE\n", "remove that column", "INCDTNO,NARR1\n1,HIT A TREE\n"),
    ],
)
def test_a_remedy_leads_to_a_result(tmp_path, refused, remedy, mended):
    (tmp_path / "in.csv").write_text(refused)
    assert remedy in toras("accidents", tmp_path / "in.csv", "-o", tmp_path / "out").err
    (tmp_path / "in.csv").write_text(mended)
    assert toras("accidents", tmp_path / "in.csv", "-o", tmp_path / "out").status == 0


@pytest.mark.parametrize("lexicon_has_factors", [True, False])
def test_a_factor_counts_only_where_a_report_speaks_of_it(tmp_path, lexicon_has_factors):
    texts = ["Broken rail.", "Broken rail on a steep grade.", "Broken rail in snow. No rain.", "It tore the catenary."]
    lexicon = BUILT_IN.read_text(encoding="utf-8")
    if not lexicon_has_factors:
        lexicon = re.sub(r"\n\[factors\]\n(.+\n)+", "", lexicon)
    (tmp_path / "mine.toml").write_text(lexicon, encoding="utf-8")
    reports = save(tmp_path / "in.csv", {"text": texts})
    assert toras("accidents", reports, "-o", tmp_path, "--lexicon", tmp_path / "mine.toml").status == 0

    factors = pd.read_csv(tmp_path / "risk_factors.csv", index_col="factor")
    assert factors.query("reports > 0")["reports"].to_dict() == {"catenary": 1, "steep_grade": 1}
    assert factors.loc["platform"].tolist() == [0, "track_defect,gradient", "candidate only", 3]
    chain = pd.read_csv(tmp_path / "chains.csv").iloc[0]
    assert (chain["cause"], chain["risk_factors"]) == ("track_defect", "steep_grade")
    assert "platform" in chain["candidate_factors"]
    assert pd.read_csv(tmp_path / "reports.csv")["risk_factors"][1] == 'steep_grade ("steep grade")'

    findings, candidates = (tmp_path / "accidents.html").read_text(encoding="utf-8").split("Candidate factors")
    assert "2 of the 4 reports speak of a risk factor" in findings
    assert "platform" not in findings
    assert "platform" in candidates


def test_words_that_mean_something_else_name_no_factor(tmp_path):
    texts = {
        "The cars rolled due to the grade of the track.": "steep_grade",
        "It gained speed on a 2.7 grade.": "steep_grade",
        "It struck a car on the grade crossing.": "level_crossing",
        "Cars derailed in dark territory.": "",
        "It was dark, in dark territory.": "light",
        "He fell from the locomotive platform.": "",
        "It derailed at the crossing diamond.": "",
        "A car of construction debris derailed.": "",
    }
    assert toras("accidents", save(tmp_path / "in.csv", {"text": list(texts)}), "-o", tmp_path).status == 0
    named = pd.read_csv(tmp_path / "reports.csv")["risk_factors"].fillna("")
    assert named.str.replace(r" \(.*?\)", "", regex=True).tolist() == list(texts.values())
