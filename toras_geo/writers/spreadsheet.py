"""CSV files that a spreadsheet opens as they were meant."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from toras_geo.arrays import Floats
from toras_geo.writers.staging import Outputs

_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def _guarded(cell: Any) -> Any:
    return "'" + cell if isinstance(cell, str) and cell.startswith(_FORMULA) else cell


def _figures(values: Floats) -> Any:
    """To twelve significant digits, so that 0.3 is not written 0.30000000000000004.

    Arrow does the writing, for speed.
    """
    size = np.floor(np.log10(np.where(np.isfinite(values) & (values != 0), abs(values), 1)))
    power = 10.0 ** (11 - size).clip(0, 22)
    rounded = np.where(size >= -11, (values * power).round() / power, values) + 0.0
    return pa.array(rounded, from_pandas=True).cast(pa.string()).to_numpy(zero_copy_only=False)


def csv_text(table: pd.DataFrame) -> str:
    """Text that would run as a formula gets a leading apostrophe. Excel needs the byte-order mark to see UTF-8."""
    table = pd.DataFrame(table.drop(columns="geometry", errors="ignore"))
    for name, kind in table.dtypes.items():
        if pd.api.types.is_float_dtype(kind):
            table[name] = _figures(table[name].to_numpy(dtype=float))
        elif not pd.api.types.is_numeric_dtype(kind):
            table[name] = table[name].map(_guarded)
    text = str(table.rename(columns=_guarded).to_csv(index=False, lineterminator="\n"))
    return text if text.isascii() else "\ufeff" + text


def write_tables(folder: Path, tables: dict[str, pd.DataFrame]) -> list[str]:
    """Write each table as a CSV file of that name. Returns a line for each file of the user's that was set aside."""
    outputs = Outputs(folder)
    for name, table in tables.items():
        outputs.add(name, csv_text(table))
    return outputs.write()
