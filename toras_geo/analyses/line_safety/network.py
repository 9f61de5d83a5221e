"""The Bayesian network of a layout, generated link by link.

A link has three nodes: the driver's attention, a choice (his decision, or whether ATP works), and the train's motion.
Speeds are not put in classes: each link lists the motions that can occur there.
"""

import bisect
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from toras_geo.analyses.line_safety.incidents import incident_at_item, incident_at_stop_signal
from toras_geo.analyses.line_safety.layout import Layout
from toras_geo.analyses.line_safety.motions import (
    ATP,
    ATP_FAILED,
    ATP_WORKS,
    COLUMN_COUNT,
    MISTAKE,
    NO_ATP,
    NO_MISTAKE,
    PERMANENT,
    PLAN,
    SPEED,
    TEMPORARY,
    Dynamics,
    mistake_codes,
    starting_motions,
)
from toras_geo.analyses.line_safety.parameters import Attention, Mistakes, Parameters
from toras_geo.analyses.line_safety.steps import Step, in_travel_order, main_steps, stop_steps
from toras_geo.arrays import Floats, Ints

ATTENTION = ("distracted", "attentive", "alert")
NO_PARENT = -1
_RIGHT_CHOICE = 0  # the sign is heeded, or ATP works
_ALERTED = np.tile([0.0, 0, 1], (len(ATTENTION), 1))  # from any attention to alert
_LEAD_M = 1000.0  # the run up to the first step
_CRAWL_KMH = 20.0  # the least speed at which time is reckoned
_LOWEST_MISREAD_KMH = 5  # no limit is misread as a stop


@dataclass(frozen=True)
class Link:
    """The nodes of one step, with their tables.

    The first motion is always the plan: that of a driver who heeds everything, with ATP working.
    """

    parent: int  # the link before, or NO_PARENT
    step: Step
    hours: float  # on duty
    drift: Floats  # (attention before, attention on arriving)
    choice: Floats  # (attention on arriving, choices)
    effect: Floats  # (choices, attention on arriving, attention after)
    leads_to: Ints  # (the parent's motions, choices)
    motions: Floats  # (motions, their columns)
    incident: Floats | None  # (motions, severities), at a `reach`

    @property
    def planned_kmh(self) -> float:
        """The speed here of a train that keeps to the plan."""
        return float(self.motions[PLAN, SPEED])


class _ChoiceNode(NamedTuple):
    """What can be chosen at a step, and what comes of it."""

    chances: Floats  # (attention on arriving, choices)
    effect: Floats  # (choices, attention on arriving, attention after)
    outcomes: Floats  # (motions on arriving, choices, a motion's columns)


def generate_links(layout: Layout) -> list[Link]:
    """Return the journey with every signal clear, then a branch from it for meeting each signal at stop."""
    builder = _LinkBuilder(layout)
    steps = main_steps(layout)
    parent = NO_PARENT
    for step in steps:
        parent = builder.add(parent, step)

    step_m = [step.m for step in steps]
    for index, item in enumerate(layout.items):
        if item.kind != "signal":
            continue
        approach = stop_steps(layout, index)
        after_warning = bisect.bisect_right(step_m, approach[0].m)
        at_signal = bisect.bisect_left(step_m, item.m)
        meanwhile = [step for step in steps[after_warning:at_signal] if step.action != "reach"]
        parent = after_warning - 1
        for step in in_travel_order(approach + meanwhile):
            parent = builder.add(parent, step, stop_m=item.m)
    return builder.links


