"""The figures of docs/performance.md. Each pair runs side by side, and stops the benchmark if its answers differ.

    python scripts/benchmark.py [PART...]

The parts are network, blocks, tables, rain, mitigation, processes, growth, railways, commands and workers. `season`
scores 50 million passages, and runs only when it is named.
"""

import datetime as dt
import logging
import os
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import pandas as pd
import peers
import railways
import synthetic
from timing import Cost, print_cost_ratio, print_headings, time_call, time_command, time_process

from toras_geo import assess, what_if
from toras_geo.analyses.line_safety.inference import assess_layout
from toras_geo.analyses.line_safety.layout import Layout
from toras_geo.analyses.line_safety.parameters import load_parameters
from toras_geo.analyses.line_safety.read import read_items
from toras_geo.analyses.season.run import score_timetables

FIRST_DAY = dt.date(2026, 1, 1)
USUAL_ITEMS = 541
MOST_GROWTH = 12  # ten times the input may cost this many times the time and the memory


def measure_processes(folder: Path) -> None:
    """Time the demo and the what-if against merely importing the libraries that they need."""
    imports = time_process("import geopandas, rasterio, folium, pgmpy.inference", repeats=3)
    demo = time_command("demo", "-o", folder, repeats=3)
    print_cost_ratio(
        "`toras demo`", demo, "importing geopandas, rasterio, folium and pgmpy.inference", imports, at_most=2
    )
    whatif = time_command("whatif", folder / "risk.gpkg", repeats=3)
    print_cost_ratio("`toras whatif`", whatif, "the same imports", imports, at_most=1)
    save = time_call(lambda: what_if(folder).write())
    print_cost_ratio("A save under `--watch`", save, "`toras demo`", demo, at_most=0.2)


def measure_growth(folder: Path) -> None:
    """Time `assess` and line safety on a usual input and on one ten times as large, with no start-up in the time."""
    usual_study = synthetic.write_study(folder / "1", 1)
    large_study = synthetic.write_study(folder / "10", 10)
    usual = time_call(partial(assess, usual_study))
    large = time_call(partial(assess, large_study))
    print_cost_ratio("`assess`, 2,000 km", large, "200 km", usual, at_most=MOST_GROWTH, memory_too=True)

    few = _time_line_safety(folder, USUAL_ITEMS)
    many = _time_line_safety(folder, 10 * USUAL_ITEMS)
    print_cost_ratio("Line safety, 5,410 items", many, "541 items", few, at_most=MOST_GROWTH, memory_too=True)


def _time_line_safety(folder: Path, item_count: int) -> Cost[object]:
    """Time the assessment of a line with that many items, once they are read."""
    path = folder / "items.csv"
    synthetic.items(item_count).to_csv(path, index=False)
    items = read_items(path)[0]
    return time_call(lambda: assess_layout(Layout(items, load_parameters())), repeats=2)


def measure_commands(folder: Path) -> None:
    """Time each command on a usual input and on one ten times as large."""
    usual_arguments = _prepare_commands(folder / "1", 1)
    large_arguments = _prepare_commands(folder / "10", 10)
    for name in usual_arguments:
        large = time_command(*large_arguments[name])
        usual = time_command(*usual_arguments[name])
        print_cost_ratio(name, large, "a tenth of the size", usual, at_most=MOST_GROWTH, memory_too=True)


def _prepare_commands(folder: Path, size: int) -> dict[str, list[object]]:
    """Write inputs of that size, and return each command's arguments by its row's title, in the order to run them."""
    study = synthetic.write_study(folder, size)
    usual = synthetic.write_study(folder / "usual", 1)
    tables = {
        "priors": synthetic.priors(10_000 * size),
        "log": synthetic.log(5 * size),
        "records": synthetic.records(100_000 * size),
        "reports": synthetic.reports(1000 * size),
        "items": synthetic.items(USUAL_ITEMS * size),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    synthetic.write_extract(folder / "line.osm", size)
    (folder / "loss.toml").write_text(synthetic.loss_model(20 * size))

    out = folder / "out"
    days = ["--from-date", FIRST_DAY, "--to-date", _last_day(7 * size)]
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


def measure_workers(folder: Path) -> None:
    """Print how many passages are scored in a second with no cluster, and with one and two Dask workers."""
    from distributed import LocalCluster

    logging.disable(logging.INFO)
    study = synthetic.write_study(folder, 1)
    for workers in (0, 1, 2):
        with LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
            scheduler = cluster.scheduler_address if workers else None
            _passages_per_second(study, 8, folder / f"{workers}-8", scheduler)  # starts the workers up
            rate = _passages_per_second(study, 120, folder / f"{workers}-120", scheduler)
        setting = f"{workers} Dask workers" if workers else "no cluster"
        print(f"\nPassages a second with {setting}: {rate:,.0f}", flush=True)


def _passages_per_second(study: Path, days: int, folder: Path, scheduler: str | None) -> float:
    """Score that many days of a study's timetable, and return the rate."""
    started = time.perf_counter()
    season = score_timetables(
        [study], FIRST_DAY, _last_day(days), folder=folder, scheduler=scheduler, progress=lambda *_: None
    )
    passages = int(season.blocks()["passages"].sum())
    return passages / (time.perf_counter() - started)


def measure_season(folder: Path) -> None:
    """Print the time, memory and disk space of a month's timetable, and of over four years'."""
    study = synthetic.write_study(folder, 1)
    for days in (30, 1600):
        out = folder / str(days)
        cost = time_command("timetable", study, "--from-date", FIRST_DAY, "--to-date", _last_day(days), "-o", out)
        passages = pd.read_csv(out / "timetable_blocks.csv")["passages"].sum()
        disk_bytes = sum(file.stat().st_size for file in (out / "passages").iterdir())
        print(
            f"\n{days:,} days, {passages:,} passages: {cost.seconds:.0f} s, {cost.megabytes:.0f} MB of memory,"
            f" {disk_bytes / 1e6:,.0f} MB on disk",
            flush=True,
        )


def _last_day(days: int) -> dt.date:
    return FIRST_DAY + dt.timedelta(days - 1)


# Each is given an empty folder.
PARTS = {
    "network": peers.compare_network,
    "blocks": peers.compare_blocks,
    "tables": peers.compare_kilometre_tables,
    "rain": peers.compare_rain,
    "mitigation": peers.compare_mitigation,
    "processes": measure_processes,
    "growth": measure_growth,
    "railways": railways.measure_railways,
    "commands": measure_commands,
    "workers": measure_workers,
    "season": measure_season,
}


def main(names: list[str]) -> None:
    """Run the named parts. With no names, run all but `season`."""
    if not names:
        names = [name for name in PARTS if name != "season"]
    print(f"{os.cpu_count()} cores, Python {sys.version.split()[0]}. * is timed on a sample and scaled.\n")
    print_headings()
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Path(scratch))


if __name__ == "__main__":
    main(sys.argv[1:])
