"""A file that toras did not write, or that has been changed since, is set aside."""

import pandas as pd
import pyarrow.parquet as pq
import pytest

from tests.studies import ROOT, contents, toras

LIST = ".toras-written"
RESULTS = {"blocks.csv", "sections.csv", "map.html", "risk.gpkg", "risk.qgz", LIST}
TIMETABLE = "train,station,arrival,departure\n1,A,,10:00\n1,C,10:20,\n"


def test_unrelated_files_that_have_the_results_names(study):
    mine = {"sections.csv": b"section,owner\nA-B,Us\n", "map.html": b"<p>My map</p>", "whatif.html": b"<p>My notes</p>"}
    for name, content in mine.items():
        (study.folder / name).write_bytes(content)
    study.run(study.folder)
    now = contents(study.folder)
    for name, content in mine.items():
        kept = name.replace(".", "_kept.")
        assert now[kept] == content
        assert f"Kept the {name} that was there as {kept}" in study.said
    assert pd.read_csv(study.folder / "sections.csv")["section"].tolist() == ["A-B", "B-C"]


def test_a_column_added_to_earlier_results_is_kept_each_time(study):
    folder = study.run().parent
    for memo, kept in (("first", "blocks_kept.csv"), ("second", "blocks_kept_2.csv")):
        pd.read_csv(folder / "blocks.csv").assign(memo=memo).to_csv(folder / "blocks.csv", index=False)
        study.run()
        assert set(pd.read_csv(folder / kept)["memo"]) == {memo}
        assert kept in study.said
    assert set(contents(folder)) == RESULTS | {"blocks_kept.csv", "blocks_kept_2.csv"}


def test_our_own_files_are_replaced_without_a_word_even_in_a_moved_folder(study):
    path = study.run()
    assert toras("whatif", path).status == 0
    assert toras("score", path.with_name("blocks.csv"), "-o", path.parent / "again").status == 0
    moved = path.parent.rename(path.parent.with_name("moved"))
    study.table("signals", "km\n22\n").run(moved)
    assert {file.name for file in moved.iterdir()} == RESULTS | {"again"}
    assert "Kept" not in study.said


@pytest.mark.parametrize("listed", [None, b"", b"\xff\x00 damaged"], ids=["the last release's", "empty", "damaged"])
def test_a_folder_without_a_list_keeps_only_what_differs_and_only_once(study, listed):
    folder = study.run().parent
    (folder / LIST).unlink()
    if listed is not None:
        (folder / LIST).write_bytes(listed)
    study.set(name="Renamed").run()
    study.table("signals", "km\n22\n").run()
    assert set(contents(folder)) == RESULTS | {"map_kept.html"}


def test_a_list_of_format_version_1(study):
    folder = study.folder.with_name("out")
    folder.mkdir()
    (folder / LIST).write_bytes((ROOT / "tests/stored/1/toras-written").read_bytes())
    (folder / "blocks.csv").write_bytes(b"block\n1\n")
    (folder / "sections.csv").write_bytes(b"section\nChanged\n")
    study.run()
    assert set(contents(folder)) == RESULTS | {"sections_kept.csv"}


def test_a_link_is_set_aside_and_what_it_leads_to_is_untouched(study):
    folder = study.run().parent
    elsewhere = (folder / "map.html").rename(folder.with_name("published.html"))
    before = elsewhere.read_bytes()
    (folder / "map.html").symlink_to(elsewhere)
    study.set(name="Other").run()
    assert (folder / "map_kept.html").readlink() == elsewhere
    assert elsewhere.read_bytes() == before


def test_the_log_of_a_geopackage_that_was_moved_away(study):
    path = study.run()
    path.unlink()
    path.with_name("risk.gpkg-wal").write_bytes(b"Edits that never reached the file")
    study.run()
    assert path.with_name("_risk.gpkg-wal.kept").read_bytes() == b"Edits that never reached the file"
    assert not path.with_name("risk.gpkg-wal").exists()


def test_an_edited_day_of_passages_is_kept_where_it_is_not_counted_twice(study, tmp_path):
    study.table("timetable", TIMETABLE).set(timezone="UTC")
    command = ("timetable", study.path, "--from-date", "2024-05-01", "--to-date", "2024-05-02", "-o", tmp_path / "out")
    assert toras(*command).status == 0
    first = min((tmp_path / "out/passages").iterdir())
    pd.read_parquet(first).assign(memo="mine").to_parquet(first)
    study.table("signals", "km\n22\n")
    done = toras(*command)
    (kept,) = (tmp_path / "out/passages").glob("*kept*")
    assert kept.name in done.out
    assert set(pd.read_parquet(kept)["memo"]) == {"mine"}
    assert len(pd.read_parquet(tmp_path / "out/passages")) == 2 * 2


@pytest.mark.parametrize(("is_listed", "compression"), [(True, "zstd"), (False, "snappy")])
def test_an_edited_day_that_kept_its_metadata_is_scored_again(study, tmp_path, is_listed, compression):
    study.table("timetable", TIMETABLE).set(timezone="UTC")
    command = ("timetable", study.path, "--from-date", "2024-05-01", "--to-date", "2024-05-02", "-o", tmp_path / "out")
    assert toras(*command).status == 0
    first = min((tmp_path / "out/passages").iterdir())
    pq.write_table(pq.read_table(first).slice(0, 1), first, compression=compression)
    if not is_listed:  # as a release without the list left it
        (tmp_path / "out" / LIST).unlink()
    done = toras(*command)
    (kept,) = (tmp_path / "out/passages").glob("*kept*")
    assert len(pd.read_parquet(kept)) == 1
    assert kept.name in done.out
    assert done.out.startswith("8 passages. 1 days were already done.")
    assert toras(*command).out.startswith("8 passages. 2 days were already done.")


def test_an_edited_copy_that_was_not_used_is_named(tmp_path):
    command = ("line-safety", ROOT / "layers/palencia_santander.csv", "-o", tmp_path)
    assert toras(*command).status == 0
    assert "Left" not in toras(*command).out
    with (tmp_path / "parameters.toml").open("a") as file:
        file.write("# Mine\n")
    assert "Left parameters.toml as it was. These results did not use it" in toras(*command).out
    assert "Left" not in toras(*command, "--parameters", tmp_path / "parameters.toml").out
    assert (tmp_path / "parameters.toml").read_text(encoding="utf-8").endswith("# Mine\n")


def test_a_comparison_that_is_no_longer_asked_for(tmp_path):
    items = ROOT / "layers/palencia_santander.csv"
    assert toras("line-safety", items, "--atp", "390:391", "-o", tmp_path).status == 0
    with (tmp_path / "comparison.csv").open("a") as file:
        file.write("My remark\n")
    assert "comparison_kept.csv" in toras("line-safety", items, "-o", tmp_path).out
    assert (tmp_path / "comparison_kept.csv").read_text(encoding="utf-8").endswith("My remark\n")
    assert not (tmp_path / "items_after.csv").exists()
