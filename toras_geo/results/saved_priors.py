"""The priors of results that were saved: in a run's GeoPackage, or as a table of blocks."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from toras_geo.errors import InputError, naming
from toras_geo.model.compiled import Compiled
from toras_geo.model.priors import Priors
from toras_geo.model.risk import SECTION_KEYS
from toras_geo.readers.tables.numbers import Notation, read_numbers
from toras_geo.readers.tables.priors import prior_values, read_priors, with_places
from toras_geo.results.frames import block_names
from toras_geo.results.record import geopackage_at, load_run

_ROUNDING = 0.005  # of a risk that a spreadsheet has saved to two places


@dataclass(frozen=True)
class SavedPriors:
    """Blocks' priors, with the model that scores them and which section each is in."""

    compiled: Compiled
    priors: Priors
    places: pd.DataFrame  # each block's `section`, with its `line` and `direction` where they are known


def load_priors(path: Path, model: Path | None) -> SavedPriors:
    """Read a run's folder or GeoPackage, which holds its own model; or a table, for that `model` or the thesis's."""
    path = geopackage_at(path)
    if path.suffix.lower() != ".gpkg":
        return _from_table(path, model)
    if model is not None:
        raise InputError(f"{path.name}: holds its own model, so leave out --model.")
    result = load_run(path).result
    return SavedPriors(result.compiled, result.priors, block_names(result)[list(SECTION_KEYS)])


def _from_table(path: Path, model: Path | None) -> SavedPriors:
    """Read a table of blocks."""
    from toras_geo.model.network import load_compiled  # pgmpy is slow to load, and a GeoPackage does without it

    compiled = load_compiled(model)
    with naming(path.name):
        cells, _ = read_priors(path, compiled.factors)
        table = with_places(cells)
        priors = Priors(prior_values(table, compiled.factors))
        if "risk_continuous" in table:
            _require_same_risk(table, compiled, priors)
    return SavedPriors(compiled, priors, table[[name for name in SECTION_KEYS if name in table]])


def _require_same_risk(table: pd.DataFrame, compiled: Compiled, priors: Priors) -> None:
    """Raise if the table's own risks are not what this model gives, since it would then be the wrong one."""
    stated = read_numbers(table["risk_continuous"], Notation())
    differs = abs(stated - priors.mean(compiled.risk_continuous)) > _ROUNDING
    if differs.any():
        raise InputError(
            f"row {table.index[differs][0]}: its risk_continuous is not what this model gives for its priors."
            ' If it came from another model or overlap = "exact", use its risk.gpkg or --model; if priors were'
            " edited, score it again."
        )
