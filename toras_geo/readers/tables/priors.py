"""Tables of priors, from a file or a DataFrame."""

from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, listed, suggestion
from toras_geo.files import MAX_TEXT_BYTES
from toras_geo.readers.archives import unpacked
from toras_geo.readers.tables.cells import read_table
from toras_geo.readers.tables.columns import Column, key
from toras_geo.readers.tables.kilometres import read_kilometres
from toras_geo.readers.tables.numbers import Notation, as_text, is_empty, read_numbers, without_point_zero

WHOLE_ROUTE = "Whole route"
PLACE_COLUMNS = ("block", "section", "from_km", "to_km", "length_m")


def read_priors(path: Path, factors: tuple[str, ...]) -> pd.DataFrame:
    """The file's priors as cells, and whichever columns say where each block is. The index is the row's number."""
    with unpacked(path, MAX_TEXT_BYTES) as files:
        if len(files) != 1:
            raise InputError("is not one table.")
        cells = read_table(files[0], {key(name) for name in (*factors, *PLACE_COLUMNS)}).frame
    ours = {key(name): name for name in (*factors, *PLACE_COLUMNS)}
    frame = cells.set_axis([ours.get(key(heading), heading) for heading in cells.columns], axis=1)
    if twice := sorted(set(frame.columns[frame.columns.duplicated()]) & set(ours.values())):
        raise InputError(f"has two columns for {listed(twice)}. Remove one.")
    if frame.empty:
        raise InputError("has no rows.")
    for name in frame.columns.intersection(PLACE_COLUMNS[2:]):
        frame[name] = (
            read_numbers(frame[name], Notation("."))
            if name == "length_m"
            else read_kilometres(frame[name], Column(name), None, Notation())
        )
    if "block" in frame:
        texts = without_point_zero(frame["block"].map(as_text))
        frame["block"] = texts.astype(int) if texts.str.fullmatch(r"\d{1,15}").all() else texts
    if "section" in frame:  # our own CSV files guard a name that a spreadsheet would take for a formula
        frame["section"] = frame["section"].map(as_text).str.replace(r"^'(?=[-=+@])", "", regex=True)
        if (unnamed := frame["section"] == "").any() and not unnamed.all():
            raise InputError(f"row {listed(frame.index[unnamed], 5)}: the section is empty. Name it on every row.")
    return frame


def prior_values(frame: pd.DataFrame, factors: tuple[str, ...]) -> Floats:
    """(factors, blocks), with NaN for an empty cell. Every fault is reported."""
    errors = Errors()
    headings = [str(heading) for heading in frame.columns]
    values = np.empty((len(factors), len(frame)))
    for row, name in zip(values, factors, strict=True):
        if headings.count(name) != 1:
            others = [heading for heading in headings if heading not in factors and heading not in PLACE_COLUMNS]
            hint = suggestion(name, others) if others else ""
            hint = hint if hint.startswith("Did") else "For a factor that is unknown, leave its cells empty."
            errors.add(
                f"there are two columns '{name}'." if name in headings else f"there is no column '{name}'. {hint}"
            )
            continue
        column = frame[name]
        if pd.api.types.is_numeric_dtype(column):
            row[:] = column.to_numpy(dtype=float, na_value=np.nan)
            if not (np.fmin.reduce(row, initial=0) < 0 or np.fmax.reduce(row, initial=1) > 1):
                continue
            wrong = (row < 0) | (row > 1)
        else:
            cells = column.astype(object)
            if not np.isfinite(found := read_numbers(cells, Notation(), units={"%": 0.01})).all():
                words = cells.map(lambda cell: {"true": 1.0, "false": 0.0}.get(str(cell).lower(), np.nan))
                found = np.where(np.isnan(found), words.to_numpy(dtype=float), found)
            row[:] = found
            wrong = ~((row >= 0) & (row <= 1))
            wrong[wrong] = ~is_empty(column[wrong])
        if wrong.any():
            examples = listed((f"row {index} has {cell}" for index, cell in column[wrong].head(6).items()), 5)
            errors.add(f"column '{name}': a prior is a number from 0 to 1, but {examples}.")
    errors.raise_any()
    return values


def with_places(table: pd.DataFrame) -> pd.DataFrame:
    table = table.copy()
    if "section" not in table or (table["section"] == "").all():
        table["section"] = WHOLE_ROUTE
    if "block" not in table:
        table["block"] = np.arange(1, len(table) + 1)
    return table[["block", "section", *table.columns.drop(["block", "section"]).unique()]]
