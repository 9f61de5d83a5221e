"""From accident reports to causes, chains, risk factors and a candidate structure."""

from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.analyses.accidents import coding
from toras_geo.analyses.accidents.lexicon import BUILT_IN, load_lexicon
from toras_geo.analyses.accidents.write import Analysis, write_accidents
from toras_geo.errors import Errors, listed
from toras_geo.findings import Findings
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.pipeline import expose_study
from toras_geo.measure.site import Site
from toras_geo.readers.tables.reports import passed_over, read_reports
from toras_geo.route.crs import WGS84, transform
from toras_geo.study import load_study

JOIN_WITHIN_M = 100.0  # beyond the study's reach: a report's position is seldom surveyed


def analyse_accidents(
    paths: Sequence[Path], folder: Path, train: Sequence[Path], lexicon: Path | None, study: Path | None
) -> Analysis:
    errors, site = Errors(), None
    with errors.caught():
        reader = load_lexicon(lexicon)
    with errors.caught():
        reports = read_reports(paths)
    with errors.caught():
        coded = read_reports(train, are_coded=True).query("coded != ''") if train else None
    with errors.caught():
        if study:
            with OpenGrids() as grids:
                site = expose_study(load_study(study), grids, Findings(), errors, with_timetable=False).site
    errors.raise_any()

    texts = reports["text"].tolist()
    if coded is None:
        events, method = coding.events_by_lexicon(reader, texts), "Risk events are by the lexicon."
    else:
        from toras_geo.analyses.accidents.classifier import events_by_training

        events = events_by_training(reader, texts, *(coded[name].tolist() for name in ("text", "coded", "cause")))
        method = f"Risk events are by a classifier fitted to {len(coded):,} coded reports."
    found = coding.findings(reader, texts)
    table = pd.DataFrame({"id": reports["id"], "risk_event": events.event, "risk_event_words": events.words})
    table = pd.concat([table, coding.by_report(found, len(table))], axis=1)
    if site is not None:
        table = table.assign(**_on_blocks(reports[["lon", "lat"]].to_numpy(dtype=float), site))
    placed = reports["lon"].notna()
    points = gpd.GeoDataFrame(
        table[placed], geometry=gpd.points_from_xy(*reports.loc[placed, ["lon", "lat"]].to_numpy().T), crs=WGS84
    )
    chains = coding.chains(reader, found, events.event)
    analysis = Analysis(
        table,
        found.assign(report=reports["id"].to_numpy()[found["report"]]).rename(columns={"report": "id"}),
        chains,
        coding.risk_factors(reader, found),
        coding.candidate_arcs(reader, chains),
        points,
        [
            method,
            reader.note,
            "The accuracy of the unsafe acts, the causes and anything read in Chinese is unmeasured.",
            *(
                [f"Not read, being no .txt files or tables: {listed(others)}."]
                if (others := passed_over(paths))
                else []
            ),
        ],
    )
    analysis.notes.extend(write_accidents(folder, analysis, None if lexicon else BUILT_IN))
    return analysis


def _on_blocks(lonlat: np.ndarray, site: Site) -> dict[str, pd.Series]:
    known = np.flatnonzero(np.isfinite(lonlat[:, 0]))
    m, offset = site.route.line.project(transform(lonlat[known], WGS84, site.route.crs).clip(-1e9, 1e9))
    is_near = offset <= site.study.rules.reach_m + JOIN_WITHIN_M
    m, rows = m[is_near].clip(0, site.length), known[is_near]
    block = np.searchsorted(site.blocks.edges[1:-1], m, "right")
    return {
        "block": pd.Series(block + 1, rows, dtype="Int64"),
        "section": pd.Series(site.blocks.section[block], rows, dtype=object),
        "km": pd.Series(site.route.chainage.km_at(m).round(3), rows),
    }
