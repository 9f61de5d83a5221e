import itertools
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from tests.drives import simulated_records
from tests.studies import near, point, toras
from toras_geo.analyses.turnouts.answers import FuzzyNetwork, published
from toras_geo.analyses.turnouts.definition import NODES, WEATHER, load_weather_model
from toras_geo.analyses.turnouts.fuzzy import Intervals, alpha_cut
from toras_geo.analyses.turnouts.run import estimate_from
from toras_geo.model.definition import Model

FAIR = dict.fromkeys(WEATHER, False)
# Dindar and others (2017), Tables 9 and 10: the lower and upper probability at alpha 0, 0.2, 0.4, 0.6, 0.8 and 1.
TABLES = {
    "wind": "24709 27077 25304 26482 25506 26280 25652 26134 25776 26009 25893 25893",
    "snow": "46864 49565 47542 48886 47773 48655 47939 48489 48081 48347 48214 48214",
    "flood": "07301 08770 07670 08401 07796 08276 07886 08185 07963 08108 08036 08036",
    "aerodynamic | wind": "40048 42710 40717 42041 40945 41814 41108 41650 41248 41510 41379 41379",
    "aerodynamic | no wind": "00646 01156 00774 01028 00817 00984 00849 00953 00876 00926 00901 00901",
    "vision | rain": "48649 51351 49328 50672 49559 50441 49725 50275 49867 50133 50000 50000",
    "vision | no rain": "00646 01156 00774 01028 00818 00984 00849 00953 00876 00926 00901 00901",
}


@pytest.mark.parametrize("figure", TABLES)
def test_the_papers_tables(figure):
    ours = published().query("figure == @figure")[["low", "high"]].to_numpy().ravel()
    assert ours == near([int(digits) / 1e5 for digits in re.findall(r"\d+", TABLES[figure])], 1e-5)


def test_a_cut_never_leaves_0_to_1():
    low, high = alpha_cut(np.array([0.01, 0.99]), np.array(3), 0)
    assert (low[0], high[1]) == (0, 1)


@pytest.mark.parametrize("seed", range(8))
def test_bounds_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    parents = {"a": (), "b": (), "m": ("b", "a"), "k": ("b",), "leaf": ("m", "k")}
    bounds = {
        name: alpha_cut(rng.uniform(0.05, 0.95, (2,) * len(own)), np.array(rng.integers(20, 200)), 0)
        for name, own in parents.items()
    }
    network, sizes = Intervals(parents, bounds), [2 ** len(own) for own in parents.values()]
    corners = np.array(list(itertools.product((0, 1), repeat=sum(sizes))))
    tables = []
    for (low, high), corner in zip(bounds.values(), np.split(corners, np.cumsum(sizes)[:-1], axis=1), strict=True):
        yes = np.where(corner.reshape(-1, *np.shape(low)), high, low)
        tables.append(np.stack([1 - yes, yes], axis=-1))
    every = np.einsum("va,vb,vbam,vbk,vmkl->vabmkl", *tables)
    for axis, name in enumerate(parents, 1):
        for given, mass in ((False, every), (True, every * [0, 1])):
            answers = mass.take(1, axis).reshape(len(mass), -1).sum(axis=1) / mass.reshape(len(mass), -1).sum(axis=1)
            low, high = network.outer(name, given_leaf=given)
            assert 0 <= low <= answers.min() + 1e-9 <= answers.max() + 1e-9 <= high + 2e-9 <= 1 + 2e-9
            least, most = network.reached(name, given_leaf=given)
            assert abs(answers - least).min() < 1e-9 > abs(answers - most).min()
            assert (least, most) == near((answers.min(), answers.max()), 0.02)
    fixed = every[:, 1, 0]
    answers = fixed[..., 1].sum(axis=(1, 2)) / fixed.sum(axis=(1, 2, 3))
    assert network.leaf_given({"a": 1, "b": 0}) == near((answers.min(), answers.max()), 1e-12)


