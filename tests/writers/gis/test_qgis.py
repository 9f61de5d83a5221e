import json
from pathlib import Path

from tests.studies import near, toras
from toras_geo.writers.palette import LARGE_RISE, LEVEL_COLOURS


def test_the_planners_loop_in_qgis(demo, system_python):
    assert toras("qgis-script", "-o", demo).status == 0
    done = system_python(Path(__file__).with_name("qgis_trial.py"), demo, demo / "toras_whatif.py")
    assert done.stdout, done.stderr
    seen = json.loads(done.stdout)
    assert seen["warnings"] == []
    assert "Warning" not in done.stderr
    assert all(seen["valid"].values())
    assert list(seen["valid"]).index("construction_zones") < list(seen["valid"]).index("blocks")
    assert set(map(tuple, seen["dropped"].values())) == {("RuleRenderer", True, True)}
    assert set(LEVEL_COLOURS) <= set(seen["colours"])
    assert seen["form"]["start_date"] == "DateTime"
    assert seen["ran"]
    assert seen["changed"] == {"69": near(400, 10)}
    assert LARGE_RISE.colour in set(seen["colours_after"]) - set(seen["colours"])
    assert seen["changed_again"] == 0


def test_the_file_passes_gdals_validator(demo, system_python):
    for _ in range(2):
        checked = system_python(
            "-m", "osgeo_utils.samples.validate_gpkg", "--extra", "--warning-as-error", demo / "risk.gpkg"
        )
        assert checked.returncode == 0, checked.stdout + checked.stderr
        assert toras("whatif", demo / "risk.gpkg").status == 0
