"""Putting a layer on every route of a network, each of which is offered only the rows that may be its own."""

import numpy as np
import shapely

from toras_geo.arrays import Ints
from toras_geo.errors import InputError, listed
from toras_geo.exposure.placing import AGREE_M
from toras_geo.exposure.rows import Rows, Verdict, Verdicts
from toras_geo.exposure.strays import find_missed
from toras_geo.findings import Findings
from toras_geo.layer_kinds import SIGNALS, Placing
from toras_geo.measure.inputs import InputLayer
from toras_geo.measure.lineless_rows import note_lineless, what_no_row_means
from toras_geo.measure.network_lines import SurveyedLine
from toras_geo.measure.placement import (
    Located,
    locate_layer,
    reach_of,
    require_usable,
    with_doubts_between_legs,
)
from toras_geo.measure.site import Site
from toras_geo.progress import steps
from toras_geo.route.survey import Route
from toras_geo.study import Rules

_MOST_LINES_TO_CHOOSE_FROM = 20  # among more, a kilometre that names no line hardly ever fits just one


def locate_on_lines(layer: InputLayer, lines: list[SurveyedLine], rules: Rules) -> dict[str, list[Located]]:
    """Return the layer on each route of each line. Raises if it is in the wrong place, or cannot be told by line."""
    rows = _with_doubts(layer, lines)
    located = {}
    for line in steps(lines, f"Placing {layer.kind.name.replace('_', ' ')}"):
        with line.sparing_the_rest():
            located[line.name] = [
                locate_layer(layer, rows, _rows_for(layer, survey.route, rules), survey, rules, line.findings)
                for survey in line.surveys
            ]
    if located:
        require_usable(layer, [each for on_line in located.values() for each in on_line], lines[0].surveys[0], rules)
    return located


def _with_doubts(layer: InputLayer, lines: list[SurveyedLine]) -> Rows:
    """Return the layer's rows, with a doubt for each that has only a kilometre and fits more than one place."""
    rows = layer.rows
    is_bare = rows.has_only_km
    if not is_bare.any():
        return rows
    is_unnamed = is_bare & (rows.line == "")
    if len(lines) > _MOST_LINES_TO_CHOOSE_FROM and is_unnamed.sum() > len(rows) / 2:
        raise InputError(
            f"its rows have a kilometre but no line that the tracks name, and there are {len(lines):,} lines. Give"
            ' both a column `line`, or name it with columns = { line = "..." }. If all are of one, add line = "...".'
        )
    every_route = [survey.route for line in lines for survey in line.surveys]
    rows = with_doubts_between_legs(rows, every_route, np.flatnonzero(is_unnamed))
    for line in lines:
        if len(line.surveys) > 1:
            routes = [survey.route for survey in line.surveys]
            rows = with_doubts_between_legs(rows, routes, layer.by_line.rows_naming(line.name))
    return rows


def _rows_for(layer: InputLayer, route: Route, rules: Rules) -> Ints:
    """Return the rows that name the route's line, and those that name none and are near it or have no geometry."""
    line = route.chainage.legs[0].posted_line
    unnamed = layer.by_line.unnamed
    named = layer.by_line.rows_naming(line)
    if line and not len(unnamed):
        return named
    rows = layer.rows
    within_m = route.width_m + reach_of(layer.kind, rules) + max(AGREE_M, rules.crossing_length_m)
    near = layer.rows_near(shapely.LineString(route.line.xy), within_m)
    if line:
        near = near[rows.line[near] == ""]
    return np.unique(np.concatenate([named, near, unnamed[rows.dimension[unnamed] < 0]]))


def account_for_layer(layer: InputLayer, sites_by_line: dict[str, list[Site]], findings: Findings) -> None:
    """Report each row that counts on no route, and say which lines the layer has nothing for."""
    name = layer.kind.name
    sites = [site for on_line in sites_by_line.values() for site in on_line]
    verdicts: Verdicts = {}
    is_counted = np.zeros(len(layer.frame), dtype=bool)
    other_track = Verdict("off_route", "it stands on another track than the one that trains usually take")
    for site in sites:
        located = site.located[name]
        verdicts |= located.verdicts
        if name == SIGNALS:
            verdicts |= dict.fromkeys(located.placed.row.tolist(), other_track)
        is_counted[site.placed[name].row] = True

    routes = [site.route for site in sites if not site.is_turned]
    reach_m = reach_of(layer.kind, sites[0].rules)
    findings.problems.extend(find_missed(layer.kind, layer.rows.take(~is_counted), routes, reach_m, verdicts))

    bare = [line for line, own in sites_by_line.items() if not any(len(site.placed[name].row) for site in own)]
    if bare and len(layer.frame) and layer.kind.factors and layer.kind.placing is not Placing.POINT:
        lines = f"{len(bare):,} of {len(sites_by_line):,} lines ({listed(bare, 4)})"
        findings.note(f"{name}: nothing of it was placed on {lines}. Each {what_no_row_means(layer)}.")
    note_lineless(layer, [site.placed[name] for site in sites], sites[0].survey, set(sites_by_line), findings)
