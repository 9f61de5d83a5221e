"""Registers of values as points of change: each row's value holds from its place to the next row's."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Bools, Floats, numbers, texts
from toras_geo.errors import InputError
from toras_geo.layer_kinds import LayerKind
from toras_geo.readers.tables.columns import CHAINAGES, Column
from toras_geo.readers.tables.kilometres import read_kilometres
from toras_geo.readers.tables.numbers import Notation
from toras_geo.readers.tables.overlooked import words_of
from toras_geo.study import FeatureSource

IS_CHANGE_POINT = "is_change_point"  # a column of the frame
CONFIRMATION = 'columns = { to_km = "" }'
_LEAST_LAST_KM = 5.0  # for which the last row holds; or twice the longest step, if that is more
_TO_THE_END_KM = 20_000.0  # longer than any line
_LENGTH_WORDS = "length len distance dist extent longueur lange laenge 長度"


def are_change_points(kind: LayerKind, frame: pd.DataFrame, source: FeatureSource, *, has_only_points: bool) -> bool:
    """Tell whether a layer gives each value one place, and that is where the value changes.

    So it is for a value that the line has everywhere. A register of curves must show it, by having straights.
    """
    has_ends = np.isfinite(np.column_stack([numbers(frame, name) for name in ("km", "from_km")])).any(axis=1)
    has_extents = (has_ends & np.isfinite(numbers(frame, "to_km"))).any() or "length_m" in frame
    if kind.value is None or not len(frame) or has_extents or not has_only_points:
        return False
    if "to_km" in frame and frame.columns.isin(["km", "from_km"]).any():  # its ends are there, but cannot be read
        return False
    has_straights = kind.value == "radius_m" and bool((frame[kind.value] == 0).any())
    return kind.holds_everywhere or has_straights or source.columns.get("to_km") == ""


def require_no_end_column(
    frame: pd.DataFrame, others: pd.DataFrame, columns: Mapping[str, Column], source: FeatureSource
) -> None:
    """Raise if one of the columns that were passed over may say where each row ends."""
    ours = _chainage_of(frame)
    if ours is None or "to_km" in source.columns:
        return
    km = numbers(frame, ours)
    for heading, cells in others.items():
        if not words_of(str(heading)).isdisjoint(_LENGTH_WORDS.split()):
            meant = "length_m"
        elif _follow(km, cells, columns[ours], source):
            meant = "from_km" if ours == "to_km" else "to_km"
        else:
            continue
        raise InputError(
            f"has one place in each row, but its column '{heading}' may say how far the row goes. If it does, add"
            f' columns = {{ {meant} = "{heading}" }}. If each value holds up to the next row, add {CONFIRMATION}.'
        )


def _chainage_of(frame: pd.DataFrame) -> str | None:
    """Return the column that has the rows' kilometres; None if they have only points."""
    return next((name for name in ("from_km", "km", "to_km") if np.isfinite(numbers(frame, name)).any()), None)


def _follow(km: Floats, cells: pd.Series, column: Column, source: FeatureSource) -> bool:
    """Tell whether cells, read as kilometres, mostly lie to one side of their rows' own, up to the next row."""
    try:
        other_km = read_kilometres(cells, column, source.km_unit, Notation(source.decimal))
    except InputError:
        return False
    step_km = abs(np.diff(km))
    room_km = np.fmax(np.r_[step_km, np.nan], np.r_[np.nan, step_km])
    ahead_km = other_km - km
    fits = (ahead_km != 0) & (abs(ahead_km) <= np.nan_to_num(room_km, nan=_LEAST_LAST_KM) + 1e-6)
    return bool(max((fits & (ahead_km > 0)).mean(), (fits & (ahead_km < 0)).mean()) >= 0.7)


