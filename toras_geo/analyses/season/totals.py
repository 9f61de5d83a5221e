"""Totals over many days of passages. They are gathered a day at a time, so memory does not grow with the days."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from toras_geo.arrays import Floats
from toras_geo.model.risk import Bands, risk_level
from toras_geo.route.blocks import Blocks
from toras_geo.route.build import Route
from toras_geo.route.crs import WGS84

_READ = [
    "date",
    "train",
    "trip",
    "direction",
    "block",
    "section",
    "risk",
    "risk_continuous",
    "risk_max",
    "top_factor",
    "unknown_factors",
]
_BLOCK_TOTALS = {
    "passages": "sum",
    "risk": "sum",
    "risk_continuous": "sum",
    "worst_risk": "max",
    "risk_max": "max",
    "incomplete": "sum",
}


@dataclass(frozen=True)
class SeasonLine:
    name: str
    timezone: str
    crs: CRS
    ways: dict[str, tuple[Route, Blocks]]  # by direction, the study's own first
    posts: tuple[Floats, list[str]]
    cautions: list[str]
    notes: list[str]
    credit: str


@dataclass
class Season:
    first: dt.date
    last: dt.date
    lines: list[SeasonLine] = field(default_factory=list)
    worst_days: dict[str, Path] = field(default_factory=dict)  # each study's day with the most risk in all
    unknown: dict[str, int] = field(default_factory=dict)  # passages, by factor
    bands: Bands = (np.inf, 0.0)  # the lowest and highest risk of any passage, in any of the studies
    reused: int = 0
    kept: list[str] = field(default_factory=list)
    _blocks: list[gpd.GeoDataFrame] = field(default_factory=list)
    _trains: list[pd.DataFrame] = field(default_factory=list)

    def add(self, line: SeasonLine, files: Sequence[Path]) -> None:
        """`files` has one for each day that the timetable covers."""
        blocks, trains, most = None, None, -1.0
        for file in files:
            if (day := pd.read_parquet(file, columns=_READ)).empty:
                continue
            day = day.assign(passages=1, worst_risk=day["risk"], incomplete=day["unknown_factors"] != "")
            by_block = day.groupby(["direction", "block"]).agg(_BLOCK_TOTALS)
            blocks = pd.concat([blocks, by_block]).groupby(level=[0, 1]).agg(_BLOCK_TOTALS)
            trains = _worst_of_each(pd.concat([trains, _by_train(day)]))
            for names, count in day["unknown_factors"].value_counts().items():
                self.unknown |= {name: self.unknown.get(name, 0) + count for name in filter(None, names.split(","))}
            self.bands = min(day["risk"].min(), self.bands[0]), max(day["risk"].max(), self.bands[1])
            if day["risk_continuous"].sum() > most:
                most, self.worst_days[line.name] = day["risk_continuous"].sum(), file
        self.lines.append(line)
        self._blocks += [self._frame(line, direction, blocks, len(files)) for direction in line.ways]
        self._trains += [] if trains is None else [trains.assign(study=line.name)]

    def _frame(self, line: SeasonLine, direction: str, totals: pd.DataFrame, days: int) -> gpd.GeoDataFrame:
        route, blocks = line.ways[direction]
        number, km = np.arange(1, len(blocks.edges)), route.chainage.km_at(blocks.edges).round(6)
        sums = totals.reindex(pd.MultiIndex.from_product([[direction], number])).reset_index(drop=True).astype(float)
        places = {
            "study": line.name,
            "direction": direction,
            "block": number,
            "section": blocks.section,
            "from_km": km[:-1],
            "to_km": km[1:],
        }
        table = pd.DataFrame(places).assign(
            passages=sums["passages"].fillna(0).astype(int),
            trains_a_day=sums["passages"].fillna(0) / days,
            mean_risk=sums["risk"] / sums["passages"],
            mean_risk_continuous=sums["risk_continuous"] / sums["passages"],
            worst_risk=sums["worst_risk"],
            risk_max=sums["risk_max"],
            traffic_risk=sums["risk"] / days,
            incomplete_share=sums["incomplete"] / sums["passages"],
        )
        return gpd.GeoDataFrame(table, geometry=route.line.cut(blocks.edges[:-1], blocks.edges[1:]), crs=route.crs)

    def blocks(self) -> gpd.GeoDataFrame:
        """A block that no train passes has no risk and no level. Studies that share no CRS are drawn in WGS 84."""
        crs = self.lines[0].crs if all(line.crs == self.lines[0].crs for line in self.lines) else WGS84
        frame = pd.concat([frame.to_crs(crs) for frame in self._blocks], ignore_index=True)
        traffic = (frame["traffic_risk"].min(), frame["traffic_risk"].max())
        for name, bands in (("mean_risk", self.bands), ("worst_risk", self.bands), ("traffic_risk", traffic)):
            levels = pd.Series(risk_level(frame[name].fillna(0).to_numpy(), bands), dtype="Int64")
            frame[f"{name}_level"] = levels.where(frame["passages"] > 0)
        return frame

    def trains(self) -> pd.DataFrame:
        """Each train on its worst day, the worst first."""
        table = pd.concat(self._trains).sort_values(
            ["risk", "risk_continuous", "route_risk"], ascending=False, kind="stable"
        )
        columns = [
            "study",
            "train",
            "direction",
            "date",
            "risk",
            "risk_continuous",
            "risk_max",
            "route_risk",
            "block",
            "section",
        ]
        return table[[*columns, "top_factor", "unknown_factors"]].reset_index(drop=True)


def _by_train(day: pd.DataFrame) -> pd.DataFrame:
    return _worst_of_each(day.assign(route_risk=day.groupby(["trip", "direction"])["risk_continuous"].transform("sum")))


def _worst_of_each(rows: pd.DataFrame) -> pd.DataFrame:
    order = np.lexsort([-rows[name].to_numpy().round(9) for name in ("route_risk", "risk_continuous", "risk")])
    return rows.iloc[order].drop_duplicates(["train", "direction"])
