"""The season's web page: a map of the blocks, with the worst days and the worst trains below it."""

import geopandas as gpd
import pandas as pd

from toras_geo.analyses.season.diagram import DIAGRAM_COLUMNS, draw_day
from toras_geo.analyses.season.totals import Season
from toras_geo.results.result import RELATIVE_INDEX
from toras_geo.writers.web.feature_map import Colouring, FeatureMap, feature_page, station_points
from toras_geo.writers.web.report import Section, headed

# The words for the blocks' columns: those that can colour the map, and all that a click on a block shows.
_MEASURES = {"mean_risk": "Mean risk", "worst_risk": "Worst risk", "traffic_risk": "Traffic-weighted risk"}
FACTS = {"trains_a_day": "Trains a day", **_MEASURES, "risk_max": "Worst, with the unknown at its worst"}

_MOST_DIAGRAMS = 6
_MOST_TRAINS = 25


def render_page(season: Season, blocks: gpd.GeoDataFrame, trains: pd.DataFrame) -> str:
    """Return the page, given the season's own tables of blocks and trains."""
    subject = f"{len(season.lines)} lines" if len(season.lines) > 1 else season.lines[0].name
    lead = (
        f"{season.first} to {season.last}, {blocks['passages'].sum():,} passages. {RELATIVE_INDEX} Traffic-weighted"
        " risk is a day's sum over its trains."
    )
    block_map = FeatureMap(
        features=_describe_blocks(season, blocks),
        colourings=_list_colourings(blocks),
        stations=[station_points(line.route, line.posts) for line in season.lines],
        credit=" ".join(dict.fromkeys(line.credit for line in season.lines)),
    )
    notes = [season.name_study(line.name, note) for line in season.lines for note in line.notes]
    sections = [*_worst_day_sections(season, trains), _worst_trains_section(season, trains), Section("Notes", notes)]
    return feature_page(f"Every train: {subject}", lead, block_map, sections, cautions=season.cautions(blocks))


def _describe_blocks(season: Season, blocks: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the blocks as the map's features, each with its titles and its facts."""
    titles = []
    subtitles = []
    for block in blocks.itertuples():
        titles.append(f"Block {block.block}, {block.section}")
        subtitles.append(season.name_study(str(block.study), f"km {block.from_km:z.1f} to {block.to_km:z.1f}"))
    facts = blocks[[*FACTS, "geometry"]].rename(columns=FACTS)
    return facts.assign(title=titles, subtitle=subtitles, is_incomplete=blocks["incomplete_share"] > 0)


def _list_colourings(blocks: gpd.GeoDataFrame) -> list[Colouring]:
    """List the ways to colour the map: each kind of risk, in each direction."""
    return [
        Colouring(
            name=f"{label}, km {direction}",
            values=blocks[column],
            levels=blocks[f"{column}_level"],
            rows=blocks["direction"] == direction,
            blank="No trains",
        )
        for column, label in _MEASURES.items()
        for direction in blocks["direction"].unique()
    ]


def _worst_day_sections(season: Season, trains: pd.DataFrame) -> list[Section]:
    """Draw the worst day of each study, or of the few that have the worst trains."""
    worst_studies = list(trains["study"].unique()[:_MOST_DIAGRAMS])
    sections = []
    for line in season.lines:
        if line.name not in worst_studies:
            continue
        day = pd.read_parquet(season.worst_days[line.name], columns=DIAGRAM_COLUMNS)
        title = f"Time and distance: {line.name}, {day['date'].iloc[0]}"
        lead = "The day with the most risk in all. Each line is a train."
        sections.append(Section(title, [lead, draw_day(line, day, season.bands)]))
    return sections


def _worst_trains_section(season: Season, trains: pd.DataFrame) -> Section:
    """List the worst trains."""
    left_out = ["risk_continuous", "unknown_factors", "block"]
    if len(season.lines) == 1:
        left_out.append("study")
    worst = trains.head(_MOST_TRAINS).drop(columns=left_out)
    lead = "Each on its worst day, by its worst block; route risk is the sum over its blocks. All are in trains.csv."
    return Section("The worst trains", [lead, headed(worst)])
