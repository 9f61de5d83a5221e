"""The main job: a study in, scored blocks and sections out."""

import os
from dataclasses import asdict
from pathlib import Path

import geopandas as gpd
import pandas as pd

from toras_geo.measure.pipeline import Examination, examine
from toras_geo.results.frames import blocks_and_sections, problem_points
from toras_geo.study import Study, load_study


class Assessment:
    """The result of `assess`."""

    def __init__(self, found: Examination) -> None:
        self._basis = found.basis()
        self._zones = found.site.placed.get("construction_zones") if found.site else None
        self._inputs = [source.file for _, source in found.study.layers if source and not source.is_database]
        self.blocks: gpd.GeoDataFrame
        self.sections: gpd.GeoDataFrame
        self.blocks, self.sections = blocks_and_sections(self._basis)

    @property
    def problems(self) -> gpd.GeoDataFrame:
        """The features that were not counted, or that need a look."""
        return problem_points(self._basis, self._basis.findings.problems)

    @property
    def inputs(self) -> pd.DataFrame:
        """Each `factor`'s `status` (given, estimated, assumed or unknown), `source` and `coverage` of the route."""
        return pd.DataFrame([asdict(origin) for origin in self._basis.origins.values()])

    @property
    def notes(self) -> list[str]:
        """What was assumed, and what a reader of the results should know."""
        return list(self._basis.findings.notes)

    def write(self, dir: str | os.PathLike[str]) -> list[str]:  # noqa: A002
        """Write the GeoPackage, QGIS project, map and CSV files. Returns a line for each earlier edit that was kept."""
        from toras_geo.writers.run import write_run

        return write_run(Path(dir), self._basis, self._zones, self._inputs)


def assess(study: Study | str | os.PathLike[str]) -> Assessment:
    """Score every block of a study. Raises `InputError` with all of its inputs' faults."""
    return Assessment(examine(study if isinstance(study, Study) else load_study(study)))
