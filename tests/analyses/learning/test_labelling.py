from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

from tests.drives import simulated_drive
from tests.studies import CRS, X, Y, near, toras
from toras_geo.readers.grids import raster

ACTS = ["overspeed", "late_braking", "human_failure"]
NAN = np.nan


@pytest.fixture
def label(study):
    study.table("tunnels", "from_km,to_km\n21,21.8\n22,22.2\n").set(timezone="Europe/Berlin")

    def run(log, *options, **saving):
        log.to_csv(study.folder / "log.csv", index=False, **saving)
        run.done = toras(
            "model", "label", study.path, study.folder / "log.csv", "-o", study.folder / "records.csv", *options
        )
        return pd.read_csv(study.folder / "records.csv") if run.done.status == 0 else None

    return run


@pytest.mark.parametrize("seed", range(6))
def test_planted_acts_are_found(label, seed):
    log, planted = simulated_drive(np.random.default_rng(seed))
    records = label(log)
    assert records[ACTS].to_numpy().tolist() == planted.to_numpy().tolist()
    assert records["light"].tolist() == [0, 1, 0, 0]
    assert records["rain"].isna().all()


def test_there_and_back_by_position_at_night_without_a_controller(label):
    rng = np.random.default_rng(7)
    out, back = simulated_drive(rng), simulated_drive(rng, "2024-05-01T23:30:00", first_km=24, sign=-1)
    log = pd.concat([out[0], back[0]]).drop(columns="controller")
    log["Longitude"], log["Latitude"] = Transformer.from_crs(CRS, 4326, always_xy=True).transform(
        X + (log.pop("km") - 20) * 1000, np.full(len(log), Y + 6)
    )
    records = label(log, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S")
    assert records["from_km"].tolist() == [20, 21, 22, 23, 24, 23, 22, 21]
    assert records[ACTS].to_numpy().tolist() == pd.concat([out[1], back[1]]).to_numpy().tolist()
    assert records["light"][4:].tolist() == [1] * 4


def calm():
    log, _ = simulated_drive(np.random.default_rng(0))
    return log.assign(permitted_kmh=200, protection_brake=0)


def test_what_a_log_cannot_show_is_empty(label):
    log = calm().drop(columns=["target_indication", "protection_brake"])
    records = label(pd.concat([log[:5], log[4:][~log["km"][4:].between(21.1, 21.9)]]))
    assert records["overspeed"].tolist() == near([0, NAN, 0, 0])
    assert records[ACTS[1:]].isna().all(axis=None)
    assert "duplicate samples: 1, gaps of over 30 s: 1" in label.done.out


@pytest.mark.parametrize("hours", [-1, 0.5, 12])
def test_after_a_clock_jump_the_time_of_day_is_unknown(label, hours):
    log = calm()
    log.loc[log["km"] > 22.5, "time"] += pd.Timedelta(hours=hours)
    records = label(log)
    assert "clock jumps: 1" in label.done.out
    assert records["light"].tolist() == near([NAN, 1, NAN, NAN])
    assert records["overspeed"].tolist() == near([0, 0, NAN, 0])


def test_other_names_for_columns_and_bad_logs(label):
    assert (
        len(
            label(
                calm().rename(columns={"permitted_kmh": "Vmax (ATP)"}), "--column", "permitted_kmh=Vmax (ATP)"
            ).dropna(subset="overspeed")
        )
        == 4
    )
    for log, words in (
        (calm().drop(columns="time"), "no column 'time'"),
        (calm().assign(km=900), "wholly off"),
        (calm().assign(time="noon"), "not a time"),
    ):
        assert label(log) is None
        assert words in label.done.err


def test_blanks_a_stray_position_and_signed_speeds_hide_nothing(label):
    log = calm().assign(speed_kmh=lambda log: -log["speed_kmh"])
    log.loc[20:24, ["speed_kmh", "protection_brake"]] = NAN, 1
    log.loc[70:74, ["km", "permitted_kmh"]] = NAN, 20
    log.loc[130, "km"] -= 0.7
    records = label(log)
    assert records["human_failure"].tolist() == [1, 0, 0, 0]
    assert records["overspeed"].tolist() == [0, 1, 0, 0]
    log.loc[5:40, "speed_kmh"] = NAN  # for longer than a gap may be
    assert label(log)["overspeed"].tolist() == near([NAN, 1, 0, 0])


def test_doubtful_columns_are_not_turned_into_acts(label):
    log = calm()
    marked = log.assign(permitted_kmh=log["permitted_kmh"].mask(log.index == 20, -1))
    assert np.isnan(label(marked)["overspeed"]).sum() == 1
    assert label(log.rename(columns={"speed_kmh": "speed_mph", "permitted_kmh": "permitted"})) is None
    assert "permitted_mph" in label.done.err
    assert label(log.assign(protection_brake=np.where(log.index == 20, "1", ""))) is None
    assert "Write 0 where it is off" in label.done.err


def test_shuffled_rows_and_a_few_missing_speeds_change_nothing(label):
    log, planted = simulated_drive(np.random.default_rng(1))
    log.loc[5::20, "speed_kmh"] = NAN
    assert label(log.sample(frac=1, random_state=0))[ACTS].to_numpy().tolist() == planted.to_numpy().tolist()


def test_the_rain_grid_is_closed_when_a_later_log_is_refused(label, study, monkeypatch):
    events = []
    open_grid = raster.open_grid

    @contextmanager
    def watched(*arguments):
        with open_grid(*arguments) as grid:
            events.append("opened")
            yield grid
        events.append("closed")

    monkeypatch.setattr(raster, "open_grid", watched)
    study.grid("rainfall", [[0.5] * 4], kind="probability")
    calm().assign(km=900).to_csv(study.folder / "elsewhere.csv", index=False)
    assert label(calm(), study.folder / "elsewhere.csv") is None
    assert events == ["opened", "closed"]
