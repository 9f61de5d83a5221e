"""From a log's samples to records: a row for each passage of a block, with its factors and its unsafe acts."""

import datetime as dt
from collections import Counter
from dataclasses import replace
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.analyses.learning.acts import ACTS, label_acts
from toras_geo.analyses.learning.driving import KMH_PER_MS, Drive, Tolerances, cut_drives, find_duplicates
from toras_geo.analyses.learning.read import Log
from toras_geo.arrays import Bools, Floats
from toras_geo.errors import InputError
from toras_geo.exposure.passing import Passing
from toras_geo.measure.exposure import Exposure
from toras_geo.measure.pipeline import measure_factors
from toras_geo.measure.runs import unscheduled_run
from toras_geo.model.definition import Model
from toras_geo.route.crs import WGS84, transform
from toras_geo.route.survey import Route

_POSITION_ERROR_M = 50.0
_LARGEST_LON_LAT = (180, 90)
_FARTHEST_M = 1e9  # in the place of infinity, where a position is outside the route's projection
_LEAST_PASSED_M = 1.0  # of a block, for a drive to have a row for it
_LEAST_UNSAFE_SHARE = 1e-6  # so that a share of 0 means "any of the block", and not "always"
_KM_DECIMALS = 6
_DEAD_SPEED_RATIO = 0.2  # no unit explains less: m/s gives 0.28
_SPEED_RATIOS = (0.75, 1.33)  # of recorded speeds to those that the positions give; mph would be 0.62, and m/s 0.28
_LEAST_COMPARED_M = 1000.0


class PassageLabeller:
    """Labels the passages in logs of one route, whichever way their trains run."""

    def __init__(self, forward: Exposure, model: Model, tolerances: Tolerances) -> None:
        self._forward = forward
        self._tolerances = tolerances
        parents = {parent for node in model.nodes.values() for parent in node.parents}
        self._factors = [factor for factor in model.factors if factor in parents]

    @cached_property
    def _backward(self) -> Exposure:
        """The route for trains that run the other way, laid out only if a log has one."""
        return self._forward.turned(self._forward.findings.for_notes_only())

    def label_log(self, log: Log) -> list[pd.DataFrame]:
        """Return a table of passages for each drive in a log, and carry on the log's account."""
        site = self._forward.site
        placed = _place_samples(log.samples, site.route, site.study.rules.reach_m)
        faults: Counter[str] = Counter()
        drives = list(cut_drives(placed, self._tolerances, faults))

        account = log.account
        _count_unused_samples(account, placed, drives)
        found = [f"{fault}: {count:,}" for fault, count in faults.items() if count > 0]
        if found:
            account.warn(f"{', '.join(found)}.")
        if not drives:
            account.warn("it shows no train moving along the route.")
        if not _are_speeds_credible(account, drives):
            drives = [replace(drive, samples=drive.samples.assign(speed_kmh=np.nan)) for drive in drives]
        return [self._label_drive(drive).assign(log=account.source) for drive in drives]

    def _label_drive(self, drive: Drive) -> pd.DataFrame:
        """Return a row for each block that the drive passes, in whole or in part."""
        exposure = self._forward if drive.is_forward else self._backward
        site = exposure.site
        edges = site.blocks.edges
        zone = ZoneInfo(site.study.timezone or "UTC")

        forward_m = drive.samples["m"].to_numpy()  # the samples were placed on the forward route
        own_m = forward_m if drive.is_forward else site.length - forward_m
        m = np.maximum.accumulate(own_m.round(7).clip(0, site.length))
        seconds = drive.samples["seconds"].to_numpy()
        passing = Passing(m, np.maximum.accumulate(seconds))
        factor_states = self._label_factors(exposure, drive, passing)

        # On the night that the clocks change, a factor is known only where both readings of the time agree.
        doubt_s = drive.samples["doubt_s"].to_numpy()
        if doubt_s.any():
            other_states = self._label_factors(exposure, drive, Passing(m, np.maximum.accumulate(seconds + doubt_s)))
            for factor, states in factor_states.items():
                factor_states[factor] = np.where(states == other_states[factor], states, np.nan)
        is_time_known = drive.is_clock_sure & (np.interp(edges[:-1], m, doubt_s) == 0)

        entered = pd.to_datetime(passing.time_at(edges[:-1]).round(), unit="s", utc=True).tz_convert(zone)
        chainage = site.route.chainage
        table = pd.DataFrame(
            {
                "log": "",  # holds the first column for the log's name
                "train": drive.samples["train"].iloc[0] or drive.samples["trip"].iloc[0],
                "time": np.where(is_time_known, entered.strftime("%Y-%m-%dT%H:%M:%S%z"), ""),
                "block": np.arange(1, len(edges)),
                "section": site.blocks.section,
                "from_km": chainage.km_at(edges[:-1]).round(_KM_DECIMALS),
                "to_km": chainage.km_at(edges[1:], is_end=True).round(_KM_DECIMALS),
                **factor_states,
                **label_acts(drive, m, edges, self._tolerances),
            }
        )
        is_passed: Bools = (edges[1:] > m[0] + _LEAST_PASSED_M) & (edges[:-1] < m[-1] - _LEAST_PASSED_M)
        return table[is_passed]

    def _label_factors(self, exposure: Exposure, drive: Drive, passing: Passing) -> dict[str, Floats]:
        """Label each block for each factor: 1 where enough of it is unsafe, 0 where not, and NaN if that is unknown."""
        day = dt.datetime.fromtimestamp(passing.seconds[0], ZoneInfo(exposure.site.study.timezone or "UTC")).date()
        train = drive.samples["train"].iloc[0]
        run = unscheduled_run(exposure, passing, day, train, is_clock_sure=drive.is_clock_sure)
        edges = exposure.site.blocks.edges
        unsafe_share = max(self._tolerances.unsafe_share, _LEAST_UNSAFE_SHARE)
        measured = measure_factors(exposure, run, self._factors)
        return {factor: each.spans.state(edges, unsafe_share) for factor, each in measured.items()}