def test_at_alpha_1_the_bounds_are_pgmpys_answer():
    network = FuzzyNetwork(load_weather_model())
    for name in NODES[:-1]:
        assert network.cut(1).outer(name, given_leaf=True) == near([network.chance(name, {"derailment": 1})] * 2, 1e-9)
    assert network.cut(1).outer("derailment") == near([network.chance("derailment", {})] * 2, 1e-12)


def test_the_default_model_is_what_the_reports_give(data):
    again, shipped = estimate_from(sorted((data / "usa").glob("fra_accidents_*"))), load_weather_model()
    assert again.weather == shipped.weather
    assert again.nodes["derailment"].chance() == near(shipped.nodes["derailment"].chance())
    assert sum(yes for yes, _ in shipped.nodes["derailment"].counts.values()) == 38


def test_a_coded_table_gives_a_model_and_marks_cells_with_only_a_prior(tmp_path, browse):
    truth = Model.model_construct(factors=WEATHER, nodes=load_weather_model().nodes)
    records = simulated_records(truth, 3000, 0, prior=0.3)
    records.to_csv(tmp_path / "coded.csv", index=False)
    assert toras("turnouts", tmp_path / "coded.csv", "-o", tmp_path, "--n", 9087).status == 0
    assert load_weather_model(tmp_path / "turnout_model.toml").weather["fog"][0] == records["fog"].sum()
    cells = pd.read_csv(tmp_path / "probabilities.csv")
    assert ((cells["source"] == "prior only") == (cells["cases"] == 0)).all()
    assert (cells["source"] == "prior only").any()
    beliefs, sweeps = pd.read_csv(tmp_path / "beliefs.csv"), pd.read_csv(tmp_path / "sensitivity.csv")
    assert (
        np.diff(beliefs[["low", "reached_low", "probability", "reached_high", "high"]].assign(one=1), axis=1) > -1e-8
    ).all()
    assert (sweeps.groupby(["weather", "alpha"])["low"].diff().dropna() >= 0).all()
    assert browse(tmp_path / "turnouts.html").locator("figure svg").count() == 5


@pytest.fixture
def scored(monkeypatch, tmp_path):
    monkeypatch.setattr("toras_geo.analyses.turnouts.answers.ALPHAS", (0.0, 1.0))

    def run(study):
        done = toras("turnouts", study.path, "-o", tmp_path / "out")
        assert done.status == 0, done.err
        return gpd.read_file(tmp_path / "out/turnouts.gpkg", layer="turnouts")

    return run


def test_weather_from_grids_and_stated_values(study, scored, browse, tmp_path):
    study.shapes("turnouts", [point(500), point(1500), point(3500)]).grid("snow", [5, 0])
    weather = FAIR | {"snow": study.layers.pop("snow") | {"above": 1}, "cold": {"value": -3, "below": -10}}
    snowy, clear, unknown = scored(study.set(weather=weather)).to_dict("records")
    assert snowy["index"] > 5 * clear["index"]
    assert (snowy["mechanism"], unknown["unknown_weather"]) == ("obstruction", "snow")
    assert clear["index_low"] < clear["index"] < clear["index_high"] < snowy["index_high"] <= unknown["index_high"]
    assert "not a chance for each passage" in browse(tmp_path / "out/turnouts.html").inner_text("header")
    assert scored(study.set(weather={}))["index"].isna().all()


def test_cologne_in_the_storm_hour_and_in_a_dry_one(cologne, data, scored):
    cologne.layers["rainfall"] = data / "germany/era5_total_precipitation.nc"
    cologne.set(weather={name: False for name in WEATHER if name != "rain"})
    storm, dry = (scored(cologne.trip(day, "19:10", "19:30", "Europe/Berlin")) for day in ("2024-05-02", "2024-05-10"))
    assert (len(storm), set(storm["rain"]), set(dry["rain"])) == (18, {1}, {0})
    assert (storm["index"] > dry["index"]).all()
    assert set(storm["unknown_weather"]) == {""}
