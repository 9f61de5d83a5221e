import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from tests.studies import ROOT, near, toras
from toras_geo.analyses.line_safety import network
from toras_geo.analyses.line_safety.inference import assess_layout, joint_chances
from toras_geo.analyses.line_safety.layout import Item, Layout
from toras_geo.analyses.line_safety.parameters import Parameters, load_parameters

PALENCIA = (ROOT / "layers/palencia_santander.csv").read_text()
CURED = "".join(row for row in PALENCIA.splitlines(keepends=True) if not row.startswith(("389.020", "389.400")))
TERMINUS = """km,kind,speed_kmh
0,start,140
259.9,announcement,95
262.72,limit,95
262.73,announcement,50
263.52,limit,50
263.53,announcement,25
263.92,limit,25
264.323,buffer_stop,
"""


@pytest.fixture
def run(tmp_path):
    def ranked(text, *options):
        (tmp_path / "line.csv").write_text(text)
        ranked.done = toras("line-safety", tmp_path / "line.csv", "-o", tmp_path / "out", *options)
        return pd.read_csv(tmp_path / "out/items.csv") if ranked.done.status == 0 else None

    return ranked


def layout(*items, **changes):
    rows = [Item(kind, km, km * 1000, speed_kmh=speed[0] if speed else math.nan) for km, kind, *speed in items]
    return Layout(rows, Parameters.model_validate(changes))


def test_palencia_santander_and_its_cure(run):
    before = run(PALENCIA)
    assert before["km"][0] == 390.35
    assert before["ensi"][0] > 1000 * before["ensi"][1]
    assert before["cause"][0].startswith("60 to 30 km/h needs 149 m, and has 50")  # (60^2 - 30^2) / 3.6^2 / 1.4 = 148.8
    assert "contradicts the 60 km/h temporary announcement at km 389.400" in run.done.out
    assert set(before["basis"]) == {"assumed parameters: a ranking"}
    assert run(CURED)["ensi"][0] < before["ensi"][0] / 1000


def test_the_trap_follows_from_the_mechanics(run, tmp_path):
    """It goes when the driver is told the right speed or can see far enough, and is the same the other way round."""
    trap = run(PALENCIA)["ensi"][0]
    assert run(PALENCIA.replace("announcement,60", "announcement,30"))["ensi"][0] < trap / 1000
    (tmp_path / "p.toml").write_text("[sighting_m]\ntemporary = 300")
    assert run(PALENCIA, "--parameters", tmp_path / "p.toml")["ensi"][0] < trap / 1000
    mirrored = pd.read_csv(ROOT / "layers/palencia_santander.csv").assign(km=lambda table: 1000 - table["km"])
    assert run(mirrored.to_csv(index=False))["ensi"][0] == pytest.approx(trap)


def test_a_descent_lengthens_the_braking(run):
    line = "km,kind,speed_kmh,gradient_permille\n0,start,160,{}\n5,announcement,30,\n6.4,limit,30,\n"
    level, downhill = (run(line.format(gradient)).query("kind == 'limit'").iloc[0] for gradient in (0, -25))
    assert downhill["ensi"] > 1000 * level["ensi"]
    assert f"needs {(160**2 - 30**2) / 3.6**2 / 2 / (0.7 - 9.81 * 0.025):,.0f} m" in downhill["cause"]


def test_atp_cures_a_terminus(run, tmp_path):
    before = run(TERMINUS, "--atp", "261.909:264.323").query("kind != 'stretch'")
    assert set(before["kind"][:4]) == {"limit", "buffer_stop"}
    compared = pd.read_csv(tmp_path / "out/comparison.csv").query("kind in ('limit', 'buffer_stop')")
    assert len(compared) == 4
    assert (compared["ensi_before"] > 1000 * compared["ensi_after"]).all()
    assert (compared["ensi_after"] > 0).all()
    run(TERMINUS)
    assert not (tmp_path / "out/comparison.csv").exists()


def test_a_tired_driver_errs_more_and_causes_add_up():
    items = [(0, "start", 140), (20, "announcement", 60), (22, "limit", 60)]
    fresh, tired = (assess_layout(layout(*items, attention={"on_duty_h": hours})) for hours in (0, 9))
    assert tired.items["ensi"].iloc[-1] > 3 * fresh.items["ensi"].iloc[-1]
    assert fresh.causes["probability"].sum() == near(1)
    assert fresh.causes["cause"][0] == "the driver missed the 60 km/h announcement at km 20.000"


def test_signals_too_close_to_stop_between_are_a_trap():
    close, apart = (
        assess_layout(layout((0, "start", 160), (3, "signal"), (3 + gap, "signal"))).items.iloc[-1]
        for gap in (0.6, 1.6)
    )
    assert close["ensi"] > 100 * apart["ensi"]
    assert close["cause"].startswith("160 to 0 km/h needs 1,411 m")


