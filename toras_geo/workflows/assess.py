"""The main job: a study in, scored blocks and sections out."""

import os
from dataclasses import asdict
from pathlib import Path

import geopandas as gpd
import pandas as pd

from toras_geo.errors import Errors
from toras_geo.files_read import FilesRead, noting_reads
from toras_geo.findings import Findings
from toras_geo.measure.network import measure_whole
from toras_geo.results.frames import problem_points
from toras_geo.results.result import Result, build_result
from toras_geo.results.scored import score_result
from toras_geo.study import Study, load_study


class Assessment:
    """The result of `assess`. `blocks` and `sections` have a row for each, in order of travel.

    A network has them line by line, and each line's rising direction before its falling one.
    """

    def __init__(self, result: Result, files_read: FilesRead) -> None:
        self._result = result
        self._files_read = files_read
        self._scored = score_result(result)
        # Copies, so that a caller's changes are not written.
        self.blocks: gpd.GeoDataFrame = self._scored.blocks.copy()
        self.sections: gpd.GeoDataFrame = self._scored.sections.copy()

    @property
    def lines(self) -> gpd.GeoDataFrame:
        """A row for each line, with the one that has the most risk in all first."""
        return self._scored.lines.copy()

    @property
    def problems(self) -> gpd.GeoDataFrame:
        """The features that were not counted, or that need a look."""
        return problem_points(self._result)

    @property
    def inputs(self) -> pd.DataFrame:
        """Each `factor`'s `status` (given, estimated, assumed or unknown), `source` and `coverage` of the route."""
        return pd.DataFrame([asdict(origin) for origin in self._result.origins.values()])

    @property
    def notes(self) -> list[str]:
        """What was assumed, and what a reader of the results should know."""
        return list(self._result.findings.notes)

    def write(self, dir: str | os.PathLike[str]) -> list[str]:  # noqa: A002
        """Write the GeoPackage, QGIS project, map and CSV files. Returns a line for each thing of yours that was kept.

        Raises `InputError`, with nothing changed, if one of them is an input of the study or cannot be written.

        >>> import toras_geo
        >>> toras_geo.assess("maps/study/study.toml").write("results")
        []
        """
        from toras_geo.writers.run import write_run

        with noting_reads(self._files_read):
            return write_run(Path(dir), self._scored)


def assess(study: Study | str | os.PathLike[str]) -> Assessment:
    """Score every block of a study, given as `load_study` returns it or by its path.

    A block's prior for a factor is the share of its length on which that factor is unsafe (Chen 2024, equation 6):

        prior = unsafe length in the block / length of the block

    The priors are then scored as `score` does, and a section has the risk of its worst block. Raises `InputError`
    with all of the inputs' faults.

    >>> import toras_geo
    >>> result = toras_geo.assess("maps/study/study.toml")
    >>> len(result.blocks), len(result.sections)
    (142, 23)
    >>> result.sections.nlargest(1, "risk")["section"].item()
    'Ruifang-Shuangxi'
    """
    findings = Findings()
    errors = Errors()
    with noting_reads() as files_read:
        if not isinstance(study, Study):
            study = load_study(study)
        measured = measure_whole(study, findings, errors)
        errors.raise_any()
        result = build_result(measured, findings)
    return Assessment(result, files_read)
