"""`Placed`: a layer's features as intervals of a route."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np

from toras_geo.arrays import Bools, Floats, Ints
from toras_geo.route.survey import Route


@dataclass(frozen=True)
class Placed:
    """Intervals of the route, in metres, each with its row of `frame`. A point's start is its end.

    An interval that `is_vague` only marks where a feature of unknown extent is, or where one may be.
    """

    frame: gpd.GeoDataFrame
    row: Ints
    start: Floats
    end: Floats
    is_vague: Bools

    @classmethod
    def nowhere(cls, frame: gpd.GeoDataFrame) -> "Placed":
        """Return a layer of which nothing is on the route."""
        return cls(frame, np.empty(0, dtype=np.int64), np.empty(0), np.empty(0), np.empty(0, dtype=bool))

    @property
    def middle(self) -> Floats:
        """The middle of each interval."""
        return (self.start + self.end) / 2

    def take(self, chosen: Bools | Ints) -> "Placed":
        """Return the chosen intervals, of the same frame."""
        return Placed(
            frame=self.frame,
            row=self.row[chosen],
            start=self.start[chosen],
            end=self.end[chosen],
            is_vague=self.is_vague[chosen],
        )

    def shifted(self, shifts_m: Floats) -> "Placed":
        """Return all the intervals once for each shift, moved along by it."""
        count = len(self.row)
        copies = self.take(np.tile(np.arange(count), len(shifts_m)))
        shift_m = np.repeat(shifts_m, count)
        return replace(copies, start=copies.start + shift_m, end=copies.end + shift_m)

    def tiled(self, count: int, length: float) -> "Placed":
        """Repeat the intervals for that many routes, laid end to end."""
        return self.shifted(np.arange(count, dtype=float) * length)

    def turned(self, length: float) -> "Placed":
        """Return the intervals, in the same order, on a route of that length that is travelled the other way."""
        return replace(self, start=np.maximum(length - self.end, 0), end=np.maximum(length - self.start, 0))

    def in_order(self) -> "Placed":
        """Return the intervals in the order of travel."""
        return self.take(np.argsort(self.start, kind="stable"))

    def column(self, name: str) -> np.ndarray:
        """Return each interval's value in a column of the frame, in that column's own type."""
        return np.asarray(self.frame[name].to_numpy()[self.row])

    def facing(self, route: Route) -> Ints:
        """Return for each interval 1 if it is for trains that run the route's way, -1 for the others, 0 for both."""
        facing = np.zeros(len(self.row), dtype=np.int64)
        if not len(self.row):
            return facing
        if "direction" in self.frame:
            facing = self.column("direction") * route.chainage.sign_at(self.middle)
        if "travel_angle" in self.frame:
            angle = self.column("travel_angle")
            tangent = route.line.tangent_at(self.middle)
            along = np.cos(angle) * tangent[:, 0] + np.sin(angle) * tangent[:, 1]
            facing = np.where(np.isnan(along), facing, np.sign(along)).astype(np.int64)
        return facing
