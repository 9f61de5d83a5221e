"""Made-up country with a railway of known gradients through it, and terrain models of both."""

from dataclasses import dataclass

import numpy as np
from pyproj import CRS
from scipy.ndimage import gaussian_filter, uniform_filter1d

from toras_geo.route.line import Line
from toras_geo.route.survey import Route

LENGTH_M, WIDTH_M, PIXEL_M = 18_000, 540, 5
X = np.arange(PIXEL_M / 2, LENGTH_M, PIXEL_M)
Y = np.arange(PIXEL_M / 2, WIDTH_M, PIXEL_M) - WIDTH_M / 2 - PIXEL_M / 2
ROUTE = Route(Line(np.array([[0.0, 0], [LENGTH_M, 0]])), None, CRS(32632))
KILOMETRES = np.arange(0, LENGTH_M + 1, 1000.0)


@dataclass
class Model:
    """A grid in memory."""

    heights: np.ndarray
    cell_m: float
    crs = ROUTE.crs
    mesh = None

    @property
    def shape(self):
        return self.heights.shape

    @property
    def to_cell(self):
        return np.array([[1, 0, 0], [0, 1, PIXEL_M / 2 - Y[0]]]) / self.cell_m

    def read(self, step, row, column):
        return self.heights[row, column]


def country(rng, relief_m):
    """Return the ground with the railway's banks and cuttings in it, and the track's height at each of `X`.

    The ground is waves from 50 m to 12 km long, whose heights grow with their lengths; those of about 1 km are
    `relief_m` high. The railway changes grade every 400 to 2,000 m, near the mean ground there, at up to 25 per mille.
    """
    wave_m = np.geomspace(50, 12_000, 40)
    height_m = 0.4 * relief_m * (wave_m / 1000) ** 0.8 * rng.normal(size=40)
    bearing, phase = rng.uniform(0, 2 * np.pi, (2, 40))
    along = np.exp(1j * (2 * np.pi * np.outer(np.cos(bearing) / wave_m, X) + phase[:, None]))
    across = np.exp(2j * np.pi * np.outer(Y, np.sin(bearing) / wave_m))
    ground = ((across * height_m) @ along).real + rng.choice([0, 0.003, 0.008, 0.015]) * rng.choice([-1, 1]) * X

    breaks = np.r_[0, np.cumsum(rng.uniform(400, 2000, 50))]
    wanted = np.interp(breaks, X, uniform_filter1d(ground[len(Y) // 2], 1000 // PIXEL_M, mode="nearest"))
    wanted += rng.normal(0, 0.3 + 0.3 * relief_m, len(breaks))  # for crossings, drainage and the balance of earth
    built = [wanted[0]]
    for height, run in zip(wanted[1:], np.diff(breaks), strict=True):
        built.append(np.clip(height, built[-1] - 0.025 * run, built[-1] + 0.025 * run))
    track = np.interp(X, breaks, built)
    slopes = np.maximum(abs(Y) - 6, 0)[:, None] / 1.5
    return np.clip(ground, track - slopes, track + slopes), track


def model(rng, surface, cell_m, noise_m):
    """Average the surface in cells, and add errors that last for a cell, for a wood or a town, and for a kilometre."""
    side = cell_m // PIXEL_M
    rows, columns = np.array(surface.shape) // side
    heights = surface[: rows * side, : columns * side].reshape(rows, side, columns, side).mean(axis=(1, 3))
    for reach_m, share in ((0, 0.6), (100, 0.7), (400, 0.4)):
        error = gaussian_filter(rng.normal(size=heights.shape), (min(reach_m, 100) / cell_m, reach_m / cell_m))
        heights += share * noise_m * error / error.std()
    return Model(heights.round(0 if noise_m >= 1 else 2), cell_m)


def steep_shares(track):
    """Return the share of each kilometre that falls by more than 5 per mille."""
    return (np.gradient(track, PIXEL_M) < -0.005).reshape(-1, 1000 // PIXEL_M).mean(axis=1)
