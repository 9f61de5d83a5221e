"""The columns of a plain table that were passed over, and which of them look as if they matter."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from difflib import get_close_matches

from toras_geo.readers.tables.columns import key
from toras_geo.readers.tables.numbers import NO_VALUE, as_text, tidy
from toras_geo.readers.tables.overlooked import Content, seems_to_hold
from toras_geo.readers.tables.plain import Plain

_ALIKE = 0.8  # of two headings' letters, for one to be a slip for the other


def using_only(table: Plain, names: Collection[str]) -> Plain:
    """Return the table with only these of our columns. Its account has the rest as passed over."""
    columns = {name: column for name, column in table.columns.items() if name in names}
    account = table.account.copy()
    account.columns = {column.heading: name for name, column in columns.items()}
    account.passed_over = [heading for heading in table.headings if heading not in account.columns]
    return replace(table, columns=columns, account=account)


def spare_columns(table: Plain) -> Iterator[tuple[str, list[str]]]:
    """Yield the heading of each filled column that was passed over, with the first of its values."""
    for heading, cells in table.others.items():
        texts = [as_text(cell) for cell in cells]
        values = [text for text in texts if tidy(text) not in NO_VALUE]
        if values:
            yield str(heading), values


def find_holding(table: Plain, content: Content, *, must_vary: bool = False) -> list[str]:
    """List the spare columns that seem to hold this. With `must_vary`, one of a single value throughout is not."""
    return [
        heading
        for heading, values in spare_columns(table)
        if seems_to_hold(heading, values) == content and (len(set(values)) > 1 or not must_vary)
    ]


def find_resembling(table: Plain, name: str, pattern: str = "") -> list[str]:
    """List the spare columns that may be one of ours which the table lacks.

    Their headings are nearly its name, or have the `pattern` in their `key`.
    """
    if name in table:
        return []
    return [
        heading
        for heading, _ in spare_columns(table)
        if get_close_matches(key(heading), [key(name)], cutoff=_ALIKE) or (pattern and re.search(pattern, key(heading)))
    ]
