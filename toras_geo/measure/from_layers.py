"""The usual ways from a layer of features to a factor: by where they are, by their values, or by their dates."""

from collections.abc import Callable

import numpy as np

from toras_geo.arrays import Bools, Floats
from toras_geo.errors import suggestion
from toras_geo.exposure.features import where_unsafe, within_any
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.spans import Spans
from toras_geo.findings import Findings, Problem
from toras_geo.layer_kinds import LAYER_KINDS, Placing, bound_layer
from toras_geo.measure.exposure import Exposure, Run
from toras_geo.measure.inputs import InputLayer
from toras_geo.measure.lineless_rows import gaps_of
from toras_geo.measure.measured import Measured
from toras_geo.measure.site import Site

ValueTest = Callable[[Floats], Bools]


def unsafe_within(exposure: Exposure, layer: str) -> Measured:
    """Measure a factor that is unsafe within any of the layer's features. Without the layer it is unknown."""
    _require_suitable(layer)
    site = exposure.site
    if layer not in site.placed:
        return Measured.unknown(site.length, f"no {layer} layer")
    spans = within_any(site.placed[layer], site.length)
    return Measured.from_source(spans, site.inputs.layers[layer].source)


def unsafe_by_value(
    exposure: Exposure, layer: str, *, is_unsafe: ValueTest, is_possible: ValueTest = np.isfinite
) -> Measured:
    """Measure a factor that is unsafe where the layer's value column `is_unsafe`. Without the layer it is unknown.

    A row whose value is empty, or not possible, makes its stretch unknown and is reported.
    """
    _require_suitable(layer, by_value=True)
    site = exposure.site
    if layer not in site.placed:
        return Measured.unknown(site.length, f"no {layer} layer")
    placed = site.placed[layer]
    input_layer = site.inputs.layers[layer]
    source = input_layer.source
    if not len(placed.row) and "direction" in placed.frame and placed.frame["direction"].any():
        return Measured.unknown(site.length, f"{source.shown} has no rows for this direction")

    values = placed.column(str(input_layer.kind.value)).astype(float) if len(placed.row) else np.array([])
    is_usable = is_possible(values)
    _report_unusable(site, input_layer, values, is_usable, exposure.findings)
    gaps = gaps_of(input_layer)
    if input_layer.kind.holds_everywhere and gaps == "none":
        _note_gaps(layer, placed, site, exposure.findings)
    elif gaps != source.gaps and _covered_share(placed, site) < 0.99:
        exposure.findings.note(
            f"{layer}: its rows are points of change, so it is unknown before the first on the route, far beyond the"
            " last, and around any that cannot be placed. Give each row its kilometre, and one at each end of the line."
        )
    spans = where_unsafe(placed, site.length, np.where(is_usable, values, np.nan), is_unsafe, gaps=gaps)
    return Measured.from_source(spans, source)


def unsafe_in_force(exposure: Exposure, run: Run, layer: str) -> Measured:
    """Measure a factor that is unsafe within a dated layer's features, on their dates. Without it, it is unknown."""
    _require_suitable(layer, by_dates=True)
    site = exposure.site
    placed = exposure.in_force(layer, run)
    if placed is None:
        return Measured.unknown(site.length, f"no {layer} layer")
    spans = within_any(placed, site.length * run.count)
    return Measured.from_source(spans, site.inputs.layers[layer].source, is_per_train=True)


def _require_suitable(layer: str, *, by_value: bool = False, by_dates: bool = False) -> None:
    """Raise where a factor's function names a layer that would give it a wrong number. No study can cause that."""
    if layer.startswith(bound_layer("")):
        return
    if layer not in LAYER_KINDS:
        raise ValueError(f"layer_kinds.py has no row for '{layer}'. {suggestion(layer, list(LAYER_KINDS))}")
    kind = LAYER_KINDS[layer]
    if kind.placing not in (Placing.EXTENT, Placing.CROSSING):
        raise ValueError(f"{layer} takes up no length of the route. Place it as EXTENT or, for points, as CROSSING.")
    if kind.is_dated and not by_dates:
        raise ValueError(f"{layer} has dates, which would be ignored. Measure it with unsafe_in_force.")
    if by_dates and not kind.is_dated:
        raise ValueError(f"{layer} has no dates. Add start_date and end_date to its extras.")
    if kind.value and not by_value:
        remedy = "Measure it with unsafe_by_value or, if it has dates too, with Exposure.in_force and where_unsafe."
        raise ValueError(f"{layer} has the value {kind.value}, which would be ignored. {remedy}")
    if by_value and not kind.value:
        raise ValueError(f"{layer} has no value column. Measure it with unsafe_within.")


def _report_unusable(site: Site, layer: InputLayer, values: Floats, is_usable: Bools, findings: Findings) -> None:
    """Add a problem for each value that cannot be used, unless its row was reported when it was placed."""
    kind = layer.kind
    placed = site.placed[kind.name]
    for index in np.flatnonzero(~is_usable & (placed.column("fault") == "")):
        value = "empty" if np.isnan(values[index]) else f"{values[index]:g}, which cannot be"
        reason = f"its {kind.value} is {value}, so its stretch counts as unknown"
        point = site.route.line.points_at(placed.start[[index]])[0]
        line = site.route.chainage.line_at(placed.middle[[index]])[0]
        findings.problems.append(
            Problem(kind.name, placed.column("label")[index], "doubtful", reason, point, line=line)
        )


def _covered_share(placed: Placed, site: Site) -> float:
    """Return the share of the route that has a row."""
    return float(Spans.covering(site.length, placed.start, placed.end).mean(np.array([0, site.length]))[0])


def _note_gaps(layer: str, placed: Placed, site: Site, findings: Findings) -> None:
    """Say so if the rows leave part of the route without a value."""
    whole = "route" if site.study.network is None else "line"
    covered = _covered_share(placed, site)
    if 0 < covered < 0.99:
        findings.note(
            f"{layer}: its rows cover {covered:.0%} of the {whole}, and the rest is taken as safe. "
            'If the rest is not known, add gaps = "unknown" to the layer.'
        )
