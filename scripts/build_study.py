"""Build the bundled study in layers/: train 408, Shulin to Hualien.

Chen (2024) publishes the priors of 142 blocks but no geometry. This draws a smooth line through the real stations and
lays out layers that have those priors. Only the stations are real.

    python scripts/build_study.py [DATA]     DATA holds thesis/train408_priors.csv and taiwan/stations.csv
"""

import sys
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from pyproj import CRS
from rasterio.transform import from_origin
from scipy.interpolate import CubicSpline
from scipy.optimize import LinearConstraint, brentq, minimize

from toras_geo.arrays import Floats, runs
from toras_geo.route.chainage import Chainage, Leg
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.line import Line

ROOT = Path(__file__).parents[1]
LAYERS = ROOT / "layers"
GRID = CRS("EPSG:3826")

# The least and the most length of blocks with and without close signals. The rule is 1,200 m.
SHORT_BLOCK_KM = (0.45, 1.18)
LONG_BLOCK_KM = (1.22, 6.0)
# A section's last block holds its station: it starts before it, and ends past it.
LEAST_BEFORE_STATION_KM = 0.03
LEAST_PAST_STATION_KM = 0.03
MOST_PAST_STATION_KM = 0.9

VERTICES_PER_KM = 12
BEND_KM = 1.6  # the usual length of one bend
MOST_BEND_HEIGHT_M = 3000
PLATFORM_M = 220
TOUCHING_M = 0.01
CELL_M = 10.0  # of the rain grid. Cells are small, so that blocks' edges are sharp
NO_DATA = 255

STUDY = """\
format_version = 1
name = "Shulin to Hualien"
note = "A reconstruction: the stations are real, but the track and all features were laid out to give the block priors in Chen (2024). They are not where the real ones are."
credit = "Priors: Chen (2024), National Taiwan University. Stations: Taiwan's Ministry of Transportation (TDX)."
timezone = "Asia/Taipei"
crs = "EPSG:3826"

[route]
from = "Shulin"
to = "Hualien"

# The times are the timetable's of 2026. The thesis gives no date; this one only sets the daylight.
[trip]
train = "408"
date = 2026-05-06
departure = 06:57:00
arrival = 09:35:00

[rules]
platform = "presence"    # the thesis enters platforms as 0 or 1
shelter_tunnels = false  # and has rain in some tunnels

# `estimated` marks a layer that is not a survey.
[layers]
tracks = "tracks.geojson"
stations = "stations.csv"
signals = { path = "signals.csv", estimated = true }
curves = { path = "curves.csv", estimated = true }
gradients = { path = "gradients.csv", estimated = true }
tunnels = { path = "tunnels.csv", estimated = true }
level_crossings = { path = "level_crossings.csv", estimated = true }
platforms = { path = "platforms.csv", estimated = true }
construction_zones = { path = "construction_zones.geojson", estimated = true }
headways = { path = "headways.csv", estimated = true }
rainfall = { path = "rain.tif", kind = "probability", estimated = true }
"""  # noqa: E501


def smooth_line(xy: Floats, km: Floats) -> Line:
    """Draw a spline through the stations, with gentle bends added until each leg is as long as its kilometres say."""
    spline = CubicSpline(km, xy, bc_type="natural")

    def draw_leg(height_m: float, from_km: float, to_km: float) -> Floats:
        length_km = to_km - from_km
        share = np.linspace(0, 1, int(length_km * VERTICES_PER_KM) + 2)
        at_km = from_km + share * length_km
        tangent = spline(at_km, 1)
        normal = tangent[:, ::-1] * (-1, 1) / np.hypot(*tangent.T)[:, None]
        bends = max(2, round(length_km / BEND_KM))
        wave = np.sin(np.pi * share) * np.sin(np.pi * share * bends)  # dies away at both stations
        return np.asarray(spline(at_km) + normal * (height_m * wave)[:, None])

    def excess_m(height_m: float, from_km: float, to_km: float) -> float:
        return Line(draw_leg(height_m, from_km, to_km)).length - 1000 * (to_km - from_km)

    legs = []
    for from_km, to_km in pairwise(km):
        height_m = 0.0
        if excess_m(0, from_km, to_km) < 0:
            height_m = brentq(excess_m, 0, MOST_BEND_HEIGHT_M, args=(from_km, to_km))
        legs.append(draw_leg(height_m, from_km, to_km)[:-1])  # its last vertex is the next leg's first
    return Line(np.vstack([*legs, xy[-1:]]).round(2))


