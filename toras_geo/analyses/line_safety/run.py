"""Line safety for a table of items or a study, and for a change to it."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from toras_geo.analyses.line_safety.inference import Assessed, assess_layout
from toras_geo.analyses.line_safety.layout import Item, Layout
from toras_geo.analyses.line_safety.parameters import BUILT_IN, Parameters, load_parameters
from toras_geo.analyses.line_safety.read import read_items
from toras_geo.analyses.line_safety.study_items import study_layout
from toras_geo.analyses.line_safety.write import write_line_safety
from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, naming
from toras_geo.findings import Findings
from toras_geo.measure.grids import OpenGrids
from toras_geo.measure.pipeline import expose_study
from toras_geo.results.summary import problem_cautions
from toras_geo.study import load_study
from toras_geo.writers.web.feature_map import Setting


def line_safety(
    source: Path, folder: Path, parameters_file: Path | None, changed: Path | None, atp: Sequence[str]
) -> tuple[Assessed, Assessed | None, list[str]]:
    """The line as it is; as it would be with the `changed` layout and added `atp`, if any; and what to say."""
    parameters, m_at = load_parameters(parameters_file), None
    if source.suffix.lower() == ".toml":
        study, findings, errors = load_study(source), Findings(), Errors()
        with OpenGrids() as grids:
            exposure = expose_study(study, grids, findings, errors, with_timetable=False)
            errors.raise_any()
            site = exposure.site
            with naming(source.name):
                layout, m_at = study_layout(exposure, parameters), site.route.chainage.m_at
        layout.notes.extend([study.note, *problem_cautions(findings), *findings.notes])
        setting = Setting(study.name, site.route, site.posts, site.inputs.output_crs, study.credit)
    else:
        layout, setting = _table_layout(source, parameters, None), Setting(source.stem)
    other = _table_layout(changed, layout.parameters, m_at) if changed else layout
    before, after = assess_layout(layout), assess_layout(_protected(other, atp, m_at)) if changed or atp else None
    whose = "this project's assumptions" + (f", with your changes in {parameters_file.name}" if parameters_file else "")
    notes = [
        f"The parameters are {whose}, not measurements and not the paper's: read ENSI as a ranking.",
        *layout.oddities,
        *(f"In the changed layout: {oddity}" for oddity in other.oddities if changed),
        *filter(None, layout.notes),
    ]
    return before, after, notes + write_line_safety(folder, setting, before, after, notes, BUILT_IN)


def _table_layout(path: Path, parameters: Parameters, m_at: Callable[[Floats], Floats] | None) -> Layout:
    with naming(path.name):
        items, is_rising = read_items(path, m_at)
        layout = Layout(items, parameters, is_rising)
    if not any(item.kind == "start" and item.speed_kmh > 0 for item in items):
        layout.notes.append(f"No start item gives the line speed, so {layout.line_speed:g} km/h is assumed.")
    if all(math.isnan(item.gradient_permille) for item in items):
        layout.notes.append("No item gives a gradient, so the line is assumed to be level.")
    return layout


def _protected(layout: Layout, stretches: Sequence[str], m_at: Callable[[Floats], Floats] | None) -> Layout:
    """With ATP on those stretches too, each written FROM:TO in kilometres."""
    items, first, sign = layout.items, layout.items[0], 1 if layout.is_rising else -1
    ends = [(item.m, item.km, 1 if item.kind == "atp_start" else -1) for item in items if item.kind.startswith("atp_")]
    for text in stretches:
        if not (match := re.fullmatch(r"\s*(-?\d+(?:\.\d+)?)\s*[:-]\s*(-?\d+(?:\.\d+)?)\s*", text)):
            raise InputError(f"--atp is two kilometres, as in 261.9:264.3, not '{text}'.")
        km = np.array(sorted(map(float, match.groups()), reverse=sign < 0))
        m = (m_at(km) if m_at else first.m + (km - first.km) * 1000 * sign).round(6)
        if m[1] <= max(first.m, m[0]) or m[0] >= items[-1].m:
            raise InputError(
                f"--atp {text} covers none of the line, which runs from km {first.km:g} to {items[-1].km:g}."
            )
        ends += [(max(m[0], first.m), km[0] if m[0] > first.m else first.km, 1), (m[1], km[1], -1)]
    marks, depth = [], 0
    for at, at_km, change in sorted(ends, key=lambda end: (end[0], -end[2])):
        depth += change
        if depth == (change > 0) and at < items[-1].m:
            marks.append(Item("atp_start" if change > 0 else "atp_end", float(at_km), float(at)))
    others = [item for item in items if not item.kind.startswith("atp_")]
    return replace(layout, items=sorted([*others, *marks], key=lambda item: item.m))
