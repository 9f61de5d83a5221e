"""Registers of values as points of change: each row's value holds from its place to the next row's."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Bools, Floats, numbers, texts
from toras_geo.errors import InputError
from toras_geo.layer_kinds import LayerKind
from toras_geo.readers.tables.columns import CHAINAGES, LINE_COLUMNS, Column
from toras_geo.readers.tables.kilometres import read_kilometres
from toras_geo.readers.tables.numbers import Notation
from toras_geo.readers.tables.overlooked import words_of
from toras_geo.route.line_names import line_key
from toras_geo.study import FeatureSource

IS_CHANGE_POINT = "is_change_point"  # a column of the frame
CONFIRMATION = 'columns = { to_km = "" }'
_EVERY_TRACK = ("both", "all", "any", "single", "unique", "vu", "beide", "eingleisig")
_LEAST_LAST_KM = 5.0  # for which the last row holds; or twice the longest step, if that is more
_TO_THE_END_KM = 20_000.0  # longer than any line
LENGTH_WORDS = "length len distance dist extent longueur lange laenge 長度"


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
        if not words_of(str(heading)).isdisjoint(LENGTH_WORDS.split()):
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

    Each line, track and direction has its own rows. A row for all tracks or both directions is there once for each.
    """
    value = str(kind.value)
    ours = _chainage_of(frame)
    account.assume(f"each value holds {'back to the row before' if ours == 'to_km' else 'up to the next row'}")
    frame = _with_lines_filled_down(frame.assign(**{IS_CHANGE_POINT: True}), account)
    is_slip = _may_be_misnamed(frame, numbers(frame, ours or "km"))
    before_slips = frame["label"][np.roll(is_slip, 1 if ours == "to_km" else -1)]
    if "track" in frame:
        frame = _once_for_each_named_track(frame)
    frame = _once_for_each(_once_for_each(frame, "track", blank=""), "direction", blank=0)
    if ours is None:
        return frame.drop(columns=list(CHAINAGES), errors="ignore")

    km = numbers(frame, ours)
    values = numbers(frame, value)
    has_content = np.isfinite(values) | (frame["fault"] != "").to_numpy()
    filled = np.flatnonzero(np.isfinite(km) | np.isfinite(values))
    has_content[filled.max(initial=0) + 1 :] = False  # footnotes
    next_row = np.full(len(frame), -1)
    until_km = np.full(len(frame), np.nan)
    is_cut_off = np.zeros(len(frame), dtype=bool)
    only_ends = np.zeros(len(frame), dtype=bool)
    for positions in frame.groupby(series_keys(frame), sort=False).indices.values():
        rows = np.asarray(positions)[::-1] if ours == "to_km" else np.asarray(positions)
        rows = rows[np.isfinite(km[rows]) | has_content[rows]]
        is_cut_off[rows[:-1]] = np.isfinite(km[rows[:-1]]) & np.isnan(km[rows[1:]])
        rows, sign = _in_order(rows[np.isfinite(km[rows])], km, account, usual_sign=-1 if ours == "to_km" else 1)
        if len(rows):
            following = np.searchsorted(sign * km[rows], sign * km[rows], "right")
            next_row[rows] = np.append(rows, -1)[following]
            until_km[rows] = np.append(km[rows], km[rows[-1]] + sign * _last_holds_km(kind, km[rows]))[following]
            only_ends[rows] = _find_mere_ends(km[rows], values[rows], has_content[rows], account)

    is_cut_off |= frame["label"].isin(before_slips).to_numpy()
    overlength = numbers(frame, f"{ours}_overlength")
    frame = frame.drop(columns=["km", "km_overlength"], errors="ignore").assign(
        from_km=km, to_km=until_km, from_km_overlength=overlength, to_km_overlength=np.append(overlength, 0)[next_row]
    )
    frame.loc[is_cut_off, value] = np.nan
    frame.loc[is_cut_off, "fault"] = "the next row has no sure place on its line, so its stretch counts as unknown"
    kept = frame[~only_ends]
    account.leave_out(frame["label"].nunique() - kept["label"].nunique(), "only ending the row before")
    return kept


