"""Totals over many days of passages. They are gathered a day at a time, so memory does not grow with the days."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from toras_geo.measure.site import Posts
from toras_geo.model.risk import Bands, risk_level
from toras_geo.results.summary import share
from toras_geo.route.blocks import Blocks
from toras_geo.route.crs import WGS84
from toras_geo.route.survey import Route

_PASSAGE_COLUMNS = [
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
_TRAIN_COLUMNS = [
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
_RANKED_BY = ["risk", "risk_continuous", "route_risk"]  # each breaks the ties of those before it
_RANK_DECIMALS = 9  # risks that agree to this many tie, and the earlier passage wins
_KM_DECIMALS = 6


@dataclass(frozen=True, kw_only=True)
class SeasonLine:
    """What the season's tables and page need to know of one study."""

    name: str
    timezone: str
    crs: CRS
    ways: dict[str, tuple[Route, Blocks]]  # by direction, the study's own first
    posts: Posts  # along `route`
    cautions: list[str]
    notes: list[str]
    credit: str

    @property
    def route(self) -> Route:
        """The route in the study's own direction."""
        route, _ = next(iter(self.ways.values()))
        return route


@dataclass
class Season:
    """The totals of each block and the worst day of each train, over a range of days and one study or many."""

    first: dt.date
    last: dt.date
    lines: list[SeasonLine] = field(default_factory=list)
    worst_days: dict[str, Path] = field(default_factory=dict)  # each study's day with the most risk in all
    unknown: dict[str, int] = field(default_factory=dict)  # passages, by factor
    bands: Bands = (np.inf, 0.0)  # the lowest and highest risk of any passage, in any of the studies
    reused: int = 0  # days that an earlier run had scored
    kept: list[str] = field(default_factory=list)  # a line for each file of the user's that was set aside
    _blocks: list[gpd.GeoDataFrame] = field(default_factory=list)
    _trains: list[pd.DataFrame] = field(default_factory=list)

    def add(self, line: SeasonLine, files: Sequence[Path]) -> None:
        """Add a study's passages. `files` has one for each day that the timetable covers."""
        block_totals = None
        trains = None
        most_risk = -1.0
        for file in files:
            day = pd.read_parquet(file, columns=_PASSAGE_COLUMNS)
            if day.empty:
                continue
            block_totals = _add_to_block_totals(block_totals, day)
            trains = _add_to_worst_passages(trains, day)
            self._count_unknown(day)
            self._widen_bands(day)
            day_risk = day["risk_continuous"].sum()
            if day_risk > most_risk:
                most_risk = day_risk
                self.worst_days[line.name] = file

        # A study on which no train runs is refused before any day is scored.
        assert block_totals is not None
        assert trains is not None
        self.lines.append(line)
        for direction in line.ways:
            self._blocks.append(_tabulate_blocks(line, direction, block_totals, day_count=len(files)))
        self._trains.append(trains.assign(study=line.name))

    def _count_unknown(self, day: pd.DataFrame) -> None:
        """Count the day's passages in which each factor is unknown."""
        for names, count in day["unknown_factors"].value_counts().items():
            for factor in str(names).split(","):
                if factor:
                    self.unknown[factor] = self.unknown.get(factor, 0) + count

    def _widen_bands(self, day: pd.DataFrame) -> None:
        """Widen the bands to take in the day's risks."""
        lowest, highest = self.bands
        self.bands = (min(day["risk"].min(), lowest), max(day["risk"].max(), highest))

    def blocks(self) -> gpd.GeoDataFrame:
        """Return a row for each block in each direction, with its risks and their levels.

        A block that no train passes has no risk and no level. Studies that share no CRS are drawn in WGS 84.
        """
        crs = self.lines[0].crs
        if not all(line.crs == crs for line in self.lines):
            crs = WGS84
        blocks = pd.concat([frame.to_crs(crs) for frame in self._blocks], ignore_index=True)

        traffic_bands = (blocks["traffic_risk"].min(), blocks["traffic_risk"].max())
        bands_by_column = {"mean_risk": self.bands, "worst_risk": self.bands, "traffic_risk": traffic_bands}
        for column, bands in bands_by_column.items():
            levels = risk_level(blocks[column].fillna(0).to_numpy(), bands)
            blocks[f"{column}_level"] = pd.Series(levels, dtype="Int64").where(blocks["passages"] > 0)
        return blocks

    def trains(self) -> pd.DataFrame:
        """Return each train on its worst day, the worst first."""
        ranked = pd.concat(self._trains).sort_values(_RANKED_BY, ascending=False, kind="stable")
        return ranked[_TRAIN_COLUMNS].reset_index(drop=True)

    def cautions(self, blocks: pd.DataFrame) -> list[str]:
        """Return what a reader must know to trust the figures: the unknown factors, then each study's own cautions."""
        cautions = []
        if self.unknown:
            passages = blocks["passages"].sum()
            shares = [f"{factor} (in {share(count / passages)} of passages)" for factor, count in self.unknown.items()]
            cautions.append(f"Unknown, so risk may be higher than shown: {', '.join(shares)}.")
        for line in self.lines:
            cautions += [self.name_study(line.name, text) for text in line.cautions if text]
        return cautions

    def name_study(self, study: str, text: str) -> str:
        """Put a study's name before a text about it, unless it is the season's only study."""
        if len(self.lines) > 1:
            return f"{study}: {text}"
        return text


