import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import toras_geo
from tests.studies import COMMAND, ROOT, point, toras


def test_help_imports_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "toras_geo", "--help"], capture_output=True, text=True, check=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "shapely", "pgmpy", "rasterio", "folium", "pydantic"}


@pytest.mark.parametrize("module", ["analyses.learning.run", "analyses.learning.label", "workflows.whatif"])
def test_what_compiles_no_network_does_not_wait_for_pgmpy(module):
    script = f"import sys, toras_geo.{module}; print('pgmpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == "False"


def test_the_public_api():
    assert toras_geo.__all__ == ["InputError", "assess", "load_study", "score", "what_if"]
    assert all(callable(getattr(toras_geo, name)) for name in toras_geo.__all__)


def test_check_lists_sources_coverage_and_every_fault(study):
    study.grid("rainfall", [0, 5], units="mm").table("tunnels", "from_km,to_km\n20,21\nx,22\n")
    study.table("curves", "from_km,to_km\n20,21\n").layers["platforms"] = "missing.csv"
    done = toras("check", study.path)
    assert done.status == 2
    assert done.err.count("Error:") == 2
    assert ["rain", "given", "50%", "rainfall.tif"] in [line.split() for line in done.out.splitlines()]
    assert "from_km 'x' cannot be read" in done.out


def test_a_console_that_is_not_utf_8(study, tmp_path):
    study.shapes("stations", [point(0), point(4000)], name=["樹林", "花蓮"], km=[20, 24])
    environment = os.environ | {
        "PYTHONIOENCODING": "cp1252",
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
    }
    done = subprocess.run([*COMMAND, "run", study.path, "-o", tmp_path], capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert "樹林-花蓮" in (tmp_path / "sections.csv").read_text(encoding="utf-8")


def test_the_demo_keeps_changes_to_its_study(demo):
    (demo / "study/headways.csv").write_text("from_km,to_km,headway_min\n")
    assert "Kept your changes" in toras("demo", "-o", demo).out
    assert (demo / "study/headways.csv").read_text() == "from_km,to_km,headway_min\n"


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_it_works_installed_outside_the_checkout(tmp_path, need, way):
    """Into a new environment, which borrows only the dependencies from this one."""

    def run(*command, folder=tmp_path):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.strip()

    need(shutil.which("git"), "git is not installed")
    source = shutil.copytree(
        ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".venv", ".git", ".*_cache", "__pycache__")
    )
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    python = tmp_path / "env/bin/python"
    packages = run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))")
    Path(packages, "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    if way == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, source)
        wanted = next(tmp_path.glob("*.whl"))
    else:
        for command in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "All"],
        ):
            run("git", *command, folder=source)
        wanted = f"git+{source.as_uri()}"
    run(python, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed", wanted)
    shutil.rmtree(source)
    assert run(python, "-c", "import toras_geo; print(toras_geo.__file__)").startswith(packages)
    assert "Ruifang-Shuangxi" in run(tmp_path / "env/bin/toras", "demo")
    assert (tmp_path / "maps/map.html").exists()
