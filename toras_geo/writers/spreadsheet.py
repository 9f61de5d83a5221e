"""CSV files that a spreadsheet opens as they were meant."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from toras_geo.arrays import Floats, Objects
from toras_geo.writers.staging import Outputs

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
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
    table = pd.DataFrame(table.drop(columns="geometry", errors="ignore"))
    for name, dtype in table.dtypes.items():
        if pd.api.types.is_float_dtype(dtype):
            table[name] = _format_floats(table[name].to_numpy(dtype=float))
        elif not pd.api.types.is_numeric_dtype(dtype):
            table[name] = table[name].map(_escape_formula)
    text = table.rename(columns=_escape_formula).to_csv(index=False, lineterminator="\n")
    if text.isascii():
        return text
    return _BYTE_ORDER_MARK + text  # Excel needs it to see UTF-8


def _escape_formula(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run."""
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS):
        return "'" + cell
    return cell


def _format_floats(values: Floats) -> Objects:
    """Return each number as text of twelve significant digits, so that 0.3 is not written 0.30000000000000004.

    A number too small to be scaled by an exact power of ten is left unrounded. Arrow does the writing, for speed.
    """
    has_exponent = np.isfinite(values) & (values != 0)
    exponent = np.floor(np.log10(np.where(has_exponent, abs(values), 1)))
    decimals = _DECIMALS - exponent
    scale = 10.0 ** decimals.clip(0, _LARGEST_EXACT_POWER)
    rounded = np.where(decimals <= _LARGEST_EXACT_POWER, (values * scale).round() / scale, values)
    numbers = pa.array(rounded + 0.0, from_pandas=True)  # adding 0 turns -0.0 into 0.0
    texts: Objects = numbers.cast(pa.string()).to_numpy(zero_copy_only=False)
    return texts
