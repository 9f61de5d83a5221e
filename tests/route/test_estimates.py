import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

from tests import terrains
from tests.alignments import alignment, traced
from tests.studies import Study, line, near
from toras_geo.exposure.spans import Spans
from toras_geo.exposure.terrain import from_terrain, from_track
from toras_geo.route.curvature import curvature
from toras_geo.route.line import Line


def is_sharp(xy, at):
    return abs(Spans(*curvature(Line(xy))).at(at)) > 1 / 900


def test_curves_on_the_surveyed_line(data):
    track = gpd.read_file(data / "switzerland/osm_track.geojson").to_crs(2056).geometry[0]
    survey = pd.read_csv(data / "switzerland/surveyed_radius.csv")
    truth, found = (
        (survey["radius_m"].abs() < 900).to_numpy(),
        is_sharp(shapely.get_coordinates(track), survey["m"].to_numpy()),
    )
    assert (truth & found).sum() / (truth | found).sum() >= 0.89
    assert pd.Series(found * 1.0 - truth).groupby(survey["m"] // 1000).mean()[:14].abs().mean() <= 0.03


@pytest.mark.parametrize(("stray_m", "noise_m"), [(0.3, 0.1), (1, 0.5), (0.5, 1)])
def test_curves_on_traced_alignments(stray_m, noise_m):
    rng = np.random.default_rng(1)
    xy, bend = alignment(rng)
    mapped = traced(rng, xy, bend, stray_m, noise_m)
    truth, found = abs(bend) > 1 / 900, is_sharp(mapped, np.linspace(0, Line(mapped).length, len(xy)))
    assert (truth & found).sum() / (truth | found).sum() >= 0.85


@pytest.mark.parametrize("length", [30, 60, 120])
def test_a_crossover_is_no_curve(length):
    xy = np.array([(0, 0), (1000, 0), (1000 + length, 4.5), (2000, 4.5)])
    assert not is_sharp(xy, np.arange(2000.0)).any()


def test_a_sketch_says_nothing_of_its_curves(study):
    study.settings["layers"] = {
        "tracks": study.shapes("tracks", [line((0, 0), (3000, 0), (5000, 2000))]).layers["tracks"]
    }
    assert np.isnan(study.prior("curve")).all()


def test_gradient_from_the_tracks_heights(study):
    study.shapes("tracks", [line((0, 0, 100), (1500, 0, 85), (3000, 0, 85), (4000, 0, 97))])
    assert study.prior("steep_grade") == near([1, 0.5, 0, 0], 0.02)
    assert study.set(route={"from": "C", "to": "A"}).prior("steep_grade") == near([1, 0, 0, 0], 0.02)


def terrain(cell, height):
    x = np.arange(-300 + cell / 2, 4300, cell)
    return {"values": np.tile(height(x), (600 // cell + 1, 1)), "cell": cell, "west": -300, "north": 300}


def steps(x):
    """500 m at -8 per mille, and then 500 m level, again and again."""
    return 500 - 0.008 * (x // 1000 * 500 + np.minimum(x % 1000, 500))


def test_exact_heights_show_short_grades(study):
    assert study.grid("elevation", **terrain(5, steps)).prior("steep_grade") == near([0.5] * 4, 0.03)
    assert np.isnan(study.grid("elevation", **terrain(30, steps)).prior("steep_grade")).all()  # the ground falls by 4
    del study.layers["elevation"]
    study.shapes("tracks", [line(*[(x, 0, steps(x)) for x in range(0, 4001, 500)])])
    assert study.prior("steep_grade") == near([0.5] * 4, 0.03)


@pytest.mark.parametrize(
    ("layer", "middle_z", "expected"),
    [
        ("tunnels", 90, [0, 1, 0, 0]),
        ("tunnels", 59, [0, 1, 0, 0]),
        ("bridges", 110, [0, 0, 1, 0]),
        ("tunnels", 160, [0, 0, 0, 0]),  # the hill
        ("bridges", 40, [0, 0, 0, 0]),  # the valley
        ("tunnels", 110, [0, np.nan, np.nan, 0]),  # a low hill, or a summit
        ("bridges", 90, [0, np.nan, np.nan, 0]),
    ],
)
def test_heights_in_a_structure_count_unless_they_may_be_the_grounds(study, layer, middle_z, expected):
    study.shapes("tracks", [line((0, 0, 100), (1000, 0, 100), (2000, 0, middle_z), (3000, 0, 100), (4000, 0, 100))])
    assert study.table(layer, "from_km,to_km\n21,23\n").prior("steep_grade") == near(expected, 0.03)


def test_a_route_that_starts_in_a_tunnel_has_its_grade_only_if_that_runs_on(study):
    study.table("tunnels", "from_km,to_km\n19,21\n")
    assert study.shapes("tracks", [line((0, 0, 100), (4000, 0, 60))]).prior("steep_grade") == [1, 1, 1, 1]
    study.shapes("tracks", [line((0, 0, 125), (1000, 0, 100), (4000, 0, 100))])
    assert study.prior("steep_grade") == near([np.nan, 0, 0, 0], 0.03)


def test_a_height_of_0_is_missing_below_a_cliff_but_not_by_the_sea(study):
    study.shapes("tracks", [line((0, 0, 400), (2000, 0, 380), (2100, 0, 0), (4000, 0, 0))])
    assert study.prior("steep_grade") == near([1, 1, np.nan, np.nan])
    study.shapes("tracks", [line((0, 0, 20), (2000, 0, 0), (4000, 0, 0))])
    assert study.prior("steep_grade") == near([1, 1, 0, 0], 0.02)


def test_a_tunnel_is_straight_under_its_hill_and_voids_are_skipped(study):
    def height(x):
        return np.where(abs(x - 3500) < 100, -32768, 200 - 0.002 * x + np.maximum(0, 90 - 0.1 * abs(x - 2000)))

    study.grid("elevation", **terrain(30, height), nodata=-32768)
    assert study.prior("steep_grade") != [0, 0, 0, 0]
    assert study.table("tunnels", "from_km,to_km\n21.1,22.9\n").prior("steep_grade") == [0, 0, 0, 0]


def test_noise_in_the_terrain_is_smoothed_away(study):
    noise = np.random.default_rng(0).normal
    study.grid("elevation", **terrain(30, lambda x: 100 - 0.012 * np.maximum(x, 2000) + noise(0, 1.5, len(x))))
    assert study.prior("steep_grade") == near([0, 0, 1, 1], 0.15)


def test_a_coarse_model_gives_unknown_and_says_why(study):
    result = study.grid("elevation", **terrain(500, lambda x: 100 - 0.01 * x)).assess()
    assert result.blocks["steep_grade"].isna().all()
    assert any("too coarse" in note for note in result.notes)


NO_STRUCTURES = Spans.constant(terrains.LENGTH_M, 0)


def score_in_made_up_country(estimate, reliefs_m=(0.3, 1, 3, 8)):
    """Return the share of 1 km blocks that are known, their mean error, and that of "none anywhere" on the same.

    These seeds are not those on which the rule was set.
    """
    found, truth = [], []
    for relief_m in reliefs_m:
        for seed in range(100, 110):
            rng = np.random.default_rng([seed, round(10 * relief_m)])
            surface, track = terrains.country(rng, relief_m)
            found.extend(estimate(rng, surface, track).spans.test(lambda each: each < -5).mean(terrains.KILOMETRES))
            truth.extend(terrains.steep_shares(track))
    found, truth = np.array(found), np.array(truth)
    is_known = ~np.isnan(found)
    count = max(is_known.sum(), 1)
    return is_known.mean(), abs(found - truth)[is_known].sum() / count, truth[is_known].sum() / count


def by_terrain(cell_m, noise_m):
    def estimate(rng, surface, _):
        grid = terrains.model(rng, surface, cell_m, noise_m)
        return from_terrain(grid, terrains.ROUTE, NO_STRUCTURES, limit_permille=5)

    return estimate


@pytest.mark.parametrize(
    ("cell_m", "noise_m", "least_known"),
    [(5, 0.1, 0.98), (10, 0.3, 0.98), (30, 0.5, 0.4), (30, 2, 0.05), (90, 2, 0.03)],
)
def test_what_terrain_tells_is_better_than_none_anywhere(cell_m, noise_m, least_known):
    known, error, error_of_none = score_in_made_up_country(by_terrain(cell_m, noise_m))
    assert known >= least_known
    assert error <= 0.03
    assert error <= error_of_none / 2


@pytest.mark.parametrize("decimals", [2, 0])
def test_true_heights_are_trusted_even_in_whole_metres(decimals):
    def estimate(_rng, _surface, track):
        return from_track((terrains.X[::10], track[::10].round(decimals)), terrains.LENGTH_M, NO_STRUCTURES)

    known, error, _ = score_in_made_up_country(estimate)
    assert known >= 0.98
    assert error <= 0.02


@pytest.mark.parametrize("cell_m", [30, 90])
def test_heights_draped_from_coarse_terrain_are_not_trusted(cell_m):
    def estimate(rng, surface, _):
        heights = terrains.model(rng, surface, cell_m, 2).heights
        m = (np.arange(heights.shape[1]) + 0.5) * cell_m
        return from_track((m, heights[len(heights) // 2]), terrains.LENGTH_M, NO_STRUCTURES)

    assert score_in_made_up_country(estimate)[0] <= 0.02


def test_a_long_smooth_slope_is_told_even_from_coarse_rough_cells(study):
    bumps = np.random.default_rng(0).normal(0, 2, 51)
    study.grid("elevation", **terrain(90, lambda x: (300 - 0.025 * x + bumps).round()))
    assert study.prior("steep_grade") == [1, 1, 1, 1]
    result = study.grid("elevation", **terrain(90, lambda x: (300 - 0.007 * x + bumps).round())).assess()
    assert result.blocks["steep_grade"].isna().all()
    assert any("too rough" in note and "`gradients`" in note for note in result.notes)


def test_a_coarse_cell_on_a_hillside_says_nothing_of_the_track(study):
    level = terrain(90, lambda x: 300 + 0 * x)
    assert study.grid("elevation", **level).prior("steep_grade") == [0, 0, 0, 0]
    level["values"] = level["values"] + 20 * np.arange(7)[:, None]
    assert np.isnan(study.grid("elevation", **level).prior("steep_grade")).all()


def test_fine_terrain_with_a_bank_a_bridge_and_a_tunnel(study):
    x, y = np.meshgrid(np.arange(-99, 4100, 2), np.arange(49, -50, -2))
    track = 100 - 0.01 * np.clip(x - 1500, 0, 1500)
    ground = track - np.clip((abs(y) - 5) / 1.5, 0, 8)
    ground += np.where(abs(x - 2000) < 300, -25, 0) + np.where(abs(x - 3500) < 300, 40, 0)
    study.grid("elevation", ground, cell=2, west=-100, north=50)
    study.table("bridges", "from_km,to_km\n21.7,22.3\n").table("tunnels", "from_km,to_km\n23.2,23.8\n")
    assert study.prior("steep_grade") == near([0, 0.5, 1, 0], 0.02)


@pytest.fixture
def swiss(data, tmp_path):
    """A study of the surveyed line, its track's vertices, and the survey."""
    track = gpd.read_file(data / "switzerland/osm_track.geojson").to_crs(2056).geometry[0]
    study = Study(tmp_path, rules={"block_length_m": 1000}, layers={"tracks": "track.gpkg"})
    gpd.GeoSeries([track], crs=2056).to_file(tmp_path / "track.gpkg")
    return study, shapely.get_coordinates(track), pd.read_csv(data / "switzerland/surveyed_gradient.csv")


def with_heights(study, xy, z):
    gpd.GeoSeries([shapely.LineString(np.column_stack([xy, z]))], crs=2056).to_file(study.folder / "track.gpkg")
    return study.assess()


def test_90_m_terrain_gives_no_gradient_on_the_surveyed_line(swiss, data):
    study, _, _ = swiss
    study.settings["layers"]["elevation"] = data / "switzerland/srtm.tif"
    result = study.assess()
    assert result.blocks["steep_grade"].isna().all()
    assert any("unknown on 14.0 km" in note and "better than none" in note for note in result.notes)


def test_the_surveyed_lines_own_heights_give_its_gradients(swiss):
    study, xy, survey = swiss
    heights = 400 + np.r_[0, np.cumsum(survey["gradient_permille"][:-1] * np.diff(survey["m"]) / 1000)]
    blocks = with_heights(study, xy, np.interp(Line(xy).m, survey["m"], heights)).blocks
    block = np.searchsorted(blocks["length_m"].cumsum()[:-1], survey["m"])
    truth = (survey["gradient_permille"] < -5).groupby(block).mean().to_numpy()
    assert truth.mean() == near(0.12, 0.005)  # the error of "none anywhere"
    assert abs(blocks["steep_grade"].to_numpy() - truth).mean() <= 0.02


def test_the_surveyed_line_draped_on_90_m_terrain_is_found_out(swiss, data):
    study, xy, _ = swiss
    lonlat = gpd.GeoSeries.from_xy(*xy.T, crs=2056).to_crs(4326).get_coordinates().to_numpy()
    with rasterio.open(data / "switzerland/srtm.tif") as grid:
        result = with_heights(study, xy, [cell[0] for cell in grid.sample(lonlat)])
    assert result.blocks["steep_grade"].isna().all()
    assert any("coarse terrain model" in note for note in result.notes)