def test_a_chance_of_1e_17_keeps_its_digits():
    found = assess_layout(layout((0, "start", 80), (1, "turnout"), failures_at={"turnout": 2e-17}))
    assert found.items["ensi"].iloc[-1] == pytest.approx(1e-17, rel=1e-12, abs=0)


def unrolled(links):
    """Each link as nodes of a pgmpy network."""
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork

    net = DiscreteBayesianNetwork()

    def add(name, table, *parents):
        net.add_node(name)
        net.add_edges_from((parent, name) for parent in parents)
        net.add_cpds(
            TabularCPD(
                name, table.shape[-1], table.reshape(-1, table.shape[-1]).T, parents or None, table.shape[:-1] or None
            )
        )

    add("after -1", np.array([0.0, 1, 0]))
    add("motion -1", np.array([1.0]))
    for n, link in enumerate(links):
        add(f"attention {n}", link.drift, f"after {link.parent}")
        add(f"choice {n}", link.choice, f"attention {n}")
        add(f"after {n}", link.effect, f"choice {n}", f"attention {n}")
        add(f"motion {n}", np.eye(len(link.motions))[link.leads_to], f"motion {link.parent}", f"choice {n}")
        if link.incident is not None:
            add(f"incident {n}", link.incident, f"motion {n}")
    return net


def test_one_pass_equals_pgmpy_on_the_unrolled_network():
    from pgmpy.inference import VariableElimination

    items = [
        (0, "start", 120),
        (1, "signal"),
        (2, "announcement", 50),
        (2.6, "atp_start"),
        (3, "limit", 50),
        (3.1, "signal"),
        (3.6, "buffer_stop"),
    ]
    links = network.generate_links(layout(*items))
    inference, ours = VariableElimination(unrolled(links)), joint_chances(links)
    severe = []
    for n, link in enumerate(links):
        if link.incident is not None:
            theirs = inference.query([f"incident {n}"], elimination_order="MinWeight", show_progress=False).values
            assert ours[n].sum(axis=1) @ link.incident == pytest.approx(theirs, rel=1e-9, abs=0)
            severe.append(theirs[-1])
    assert 0 < min(filter(None, severe)) < 1e-9


def test_the_number_of_motions_does_not_grow_with_the_line():
    def most(repeats):
        pattern = [
            (1, "announcement", 80),
            (2.5, "limit", 80),
            (2.7, "signal"),
            (3, "turnout"),
            (3.5, "end_of_limit"),
            (4.9, "signal"),
        ]
        return max(
            len(link.motions)
            for link in network.generate_links(
                layout(*((5 * n + km, *rest) for n in range(repeats) for km, *rest in pattern))
            )
        )

    assert most(40) <= most(8)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (
            "1,signal,\n3,signal,\n2,limit,60\n4,signal,",
            "limit at km 2.000 is out of order: it follows the signal at km 3.000",
        ),
        ("1,limit,60\n1,limit,80", "80 km/h limit at km 1.000 contradicts the 60 km/h limit"),
        ("1,limit,", "needs a speed_kmh"),
        ("1,limt,60", "Did you mean 'limit'"),
        ("1,buffer stop,\n2,signal,", "lies beyond the buffer stop"),
        ("1,atp_end,", "has no atp_start"),
    ],
)
def test_contradictory_or_unordered_items_are_named(run, rows, words):
    assert run("km,kind,speed_kmh\n" + rows) is None
    assert words in run.done.err


def test_every_parameter_has_its_place_and_an_unknown_one_is_refused(run, tmp_path):
    assert load_parameters().train.braking_ms2 == 0.7
    (tmp_path / "p.toml").write_text("[train]\nbraking = 1")
    assert run(PALENCIA, "--parameters", tmp_path / "p.toml") is None
    assert "Did you mean 'braking_ms2'" in run.done.err


def test_marseille_to_menton(marseille, tmp_path, browse):
    done = toras("line-safety", marseille.path, "-o", tmp_path / "out")
    assert "has limits but no signs" in done.out
    items = gpd.read_file(tmp_path / "out/line_safety.gpkg", layer="items")
    assert (items["kind"] == "signal").sum() >= 150
    assert {"limit", "announcement", "curve", "tunnel", "level_crossing"} <= set(items["kind"])
    assert items["ensi"].max() < 1e-4
    page = browse(tmp_path / "out/line_safety.html")
    page.click("#ranking li")
    assert "Likeliest cause" in page.inner_text(".leaflet-popup")
    assert "assumptions" in page.inner_text(".cautions")

    assert (
        toras("line-safety", marseille.path, "--after", tmp_path / "out/layout.csv", "-o", tmp_path / "out").status == 0
    )
    same = pd.read_csv(tmp_path / "out/comparison.csv")
    assert same["ensi_after"].sum() == pytest.approx(same["ensi_before"].sum(), rel=1e-4)


