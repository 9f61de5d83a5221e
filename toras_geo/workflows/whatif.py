"""What-if: score a result's construction zones as they now are, against its baseline."""

import os
from pathlib import Path

import geopandas as gpd

from toras_geo.errors import InputError, naming
from toras_geo.files_read import FilesRead, noting_reads
from toras_geo.findings import Findings
from toras_geo.layer_kinds import LAYER_KINDS, ZONES
from toras_geo.readers.features import read_features
from toras_geo.results.comparison import Comparison
from toras_geo.results.record import StoredRun, geopackage_at, load_run
from toras_geo.results.result import Result
from toras_geo.results.scenarios import compare_zones
from toras_geo.study import FeatureSource


class WhatIf:
    """The result of `what_if`. `blocks` and `sections` have a row for each one in each scenario."""

    def __init__(self, path: Path, comparison: Comparison, stored: StoredRun, files_read: FilesRead) -> None:
        self._path = path
        self._comparison = comparison
        self._stored = stored
        self._files_read = files_read
        self.blocks: gpd.GeoDataFrame = comparison.scenario_blocks()
        self.sections: gpd.GeoDataFrame = comparison.scenario_sections()
        self.notes: list[str] = list(comparison.notes)

    def write(self) -> list[str]:
        """Add the what-if layers to the GeoPackage, and write whatif.html beside it. Returns what was kept."""
        from toras_geo.writers.run import write_whatif

        with noting_reads(self._files_read):
            return write_whatif(self._path, self._comparison, self._stored)


def what_if(result: str | os.PathLike[str]) -> WhatIf:
    """Score the zones in a `risk.gpkg`, or in that of a run's folder. Nothing is written until `write` is called.

    For each scenario, the construction prior is measured again from its zones, as `assess` measures it, and

        risk_change = risk with those zones - risk of the baseline

    The other priors stay as the run stored them. Here nobody has edited the zones, so nothing changes:

    >>> import toras_geo
    >>> change = toras_geo.what_if("maps/risk.gpkg")
    >>> float(change.blocks["risk_continuous_change"].abs().max())
    0.0
    """
    path = geopackage_at(Path(result))
    with noting_reads() as files_read:
        stored = load_run(path)
        with naming(path.name):
            _require_zones_to_count(stored.result)
            with naming(ZONES):
                source = FeatureSource(path=str(path.absolute()), layer=ZONES)
                timezone = stored.result.about.settings.get("timezone")
                zones = read_features(LAYER_KINDS[ZONES], source, Findings(), is_drawn=True, timezone=timezone)
                comparison = compare_zones(stored.result, zones, stored.zone_extents)
    return WhatIf(path, comparison, stored, files_read)


def _require_zones_to_count(baseline: Result) -> None:
    """Raise if no zone could change this result."""
    if "construction" not in baseline.compiled.factors:
        raise InputError("its model has no construction factor, so zones change nothing.")
    if "construction" in baseline.about.bound_factors:
        raise InputError(
            "its study binds construction under [factors], so zones change nothing. Give the works as "
            "layers.construction_zones, and run it again."
        )
