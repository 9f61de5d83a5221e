"""`Rows`: the columns that place a layer's features, as arrays, of which a route takes the few that concern it."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from toras_geo.arrays import Bools, Floats, Ints, Objects, numbers, texts
from toras_geo.findings import Kind
from toras_geo.route.chainage import Leg
from toras_geo.route.line_names import is_same_line
from toras_geo.route.stations import centres


class Verdict(NamedTuple):
    """Why a row was not counted on a route, or needs a look."""

    kind: Kind
    reason: str


Verdicts = dict[int, Verdict]  # by row of the layer's frame


@dataclass(frozen=True, kw_only=True)
class Rows:
    """Some rows of a layer. `number` is each one's place in `frame`, which is the whole layer."""

    frame: gpd.GeoDataFrame
    number: Ints
    geometry: Objects
    dimension: Ints  # 0 for a point, 1 for a line, 2 for an area, and -1 for no geometry
    xy: Floats  # of its centre
    km: Floats  # (rows, 3): its km, from_km and to_km
    overlength: Floats  # (rows, 3): how each of those is written; see `read_overlengths`
    length_m: Floats
    line: Objects
    track: Objects
    km_doubt: Objects  # why its kilometres cannot be trusted; "" if they can
    is_rough: Bools  # its geometry is only what could be read of a broken one

    @classmethod
    def of(cls, frame: gpd.GeoDataFrame) -> "Rows":
        """Return all the rows of a cleaned layer."""
        geometry = frame.geometry.to_numpy()
        chainages = ("km", "from_km", "to_km")
        return cls(
            frame=frame,
            number=np.arange(len(frame)),
            geometry=geometry,
            dimension=shapely.get_dimensions(geometry).astype(np.int64),
            xy=centres(frame),
            km=np.column_stack([numbers(frame, name) for name in chainages]),
            overlength=np.column_stack([numbers(frame, f"{name}_overlength") for name in chainages]),
            length_m=numbers(frame, "length_m"),
            line=texts(frame, "line"),
            track=texts(frame, "track"),
            km_doubt=texts(frame, "km_doubt"),
            is_rough=numbers(frame, "is_rough") > 0,
        )

    def __len__(self) -> int:
        return len(self.number)

    def take(self, which: Ints | Bools) -> "Rows":
        """Return the rows that an index or a mask picks."""
        return replace(self, **{name: getattr(self, name)[which] for name in _COLUMNS})

    @cached_property
    def has_km(self) -> Bools:
        """Which rows have any kilometre."""
        return np.asarray(np.isfinite(self.km).any(axis=1))

    @cached_property
    def has_only_km(self) -> Bools:
        """Which rows have a kilometre and no geometry."""
        return self.has_km & (self.dimension < 0)

    def may_be_on(self, leg: Leg) -> Bools:
        """Tell which rows name the leg's line, or none."""
        verdict_by_name = {name: not name or is_same_line(name, leg.posted_line) for name in set(self.line)}
        if all(verdict_by_name.values()):
            return np.ones(len(self), dtype=bool)
        return np.array([verdict_by_name[name] for name in self.line], dtype=bool)


_COLUMNS = [field.name for field in fields(Rows) if field.name != "frame"]
