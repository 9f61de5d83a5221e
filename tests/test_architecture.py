"""What docs/architecture.md and CONTRIBUTING.md promise of the code's own shape."""

import importlib.util
import shutil
import subprocess
import sys
import textwrap

import geopandas as gpd
import pytest

from tests.studies import COMMAND, ROOT, near
from tests.test_manual import examples


def insert_after(path, anchor, text):
    before, found, after = path.read_text(encoding="utf-8").partition(anchor)
    assert found
    path.write_text(before + found + text + after, encoding="utf-8")


def apply_diff(diff, path):
    context, *added = [line[1:] + "\n" for line in textwrap.dedent(diff).splitlines()]
    insert_after(path, context, "".join(added))


def test_a_factor_is_added_as_the_manual_says(study, tmp_path):
    row, function, words = examples(ROOT / "docs/architecture.md", "diff")
    package = shutil.copytree(ROOT / "toras_geo", tmp_path / "toras_geo")
    apply_diff(row, package / "layer_kinds.py")
    apply_diff(function, package / "measure/line_factors.py")
    apply_diff(words, package / "factors.py")

    model = shutil.copy(package / "model/thesis.toml", study.folder / "mine.toml")
    insert_after(model, "factors = [", '"rockfall", ')
    insert_after(model, "rates = { ", "rockfall = 3e-4, ")
    study.table("cuttings", "from_km,to_km,Depth (m)\n20,20.5,12\n21,22,2\n23,23.5,\n").set(model="mine.toml")
    done = subprocess.run([*COMMAND, "run", study.path, "-o", "out"], cwd=tmp_path, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
    geopackage = tmp_path / "out/risk.gpkg"
    assert gpd.read_file(geopackage, layer="blocks")["rockfall"].tolist() == near([0.5, 0, 0, float("nan")])
    assert gpd.read_file(geopackage, layer="cuttings")["depth_m"].tolist()[:2] == [12, 2]
    assert "runs in a deep cutting" in (tmp_path / "out/map.html").read_text(encoding="utf-8")


@pytest.fixture
def mypy(need):
    need(importlib.util.find_spec("mypy"), "mypy is not installed")
    return lambda path: subprocess.run([sys.executable, "-m", "mypy", path], cwd=ROOT, capture_output=True, text=True)


def test_the_libraries_are_really_type_checked(mypy, tmp_path):
    libraries = ["geopandas", "numpy", "pandas", "scipy.sparse", "shapely"]
    planted = tmp_path / "planted.py"
    planted.write_text("".join(f"import {name}\n{name}.no_such_function()\n" for name in libraries))
    assert mypy(planted).stdout.count('has no attribute "no_such_function"') == len(libraries)