def series_keys(frame: pd.DataFrame) -> list[np.ndarray]:
    """Return each row's line, track and direction, in a form that is the same however it is spelt."""
    names = [np.array([line_key(name) for name in texts(frame, ours)], dtype=object) for ours in LINE_COLUMNS]
    return [*names, np.nan_to_num(numbers(frame, "direction"))]


def _may_be_misnamed(frame: pd.DataFrame, km: Floats) -> Bools:
    """Tell which rows alone name their line, and lie between two rows of one other line, as a slip would."""
    line = pd.Series(series_keys(frame)[0])
    is_between = (km - np.roll(km, 1)) * (np.roll(km, -1) - km) > 0
    return np.asarray(~line.duplicated(keep=False) & (line.shift(1) == line.shift(-1)) & is_between)


def _with_lines_filled_down(frame: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Give a row that names no line that of the row above, since the rows of a line follow one another."""
    is_blank = texts(frame, "line") == ""
    if is_blank.all() or not is_blank.any():
        return frame
    account.assume("a row with no line is on that of the row above")
    return frame.assign(line=frame["line"].mask(is_blank).ffill().fillna("").astype(object))


def _once_for_each_named_track(frame: pd.DataFrame) -> pd.DataFrame:
    """Repeat a row of tracks "1/2" for each, if other rows name them alone. One of "both" is made to name none."""
    keys = set(map(line_key, frame["track"]))
    tracks = {}
    for name in set(frame["track"]):
        parts = [part.strip() for part in re.split(r"[/+&,;]| and ", name)]
        are_tracks = len(parts) > 1 and any(line_key(part) in keys for part in parts)
        tracks[name] = parts if are_tracks else ["" if name.casefold() in _EVERY_TRACK else name]
    listed = frame.assign(track=pd.Series([tracks[name] for name in frame["track"]], index=frame.index, dtype=object))
    return listed.explode("track", ignore_index=True).astype({"track": object})


def _once_for_each(frame: pd.DataFrame, column: str, *, blank: str | int) -> pd.DataFrame:
    """Repeat each row that is `blank` in that column for every track, or direction, that others of its line name."""
    if column not in frame or frame[column].eq(blank).all() or frame[column].ne(blank).all():
        return frame
    line = series_keys(frame)[0]
    named = frame[column][frame[column] != blank].groupby(line[frame[column] != blank]).unique()
    choices = {key: [1, -1] if column == "direction" else list(own) for key, own in named.items()}
    each = [choices.get(key, [blank]) if own == blank else [own] for key, own in zip(line, frame[column], strict=True)]
    listed = frame.assign(**{column: pd.Series(each, index=frame.index, dtype=object)})
    return listed.explode(column, ignore_index=True).astype({column: frame[column].dtype})


def _find_mere_ends(km: Floats, values: Floats, has_content: Bools, account: Account) -> Bools:
    """Tell which rows of one series only end the row before: by repeating its value, or as the last and empty one.

    Warn of any other rows that give one place two values.
    """
    is_at_next = np.r_[km[:-1] == km[1:], False]
    is_as_before = np.r_[False, values[1:] == values[:-1]] & ~np.r_[False, is_at_next[:-1]]
    is_as_next = np.r_[values[:-1] == values[1:], False]
    is_end = is_at_next & (is_as_before | is_as_next)
    is_end[-1] = len(km) > 1 and not has_content[-1]
    conflicts_km = km[is_at_next & ~is_end]
    if len(conflicts_km):
        account.warn(
            f"its rows are points of change, and give km {conflicts_km[0]:g} two values. Both count, and the"
            " worse decides. If it holds several tracks, lines or times of day, keep yours with `where`."
        )
    return np.asarray(is_end)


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
