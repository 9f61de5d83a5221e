"""Joining the consecutive trips of one train, which a timetable may cut at a border, a junction or a change of crew."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, Ints, ranges
from toras_geo.exposure.timetable import Service, Timetable

_LONGEST_WAIT_S = 3600  # between two trips of one number
_LONGEST_WAIT_IN_BLOCK_S = 600  # between two trips of one vehicle, which have no numbers
_MOST_PARTS = 8  # a name that more trips than this have in a day is that of a line, and not of a train
_WEEK_DAYS = 7

_Chain = tuple[int, ...]
_Links = dict[int, list[int]]  # the trips that may follow each


def join_consecutive_trips(timetable: Timetable) -> Timetable:
    """Return the timetable with one trip for each run of trips that are one train.

    Each starts where the last ended, and they have one number or else one block. Their days may differ, so a trip
    may be part of a longer one on some days, and stand alone on others.
    """
    ends = _list_ends(timetable)
    links = _find_links(timetable, ends)
    if not links:
        return timetable

    days = telling_days(timetable.services)
    service_of = timetable.trips["service"].to_numpy()
    ends = ends[ends["key"].isin(ends["key"][list(links)])]
    running = {number: _runs_on_days(timetable.services[number], days) for number in set(service_of[ends.index])}
    chains: set[_Chain] = set()
    for _, group in ends.groupby("key"):
        is_running = np.array([running[number] for number in service_of[group.index]])
        chains |= _find_chains(group.index.to_numpy(), is_running, links)
    if all(len(chain) == 1 for chain in chains):
        return timetable
    return _with_chains(timetable, sorted(chains), links)


def _list_ends(timetable: Timetable) -> pd.DataFrame:
    """Return, for each trip that has a number or a block, where and when it starts and ends."""
    trips = timetable.trips
    by_trip = timetable.calls.groupby("trip")
    ends = by_trip.agg(
        origin=("stop", "first"), leaves=("departure", "first"), terminus=("stop", "last"), arrives=("arrival", "last")
    )
    ends["has_number"] = trips["number"] != ""
    ends["key"] = ("number " + trips["number"].astype(str)).where(
        trips["number"] != "", "block " + trips["block"].astype(str)
    )
    return ends[(ends["key"] != "block ") & (by_trip.size() > 1)]


def _find_links(timetable: Timetable, ends: pd.DataFrame) -> _Links:
    """Return the trips that carry on from each. A vehicle that turns back starts another train, as a shuttle does."""
    ends = ends[ends["key"].duplicated(keep=False)].reset_index()
    pairs = ends.merge(ends, left_on=["key", "terminus"], right_on=["key", "origin"], suffixes=("", "_next"))
    wait_s = pairs["leaves_next"] - pairs["arrives"]
    longest_s = np.where(pairs["has_number"], _LONGEST_WAIT_S, _LONGEST_WAIT_IN_BLOCK_S)
    follows = (wait_s >= 0) & (wait_s <= longest_s) & (pairs["leaves_next"] > pairs["leaves"])
    is_return = (pairs["terminus_next"] == pairs["origin"]) | (pairs["terminus"] == pairs["origin"])

    trip_of_call = timetable.calls["trip"].to_numpy()
    stops = timetable.calls["stop"].to_numpy()
    links: _Links = defaultdict(list)
    for trip, following, has_number in pairs.loc[follows & ~is_return, ["trip", "trip_next", "has_number"]].to_numpy():
        first, stop, next_first = np.searchsorted(trip_of_call, [trip, trip + 1, following])
        if has_number or stops[next_first + 1] not in stops[first:stop]:
            links[int(trip)].append(int(following))
    return dict(links)


def telling_days(services: list[Service]) -> Ints:
    """Return, as ordinals, days among which is every combination of the services that ever runs."""
    changes = {day for each in services for day in (each.first, each.last, *each.added, *each.removed)}
    ordinals = np.array([day.toordinal() for day in changes])
    around = ordinals[:, None] + np.arange(-_WEEK_DAYS, _WEEK_DAYS + 1)
    return np.unique(around.clip(1, dt.date.max.toordinal()))


def _runs_on_days(service: Service, ordinals: Ints) -> Bools:
    """Tell on which of those days a service of the file runs."""
    is_in_range = (ordinals >= service.first.toordinal()) & (ordinals <= service.last.toordinal())
    is_regular = is_in_range & np.array(service.weekdays)[(ordinals - 1) % _WEEK_DAYS]
    is_removed = np.isin(ordinals, [day.toordinal() for day in service.removed])
    return np.asarray(is_regular & ~is_removed | np.isin(ordinals, [day.toordinal() for day in service.added]))


def _find_chains(trips: Ints, is_running: Bools, links: _Links) -> set[_Chain]:
    """Return each whole train that the trips of one number make on some day. `is_running` is (trips, days)."""
    if is_running.sum(axis=0).max() > _MOST_PARTS:
        return set()
    chains: set[_Chain] = set()
    for of_day in {day.tobytes(): day for day in is_running.T}.values():
        present = set(trips[of_day].tolist())
        followers = {following for trip in present for following in links.get(trip, ())}
        for first in present - followers:
            chains.update(_follow((first,), links, present))
    return chains


def _follow(chain: _Chain, links: _Links, present: set[int]) -> Iterator[_Chain]:
    """Yield each way to carry a chain on to its end. A train that divides has several."""
    onward = [trip for trip in links.get(chain[-1], ()) if trip in present]
    if not onward:
        yield chain
    for trip in onward:
        yield from _follow((*chain, trip), links, present)


def _with_chains(timetable: Timetable, chains: list[_Chain], links: _Links) -> Timetable:
    """Return the timetable with a trip for each chain, in the place of the trips that are in any."""
    trips = timetable.trips
    alone = np.setdiff1d(trips.index, [trip for chain in chains for trip in chain])
    ids = trips["id"].tolist()
    records = trips["records"].tolist()
    services = _make_services(timetable, chains, links)
    joined = trips.iloc[[chain[0] for chain in chains]].assign(
        id=[" + ".join(ids[trip] for trip in chain) for chain in chains],
        service=len(timetable.services) + np.arange(len(chains)),
    )
    joined["records"] = [sum((records[trip] for trip in chain), ()) for chain in chains]

    part_ids: dict[str, set[int]] = defaultdict(set)
    for number, chain in enumerate(chains, len(alone)):
        for trip in chain:
            part_ids[ids[trip]].add(number)
    timetable.account.assume("consecutive trips of one number or block are one train")
    return replace(
        timetable,
        trips=pd.concat([trips.iloc[alone], joined], ignore_index=True),
        calls=_join_calls(timetable.calls, [*((int(trip),) for trip in alone), *chains]),
        services=[*timetable.services, *services],
        part_ids=dict(part_ids),
    )


def _make_services(timetable: Timetable, chains: list[_Chain], links: _Links) -> list[Service]:
    """Return each chain's days: those on which all its trips run, and none that would make it longer."""
    service_of = [timetable.services[number] for number in timetable.trips["service"]]
    leading_to: _Links = defaultdict(list)
    for trip, following in links.items():
        for each in following:
            leading_to[each].append(trip)
    services = []
    for first, *later in chains:
        neighbours = [*leading_to[first], *links.get(later[-1] if later else first, ())]
        only_with = tuple(service_of[trip] for trip in later)
        never_with = tuple(service_of[trip] for trip in neighbours)
        services.append(replace(service_of[first], only_with=only_with, never_with=never_with))
    return services


def _join_calls(calls: pd.DataFrame, chains: list[_Chain]) -> pd.DataFrame:
    """Return the calls of each chain as one trip's. Where two of its trips meet, their calls become one."""
    parts = np.array([trip for chain in chains for trip in chain])
    chain_of_part = np.repeat(np.arange(len(chains)), [len(chain) for chain in chains])
    part, call = ranges(np.searchsorted(calls["trip"], parts), np.searchsorted(calls["trip"], parts, "right"))
    trip = chain_of_part[part]
    ends_part = np.flatnonzero((np.diff(part) != 0) & (np.diff(trip) == 0))
    arrival_s = calls["arrival"].to_numpy()[call]
    arrival_s[ends_part + 1] = arrival_s[ends_part]
    joined = calls.iloc[call].assign(trip=trip, arrival=arrival_s).reset_index(drop=True)
    return joined.drop(index=ends_part.tolist()).reset_index(drop=True)
