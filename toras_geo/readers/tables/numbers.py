"""Numbers as people type them: either decimal mark, grouped thousands, a unit after the figure."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, Floats
from toras_geo.errors import InputError

NO_VALUE = frozenset({"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "unknown", "?", "<null>", "\\n"})
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1.200 is 1.2 to some and 1200 to others
_FIGURE_AND_UNIT = re.compile(r"(?P<figure>[-+]?[\d.,](?:[\d.,' ]*[\d.,])?(?:e[-+]?\d+)?) ?(?P<unit>\D*)")
_PLAIN_OR_EMPTY = r"(-?[0-9]{1,18}(\.[0-9]+)?(e[-+]?[0-9]{1,2})?)?"
_PLAIN_DECIMAL = re.compile(r"-?[0-9]+\.([0-9]{1,2}|[0-9]{4,})")
_OTHER_MARK = {".": ",", ",": "."}
_PLAIN_CHARACTERS = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{EM DASH}": "-",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
        "\N{ZERO WIDTH SPACE}": "",
    }
)
_KEPT_AS_TEXT = re.compile(r"^=\"(.*)\"$|^'(.*)$")  # ="012" and '012


def as_text(value: object) -> str:
    """Return a cell as the user would read it: 930000.0 is "930000", and a missing value is ""."""
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if np.isscalar(value) and pd.isna(value):
        return ""
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value)


def without_point_zero(texts: pd.Series) -> pd.Series:
    """Take the ".0" off whole numbers, since a spreadsheet may save the name 408 as 408.0."""
    return texts.astype(str).str.replace(r"^(\d+)[.,]0$", r"\1", regex=True)


def tidy(text: str) -> str:
    """Return the text in lower case, with plain digits, signs and spaces.

    The marks that make a spreadsheet keep a cell as text are taken off.
    """
    plain = unicodedata.normalize("NFKC", text).translate(_PLAIN_CHARACTERS)
    single_spaced = " ".join(plain.split())
    return _KEPT_AS_TEXT.sub(r"\1\2", single_spaced).casefold()


def is_empty(column: pd.Series) -> Bools:
    """Tell for each cell whether it is blank, or has a word for no value such as "n/a"."""
    return np.array([tidy(as_text(cell)) in NO_VALUE for cell in column], dtype=bool)


def marks_in(cells: Iterable[object]) -> set[str]:
    """Return the decimal marks that the cells show beyond doubt."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    # Most cells are plain, and one of those tells as much as all.
    plain = {text for text in texts if _PLAIN_DECIMAL.fullmatch(text)}
    marks = {_mark_shown(text) for text in texts - plain if "." in text or "," in text or not text.isascii()}
    marks |= {"."} if plain else set()
    return {mark for mark in marks if mark is not None}


def _mark_shown(text: str) -> str | None:
    """Return the decimal mark that one cell shows beyond doubt, or None."""
    match = _FIGURE_AND_UNIT.fullmatch(tidy(text))
    if not match:
        return None
    figure = match["figure"]
    marks = re.findall(r"[.,]", figure)
    if not marks or _AMBIGUOUS.fullmatch(figure):
        return None
    last_mark = marks[-1]
    groups_thousands = marks.count(last_mark) > 1  # a decimal mark comes only once
    mark = _OTHER_MARK[last_mark] if groups_thousands else last_mark
    return None if math.isnan(_read_figure(figure, mark)) else mark


@dataclass(frozen=True)
class Notation:
    """What is known of a file's decimal mark, to settle figures such as 1.200.

    `declared` is the mark that the user states, `seen` has those that the file shows beyond doubt, and `separator`
    is what stands between its cells.
    """

    declared: str | None = None
    seen: frozenset[str] = frozenset()
    separator: str = ","

    def choose_mark(self, figure: str, marks_in_column: set[str], *, is_large: bool) -> str | None:
        """Return the decimal mark of a figure that can be read both ways, or None if nothing settles it.

        Only a large quantity has thousands to group.
        """
        if self.declared:
            return self.declared
        own_mark = _mark_of_ambiguous(figure)
        if len(marks_in_column) == 1:
            [column_mark] = marks_in_column
            if is_large or own_mark == column_mark:
                return column_mark
            return None
        if not is_large:
            return own_mark
        if len(self.seen) == 1:
            [file_mark] = self.seen
            return file_mark
        if not self.seen and self.separator == "," and own_mark == ",":
            return "."  # those who write decimal commas do not separate cells with commas
        return None


def _mark_of_ambiguous(figure: str) -> str:
    """Return the mark in a figure such as 1.200, which stands before its last three digits."""
    return figure[-4]


