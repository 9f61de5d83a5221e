"""Giving a stretch of one line its kilometres, from its tracks, posts and stations, and saying where they are in doubt.

The most exact layer that has any leads. The others add anchors between its own, where they agree with it.
"""

from dataclasses import dataclass, replace

import numpy as np

from toras_geo.arrays import Bools
from toras_geo.errors import InputError, listed, naming
from toras_geo.findings import Findings, Kind, Problem
from toras_geo.layer_kinds import POSTS, TRACKS
from toras_geo.route.anchors import STRETCH_SHARE, Anchors, find_stray_anchors, order_equations
from toras_geo.route.chainage import Chainage, Leg
from toras_geo.route.legs import Fitted, find_km_direction, fit_legs
from toras_geo.route.line import Line
from toras_geo.route.markers import Markers
from toras_geo.route.track_path import TrackPath
from toras_geo.route.tracks import Tracks

_BELOW_ZERO_KM = 0.5  # a line may start a little before its km 0
_EVERYWHERE = (-np.inf, np.inf)


@dataclass(frozen=True)
class Anchored:
    """A stretch of one line, with the anchors of each layer that has any there, the most exact first."""

    line: Line
    name: str
    layers: list[Anchors]

    @property
    def count(self) -> int:
        """How many anchors it has."""
        return sum(len(anchors) for anchors in self.layers)

    @property
    def tells_direction(self) -> bool:
        """Whether the tracks have kilometres there, or its markers have more than one."""
        end_km = {km for anchors in self.layers for km in anchors.km[[0, -1]].tolist()}
        return self.has_own_kilometres or len(end_km) > 1

    @property
    def has_own_kilometres(self) -> bool:
        """Whether the tracks themselves have kilometres there."""
        return bool(self.layers) and self.layers[0].layer == TRACKS


def find_anchors(tracks: Tracks, markers: list[Markers], path: TrackPath, name: str) -> Anchored:
    """Return the anchors that the tracks and the markers of the line of that name have along the path."""
    layers = [tracks.anchors_along(path)]
    for each in markers:
        if len(each.km):
            layers.append(order_equations(each.anchors_along(path.line, name).in_order()))
    return Anchored(path.line, name, [anchors for anchors in layers if len(anchors)])


def calibrate(
    anchored: Anchored, findings: Findings, *, used_m: tuple[float, float] = _EVERYWHERE, is_lenient: bool = False
) -> Chainage:
    """Return the chainage of a stretch that has anchors. Only faults that bear on the part `used_m` are reported."""
    lead, *others = anchored.layers
    while len(lead) == 1 and others:  # one anchor does not even tell which way the kilometres run
        lead = others.pop(0).with_those_of(lead)
    report = _Report(anchored, findings, lead.extent_around(min(used_m), max(used_m)))

    if lead.layer != TRACKS:
        is_stray = find_stray_anchors(lead, find_km_direction(lead))
        report.left_out(lead.take(is_stray), "its neighbours'")
        lead = lead.take(~is_stray)
    with naming(lead.layer):
        chainage, jumps = _fit_whole_or_around(anchored, lead, used_m, is_lenient=is_lenient)
    if len(chainage.legs[0].m) == len(chainage.legs) == 1:
        way = "as the line is drawn"
        if starts_below_zero(chainage.legs[0], anchored.line.length):
            chainage = Chainage((replace(chainage.legs[0], rising=False),))
            way = "the way that keeps them above 0"
        findings.note(f"{lead.layer}: only {lead.name[0]} has a kilometre; they are taken to rise {way}.", topic=way)
    for jump in jumps:
        if report.concerns(jump.m):
            findings.note(f"{lead.layer}: {jump.reason}.", topic=f"{lead.layer} jump {jump.is_in_doubt}")
            if jump.is_in_doubt:
                report.problem(lead.layer, "kilometres", "doubtful", jump.reason, jump.m)

    for anchors in others:
        agrees = _agrees_with(chainage, anchors)
        report.left_out(anchors.take(~agrees), "the track's own" if lead.layer == TRACKS else "the posts'")
        agreeing = anchors.take(agrees)
        leg_number = chainage.leg_at(agreeing.m)
        legs = [_refine(leg, agreeing.take(leg_number == number)) for number, leg in enumerate(chainage.legs)]
        chainage = replace(chainage, legs=tuple(legs))
    return chainage


def starts_below_zero(leg: Leg, length_m: float) -> bool:
    """Tell whether a rising leg through one anchor has kilometres well below 0, which a falling one would not."""
    before_km = leg.m[0] / 1000
    after_km = (length_m - leg.m[0]) / 1000
    return bool(leg.km[0] - before_km < -_BELOW_ZERO_KM <= leg.km[0] - after_km)