def block_edges(priors: pd.DataFrame, station_m: Floats) -> Floats:
    """Return edges that make blocks as even as they can be, given which are short and which hold a station."""
    station_km = station_m / 1000
    inner_km = station_km[1:-1]
    last_of_section = np.flatnonzero(priors["section"] != priors["section"].shift(-1))
    end_of = np.tri(len(priors))  # row i, times the blocks' lengths, is where block i ends
    ends_past_station = LinearConstraint(
        end_of[last_of_section[:-1]], inner_km + LEAST_PAST_STATION_KM, inner_km + MOST_PAST_STATION_KM
    )
    ends_with_line = LinearConstraint(end_of[-1:], station_km[-1], station_km[-1])
    starts_before_station = LinearConstraint(
        end_of[last_of_section - 1], -np.inf, station_km[1:] - LEAST_BEFORE_STATION_KM
    )

    is_short = priors["signal_density"].to_numpy() == 1
    usual_km = np.where(is_short, 0.9, 1.6)

    def unevenness_and_gradient(length_km: Floats) -> tuple[float, Floats]:
        excess_km = length_km - usual_km
        return (excess_km**2).sum(), 2 * excess_km

    fit = minimize(
        unevenness_and_gradient,
        usual_km,
        jac=True,
        bounds=[SHORT_BLOCK_KM if short else LONG_BLOCK_KM for short in is_short],
        constraints=[ends_past_station, ends_with_line, starts_before_station],
        method="SLSQP",
    )
    if not fit.success:
        raise SystemExit(f"No block lengths fit: {fit.message}")
    return np.asarray(np.r_[0, np.cumsum(fit.x)[:-1] * 1000, station_m[-1]])


