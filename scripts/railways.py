"""The benchmark's rows for whole networks: France from its national files, and how the time grows with length."""

from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import synthetic
from timing import print_cost_ratio, time_call, time_command, time_process

from toras_geo import assess

FRANCE = Path(__file__).resolve().parents[2] / "shared" / "data" / "france" / "network"
MOST_MEGABYTES = 1500

_LINE_KM = 40
_STUDY = """[network]
[layers]
tracks = "{0}/line_speeds.geojson.zip"
tunnels = "{0}/tunnels.geojson.zip"
level_crossings = "{0}/level_crossings.csv.gz"
signals = "{0}/signals.csv.gz"
stations = {{ path = "{0}/places.csv.zip", where = {{ CH = "BV" }} }}
"""
_ONLY_READ_AND_WRITE = """
import sys, geopandas, pandas
source, target = sys.argv[1:]
tracks = geopandas.read_file(f"{source}/line_speeds.geojson.zip", on_invalid="ignore")
geopandas.read_file(f"{source}/tunnels.geojson.zip", on_invalid="ignore")
pandas.read_csv(f"{source}/level_crossings.csv.gz", sep=";")
pandas.read_csv(f"{source}/signals.csv.gz")
pandas.read_csv(f"{source}/places.csv.zip")
for layer in ("rising", "falling"):
    tracks.to_file(target, layer=layer)
"""


def measure_railways(folder: Path) -> None:
    """Time all of France against only reading and writing it, and a network against one a tenth as long."""
    if FRANCE.is_dir():
        _measure_france(folder)
    else:
        print(f"| France | not measured, as its files are not in {FRANCE} | | | | |")
    small = time_call(partial(assess, _write_network(folder / "small", line_count=20)), repeats=2)
    large = time_call(partial(assess, _write_network(folder / "large", line_count=200)), repeats=2)
    print_cost_ratio("`assess`, 200 lines of 40 km", large, "20 lines", small, at_most=12, memory_too=True)


def _measure_france(folder: Path) -> None:
    """Time `toras run` on France, with its signals and every output, each time into a new folder."""
    study = folder / "france.toml"
    study.write_text(_STUDY.format(FRANCE.as_posix()))
    floors = []
    runs = []
    for attempt in range(2):
        floors.append(time_process(_ONLY_READ_AND_WRITE, FRANCE, folder / f"tracks{attempt}.gpkg"))
        runs.append(time_command("run", study, "-o", folder / f"france{attempt}"))
    floor = min(floors, key=lambda cost: cost.seconds)
    run = min(runs, key=lambda cost: cost.seconds)
    print_cost_ratio("`run`, France", run, "reading its files, and writing the tracks twice", floor, at_most=20)
    if run.megabytes > MOST_MEGABYTES:
        print(f"| The same | {run.megabytes:,.0f} MB | | | | at most {MOST_MEGABYTES:,} MB: **missed** |")


def _write_network(folder: Path, *, line_count: int) -> Path:
    """Write a study of winding lines side by side, each in two pieces, with registers by line and kilometre."""
    folder.mkdir()
    xy = synthetic.winding_line(_LINE_KM)
    middle = len(xy) // 2
    lines = np.arange(1, line_count + 1)
    halves = [half + np.array([2000 * line, 0]) for line in lines for half in (xy[: middle + 1], xy[middle:])]
    from_km = np.tile([0, _LINE_KM / 2], line_count)
    columns = {"line": np.repeat(lines, 2), "from_km": from_km, "to_km": from_km + _LINE_KM / 2}
    pieces = [shapely.LineString(half) for half in halves]
    gpd.GeoDataFrame(columns, geometry=pieces, crs=synthetic.CRS).to_file(folder / "tracks.gpkg")

    rng = np.random.default_rng(0)
    settings = ["[network]", "[layers]", 'tracks = "tracks.gpkg"']
    for name, count in {"signals": 25, "level_crossings": 15, "stations": 4, "tunnels": 3}.items():
        table = pd.DataFrame({"line": np.repeat(lines, count), "km": rng.uniform(0, _LINE_KM, count * line_count)})
        if name == "tunnels":
            table["length_m"] = 400
        table.to_csv(folder / f"{name}.csv", index=False)
        settings.append(f'{name} = "{name}.csv"')
    path = folder / "study.toml"
    path.write_text("\n".join(settings) + "\n")
    return path
