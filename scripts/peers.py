"""The benchmark's pairs: our way and another library's, on the same input, with their answers compared."""

import dataclasses
import itertools
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import linref
import numpy as np
import pandas as pd
import pyagrum
import rasterio
import shapely
import shapely.ops
import synthetic
from numpy.testing import assert_allclose
from pyproj import CRS
from snail import intersection
from timing import print_speedup, time_call

from toras_geo import assess, score
from toras_geo.arrays import Floats, Objects
from toras_geo.exposure.cells import Cells, cut_at_cells
from toras_geo.exposure.features import within_any
from toras_geo.exposure.placing import place_extents
from toras_geo.exposure.rows import Rows
from toras_geo.exposure.spans import Spans
from toras_geo.model.compiled import Compiled
from toras_geo.model.definition import THESIS
from toras_geo.model.mitigation import mitigate, section_risk
from toras_geo.model.network import inference, load_compiled
from toras_geo.model.priors import Priors
from toras_geo.readers.grids.raster import open_grid
from toras_geo.route.chainage import FROM_ZERO
from toras_geo.route.line import Line
from toras_geo.route.survey import Route
from toras_geo.study import GridSource
from toras_geo.workflows.demo import bundled_layers
from toras_geo.writers.networks import write_networks

KM = 2000
BLOCKS = 1_000_000
EDGES = np.linspace(0, KM * 1000, 1335)  # of blocks 1.5 km long, in metres
TOLERANCE_M = 30  # how far from the track a tunnel may be drawn


class CutBlocks(NamedTuple):
    """Each block's line, and for each layer the share of each block that it covers."""

    lines: Objects
    shares: list[Floats]


def compare_network(folder: Path) -> None:
    """Time the events' probabilities for many blocks against pgmpy and pyAgrum, which take one block at a time."""
    compiled = load_compiled()
    events = list(compiled.model.events)
    table = synthetic.priors(BLOCKS)
    columns = np.ascontiguousarray(table.to_numpy().T)

    def by_us() -> Floats:
        return np.array([compiled.tables[event].expect(columns) for event in events]).T

    def by_pgmpy(priors: dict[str, float]) -> list[float]:
        engine = inference(compiled.model, priors)
        return [engine.query([event], show_progress=False).values[1] for event in events]

    write_networks(THESIS, {"xmlbif": folder / "net.bifxml"})
    net = pyagrum.loadBN(str(folder / "net.bifxml"))
    tree = pyagrum.LazyPropagation(net)
    tree.setTargets(set(events))
    tree.setEvidence({name: [0.5, 0.5] for name in compiled.factors})

    def by_pyagrum(priors: dict[str, float]) -> list[float]:
        for name, prior in priors.items():  # on an even prior, a likelihood is the posterior
            tree.chgEvidence(net.idFromName(name), [1 - prior, prior])
        return [tree.posterior(event).tolist()[1] for event in events]

    ours = time_call(by_us, repeats=5)
    pgmpy_sample = _first_rows(table, 300)
    pyagrum_sample = _first_rows(table, 3000)
    with_pgmpy = time_call(lambda: list(map(by_pgmpy, pgmpy_sample))).scaled(BLOCKS / len(pgmpy_sample))
    with_pyagrum = time_call(lambda: list(map(by_pyagrum, pyagrum_sample))).scaled(BLOCKS / len(pyagrum_sample))
    scoring = time_call(lambda: score(table), repeats=5)

    assert_allclose(with_pgmpy.answer, ours.answer[: len(pgmpy_sample)], atol=1e-12)
    assert_allclose(with_pyagrum.answer, ours.answer[: len(pyagrum_sample)], rtol=1e-6)
    assert_allclose(scoring.answer[[f"p_{event}" for event in events]], ours.answer)
    each_block = "pgmpy for each block*"
    print_speedup("Both events' probabilities, a million blocks", ours, each_block, with_pgmpy, at_least=10_000)
    print_speedup("The same", ours, "pyAgrum, junction tree reused*", with_pyagrum, at_least=1_000)
    print_speedup("`score`, a million blocks", scoring, each_block, with_pgmpy, at_least=2_000)


def compare_blocks(_: Path) -> None:
    """Time cutting a line into blocks, and measuring two layers in them, against shapely and geopandas."""
    xy = synthetic.winding_line(KM)
    line = Line(xy)
    track = shapely.LineString(xy)
    tunnels = line.cut(*synthetic.stretches(KM, every_km=6, seed=1))
    zones = synthetic.sites(line, every_km=15)

    def by_us() -> CutBlocks:
        route = Route(Line(xy), FROM_ZERO, CRS(synthetic.CRS))
        layers = [Rows.of(gpd.GeoDataFrame(geometry=shapes)) for shapes in (tunnels, zones)]
        placed = [place_extents(rows, route, TOLERANCE_M).placed for rows in layers]
        lines = route.line.cut(EDGES[:-1], EDGES[1:])
        return CutBlocks(lines, [within_any(layer, line.length).mean(EDGES) for layer in placed])

    ours = time_call(by_us)
    blocks = gpd.GeoDataFrame({"block": range(len(EDGES) - 1)}, geometry=ours.answer.lines)
    sample = np.linspace(0, len(blocks) - 1, 8).astype(int)

    def by_substring() -> list[shapely.Geometry]:
        return [shapely.ops.substring(track, float(EDGES[block]), float(EDGES[block + 1])) for block in sample]

    def by_overlay() -> list[Floats]:
        areas = (shapely.buffer(tunnels, TOLERANCE_M, cap_style="flat"), zones)
        pieces = [gpd.overlay(blocks, gpd.GeoDataFrame(geometry=shapes), keep_geom_type=True) for shapes in areas]
        return [np.bincount(layer["block"], layer.length, len(blocks)) / np.diff(EDGES) for layer in pieces]

    cutting = time_call(by_substring, repeats=1).scaled(len(blocks) / len(sample))
    overlay = time_call(by_overlay, repeats=1)
    theirs = dataclasses.replace(overlay, seconds=cutting.seconds + overlay.seconds)

    assert_allclose(shapely.hausdorff_distance(cutting.answer, ours.answer.lines[sample]), 0, atol=1e-3)
    assert_allclose(overlay.answer, ours.answer.shares, atol=0.005)
    print_speedup("Blocks and priors, 2,000 km", ours, "`substring`* and an overlay", theirs, at_least=30)


