import itertools

import numpy as np
import pandas as pd
import pytest

from tests.drives import simulated_records
from tests.studies import FACTORS, near, toras
from toras_geo.analyses.learning.structure import RecordsBIC
from toras_geo.model.definition import Node, load_model
from toras_geo.model.estimation import Records, nearest_monotone
from toras_geo.model.network import load_compiled
from toras_geo.model.uncertainty import compile_versions

THESIS = load_model()


@pytest.fixture
def learn(tmp_path):
    def run(records, *options):
        records.to_csv(tmp_path / "records.csv", index=False)
        run.done = toras("model", "learn", tmp_path / "records.csv", "-o", tmp_path / "model.toml", *options)
        return load_model(tmp_path / "model.toml") if run.done.status == 0 else None

    return run


def parents(model):
    return {name: set(node.causes) for name, node in model.nodes.items()}


def node(causes, chances):
    return Node(parents=causes, table=dict(zip(Node.model_construct(parents=causes).rows(), chances, strict=True)))


@pytest.mark.parametrize("seed", range(3))
def test_the_thesis_structure_is_recovered(learn, seed):
    model = learn(simulated_records(THESIS, 74_266, seed))
    assert parents(model) == parents(THESIS)
    assert model.nodes["overspeed"].chance() == near(THESIS.nodes["overspeed"].chance(), 0.008)
    assert (model.nodes["intrusion"], model.events) == (THESIS.nodes["intrusion"], THESIS.events)
    assert all(0 < chance < 0.5 for node in model.nodes.values() for chance in node.table.values())


def test_another_structure_is_recovered_through_empty_cells(learn):
    nodes = {
        "overspeed": node(("headway", "steep_grade", "curve"), (0.005, 0.03, 0.03, 0.06, 0.04, 0.07, 0.08, 0.2)),
        "late_braking": node(("light", "rain", "signal_density"), (0.004, 0.03, 0.03, 0.05, 0.03, 0.06, 0.08, 0.15)),
    }
    other = THESIS.model_copy(update={"nodes": THESIS.nodes | nodes})
    records = simulated_records(other, 74_266, 0)
    model = learn(records.mask(np.random.default_rng(0).random(records.shape) < 0.2))
    assert parents(model) == parents(other)
    assert model.nodes["overspeed"].chance() == near(nodes["overspeed"].chance(), 0.02)


def test_the_score_is_pgmpys_bic_where_nothing_is_empty():
    from pgmpy.structure_score import BIC

    table = simulated_records(THESIS, 5000, 0)
    ours, theirs = RecordsBIC(Records.of(tuple(table), table.to_numpy())), BIC(table.astype(str))
    for causes in ((), ("rain",), ("headway", "light", "curve")):
        assert ours.local_score("overspeed", causes) == near(theirs.local_score("overspeed", causes), 1e-4)


def test_an_idle_factor_keeps_an_arc_and_an_empty_one_keeps_the_base_models_effect(learn):
    records = simulated_records(THESIS, 20_000, 0)
    assert set(FACTORS[:6]) == set().union(
        *(parents(learn(records.assign(rain=records["platform"])))[act] for act in ("overspeed", "late_braking"))
    )
    table = learn(records.assign(rain=None)).nodes["overspeed"].table
    assert "no values for rain" in learn.done.out
    assert table == THESIS.nodes["overspeed"].table


def test_updating_the_base_tables_at_a_stated_weight(learn):
    records = simulated_records(THESIS, 4000, 0).assign(late_braking=lambda r: r["platform"])
    cell = records.query("steep_grade == 1 and signal_density == 0")["late_braking"]
    model = learn(records, "--keep-structure", "--weight", 500)
    assert parents(model) == parents(THESIS)
    assert model.nodes["late_braking"].table["YN"] == near((500 * 0.002 + cell.sum()) / (500 + len(cell)))


def test_monotone_tables(learn, tmp_path):
    learn(simulated_records(THESIS, 74_266, 0), "--monotone")
    assert "both axioms hold" in toras("model", "validate", tmp_path / "model.toml", "-o", tmp_path).out


def test_the_monotone_table_is_the_nearest_one():
    from scipy.optimize import minimize

    rng = np.random.default_rng(0)
    chance, weight = rng.random((2, 2, 2)), rng.uniform(1, 9, (2, 2, 2))
    rises = {
        "type": "ineq",
        "fun": lambda x: np.concatenate([np.diff(x.reshape(2, 2, 2), axis=a).ravel() for a in range(3)]),
    }
    best = minimize(
        lambda x: (weight.ravel() * (x - chance.ravel()) ** 2).sum(), np.full(8, 0.5), constraints=rises, tol=1e-12
    )
    assert nearest_monotone(chance, weight).ravel() == near(best.x, 1e-5)


def test_many_versions_compile_as_pgmpy_compiles_one():
    (tables,) = compile_versions(
        THESIS, {name: node.chance()[None] for name, node in THESIS.nodes.items()}, THESIS.nodes
    )
    for name, table in load_compiled().tables.items():
        assert (tables[name].axes, tables[name].values) == (table.axes, near(table.values, 1e-15))


def test_a_learned_model_gives_intervals_that_narrow_with_more_rows(learn, study, tmp_path, browse):
    study.table("tunnels", "from_km,to_km\n20,20.5\n").table("headways", "from_km,to_km,headway_min\n22,24,5\n").set(
        model=tmp_path / "model.toml"
    )
    widths = []
    for rows in (20_000, 300_000):
        learn(simulated_records(THESIS, rows, 1), "--keep-structure", "--weight", 50)
        result = study.assess()
        low, middle, high = (result.blocks[f"risk_continuous{end}"][[0, 2]] for end in ("_low", "", "_high"))
        assert ((low < middle) & (middle < high)).all()
        assert result.sections["p_worst"].sum() == near(1)
        widths.append((high - low).mean())
    assert widths[1] < widths[0] / 2
    page = browse(study.run().with_name("map.html"))
    page.click("#sections li")
    assert "95% credible interval" in page.inner_text(".leaflet-popup")
    assert toras("whatif", tmp_path / "out/risk.gpkg").status == 0
    report = browse(tmp_path / "model.html").inner_text("main")
    assert all(words in report for words in ("Gain in BIC", "Log loss, base", "Events expected"))


def test_a_starting_structure_brings_in_further_factors(learn, tmp_path):
    records = simulated_records(THESIS, 30_000, 0).rename(columns={"platform": "duty_hour"})
    records["overspeed"] |= records["duty_hour"] & (np.random.default_rng(5).random(len(records)) < 0.05)
    (tmp_path / "s.toml").write_text('[arcs]\noverspeed = ["duty_hour", "age"]')
    assert "duty_hour" in learn(records, "--start", tmp_path / "s.toml").nodes["overspeed"].parents
    assert "age could not be tried" in learn.done.out


def test_bad_records_are_named(learn):
    records = pd.DataFrame(
        list(itertools.product((0, 1), repeat=9)), columns=[*FACTORS[:6], "overspeed", "late_braking", "human_failure"]
    )
    for wrong, words in (
        (records.assign(rain=0.4), "column 'rain' needs 0 or 1"),
        (records.drop(columns="curve"), "no column 'curve'"),
        (records[:0], "no rows"),
    ):
        assert learn(wrong) is None
        assert words in learn.done.err
