"""The axis that the pages' scripts work on: every route, laid end to end, in metres."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from toras_geo.arrays import Floats
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.survey import Route
from toras_geo.writers.web.packing import pack_steps

METRE_DECIMALS = 1
DEGREE_DECIMALS = 6
_GAP_M = 10  # between routes, so that no distance is on two of them


class Axis:
    """Some routes of one CRS. Each runs from its `start_m` to its `end_m` on the axis."""

    def __init__(self, routes: Sequence[Route]) -> None:
        self.routes = routes
        self.length_m: Floats = np.array([route.line.length for route in routes])
        room_m = np.ceil(self.length_m) + _GAP_M
        self.start_m: Floats = np.cumsum(room_m) - room_m
        self.end_m: Floats = self.place(np.arange(len(routes)), self.length_m)

    def place(self, route: ArrayLike, m: ArrayLike) -> Floats:
        """Return distances along the routes of those numbers as rounded distances on the axis."""
        number = np.asarray(route, dtype=np.int64)
        on_route_m = np.clip(np.asarray(m, dtype=float), 0, self.length_m[number])
        return np.asarray(np.round(self.start_m[number] + on_route_m, METRE_DECIMALS))

    def pack_stretches(
        self, route: ArrayLike, *, start_m: ArrayLike, end_m: ArrayLike, labels: ArrayLike
    ) -> dict[str, object]:
        """Return labelled stretches of the routes, in order along the axis."""
        start = self.place(route, start_m)
        end = self.place(route, end_m)
        order = np.argsort(start, kind="stable")
        return {
            "start": pack_steps(start[order], METRE_DECIMALS),
            "length": pack_steps((end - start)[order], METRE_DECIMALS),
            "label": np.asarray(labels, dtype=object)[order].tolist(),
        }

    def to_latlon(self, xy: Floats) -> Floats:
        """Return points as (latitude, longitude), which is Leaflet's order. Longitudes run on past 180."""
        lon, lat = transform(xy, self.routes[0].crs, WGS84).T
        with np.errstate(invalid="ignore"):  # a place that the CRS cannot hold comes back infinite
            east_of_start = (lon - self._start_lon + 180) % 360 - 180
        return np.column_stack([lat, east_of_start + self._start_lon]).round(DEGREE_DECIMALS)

    @cached_property
    def _start_lon(self) -> float:
        """The longitude at which the first route starts."""
        first = self.routes[0]
        return float(transform(first.line.xy[:1], first.crs, WGS84)[0, 0])
