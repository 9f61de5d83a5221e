"""A result's routes, and places on them. A place is the number of a route and a distance in metres along it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from toras_geo.arrays import Floats, Ints, Objects, ranges, runs
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.spans import Spans
from toras_geo.measure.measured import Measured
from toras_geo.route.blocks import Blocks
from toras_geo.route.survey import Route


@dataclass(frozen=True, kw_only=True)
class RouteResult:
    """One trip along one route. All places in it are in metres along that route."""

    route: Route
    blocks: Blocks
    measured: dict[str, Measured]  # by factor
    night: Spans
    days_later: Spans  # than the trip's date, as the train passes
    study_zones: Placed | None = None  # all of them, to be drawn for editing; a stored result has them as a layer


@dataclass(frozen=True)
class Extents:
    """Stretches of some routes. `route` says which of the `routes` each one is on."""

    routes: Sequence[RouteResult]
    route: Ints
    start: Floats
    end: Floats

    def __len__(self) -> int:
        return len(self.route)

    @property
    def middle(self) -> Floats:
        """The distance of each one's middle."""
        return (self.start + self.end) / 2

    def take(self, chosen: Ints) -> "Extents":
        """Return the stretches at those positions."""
        return Extents(self.routes, self.route[chosen], self.start[chosen], self.end[chosen])

    def line_columns(self) -> dict[str, Objects]:
        """Return the `line` and the `direction` of each."""
        legs = [leg for each in self.routes for leg in each.route.chainage.legs]
        leg = self.legs()
        return {
            "line": np.array([each.line for each in legs], dtype=object)[leg],
            "direction": np.array([each.direction for each in legs], dtype=object)[leg],
        }

    def legs(self) -> Ints:
        """Return the leg at each one's middle, counting through the legs of one route after another."""
        return self._leg_at(self.middle)

    def split_at_joints(self) -> tuple[Ints, "Extents"]:
        """Cut the stretches where the line or the direction changes. Returns also the position that each came from."""
        first = self._leg_at(self.start)
        last = np.maximum(self._leg_at(self.end, is_end=True), first)
        owner, leg = ranges(first, last + 1)
        return owner, self.take(owner)._clipped_to(leg)

    def within_legs(self) -> "Extents":
        """Return the part of each that is on the leg of its middle, so that both ends have one line's kilometres."""
        return self._clipped_to(self.legs())

    def km_columns(self) -> dict[str, Floats]:
        """Return the `from_km`, `to_km` and `length_m` of each."""
        from_km = np.empty(len(self))
        to_km = np.empty(len(self))
        for route, rows in self._by_route():
            from_km[rows] = route.chainage.km_at(self.start[rows])
            to_km[rows] = route.chainage.km_at(self.end[rows], is_end=True)
        to_km = np.where(self.end > self.start, to_km, from_km)
        return {"from_km": from_km.round(6), "to_km": to_km.round(6), "length_m": (self.end - self.start).round(3)}

    def middle_km(self) -> Floats:
        """Return the kilometre of each one's middle."""
        km = np.empty(len(self))
        middle = self.middle
        for route, rows in self._by_route():
            km[rows] = route.chainage.km_at(middle[rows])
        return km.round(6)

    def shapes(self) -> Objects:
        """Return each as a LineString, in the routes' CRS."""
        shapes = np.empty(len(self), dtype=object)
        for route, rows in self._by_route():
            shapes[rows] = route.line.cut(self.start[rows], self.end[rows])
        return shapes

    def middle_points(self) -> Objects:
        """Return the Point at each one's middle, in the routes' CRS."""
        points = np.empty(len(self), dtype=object)
        middle = self.middle
        for route, rows in self._by_route():
            points[rows] = route.line.points_at(middle[rows])
        return points

    def _leg_at(self, m: Floats, *, is_end: bool = False) -> Ints:
        """Return the leg at a distance on each one's route, numbered as by `legs`."""
        counts = np.array([len(each.route.chainage.legs) for each in self.routes])
        leg: Ints = (np.cumsum(counts) - counts)[self.route]
        for number in np.flatnonzero(counts > 1).tolist():
            is_on_it = self.route == number
            leg[is_on_it] += self.routes[number].route.chainage.leg_at(m[is_on_it], is_end=is_end)
        return leg

    def _clipped_to(self, leg: Ints) -> "Extents":
        """Return the part of each that is on that leg."""
        chainages = [each.route.chainage for each in self.routes]
        low_m = np.array([m for chainage in chainages for m in (-np.inf, *chainage.joints)])[leg]
        high_m = np.array([m for chainage in chainages for m in (*chainage.joints, np.inf)])[leg]
        return Extents(self.routes, self.route, self.start.clip(low_m, high_m), self.end.clip(low_m, high_m))

    def _by_route(self) -> Iterator[tuple[Route, Ints]]:
        """Yield each route that has any of the stretches, with their positions."""
        order = np.argsort(self.route, kind="stable")
        for first, stop in zip(*runs(self.route[order]), strict=True):
            rows = order[first:stop]
            yield self.routes[self.route[rows[0]]].route, rows


def between_edges(routes: Sequence[RouteResult], edges: Sequence[Floats]) -> Extents:
    """Return the stretches from each edge to the next. `edges` has an array for each route."""
    return Extents(
        routes,
        route=np.repeat(np.arange(len(routes)), [len(own) - 1 for own in edges]),
        start=np.concatenate([own[:-1] for own in edges]),
        end=np.concatenate([own[1:] for own in edges]),
    )


def route_starts(routes: Sequence[RouteResult]) -> Floats:
    """Return where each route starts when they are laid end to end, and last where they end."""
    return np.cumsum([0.0, *(each.route.line.length for each in routes)])


def end_to_end(spans: Sequence[Spans], starts: Floats) -> Spans:
    """Join the spans of each route into those of one long route. `starts` are those of `route_starts`."""
    edges = [own.edges[:-1] + start for own, start in zip(spans, starts[:-1], strict=True)]
    values = np.concatenate([own.values for own in spans])
    return Spans(np.maximum.accumulate(np.concatenate([*edges, starts[-1:]])), values)
