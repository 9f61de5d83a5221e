"""What a result makes of a factor that the study sets under [factors]."""

import json
import re

import geopandas as gpd
import pytest

from tests.studies import toras

ASSETS = {
    "level_crossing": ("level_crossings", "km\n21.5\n", "Level crossing"),
    "construction": ("construction_zones", "from_km,to_km\n23,23.25\n", "Construction zone"),
    "light": ("tunnels", "from_km,to_km\n20,20.5\n", "Tunnel"),
}


def chances_on(page):
    """The factors that the page shows as a chance, not as a share of the block."""
    factors = json.loads(re.search(r'"factors":(\[.*?\}\])', page.read_text(encoding="utf-8"))[1])
    return [factor["name"] for factor in factors if factor["isChance"]]


@pytest.mark.parametrize("factor", ASSETS)
@pytest.mark.parametrize("binding", [0.5, "other.csv"])
def test_an_overruled_layer_is_not_among_the_assets(study, factor, binding):
    for layer, text, _ in ASSETS.values():
        study.table(layer, text)
    (study.folder / "other.csv").write_text("from_km,to_km\n20,24\n")
    path = study.set(factors={factor: binding}).run()
    others = {kind for name, (_, _, kind) in ASSETS.items() if name != factor}
    assert set(gpd.read_file(path, layer="assets")["kind"]) == others
    assert f"{ASSETS[factor][0]}: [factors] sets {factor} in its place" in study.said


@pytest.mark.parametrize("key", ["layers", "factors"])
def test_a_grid_of_probabilities_is_shown_as_a_chance(study, key):
    study.grid("rainfall", [0.2, 0.2, 0.7, 0], kind="probability")
    if key == "factors":
        study.set(factors={"rain": study.layers.pop("rainfall")})
    path = study.run()
    assert toras("whatif", path).status == 0
    assert chances_on(path.with_name("map.html")) == chances_on(path.with_name("whatif.html")) == ["rain"]


def test_neither_a_files_name_nor_an_overruled_grid_makes_a_chance(study):
    study.grid("rainfall", [0.2, 0.2, 0.7, 0], kind="probability")
    (study.folder / "not as a probability.csv").write_text("from_km,to_km\n20,21\n")
    path = study.set(factors={"rain": "not as a probability.csv"}).run()
    assert toras("whatif", path).status == 0
    assert chances_on(path.with_name("map.html")) == chances_on(path.with_name("whatif.html")) == []
