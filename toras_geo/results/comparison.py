"""A what-if's scenarios beside their baseline."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.arrays import runs
from toras_geo.model.risk import bands_of, section_numbers
from toras_geo.results.frames import blocks_and_sections
from toras_geo.results.result import Result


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
        return gpd.GeoDataFrame(pd.concat([scenario.blocks for scenario in self.scenarios], ignore_index=True))

    def scenario_sections(self) -> gpd.GeoDataFrame:
        """Return the sections of one scenario after another."""
        return gpd.GeoDataFrame(pd.concat([scenario.sections for scenario in self.scenarios], ignore_index=True))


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
        blocks, sections = blocks_and_sections(change.result, bands)
        blocks = _with_change(blocks, old_blocks, change.name)
        sections = _with_change(sections, old_sections, change.name)
        sections["summed_change"] = np.add.reduceat(blocks["risk_continuous_change"].to_numpy(), first_blocks)
        scenarios.append(
            Scenario(name=change.name, result=change.result, blocks=blocks, sections=sections, zones=change.zones)
        )
    return Comparison(baseline=baseline, blocks=old_blocks, sections=old_sections, scenarios=scenarios, notes=notes)


def _with_change(new: gpd.GeoDataFrame, old: gpd.GeoDataFrame, scenario: str) -> gpd.GeoDataFrame:
    """Add the baseline's risk, and the change from it. Adding 0 turns -0 into 0."""
    return new.assign(
        scenario=scenario,
        baseline_risk=old["risk"],
        risk_change=(new["risk"] - old["risk"]).round(12) + 0.0,
        risk_continuous_change=(new["risk_continuous"] - old["risk_continuous"]).round(12) + 0.0,
    )
