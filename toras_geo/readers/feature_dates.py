"""The first and last days of a layer's rows, as days of the study's own time zone."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator, Mapping
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.errors import Errors
from toras_geo.readers.tables.dates import ends_of_period, order_shown, order_stated
from toras_geo.readers.tables.instants import offset_stated, read_day_or_instant
from toras_geo.readers.tables.numbers import as_text, tidy
from toras_geo.readers.tables.overlooked import holds_dates, words_of

DATES = ("start_date", "end_date")
_END_WORDS = {
    "start_date": "start starts started starting begin begins from commence commencement debut du von ab beginn anfang"
    " inicio desde inizio dal od 開始 开始 起",
    "end_date": "end ends ended ending finish finishes to until till through thru completion expiry expires fin au bis"
    " extension extended ende hasta fine al do 結束 结束 終了 迄 完工",
}
# Beside a word for an end, these leave no doubt that the column gives a row's own dates.
_PLAIN_WORDS = (
    "date dates day time datetime timestamp dt ts at on of the work works possession site planned scheduled valid"
    " effective utc gmt local iso epoch unix ms datum gultig de des travaux fecha data 日 日期 時間 时间"
)
_FORMAT_WORD = re.compile(r"[dmyhsjtagr]{2,4}|[dmy]|(dd|mm|yy)+")
_MAX_PROBLEMS = 5  # reported for one column

_Reading = dt.date | dt.datetime | None


def end_named_by(heading: str) -> str | None:
    """Return "start_date" or "end_date" if a heading has a word for that end, and none for the other."""
    words = words_of(heading)
    ends = [ours for ours, end_words in _END_WORDS.items() if not words.isdisjoint(end_words.split())]
    return ends[0] if len(ends) == 1 else None


def find_date_columns(frame: pd.DataFrame, headings: Iterable[str], wanted: Iterable[str]) -> dict[str, str]:
    """Return the heading of each wanted date, where just one of those holds dates and plainly names that end."""
    candidates: dict[str, list[str]] = {ours: [] for ours in wanted}
    for heading in headings:
        ours = end_named_by(heading)
        if ours in candidates and holds_dates(heading, frame.loc[:, [heading]].iloc[:, 0]):
            candidates[ours].append(heading)
    return {ours: found[0] for ours, found in candidates.items() if len(found) == 1 and _is_plain(found[0], ours)}


def _is_plain(heading: str, ours: str) -> bool:
    """Tell whether a heading has nothing that may make it another's date, as "Permit end" has."""
    others = words_of(heading) - {*_END_WORDS[ours].split(), *_PLAIN_WORDS.split()}
    return all(_FORMAT_WORD.fullmatch(word) for word in others)


def read_feature_dates(
    cells: Mapping[str, pd.Series], stated_order: str | None, timezone: str | None, account: Account
) -> dict[str, pd.Series]:
    """Read the columns of dates as timestamps of whole days, with NaT where a cell is empty."""
    orders = {order_stated(str(column.name)) for column in cells.values()} - {None}
    order = stated_order or (orders.pop() if len(orders) == 1 else None)
    if order is None and (order := order_shown(_dates_in(cells.values()))):
        account.assume(f"dates with the {order.replace('_', ' ')}, as some of them show")

    errors = Errors()
    readings = {ours: _read_column(column, order, ours, errors) for ours, column in cells.items()}
    errors.raise_any()

    instants = [each for column in readings.values() for each in column if isinstance(each, dt.datetime)]
    zone = None if timezone is None else ZoneInfo(timezone)
    may_be_days = _may_be_plain_days(instants, zone)
    _account_for_zone(instants, timezone, account, may_be_days=may_be_days)
    dates = {}
    for ours, column in readings.items():
        days = [_day_of(each, None if may_be_days and ours == "end_date" else zone) for each in column]
        timestamps = np.array(days, dtype="datetime64[D]").astype("datetime64[s]")
        dates[ours] = pd.Series(timestamps, index=cells[ours].index)
    return dates


def _dates_in(columns: Iterable[pd.Series]) -> Iterator[str]:
    """Yield the text of each cell, or of both its ends if it is a period."""
    for column in columns:
        for cell in column:
            yield from ends_of_period(tidy(as_text(cell)))


def _read_column(column: pd.Series, order: str | None, ours: str, errors: Errors) -> list[_Reading]:
    """Read each cell as a day or a moment, and add the first few faults to `errors`."""
    own_errors = Errors()
    is_start = ours == "start_date"
    offset = offset_stated(str(column.name))
    readings = []
    for row, cell in column.items():
        with own_errors.caught(f"row {row}, column '{column.name}': "):
            ends = ends_of_period(tidy(as_text(cell)))
            own_end = cell if len(ends) == 1 else ends[0 if is_start else 1]
            reading = read_day_or_instant(own_end, order, is_start=is_start, offset=offset)
            if offset is not None and type(reading) is dt.date and reading.year < dt.MAXYEAR:  # all of that zone's day
                reading = dt.datetime.combine(reading, dt.time.min if is_start else dt.time.max, dt.timezone(offset))
            readings.append(reading)
    errors.problems.extend(own_errors.problems[:_MAX_PROBLEMS])
    return readings


def _day_of(reading: _Reading, zone: ZoneInfo | None) -> dt.date | None:
    """Return the day on which a moment falls in that zone or, with no zone, as it is written."""
    if not isinstance(reading, dt.datetime):
        return reading
    return (reading if zone is None else reading.astimezone(zone)).date()


def _may_be_plain_days(instants: list[dt.datetime], zone: ZoneInfo | None) -> bool:
    """Tell whether all are midnight UTC, as a web GIS stores a date without a time, and that is the day before here."""
    are_midnights = all(each.time() == dt.time() and not each.utcoffset() for each in instants)
    return are_midnights and any(_day_of(each, zone) != each.date() for each in instants)


def _account_for_zone(
    instants: list[dt.datetime], timezone: str | None, account: Account, *, may_be_days: bool
) -> None:
    """Say in which zone moments were turned into days, and warn where that may be a day out."""
    if may_be_days:
        account.warn(
            f"its dates are all midnight UTC, which is the day before in {timezone}. They may mean either day, so each"
            " row counts from the earlier to the later. To settle it, write the dates without a time."
        )
    elif instants and timezone is not None:
        account.assume(f"days as they fall in {timezone}")
    elif any(not each.utcoffset() for each in instants):
        account.warn(
            "its dates are in UTC and the study has no time zone, so they may be a day out. Add one to the study, as in"
            ' timezone = "Europe/Paris".'
        )