def _add_to_block_totals(totals: pd.DataFrame | None, day: pd.DataFrame) -> pd.DataFrame:
    """Return the totals by direction and block, with a day's passages added. None stands for no days yet."""
    passages = day.assign(passages=1, worst_risk=day["risk"], incomplete=day["unknown_factors"] != "")
    of_day = passages.groupby(["direction", "block"]).agg(_BLOCK_TOTALS)
    return pd.concat([totals, of_day]).groupby(level=["direction", "block"]).agg(_BLOCK_TOTALS)


def _add_to_worst_passages(worst: pd.DataFrame | None, day: pd.DataFrame) -> pd.DataFrame:
    """Return each train's worst passage, with a day's passages taken in. None stands for no days yet."""
    route_risk = day.groupby(["trip", "direction"])["risk_continuous"].transform("sum")
    of_day = _keep_worst_of_each_train(day.assign(route_risk=route_risk))
    return _keep_worst_of_each_train(pd.concat([worst, of_day]))


def _keep_worst_of_each_train(passages: pd.DataFrame) -> pd.DataFrame:
    """Return the worst passage of each train in each direction, the worst first."""
    keys = [-passages[column].to_numpy().round(_RANK_DECIMALS) for column in _RANKED_BY]
    worst_first = np.lexsort(keys[::-1])  # it sorts by its last key first
    return passages.iloc[worst_first].drop_duplicates(["train", "direction"])


def _tabulate_blocks(line: SeasonLine, direction: str, totals: pd.DataFrame, *, day_count: int) -> gpd.GeoDataFrame:
    """Return a row for each block in one direction, with its place, its traffic and its risks."""
    route, blocks = line.ways[direction]
    number = np.arange(1, len(blocks.edges))

    every_block = pd.MultiIndex.from_product([[direction], number])
    sums = totals.reindex(every_block).reset_index(drop=True).astype(float)  # NaN where no train passes
    passages = sums["passages"].fillna(0)
    table = pd.DataFrame(
        {
            "study": line.name,
            "direction": direction,
            "block": number,
            "section": blocks.section,
            "line": route.chainage.line_at(blocks.edges[:-1]),
            "from_km": route.chainage.km_at(blocks.edges[:-1]).round(_KM_DECIMALS),
            "to_km": route.chainage.km_at(blocks.edges[1:], is_end=True).round(_KM_DECIMALS),
            "passages": passages.astype(int),
            "trains_a_day": passages / day_count,
            "mean_risk": sums["risk"] / sums["passages"],
            "mean_risk_continuous": sums["risk_continuous"] / sums["passages"],
            "worst_risk": sums["worst_risk"],
            "risk_max": sums["risk_max"],
            "traffic_risk": sums["risk"] / day_count,
            "incomplete_share": sums["incomplete"] / sums["passages"],
        }
    )
    geometry = route.line.cut(blocks.edges[:-1], blocks.edges[1:])
    return gpd.GeoDataFrame(table, geometry=geometry, crs=route.crs)