def _read_figure(figure: str, decimal_mark: str) -> float:
    """Read a figure that has this decimal mark, if any. Return NaN if it is not well formed that way."""
    thousands_mark = f"[ '{_OTHER_MARK[decimal_mark]}]"
    whole_part = rf"(\d*|[1-9]\d{{0,2}}(?:{thousands_mark}\d{{3}})+)"
    if not re.fullmatch(rf"[-+]?{whole_part}(\{decimal_mark}\d*)?(e[-+]?\d+)?", figure):
        return math.nan
    if not re.match(r"[^e]*\d", figure):  # the pattern above lets a mark pass with no digit on either side
        return math.nan
    ungrouped = re.sub(thousands_mark, "", figure)
    return float(ungrouped.replace(",", "."))


def read_numbers(
    column: pd.Series,
    notation: Notation,
    *,
    scale: float = 1.0,
    units: Mapping[str, float] | None = None,
    is_large: bool = False,
) -> Floats:
    """Read a column as numbers times `scale`, with NaN where a cell is empty or no number.

    One of the `units` after a figure takes the place of the column's `scale`. `is_large` says that the quantity may
    run to thousands, so that 1.200 may mean 1200.
    """
    # Each distinct cell is read once. A missing cell has the code -1, and so takes the NaN that is put last.
    codes, cells = pd.factorize(column)
    plain_values = _read_if_all_plain(cells, notation, is_large=is_large)
    if plain_values is not None:
        return np.append(plain_values * scale, math.nan)[codes]

    may_be_ambiguous = any(isinstance(cell, str) and _AMBIGUOUS.search(cell) for cell in cells)
    reader = _NumberReader(
        notation=notation,
        marks_in_column=marks_in(cells) if may_be_ambiguous else set(),
        scale=scale,
        units=units or {},
        is_large=is_large,
    )
    distinct_values = []
    for code, cell in enumerate(cells):
        try:
            distinct_values.append(reader.read(cell))
        except InputError as error:
            first_row = column.index[codes == code][0]
            raise InputError(f"row {first_row}, column '{column.name}': {error}") from None
    values = np.array([*distinct_values, math.nan])[codes]
    return np.where(np.isfinite(values), values, np.nan)


def _read_if_all_plain(cells: pd.Index, notation: Notation, *, is_large: bool) -> Floats | None:
    """Read the common case in arrays: every cell is empty or a figure with a decimal point that leaves no doubt.

    Return None in any other case.
    """
    if notation.declared == "," or pd.api.types.infer_dtype(cells) != "string":
        return None
    texts = pd.Series(cells, dtype="string[pyarrow]")
    if not texts.str.fullmatch(_PLAIN_OR_EMPTY).all():
        return None
    if is_large and texts.str.fullmatch(_AMBIGUOUS.pattern).any():
        return None
    return texts.replace("", "nan").to_numpy(dtype=object).astype(float)


@dataclass(frozen=True)
class _NumberReader:
    """The rules by which the cells of one column are read. See `read_numbers`."""

    notation: Notation
    marks_in_column: set[str]
    scale: float
    units: Mapping[str, float]
    is_large: bool

    def read(self, cell: object) -> float:
        """Return a cell's number in our unit, or NaN. Raise if it can be read two ways and nothing settles it."""
        if isinstance(cell, str):
            return self._read_text(cell)
        if isinstance(cell, int | float | np.number) and not isinstance(cell, bool):
            return float(str(cell)) * self.scale  # by way of text, a float32 0.1 stays 0.1
        return math.nan

    def _read_text(self, text: str) -> float:
        """Read a figure, and the unit that may follow it."""
        match = _FIGURE_AND_UNIT.fullmatch(tidy(text))
        if not match:
            return math.nan
        figure, unit = match.groups()
        if unit and unit not in self.units:
            return math.nan
        scale = self.units.get(unit, self.scale)
        if not _AMBIGUOUS.fullmatch(figure):
            return _read_unambiguous(figure) * scale

        is_large = self.is_large and unit != "km"
        if mark := self.notation.choose_mark(figure, self.marks_in_column, is_large=is_large):
            return _read_figure(figure, mark) * scale
        own_mark = _mark_of_ambiguous(figure)
        as_decimal = _read_figure(figure, own_mark)
        as_thousands = _read_figure(figure, _OTHER_MARK[own_mark])
        raise InputError(
            f"'{text}' can be read as {as_decimal:g} or as {as_thousands:g}. Write it without a thousands mark, or"
            f' state the decimal mark on the layer: decimal = "{_OTHER_MARK[own_mark]}" for {as_thousands:g}, or'
            f' "{own_mark}" for {as_decimal:g}.'
        )


def _read_unambiguous(figure: str) -> float:
    """Read a figure with whichever decimal mark makes it well formed. Return NaN if neither does."""
    value = _read_figure(figure, ".")
    if math.isnan(value):
        return _read_figure(figure, ",")
    return value