def compare_kilometre_tables(_: Path) -> None:
    """Time finding the share of each block that a table's ranges cover, against linref."""
    start, end = synthetic.stretches(KM, every_km=0.4, seed=3)
    system = linref.LRS(key_col="line", beg_col="start", end_col="end", closed="right")
    blocks = pd.DataFrame({"line": 1, "start": EDGES[:-1], "end": EDGES[1:]}).lr.set_lrs(system)
    ranges = pd.DataFrame({"line": 1, "start": start, "end": end}).lr.set_lrs(system)

    def by_us() -> Floats:
        return Spans.covering(EDGES[-1], start, end).mean(EDGES)

    def by_linref() -> Floats:
        shares = blocks.lr.relate(ranges).overlay(norm_by="left")
        return np.asarray(shares.sum(axis=1)).ravel()

    ours = time_call(by_us, repeats=9)
    theirs = time_call(by_linref)
    assert_allclose(theirs.answer, ours.answer, atol=1e-8)
    print_speedup(f"{len(start):,} kilometre ranges onto {len(blocks):,} blocks", ours, "linref", theirs, at_least=10)


def compare_rain(folder: Path) -> None:
    """Time finding the metres of each block that lie in a grid's wet cells, against snail."""
    wet_above_mm = 0.1
    route = Route(Line(synthetic.winding_line(KM)), FROM_ZERO, CRS(synthetic.CRS))
    path = folder / "rain.tif"
    synthetic.write_rain(path, route.line)
    lines = route.line.cut(EDGES[:-1], EDGES[1:])
    blocks = gpd.GeoDataFrame({"block": range(len(lines))}, geometry=lines, crs=route.crs)

    def by_us() -> Floats:
        with open_grid(GridSource(path=str(path), units="mm"), "rain") as grid:
            cells = cut_at_cells(grid, route)
            rain_mm = Cells(grid, cells).along(cells, None)
            return rain_mm.test(lambda mm: mm > wet_above_mm).total(EDGES)

    def by_snail() -> Floats:
        with rasterio.open(path) as file:
            grid = intersection.GridDefinition.from_rasterio_dataset(file)
            rain_mm = file.read(1)
        pieces = intersection.apply_indices(intersection.split_linestrings(blocks, grid), grid)
        is_wet = intersection.get_raster_values_for_splits(pieces, rain_mm) > wet_above_mm
        wet_m = np.where(is_wet, pieces.length, 0)
        return np.asarray(np.bincount(pieces["block"].astype(int), wet_m, len(blocks)), dtype=float)

    ours = time_call(by_us)
    theirs = time_call(by_snail, repeats=1)
    assert_allclose(theirs.answer, ours.answer, atol=0.01)
    print_speedup("Rain cut at cell edges, 2,000 km", ours, "nismod-snail", theirs, at_least=1)


def compare_mitigation(_: Path) -> None:
    """Time the bundled study's mitigations (by 20%, by 50% and to the mean) against a plain search."""
    compiled = load_compiled()
    blocks = assess(bundled_layers() / "study.toml").blocks
    priors = Priors(blocks[list(compiled.factors)].to_numpy().T)
    section, _titles = pd.factorize(blocks["section"])
    before = section_risk(compiled, priors, section)
    goals = [0.8 * before, 0.5 * before, np.full(len(before), blocks["risk_continuous"].mean())]
    may_change = np.ones(len(compiled.factors), dtype=bool)

    def search_sections(targets: Floats) -> list[tuple[int, float]]:
        return [
            _search_plainly(compiled, priors.values[:, section == number], target)
            for number, target in enumerate(targets)
        ]

    ours = time_call(lambda: [mitigate(compiled, priors, section, targets, may_change) for targets in goals])
    theirs = time_call(lambda: [search_sections(targets) for targets in goals], repeats=1)
    for plan, found in zip(ours.answer, theirs.answer, strict=True):
        factor_counts, reductions = np.array(found).T
        assert_allclose(plan.chosen.sum(axis=1), factor_counts)
        assert_allclose(plan.reduction, reductions - 0.005, atol=0.00501)  # ours lies within the search's last step
    print_speedup("The thesis's three mitigations", ours, "a plain search in steps of 0.01", theirs, at_least=100)


def _search_plainly(compiled: Compiled, priors: Floats, target: float) -> tuple[int, float]:
    """Return the fewest factors that bring a section to the target, and their least reduction, by trying them all."""
    for count in range(len(priors) + 1):
        reductions = np.arange(101) / 100
        choices = itertools.combinations(range(len(priors)), count)
        for reduction, chosen in itertools.product(reductions, choices):
            reduced = priors.copy()
            reduced[list(chosen)] = np.maximum(reduced[list(chosen)] - reduction, 0)
            if compiled.risk_continuous(reduced).max() <= target + 1e-10:
                return count, reduction
    raise ValueError


def _first_rows(table: pd.DataFrame, count: int) -> list[dict[str, float]]:
    """Return the priors of the first blocks, each by its factors' names."""
    return [dict(zip(table.columns, row, strict=True)) for row in table[:count].to_numpy().tolist()]
