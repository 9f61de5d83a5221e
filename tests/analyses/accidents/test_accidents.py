import geopandas as gpd
import pandas as pd
import pytest
from sklearn.metrics import f1_score

from tests.studies import CRS, point, toras
from toras_geo.analyses.accidents.coding import events_by_lexicon, findings
from toras_geo.analyses.accidents.lexicon import EVENTS, load_lexicon
from toras_geo.model.definition import load_structure
from toras_geo.readers.tables.reports import read_reports

LEXICON = load_lexicon()


@pytest.mark.parametrize(
    ("text", "event", "found"),
    [
        (
            "The engineer was distracted and the train exceeded the speed limit in heavy rain.",
            "human_failure",
            {"overspeed", "inattention", "bad_weather"},
        ),
        (
            "Train struck a truck at a grade crossing in fog.",
            "external_intrusion",
            {"level_crossing", "poor_visibility"},
        ),
        ("No injuries. Derailed due to a broken rail.", "technical_failure", {"track_defect"}),
        ("Car no. 5 had a broken wheel.", "technical_failure", {"vehicle_defect"}),
        ("No defects found.", "", set()),
        ("It stood on a 1.8% grade.", "", {"gradient"}),
        ("No track or mechanical defects were found.", "", set()),
        ("It was not caused by a broken rail.", "", set()),
        ("Excessive speed was not a factor, and the crew was not fatigued.", "", set()),
        ("", "", set()),
        ("The signal was at danger and the train stopped. A tree fell on it.", "external_intrusion", set()),
        ("Found no broken rail, defective wheel or signal failure.", "", set()),
        ("No defects were found in the track or the wheels.", "", set()),
        ("No rain, fog or snow. Overspeed: no.", "", set()),
        ("No injuries, broken rail or wheel suspected.", "technical_failure", {"track_defect", "vehicle_defect"}),
        ("未發現軌道缺陷、斷軌或號誌故障。非司機員超速所致。", "", set()),
        ("The driver wasn’t speeding, and the rail was not broken.", "", set()),
        ("The driver passed a signal at danger.", "human_failure", {"signal_passed"}),
        ("A fatigue crack in the axle.", "technical_failure", set()),
        ("司機員未超速，軌道無異常", "", set()),
        ("司機員因趕點於彎道超速，列車出軌。", "human_failure", {"overspeed", "curve", "operational_pressure"}),
        ("货车闯越道口，当时大雾。", "external_intrusion", {"level_crossing", "poor_visibility"}),
        ("經檢查未發現車輛故障，司機員並無超速。", "", set()),
    ],
)
def test_reading_a_report(text, event, found):
    assert events_by_lexicon(LEXICON, [text]).event == [event]
    rows = findings(LEXICON, [text])
    assert set(rows["name"]) == found
    assert all(words in text for words in rows["words"])


@pytest.mark.parametrize(("trained", "least"), [(False, 0.78), (True, 0.90)])
def test_against_the_railroads_own_codes(data, tmp_path, trained, least):
    """The lexicon was written, and the classifier's settings chosen, on 2010 to 2013."""
    earlier, later = (
        [data / f"usa/fra_accidents_{year}.csv.gz" for year in years]
        for years in (range(2010, 2014), range(2014, 2017))
    )
    assert (
        toras(
            "accidents", *later, "-o", tmp_path, *(word for path in earlier * trained for word in ("--train", path))
        ).status
        == 0
    )
    truth, ours = (
        read_reports(later, are_coded=True).frame,
        pd.read_csv(tmp_path / "reports.csv", keep_default_na=False, dtype=str),
    )
    assert ours["id"].tolist() == truth["id"].tolist()
    is_coded = truth["coded"] != ""
    score = f1_score(truth["coded"][is_coded], ours["risk_event"][is_coded], labels=EVENTS, average="macro")
    print(f"macro F1 {score:.3f} on {is_coded.sum()} reports")
    assert score >= least


def test_chains_factors_a_structure_and_points_on_blocks(study, tmp_path, browse):
    places = gpd.GeoSeries([point(2500, 40), point(2500, 4000)], crs=CRS).to_crs(4326)
    texts = ["Speeding in a sharp curve. <script>", "=cmd struck a tree"]
    pd.DataFrame({"ID": ["007", "=1"], "Text": texts, "lon": places.x, "lat": places.y}).to_csv(
        tmp_path / "r.csv", index=False
    )
    assert toras("accidents", tmp_path / "r.csv", "--study", study.path, "-o", tmp_path / "out").status == 0
    reports = pd.read_csv(tmp_path / "out/reports.csv", dtype=str, keep_default_na=False)
    assert reports[["id", "block", "unsafe_acts"]].to_numpy().tolist() == [
        ["007", "3", 'overspeed ("Speeding")'],
        ["'=1", "", ""],
    ]
    assert pd.read_csv(tmp_path / "out/chains.csv").iloc[0, :3].tolist() == ["curve", "environment", "overspeed"]
    assert set(load_structure(tmp_path / "out/structure.toml")["overspeed"]) == {"rain", "light", "visibility", "curve"}
    assert gpd.read_file(tmp_path / "out/accidents.gpkg", layer="accidents")["section"][0] == "B-C"
    assert "model-labelled" in browse(tmp_path / "out/accidents.html").inner_text(".cautions")


def test_a_folder_of_texts_and_an_edited_lexicon(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/一.txt").write_text("列車撞及落石。", encoding="cp950")
    (tmp_path / "in/two.txt").write_text("A wombat again.", encoding="utf-16")
    toras("accidents", tmp_path / "in", "-o", tmp_path)
    assert pd.read_csv(tmp_path / "reports.csv")["risk_event"].fillna("").tolist() == ["", "external_intrusion"]
    lexicon = tmp_path / "lexicon.toml"
    lexicon.write_text(
        lexicon.read_text(encoding="utf-8").replace('"truck", ', '"truck", "wombat*", '), encoding="utf-8"
    )
    toras("accidents", tmp_path / "in", "-o", tmp_path, "--lexicon", lexicon)
    assert pd.read_csv(tmp_path / "reports.csv")["risk_event_words"].tolist()[0] == "wombat"
