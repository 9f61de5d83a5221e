"""What docs/architecture.md and CONTRIBUTING.md promise of the code's own shape."""

import importlib.util
import re
import shutil
import subprocess
import sys
import textwrap
from dataclasses import replace

import geopandas as gpd
import pandas as pd
import pytest

from tests.studies import COMMAND, ROOT, near, toras
from tests.test_manual import examples
from toras_geo.layer_kinds import LAYER_KINDS
from toras_geo.measure.from_layers import unsafe_by_value, unsafe_in_force, unsafe_within
from toras_geo.measure.line_factors import LINE_FACTORS
from toras_geo.measure.trip_factors import TRIP_FACTORS, light

NAN = float("nan")
MANUAL = ROOT / "docs/architecture.md"


def apply_diff(diff, path):
    context, *added = [line[1:] + "\n" for line in textwrap.dedent(diff).splitlines()]
    before, found, after = path.read_text(encoding="utf-8").partition(context)
    assert found
    path.write_text(before + found + "".join(added) + after, encoding="utf-8")


def copy_package(folder, row, function, module):
    package = shutil.copytree(ROOT / "toras_geo", folder / "toras_geo")
    apply_diff(row, package / "layer_kinds.py")
    apply_diff(function, package / "measure" / module)
    return package


def run_copy(folder, *arguments):
    done = subprocess.run([*COMMAND, *arguments, "-o", "out"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder / "out"


def test_a_factor_is_added_as_the_manual_says(study, tmp_path):
    row, function, words, *_ = examples(MANUAL, "diff")
    package = copy_package(tmp_path, row, function, "line_factors.py")
    apply_diff(words, package / "factors.py")
    cuttings = "from_km,to_km,Depth (ft)\n20,20.5,40\n21,22,12\n22,22.5,-40\n23,23.5,\n"
    out = run_copy(tmp_path, "run", study.with_factor("rockfall").table("cuttings", cuttings).path)

    assert gpd.read_file(out / "risk.gpkg", layer="blocks")["rockfall"].tolist() == near([0.5, 0, NAN, NAN])
    assert gpd.read_file(out / "risk.gpkg", layer="cuttings")["depth_m"].tolist()[:2] == near([12.192, 3.6576])
    assert "runs in a deep cutting" in (out / "map.html").read_text(encoding="utf-8")
    styles = gpd.read_file(out / "risk.gpkg", layer="layer_styles").set_index("f_table_name")
    assert "#6b4f2a" in styles.loc["cuttings", "styleQML"]


def test_a_factor_of_the_trip_is_added_as_the_manual_says(study, tmp_path):
    *_, row, function = examples(MANUAL, "diff")
    copy_package(tmp_path, row, function, "trip_factors.py")
    study.with_factor("leaf_fall").set(timezone="UTC")
    study.table("leaf_sites", "from_km,to_km,start_date\n20,20.5,2024-10-01\n21,22,2024-11-01\n")
    study.table("timetable", "train,station,arrival,departure\n1,A,,10:00\n1,C,10:20,\n2,A,,11:00\n2,C,11:20,\n")
    out = run_copy(tmp_path, "timetable", study.path, "--from-date", "2024-09-30", "--to-date", "2024-10-01")

    passages = pd.read_parquet(out / "passages").sort_values(["date", "train", "block"])
    assert passages["leaf_fall"].tolist() == near([0, 0, 0, 0] * 2 + [0.5, 0, 0, 0] * 2)


def test_each_layer_is_in_the_manual_and_feeds_factors_that_are_measured():
    table = (ROOT / "docs/inputs.md").read_text(encoding="utf-8").partition("## Layers")[2].partition("###")[0]
    first_cells = "".join(line.split("|")[1] for line in table.splitlines() if line.startswith("|"))
    assert set(re.findall("`(.*?)`", first_cells)) == set(LAYER_KINDS)
    fed = {factor for kind in LAYER_KINDS.values() for factor in kind.factors}
    assert fed <= {*LINE_FACTORS, *TRIP_FACTORS}


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (lambda exposure, run: unsafe_within(exposure, "tunnel"), "no row for 'tunnel'. Did you mean 'tunnels'"),
        (lambda exposure, run: unsafe_within(exposure, "turnouts"), "takes up no length.*CROSSING"),
        (lambda exposure, run: unsafe_by_value(exposure, "signals", is_unsafe=abs), "takes up no length"),
        (lambda exposure, run: unsafe_within(exposure, "construction_zones"), "has dates, which would be ignored"),
        (lambda exposure, run: unsafe_in_force(exposure, run, "tunnels"), "has no dates"),
        (lambda exposure, run: unsafe_within(exposure, "curves"), "radius_m, which would be ignored"),
        (lambda exposure, run: unsafe_by_value(exposure, "tunnels", is_unsafe=abs), "has no value column"),
        (lambda exposure, run: unsafe_within(exposure, "tunnels").spans.either(exposure.night(run)), "Repeat one"),
        (lambda exposure, run: replace(light(exposure, run), is_per_train=False), "cover 2 of 2 trains"),
        (lambda exposure, run: replace(unsafe_within(exposure, "tunnels"), is_per_train=True), "cover 1 of 2 trains"),
    ],
)
def test_a_slip_in_a_factors_function_gives_no_number(study, tmp_path, monkeypatch, measure, message):
    monkeypatch.setitem(TRIP_FACTORS, "slip", measure)
    study.with_factor("slip").set(timezone="UTC")
    study.table("timetable", "train,station,arrival,departure\n1,A,,10:00\n1,C,10:20,\n2,A,,23:00\n2,C,23:20,\n")
    with pytest.raises(ValueError, match=message):
        toras("timetable", study.path, "--from-date", "2024-05-01", "--to-date", "2024-05-01", "-o", tmp_path / "out")


@pytest.fixture
def mypy(need):
    need(importlib.util.find_spec("mypy"), "mypy is not installed")
    return lambda path: subprocess.run([sys.executable, "-m", "mypy", path], cwd=ROOT, capture_output=True, text=True)


def test_the_libraries_are_really_type_checked(mypy, tmp_path):
    libraries = ["geopandas", "numpy", "pandas", "scipy.sparse", "shapely"]
    planted = tmp_path / "planted.py"
    planted.write_text("".join(f"import {name}\n{name}.no_such_function()\n" for name in libraries))
    assert mypy(planted).stdout.count('has no attribute "no_such_function"') == len(libraries)
