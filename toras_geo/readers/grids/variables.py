"""Choosing among a file's variables or bands."""

import re

from toras_geo.account import Account
from toras_geo.errors import InputError, listed, suggestion
from toras_geo.layer_kinds import Quantity
from toras_geo.study import GridSource

_RAIN_NAMES = r"tp|pr|prcp|rr|r?apcp\d*|rain\w*|precip\w*|total_precipitation|tot_prec|\w*qpe\w*"
_IMERG_RAIN = r"precipitation(Cal)?"
_IMERG_OTHERS = r"precipitation(Uncal|QualityIndex|(Cal)?_cnt\w*)"
# Other water, and parts of the rain, in the same units: by the models' short names, or by the words that describe them.
_NOT_ALL_RAIN_NAMES = r"cp|lsp|sf|sd|e|ro|tcwv?|pwat|prw|prc|prsn|[an]cpcp|weasd|rainn?c|rain_(con|gsp)"
_NOT_ALL_RAIN_WORDS = (
    r"precipitable|convective|large.scale|stratiform|snow|graupel|hail|freezing|evapo|run.?off|vapou?r|soil|cloud"
    r"|column|anomaly|error|spread|deviation"
)
_SUM_OF_PARTS = r"\b(and|plus|incl\w*)\b|\+"


class NoSuchVariableError(InputError):
    """A file has nothing that could be the layer's variable. Another of the layer's files may have."""


def is_named_like_rain(name: str) -> bool:
    """Tell whether a variable has one of the names that rain usually has."""
    return bool(re.fullmatch(_RAIN_NAMES, _leaf(name), re.I))


def choose_variable(names: list[str], source: GridSource, quantity: Quantity, account: Account) -> str:
    """Return the variable that the study names; or else the only one, or for rain the only one named like rain."""
    names = list(dict.fromkeys(names))
    chosen = _find(names, source.variable) if source.variable is not None else _only_likely(names, quantity)
    if not chosen.isdigit() or len(names) > 1:
        account.columns[f"band {chosen}" if chosen.isdigit() else chosen] = (
            "values" if quantity == "other" else quantity
        )
    for name in names:
        shown = f"band {name}" if name.isdigit() else name
        if name != chosen and shown not in account.passed_over:
            account.passed_over.append(shown)
    return chosen


def warn_unless_rain(name: str, description: str, source: GridSource, account: Account) -> None:
    """Warn if a variable that the study does not name is plainly not the whole of the rain."""
    words = f"{_leaf(name)} {description}".lower()
    is_other = re.fullmatch(_NOT_ALL_RAIN_NAMES, _leaf(name), re.I) or re.search(_NOT_ALL_RAIN_WORDS, words)
    if is_other and source.variable is None and not re.search(_SUM_OF_PARTS, words):
        shown = f"{name} ({description})" if description else name
        account.warn(
            f"its variable {shown} is read as rain, but does not seem to be total precipitation. Give a file of that,"
            f' or confirm this one with variable = "{name}".'
        )


def _leaf(name: str) -> str:
    """Return a variable's name without that of its group."""
    return name.rpartition("/")[2]


def _only_likely(names: list[str], quantity: Quantity) -> str:
    """Return the only variable, or the only one that is named like rain."""
    likely = names
    if quantity == "rain" and len(names) > 1:
        likely = [name for name in names if is_named_like_rain(name)]
    if quantity == "rain" and any(re.fullmatch(_IMERG_RAIN, _leaf(name)) for name in likely):
        likely = [name for name in likely if not re.fullmatch(_IMERG_OTHERS, _leaf(name))]
    if len(likely) != 1:
        error = InputError if likely else NoSuchVariableError
        raise error(f'has several variables or bands ({listed(names)}). Name one with variable = "...".')
    return likely[0]


def _find(names: list[str], wanted: str) -> str:
    """Return the variable of that name, whatever its case, or of that number, counted from 1."""
    folded = wanted.strip("/").casefold()
    for name in names:
        if name.casefold() == folded:
            return name
    in_groups = [name for name in names if _leaf(name).casefold() == folded]
    if len(in_groups) == 1:
        return in_groups[0]
    if wanted.isdigit() and 0 < int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise NoSuchVariableError(f"has no variable '{wanted}'. {suggestion(wanted, names)}")
