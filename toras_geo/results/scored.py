"""A result with its scored frames, which are worked out once for all who show them."""

from dataclasses import dataclass

import geopandas as gpd

from toras_geo.results.frames import blocks_and_sections
from toras_geo.results.lines import rank_lines
from toras_geo.results.result import Result


@dataclass(frozen=True, kw_only=True)
class Scored:
    """A result with its blocks, its sections and its ranking of lines."""

    result: Result
    blocks: gpd.GeoDataFrame
    sections: gpd.GeoDataFrame
    lines: gpd.GeoDataFrame


def score_result(result: Result) -> Scored:
    """Score the blocks, and from them the sections and the lines."""
    blocks, sections = blocks_and_sections(result)
    return Scored(result=result, blocks=blocks, sections=sections, lines=rank_lines(result, blocks))
