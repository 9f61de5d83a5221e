"""The layers and the commented study file that an import writes.

Layers are CSV with their geometry as WKT. The track has the kilometre of each vertex as its M value, which GeoJSON
cannot hold, and which alone keeps every equation at its place. Rows have a geometry, as a kilometre may occur twice.
The line's name is never the first column, where a name such as "Total" would mark a row that is no data.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from toras_geo.arrays import Floats
from toras_geo.importers.landxml.alignments import Alignment
from toras_geo.importers.landxml.place import Place
from toras_geo.importers.landxml.rows import Budget, Rows, with_fixed_edges
from toras_geo.route.line import Line, segment_lengths
from toras_geo.writers.spreadsheet import csv_text
from toras_geo.writers.studies import write_study
from toras_geo.writers.templating import render

_STUDY_TEMPLATE = Path(__file__).parent / "templates" / "landxml_study.toml"
_DEGREE_DECIMALS = 10  # about a hundredth of a millimetre
_KM_DECIMALS = 6
_BESIDE_BREAK_M = 0.004  # an equation is a vertex this far before it, and another this far after
_LEAST_SPAN_KM = 1e-6
_RING_M = 10.0


def write_landxml_study(
    folder: Path, alignments: list[Alignment], place: Place, *, title: str, timezone: str, notes: list[str]
) -> list[str]:
    """Write study.toml and its layers. Returns a line for each thing that was kept."""
    drawings = [_Drawing(alignment, place) for alignment in alignments]
    tables = {"tracks": [drawing.track() for drawing in drawings]}
    has_curves = any(each.plan.has_radii and len(each.curvature.value) for each in alignments)
    if has_curves:
        tables["curves"] = [drawing.curves() for drawing in drawings]
    budget = Budget()  # each further file repeats the alignments that have no further profile
    for choice in range(max(len(alignment.gradients) for alignment in alignments)):
        name = f"gradients_{choice + 1}" if choice else "gradients"
        tables[name] = [drawing.gradients(choice) for drawing in drawings if drawing.alignment.gradients]
        budget.spend(sum(map(len, tables[name])))

    files = {f"{name}.csv": csv_text(pd.concat(parts, ignore_index=True)) for name, parts in tables.items()}
    files["study.toml"] = render(
        _STUDY_TEMPLATE,
        title=title,
        timezone=timezone,
        notes=notes,
        place=place,
        is_network=len(alignments) > 1,
        ends=drawings[0].ends(),
        layers=list(tables),
    )
    return write_study(folder, files)


class _Drawing:
    """An alignment as it is drawn, from which each layer's geometry is cut, so that all lie on the track."""

    def __init__(self, alignment: Alignment, place: Place) -> None:
        self.alignment = alignment
        self._place = place
        plan = alignment.plan
        breaks_m = alignment.stationing.breaks_m
        beside_m = breaks_m[1:-1, None] + (-_BESIDE_BREAK_M, _BESIDE_BREAK_M)
        self._m = with_fixed_edges(plan.m, np.r_[0, beside_m.ravel(), plan.length_m])
        points = np.interp(self._m, plan.m, plan.points)
        self._xy = np.column_stack([points.real, points.imag])
        self._drawn_m = np.r_[0, np.cumsum(segment_lengths(self._xy))]

    def ends(self) -> list[list[float]]:
        """Return the longitude and latitude of its two ends, or nothing if it is a ring."""
        if np.hypot(*(self._xy[-1] - self._xy[0])) < _RING_M:
            return []
        ends: list[list[float]] = self._lonlat(self._xy[[0, -1]]).tolist()
        return ends

    def track(self) -> pd.DataFrame:
        """Return its one row of the tracks."""
        stationing = self.alignment.stationing
        km = stationing.station_at(self._m, stationing.stretch_at(self._m)) / 1000
        if abs(km[-1] - km[0]) < _LEAST_SPAN_KM:  # a study takes M values that end as they start for placeholders
            km[-1] = km[0] + _LEAST_SPAN_KM
        vertices = np.column_stack([self._lonlat(self._xy), km]).tolist()
        text = ", ".join(f"{lon:.{_DEGREE_DECIMALS}f} {lat:.{_DEGREE_DECIMALS}f} {at:.7f}" for lon, lat, at in vertices)
        return pd.DataFrame({"wkt": [f"LINESTRING M ({text})"], "line": [self.alignment.line]})

    def curves(self) -> pd.DataFrame:
        """Return its rows of the curves. A radius is 0 on a straight, and above 0 to the right as kilometres rise."""
        rows = self.alignment.curvature
        radius_m = np.divide(-1, rows.value, out=np.zeros(len(rows.value)), where=rows.value != 0)
        return self._table(rows, "radius_m", radius_m.round(3))

    def gradients(self, choice: int) -> pd.DataFrame:
        """Return its rows of the gradients, by that one of its profiles, or by its first if it has no such."""
        profiles = self.alignment.gradients
        rows = profiles[choice if choice < len(profiles) else 0]
        return self._table(rows, "gradient_permille", rows.value.round(4))

    def _table(self, rows: Rows, column: str, values: Floats) -> pd.DataFrame:
        """Return rows with their kilometres and geometry. Their values change sign where the stations fall."""
        stationing = self.alignment.stationing
        stretch = stationing.stretch_at(rows.middle_m)
        start_m, end_m = (np.interp(m, self._m, self._drawn_m) for m in (rows.start_m, rows.end_m))
        geometry = shapely.transform(Line(self._xy).cut(start_m, end_m), self._lonlat)
        km = np.array([stationing.station_at(m, stretch) for m in (rows.start_m, rows.end_m)]) / 1000
        # On a route that passes only the other place with its kilometres, a study would put a row there.
        km[:, stationing.is_repeated(rows.start_m, rows.end_m, stretch)] = np.nan
        if np.ptp(stationing.sign):  # a network cuts the line where they turn about, and offers each part every row
            km[:] = np.nan
        return pd.DataFrame(
            {
                column: values * stationing.sign[stretch],
                "from_km": km[0].round(_KM_DECIMALS),
                "to_km": km[1].round(_KM_DECIMALS),
                "line": self.alignment.line,
                "wkt": shapely.to_wkt(geometry, rounding_precision=_DEGREE_DECIMALS),
            }
        )

    def _lonlat(self, xy: Floats) -> Floats:
        """Return the longitudes and latitudes that are written."""
        return self._place.lonlat(xy).round(_DEGREE_DECIMALS)
