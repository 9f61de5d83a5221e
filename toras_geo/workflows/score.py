"""Scoring a table of priors, with no geometry."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.errors import InputError, naming
from toras_geo.model.contributions import explain
from toras_geo.model.network import load_compiled
from toras_geo.model.priors import Priors
from toras_geo.model.risk import score_blocks, score_sections
from toras_geo.model.uncertainty import with_intervals
from toras_geo.readers.tables.priors import prior_values, read_priors, with_places


def score(
    priors: pd.DataFrame, *, model: str | os.PathLike[str] | None = None, contributions: bool = False
) -> pd.DataFrame:
    """A copy of `priors` with each row's chances and risks. It needs a column for each factor; NaN is unknown."""
    compiled = load_compiled(None if model is None else Path(model))
    if not isinstance(priors, pd.DataFrame):
        raise InputError(f"priors must be a pandas DataFrame, not {type(priors).__name__}.")
    values = Priors(prior_values(priors, compiled.factors))
    scores = [score_blocks(compiled, values, None if len(priors) else (0, 0))]
    scores += [explain(compiled, values)] if contributions else []
    ours = {column for part in scores for column in part.columns}
    is_stale = [
        name in ours or str(name).startswith(("contribution_", "posterior_", "risk_continuous_"))
        for name in priors.columns
    ]
    theirs = priors.loc[:, ~np.array(is_stale)].reset_index(drop=True)
    return pd.concat([theirs, *scores], axis=1).set_axis(priors.index)


def score_file(path: Path, model: Path | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Blocks and sections. Blocks are numbered where the file does not name them."""
    compiled = load_compiled(model)
    with naming(path.name):
        blocks = score(with_places(read_priors(path, compiled.factors)), model=model, contributions=True).reset_index(
            drop=True
        )
    sections = score_sections(blocks)
    with_intervals(compiled, Priors(prior_values(blocks, compiled.factors)), blocks, sections)
    return blocks, sections
