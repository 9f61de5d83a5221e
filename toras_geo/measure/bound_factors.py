"""The factors that a study binds under `[factors]`: to a constant, a layer of features or a grid."""

from dataclasses import replace

from toras_geo.exposure.spans import Spans
from toras_geo.layer_kinds import bound_layer
from toras_geo.measure.exposure import Exposure, Run
from toras_geo.measure.from_layers import unsafe_by_value, unsafe_within
from toras_geo.measure.measured import Measured
from toras_geo.study import Binding


def measure_bound_grid(exposure: Exposure, run: Run, factor: str, binding: Binding) -> Measured:
    """Measure a factor from a grid: of amounts with a threshold, or of probabilities."""
    values = exposure.grid_values(bound_layer(factor), binding, run)
    if binding.has_threshold:
        return replace(values, spans=values.spans.test(binding.is_past))
    return values.as_probability()


def measure_bound_line(exposure: Exposure, factor: str, binding: Binding) -> Measured:
    """Measure a factor that is the same for every train: from a constant, or from features."""
    if binding.value is not None:
        spans = Spans.constant(exposure.site.length, binding.value)
        return Measured(spans=spans, status="assumed", source=f"set to {binding.value:g} in the study")
    if binding.column:
        return unsafe_by_value(exposure, bound_layer(factor), is_unsafe=binding.is_past)
    return unsafe_within(exposure, bound_layer(factor))
