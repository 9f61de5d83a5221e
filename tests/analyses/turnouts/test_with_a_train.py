from tests.studies import toras


def test_a_timetables_train_keeps_the_runs_warnings(study, tmp_path, monkeypatch):
    monkeypatch.setattr("toras_geo.analyses.turnouts.answers.ALPHAS", (1.0,))
    study.table("turnouts", "name,km\nT1,21\nT2,somewhere\nT3,31\n")
    study.table("timetable", "train,station,arrival,departure\n1,A,,10:00\n1,B,10:10,\n2,A,,11:00\n2,C,11:20,\n")
    study.set(timezone="UTC", trip={"train": "1", "date": "2024-05-03"})
    done = toras("turnouts", study.path, "-o", tmp_path / "out")
    assert done.status == 0, done.err
    page = (tmp_path / "out/turnouts.html").read_text(encoding="utf-8")
    for warning in (
        "Could not be placed, and not counted: 1 in turnouts",
        "Turnouts off the route, and left out: T3",
        "train 1 runs only from km 20.0 to 22.0",
    ):
        assert warning in done.out
        assert warning in page
