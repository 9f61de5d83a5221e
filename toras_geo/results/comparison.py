"""A what-if's scenarios beside their baseline."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.arrays import Bools, runs
from toras_geo.model.risk import bands_of, section_numbers
from toras_geo.results.frames import PLACE_COLUMNS, blocks_and_sections, score_places
from toras_geo.results.result import Result

_SAME_PRIOR = 1e-8


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One option, scored. Its frames have the baseline's risk and the change beside their own."""

    name: str
    result: Result
    blocks: gpd.GeoDataFrame
    sections: gpd.GeoDataFrame
    zones: gpd.GeoDataFrame  # those that count, in the route's CRS


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A baseline with its frames, and the scenarios that are set against it."""

    baseline: Result
    blocks: gpd.GeoDataFrame
    sections: gpd.GeoDataFrame
    scenarios: list[Scenario]
    notes: list[str]

    def scenario_blocks(self) -> gpd.GeoDataFrame:
        """Return the blocks of one scenario after another."""
        return _stacked([scenario.blocks for scenario in self.scenarios])

    def scenario_sections(self) -> gpd.GeoDataFrame:
        """Return the sections of one scenario after another."""
        return _stacked([scenario.sections for scenario in self.scenarios])

    def changed_blocks(self, scenario: Scenario) -> Bools:
        """Tell in which blocks a scenario changes the risk or the works. From unknown to none is no change."""
        before = self.blocks["construction"].to_numpy()
        after = scenario.blocks["construction"].to_numpy()
        has_other_works = abs(np.nan_to_num(after) - np.nan_to_num(before)) > _SAME_PRIOR
        is_newly_unknown = np.isnan(after) & ~np.isnan(before)
        return np.asarray(has_other_works | is_newly_unknown | (scenario.blocks["risk_continuous_change"] != 0))

    def changed_parts(self) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
        """Return the blocks and the sections of one scenario after another, for only the sections that it changes."""
        section = section_numbers(self.blocks)
        blocks = []
        sections = []
        for scenario in self.scenarios:
            changed = np.unique(section[self.changed_blocks(scenario)])
            blocks.append(scenario.blocks[np.isin(section, changed)])
            sections.append(scenario.sections.iloc[changed])
        return _stacked(blocks), _stacked(sections)


def _stacked(frames: list[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(pd.concat(frames, ignore_index=True))


@dataclass(frozen=True, kw_only=True)
class Change:
    """One option, measured but not yet scored."""

    name: str
    result: Result
    zones: gpd.GeoDataFrame


def compare(baseline: Result, changes: list[Change], notes: list[str]) -> Comparison:
    """Score each change against the baseline, whose blocks it shares and whose levels it keeps."""
    old_blocks, old_sections = blocks_and_sections(baseline)
    bands = bands_of(old_blocks["risk"].to_numpy())
    first_blocks = runs(section_numbers(old_blocks))[0]
    scenarios = []
    for change in changes:
        blocks, sections = score_places(change.result, pd.DataFrame(old_blocks[PLACE_COLUMNS]), bands)
        blocks = _with_change(blocks, old_blocks, change.name)
        sections = _with_change(sections, old_sections, change.name)
        sections["summed_change"] = np.add.reduceat(blocks["risk_continuous_change"].to_numpy(), first_blocks)
        scenarios.append(
            Scenario(name=change.name, result=change.result, blocks=blocks, sections=sections, zones=change.zones)
        )
    return Comparison(baseline=baseline, blocks=old_blocks, sections=old_sections, scenarios=scenarios, notes=notes)


def _with_change(new: pd.DataFrame, old: gpd.GeoDataFrame, scenario: str) -> gpd.GeoDataFrame:
    """Add the baseline's geometry and risk, and the change from it. Adding 0 turns -0 into 0."""
    return gpd.GeoDataFrame(new, geometry=old.geometry).assign(
        scenario=scenario,
        baseline_risk=old["risk"],
        risk_change=(new["risk"] - old["risk"]).round(12) + 0.0,
        risk_continuous_change=(new["risk_continuous"] - old["risk_continuous"]).round(12) + 0.0,
    )
