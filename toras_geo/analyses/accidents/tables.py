"""The tables of an accident analysis: what each report says, where it happened, and what the reports say together."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.analyses.accidents import coding, factors
from toras_geo.analyses.accidents.lexicon import Lexicon
from toras_geo.measure.site import Site
from toras_geo.route.crs import WGS84, transform

JOIN_WITHIN_M = 100.0  # beyond the study's reach: a report's position is seldom surveyed
_FARTHEST_M = 1e9  # a place that the route's projection cannot hold comes out infinite, and is brought in to this


@dataclass(frozen=True, kw_only=True)
class AccidentTables:
    """All that was found in the reports."""

    reports: pd.DataFrame  # a row for each, with its block if there is a study
    points: gpd.GeoDataFrame  # those of the rows that have coordinates
    evidence: pd.DataFrame  # a row for each unsafe act and indirect cause in each report
    chains: pd.DataFrame
    factors: pd.DataFrame
    arcs: dict[str, list[str]]  # the factors that lead to each of the network's unsafe acts

    def count_events(self) -> pd.Series:
        """Count the reports of each risk event, commonest first."""
        return self.reports["risk_event"].replace("", coding.UNSTATED).value_counts()


def tabulate_reports(
    lexicon: Lexicon, reports: pd.DataFrame, events: coding.Events, site: Site | None
) -> AccidentTables:
    """Find the acts and causes in reports whose `events` are known, and draw up the tables."""
    texts = reports["text"].tolist()
    found = coding.findings(lexicon, texts)
    named = factors.find_named_factors(lexicon, texts)
    event_columns = pd.DataFrame({"id": reports["id"], "risk_event": events.event, "risk_event_words": events.words})
    table = pd.concat([event_columns, coding.by_report(found, len(reports))], axis=1)
    if site is not None:
        table = table.assign(**_join_to_blocks(reports, site))
    table["risk_factors"] = factors.quote_by_report(named, len(reports))

    report_ids = reports["id"].to_numpy()[found["report"]]
    evidence = found.assign(report=report_ids).rename(columns={"report": "id"})
    chains = factors.count_chains(lexicon, found, named, events.event)
    return AccidentTables(
        reports=table,
        points=_as_points(table, reports),
        evidence=evidence,
        chains=chains,
        factors=factors.count_factors(lexicon, found, named),
        arcs=factors.propose_arcs(lexicon, chains),
    )


def _join_to_blocks(reports: pd.DataFrame, site: Site) -> dict[str, pd.Series]:
    """Return the columns `block`, `section` and `km`, with a value for each report that is near the route."""
    lonlat = reports[["lon", "lat"]].to_numpy(dtype=float)
    placed_rows = np.flatnonzero(np.isfinite(lonlat[:, 0]))
    xy = transform(lonlat[placed_rows], WGS84, site.route.crs).clip(-_FARTHEST_M, _FARTHEST_M)
    along_m, offset_m = site.route.line.project(xy)

    is_near = offset_m <= site.study.rules.reach_m + JOIN_WITHIN_M
    rows = placed_rows[is_near]
    along_m = along_m[is_near].clip(0, site.length)
    block_index = np.searchsorted(site.blocks.edges[1:-1], along_m, side="right")
    return {
        "block": pd.Series(block_index + 1, index=rows, dtype="Int64"),
        "section": pd.Series(site.blocks.section[block_index], index=rows, dtype=object),
        "km": pd.Series(site.route.chainage.km_at(along_m).round(3), index=rows),
    }


def _as_points(table: pd.DataFrame, reports: pd.DataFrame) -> gpd.GeoDataFrame:
    """Return the rows of the table whose reports have coordinates, as points."""
    is_placed = reports["lon"].notna()
    placed = reports[is_placed]
    geometry = gpd.points_from_xy(placed["lon"], placed["lat"])
    return gpd.GeoDataFrame(table[is_placed], geometry=geometry, crs=WGS84)
