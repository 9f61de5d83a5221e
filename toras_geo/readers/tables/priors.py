"""Tables of priors, from a file or a DataFrame."""

from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, close_matches, listed, suggestion
from toras_geo.readers.tables.cells import read_sole_table
from toras_geo.readers.tables.columns import Column, key
from toras_geo.readers.tables.kilometres import read_kilometres
from toras_geo.readers.tables.numbers import Notation, as_text, is_empty, read_numbers, without_point_zero

WHOLE_ROUTE = "Whole route"
_LINE_COLUMNS = ("line", "direction")
_DISTANCE_COLUMNS = ("from_km", "to_km", "length_m")
PLACE_COLUMNS = ("block", "section", *_LINE_COLUMNS, *_DISTANCE_COLUMNS)
_TRUTH_VALUES = {"true": 1.0, "false": 0.0}


def read_priors(path: Path, factors: tuple[str, ...]) -> tuple[pd.DataFrame, Account]:
    """Read a file's priors as cells, with its other columns and its account. The index is the row's number."""
    ours_by_key = {key(name): name for name in (*factors, *PLACE_COLUMNS)}
    table = read_sole_table(path, set(ours_by_key))
    cells = table.frame
    names = [ours_by_key.get(key(heading), heading) for heading in cells.columns]
    frame = cells.set_axis(names, axis=1)
    repeated = sorted(name for name in ours_by_key.values() if names.count(name) > 1)
    if repeated:
        raise InputError(f"has two columns for {listed(repeated)}. Remove one.")
    if frame.empty:
        raise InputError("has no rows.")

    for name in frame.columns.intersection(list(_DISTANCE_COLUMNS)):
        if name == "length_m":
            frame[name] = read_numbers(frame[name], Notation(declared="."))
        else:
            frame[name] = read_kilometres(frame[name], Column(name), unit=None, notation=Notation())
    if "block" in frame:
        frame["block"] = _read_block_names(frame["block"])
    if "section" in frame:
        frame["section"] = _read_section_names(frame["section"])
    for name in frame.columns.intersection(list(_LINE_COLUMNS)):
        frame[name] = _read_names(frame[name])
    return frame, table.account


def _read_block_names(cells: pd.Series) -> pd.Series:
    """Read the blocks' names as integers if all are whole numbers, and otherwise as text."""
    texts = without_point_zero(cells.map(as_text))
    are_numbers = texts.str.fullmatch(r"\d{1,15}").all()
    return texts.astype(int) if are_numbers else texts


def _read_names(cells: pd.Series) -> pd.Series:
    """Read cells as text. Our own CSV files put a ' before a name that a spreadsheet would take for a formula."""
    return cells.map(as_text).str.replace(r"^'(?=[-=+@])", "", regex=True)


def _read_section_names(cells: pd.Series) -> pd.Series:
    """Read the sections' names, which must be given on every row or on none."""
    names = _read_names(cells)
    is_unnamed = names == ""
    if is_unnamed.any() and not is_unnamed.all():
        raise InputError(f"row {listed(cells.index[is_unnamed], 5)}: the section is empty. Name it on every row.")
    return names


def prior_values(frame: pd.DataFrame, factors: tuple[str, ...]) -> Floats:
    """Return the priors in an array of shape (factors, blocks), with NaN for an empty cell. Every fault is reported."""
    errors = Errors()
    headings = [str(heading) for heading in frame.columns]
    values = np.empty((len(factors), len(frame)))
    for index, factor in enumerate(factors):
        if factor not in headings:
            errors.add(f"there is no column '{factor}'. {_advise_on_missing(factor, headings, factors)}")
        elif headings.count(factor) > 1:
            errors.add(f"there are two columns '{factor}'.")
        else:
            values[index] = _read_prior_column(frame[factor], factor, errors)
    errors.raise_any()
    return values


def _advise_on_missing(factor: str, headings: list[str], factors: tuple[str, ...]) -> str:
    """Offer a spare heading that is like the factor's name, or else say how to give an unknown factor."""
    spare_headings = [heading for heading in headings if heading not in factors and heading not in PLACE_COLUMNS]
    if close_matches(factor, spare_headings):
        return suggestion(factor, spare_headings)
    return "For a factor that is unknown, leave its cells empty."


def _read_prior_column(column: pd.Series, factor: str, errors: Errors) -> Floats:
    """Read one factor's priors, and add a problem to `errors` unless each is empty or from 0 to 1."""
    if pd.api.types.is_numeric_dtype(column):
        priors = column.to_numpy(dtype=float, na_value=np.nan)
        # The extremes are quicker to find than a mask is to make. fmin and fmax pass over NaN.
        lowest = np.fmin.reduce(priors, initial=0)
        highest = np.fmax.reduce(priors, initial=1)
        if lowest < 0 or highest > 1:
            is_wrong = (priors < 0) | (priors > 1)
            errors.add(_describe_wrong_priors(factor, column[is_wrong]))
        return priors

    priors = _read_prior_cells(column.astype(object))
    is_wrong = ~((priors >= 0) & (priors <= 1))
    is_wrong[is_wrong] = ~is_empty(column[is_wrong])
    if is_wrong.any():
        errors.add(_describe_wrong_priors(factor, column[is_wrong]))
    return priors


def _read_prior_cells(cells: pd.Series) -> Floats:
    """Read numbers, percentages, and the words true and false. Anything else is NaN."""
    numbers = read_numbers(cells, Notation(), units={"%": 0.01})
    if np.isfinite(numbers).all():
        return numbers
    truths = cells.map(lambda cell: _TRUTH_VALUES.get(str(cell).lower(), np.nan))
    return np.where(np.isnan(numbers), truths.to_numpy(dtype=float), numbers)


def _describe_wrong_priors(factor: str, wrong_cells: pd.Series) -> str:
    """Return the message that shows the first few wrong cells."""
    examples = [f"row {row} has {cell}" for row, cell in wrong_cells.head(6).items()]
    return f"column '{factor}': a prior is a number from 0 to 1, but {listed(examples, 5)}."


def with_places(table: pd.DataFrame) -> pd.DataFrame:
    """Return a copy that starts with `block` and `section`. Where it has none, it is one section of numbered blocks."""
    table = table.copy()
    if "section" not in table or (table["section"] == "").all():
        table["section"] = WHOLE_ROUTE
    if "block" not in table:
        table["block"] = np.arange(1, len(table) + 1)
    other_columns = table.columns.drop(["block", "section"]).unique()
    return table[["block", "section", *other_columns]]
