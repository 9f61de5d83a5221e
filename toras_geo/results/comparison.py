"""A what-if's scenarios beside their baseline."""

from dataclasses import dataclass

import geopandas as gpd

from toras_geo.results.result import Basis


@dataclass(frozen=True)
class Scenario:
    name: str
    basis: Basis
    blocks: gpd.GeoDataFrame
    sections: gpd.GeoDataFrame
    zones: gpd.GeoDataFrame  # those that count, in the route's CRS


@dataclass(frozen=True)
class Comparison:
    basis: Basis
    blocks: gpd.GeoDataFrame
    sections: gpd.GeoDataFrame
    scenarios: list[Scenario]
    notes: list[str]
