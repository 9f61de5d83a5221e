"""Running totals: telling that a grid holds them, and which step's total each one carries on from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from toras_geo.account import Account
from toras_geo.arrays import Bools, Floats
from toras_geo.readers.grids.bands import DAY_S, HOUR_S
from toras_geo.readers.grids.steps import Step

NOISE_MM = 0.04  # by which packing may lower a total
MAY_BE_TOTALS = (
    "from step to step its rain never falls back, as in a running total, but each is read as its own amount. If each"
    " includes the rain of those before it, add running_total = true; if not, false."
)
_WET_MM = 0.1
_FEWEST_STEPS_SAMPLED = 25  # more than a day of hours, so that a daily restart is among them
_MOST_STEPS_SAMPLED = 240  # of a file that starts dry
_STEPS_THAT_SHOW = 6  # for so many steps, the rain of each in a wide area does not keep up by chance
_STEPS_FOLLOWED = 48
_STEPS_THAT_SHOW_ON_A_ROUTE = 10
_STEPS_THAT_SHOW_IN_A_WHOLE_FILE = 3
_VALUES_OF_A_PATTERN = 5
_MOST_LENGTHENING = 3  # a forecast's steps grow, as from one hour to three
_HOLE = 1.5  # times the usual step

AmountReader = Callable[[Step], Floats]  # gives the amounts that some cells hold in a step


def has_fallen(earlier: Floats, later: Floats, noise: float = NOISE_MM) -> Bools:
    """Tell for each cell whether its total is lower than before, by more than packing explains."""
    return np.asarray(later < earlier - noise - 1e-4 * abs(earlier))


def has_restarted(earlier: Floats, later: Floats, noise: float = NOISE_MM) -> bool:
    """Tell whether any cell's total has lost over half. A slighter fall may be a correction."""
    return bool((has_fallen(earlier, later, noise) & (later < earlier / 2)).any())


@dataclass
class Evidence:
    """What a sample of cells shows of totals that are expected to begin at their `total_since`."""

    falls: bool = False  # between two restarts
    rises: bool = False
    wet_steps: int = 0  # that kept all the rain of the step before
    ignores_restart: bool = False

    @property
    def shows_totals(self) -> bool:
        """Whether the values alone show running totals."""
        return not self.falls and self.rises and self.wet_steps >= _STEPS_THAT_SHOW


def gather_evidence(steps: list[Step], read: AmountReader) -> Evidence:
    """Compare each of the first steps with the one before, until a total falls that should not."""
    evidence = Evidence()
    in_runs = sorted(steps, key=lambda step: (step.timing.total_since or 0, step.end))[:_MOST_STEPS_SAMPLED]
    pairs = pairwise((step, read(step)) for step in in_runs)
    for count, ((before, earlier), (step, later)) in enumerate(pairs):
        if count > _FEWEST_STEPS_SAMPLED and evidence.shows_totals:
            break
        is_wet = earlier > _WET_MM
        falls = has_fallen(earlier, later).any()
        if before.timing.total_since != step.timing.total_since:
            evidence.ignores_restart |= bool(not falls and (is_wet & (later == earlier)).any())
        elif falls:
            return Evidence(falls=True)
        else:
            evidence.rises |= bool((later > earlier + NOISE_MM).any())
            evidence.wet_steps += bool(is_wet.any())
    return evidence


def from_their_beginnings(steps: list[Step], account: Account) -> list[Step]:
    """Have each step start when its total began."""
    started = []
    for step in steps:
        since = step.timing.total_since
        if since is not None and since < step.end:
            started.append(replace(step, start=since))
        else:
            account.leave_out(len(step.bands), "over no time")
    return started


def share_a_start(steps: list[Step]) -> bool:
    """Tell whether any periods start together, as sums from the start of a forecast do."""
    return len({step.start for step in steps}) < len(steps)


def link_by_start(steps: list[Step]) -> list[Step]:
    """Have each step carry on from the last one that starts when it does."""
    latest: dict[float, Step] = {}
    linked = []
    for step in steps:
        before = latest.get(step.start)
        linked.append(replace(step, before=before) if before and before.end < step.end else step)
        latest[step.start] = step
    return linked


def link_in_turn(steps: list[Step]) -> list[Step]:
    """Have each step carry on from the one before, where nothing says when totals begin. The first is only a base."""
    return [replace(step, start=before.end, before=before, may_restart=True) for before, step in pairwise(steps)]


def without_holes(steps: list[Step], account: Account) -> list[Step]:
    """Leave out each step that follows missing ones, since its total may have begun again in between."""
    lengths_s = np.array([step.end - step.own_start for step in steps])
    if ((lengths_s[1:] >= lengths_s[:-1]) & (lengths_s[1:] <= lengths_s[:-1] * _MOST_LENGTHENING)).all():
        return steps
    distinct_s, counts = np.unique(lengths_s, return_counts=True)
    longest_s = distinct_s[counts.argmax()] * _HOLE
    holes = [step for step, length_s in zip(steps, lengths_s, strict=True) if length_s > longest_s]
    account.leave_out(sum(len(step.bands) for step in holes), "after a gap in the totals")
    return [step for step, length_s in zip(steps, lengths_s, strict=True) if length_s <= longest_s]


def falls_at_any_hour(steps: list[Step], wet_step: int, read: AmountReader) -> bool:
    """Tell whether the rain falls back at unlike times of day. A total begins again at one or two set times."""
    around = steps[max(wet_step - _STEPS_FOLLOWED, 0) : wet_step + _STEPS_FOLLOWED]
    falls_s: list[float] = []
    for sample in (around, steps[:_MOST_STEPS_SAMPLED]):
        for (before, earlier), (step, later) in pairwise((step, read(step)) for step in sample):
            if step.start <= before.end and has_restarted(earlier, later):
                falls_s.append(step.end)
                if HOUR_S < (falls_s[-1] - falls_s[0]) % (DAY_S / 2) < DAY_S / 2 - HOUR_S:  # clocks change by an hour
                    return True
    return False


def never_falls_back(steps: list[Step], wet_step: int, read: AmountReader) -> bool:
    """Tell whether the rain around a wet step rises and then stays, as a running total's does."""
    wet = read(steps[wet_step])
    wet_steps = 0
    rises = False
    is_whole_file = True
    for way in (1, -1):
        near = wet
        for number in range(wet_step + way, wet_step + way * _STEPS_FOLLOWED, way):
            if not 0 <= number < len(steps):
                break
            far = read(steps[number])
            earlier, later = (near, far) if way == 1 else (far, near)
            if has_fallen(earlier, later, noise=0.001).any():
                is_whole_file = False
                break
            rises |= bool((later > earlier + NOISE_MM).any())
            if not (earlier > NOISE_MM).any():
                break
            wet_steps += 1
            near = far
    return rises and wet_steps >= (_STEPS_THAT_SHOW_IN_A_WHOLE_FILE if is_whole_file else _STEPS_THAT_SHOW_ON_A_ROUTE)


def stands_still(steps: list[Step], wet_step: int, read: AmountReader) -> bool:
    """Tell whether a pattern of rain is the very same in the step before or after, as a total is once it is dry."""
    wet = read(steps[wet_step])
    if len(np.unique(wet[wet > _WET_MM])) < _VALUES_OF_A_PATTERN:
        return False
    beside = [steps[number] for number in (wet_step - 1, wet_step + 1) if 0 <= number < len(steps)]
    return any(np.allclose(read(step), wet, rtol=0, atol=NOISE_MM, equal_nan=True) for step in beside)
