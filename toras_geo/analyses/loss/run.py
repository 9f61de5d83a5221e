"""Aggregate loss: of a model's scenarios, or of a route's yearly casualties."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from toras_geo.analyses.loss.compound import Case, compound
from toras_geo.analyses.loss.definition import MAX_EVENTS, LossModel, load_loss_model
from toras_geo.analyses.loss.frequency import Network, build_network, poisson_reach
from toras_geo.analyses.loss.scenarios import Loss
from toras_geo.analyses.loss.severity import Curve, exponential, mixture
from toras_geo.analyses.loss.write import Losses, write_loss
from toras_geo.errors import InputError, listed, naming
from toras_geo.readers.tables.columns import key
from toras_geo.readers.tables.numbers import NO_VALUE, tidy, without_point_zero
from toras_geo.readers.tables.plain import read_plain
from toras_geo.results.comparison import Comparison
from toras_geo.results.summary import cautions
from toras_geo.workflows.whatif import what_if


def model_loss(path: Path, folder: Path) -> tuple[Losses, list[str]]:
    loss, notes = _load(path)
    with naming(path.name):
        totals, first = loss.totals(), loss.model.scenarios[0]
        found = Losses(
            loss.model.name, loss.model.unit, totals, [loss.model.note, *notes], loss, loss.tornado(first.evidence)
        )
    return found, write_loss(folder, found)


def _load(path: Path) -> tuple[Loss, list[str]]:
    model = load_loss_model(path)
    with naming(path.name):
        network = build_network(model)
    if model.learning is None:
        return Loss(model, network), []
    with naming(model.learning.records):
        network, count = _blended(network, model)
    note = (
        f"The tables are {model.learning.expert_weight:.0%} the expert's, and the rest from {count:,} records (by EM)."
    )
    return Loss(model, network), [note]


def _blended(network: Network, model: LossModel) -> tuple[Network, int]:
    assert model.learning is not None
    table, codes = read_plain(model.learning.resolve(model.learning.records), list(network.states)), {}
    for name in table.columns:
        known = dict.fromkeys(NO_VALUE, -1) | {tidy(state): index for index, state in enumerate(network.states[name])}
        texts = without_point_zero(pd.Series(table.texts(name), dtype=object).map(tidy))
        if unknown := sorted(set(texts) - set(known)):
            raise InputError(f"{name} has no state {listed(unknown)}. Its states are {listed(network.states[name])}.")
        codes[name] = texts.map(known).to_numpy(dtype=np.int64)
    if not codes or not len(table):
        raise InputError(
            f"needs rows, and a column for one or more of {listed(network.states)}; it has"
            f" {listed(map(key, table.headings))}."
        )
    distinct, weight = np.unique(np.column_stack(list(codes.values())), axis=0, return_counts=True)
    return network.blended(
        dict(zip(codes, distinct.T, strict=True)), weight.astype(float), model.learning.expert_weight
    ), len(table)


def route_loss(result: Path, accidents_a_year: float, model: Path | None, folder: Path) -> tuple[Losses, list[str]]:
    """Accidents are Poisson, at the observed rate times a scenario's risk over the baseline's."""
    if not 0 < accidents_a_year <= MAX_EVENTS / 10:
        raise InputError(
            f"--accidents-a-year is a number above 0 and up to {MAX_EVENTS // 10}, not {accidents_a_year:g}."
        )
    comparison = what_if(result)._comparison
    basis, baseline = comparison.baseline, comparison.blocks["risk_continuous"].sum()
    if baseline <= 0:
        raise InputError(f"{result.name}: no block has any risk, so there is nothing to spread the accidents by.")
    if model is None:
        severities = [(1.0, _casualties(comparison))]
        how = (
            "An accident's casualties are assumed to be exponential, with the means and the mix of kinds in"
            f" {basis.compiled.model.name}."
        )
    else:
        with naming(model.name):
            severities = [(float(case.chances.sum()), case.severity) for case in _load(model)[0].cases({})]
        how = f"An accident's severity is that of {model.name}."
    runs = {"baseline": comparison.blocks} | {
        s.name + " (scenario)" * (s.name == "baseline"): s.blocks
        for s in comparison.scenarios
        if s.name != "what-if" or s.blocks["risk_continuous_change"].any()
    }
    totals, sections = {}, []
    for name, blocks in runs.items():
        rates = blocks.groupby("section", sort=False)["risk_continuous"].sum() / baseline * accidents_a_year
        if rates.sum() > MAX_EVENTS * 0.8:
            raise InputError(
                f"scenario '{name}' would have {rates.sum():,.0f} accidents a year, which is beyond the limit."
            )
        totals[name] = compound(_poisson(rates.sum(), severities))
        mean = sum(weight * curve.mean for weight, curve in severities)
        sections.append(
            pd.DataFrame(
                {
                    "scenario": name,
                    "section": rates.index,
                    "share": rates / rates.sum(),
                    "accidents_a_year": rates,
                    "mean": rates * mean,
                }
            )
        )
    notes = [
        (
            f"The {accidents_a_year:g} accidents a year are your figure. That they follow the relative index is an"
            " assumption."
        ),
        how,
        basis.about.note,
        *cautions(basis.origins, basis.findings, basis.factors),
        *comparison.notes,
    ]
    found = Losses(
        f"Yearly casualties: {basis.about.name}",
        "Casualties a year",
        totals,
        notes,
        sections=pd.concat(sections, ignore_index=True),
    )
    return found, write_loss(folder, found)


def _poisson(rate: float, severities: Sequence[tuple[float, Curve]]) -> list[Case]:
    counts = np.arange(poisson_reach(rate))
    return [Case(counts, weight * stats.poisson.pmf(counts, rate), curve) for weight, curve in severities]


def _casualties(comparison: Comparison) -> Curve:
    """Each kind of accident in proportion to its event's scaled frequency on this route, times its own probability."""
    compiled, weights, curves = comparison.baseline.compiled, [], []
    for event, accidents in compiled.model.events.items():
        frequency = compiled.frequency(event, comparison.blocks[f"p_{event}"].to_numpy()).clip(0).sum()
        weights += [frequency * accident.probability for accident in accidents.values()]
        curves += [exponential(max(accident.casualties, 1e-9)) for accident in accidents.values()]
    return mixture(curves, np.array(weights) / sum(weights))
