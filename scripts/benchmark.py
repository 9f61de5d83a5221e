"""The figures of docs/performance.md. Each pair runs side by side, and stops the benchmark if its answers differ.

    python scripts/benchmark.py [PART...]

The parts are network, blocks, tables, rain, mitigation, processes, growth, commands and workers. `season` scores 50
million passages, and runs only when it is named.
"""

import datetime as dt
import logging
import os
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import peers
import synthetic
from timing import at_most, command, in_process, in_python

from toras_geo import assess, what_if
from toras_geo.analyses.line_safety.inference import assess_layout
from toras_geo.analyses.line_safety.layout import Layout
from toras_geo.analyses.line_safety.parameters import load_parameters
from toras_geo.analyses.line_safety.read import read_items
from toras_geo.analyses.season.run import score_timetables

FIRST_DAY = dt.date(2026, 1, 1)


def processes(folder: Path) -> None:
    imports = in_python("import geopandas, rasterio, folium, pgmpy.inference", repeats=3)
    demo = command("demo", "-o", folder, repeats=3)
    at_most("`toras demo`", demo, "importing geopandas, rasterio, folium and pgmpy.inference", imports, 2)
    at_most("`toras whatif`", command("whatif", folder / "risk.gpkg", repeats=3), "the same imports", imports, 1)
    at_most("A save under `--watch`", in_process(lambda: what_if(folder).write()), "`toras demo`", demo, 0.2)


def growth(folder: Path) -> None:
    studies = [synthetic.study(folder / str(size), size) for size in (1, 10)]
    short, long = (in_process(lambda path=path: assess(path)) for path in studies)  # type: ignore[misc]
    at_most("`assess`, 2,000 km", long, "200 km", short, 12, memory_too=True)
    costs = []
    for count in (541, 5410):
        synthetic.items(count).to_csv(folder / "items.csv", index=False)
        items = read_items(folder / "items.csv")[0]
        costs.append(in_process(lambda items=items: assess_layout(Layout(items, load_parameters())), 2))  # type: ignore[misc]
    at_most("Line safety, 5,410 items", costs[1], "541 items", costs[0], 12, memory_too=True)


def _commands(folder: Path, size: int) -> dict[str, list[object]]:
    study, out = synthetic.study(folder, size), folder / "out"
    usual = synthetic.study(folder / "usual", 1)
    tables = {
        "priors": synthetic.priors(10_000 * size),
        "log": synthetic.log(5 * size),
        "records": synthetic.records(100_000 * size),
        "reports": synthetic.reports(1000 * size),
        "items": synthetic.items(541 * size),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    synthetic.extract(folder / "line.osm", size)
    (folder / "loss.toml").write_text(synthetic.loss_model(20 * size))
    days = ["--from-date", FIRST_DAY, "--to-date", FIRST_DAY + dt.timedelta(7 * size - 1)]
    return {
        "`run`, 2,000 km": ["run", study, "-o", out],
        "`check`": ["check", study],
        "`whatif`": ["whatif", out / "risk.gpkg"],
        "`mitigate`": ["mitigate", out / "risk.gpkg", "--reduce", 20, "-o", out / "plan.csv"],
        "`brief`": ["brief", study, "-o", out / "brief.html"],
        "`turnouts`": ["turnouts", study, "-o", out / "turnouts"],
        "`import osm`": ["import", "osm", folder / "line.osm", "--from", "West", "--to", "East", "-o", out / "osm"],
        "`score`, 100,000 rows": ["score", folder / "priors.csv", "-o", out / "score"],
        "`timetable`, 70 days": ["timetable", usual, *days, "-o", out / "season"],
        "`model label`, 300,000 samples": ["model", "label", usual, folder / "log.csv", "-o", out / "records.csv"],
        "`model learn`, a million rows": ["model", "learn", folder / "records.csv", "-o", out / "model.toml"],
        "`accidents`, 10,000 reports": ["accidents", folder / "reports.csv", "-o", out / "accidents"],
        "`line-safety`, 5,410 items": ["line-safety", folder / "items.csv", "-o", out / "safety"],
        "`loss`, 200 events": ["loss", folder / "loss.toml", "-o", out / "loss"],
    }


def commands(folder: Path) -> None:
    usual, large = (_commands(folder / str(size), size) for size in (1, 10))
    for name in usual:
        at_most(name, command(*large[name]), "a tenth of the size", command(*usual[name]), 12, memory_too=True)


def workers(folder: Path) -> None:
    from distributed import LocalCluster

    logging.disable(logging.INFO)
    study = synthetic.study(folder, 1)
    for count in (0, 1, 2):
        with LocalCluster(n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:  # type: ignore[no-untyped-call]
            for days in (8, 120):  # the first run starts the workers up
                started, last = time.perf_counter(), FIRST_DAY + dt.timedelta(days - 1)
                found = score_timetables(
                    [study],
                    FIRST_DAY,
                    last,
                    folder=folder / f"{count}-{days}",
                    scheduler=cluster.scheduler_address if count else None,
                    progress=lambda *_: None,
                )
            rate = found.blocks()["passages"].sum() / (time.perf_counter() - started)
        print(f"\nPassages a second with {f'{count} Dask workers' if count else 'no cluster'}: {rate:,.0f}", flush=True)


def season(folder: Path) -> None:
    study = synthetic.study(folder, 1)
    for days in (30, 1600):
        out = folder / str(days)
        cost = command(
            "timetable", study, "--from-date", FIRST_DAY, "--to-date", FIRST_DAY + dt.timedelta(days - 1), "-o", out
        )
        passages, size = (
            pd.read_csv(out / "timetable_blocks.csv")["passages"].sum(),
            sum(f.stat().st_size for f in (out / "passages").iterdir()),
        )
        print(
            f"\n{days:,} days, {passages:,} passages: {cost.seconds:.0f} s, {cost.megabytes:.0f} MB of memory,"
            f" {size / 1e6:,.0f} MB on disk",
            flush=True,
        )


PARTS = {
    "network": peers.network,
    "blocks": peers.blocks,
    "tables": peers.kilometre_tables,
    "rain": peers.rain,
    "mitigation": peers.mitigation,
    **{part.__name__: part for part in (processes, growth, commands, workers, season)},
}

if __name__ == "__main__":
    print(f"{os.cpu_count()} cores, Python {sys.version.split()[0]}. * is timed on a sample and scaled.\n")
    print("| Work | Ours | Against | Theirs | Ratio | Target |\n|---|---|---|---|---|---|")
    for name in sys.argv[1:] or list(PARTS)[:-1]:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Path(scratch))
