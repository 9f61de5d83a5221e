import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from tests.studies import COMMAND, toras

TIMETABLE = "train,station,arrival,departure\n1,A,,10:00\n1,C,10:20,\n"
# A scheduler with one worker, in a process that can be stopped.
CLUSTER = """
import distributed, signal, sys, threading
stop = threading.Event()
signal.signal(signal.SIGTERM, lambda *_: stop.set())
options = {"host": "127.0.0.1", "protocol": "tcp://", "scheduler_port": 0, "dashboard_address": None}
with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
    print(cluster.scheduler_address, flush=True)
    stop.wait(240)
"""


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["Line (2)", "Line (2)"], ["Line (2)", "Line (3)"]),
        (["Line", "Line (3)", "Line"], ["Line", "Line (3)", "Line (4)"]),
        (["Line", "Line"], ["Line", "Line (2)"]),
    ],
)
def test_studies_of_one_name_are_told_apart(study, tmp_path, names, expected):
    study.table("timetable", TIMETABLE).set(timezone="UTC")
    paths = [study.set(name=name).path.rename(study.folder / f"{number}.toml") for number, name in enumerate(names)]
    done = toras("timetable", *paths, "--from-date", "2024-05-01", "--to-date", "2024-05-01", "-o", tmp_path / "out")
    assert done.status == 0, done.err
    assert pd.read_csv(tmp_path / "out/trains.csv")["study"].tolist() == expected


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("end", ["SIGTERM", "SIGKILL"])
def test_a_scheduler_that_is_lost(study, tmp_path, end):
    study.table("timetable", TIMETABLE).set(timezone="UTC")
    passages = tmp_path / "out/passages"
    command = ["timetable", study.path, "--from-date", "2024-01-01", "-o", tmp_path / "out", "--to-date"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CLUSTER], stdout=subprocess.PIPE, text=True) as cluster:
        try:
            address = cluster.stdout.readline().strip()
            with subprocess.Popen([*COMMAND, *command, "2033-01-01", "--scheduler", address], **pipes) as run:
                try:
                    while len(list(passages.glob("*.parquet"))) < 8 and run.poll() is None:
                        time.sleep(0.05)
                    cluster.send_signal(getattr(signal, end))
                    _, said = run.communicate(timeout=120)
                finally:
                    run.kill()
        finally:
            cluster.kill()

    (error,) = [line for line in said.splitlines() if line and not line.endswith("days done")]
    assert run.returncode == 2
    assert f"the Dask scheduler at {address} was lost. Finished days are kept" in error
    assert "days were already done" in toras(*command, "2024-01-20").out
