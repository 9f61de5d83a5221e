import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from tests.studies import ROOT, add_zones, box, near, toras
from toras_geo import what_if
from toras_geo.analyses.loss.compound import Case, compound
from toras_geo.analyses.loss.severity import exponential

COUPLER = (ROOT / "layers/coupler.toml").read_text()
HEAD = 'frequency = "n"\nseverity = "x"\n'
COMMON_CAUSE = """
[nodes.storm]
states = ["no", "yes"]
chances = [0.8, 0.2]
[nodes.n]
parents = ["storm"]
table = { no = { poisson = 2 }, yes = { poisson = 9 } }
[severities.size]
distribution = "lognormal"
given = ["storm"]
table = { no = [1, 0.5], yes = [4, 5] }
[severities.extra]
distribution = "uniform"
parameters = [0, "size"]
[severities.x]
distribution = "gamma"
parameters = ["size + extra", "max(extra, 0.3)"]
"""


@pytest.fixture
def loss(tmp_path):
    def run(text):
        (tmp_path / "m.toml").write_text(text)
        run.done = toras("loss", tmp_path / "m.toml", "-o", tmp_path / "out")
        return pd.read_csv(tmp_path / "out/summary.csv") if run.done.status == 0 else None

    return run


def test_the_coupler(loss, tmp_path, browse):
    assert loss(COUPLER)["mean"].tolist() == pytest.approx([3.04, 6.02], rel=0.02)
    assert pd.read_csv(tmp_path / "out/cream.csv").groupby("who", sort=False)["total"].first().tolist() == [
        0.822,
        0.182,
    ]
    assert pd.read_csv(tmp_path / "out/tables.csv").query("node == 'coupler_1'")["probability"].iloc[0] == near(
        0.9185, 1e-4
    )
    assert pd.read_csv(tmp_path / "out/tornado.csv").set_index("input")["high"]["interference"] == near(6.067, 1e-3)
    assert browse(tmp_path / "out/loss.html").locator("figure svg").count() == 3


def test_the_coupler_against_monte_carlo(loss):
    rng = np.random.default_rng(0)
    top = sum(rng.triangular(*corners, (400_000, 2)) for corners in ((1, 2, 5), (5, 10, 20), (20, 40, 80))) / 10
    assert_agrees(loss(COUPLER).iloc[1], rng.triangular(0, 3, np.maximum(top, 3)).sum(axis=1))


def assert_agrees(ours, draws):
    """Within four standard errors, in the mean and in the share beyond our 99th percentile."""
    assert ours["mean"] == near(draws.mean(), 4 * draws.std() / len(draws) ** 0.5)
    assert (draws > ours["p99"]).mean() == near(0.01, 4 * (0.0099 / len(draws)) ** 0.5)


def test_a_common_cause_and_dependent_severities_against_monte_carlo(loss):
    rng, years = np.random.default_rng(0), 200_000
    storm = rng.random(years) < 0.2
    year = np.repeat(np.arange(years), rng.poisson(np.where(storm, 9, 2)))
    mean, sd = np.where(storm[year], 4, 1), np.where(storm[year], 5, 0.5)
    spread = np.log1p((sd / mean) ** 2)
    size = rng.lognormal(np.log(mean) - spread / 2, spread**0.5)
    extra = rng.uniform(0, size)
    mean, sd = size + extra, np.maximum(extra, 0.3)
    assert_agrees(
        loss(HEAD + COMMON_CAUSE).iloc[0], np.bincount(year, rng.gamma((mean / sd) ** 2, sd**2 / mean), years)
    )


@pytest.mark.parametrize("rate", [0.05, 3, 700])
def test_poisson_and_exponential_against_the_closed_form(loss, rate):
    ours = loss(
        f'{HEAD}nodes.n.chances = {{ poisson = {rate} }}\nseverities.x = {{ distribution = "exponential", parameters ='
        " [2] }"
    ).iloc[0]
    counts = np.arange(1, 2000)
    exact = optimize.brentq(
        lambda x: stats.poisson.pmf(counts, rate) @ stats.gamma.sf(x, counts, scale=2) - 0.01, 0, 1e4
    )
    assert (ours["mean"], ours["p99"], ours["chance_of_none"]) == pytest.approx(
        (2 * rate, exact, np.exp(-rate)), rel=1e-3
    )
    assert ours["entropy_error"] < 1e-5


def test_a_constant_severity(loss):
    ours = loss(
        f'{HEAD}nodes.n = {{ states = [0, 3], chances = [0.6, 0.4] }}\nseverities.x = {{ distribution = "constant",'
        " parameters = [5] }"
    ).iloc[0]
    assert (ours["mean"], ours["p50"], ours["p99"]) == near((6, 0, 15), 0.01)


