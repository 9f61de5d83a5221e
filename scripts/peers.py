"""The benchmark's pairs: our way and another library's, on the same input, with their answers compared."""

import itertools
from pathlib import Path
from typing import Any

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
from timing import faster, in_process

from toras_geo import assess, score
from toras_geo.arrays import Floats
from toras_geo.exposure.cells import Cells, cut_at_cells
from toras_geo.exposure.features import within_any
from toras_geo.exposure.placing import place_extents
from toras_geo.exposure.spans import Spans
from toras_geo.model.definition import THESIS
from toras_geo.model.mitigation import mitigate, section_risk
from toras_geo.model.network import inference, load_compiled
from toras_geo.model.priors import Priors
from toras_geo.readers.grids.raster import open_grid
from toras_geo.route.build import Route
from toras_geo.route.chainage import FROM_ZERO
from toras_geo.route.line import Line
from toras_geo.study import GridSource
from toras_geo.workflows.demo import bundled_layers
from toras_geo.writers.networks import write_networks

KM, BLOCKS = 2000, 1_000_000
EDGES = np.linspace(0, KM * 1000, 1335)


def network(folder: Path) -> None:
    compiled, table = load_compiled(), synthetic.priors(BLOCKS)
    columns, events = np.ascontiguousarray(table.to_numpy().T), list(compiled.model.events)

    def by_pgmpy(priors: dict[str, float]) -> list[float]:
        engine = inference(compiled.model, priors)
        return [engine.query([event], show_progress=False).values[1] for event in events]

    write_networks(THESIS, {"xmlbif": folder / "net.bifxml"})
    tree = pyagrum.LazyPropagation(net := pyagrum.loadBN(str(folder / "net.bifxml")))
    tree.setTargets(set(events))
    tree.setEvidence({name: [0.5, 0.5] for name in compiled.factors})

    def by_pyagrum(priors: dict[str, float]) -> list[float]:
        for name, prior in priors.items():  # on an even prior, a likelihood is the posterior
            tree.chgEvidence(net.idFromName(name), [1 - prior, prior])
        return [tree.posterior(event).tolist()[1] for event in events]

    ours = in_process(lambda: np.array([compiled.tables[event].expect(columns) for event in events]).T, 5)
    few, more = table[:300].to_dict("records"), table[:3000].to_dict("records")
    slow = in_process(lambda: list(map(by_pgmpy, few))).times(BLOCKS / len(few))
    reused = in_process(lambda: list(map(by_pyagrum, more))).times(BLOCKS / len(more))
    whole = in_process(lambda: score(table), 5)
    assert_allclose(slow.answer, ours.answer[: len(few)], atol=1e-12)
    assert_allclose(reused.answer, ours.answer[: len(more)], rtol=1e-6)
    assert_allclose(whole.answer[[f"p_{event}" for event in events]], ours.answer)
    faster("Both events' probabilities, a million blocks", ours, "pgmpy for each block*", slow, 10_000)
    faster("The same", ours, "pyAgrum, junction tree reused*", reused, 1_000)
    faster("`score`, a million blocks", whole, "pgmpy for each block*", slow, 2_000)


def blocks(_: Path) -> None:
    xy = synthetic.winding_line(KM)
    line, track = Line(xy), shapely.linestrings(xy)
    tunnels, zones = line.cut(*synthetic.stretches(KM, 6, 1)), synthetic.sites(line, 15)

    def by_us() -> tuple[Any, list[Floats]]:
        route = Route(Line(xy), FROM_ZERO, CRS(synthetic.CRS))
        placed = [place_extents(gpd.GeoDataFrame(geometry=shapes), route, 30) for shapes in (tunnels, zones)]
        return route.line.cut(EDGES[:-1], EDGES[1:]), [within_any(each, line.length).mean(EDGES) for each in placed]

    ours = in_process(by_us)
    cut = gpd.GeoDataFrame({"block": range(len(EDGES) - 1)}, geometry=ours.answer[0])

    def by_overlay() -> list[Floats]:
        areas = (shapely.buffer(tunnels, 30, cap_style="flat"), zones)
        pieces = [gpd.overlay(cut, gpd.GeoDataFrame(geometry=shapes), keep_geom_type=True) for shapes in areas]
        return [np.bincount(each["block"], each.length, len(cut)) / np.diff(EDGES) for each in pieces]

    sample = np.linspace(0, len(cut) - 1, 8).astype(int)
    cutting = in_process(lambda: [shapely.ops.substring(track, EDGES[n], EDGES[n + 1]) for n in sample], 1)
    overlay, whole = in_process(by_overlay, 1), cutting.times(len(cut) / len(sample))
    assert_allclose(shapely.hausdorff_distance(cutting.answer, ours.answer[0][sample]), 0, atol=1e-3)
    assert_allclose(overlay.answer, ours.answer[1], atol=0.005)
    faster(
        "Blocks and priors, 2,000 km",
        ours,
        "`substring`* and an overlay",
        overlay.times(1 + whole.seconds / overlay.seconds),
        30,
    )


