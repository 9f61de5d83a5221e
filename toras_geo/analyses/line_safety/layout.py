"""A line as the items that a train meets, and what its signs tell a driver who heeds them all."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from toras_geo.analyses.line_safety.parameters import Parameters
from toras_geo.arrays import Floats
from toras_geo.errors import Errors

SPEED_SIGNS = ("announcement", "limit")  # these must show a speed
SIGNS = (*SPEED_SIGNS, "end_of_limit")
SIGNALS = ("signal", "distant_signal")
HAZARDS = ("tunnel", "viaduct", "turnout", "level_crossing", "black_spot")
KINDS = (
    "start", *SIGNS, *(f"temporary_{sign}" for sign in SIGNS), *SIGNALS, "curve", *HAZARDS,
    "buffer_stop", "gradient", "atp_start", "atp_end",
)  # fmt: skip
GRAVITY_MS2 = 9.81
KMH_PER_MS = 3.6
LONGEST_BRAKING_M = 30_000.0  # a train that needs more is taken to be beyond its brakes
MOST_PROBLEMS_SHOWN = 20
_BRAKING_PRECISION_M = 0.5
_FAR_M = 1e8  # beyond either end of any line


@dataclass(frozen=True)
class Item:
    """Something that a train meets: a sign, a signal, a hazard, or a change in the line.

    `m` rises in the direction of travel. `gradient_permille` is uphill as kilometres rise, and holds from here on.
    """

    kind: str
    km: float
    m: float
    name: str = ""
    speed_kmh: float = math.nan
    radius_m: float = math.nan
    gradient_permille: float = math.nan
    sighting_m: float = math.nan
    place: tuple[float, float] | None = None  # (longitude, latitude)

    @property
    def sign(self) -> str | None:
        """Which of `SIGNS` this is, whether permanent or temporary; None if it is not a sign."""
        sign = self.kind.removeprefix("temporary_")
        return sign if sign in SIGNS else None

    @property
    def is_temporary(self) -> bool:
        """Whether this is a sign of a temporary limit."""
        return self.kind.startswith("temporary_")

    def __str__(self) -> str:
        kind = self.kind.replace("_", " ").replace("atp", "ATP")
        if self.sign in SPEED_SIGNS and not math.isnan(self.speed_kmh):
            return f"the {self.speed_kmh:g} km/h {kind} at km {self.km:.3f}"
        return f"the {kind} at km {self.km:.3f}"


class _SignReading(NamedTuple):
    """What comes of reading every sign in order. `Layout` describes both fields."""

    told: Floats
    oddities: list[str]


@dataclass(frozen=True)
class Layout:
    """A line's items in order of travel. Items that are incomplete, contradictory or out of order are refused."""

    items: list[Item]
    parameters: Parameters
    is_rising: bool = True  # whether the kilometres rise in the direction of travel
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        _check_items(self.items)

    @property
    def line_speed(self) -> float:
        """The speed in km/h that the start item gives, or else the one in the parameters."""
        given = [item.speed_kmh for item in self.items if item.kind == "start" and item.speed_kmh > 0]
        return given[0] if given else self.parameters.train.line_speed_kmh

    @cached_property
    def _profile(self) -> tuple[Floats, Floats]:
        """The places where the gradient changes, and the height at each, both in metres."""
        graded = [item for item in self.items if not math.isnan(item.gradient_permille)]
        m = np.array([-_FAR_M, *(item.m for item in graded), _FAR_M])
        permille = np.array([0, *(item.gradient_permille for item in graded)])
        direction = 1 if self.is_rising else -1
        slope = permille / 1000 * direction
        return m, np.r_[0, np.cumsum(slope * np.diff(m))]

    def work(self, start: float, end: float, push_ms2: float) -> float:
        """Return the change in the square of the speed, in (km/h)^2, between two places under a steady push."""
        start_height_m, end_height_m = np.interp([start, end], *self._profile)
        joules_per_kg = push_ms2 * (end - start) - GRAVITY_MS2 * (end_height_m - start_height_m)
        return float(2 * KMH_PER_MS**2 * joules_per_kg)

    def braking_m(self, from_kmh: float, to_kmh: float, end: float) -> float:
        """Return the distance before `end` that it takes to slow, on the real gradient; inf if the brakes cannot."""
        fall_in_square = from_kmh**2 - to_kmh**2
        if fall_in_square <= 0:
            return 0
        braking_ms2 = self.parameters.train.braking_ms2

        def is_too_short(distance_m: float) -> bool:
            """Tell whether braking over that distance leaves the train too fast."""
            return -self.work(end - distance_m, end, -braking_ms2) < fall_in_square

        if is_too_short(LONGEST_BRAKING_M):
            return math.inf
        too_short_m = 0.0
        enough_m = LONGEST_BRAKING_M
        while enough_m - too_short_m > _BRAKING_PRECISION_M:
            middle_m = (too_short_m + enough_m) / 2
            if is_too_short(middle_m):
                too_short_m = middle_m
            else:
                enough_m = middle_m
        return enough_m

    def own_limit(self, item: Item) -> float:
        """Return the speed above which a train is too fast for the item; NaN if there is none."""
        if item.kind == "curve" and math.isnan(item.speed_kmh):
            return float(bearable_kmh(item.radius_m, self.parameters))
        if item.kind == "buffer_stop":
            return 0
        if item.sign == "limit" or item.kind in ("curve", *HAZARDS):
            return item.speed_kmh
        return math.nan

    @property
    def told(self) -> Floats:
        """The permanent and the temporary speed that the signs have told, up to and including each item: (items, 2)."""
        return self._sign_reading.told

    @property
    def oddities(self) -> list[str]:
        """A sentence for each sign that does not agree with those around it."""
        return self._sign_reading.oddities

    @cached_property
    def _sign_reading(self) -> _SignReading:
        return _read_signs(self.items, self.line_speed)


