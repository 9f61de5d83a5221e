"""Scoring a table of priors, with no geometry."""

import os
from pathlib import Path

import pandas as pd

from toras_geo.account import Account
from toras_geo.errors import InputError, naming
from toras_geo.model.contributions import explain
from toras_geo.model.network import load_compiled
from toras_geo.model.priors import Priors
from toras_geo.model.risk import score_blocks, score_sections
from toras_geo.model.uncertainty import add_intervals
from toras_geo.readers.tables.priors import prior_values, read_priors, with_places

_DERIVED_PREFIXES = ("contribution_", "posterior_", "risk_continuous_")


def score(
    priors: pd.DataFrame, *, model: str | os.PathLike[str] | None = None, contributions: bool = False
) -> pd.DataFrame:
    """Return a copy of `priors` with each row's chances and risks. It needs a column for each factor; NaN is unknown.

    The network gives each event's chance p from the priors, which are taken as independent (Chen 2024, Tables 3-13
    to 3-15). Over all safe and unsafe states of the factors, p has a lowest and a highest value, and

        z = (p - lowest) / (highest - lowest)
        risk = sum over the events of weight * max(ceil(10 z), 1)
        risk_continuous = sum over the events of weight * 10 z

    An event's weight is the sum of probability * casualties over its accidents (Table 4-4). `risk_continuous` is this
    project's own. Both take an unknown factor as 0; `risk_max` is the highest `risk` that the unknown ones allow.

    `model` is the path of a model file, in the place of the thesis's. With `contributions`, each factor also gets its
    share of `risk_continuous`.

    >>> import pandas as pd, toras_geo
    >>> safe = dict.fromkeys(["headway", "light", "rain", "steep_grade", "curve", "signal_density"], 0.0)
    >>> priors = pd.DataFrame({**safe, "level_crossing": [0.0, 0.3], "platform": 0.0, "construction": 0.0})
    >>> scores = toras_geo.score(priors)
    >>> scores["top_factor"].tolist()
    ['', 'level_crossing']
    """
    compiled = load_compiled(None if model is None else Path(model))
    if not isinstance(priors, pd.DataFrame):
        raise InputError(f"priors must be a pandas DataFrame, not {type(priors).__name__}.")
    values = Priors(prior_values(priors, compiled.factors))
    bands = None if len(priors) else (0, 0)  # a table without rows has no range of risk to take them from
    scores = [score_blocks(compiled, values, bands)]
    if contributions:
        scores.append(explain(compiled, values))

    # Scores from an earlier time would no longer fit the priors.
    new_columns = {column for table in scores for column in table.columns}
    is_kept = [name not in new_columns and not str(name).startswith(_DERIVED_PREFIXES) for name in priors.columns]
    kept = priors.loc[:, is_kept].reset_index(drop=True)
    return pd.concat([kept, *scores], axis=1).set_axis(priors.index)


def score_file(path: Path, model: Path | None = None) -> tuple[pd.DataFrame, pd.DataFrame, Account]:
    """Return the blocks, sections and account of a file of priors. Blocks are numbered where it does not name them."""
    compiled = load_compiled(model)
    with naming(path.name):
        cells, account = read_priors(path, compiled.factors)
        table = with_places(cells)
        blocks = score(table, model=model, contributions=True).reset_index(drop=True)
    sections = score_sections(blocks)
    add_intervals(compiled, Priors(prior_values(blocks, compiled.factors)), blocks, sections)
    return blocks, sections, account