class _LinkBuilder:
    """The links of a layout, as they are added."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._dynamics = Dynamics(layout)
        self.links: list[Link] = []

    def add(self, parent: int, step: Step, stop_m: float | None = None) -> int:
        """Add the link of a step, and return its index. On a branch, `stop_m` is where the signal is at stop."""
        parameters = self._layout.parameters
        if parent == NO_PARENT:
            start_m = step.m - _LEAD_M
            on_duty_h = parameters.attention.on_duty_h
            leaving = starting_motions(self._layout)
            arriving = leaving
        else:
            start_m = self.links[parent].step.m
            on_duty_h = self.links[parent].hours
            leaving = self.links[parent].motions
            arriving = self._dynamics.move(leaving, start_m, step.m, stop_m)
        mean_kmh = (leaving[PLAN, SPEED] + arriving[PLAN, SPEED]) / 2
        elapsed_h = (step.m - start_m) / 1000 / max(mean_kmh, _CRAWL_KMH)

        choices = _choices_at(step, arriving, parameters)
        _clear_spent_mistakes(choices.outcomes)
        motions, leads_to = _merge_equal_outcomes(choices.outcomes)
        link = Link(
            parent=parent,
            step=step,
            hours=on_duty_h + elapsed_h,
            drift=_attention_drift(parameters.attention, on_duty_h + elapsed_h / 2, elapsed_h),
            choice=choices.chances,
            effect=choices.effect,
            leads_to=leads_to,
            motions=motions,
            incident=self._incident(step, motions[:, SPEED], is_at_stop=stop_m is not None),
        )
        self.links.append(link)
        return len(self.links) - 1

    def _incident(self, step: Step, speed_kmh: Floats, *, is_at_stop: bool) -> Floats | None:
        """Return the chance of each severity at each speed; None at a step where nothing can go wrong."""
        if step.action != "reach":
            return None
        item = self._layout.items[step.item]
        if is_at_stop:
            return incident_at_stop_signal(self._layout, item, speed_kmh)
        return incident_at_item(self._layout, item, speed_kmh)


def _choices_at(step: Step, motions: Floats, parameters: Parameters) -> _ChoiceNode:
    """Return the choices at a step. Where nothing is left to chance, there is just one."""
    if step.action == "see":
        return _decisions_at_sign(step, motions, parameters.errors)
    if step.action == "protect":
        failure = parameters.protection.failure
        node = _without_consequence(np.tile([1 - failure, failure], (len(ATTENTION), 1)), motions)
        node.outcomes[..., ATP] = [ATP_WORKS, ATP_FAILED]
        return node
    node = _without_consequence(np.ones((len(ATTENTION), 1)), motions)
    if step.action == "unprotect":
        node.outcomes[..., ATP] = NO_ATP
    elif step.action == "release":
        column = TEMPORARY if step.is_temporary else PERMANENT
        must_stop = node.outcomes[..., column] == 0
        node.outcomes[..., column] = np.where(must_stop, 0, step.speed_kmh)
    return node


def _without_consequence(chances: Floats, motions: Floats) -> _ChoiceNode:
    """Return choices that change neither attention nor motion, for the caller to alter."""
    count = chances.shape[1]
    effect = np.tile(np.eye(len(ATTENTION)), (count, 1, 1))
    outcomes = np.repeat(motions[:, None], count, axis=1)
    return _ChoiceNode(chances, effect, outcomes)


def _decisions_at_sign(step: Step, motions: Floats, errors: Mistakes) -> _ChoiceNode:
    """Return the driver's `DECISIONS` on seeing a sign or a signal."""
    error_chance = np.array([getattr(errors, attention) for attention in ATTENTION])
    missed_share = 1 - errors.too_slow_share - errors.too_fast_share
    shares = [missed_share, errors.too_slow_share, errors.too_fast_share]
    node = _without_consequence(np.column_stack([1 - error_chance, np.outer(error_chance, shares)]), motions)
    node.effect[_RIGHT_CHOICE] = _ALERTED

    column = TEMPORARY if step.is_temporary else PERMANENT
    working_to_kmh = np.minimum(node.outcomes[..., column], _speeds_understood(step.speed_kmh, errors))
    node.outcomes[..., column] = working_to_kmh

    # A fresh mistake takes the blame from one that is only still wearing off, or old ones would pile up.
    was_right = (motions[:, [column]] <= motions[PLAN, column]) | (motions[:, [MISTAKE]] == NO_MISTAKE)
    is_fresh = was_right & (working_to_kmh > working_to_kmh[:, [_RIGHT_CHOICE]])
    node.outcomes[..., MISTAKE] = np.where(is_fresh, mistake_codes(step.item), node.outcomes[..., MISTAKE])
    return node


def _speeds_understood(shown_kmh: float, errors: Mistakes) -> list[float]:
    """Return the speed that the driver takes from a sign, for each of the `DECISIONS`."""
    slip_kmh = errors.step_kmh if shown_kmh > 0 else 0.0  # a stop is not misread
    too_slow_kmh = max(shown_kmh - slip_kmh, min(shown_kmh, _LOWEST_MISREAD_KMH))
    return [shown_kmh, math.inf, too_slow_kmh, shown_kmh + slip_kmh]


def _clear_spent_mistakes(outcomes: Floats) -> None:
    """Forget the mistake of each outcome in which no speed is above the plan's."""
    speeds_kmh = outcomes[..., : SPEED + 1]
    is_on_plan = (speeds_kmh <= speeds_kmh[PLAN, _RIGHT_CHOICE]).all(axis=-1)
    outcomes[is_on_plan, MISTAKE] = NO_MISTAKE


def _merge_equal_outcomes(outcomes: Floats) -> tuple[Floats, Ints]:
    """Return the distinct motions in the order in which they first appear, and which of them each outcome is."""
    index_of: dict[tuple[float, ...], int] = {}
    indices = []
    for motion in outcomes.reshape(-1, COLUMN_COUNT).tolist():
        indices.append(index_of.setdefault(tuple(motion), len(index_of)))
    return np.array(list(index_of)), np.array(indices).reshape(len(outcomes), -1)


def _attention_drift(attention: Attention, on_duty_h: float, elapsed_h: float) -> Floats:
    """Return the chance of passing from each state of attention to each other in that time, with nothing to see."""
    lapses_an_hour = attention.lapses_an_hour * (1 + (on_duty_h / attention.tired_after_h) ** 2)
    rates_an_hour = np.array(
        [
            [0, 60 / attention.lapse_lasts_min, 0],
            [lapses_an_hour, 0, attention.perks_an_hour],
            [0, 60 / attention.alert_lasts_min, 0],
        ]
    )
    generator = rates_an_hour - np.diag(rates_an_hour.sum(axis=1))
    return np.asarray(np.maximum(expm(generator * elapsed_h), 0))