def test_em_blends_the_expert_with_incomplete_records(loss, tmp_path):
    """The state is hidden in the 20 rows with n = 2, and only a storm gives 2: so 30 of the 100 are storms."""
    (tmp_path / "r.csv").write_text("storm,n\n" + "no,1\n" * 70 + "yes,\n" * 10 + ",2\n" * 20)
    model = f"""{HEAD}learning = {{ records = "r.csv", expert_weight = 0.25 }}
        nodes.storm = {{ states = ["no", "yes"], chances = [0.9, 0.1] }}
        nodes.n = {{ states = [1, 2], parents = ["storm"], table = {{ no = [1, 0], yes = [0, 1] }} }}
        severities.x = {{ distribution = "uniform", parameters = [0, 2] }}"""
    assert loss(model)["mean"][0] == near(1 + 0.25 * 0.1 + 0.75 * 0.3, 1e-4)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[0.05, 0.95]", "[0.05, 0.96]", "nodes.interference"),
        ('parents = ["technician"]', 'parents = ["events"]', "cycle"),
        (', "*, *, *, *" = [0, 1]', "", "nodes.events: its table has no row"),
        ('interference = "high" }', 'interference = "high", events = 1 }', "events = 1 is impossible"),
        ('interference = "high" }', 'interference = "hihg" }', "Did you mean 'high'"),
        ("[20, 40, 80]", "[20, 90, 80]", "severities.cost"),
        ("+ cost)", "+ costs)", "Did you mean 'cost'"),
        ("(few_fatalities + many_fatalities + cost) / 10", "__import__('os')", "not understood"),
        ("hep = 0.32", "hep = 0.9", "opportunistic"),
        ("states = [1, 2]", 'states = ["one", "two"]', "nodes.events"),
    ],
)
def test_an_impossible_model_or_evidence_names_its_node(loss, old, new, words):
    assert loss(COUPLER.replace(old, new)) is None
    assert words in loss.done.err


def test_yearly_casualties_for_the_baseline_and_each_scenario(study, tmp_path):
    path = study.table("level_crossings", "km\n20.5\n").table("construction_zones", "from_km,to_km\n").run()
    add_zones(path, [box(3000, 0, 3400, 9)], scenario=["Works"])
    assert toras("loss", path, "--accidents-a-year", 2, "-o", tmp_path / "loss").status == 0
    risks = [
        pd.read_csv(path.with_name("blocks.csv"))["risk_continuous"].sum(),
        what_if(path).blocks["risk_continuous"].sum(),
    ]
    summary, sections = (pd.read_csv(tmp_path / f"loss/{name}.csv") for name in ("summary", "loss_sections"))
    assert summary["scenario"].tolist() == ["baseline", "Works"]
    assert summary["mean"][1] / summary["mean"][0] == near(risks[1] / risks[0])
    assert summary["chance_of_none"][0] == near(np.exp(-2))
    assert sections.query("scenario == 'baseline'")["accidents_a_year"].sum() == near(2)
    assert 2 * 1.11 < summary["mean"][0] < 2 * 21.05


def test_a_rare_catastrophe_does_not_blur_the_ordinary_years(loss):
    model = """
[nodes.k]
states = ["no", "yes"]
chances = [0.9999, 0.0001]
[nodes.n]
states = [3]
chances = [1]
[severities.x]
distribution = "exponential"
given = ["k"]
table = { no = [1000], yes = [5e9] }
"""
    found = loss(HEAD + model).iloc[0]
    assert found[["p5", "p99"]].tolist() == pytest.approx(
        stats.gamma(3, scale=1000).ppf(np.array([0.05, 0.99]) / 0.9999), rel=2e-3
    )


def test_the_chart_reads_the_same_finer_grid_as_the_percentiles():
    cases = [
        Case(np.array([3]), np.array([chance]), exponential(mean)) for chance, mean in ((0.9999, 1e3), (1e-4, 5e9))
    ]
    totals = np.array([1000.0, 3000, 8000])
    assert compound(cases).below(totals) == near(0.9999 * stats.gamma(3, scale=1000).cdf(totals), 1e-3)


def test_the_records_are_accounted_for(tmp_path):
    (tmp_path / "r.csv").write_text("ref,Stormy,n\na,no,1\nb,yes,2\nc,no,\n")
    (tmp_path / "m.toml").write_text(f"""{HEAD}learning = {{ records = "r.csv", expert_weight = 0.25 }}
        nodes.storm = {{ states = ["no", "yes"], chances = [0.9, 0.1] }}
        nodes.n = {{ states = [1, 2], parents = ["storm"], table = {{ no = [1, 0], yes = [0, 1] }} }}
        severities.x = {{ distribution = "uniform", parameters = [0, 2] }}""")
    out = toras("loss", tmp_path / "m.toml", "-o", tmp_path / "out").out
    for words in ("3 rows: 2 used, 1 with no state", "from 2 records", "'Stormy' is not read. If it is one of storm"):
        assert words in out
    (tmp_path / "r.csv").write_text("ref,storm,n\na,no,1\nb,yes,2\nc,no,\n")
    out = toras("loss", tmp_path / "m.toml", "-o", tmp_path / "out").out
    assert "3 rows, all used" in out
    assert "not read" not in out