def kilometre_tables(_: Path) -> None:
    start, end = synthetic.stretches(KM, 0.4, 3)
    system = linref.LRS(key_col="line", beg_col="start", end_col="end", closed="right")
    cut = pd.DataFrame({"line": 1, "start": EDGES[:-1], "end": EDGES[1:]}).lr.set_lrs(system)
    table = pd.DataFrame({"line": 1, "start": start, "end": end}).lr.set_lrs(system)
    ours = in_process(lambda: Spans.covering(EDGES[-1], start, end).mean(EDGES), 9)
    theirs = in_process(lambda: np.asarray(cut.lr.relate(table).overlay(norm_by="left").sum(axis=1)).ravel())
    assert_allclose(theirs.answer, ours.answer, atol=1e-8)
    faster(f"{len(start):,} kilometre ranges onto {len(cut):,} blocks", ours, "linref", theirs, 10)


def rain(folder: Path) -> None:
    route, path = Route(Line(synthetic.winding_line(KM)), FROM_ZERO, CRS(synthetic.CRS)), folder / "rain.tif"
    synthetic.rain(path, route.line)
    cut = gpd.GeoDataFrame(
        {"block": range(len(EDGES) - 1)}, geometry=route.line.cut(EDGES[:-1], EDGES[1:]), crs=route.crs
    )

    def by_us() -> Floats:
        with open_grid(GridSource(path=str(path), units="mm"), "rain") as grid:
            cells = cut_at_cells(grid, route)
            return Cells(grid, cells).along(cells, None).test(lambda mm: mm > 0.1).total(EDGES)

    def by_snail() -> Floats:
        with rasterio.open(path) as file:
            grid, values = intersection.GridDefinition.from_rasterio_dataset(file), file.read(1)
        pieces = intersection.apply_indices(intersection.split_linestrings(cut, grid), grid)
        is_wet = intersection.get_raster_values_for_splits(pieces, values) > 0.1
        return np.asarray(np.bincount(pieces["block"].astype(int), pieces.length * is_wet, len(cut)), dtype=float)

    ours, theirs = in_process(by_us), in_process(by_snail, 1)
    assert_allclose(theirs.answer, ours.answer, atol=0.01)
    faster("Rain cut at cell edges, 2,000 km", ours, "nismod-snail", theirs, 1)


def mitigation(_: Path) -> None:
    compiled, table = load_compiled(), assess(bundled_layers() / "study.toml").blocks
    priors, section = Priors(table[list(compiled.factors)].to_numpy().T), pd.factorize(table["section"])[0]
    before = section_risk(compiled, priors, section)
    targets = [0.8 * before, 0.5 * before, np.full(len(before), table["risk_continuous"].mean())]

    def plain(values: Floats, target: float) -> tuple[int, float]:
        for size in range(len(values) + 1):
            for reduction, chosen in itertools.product(
                np.arange(101) / 100, itertools.combinations(range(len(values)), size)
            ):
                less = values.copy()
                less[list(chosen)] = np.maximum(less[list(chosen)] - reduction, 0)
                if compiled.risk_continuous(less).max() <= target + 1e-10:
                    return size, reduction
        raise ValueError

    ours = in_process(
        lambda: [mitigate(compiled, priors, section, target, np.ones(9, dtype=bool)) for target in targets]
    )
    theirs = in_process(
        lambda: [[plain(priors.values[:, section == n], each) for n, each in enumerate(t)] for t in targets], 1
    )
    for plan, found in zip(ours.answer, np.array(theirs.answer), strict=True):
        assert_allclose(plan.chosen.sum(axis=1), found[:, 0])
        assert_allclose(plan.reduction, found[:, 1] - 0.005, atol=0.00501)
    faster("The thesis's three mitigations", ours, "a plain search in steps of 0.01", theirs, 100)
