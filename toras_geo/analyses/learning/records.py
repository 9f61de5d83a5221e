"""Records to learn from: a table of passages, as `toras model label` writes them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from toras_geo.account import Account
from toras_geo.errors import Errors, InputError, listed
from toras_geo.model.estimation import EMPTY, Records
from toras_geo.readers.tables.plain import read_plain
from toras_geo.readers.tables.spare_columns import find_resembling

_MAX_COLUMNS = 39  # a row is coded as a number in base 3, and 3**39 is the last power that fits 64 signed bits


def read_records(path: Path, required: Sequence[str], optional: Sequence[str]) -> tuple[Records, Account]:
    """Read a table of passages, whose cells are 0, 1 or empty. An `optional` column is taken if it is there."""
    wanted = list(dict.fromkeys([*required, *optional]))
    table = read_plain(path, wanted)
    missing = [repr(name) for name in required if name not in table]
    if missing:
        raise InputError(
            f"has no column {listed(missing)}. Its columns are: {listed(table.headings, 20)}. Rename yours, or add an"
            " empty column for what was not recorded."
        )
    names = tuple(name for name in wanted if name in table)
    if len(names) > _MAX_COLUMNS:
        raise InputError(f"has more columns to learn from than the limit of {_MAX_COLUMNS}. Leave some out of --start.")

    errors = Errors()
    states = np.empty((len(table), len(names)), dtype=np.int8)
    for place, name in enumerate(names):
        with errors.caught():
            states[:, place] = np.nan_to_num(table.flags(name), nan=EMPTY)
    errors.raise_any()

    account = table.account
    is_empty = (states == EMPTY).all(axis=1)
    account.leave_out(is_empty.sum(), "with no state")
    if is_empty.all():
        raise InputError("has no rows with a 0 or 1 in them. Make records with `toras model label`.")
    for name in optional:
        for heading in find_resembling(table, name):
            account.warn(f"column '{heading}' is not read. If it is the factor {name}, call it that.")
    return Records.of(names, states[~is_empty]), account
