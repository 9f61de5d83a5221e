"""Seeded inputs of any size for the benchmark. Sizes are in multiples of a usual job."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely

from toras_geo.arrays import Floats, Objects
from toras_geo.model.definition import load_model
from toras_geo.route.line import Line

CRS = "+proj=tmerc +lat_0=30 +lon_0=100 +datum=WGS84 +units=m"
USUAL_KM = 200

_VERTEX_EVERY_M = 20.0
_STATION_EVERY_KM = 10
_TRAINS_EACH_WAY = 130
_FIRST_DEPARTURE_MIN = 330  # 05:30
_HEADWAY_MIN = 8
_NODES_TO_A_WAY = 15  # the last of which is the next way's first


def winding_line(km: float) -> Floats:
    """Return the vertices of a line that winds northwards."""
    m = np.arange(0, km * 1000 + 1, _VERTEX_EVERY_M)
    heading = 0.7 * np.sin(m / 800) + 0.3 * np.sin(m / 5100)
    steps = _VERTEX_EVERY_M * np.column_stack([np.sin(heading), np.cos(heading)])
    return np.cumsum(steps, axis=0)


def stretches(km: float, *, every_km: float, seed: int) -> tuple[Floats, Floats]:
    """Return the starts and ends, in metres, of stretches that do not overlap."""
    count = int(km / every_km)
    cuts = np.sort(np.random.default_rng(seed).uniform(0, km * 1000, 2 * count))
    return cuts[::2], cuts[1::2]


def sites(line: Line, *, every_km: float) -> Objects:
    """Return polygons across the track, 400 m long and far enough apart not to overlap."""
    start = np.arange(500, line.length - 1000, every_km * 1000)
    return np.asarray(shapely.buffer(line.cut(start, start + 400), 40, cap_style="flat"))


def write_rain(path: Path, line: Line, cell_m: float = 1000) -> None:
    """Write a grid around the line, in which each cell has no rain or 2 mm, at random."""
    west, south = line.xy.min(axis=0) - 2 * cell_m
    east, north = line.xy.max(axis=0) + 2 * cell_m
    height = int((north - south) / cell_m)
    width = int((east - west) / cell_m)
    rain_mm = np.random.default_rng(0).choice([0.0, 2.0], (height, width))
    transform = rasterio.Affine(cell_m, 0, west, 0, -cell_m, north)
    with rasterio.open(
        path, "w", driver="GTiff", width=width, height=height, count=1, crs=CRS, transform=transform, dtype="float64"
    ) as grid:
        grid.write(rain_mm, 1)


def write_study(folder: Path, size: int) -> Path:
    """Write a study with every layer, and return the path of its study file."""
    folder.mkdir(parents=True, exist_ok=True)
    km = USUAL_KM * size
    line = Line(winding_line(km))
    rng = np.random.default_rng(0)
    settings = [
        'timezone = "Asia/Shanghai"',
        "trip = { date = 2026-05-06, departure = 06:00:00, arrival = 22:00:00 }",
        "[layers]",
    ]
    for name, geometry in _drawn_layers(line, km, rng).items():
        gpd.GeoDataFrame(geometry=list(geometry), crs=CRS).to_file(folder / f"{name}.gpkg")
        settings.append(f'{name} = "{name}.gpkg"')
    for name, table in _table_layers(km, rng).items():
        table.to_csv(folder / f"{name}.csv", index=False)
        settings.append(f'{name} = "{name}.csv"')
    write_rain(folder / "rain.tif", line)
    settings.append('rainfall = { path = "rain.tif", units = "mm" }')

    path = folder / "study.toml"
    path.write_text("\n".join(settings) + "\n")
    return path


def _drawn_layers(line: Line, km: int, rng: np.random.Generator) -> dict[str, Objects]:
    """Return the shapes of each layer that has geometry."""
    return {
        "tracks": np.asarray(shapely.linestrings([line.xy])),
        "tunnels": line.cut(*stretches(km, every_km=6, seed=1)),
        "construction_zones": sites(line, every_km=15),
        "level_crossings": line.points_at(rng.uniform(0, km * 1000, km // 5)),
        "turnouts": line.points_at(rng.uniform(0, km * 1000, km // 2)),
    }


def _table_layers(km: int, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Return each layer that is a table. The timetable covers only the length of a usual job."""
    station_km = np.arange(0, km + 1, _STATION_EVERY_KM)
    stations = [f"S{each}" for each in station_km]
    served = stations[: USUAL_KM // _STATION_EVERY_KM + 1]
    signal_km = np.cumsum(rng.uniform(0.8, 2.2, int(km / 1.6)))
    start_m, end_m = stretches(km, every_km=2, seed=2)
    permille = rng.uniform(-12, 12, len(start_m))
    speed_kmh = rng.choice([80, 100, 120], len(station_km) - 1)
    return {
        "stations": pd.DataFrame({"name": stations, "km": station_km}),
        "signals": pd.DataFrame({"km": signal_km[signal_km < km]}),
        "gradients": pd.DataFrame({"from_km": start_m / 1000, "to_km": end_m / 1000, "gradient_permille": permille}),
        "platforms": pd.DataFrame({"from_km": station_km - 0.1, "to_km": station_km + 0.1}),
        "speed_limits": pd.DataFrame({"from_km": station_km[:-1], "to_km": station_km[1:], "speed_kmh": speed_kmh}),
        "timetable": _timetable(served),
    }


def _timetable(stations: list[str]) -> pd.DataFrame:
    """Return the calls of trains in both directions, which take 6 and 7 minutes between stations by turns."""
    calls = []
    for direction, stops in {"U": stations, "D": stations[::-1]}.items():
        for train in range(_TRAINS_EACH_WAY):
            departure_min = _FIRST_DEPARTURE_MIN + _HEADWAY_MIN * train
            leg_min = 6 + train % 2
            for legs_run, station in enumerate(stops):
                hour, minute = divmod(departure_min + leg_min * legs_run, 60)
                calls.append((f"{direction}{train}", station, f"{hour}:{minute:02}"))
    return pd.DataFrame(calls, columns=["train", "station", "departure"])


def priors(blocks: int) -> pd.DataFrame:
    """Return a table with a random prior for each of the thesis's factors in each block."""
    factors = load_model().factors
    return pd.DataFrame(np.random.default_rng(0).random((blocks, len(factors))), columns=factors)


def records(rows: int) -> pd.DataFrame:
    """Return states of 0 and 1 drawn from the thesis's network, in which each factor is as often present as not."""
    model = load_model()
    rng = np.random.default_rng(0)
    states = {factor: rng.integers(0, 2, rows) for factor in model.factors}
    for name in model.in_order():
        node = model.nodes[name]
        states_of_causes = tuple(states[cause] for cause in node.causes)
        chance = node.chance()[states_of_causes]
        states[name] = (rng.random(rows) < chance).astype(int)
    return pd.DataFrame(states)


def log(drives: int) -> pd.DataFrame:
    """Return a log of drives along the first 200 km at 30 m/s, sampled each second."""
    second = np.arange(6000)
    drive = pd.DataFrame({"km": (second / 30).round(4), "speed_kmh": 108, "permitted_kmh": 120, "protection_brake": 0})
    trips = []
    for number in range(drives):
        start_s = 1.7e9 + 9000 * number  # in Unix time
        trips.append(drive.assign(trip=number, time=pd.to_datetime(start_s + second, unit="s")))
    return pd.concat(trips)


def items(count: int) -> pd.DataFrame:
    """Return a line's items, about two to the kilometre."""
    pattern = ["signal", "announcement", "turnout", "signal", "limit", "level_crossing", "end_of_limit", "tunnel"]
    kinds = np.resize(pattern, count)
    gaps_km = np.random.default_rng(0).uniform(0.4, 0.7, 544)  # a longer line repeats them
    km = np.cumsum(np.resize(gaps_km, count)).round(3)
    has_speed = np.isin(kinds, ("announcement", "limit"))
    return pd.DataFrame({"km": km, "kind": kinds, "speed_kmh": np.where(has_speed, 80, np.nan)})


def reports(count: int) -> pd.DataFrame:
    """Return accident reports of 40 random words each."""
    text = "the train crew failed to stop at broken rail struck truck crossing in heavy rain no defects derailed"
    words = np.random.default_rng(0).choice(text.split(), (count, 40))
    return pd.DataFrame({"id": range(count), "text": [" ".join(row) for row in words]})


def loss_model(events: int) -> str:
    """Return the text of a loss model with that many events on average, each with a lognormal loss."""
    return (
        'frequency = "n"\n'
        'severity = "x"\n'
        f"nodes.n.chances.poisson = {events}\n"
        'severities.x = { distribution = "lognormal", parameters = [2, 3] }\n'
    )


def write_extract(path: Path, size: int) -> None:
    """Write an OpenStreetMap file of one line from West to East, with a node every 70 m and a way every kilometre."""
    last_node = 3000 * size
    stops = {1: "West", last_node: "East"}
    elements = []
    for node in range(1, last_node + 1):
        tags = ""
        if node in stops:
            tags = f'<tag k="railway" v="stop"/><tag k="name" v="{stops[node]}"/>'
        elements.append(f'<node id="{node}" lon="{5 + node / 1000:.4f}" lat="50">{tags}</node>')
    for way, first in enumerate(range(1, last_node, _NODES_TO_A_WAY - 1), 1):
        nodes = range(first, min(first + _NODES_TO_A_WAY, last_node + 1))
        references = "".join(f'<nd ref="{node}"/>' for node in nodes)
        elements.append(f'<way id="{way}">{references}<tag k="railway" v="rail"/></way>')
    path.write_text(f'<osm version="0.6">{"".join(elements)}</osm>')