def _place_samples(samples: pd.DataFrame, route: Route, reach_m: float) -> pd.DataFrame:
    """Add a column `m`, the position along the route: by kilometre, or else by coordinates. It is NaN off the route."""
    m = route.chainage.m_at(samples["km"].to_numpy())
    m += route.lap_shift(m, m, _POSITION_ERROR_M)

    lonlat = samples[["lon", "lat"]].to_numpy()
    has_coordinates = (abs(lonlat) <= _LARGEST_LON_LAT).all(axis=1)
    by_coordinates = np.flatnonzero(np.isnan(m) & has_coordinates)
    xy = transform(lonlat[by_coordinates], WGS84, route.crs).clip(-_FARTHEST_M, _FARTHEST_M)
    along_m, offset_m = route.line.project(xy)
    m[by_coordinates] = np.where(offset_m <= reach_m + _POSITION_ERROR_M, along_m, np.nan)

    is_on_route = (m >= -_POSITION_ERROR_M) & (m <= route.line.length + _POSITION_ERROR_M)
    if len(m) and not is_on_route.any():
        from_km, to_km = route.km_range()
        raise InputError(
            f"lies wholly off the route (km {from_km:g} to {to_km:g}). Give its positions as the study's"
            " kilometres, or as lon and lat in degrees."
        )
    return samples.assign(m=np.where(is_on_route, m, np.nan))


def _count_unused_samples(account: Account, placed: pd.DataFrame, drives: list[Drive]) -> None:
    """Count the samples that are in a drive as used, and give a reason for each of the others."""
    used_rows = np.unique(np.concatenate([[], *(drive.samples.index.to_numpy() for drive in drives)]))
    account.used = len(used_rows)
    unused = placed[~placed.index.isin(used_rows)]
    has_position = unused["km"].notna() | (unused["lon"].notna() & unused["lat"].notna())
    reasons = np.select(
        [find_duplicates(placed)[unused.index], unused["seconds"].isna(), ~has_position, unused["m"].isna()],
        ["repeated", "without a time", "without a position", "off the route"],
        default="standing or shunting",
    )
    account.left_out += Counter(reasons.tolist())


def _are_speeds_credible(account: Account, drives: list[Drive]) -> bool:
    """Tell whether the recorded speeds carry the train about as far as its positions say, and warn if they do not."""
    by_speed_m = 0.0
    by_position_m = 0.0
    for drive in drives:
        speed_ms = drive.samples["speed_kmh"].to_numpy() / KMH_PER_MS
        step_m = (speed_ms[:-1] + speed_ms[1:]) / 2 * np.diff(drive.samples["seconds"])
        is_compared = drive.is_sound & np.isfinite(step_m)
        by_speed_m += step_m[is_compared].sum()
        by_position_m += abs(np.diff(drive.samples["m"])[is_compared].sum())
    lowest, highest = _SPEED_RATIOS
    if by_position_m < _LEAST_COMPARED_M or lowest <= by_speed_m / by_position_m <= highest:
        return True
    ratio = by_speed_m / by_position_m
    found = f"its speeds are {ratio:.2f} times those that its times and positions give"
    if ratio < _DEAD_SPEED_RATIO:
        account.warn(f"{found}, so they are not used, and overspeed is empty. Check the recorder.")
        return False
    account.warn(f"{found}. If they are not in km/h, put the unit in each heading, as in speed_mph and permitted_mph.")
    return True


def join_passages(tables: list[pd.DataFrame], notes: list[str]) -> pd.DataFrame:
    """Join the drives' tables, keeping each passage once. Add a note if some were repeated."""
    records = pd.concat(tables, ignore_index=True)
    has_time = records["time"] != ""  # passages without one cannot be told to be the same
    is_repeated = records.duplicated(["train", "time", "from_km"]) & has_time
    if is_repeated.any():
        notes.append(f"{is_repeated.sum():,} passages were in more than one log, and count once.")
    return records[~is_repeated]


def select_states(records: pd.DataFrame) -> pd.DataFrame:
    """Return the columns of the factors and the acts, without those that say which passage it is."""
    names = list(records.columns)
    first = names.index("to_km") + 1
    last = names.index(ACTS[-1])
    return records[names[first : last + 1]]
