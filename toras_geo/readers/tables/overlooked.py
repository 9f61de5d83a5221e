"""Telling what a column that was passed over seems to hold, where that could change a result."""

from collections.abc import Iterable
from typing import Literal

from toras_geo.readers.tables.dates import are_dates

Content = Literal["dates", "weekdays", "directions", "lines"]


def seems_to_hold(heading: str, cells: Iterable[object]) -> Content | None:
    """Tell from its heading and some of its cells what a column holds; None for anything else, or if it is empty."""
    return "dates" if heading and are_dates(cells) else None