def test_a_driver_who_misses_a_warning_speeds_up_with_the_limit():
    slow, fast = (
        assess_layout(layout((0, "start", speed), (3, "signal"), (3.05, "limit", 160), (6, "signal")))
        for speed in (30, 160)
    )
    assert slow.items["ensi"].iloc[-1] > 0.3 * fast.items["ensi"].iloc[-1] > 0


def test_when_atp_fails_the_cause_is_the_layout_without_it():
    found = assess_layout(layout((0, "start", 160), (0, "atp_start"), (4.7, "announcement", 30), (5, "limit", 30)))
    assert found.items["cause"].iloc[-1].startswith("160 to 30 km/h needs 1,361 m")


def test_old_mistakes_do_not_pile_up_where_limits_follow_closely():
    """The plan never regains the line speed here, so a driver who misses one limit is still too fast at the next."""

    def most_motions(limits):
        signs = [
            sign
            for km in range(2, 2 * limits + 2, 2)
            for sign in ((km, "announcement", 60), (km + 1, "limit", 60), (km + 1.5, "end_of_limit"))
        ]
        return max(len(link.motions) for link in network.generate_links(layout((0, "start", 160), *signs)))

    assert most_motions(40) == most_motions(10)


def test_an_end_sign_may_show_the_limit_that_ends():
    signs = (0, "start", 160), (3, "announcement", 40), (5, "limit", 40)
    assert [layout(*signs, (6, "end_of_limit", *speed)).told[-1, 0] for speed in ((), (40,), (90,))] == [160, 160, 90]


def test_a_limit_that_rises_inside_a_curve_and_a_very_short_one(study, tmp_path):
    study.table("curves", "from_km,to_km,radius_m\n21,23,250\n")
    study.table("speed_limits", "from_km,to_km,speed_kmh\n20,21.2,70\n21.2,24,160\n23.8,23.84,20\n")
    assert toras("line-safety", study.path, "-o", tmp_path).status == 0
    assert pd.read_csv(tmp_path / "layout.csv").query("kind == 'limit'")["speed_kmh"].tolist() == [160, 20, 160]
    study.table("speed_limits", "from_km,to_km,speed_kmh\n20,21.2,70\n21.2,24,160\n")
    toras("line-safety", study.path, "-o", tmp_path)
    worst = pd.read_csv(tmp_path / "items.csv").iloc[0]
    assert (worst["km"], worst["kind"], worst["ensi"] > 0.01) == (23, "curve", True)


def test_the_start_of_a_route_is_no_trap(study, tmp_path):
    study.table("speed_limits", "from_km,to_km,speed_kmh\n20,20.5,160\n20.5,24,60\n")
    assert "assumed to enter" in toras("line-safety", study.path, "-o", tmp_path).out
    assert pd.read_csv(tmp_path / "items.csv")["ensi"].max() < 1e-4


@pytest.mark.parametrize(
    ("heading", "cell", "warning"),
    [
        ("remark", "new", ""),
        ("Sight dist", "80", "If it is sighting_m, call it that"),
        ("removed", "2021-03-01", "counts whatever its date"),
        ("lon", "500000", "off the globe, and is not mapped, in row 2, 3"),
    ],
)
def test_a_table_is_accounted_for(run, heading, cell, warning):
    run(f"km,kind,speed_kmh,{heading}\n0,start,100,{cell}\n2,signal,,{cell}\nTotal,,,\n")
    assert "items (line.csv): 3 rows: 2 used, 1 of totals." in run.done.out
    warnings = [line for line in run.done.out.splitlines() if line.startswith("line.csv: ")]
    assert [warning in line for line in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("refused", "remedy", "mended"),
    [
        ("km,what\n0,start\n2,signal\n", "what it is kind", "km,kind\n0,start\n2,signal\n"),
        (
            "km,kind,slope\n0,start,1\n2,signal,\n",
            "'slope' has no unit",
            "km,kind,gradient_percent\n0,start,1\n2,signal,\n",
        ),
        ("km,kind\n0,start\n,curve\n2,signal\n", "or remove the row", "km,kind\n0,start\n2,signal\n"),
    ],
)
def test_a_remedy_leads_to_a_result(run, refused, remedy, mended):
    assert run(refused) is None
    assert remedy in run.done.err
    assert run(mended) is not None
