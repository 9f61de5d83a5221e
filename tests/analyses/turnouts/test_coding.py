import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.studies import ROOT, near, point, toras
from toras_geo.analyses.turnouts.answers import FuzzyNetwork
from toras_geo.analyses.turnouts.definition import NODES, load_weather_model
from toras_geo.analyses.turnouts.read import read_accidents

NAN = np.nan
HEAD = "INCDTNO,TYPE,CAUSE,TEMP,WEATHER,NARR1\n"


@pytest.mark.parametrize(
    ("cause", "fahrenheit", "box", "words", "node", "state", "is_due_to_weather"),
    [
        ("M101", 95, 1, "ON SAND AND GRAVEL", "snow", 0, 0),
        ("M101", 20, 1, "ON ROCK", "snow", 0, 0),
        ("M101", 20, 6, "ON SPILLED COAL", "snow", 1, 0),  # it snowed, but that was not the cause
        ("M101", 20, 1, "ON GRAVEL. THERE WAS NO SNOW OR ICE", "snow", 0, 0),
        ("M101", 45, 1, "ON PACKED ICE", "snow", 1, 1),
        ("M101", 20, 1, "ON ICE AND GRAVEL", "snow", 1, 1),
        ("M101", 20, 1, "FROM A COAL TRAIN WITH A LOAD OF SAND", "snow", 1, 1),
        ("M101", 36, 5, "", "snow", 1, 1),
        ("M101", 36, 1, "", "snow", NAN, NAN),
        ("M101", "", "", "", "snow", NAN, NAN),
        ("M101", 0, 1, "", "cold", NAN, NAN),
        ("M101", 0, 6, "", "cold", 1, 1),
        ("M101", 70, 1, "", "snow", 0, 0),
        ("M101", 60, 2, "ON MUD AFTER TWO DOWNPOURS", "snow", 0, 1),
        ("M101", 25, 1, "ON FROZEN MUD", "cold", 1, 1),
        ("M199", 70, 1, "IN AN EARTHQUAKE", "heat", 0, 0),
        ("M199", 102, 1, "", "heat", 1, 1),
        ("T109", 80, 1, "", "heat", 1, 1),
        ("T109", 30, 1, "UNDER HEAVY BRAKING", "heat", 0, 0),
        ("T109", 45, 1, "ON A SUNKINK", "heat", 1, 1),
        ("m105", 50, 1, "", "wind", 1, 1),
        ("H702", 45, 1, "AT THE ICE HOUSE", "snow", 0, 0),
        ("H702", 45, 1, "BY THE FLOODWALL", "flood", 0, 0),
        ("H702", 30, "Snow", "", "snow", 1, 0),
        ("H702", 30, 9, "", "rain", NAN, 0),
    ],
)
def test_a_cause_code_is_read_with_the_rest_of_its_report(
    tmp_path, cause, fahrenheit, box, words, node, state, is_due_to_weather
):
    (tmp_path / "r.csv").write_text(f"{HEAD}1,01,{cause},{fahrenheit},{box},A CAR DERAILED AT A SWITCH {words}.\n")
    states = read_accidents([tmp_path / "r.csv"]).states
    assert states[[node, "derailment"]].iloc[0].tolist() == near([state, is_due_to_weather])


def test_sand_is_not_snow_and_such_records_score_no_study(study, tmp_path, monkeypatch):
    monkeypatch.setattr("toras_geo.analyses.turnouts.answers.ALPHAS", (1.0,))
    reports = tmp_path / "r.csv"
    reports.write_text(
        f"{HEAD}1,01,M101,95,1,DERAILED ON SAND AND GRAVEL IN THE SWITCH.\n2,01,H702,70,1,RAN THROUGH A SWITCH.\n"
        "3,01,T207,70,1,BROKEN RAIL.\n"
    )
    done = toras("turnouts", reports, "-o", tmp_path / "out")
    assert load_weather_model(tmp_path / "out/turnout_model.toml").weather["snow"] == (0, 2)
    for words in ("3 rows: 2 used, 1 with no word of a turnout", "0 were derailments due to weather", "no finding"):
        assert words in done.out

    study.shapes("turnouts", [point(500)])
    assert "to use the built-in model" in toras("turnouts", study.path, reports, "-o", tmp_path / "out").err
    assert toras("turnouts", study.path, "-o", tmp_path / "out").status == 0


def test_the_newer_layout_with_words_for_its_codes(tmp_path):
    (tmp_path / "r.csv").write_text(
        "Accident Number,Accident Type,Temperature,Weather Condition,Primary Accident Cause Code,Narrative\n"
        "1,Derailment,10,Snow,M101,AT A FROG.\n2,Side collision,50,Rain,M105,AT A FROG.\n"
    )
    accidents = read_accidents([tmp_path / "r.csv"])
    assert accidents.states[["snow", "rain", "cold", "derailment"]].to_numpy().tolist() == [[1, 0, 1, 1], [0, 1, 0, 0]]
    assert accidents.accounts[0].warnings == []


@given(st.lists(st.sampled_from(["0", "1", ""]), min_size=1, max_size=8))
def test_a_coded_tables_account_adds_up(tmp_path_factory, cells):
    path = tmp_path_factory.mktemp("coded") / "r.csv"
    pd.DataFrame({"ref": range(len(cells))} | dict.fromkeys(NODES, cells)).to_csv(path, index=False)
    accidents = read_accidents([path])
    (account,) = accidents.accounts
    assert account.adds_up
    assert (account.read, account.used, len(accidents.states)) == (len(cells), *[len(cells) - cells.count("")] * 2)
    assert account.warnings == []


def test_a_stored_model_opens_whole():
    model = load_weather_model(ROOT / "tests/stored/1/turnout_model.toml")
    assert model.weather["snow"] == (143, 4014)
    assert FuzzyNetwork(model).estimates["derailment"].events.sum() == 47
