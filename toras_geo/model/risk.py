"""From priors to the risk of blocks and sections (Chen 2024, section 3.4, phases 4 and 5)."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from toras_geo.arrays import Floats, Ints, lowest_in_each, runs
from toras_geo.model.compiled import LEVELS, Compiled
from toras_geo.model.definition import Model
from toras_geo.model.priors import Priors

SECTION_KEYS = ("section", "line", "direction")  # the columns that together say which section a block is in
BANDS = 5
Bands = tuple[float, float]  # the lowest and highest block risk of a run
_NEGLIGIBLE = 1e-12  # of risk
_DECIMALS = 9  # values that agree to this many differ only by rounding error
_BATCH = 2**18  # states of blocks scored together


class _UnknownFactors(NamedTuple):
    """The sets of factors that are unknown together, and which of those sets each block has."""

    sets: list[list[int]]
    set_of_block: Ints


def _round_up_to_level(scaled: Floats, top: int) -> Ints:
    """Return the ceiling, from 1 to `top`. Rounding first keeps a value that lies exactly on an edge below it."""
    ceiling = np.ceil(np.round(scaled, _DECIMALS))
    return np.asarray(np.clip(ceiling, 1, top), dtype=np.int64)


def bands_of(risk: Floats) -> Bands:
    """Return the lowest and the highest risk, between which the five levels lie."""
    return float(risk.min()), float(risk.max())


def risk_level(risk: Floats, bands: Bands) -> Ints:
    """Return which of five equal bands each risk lies in.

        level = ceil(5 * (risk - low) / (high - low)), kept from 1 to 5

    The bands are those of Chen 2024, section 4.1.4 and Table 4-5. Where they have no width, this project's own rule
    applies: a risk above them (a what-if's) is level 5, and any other is level 1.
    """
    low, high = bands
    if high - low < _NEGLIGIBLE:
        return np.where(risk > high + _NEGLIGIBLE, BANDS, 1)
    return _round_up_to_level((risk - low) * (BANDS / (high - low)), BANDS)


def score_blocks(compiled: Compiled, priors: Priors, bands: Bands | None = None) -> pd.DataFrame:
    """Return the priors, chances, levels and risks of blocks. `bands` defaults to these blocks' own.

        an event's level = ceil(frequency), and at least 1    (Chen 2024, Table 4-3)
        risk = sum over events of weight * level              (Chen 2024, equation 16)
        risk_continuous = sum over events of weight * frequency

    `risk_continuous`, `risk_max` and `top_factor` are this project's own. An unknown factor counts as safe in all but
    `risk_max`.
    """
    model = compiled.model
    chances = {name: priors.mean(table.expect) for name, table in compiled.tables.items()}
    frequencies = {event: compiled.frequency(event, chances[event]) for event in model.events}
    levels = {event: _round_up_to_level(frequencies[event], LEVELS) for event in model.events}
    risk = _weigh_events(model, levels)
    # Rounding error can leave the lowest frequency just under 0.
    risk_continuous = _weigh_events(model, {event: np.maximum(frequencies[event], 0) for event in model.events})
    if bands is None:
        bands = bands_of(risk)

    unknown = _find_unknown_factors(priors)
    unknown_names = [",".join(model.factors[factor] for factor in factors) for factors in unknown.sets]
    columns = {
        **dict(zip(model.factors, priors.values, strict=True)),
        **{f"p_{name}": chance for name, chance in chances.items()},
        **{f"{event}_level": level for event, level in levels.items()},
        "risk": risk,
        "risk_continuous": risk_continuous,
        "risk_max": _risk_max(compiled, priors, risk, unknown),
        "risk_level": risk_level(risk, bands),
        "top_factor": _text_column(["", *model.factors], _top_factor(compiled, priors) + 1),
        "unknown_factors": _text_column(unknown_names, unknown.set_of_block),
    }
    return pd.DataFrame(columns, copy=False)


def _weigh_events(model: Model, frequencies: Mapping[str, Floats | Ints]) -> Floats:
    """Return the sum over events of weight * frequency, or of weight * level (Chen 2024, equation 16)."""
    return np.asarray(sum(model.weight(event) * frequencies[event] for event in model.events), dtype=float)


def _find_unknown_factors(priors: Priors) -> _UnknownFactors:
    """Group the blocks by which of their factors are unknown."""
    bits = np.zeros(priors.count, dtype=np.int64)  # a bit for each factor
    for factor, values in enumerate(priors.values):
        bits |= np.isnan(values).astype(np.int64) << factor
    set_of_block, distinct_bits = pd.factorize(bits)
    factors = range(len(priors.values))
    sets = [[factor for factor in factors if pattern & (1 << factor)] for pattern in distinct_bits]
    return _UnknownFactors(sets, set_of_block)


def _text_column(choices: Sequence[str], codes: Ints) -> ExtensionArray:
    """Return `choices[code]` for each code, without making a string for each row."""
    return pd.Series(choices).array.take(codes)


def _top_factor(compiled: Compiled, priors: Priors) -> Ints:
    """Return the factor whose removal lowers `risk_continuous` most, or -1 where no removal lowers it."""
    top = np.full(priors.count, -1)
    greatest_fall = np.zeros(priors.count)
    for factor in range(len(compiled.factors)):
        fall = priors.mean(partial(_fall_on_removal, compiled, factor))
        np.copyto(top, factor, where=fall > greatest_fall + _NEGLIGIBLE)
        np.maximum(greatest_fall, fall, out=greatest_fall)
    return top


def _fall_on_removal(compiled: Compiled, factor: int, columns: Floats) -> Floats:
    """Return how far `risk_continuous` falls when the factor's prior goes to 0: prior * slope (this project's own)."""
    return np.asarray(columns[factor] * compiled.risk_slope(columns, factor))


def _risk_max(compiled: Compiled, priors: Priors, risk: Floats, unknown: _UnknownFactors) -> Floats:
    """Return the highest `risk` over every 0/1 state of a block's unknown factors. This is the project's own.

    The network is not monotone, so the state with all of them unsafe need not be the worst.
    """
    highest = risk.copy()
    for number, factors in enumerate(unknown.sets):
        if not factors:
            continue
        states = np.indices((2,) * len(factors), dtype=float).reshape(len(factors), -1)
        state_count = states.shape[1]
        alike = np.flatnonzero(unknown.set_of_block == number)
        batch_count = min(len(alike), 1 + len(alike) * state_count // _BATCH)
        for blocks in np.array_split(alike, batch_count):
            repeated = priors.take(np.repeat(blocks, state_count))
            trials = repeated.setting(factors, np.tile(states, len(blocks)))
            highest[blocks] = _risk_alone(compiled, trials).reshape(-1, state_count).max(axis=1)
    return highest


def _risk_alone(compiled: Compiled, priors: Priors) -> Floats:
    """Return `risk` as `score_blocks` defines it, without the work of the other columns."""
    levels = {}
    for event in compiled.model.events:
        chance = priors.mean(compiled.tables[event].expect)
        levels[event] = _round_up_to_level(compiled.frequency(event, chance), LEVELS)
    return _weigh_events(compiled.model, levels)


def section_numbers(blocks: pd.DataFrame) -> Ints:
    """Number each block's section from 0, in order of travel. One name on another line or direction is another."""
    keys = [name for name in SECTION_KEYS if name in blocks]
    return np.asarray(blocks.groupby(keys, sort=False, dropna=False).ngroup(), dtype=np.int64)