def _fit_whole_or_around(
    anchored: Anchored, anchors: Anchors, used_m: tuple[float, float], *, is_lenient: bool
) -> Fitted:
    """Fit legs to all the anchors or, if those have a fault, only to the ones around the part that is used."""
    try:
        return fit_legs(anchors, anchored.name, anchored.line.length, is_lenient=is_lenient)
    except InputError:
        first_m, last_m = anchors.extent_around(min(used_m), max(used_m))
        nearby = anchors.take((anchors.m >= first_m) & (anchors.m <= last_m))
        if len(nearby) < 2:
            raise
        return fit_legs(nearby, anchored.name, anchored.line.length)


def _agrees_with(chainage: Chainage, anchors: Anchors) -> Bools:
    """Tell which anchors have the kilometre that the chainage gives them, or that it gives just before or after."""
    known_m = np.concatenate([leg.m for leg in chainage.legs])
    allowed_m = anchors.slack_m + STRETCH_SHARE * _distance_to_nearest(np.sort(known_m), anchors.m)
    agrees = 1000 * abs(chainage.km_at(anchors.m) - anchors.km) <= allowed_m
    for aside_m in (-anchors.slack_m / 2, anchors.slack_m / 2):  # it may stand at a break
        agrees |= 1000 * abs(chainage.km_at(anchors.m + aside_m) - anchors.km) <= anchors.slack_m
    return np.asarray(agrees)


def _distance_to_nearest(known_m: np.ndarray, m: np.ndarray) -> np.ndarray:
    """Return how far each distance is from the nearest of the known ones, which are in order."""
    bounds_m = np.concatenate([[-np.inf], known_m, [np.inf]])
    after = np.searchsorted(bounds_m, m)
    return np.asarray(np.minimum(m - bounds_m[after - 1], bounds_m[after] - m))


def _refine(leg: Leg, anchors: Anchors) -> Leg:
    """Return the leg with those of the anchors added that are well clear of its own, and keep its kilometres going."""
    anchors = anchors.take(_distance_to_nearest(leg.m, anchors.m) > 2 * anchors.slack_m)
    if not len(anchors):
        return leg
    own_km = np.concatenate([[-np.inf], leg.sign * leg.km, [np.inf]])
    onward_km = leg.sign * anchors.km
    step = np.searchsorted(leg.m, anchors.m)
    fits = (onward_km > own_km[step]) & (onward_km < own_km[step + 1])
    # Those in one step must also advance among themselves. The step's number keeps it apart from the others.
    rank = step[fits] * 1e6 + onward_km[fits]
    advances = (rank > np.r_[-np.inf, np.maximum.accumulate(rank)][:-1]) & (np.diff(anchors.m[fits], prepend=-1e9) > 0)
    added = np.flatnonzero(fits)[advances]
    m = np.insert(leg.m, step[added], anchors.m[added])
    return replace(leg, m=m, km=np.insert(leg.km, step[added], anchors.km[added]))


@dataclass(frozen=True)
class _Report:
    """Tells of the faults in a stretch's anchors that lie within `extent_m`."""

    anchored: Anchored
    findings: Findings
    extent_m: tuple[float, float]

    def concerns(self, m: float) -> bool:
        """Tell whether a fault at that distance bears on the route."""
        return self.extent_m[0] <= m <= self.extent_m[1]

    def problem(self, layer: str, name: str, kind: Kind, reason: str, m: float) -> None:
        """Add a problem at that distance along the stretch."""
        point = self.anchored.line.points_at(np.array([m]))[0]
        self.findings.problems.append(Problem(layer, name, kind, reason, geometry=point, line=self.anchored.name))

    def left_out(self, anchors: Anchors, whose: str) -> None:
        """Report the anchors whose kilometres disagree with others, and are not used."""
        anchors = anchors.take((anchors.m >= self.extent_m[0]) & (anchors.m <= self.extent_m[1]))
        if not len(anchors):
            return
        note = f"{anchors.layer}: the kilometre of {listed(anchors.name, 3)} disagrees with {whose}, which are used."
        self.findings.note(note, topic=f"{anchors.layer} disagree with {whose}")
        kind: Kind = "unplaced" if anchors.layer == POSTS else "doubtful"  # a station still bounds its sections
        for name, km, m in zip(anchors.name, anchors.km, anchors.m, strict=True):
            self.problem(anchors.layer, name, kind, f"its km {km:.3f} disagrees with {whose}, and was left out", m)
