"""`Route`, a path in one direction with its kilometres; and `Survey`, which adds what only its tracks can tell."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from pyproj import CRS

from toras_geo.arrays import Floats, Ints, Objects, runs
from toras_geo.route.chainage import Chainage
from toras_geo.route.line import Line
from toras_geo.route.railway import Railway
from toras_geo.route.track_path import TrackPath
from toras_geo.route.tracks import TrackHeights


@dataclass(frozen=True)
class Route:
    """A line in the direction of travel, with its kilometres."""

    line: Line
    chainage: Chainage
    crs: CRS
    lap_m: float = 0  # where it crosses a ring's seam: how much further on the same kilometre comes again
    width_m: float = 0  # in a network: how far off the parallel tracks lie that it stands for

    def lap_shift(self, start: Floats, end: Floats, slack_m: float = 0) -> Floats:
        """Return what to add to intervals placed by kilometre that miss the route, to reach it beyond a ring's seam."""
        is_before_route = end < -slack_m
        is_after_route = start > self.line.length + slack_m
        is_a_lap_off = is_before_route if self.lap_m > 0 else is_after_route
        laps = np.where(is_a_lap_off, 1.0, 0.0)
        return laps * self.lap_m

    def km_range(self) -> tuple[float, float]:
        """Return the kilometres at which the route starts and ends."""
        start_km = self.chainage.km_at(np.array(0.0))
        end_km = self.chainage.km_at(np.array(self.line.length), is_end=True)
        return float(start_km), float(end_km)

    def describe_legs(self) -> list[str]:
        """Return each leg in words, as in "line 100, km 20 to 25"."""
        described = []
        for leg, start_m, end_m in self.chainage.extents(0, self.line.length):
            start_km = float(leg.km_at(np.array(start_m)).round(3)) + 0.0
            end_km = float(leg.km_at(np.array(end_m), is_end=True).round(3)) + 0.0
            line = f"line {leg.line}, " if leg.line else ""
            described.append(f"{line}km {start_km:.10g} to {end_km:.10g}")
        return described

    def describe_place(self, m: float) -> str:
        """Return where the route has come to after that distance, as in "km 14.500 of line 100"."""
        leg = self.chainage.legs[int(self.chainage.leg_at(np.array(m), is_end=True))]
        km = leg.km_at(np.array(m), is_end=True)
        return f"km {km:.3f} of line {leg.line}" if leg.line else f"km {km:.3f}"

    def turned(self) -> "Route":
        """Return the same route, travelled the other way."""
        return replace(
            self, line=self.line.reversed(), chainage=self.chainage.part(self.line.length, 0), lap_m=-self.lap_m
        )


@dataclass(frozen=True)
class WholeLine:
    """The line that a route was cut from. The route starts at `start_m` on it; `sign` is -1 if it runs against it."""

    line: Line
    start_m: float
    sign: int


class TrackNames(NamedTuple):
    """Which track of its line a route is on: `names[i]` from `edges[i]` to the next."""

    edges: Floats
    names: Objects

    @classmethod
    def along(cls, path: TrackPath, piece_tracks: Objects) -> "TrackNames | None":
        """Return the names along a path; None if it has none."""
        first, _ = runs(path.piece)
        names = piece_tracks[path.piece[first]]
        return cls(np.append(path.m[first], path.length), names) if any(names) else None

    def at(self, m: Floats) -> Objects:
        """Return the name at each distance."""
        return self.names[np.searchsorted(self.edges[1:-1], m, "right")]

    def turned(self) -> "TrackNames":
        """Return the names for the same route, travelled the other way."""
        return TrackNames(self.edges[-1] - self.edges[::-1], self.names[::-1])


@dataclass(frozen=True, kw_only=True)
class Survey:
    """A route, with what only its tracks can tell."""

    route: Route
    known_m: tuple[float, float]  # how far before and after the route its kilometres still mean track
    whole: WholeLine
    railway: Railway | None = None  # with every track, on the route or not
    pieces: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))  # the railway's that the route is on
    links_m: Floats = field(default_factory=lambda: np.empty((0, 2)))  # the start and end of each assumed track
    is_whole_line: bool = False  # no other track can be of its line
    track_names: TrackNames | None = None  # None too where the route stands for all its line's tracks
    heights: TrackHeights | None = None
    end_names: tuple[str | None, str | None] = (None, None)
    shape_count: int = 0  # of a feed's shapes, where they were laid end to end as one piece

    @classmethod
    def without_tracks(cls, route: Route) -> "Survey":
        """Return the survey of a stored route, whose tracks are not at hand."""
        return cls(route=route, known_m=(0.0, route.line.length), whole=WholeLine(route.line, start_m=0.0, sign=1))

    @property
    def is_calibrated(self) -> bool:
        """Whether any of its kilometres are the railway's own, and not only counted."""
        return not all(leg.is_counted for leg in self.route.chainage.legs)

    @property
    def ring_m(self) -> float | None:
        """The length of the ring that the route is on, if it is on one."""
        return self.whole.line.length if self.whole.line.is_ring else None

    def turned(self) -> "Survey":
        """Return the survey of the same track, travelled the other way."""
        length = self.route.line.length
        known_from_m, known_to_m = self.known_m
        start_name, end_name = self.end_names
        end_on_whole_m = self.whole.start_m + self.whole.sign * length
        return replace(
            self,
            route=self.route.turned(),
            known_m=(length - known_to_m, length - known_from_m),
            links_m=length - self.links_m[::-1, ::-1],
            track_names=None if self.track_names is None else self.track_names.turned(),
            heights=None if self.heights is None else self.heights.turned(length),
            end_names=(end_name, start_name),
            whole=WholeLine(self.whole.line, start_m=end_on_whole_m, sign=-self.whole.sign),
        )
