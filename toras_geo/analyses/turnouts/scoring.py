"""The index of each of a study's turnouts, in the weather that it has."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from toras_geo.analyses.turnouts.answers import FuzzyNetwork
from toras_geo.analyses.turnouts.definition import WEATHER
from toras_geo.analyses.turnouts.read import TurnoutWeather

INDEX_MEANING = (
    "The index is how many times more often than usual a reported accident at a turnout is a derailment due to weather,"
    " in weather like this. It is not a chance for each passage, and knows nothing of the turnout itself."
)


@dataclass(frozen=True, kw_only=True)
class ScoredTurnouts:
    """A study's turnouts, each with its index."""

    points: gpd.GeoDataFrame  # each one's name, km, index, interval, likeliest mechanism and weather
    alpha: float  # the alpha-cut of the intervals
    weather: TurnoutWeather


def score_turnouts(weather: TurnoutWeather, network: FuzzyNetwork, alpha: float) -> ScoredTurnouts:
    """Give each turnout its index, and the interval of that at this alpha-cut."""
    site = weather.site
    turnouts = site.placed["turnouts"]
    km = site.route.chainage.km_at(turnouts.start).round(6)
    places = pd.DataFrame({"name": turnouts.column("name"), "km": km})
    scores = _score_states(weather.states, network, alpha)
    table = pd.concat([places, scores, weather.states], axis=1)
    table["line"] = site.route.chainage.line_at(turnouts.start)
    points = gpd.GeoDataFrame(table, geometry=site.route.line.points_at(turnouts.start), crs=site.route.crs)
    return ScoredTurnouts(points=points.to_crs(site.inputs.output_crs), alpha=alpha, weather=weather)


def _score_states(states: pd.DataFrame, network: FuzzyNetwork, alpha: float) -> pd.DataFrame:
    """Return the scores of each row of weather. Inference is slow, so rows that are alike are scored once."""
    group_of_row = states.groupby(list(WEATHER), dropna=False, sort=False).ngroup().to_numpy()
    _groups, first_rows = np.unique(group_of_row, return_index=True)
    distinct_rows = states[list(WEATHER)].to_numpy()[first_rows].tolist()
    weathers = [dict(zip(WEATHER, row, strict=True)) for row in distinct_rows]

    indexes = [network.index(weather, alpha) for weather in weathers]
    scores = pd.DataFrame(indexes, columns=["index", "index_low", "index_high", "mechanism"])
    scores["unknown_weather"] = [_list_unknown(weather) for weather in weathers]
    return scores.iloc[group_of_row].reset_index(drop=True)


def _list_unknown(weather: dict[str, float]) -> str:
    """Name the kinds of weather that are unknown, with commas between."""
    return ",".join(name for name in WEATHER if np.isnan(weather[name]))
