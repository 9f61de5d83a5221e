"""The files of a timetable run, other than its passages."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.collections import LineCollection

from toras_geo.analyses.season.totals import Season, SeasonLine
from toras_geo.model.risk import Bands, risk_level
from toras_geo.results.result import RELATIVE_INDEX
from toras_geo.results.summary import share
from toras_geo.writers.gis.geopackage import Update
from toras_geo.writers.gis.styles import INCOMPLETE, Look, Rule, level_rules, styled
from toras_geo.writers.palette import LEVEL_COLOURS, LEVEL_NAMES
from toras_geo.writers.spreadsheet import csv_text
from toras_geo.writers.staging import Outputs
from toras_geo.writers.web import charts
from toras_geo.writers.web.feature_map import FeatureMap, Measure, feature_page, station_points
from toras_geo.writers.web.report import Section, headed

_MEASURES = {"mean_risk": "Mean risk", "worst_risk": "Worst risk", "traffic_risk": "Traffic-weighted risk"}
_FACTS = {"trains_a_day": "Trains a day", **_MEASURES, "risk_max": "Worst, with the unknown at its worst"}
_MOST_DIAGRAMS = 6
_BLOCKS = "timetable_blocks.csv"
_TRAINS = "trains.csv"
_PAGE = "timetable.html"
_GEOPACKAGE = "timetable.gpkg"


def season_cautions(season: Season, blocks: pd.DataFrame) -> list[str]:
    total = blocks["passages"].sum()
    unknown = ", ".join(f"{name} (in {share(count / total)} of passages)" for name, count in season.unknown.items())
    own = [f"{line.name}: " * (len(season.lines) > 1) + text for line in season.lines for text in line.cautions if text]
    return [f"Unknown, so risk may be higher than shown: {unknown}."] * bool(unknown) + own


def write_season(folder: Path, season: Season) -> list[str]:
    blocks, trains = season.blocks(), season.trains()
    doubt = Rule(INCOMPLETE.label, INCOMPLETE.colour, INCOMPLETE.size, '"incomplete_share" > 0', "dot", True)
    idle = Rule("No trains", "#d5d9df", 1.8, '"passages" = 0', is_cased=True)
    look = Look(
        "Blocks",
        "LineString",
        [*level_rules(1.8, "mean_risk_level"), idle, doubt],
        '"block"',
        100_000,
        True,
        RELATIVE_INDEX,
        _FACTS,
        1.2,
    )
    outputs = Outputs(folder)
    outputs.add(_BLOCKS, csv_text(blocks))
    outputs.add(_TRAINS, csv_text(trains))
    outputs.add(_PAGE, _page(season, blocks, trains))
    outputs.add_geopackage(_GEOPACKAGE, Update([styled("blocks", blocks, look=look).layer]))
    return outputs.write()


def check_season_outputs(folder: Path) -> None:
    """Raise now, before any day is scored and written, if `write_season` would be refused."""
    outputs = Outputs(folder)
    for name in (_BLOCKS, _TRAINS, _PAGE):
        outputs.add(name, "")
    outputs.add_geopackage(_GEOPACKAGE, Update([]))
    outputs.check()


def _page(season: Season, blocks: gpd.GeoDataFrame, trains: pd.DataFrame) -> str:
    is_many = len(season.lines) > 1
    features = (
        blocks[[*_FACTS, "geometry"]]
        .rename(columns=_FACTS)
        .assign(
            title=[f"Block {row.block}, {row.section}" for row in blocks.itertuples()],
            subtitle=[
                f"{row.study}: " * is_many + f"km {row.from_km:.1f} to {row.to_km:.1f}" for row in blocks.itertuples()
            ],
            is_incomplete=blocks["incomplete_share"] > 0,
        )
    )
    measures = [
        Measure(
            f"{label}, km {direction}",
            blocks[name],
            blocks[f"{name}_level"],
            blocks["direction"] == direction,
            blank="No trains",
        )
        for name, label in _MEASURES.items()
        for direction in blocks["direction"].unique()
    ]
    stations = [station_points(next(iter(line.ways.values()))[0], line.posts) for line in season.lines]
    worst = trains.head(25).drop(columns=["risk_continuous", "unknown_factors", "block"] + ["study"] * (not is_many))
    order = list(trains["study"].unique()[:_MOST_DIAGRAMS])
    sections = [
        *(_diagram(line, season.worst_days[line.name], season.bands) for line in season.lines if line.name in order),
        Section(
            "The worst trains",
            [
                (
                    "Each on its worst day, by its worst block; route risk is the sum over its blocks. All are in"
                    " trains.csv."
                ),
                headed(worst),
            ],
        ),
        Section("Notes", [f"{line.name}: " * is_many + note for line in season.lines for note in line.notes]),
    ]
    credit = " ".join(dict.fromkeys(line.credit for line in season.lines))
    title = f"Every train: {f'{len(season.lines)} lines' if is_many else season.lines[0].name}"
    lead = (
        f"{season.first} to {season.last}, {blocks['passages'].sum():,} passages. {RELATIVE_INDEX} Traffic-weighted"
        " risk is a day's sum over its trains."
    )
    return feature_page(
        title, lead, FeatureMap(features, measures, None, stations, credit), sections, season_cautions(season, blocks)
    )


def _diagram(line: SeasonLine, file: Path, bands: Bands) -> Section:
    day = pd.read_parquet(file, columns=["date", "from_km", "to_km", "enters", "leaves", "risk"]).sort_values("risk")
    midnight = pd.Timestamp(day["date"].iloc[0])
    hours = [
        (day[name].dt.tz_convert(line.timezone).dt.tz_localize(None) - midnight).dt.total_seconds() / 3600
        for name in ("enters", "leaves")
    ]
    strokes = np.stack([np.column_stack([hours[0], day["from_km"]]), np.column_stack([hours[1], day["to_km"]])], axis=1)
    return Section(
        f"Time and distance: {line.name}, {day['date'].iloc[0]}",
        [
            "The day with the most risk in all. Each line is a train.",
            _strokes(line, strokes, risk_level(day["risk"].to_numpy(), bands)),
        ],
    )


def _strokes(line: SeasonLine, strokes: np.ndarray, levels: np.ndarray) -> Markup:
    km = next(iter(line.ways.values()))[0].chainage.km_at(line.posts[0])
    is_named = np.r_[True, np.diff(abs(km - km[0]) // (abs(km[-1] - km[0]) / 20 + 1e-9)) > 0]
    is_named[1:] &= abs(np.diff(km[np.maximum.accumulate(np.arange(len(km)) * is_named)])) > abs(km[-1] - km[0]) / 50
    with charts.chart(6.4) as drawing:
        axes = drawing.axes
        axes.add_collection(
            LineCollection(list(strokes), colors=np.array(LEVEL_COLOURS)[levels - 1], linewidths=0.9, rasterized=True)
        )
        axes.autoscale(tight=True)
        axes.set(facecolor="#c4cad2", xlabel="Local time", ylim=(km[-1], km[0]))
        axes.set_yticks(
            km[is_named],
            [f"{name}  {at:.0f}" for name, at in zip(np.array(line.posts[1])[is_named], km[is_named], strict=True)],
        )
        axes.xaxis.set_major_formatter(lambda hour, _: f"{round(hour * 60) // 60 % 24:02}:{round(hour * 60) % 60:02}")
        axes.locator_params(axis="x", steps=[1, 2, 3, 5, 10])
        for name, colour in zip(LEVEL_NAMES, LEVEL_COLOURS, strict=True):
            axes.plot([], [], color=colour, linewidth=4, label=name)
        drawing.figure.legend(loc="outside upper right", ncols=5, title="Risk level")
    return drawing.svg
