"""Gradients as per mille, however a register writes them: with a unit, as "1 in 100", or with a word for their sign."""

import re

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import InputError, listed
from toras_geo.readers.tables.columns import Column, key
from toras_geo.readers.tables.numbers import NO_VALUE, Notation, as_text, read_numbers, tidy

_CELL_UNITS = {"‰": 1.0, "%": 10.0, "mm/m": 1.0, "m/km": 1.0}
_LEVEL = ("level", "l", "lvl", "flat", "horizontal", "palier", "eben", "平坡", "∞", "inf", "infinity", "1 in ∞", "1:∞")
_SIGNS = {
    **dict.fromkeys(("r", "rise", "rises", "rising", "up", "uphill", "rampe", "steigung", "上坡", "+", "↑"), 1.0),
    **dict.fromkeys(("f", "fall", "falls", "falling", "down", "downhill", "pente", "gefälle", "下坡", "-", "↓"), -1.0),
}
_SIGN_WORD = "|".join(word for word in _SIGNS if word not in "+-")
_WITH_WORD = re.compile(rf"(?:(?P<before>{_SIGN_WORD}) ?)?(?P<rest>[-+\d.,].*?)(?: ?\(?(?P<after>{_SIGN_WORD})\)?)?")
_ONE_IN = re.compile(r"(?P<sign>[-+]?) ?1 ?(?:in|:|/) ?(?P<run>[-+]?[\d.,' ]+)")
_PLUS = r"\+(?:ve)?|positive?|plus"
_MINUS = r"(?<![a-z])-(?:ve)?|negative?|minus"
_UP = r"\b(?:up|ris|climb|ascen|steig)\w*"
_DOWN = r"\b(?:down|fall|descen|gefäll)\w*"
_FEWEST_ALL_RISING = 10  # so many gradients with none falling suggest that their signs are elsewhere


def read_gradients(
    cells: pd.Series, column: Column, rise_or_fall: pd.Series | None, notation: Notation, account: Account
) -> Floats:
    """Read gradients as per mille, with NaN for an empty or unreadable cell. Raises if their unit is in doubt."""
    codes, distinct = pd.factorize(cells)  # a missing cell has the code -1, and so takes the NaN that is put last
    first_rows = cells.index[cells.notna() & ~cells.duplicated()]
    split = [_split(cell, column) for cell in distinct]
    parts = pd.DataFrame(split, index=first_rows, columns=["figure", "is_run", "sign"], dtype=object)
    is_run = parts["is_run"].to_numpy(dtype=bool)
    figures = parts["figure"].rename(column.heading)

    values = np.empty(len(parts))
    runs = read_numbers(figures[is_run], notation, is_large=True)
    values[is_run] = np.divide(1000, runs, out=np.zeros(len(runs)), where=runs != 0)  # registers write 0 for level
    values[~is_run] = read_numbers(figures[~is_run], notation, scale=column.scale or 1.0, units=_CELL_UNITS)
    if column.scale is None:
        _require_unit(figures[~is_run & (abs(values) > 0)], column, has_runs=bool(is_run.any()))

    if _counts_downhill(column.heading, account):
        values = np.where(parts["sign"] == 0, -values, values)
    permille = np.append(_with_signs(values, parts["sign"].to_numpy(dtype=float)), np.nan)[codes]
    if rise_or_fall is not None:
        permille = _with_signs(permille, _read_signs(rise_or_fall, needs_one=abs(permille) > 0))
    _check_sense(permille, column, account)
    return permille.round(9)


def _split(cell: object, column: Column) -> tuple[object, bool, float]:
    """Return a cell's figure; whether that is the N of "1 in N"; and the sign that a word gives it, or else 0."""
    if not isinstance(cell, str):
        return cell, column.is_one_in, 0.0
    text = tidy(cell)
    if text in _LEVEL:
        return 0, False, 0.0
    sign = 0.0
    if (worded := _WITH_WORD.fullmatch(text)) and not (worded["before"] and worded["after"]):
        text = worded["rest"]
        sign = _SIGNS.get(worded["before"] or worded["after"], 0.0)
    if one_in := _ONE_IN.fullmatch(text):
        text = one_in["sign"] + one_in["run"]
    elif not column.is_one_in or text.endswith(tuple(_CELL_UNITS)):
        return text, False, sign
    return re.sub(r"^([-+]?[1-9])[.,](\d{3})$", r"\1\2", text), True, sign  # no railway climbs 1 in 1.2


