"""What is assumed of rows that name no line, and of lines that no row names."""

import numpy as np

from toras_geo.errors import listed
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.placing import AGREE_M
from toras_geo.exposure.rows import Rows, Verdict
from toras_geo.exposure.strays import find_doubts
from toras_geo.findings import Findings
from toras_geo.layer_kinds import LayerKind, Placing
from toras_geo.measure.inputs import InputLayer
from toras_geo.readers.change_points import IS_CHANGE_POINT
from toras_geo.route.survey import Route, Survey


def doubt_bare_kilometres(
    kind: LayerKind, rows: Rows, placed: Placed, missed: Rows, route: Route, findings: Findings
) -> None:
    """Report the rows with neither geometry nor line that were placed, if the layer's other rows lie far and wide."""
    is_bare = rows.has_only_km[placed.row] & (rows.line[placed.row] == "") & ~placed.is_vague
    is_bare &= placed.column("fault") == ""
    drawn_xy = missed.xy[missed.dimension >= 0]
    if is_bare.any() and (route.line.project(drawn_xy)[1] > AGREE_M).any():
        verdict = Verdict("doubtful", "it has only a kilometre, and the layer holds other lines too")
        verdicts = dict.fromkeys(placed.row[is_bare].tolist(), verdict)
        findings.problems.extend(find_doubts(kind, placed.take(is_bare), route, verdicts))


def note_lineless(layer: InputLayer, placed: list[Placed], survey: Survey, lines: set[str], findings: Findings) -> None:
    """Say so where rows with only a kilometre were taken to be on those lines, though the tracks have others."""
    rows = layer.rows
    others = set() if survey.railway is None else set(survey.railway.pieces_by_line) - lines - {""}
    row = np.concatenate([each.row for each in placed])
    if others and (rows.has_only_km[row] & (rows.line[row] == "")).any():
        findings.note(
            f"{layer.kind.name}: it has kilometres but no `line`, so it is taken to be of the scored lines."
            " If it holds other lines' rows too, give it that column, or keep yours with `where`."
        )


def note_lines_without_rows(layer: InputLayer, route: Route, findings: Findings) -> None:
    """Name the route's lines for which a layer has no row at all, if it has rows for its other lines."""
    lines = list(dict.fromkeys(leg.posted_line for leg in route.chainage.legs if leg.posted_line))
    bare = [line for line in lines if not len(layer.by_line.rows_for(line))]
    if 0 < len(bare) < len(lines) and layer.kind.factors and layer.kind.placing is not Placing.POINT:
        findings.note(f"{layer.kind.name}: it has no row for line {listed(bare)}, which {what_no_row_means(layer)}.")


def what_no_row_means(layer: InputLayer) -> str:
    """Complete "a line without a row ..."."""
    is_unknown = layer.kind.value is not None and gaps_of(layer) == "unknown"
    return "counts as unknown" if is_unknown else "counts as having none"


def gaps_of(layer: InputLayer) -> str:
    """Return "none" or "unknown", for a stretch without a row. Points of change claim nothing beyond themselves."""
    if IS_CHANGE_POINT in layer.frame and "gaps" not in layer.source.model_fields_set:
        return "unknown"
    return layer.source.gaps
