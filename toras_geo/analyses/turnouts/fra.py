"""Coding the FRA's Form 54 reports for the weather network. The rules are ours, and model-labelled."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from toras_geo.analyses.turnouts.definition import LEAF, NODES
from toras_geo.arrays import Bools, Floats
from toras_geo.readers.narratives.phrases import PhraseFinder, normalise

AT_A_TURNOUT = r"switch|turnout|frog|crossover"  # this takes in "switching" too, which is done at turnouts
WEATHER_CODES = r"M10[1-5]|M199|T109"
HOT_F = 90  # 32 Celsius
COLD_F = 14  # -10 Celsius
_DERAILMENT_TYPE = 1  # in the form's box for the type of accident


class CodingRule(NamedTuple):
    """A node is 1 if either cause code matches, or the narrative has one of the phrases and does not deny it."""

    codes: str  # a regular expression; empty where no code tells
    phrases: tuple[str, ...]  # as `PhraseFinder` reads them


RULES = {
    "wind": CodingRule(r"M10[25]", ("wind|winds|windstorm|gust*|tornado*",)),
    "snow": CodingRule(r"M101", ("snow*|ice|icy|sleet|blizzard",)),
    "fog": CodingRule(r"M104", ("fog|foggy",)),
    "rain": CodingRule(r"", ("rain|rains|raining|rainfall|downpour|thunderstorm*",)),
    "flood": CodingRule(r"M103", ("flood*|washout|washed_out|high_water",)),
    "heat": CodingRule(r"T109", ("sun_kink*|heat_kink*|thermal_misalignment",)),
    "cold": CodingRule(r"", ("frozen|froze|freezing|extreme_cold",)),
    "aerodynamic": CodingRule(r"M10[25]", ("blown|blew over|off|out|down",)),
    "obstruction": CodingRule(r"M101|M40[234]", ("debris|obstruct*|packed|build_up|buildup",)),
    "slipping": CodingRule(r"", ("slid|slide|sliding|slip*|slick|wet_rail",)),
    "vision": CodingRule(r"M104", ("visibility|glare", "could|did not see", "unable to see")),
    "track_bed": CodingRule(r"T0\d\d|M103", ("roadbed|road_bed|subgrade|washout|washed_out",)),
    "geometry": CodingRule(r"T1\d\d", ()),
    "component": CodingRule(r"T[23]\d\d|S0\d\d", ()),
}
_WEATHER_BOX_VALUES = {"rain": ("3",), "fog": ("4",), "snow": ("5", "6")}


def code_reports(reports: pd.DataFrame) -> pd.DataFrame:
    """Return a row of 0 and 1 for each accident whose narrative mentions a turnout; NaN where a box was left empty."""
    reports = reports[reports["text"].str.contains(AT_A_TURNOUT, case=False)]
    finder = PhraseFinder()  # the form is filled in English, so no Chinese script needs converting
    texts = [finder.fold(normalise(text)) for text in reports["text"]]
    from_boxes = _read_weather_boxes(reports)

    columns = {}
    for name, rule in RULES.items():
        is_mentioned = np.array([finder.mentions(rule.phrases, text) for text in texts], dtype=bool)
        is_found = _has_cause_code(reports, rule.codes) | is_mentioned
        columns[name] = np.where(is_found, 1, from_boxes.get(name, 0))
    table = pd.DataFrame(columns)

    is_derailment = (pd.to_numeric(reports["type"], errors="coerce") == _DERAILMENT_TYPE).to_numpy()
    is_due_to_weather = reports["cause"].str.fullmatch(WEATHER_CODES).to_numpy(dtype=bool)
    table[LEAF] = is_derailment & is_due_to_weather
    return table[list(NODES)].astype(float)


def _has_cause_code(reports: pd.DataFrame, codes: str) -> Bools:
    """Tell for each report whether either of its cause codes matches."""
    if not codes:
        return np.zeros(len(reports), dtype=bool)
    return np.asarray(reports["cause"].str.fullmatch(codes) | reports["cause2"].str.fullmatch(codes), dtype=bool)


def _read_weather_boxes(reports: pd.DataFrame) -> dict[str, Floats]:
    """Return the kinds of weather that the form's boxes for weather and temperature give; NaN where one is empty."""
    weather = reports["weather"].to_numpy()
    fahrenheit = pd.to_numeric(reports["temp"], errors="coerce").to_numpy()
    states = {
        name: np.where(weather == "", np.nan, np.isin(weather, values)) for name, values in _WEATHER_BOX_VALUES.items()
    }
    states["heat"] = np.where(np.isnan(fahrenheit), np.nan, fahrenheit >= HOT_F)
    states["cold"] = np.where(np.isnan(fahrenheit), np.nan, fahrenheit <= COLD_F)
    return states
