"""The files of a timetable run, other than its passages."""

from dataclasses import replace
from pathlib import Path

from toras_geo.analyses.season.page import FACTS, render_page
from toras_geo.analyses.season.totals import Season
from toras_geo.results.result import RELATIVE_INDEX
from toras_geo.writers.gis.geopackage import Update
from toras_geo.writers.gis.styles import INCOMPLETE, Look, Rule, level_rules, styled
from toras_geo.writers.spreadsheet import csv_text
from toras_geo.writers.staging import Outputs

_BLOCKS = "timetable_blocks.csv"
_TRAINS = "trains.csv"
_PAGE = "timetable.html"
_GEOPACKAGE = "timetable.gpkg"

_LINE_WIDTH_MM = 1.8
_BLOCKS_LOOK = Look(
    title="Blocks",
    geometry_type="LineString",
    rules=[
        *level_rules(_LINE_WIDTH_MM, "mean_risk_level"),
        Rule(label="No trains", colour="#d5d9df", size=_LINE_WIDTH_MM, when='"passages" = 0', is_cased=True),
        replace(INCOMPLETE, when='"incomplete_share" > 0'),
    ],
    label='"block"',
    label_within=100_000,
    is_shown=True,
    about=RELATIVE_INDEX,
    aliases=FACTS,
    offset=1.2,
)


def write_season(folder: Path, season: Season) -> list[str]:
    """Write the tables, the page and the GeoPackage. Returns a line for each file of the user's that was set aside."""
    blocks = season.blocks()
    trains = season.trains()
    outputs = Outputs(folder)
    outputs.add(_BLOCKS, csv_text(blocks))
    outputs.add(_TRAINS, csv_text(trains))
    outputs.add(_PAGE, render_page(season, blocks, trains))
    layer = styled("blocks", blocks, look=_BLOCKS_LOOK).layer
    outputs.add_geopackage(_GEOPACKAGE, Update([layer]))
    return outputs.write()


def check_season_outputs(folder: Path) -> None:
    """Raise now, before any day is scored and written, if `write_season` would be refused."""
    outputs = Outputs(folder)
    for name in (_BLOCKS, _TRAINS, _PAGE):
        outputs.add(name, "")
    outputs.add_geopackage(_GEOPACKAGE, Update([]))
    outputs.check()
