"""The tables of a line-safety analysis, as its files and its page show them."""

import numpy as np
import pandas as pd

from toras_geo.analyses.line_safety.inference import Assessed
from toras_geo.analyses.line_safety.layout import Layout

_BASIS = "assumed parameters: a ranking"
_INTERNAL_COLUMNS = ["m", "place"]


def with_basis(table: pd.DataFrame) -> pd.DataFrame:
    """Say in every row what the figures rest on, since a table may be passed on without its notes."""
    return table.assign(basis=_BASIS)


def item_table(assessed: Assessed) -> pd.DataFrame:
    """Return the items' results, from the highest ENSI down."""
    return with_basis(assessed.ranked().drop(columns=_INTERNAL_COLUMNS))


def layout_table(layout: Layout) -> pd.DataFrame:
    """Return a layout as a table of items that can be edited and read again."""
    return pd.DataFrame([vars(item) for item in layout.items]).drop(columns=_INTERNAL_COLUMNS)


def compare_items(before: Assessed, after: Assessed) -> pd.DataFrame:
    """Return each item's ENSI before and after a change, the highest of either first.

    Items are paired by kilometre and kind, and the stretches are taken together. An item that is in only one of the
    two has a blank for the other.
    """
    table = _ensi_by_place(before, "ensi_before").merge(_ensi_by_place(after, "ensi_after"), how="outer")
    highest = table[["ensi_before", "ensi_after"]].max(axis=1).to_numpy()
    return table.iloc[np.argsort(-highest, kind="stable")]


def _ensi_by_place(assessed: Assessed, column: str) -> pd.DataFrame:
    """Sum ENSI by km and kind, into a column of that name. The stretches make one row, with no km."""
    items = assessed.items
    km = items["km"].round(4).mask(items["kind"] == "stretch")
    sums = items["ensi"].groupby([km, items["kind"]], dropna=False).sum()
    return sums.rename(column).reset_index()
