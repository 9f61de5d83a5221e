"""The manual's commands and examples, run in order in one folder, so that they stay true."""

import os
import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.drives import simulated_drive
from tests.studies import ROOT, toras
from toras_geo import assess
from toras_geo.model.definition import load_model
from toras_geo.study import load_study

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def run_page(page):
    for line in (line for block in examples(page, "sh") for line in block.splitlines()):
        words = shlex.split(line, comments=True)
        if words[0] == "toras":
            done = toras(*words[1:])
            assert done.status == 0, f"{line}\n{done.err}"
    for code in examples(page, "python"):
        exec(code, {})


@pytest.fixture(scope="module")
def folder(data, tmp_path_factory):
    """What a reader has after the README, and the files that the pages take for granted."""
    folder, before = tmp_path_factory.mktemp("manual"), os.getcwd()  # noqa: PTH109
    os.chdir(folder)
    try:
        for name in ("germany/cologne-railway.osm.pbf", "usa/caltrain_gtfs.zip"):
            shutil.copy(data / name, folder)
        (folder / "caltrain.toml").write_text(examples(ROOT / "docs/timetables.md", "toml")[0])
        (folder / "logs").mkdir()
        simulated_drive(np.random.default_rng(0), blocks=200, first_km=0)[0].to_csv("logs/one.csv", index=False)
        pd.DataFrame({"id": [1], "text": ["Speeding in rain."], "lon": [121.42442], "lat": [24.99123]}).to_csv(
            "reports.csv"
        )
        assert toras("demo").status == 0
        run_page(ROOT / "README.md")
        run_page(ROOT / "docs/learning.md")
    finally:
        os.chdir(before)
    return folder


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES[2:] if p.stem != "learning" and (examples(p, "sh") or examples(p, "python"))],
    ids=lambda p: p.stem,
)
def test_the_commands_run(folder, monkeypatch, page):
    monkeypatch.chdir(folder)
    before = {file: file.stat().st_mtime_ns for file in folder.rglob("*")}
    run_page(page)
    assert {file: file.stat().st_mtime_ns for file in folder.rglob("*")} != before


def test_the_toml_examples_are_valid(folder, tmp_path):
    def saved(page, number=0, head="", place=tmp_path):
        (place / "example.toml").write_text(head + examples(ROOT / f"docs/{page}.md", "toml")[number])
        return place / "example.toml"

    assert len(assess(saved("inputs", place=folder / "maps/study")).blocks) == 142
    assert assess(folder / "caltrain.toml").blocks["headway"].notna().any()
    assert "tired" in load_model(saved("model")).factors
    assert load_study(saved("model", 1, 'layers.tracks = "t"\n')).factors["wind"].is_grid
    assert load_study(saved("turnouts", 0, 'layers.tracks = "t"\n')).weather.cold.below == -10
    assert toras("loss", saved("loss"), "-o", tmp_path).status == 0
    assert load_study(saved("networks")).network.lines is None
    assert load_study(saved("../README")).network is not None
    assert sum(len(examples(page, "toml")) for page in PAGES) == 8


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], anchor
    assert page.name in ("README.md", "CONTRIBUTING.md") or f"docs/{page.name}" in PAGES[0].read_text(encoding="utf-8")