def _counts_downhill(heading: str, account: Account) -> bool:
    """Tell whether a heading says that a positive gradient descends, as "(+ is downhill)" does."""
    text = tidy(heading)
    says_downhill = bool(_tied(_PLUS, _DOWN, text) or _tied(_MINUS, _UP, text))
    says_uphill = bool(_tied(_PLUS, _UP, text) or _tied(_MINUS, _DOWN, text))
    if says_downhill and says_uphill:
        account.warn(f"in '{heading}', a positive gradient is taken to rise with the kilometres. Check that it does.")
    elif says_downhill:
        account.assume(f"a positive {heading} falls as the kilometres rise")
    return says_downhill and not says_uphill


def _tied(sign: str, slope: str, text: str) -> re.Match[str] | None:
    """Find a word for a sign beside a word for a slope, in either order."""
    link = r" ?(?:is|=|:|for|means)? ?"
    return re.search(rf"(?:{sign}){link}(?:{slope})|(?:{slope}){link}(?:{sign})", text)


def _with_signs(values: Floats, signs: Floats) -> Floats:
    """Give the values those signs, where they are not 0. A negative value that is said to rise cannot be read."""
    signed = np.where(signs == 0, values, abs(values) * signs)
    return np.where((values < 0) & (signs > 0), np.nan, signed)


def has_signs(cells: pd.Series) -> bool:
    """Tell whether any of a column's cells says rise or fall."""
    return any(tidy(as_text(cell)) in _SIGNS for cell in cells)


def _read_signs(cells: pd.Series, needs_one: np.ndarray) -> Floats:
    """Read a column of rise and fall as 1 and -1. An empty cell is NaN if its gradient `needs_one`, and else 0."""
    texts = cells.map(as_text).map(tidy)
    unknown = sorted(set(texts) - _SIGNS.keys() - NO_VALUE - set(_LEVEL))
    if unknown:
        raise InputError(
            f"column '{cells.name}' needs rise, fall or level, but has {listed(unknown, 4)}. Correct it or, if it is"
            ' something else, add columns = { rise_or_fall = "" }.'
        )
    signs = texts.map(_SIGNS).to_numpy(dtype=float)
    if set(texts) == {"-", ""}:  # a plus sign goes without saying
        return np.where(np.isnan(signs), 0.0, signs)
    return np.where(needs_one, signs, 0.0)


def _require_unit(figures: pd.Series, column: Column, *, has_runs: bool) -> None:
    """Raise unless each of those figures has its unit, since the heading has none."""
    bare = figures[[not as_text(figure).endswith(tuple(_CELL_UNITS)) for figure in figures]]
    if not len(bare):
        return
    likeliest = "gradient_one_in" if has_runs else "gradient_permille"
    others = " or ".join(
        name for name in ("gradient_permille", "gradient_percent", "gradient_one_in") if name != likeliest
    )
    raise InputError(
        f"column '{column.heading}' does not say whether it is per mille or per cent, or 1 in so many (row"
        f" {bare.index[0]} has {as_text(bare.iloc[0])}). Say which, with "
        f'columns = {{ {likeliest} = "{column.heading}" }}; or {others}.'
    )


def _check_sense(permille: Floats, column: Column, account: Account) -> None:
    """Warn of gradients that are together too slight, too steep or too one-sided to be what they were read as."""
    slopes = permille[abs(permille) > 0]
    if not len(slopes):
        return
    heading = column.heading
    if abs(slopes).max() < 0.1:
        account.warn(
            f"no gradient in '{heading}' reaches 0.1 per mille, so all count as level. If they are fractions, as 0.01"
            " is of 1 in 100, multiply them by 1000."
        )
    elif np.median(abs(slopes)) > 70:
        account.warn(
            f"most gradients in '{heading}' are over 70 per mille, which only a rack railway is. If they are 1 in so"
            f' many, add columns = {{ gradient_one_in = "{heading}" }}.'
        )
    elif len(slopes) >= _FEWEST_ALL_RISING and (slopes > 0).all() and key(heading) != "gradientpermille":
        account.warn(
            f"all {len(slopes):,} gradients in '{heading}' rise with the kilometres, so nothing descends that way. If"
            ' another column says which of them fall, name it: columns = { rise_or_fall = "..." }.'
        )