def stretches(edges: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Return the starts and ends of stretches that cover that share of each block.

    A block's stretch lies beside a neighbour that is wholly covered, or else in its middle. Those that touch are one.
    """
    length_m = np.diff(edges)
    spare_m = (1 - shares) * length_m
    is_whole = shares == 1
    follows_whole = np.r_[False, is_whole[:-1]]
    precedes_whole = np.r_[is_whole[1:], False]
    share_of_spare_before = np.select([follows_whole, precedes_whole], [0.0, 1.0], default=0.5)
    start = edges[:-1] + spare_m * share_of_spare_before
    end = start + shares * length_m

    start = start[shares > 0]
    end = end[shares > 0]
    is_apart = start[1:] - end[:-1] > TOUCHING_M
    return start[np.r_[True, is_apart]], end[np.r_[is_apart, True]]


def write_rain(line: Line, edges: Floats, chance: Floats) -> None:
    """Write a grid in which each cell near the line has the nearest block's chance of rain, in whole percent."""
    # Whole kilometres, with at least one to spare on each side.
    west, south = line.xy.min(axis=0) // 1000 * 1000 - 1000
    east, north = line.xy.max(axis=0) // 1000 * 1000 + 2000

    # The cells that the line passes through, and two more all round. Rows count southwards.
    samples = line.xy_at(np.arange(0, line.length, CELL_M / 2))
    on_line = (samples - (west, north)) // CELL_M * (1, -1) - (0, 1)
    around = np.indices((5, 5)).reshape(2, -1).T - 2
    near_line = (on_line[:, None] + around).reshape(-1, 2)
    column, row = np.unique(near_line, axis=0).astype(int).T

    centres = np.column_stack([west + (column + 0.5) * CELL_M, north - (row + 0.5) * CELL_M])
    along_m, _ = line.project(centres)
    block = np.searchsorted(edges[1:-1], along_m)
    height = int((north - south) / CELL_M)
    width = int((east - west) / CELL_M)
    percent = np.full((height, width), NO_DATA, dtype=np.uint8)
    percent[row, column] = (100 * chance[block]).round()

    with rasterio.open(
        LAYERS / "rain.tif",
        "w",
        tiled=True,
        compress="deflate",
        sparse_ok=True,
        height=height,
        width=width,
        count=1,
        dtype="uint8",
        nodata=NO_DATA,
        crs=GRID.to_wkt(),
        transform=from_origin(west, north, CELL_M, CELL_M),
    ) as grid:
        grid.write(percent, 1)
        grid.scales = [0.01]


def write_km_tables(chainage: Chainage, edges: Floats, priors: pd.DataFrame) -> None:
    """Write the layers that are tables of kilometres."""

    def between(start: Floats, end: Floats) -> pd.DataFrame:
        return pd.DataFrame({"from_km": chainage.km_at(start).round(5), "to_km": chainage.km_at(end).round(5)})

    def stretches_of(factor: str) -> tuple[Floats, Floats]:
        return stretches(edges, priors[factor].to_numpy(dtype=float))

    signal_names = [f"S{number}" for number in priors["block"][1:]]
    write_csv("signals", pd.DataFrame({"name": signal_names, "km": chainage.km_at(edges[1:-1]).round(5)}))
    write_csv("curves", between(*stretches_of("curve")).assign(radius_m=600))
    write_csv("tunnels", with_names("Tunnel", between(*stretches_of("light"))))
    write_csv("level_crossings", with_names("Crossing", between(*stretches_of("level_crossing"))))

    # Gradients and headways cover the whole line.
    steep_start, steep_end = stretches_of("steep_grade")
    cuts = np.unique(np.r_[0, steep_start, steep_end, edges[-1]].round(3))
    just_inside = cuts[:-1] + TOUCHING_M
    is_steep = np.searchsorted(steep_start, just_inside) > np.searchsorted(steep_end, just_inside)
    write_csv("gradients", between(cuts[:-1], cuts[1:]).assign(gradient_permille=np.where(is_steep, -10, 0)))

    is_close = priors["headway"].to_numpy()
    first, stop = runs(is_close)
    write_csv("headways", between(edges[first], edges[stop]).assign(headway_min=np.where(is_close[first], 6, 15)))

    platform_shares = priors["platform"].to_numpy() * PLATFORM_M / np.diff(edges)
    write_csv("platforms", with_names("Platform", between(*stretches(edges, platform_shares))))


def write_zones(line: Line, edges: Floats, shares: Floats) -> None:
    """Write construction zones, 50 m wide, that cover that share of each block."""
    sites = shapely.buffer(line.cut(*stretches(edges, shares)), 25, cap_style="flat")
    zones = gpd.GeoDataFrame({"name": numbered("Works", len(sites))}, geometry=sites, crs=GRID)
    zones.to_crs(WGS84).to_file(LAYERS / "construction_zones.geojson", COORDINATE_PRECISION=7)


def numbered(title: str, count: int) -> list[str]:
    """Return names such as "Tunnel 1" and "Tunnel 2"."""
    return [f"{title} {number + 1}" for number in range(count)]


def with_names(title: str, table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with a first column of numbered names."""
    return pd.DataFrame({"name": numbered(title, len(table))}).join(table)


def write_csv(layer: str, table: pd.DataFrame) -> None:
    """Write a layer's table, with the same line ends on every system."""
    table.to_csv(LAYERS / f"{layer}.csv", index=False, lineterminator="\n")


def station_xy(stations: pd.DataFrame) -> Floats:
    """Return the stations' places on the national grid."""
    return transform(stations[["lon", "lat"]].to_numpy(), WGS84, GRID)


def main(data: Path) -> None:
    """Write every layer and the study file, from the priors and the stations in `data`."""
    priors = pd.read_csv(data / "thesis/train408_priors.csv")
    all_stations = pd.read_csv(data / "taiwan/stations.csv")
    line = smooth_line(station_xy(all_stations), all_stations["km"].to_numpy())

    section_ends = {name for section in priors["section"] for name in section.split("-")}
    stations = all_stations[all_stations["name"].isin(section_ends)]
    station_m, _ = line.project(station_xy(stations))
    edges = block_edges(priors, np.r_[0, station_m[1:-1], line.length])
    chainage = Chainage((Leg(m=station_m, km=stations["km"].to_numpy(), rising=True),))

    LAYERS.mkdir(exist_ok=True)
    tracks = gpd.GeoDataFrame(geometry=[shapely.LineString(line.xy)], crs=GRID)
    tracks.to_file(LAYERS / "tracks.geojson", COORDINATE_PRECISION=2)
    write_csv("stations", stations[["name", "km", "lon", "lat"]])
    write_km_tables(chainage, edges, priors)
    write_zones(line, edges, priors["construction"].to_numpy(dtype=float))
    write_rain(line, edges, priors["rain"].to_numpy())
    (LAYERS / "study.toml").write_text(STUDY, encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared" / "data")
