"""Exact inference in one pass over the links, and the table of results by item."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from toras_geo.analyses.line_safety.causes import rank_causes
from toras_geo.analyses.line_safety.incidents import MINOR, split_by_severity
from toras_geo.analyses.line_safety.layout import Item, Layout
from toras_geo.analyses.line_safety.network import ATTENTION, NO_PARENT, Link, generate_links
from toras_geo.arrays import Floats

_AT_THE_START = np.array([[0.0, 1, 0]])  # one motion, and an attentive driver
_KINDS_WITH_NO_ROW = ("start", "gradient", "atp_start", "atp_end")


@dataclass(frozen=True)
class Assessed:
    """A layout with its results.

    `items` are in order of travel, with the stretches between them. `causes` are given an incident at the item.
    """

    layout: Layout
    items: pd.DataFrame
    causes: pd.DataFrame

    def ranked(self) -> pd.DataFrame:
        """Return the items from the highest ENSI down, with their rank."""
        table = self.items.sort_values("ensi", ascending=False, kind="stable")
        return table.assign(rank=np.arange(1, len(table) + 1))


class _ItemRow(NamedTuple):
    """A row of `Assessed.items`: an item, or the stretch between two."""

    km: float
    kind: str
    ensi: float  # the expected number of severe incidents in one passage
    cause: str
    name: str
    planned_kmh: float
    minor: float
    medium: float
    m: float
    place: tuple[float, float] | None


def joint_chances(links: list[Link]) -> list[Floats]:
    """Return P(motion, attention) after each link.

    Every term is a product of chances and is added, so 1e-17 keeps its digits.
    """
    chances: list[Floats] = []
    for link in links:
        leaving = _AT_THE_START if link.parent == NO_PARENT else chances[link.parent]
        arriving = leaving @ link.drift
        # m: motion on arriving; a: attention on arriving; c: choice; b: attention after
        by_choice = np.einsum("ma,ac,cab->mcb", arriving, link.choice, link.effect)
        after = np.zeros((len(link.motions), len(ATTENTION)))
        np.add.at(after, link.leads_to, by_choice)
        chances.append(after)
    return chances


def assess_layout(layout: Layout) -> Assessed:
    """Find the chance and the causes of an incident at each item, and on each stretch between them."""
    links = generate_links(layout)
    chances = joint_chances(links)
    reaching = _links_reaching(links)
    planned_kmh = [links[reaching[index][0]].planned_kmh for index in range(len(layout.items))]

    rows = []
    cause_rows = []
    stretch_start = 0
    for index, item in enumerate(layout.items):
        has_row = item.kind not in _KINDS_WITH_NO_ROW
        is_last = index == len(layout.items) - 1
        if item.m > layout.items[stretch_start].m and (has_row or is_last):
            fastest_kmh = max(planned_kmh[stretch_start : index + 1])
            rows.append(_assess_stretch(layout, layout.items[stretch_start], item, fastest_kmh))
            stretch_start = index
        if has_row:
            number = reaching[index][-1]  # a signal's incidents are on its branch
            row, causes = _assess_item(layout, links, links[number], chances[number], planned_kmh=planned_kmh[index])
            rows.append(row)
            cause_rows += [(item.km, item.kind, cause, chance) for cause, chance in causes.items()]

    table = pd.DataFrame(rows, columns=list(_ItemRow._fields))
    table.insert(_ItemRow._fields.index("m"), "cumulative_ensi", table["ensi"].cumsum())
    return Assessed(layout, table, pd.DataFrame(cause_rows, columns=["km", "kind", "cause", "probability"]))


def _links_reaching(links: list[Link]) -> dict[int, list[int]]:
    """Return the links that reach each item: first the main journey's, then, for a signal, its branch's."""
    reaching: dict[int, list[int]] = {}
    for number, link in enumerate(links):
        if link.incident is not None:
            reaching.setdefault(link.step.item, []).append(number)
    return reaching


def _assess_item(
    layout: Layout, links: list[Link], link: Link, joint_chance: Floats, *, planned_kmh: float
) -> tuple[_ItemRow, dict[str, float]]:
    """Return the row of the item that a link reaches, and the causes of an incident there."""
    assert link.incident is not None
    item = layout.items[link.step.item]
    motion_chance = joint_chance.sum(axis=1)
    incidents = link.incident[:, MINOR:]
    causes = rank_causes(layout, links, link, motion_chance * incidents.sum(axis=1))
    minor, medium, severe = motion_chance @ incidents
    row = _ItemRow(
        km=item.km,
        kind=item.kind,
        ensi=severe,
        cause=next(iter(causes), ""),
        name=item.name,
        planned_kmh=planned_kmh,
        minor=minor,
        medium=medium,
        m=item.m,
        place=item.place,
    )
    return row, causes


def _assess_stretch(layout: Layout, start: Item, end: Item, speed_kmh: float) -> _ItemRow:
    """Return the row of the plain line between two items, placed at its middle."""
    length_m = end.m - start.m
    failures_a_km = sum(dict(layout.parameters.failures_a_km).values())
    chance = -math.expm1(-failures_a_km * length_m / 1000)
    minor, medium, severe = split_by_severity(chance, np.array(speed_kmh), layout)[MINOR:]
    return _ItemRow(
        km=round((start.km + end.km) / 2, 6),
        kind="stretch",
        ensi=severe,
        cause=(
            f"a failure of rolling stock, infrastructure or terrain in {length_m / 1000:,.2f} km at up to"
            f" {speed_kmh:.0f} km/h"
        ),
        name="",
        planned_kmh=speed_kmh,
        minor=minor,
        medium=medium,
        m=(start.m + end.m) / 2,
        place=_midway(start, end),
    )


def _midway(start: Item, end: Item) -> tuple[float, float] | None:
    """Return the longitude and latitude halfway between two items, if both have a place."""
    if start.place is None or end.place is None:
        return None
    longitude, latitude = (np.array(start.place) + end.place) / 2
    return longitude, latitude