def to_ranges(kind: LayerKind, frame: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Return the rows with `from_km` and `to_km`. Those of a layer without kilometres are only marked.

    Each line, track and direction has its own rows. A row for both directions among others is there once for each.
    """
    frame = frame.assign(**{IS_CHANGE_POINT: True})
    ours = _chainage_of(frame)
    account.assume(f"each value holds {'back to the row before' if ours == 'to_km' else 'up to the next row'}")
    frame = _once_for_each_direction(frame)
    if ours is None:
        return frame.drop(columns=list(CHAINAGES), errors="ignore")
    km = numbers(frame, ours)
    overlength = numbers(frame, f"{ours}_overlength")
    until_km = np.full(len(frame), np.nan)
    until_overlength = np.zeros(len(frame))
    is_cut_off = np.zeros(len(frame), dtype=bool)

    keys = [texts(frame, "line"), texts(frame, "track"), np.nan_to_num(numbers(frame, "direction"))]
    for rows in frame.groupby(keys, sort=False).indices.values():
        rows = np.asarray(rows)[::-1] if ours == "to_km" else np.asarray(rows)
        is_cut_off[rows[:-1]] = np.isnan(km[rows[1:]]) & (frame["fault"].to_numpy()[rows[1:]] != "")
        rows, sign = _in_order(rows[np.isfinite(km[rows])], km, account, usual_sign=-1 if ours == "to_km" else 1)
        if len(rows):
            until_km[rows] = np.r_[km[rows[1:]], km[rows[-1]] + sign * _last_holds_km(kind, km[rows])]
            until_overlength[rows[:-1]] = overlength[rows[1:]]

    frame = frame.drop(columns=["km", "km_overlength"], errors="ignore")
    frame = frame.assign(from_km=km, to_km=until_km, from_km_overlength=overlength, to_km_overlength=until_overlength)
    frame.loc[is_cut_off, str(kind.value)] = np.nan
    frame.loc[is_cut_off, "fault"] = "the next row's place cannot be read, so its stretch counts as unknown"
    return _without_replaced(frame, km == until_km, account)


def _once_for_each_direction(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with a rising and a falling row for each that is for both, if others are for only one."""
    is_both = np.nan_to_num(numbers(frame, "direction")) == 0
    if is_both.all() or not is_both.any():
        return frame
    row = np.repeat(np.arange(len(frame)), np.where(is_both, 2, 1))
    direction = frame["direction"].to_numpy()[row]
    direction[is_both[row]] = np.tile([1, -1], is_both.sum())
    return frame.take(row).assign(direction=direction).reset_index(drop=True)


def _in_order(rows: np.ndarray, km: Floats, account: Account, *, usual_sign: int) -> tuple[np.ndarray, int]:
    """Return the rows in the order in which they follow one another, and 1 if the kilometres then rise, or -1."""
    steps = np.diff(km[rows])
    if (steps > 0).any() != (steps < 0).any():
        return rows, 1 if (steps > 0).any() else -1
    if steps.any():
        account.warn(
            "its rows are points of change, but are not in order of their kilometres, so they were sorted. If it holds"
            ' several lines or tracks, name that column: columns = { line = "..." } or { track = "..." }.'
        )
    return rows[np.argsort(usual_sign * km[rows], kind="stable")], usual_sign


def _last_holds_km(kind: LayerKind, km: Floats) -> float:
    """Return how far the last row holds. A register of curves or gradients may simply stop before the line does."""
    if kind.may_run_far:
        return _TO_THE_END_KM
    return last_holds_km(float(abs(np.diff(km)).max(initial=0)))


def last_holds_km(longest_step_km: float) -> float:
    """Return how far the last of some points of change holds, where the register may stop before the line does."""
    return max(_LEAST_LAST_KM, 2 * longest_step_km)


def _without_replaced(frame: pd.DataFrame, is_replaced: Bools, account: Account) -> pd.DataFrame:
    """Leave out the rows that the next row replaces at the same place."""
    kept = frame[~is_replaced]
    account.leave_out(frame["label"].nunique() - kept["label"].nunique(), "replaced by the next row at the same place")
    return kept


def fill_lost_ends(frame: pd.DataFrame, value: str) -> pd.DataFrame:
    """Give a row whose ends cannot be read the gap between its neighbours, as a stretch of unknown value.

    This is for a value that the line has everywhere, whose rows follow one another.
    """
    if "from_km" not in frame or "to_km" not in frame or "length_m" in frame:
        return frame
    from_km = frame["from_km"]
    to_km = frame["to_km"]
    is_lost = from_km.isna() | to_km.isna()
    if not is_lost.any() or is_lost.all():
        return frame
    keys = [texts(frame, "line"), texts(frame, "track"), np.nan_to_num(numbers(frame, "direction"))]
    before_km = to_km.fillna(from_km).groupby(keys).shift().groupby(keys).ffill()
    after_km = from_km.fillna(to_km).groupby(keys).shift(-1).groupby(keys).bfill()
    way = np.sign((to_km - from_km).median())
    filled_from_km = from_km.fillna(before_km.fillna(to_km.fillna(after_km) - way * _LEAST_LAST_KM))
    filled_to_km = to_km.fillna(after_km.fillna(filled_from_km + way * _LEAST_LAST_KM))
    has_content = frame[value].notna() | from_km.notna() | to_km.notna()  # else it is a remark
    is_filled = is_lost & has_content & ((filled_to_km - filled_from_km) * way > 0) & frame["geometry"].isna()

    frame = frame.assign(from_km=from_km.mask(is_filled, filled_from_km), to_km=to_km.mask(is_filled, filled_to_km))
    reasons = frame["fault"].replace("", "an end of it is empty") + ", so the gap that it leaves counts as unknown"
    return frame.assign(**{value: frame[value].mask(is_filled), "fault": frame["fault"].mask(is_filled, reasons)})
