"""CSV files that a spreadsheet opens as they were meant."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from toras_geo.arrays import Floats
from toras_geo.writers.staging import Outputs

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_BYTE_ORDER_MARK = "\ufeff"
_DECIMALS = 11  # after the first digit, which makes twelve significant digits
_LARGEST_EXACT_POWER = 22  # of ten, in a float


def write_tables(folder: Path, tables: dict[str, pd.DataFrame]) -> list[str]:
    """Write each table as a CSV file of that name. Returns a line for each file of the user's that was set aside."""
    outputs = Outputs(folder)
    for name, table in tables.items():
        outputs.add(name, csv_text(table))
    return outputs.write()


def csv_text(table: pd.DataFrame) -> str:
    """Return a table as CSV, without its geometry. Text that would run as a formula gets a leading apostrophe."""
    columns = [(name, column) for name, column in table.items() if name != "geometry"]
    headings = [_format_cell(name) for name, _ in columns]
    cells = [_format_column(column).fill_null("") for _, column in columns]
    rows = pc.binary_join_element_wise(*cells, ",").to_pylist() if cells else []
    lines = [line or '""' for line in (",".join(headings), *rows)]  # a blank line would not be read as a row
    text = "\n".join(lines) + "\n"
    if text.isascii():
        return text
    return _BYTE_ORDER_MARK + text  # Excel needs it to see UTF-8


def _format_column(column: pd.Series) -> pa.Array:
    """Return a column's cells as they are written, with null for an empty one."""
    if pd.api.types.is_float_dtype(column):
        return _format_floats(column.to_numpy(dtype=float))
    if pd.api.types.is_datetime64_any_dtype(column):
        column = column.astype(str).where(column.notna())
    if pd.api.types.infer_dtype(column).startswith("mixed"):  # in which 1 and True would pass for one value
        return pa.array(column.map(_format_cell, na_action="ignore"), pa.string(), from_pandas=True)
    codes, distinct = pd.factorize(column)
    texts = pa.array([_format_cell(cell) for cell in distinct.tolist()], pa.string())
    return texts.take(pa.array(codes, mask=codes < 0))


def _format_cell(cell: object) -> str:
    """Write a cell, in quotes if it needs them. Text that a spreadsheet would run gets an apostrophe before it."""
    text = str(cell)
    if isinstance(cell, str) and text.startswith(_FORMULA_STARTS):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def _format_floats(values: Floats) -> pa.Array:
    """Return each number as text of twelve significant digits, so that 0.3 is not written 0.30000000000000004.

    A number too small to be scaled by an exact power of ten is left unrounded. Arrow does the writing, for speed.
    """
    has_exponent = np.isfinite(values) & (values != 0)
    exponent = np.floor(np.log10(np.where(has_exponent, abs(values), 1)))
    decimals = _DECIMALS - exponent
    scale = 10.0 ** decimals.clip(0, _LARGEST_EXACT_POWER)
    rounded = np.where(decimals <= _LARGEST_EXACT_POWER, (values * scale).round() / scale, values)
    numbers = pa.array(rounded + 0.0, from_pandas=True)  # adding 0 turns -0.0 into 0.0
    return numbers.cast(pa.string())
