"""Numbers as people type them: either decimal mark, grouped thousands, a unit after the figure."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from toras_geo.arrays import Floats
from toras_geo.errors import InputError

NO_VALUE = frozenset({"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "unknown", "?", "<null>", "\\n"})
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1.200 is 1.2 to some and 1200 to others
_FIGURE = re.compile(r"([-+]?[\d.,](?:[\d.,' ]*[\d.,])?(?:e[-+]?\d+)?) ?(\D*)")
_OTHER = {".": ",", ",": "."}


def as_text(value: Any) -> str:
    """A cell as the user would read it: 930000.0 is "930000"."""
    if isinstance(value, str):
        return value.strip()
    if value is None or (np.isscalar(value) and pd.isna(value)) or value is pd.NA or value is pd.NaT:
        return ""
    return str(int(value)) if isinstance(value, float | np.floating) and value.is_integer() else str(value)


def without_point_zero(texts: pd.Series) -> pd.Series:
    """A spreadsheet may save the name 408 as 408.0."""
    return texts.astype(str).str.replace(r"^(\d+)[.,]0$", r"\1", regex=True)


def tidy(text: str) -> str:
    """Lower case, with plain digits, signs and spaces, and without the marks that make a spreadsheet keep text."""
    plain = unicodedata.normalize("NFKC", text).translate(
        {0x2212: "-", 0x2013: "-", 0x2014: "-", 0x2019: "'", 0x200B: ""}
    )
    return re.sub(r"^=\"(.*)\"$|^'(.*)$", r"\1\2", " ".join(plain.split())).casefold()


def is_empty(column: pd.Series) -> np.ndarray:
    return np.array([tidy(as_text(cell)) in NO_VALUE for cell in column], dtype=bool)


def marks_in(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that the cells show beyond doubt."""
    marks = set()
    for text in {cell for cell in cells if isinstance(cell, str)}:
        figure = match[1] if (match := _FIGURE.fullmatch(tidy(text))) else ""
        if (found := re.findall(r"[.,]", figure)) and not _EITHER.fullmatch(figure):
            mark = found[-1] if found.count(found[-1]) == 1 else _OTHER[found[-1]]
            if not math.isnan(_with_mark(figure, mark)):
                marks.add(mark)
    return marks


@dataclass(frozen=True)
class Notation:
    """What is known of a file's decimal mark, to settle figures such as 1.200."""

    declared: str | None = None
    seen: frozenset[str] = frozenset()
    separator: str = ","

    def mark(self, figure: str, in_column: set[str], is_large: bool) -> str | None:
        """The decimal mark of a figure that can be read both ways. Only a large quantity has thousands to group."""
        own = figure[-4]
        if self.declared:
            return self.declared
        if len(in_column) == 1 and (is_large or own in in_column):
            return next(iter(in_column))
        if not is_large:
            return None if len(in_column) == 1 else own
        if len(self.seen) == 1:
            return next(iter(self.seen))
        return "." if self.separator == "," and not self.seen and own == "," else None


def _with_mark(figure: str, mark: str) -> float:
    whole = r"(\d*|[1-9]\d{0,2}(?:[ '" + _OTHER[mark] + r"]\d{3})+)"
    if not re.fullmatch(rf"[-+]?{whole}(\{mark}\d*)?(e[-+]?\d+)?", figure) or not re.match(r"[^e]*\d", figure):
        return math.nan
    return float(re.sub(rf"[ '{_OTHER[mark]}]", "", figure).replace(",", "."))


def _all_plain(cells: Any, notation: Notation, is_large: bool) -> Floats | None:
    """The common case, in arrays: every cell is empty or a figure with a decimal point that leaves no doubt."""
    if notation.declared == "," or pd.api.types.infer_dtype(cells) != "string":
        return None
    texts = pd.Series(cells, dtype="string[pyarrow]")
    if not texts.str.fullmatch(r"(-?[0-9]{1,18}(\.[0-9]+)?(e[-+]?[0-9]{1,2})?)?").all():
        return None
    if is_large and texts.str.fullmatch(_EITHER.pattern).any():
        return None
    return np.asarray(texts.replace("", "nan").to_numpy(dtype=object).astype(float))


def read_numbers(
    column: pd.Series,
    notation: Notation,
    *,
    scale: float = 1.0,
    units: Mapping[str, float] | None = None,
    is_large: bool = False,
) -> Floats:
    """NaN where a cell is empty or no number. A unit after a figure takes the place of the column's `scale`."""
    codes, cells = pd.factorize(column)
    if (plain := _all_plain(cells, notation, is_large)) is not None:
        return np.asarray(np.r_[plain * scale, math.nan][codes])
    in_column = marks_in(cells) if any(isinstance(cell, str) and _EITHER.search(cell) for cell in cells) else set()

    def read(index: int, cell: Any) -> float:
        if not isinstance(cell, str):
            is_number = isinstance(cell, int | float | np.number) and not isinstance(cell, bool)
            return float(str(cell)) * scale if is_number else math.nan  # by way of text, a float32 0.1 stays 0.1
        match = _FIGURE.fullmatch(tidy(cell))
        if not match or (match[2] and match[2] not in (units or {})):
            return math.nan
        figure, factor = match[1], (units or {}).get(match[2], scale)
        if not _EITHER.fullmatch(figure):
            return next((v * factor for v in (_with_mark(figure, m) for m in ".,") if not math.isnan(v)), math.nan)
        if mark := notation.mark(figure, in_column, is_large and match[2] != "km"):
            return _with_mark(figure, mark) * factor
        raise InputError(
            f"row {column.index[codes == index][0]}, column '{column.name}': '{cell}' can be read as "
            f"{_with_mark(figure, figure[-4]):g} or as {_with_mark(figure, _OTHER[figure[-4]]):g}. "
            'Write it without a thousands mark, or state the decimal mark on the layer: decimal = "." or ",".'
        )

    values = np.array([*(read(index, cell) for index, cell in enumerate(cells)), math.nan])[codes]
    return np.where(np.isfinite(values), values, np.nan)
