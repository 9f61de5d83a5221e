"""The weather network from accident records, and a study's turnouts under its weather."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np

from toras_geo.account import Account
from toras_geo.analyses.turnouts.answers import FuzzyNetwork
from toras_geo.analyses.turnouts.definition import LEAF, NODES, WEATHER, WeatherModel, estimate, load_weather_model
from toras_geo.analyses.turnouts.read import TurnoutAccidents, TurnoutWeather, read_accidents, read_turnout_weather
from toras_geo.analyses.turnouts.scoring import score_turnouts
from toras_geo.analyses.turnouts.write import write_turnouts
from toras_geo.errors import InputError, listed
from toras_geo.model.estimation import EMPTY, Records
from toras_geo.readers.tables.batches import list_warnings, tell_briefly
from toras_geo.results.summary import problem_cautions


@dataclass(frozen=True, kw_only=True)
class TurnoutSummary:
    """What there is to tell of a turnout analysis, once its files are written."""

    points: gpd.GeoDataFrame | None  # the scored turnouts; None without a study
    accounts: dict[str, Account]  # of the records
    notes: list[str]
    kept: list[str]  # a line for each thing of the user's that was kept, which must be shown


def analyse_turnouts(
    *,
    study_file: Path | None,
    record_files: Sequence[Path],
    model_file: Path | None,
    n: float | None,
    alpha: float,
    folder: Path,
) -> TurnoutSummary:
    """Estimate or load the weather network, score the turnouts of any study, and write both.

    `n`, if given, takes the place of every estimate's own number of cases. `alpha` is the cut of a turnout's interval.
    """
    if record_files and model_file:
        raise InputError("give either records to estimate from, or --model.")
    is_alpha_valid = 0 <= alpha <= 1
    is_n_valid = n is None or 1 <= n < np.inf
    if not (is_alpha_valid and is_n_valid):
        raise InputError("--alpha is from 0 to 1, and --n is 1 or more.")

    accidents = read_accidents(record_files) if record_files else None
    accounts = accidents.accounts if accidents else []
    model = _estimate_model(accidents) if accidents else load_weather_model(model_file)
    network = FuzzyNetwork(model, n)
    notes = _notes_on_network(network) + list_warnings(accounts)

    scored = None
    if study_file is not None:
        if not _has_derailments(network):
            raise InputError(
                "the records have no derailment due to weather, so they cannot give a turnout an index. Give more"
                " records, or neither records nor --model to use the built-in model."
            )
        weather = read_turnout_weather(study_file)
        scored = score_turnouts(weather, network, alpha)
        notes += _notes_on_study(weather)

    kept = write_turnouts(folder, network, scored, notes, with_model=bool(record_files))
    points = None if scored is None else scored.points
    return TurnoutSummary(points=points, accounts=tell_briefly("records", accounts), notes=notes, kept=kept)


def estimate_from(paths: Sequence[Path]) -> WeatherModel:
    """Estimate the weather network from tables with a 0 or 1 column for each node, or from Form 54 files."""
    return _estimate_model(read_accidents(paths))


def _estimate_model(accidents: TurnoutAccidents) -> WeatherModel:
    """Estimate the weather network, with a note of what it rests on."""
    derailment_count = accidents.states[LEAF].sum()
    note = (
        f"Estimated from {len(accidents.states):,} accidents at turnouts, of which {derailment_count:,.0f} were"
        " derailments due to weather."
    )
    if accidents.has_fra_reports:
        note += " The FRA's reports were coded by rules that are model-labelled."
    records = Records.of(NODES, accidents.states.fillna(EMPTY).to_numpy(dtype=np.int64))
    return estimate(records, "Turnouts in bad weather", note)


def _has_derailments(network: FuzzyNetwork) -> bool:
    """Tell whether any of the records behind the network was a derailment due to weather."""
    return bool(network.estimates[LEAF].events.any())


def _notes_on_network(network: FuzzyNetwork) -> list[str]:
    """Say what the network's estimates rest on."""
    notes = []
    if network.model.note:
        notes.append(network.model.note)
    if not _has_derailments(network):
        notes.append("With no such derailment, all that is shown about derailments is the prior's, and no finding.")
    if network.n is not None:
        notes.append(f"Every estimate is taken to rest on {network.n:,.0f} cases, not on its own.")
    return notes


def _notes_on_study(weather: TurnoutWeather) -> list[str]:
    """Say which weather is unknown or only stated, and what was found amiss in the study."""
    notes = []
    unknown = [name for name in WEATHER if weather.states[name].isna().any()]
    if unknown:
        notes.append(f"Unknown at some or all turnouts, so the index may be higher than shown: {', '.join(unknown)}.")
    stated = [name for name, source in weather.study.weather if source is not None and not source.path]
    if stated:
        notes.append(f"Stated in the study, not measured: {', '.join(stated)}.")
    problems = weather.findings.problems
    off_route = [problem.name for problem in problems if problem.layer == "turnouts" and problem.kind == "off_route"]
    if off_route:
        notes.append(f"Turnouts off the route, and left out: {listed(off_route)}.")
    notes += [weather.study.note, *problem_cautions(weather.findings), *weather.findings.notes]
    return [note for note in notes if note]