def score_sections(blocks: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each section, in order of travel.

    A section's risk is the highest of its blocks' (Chen 2024, equation 17). Here `risk_continuous` and `risk_max`
    follow the same rule, each on its own.
    """
    section = section_numbers(blocks)
    worst = blocks.iloc[worst_in_each(section, blocks)].reset_index(drop=True)
    grouped = blocks.groupby(section)
    return pd.DataFrame(
        {
            **{name: worst[name] for name in SECTION_KEYS if name in blocks},
            "from_km": grouped["from_km"].first() if "from_km" in blocks else np.nan,
            "to_km": grouped["to_km"].last() if "to_km" in blocks else np.nan,
            "risk": worst["risk"],
            "risk_continuous": grouped["risk_continuous"].max(),
            "risk_max": grouped["risk_max"].max(),
            "risk_level": worst["risk_level"],
            "worst_block": worst["block"],
            "top_factor": worst["top_factor"],
            "unknown_factors": merge_unknown_factors(section, blocks),
        }
    )


def worst_in_each(group: Ints, blocks: pd.DataFrame) -> Ints:
    """Return the position of each group's worst block. `group` numbers each block's, from 0."""
    rank = np.argsort(_order_worst_first(blocks))
    return lowest_in_each(group, rank.astype(float))


def merge_unknown_factors(group: Ints, blocks: pd.DataFrame) -> list[str]:
    """Return, for each group, the factors that are unknown in any of its blocks."""
    distinct = pd.DataFrame({"group": group, "names": blocks["unknown_factors"].to_numpy()}).drop_duplicates()
    distinct = distinct.sort_values("group", kind="stable")
    lists = distinct["names"].tolist()
    first, stop = runs(distinct["group"].to_numpy())
    return [_merge_name_lists(lists[low:high]) for low, high in zip(first, stop, strict=True)]


def _merge_name_lists(lists: Iterable[str]) -> str:
    """Join comma-separated lists into one that has each name once, in order of first appearance."""
    names = ",".join(lists).split(",")
    return ",".join(name for name in dict.fromkeys(names) if name)


def ranked(sections: pd.DataFrame) -> pd.DataFrame:
    """Return the rows worst first: by `risk`, and then by `risk_continuous`."""
    return sections.iloc[_order_worst_first(sections)]


def _order_worst_first(rows: pd.DataFrame) -> Ints:
    """Return the rows' positions by falling `risk`, with ties settled by `risk_continuous`."""
    risk = rows["risk"].to_numpy().round(_DECIMALS)
    risk_continuous = rows["risk_continuous"].to_numpy()
    return np.lexsort((-risk_continuous, -risk))