def bearable_kmh(radius_m: NDArray[np.floating] | float, parameters: Parameters) -> Floats:
    """Return the speed that a curve bears."""
    return np.asarray(KMH_PER_MS * np.sqrt(np.abs(radius_m) * parameters.overspeed.curve_lateral_ms2))


@dataclass
class _SignSeries:
    """What the permanent signs have said so far, or the temporary ones. Neither series affects the other."""

    in_force_kmh: float
    announced: list[Item] = field(default_factory=list)  # announcements whose limit sign is still to come

    @property
    def told_kmh(self) -> float:
        """The lowest speed that is in force or announced."""
        return min([self.in_force_kmh, *(item.speed_kmh for item in self.announced)])

    def begin_limit(self, sign: Item, oddities: list[str]) -> None:
        """Put a limit in force. Only announcements of a still lower speed outlast it."""
        if self.announced and all(other.speed_kmh != sign.speed_kmh for other in self.announced):
            oddities.append(f"{sign} contradicts {self.announced[0]}")
            del self.announced[0]
        self.announced = [other for other in self.announced if other.speed_kmh < sign.speed_kmh]
        self.in_force_kmh = sign.speed_kmh

    def end_limit(self, sign: Item, line_speed_kmh: float, oddities: list[str]) -> None:
        """Lift the limit in force. A speed on the sign is the new limit if it is higher, and else the one that ends."""
        if sign.is_temporary:
            free_kmh = math.inf
        elif sign.speed_kmh > self.in_force_kmh:
            free_kmh = sign.speed_kmh
        else:
            free_kmh = max(line_speed_kmh, self.in_force_kmh)
        if self.in_force_kmh == free_kmh:
            oddity = f"{sign} comes with no limit in force"
            if self.announced:
                oddity += f", and cancels {self.announced[0]}"
            oddities.append(oddity)
            self.announced.clear()
        self.in_force_kmh = free_kmh


def _read_signs(items: list[Item], line_speed_kmh: float) -> _SignReading:
    """Follow the signs as a driver does who heeds them all."""
    permanent = _SignSeries(line_speed_kmh)
    temporary = _SignSeries(math.inf)
    told = []
    oddities: list[str] = []
    for item in items:
        series = temporary if item.is_temporary else permanent
        if item.sign == "announcement":
            series.announced.append(item)
        elif item.sign == "limit":
            series.begin_limit(item, oddities)
        elif item.sign == "end_of_limit":
            series.end_limit(item, line_speed_kmh, oddities)
        told.append([permanent.told_kmh, temporary.told_kmh])
    for item in permanent.announced + temporary.announced:
        oddities.append(f"{item} has no limit sign after it")
    sentences = [text[0].upper() + text[1:] + "." for text in oddities]
    return _SignReading(np.array(told), sentences)


def _check_items(items: list[Item]) -> None:
    """Refuse items that are incomplete, contradictory or out of order."""
    errors = Errors()
    is_protected = False
    for before, item in zip([None, *items], items, strict=False):
        _check_values(item, errors)
        if item.kind == "atp_start":
            if is_protected:
                errors.add(f"{item} is inside a protected stretch.")
            is_protected = True
        elif item.kind == "atp_end":
            if not is_protected:
                errors.add(f"{item} has no atp_start before it.")
            is_protected = False
        if before and item.kind == "start":
            errors.add(f"{item} comes after {before}; it must be the first item.")
    _check_positions(items, errors)
    del errors.problems[MOST_PROBLEMS_SHOWN:]
    errors.raise_any()


def _check_values(item: Item, errors: Errors) -> None:
    """Report each number that the item needs and lacks, or that is out of range."""
    lacks_speed = math.isnan(item.speed_kmh)
    if item.sign in SPEED_SIGNS and lacks_speed:
        errors.add(f"{item} needs a speed_kmh.")
    if item.kind != "buffer_stop" and (item.speed_kmh < 1 or item.speed_kmh > 600):
        errors.add(f"{item}: {item.speed_kmh:g} km/h is not a speed from 1 to 600.")
    has_radius = abs(item.radius_m) >= 10
    if item.kind == "curve" and lacks_speed and not has_radius:
        errors.add(f"{item} needs a radius_m of 10 or more, or a speed_kmh.")
    lacks_gradient = item.kind == "gradient" and math.isnan(item.gradient_permille)
    if item.sighting_m < 0 or abs(item.gradient_permille) > 200 or lacks_gradient:
        errors.add(f"{item}: a sighting_m is 0 or more, and a gradient_permille within 200 of 0.")


def _check_positions(items: list[Item], errors: Errors) -> None:
    """Report items that are out of order or beyond the buffer stop, and limits that differ at one place."""
    buffer_stop = next((item for item in items if item.kind == "buffer_stop"), None)
    first_limit_at: dict[tuple[float, str], Item] = {}
    for before, item in zip([None, *items], items, strict=False):
        if before and item.m < before.m:
            errors.add(f"{item} is out of order: it follows {before}. List the items as the train meets them.")
        elif buffer_stop and item.m > buffer_stop.m:
            errors.add(f"{item} lies beyond {buffer_stop}.")
        if item.sign == "limit":
            first = first_limit_at.setdefault((item.m, item.kind), item)
            if first.speed_kmh != item.speed_kmh:
                errors.add(f"{item} contradicts {first}. Keep one, or make one a temporary_limit.")
