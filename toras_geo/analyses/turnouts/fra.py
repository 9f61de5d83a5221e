"""Coding the FRA's Form 54 reports for the weather network. The rules are ours, and model-labelled."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from toras_geo.analyses.turnouts.definition import LEAF, NODES, WEATHER
from toras_geo.arrays import Bools, Floats
from toras_geo.readers.narratives.phrases import PhraseFinder, normalise

AT_A_TURNOUT = r"switch|turnout|frog|crossover"  # this takes in "switching" too, which is done at turnouts
HOT_F = 90  # 32 Celsius
COLD_F = 14  # -10 Celsius
_FREEZING_F = 32
_THAWING_F = 40  # up to this, snow may well lie on from a frost
_MILD_F = 50  # below this, even a rail in the sun is cooler than it is laid to be free of stress at
_WARM_F = 60  # from this, "ice" is a name
_DERAILMENT = ("1", "derailment")  # in the form's box for the type of accident
_WEATHER_WORDS = ("clear", "cloudy", "rain", "fog", "sleet", "snow")  # the weather box's codes, from 1
_WEATHER_BOX_CODES = {"rain": (3,), "fog": (4,), "snow": (5, 6)}

# Each of these cause codes stands for one kind of weather. The next three may stand for something else.
_SURE_WEATHER_CODES = r"M10[2-5]"
_MATTER_ON_TRACK = "M101"  # snow, ice, mud, gravel, coal, sand and so on
_OTHER_EXTREME = "M199"  # which takes in an earthquake, a wildfire or a fallen tree
_BUCKLE = "T109"
_OTHER_MATTER = (
    "sand|gravel|mud*|coal|dirt|soil|clay|ballast|rock|rocks|rockslide*|landslide*|stone*|boulder*|aggregate|asphalt",
    "ore|taconite|pellet*|coke|slag|cement|salt|grain|corn|chips|woodchips|sawdust|scrap",
    "debris|trash|tree|trees|leaves|weeds|vegetation|grease|water|spill*",
)
_FROST = ("frozen|froze|freez*|frost",)
# Loads and names, which tell nothing of what lay on the track or of the weather.
_LOADS_AND_NAMES = re.compile(
    r"\b(?:(?:loads?|cars?|hoppers?) (?:of|loaded with) \w+"
    r"|(?:sand|gravel|coal|ballast|rock|stone|ore|coke|cement|salt|grain|corn|scrap)"
    r" (?:trains?|cars?|hoppers?|gons?|loads?|empties|shuttle|company|plant|mine|yard|spur|lead)"
    r"|ice (?:house|dock|spur|plant|track|\d{3,})|flood ?(?:wall|light|load)\w*)\b"
)


class CodingRule(NamedTuple):
    """A node is 1 if either cause code matches, or the narrative has one of the phrases and does not deny it."""

    codes: str  # a regular expression; empty where no code tells
    phrases: tuple[str, ...]  # as `PhraseFinder` reads them


RULES = {
    "wind": CodingRule(r"M10[25]", ("wind|winds|windstorm|gust*|tornado*",)),
    "snow": CodingRule(r"", ("snow*|ice|iced|icy|sleet|blizzard",)),
    "fog": CodingRule(r"M104", ("fog|foggy",)),
    "rain": CodingRule(r"", ("rain|rains|raining|rainfall|downpour*|thunderstorm*",)),
    "flood": CodingRule(r"M103", ("flood*|washout|washed_out|high_water",)),
    "heat": CodingRule(r"", ("sun_kink*|sunkink*|heat_kink*|thermal_misalignment",)),
    "cold": CodingRule(r"", ("frozen|froze|freezing|extreme_cold",)),
    "aerodynamic": CodingRule(r"M10[25]", ("blown|blew over|off|out|down",)),
    "obstruction": CodingRule(r"M101|M40[234]", ("debris|obstruct*|packed|build_up|buildup",)),
    "slipping": CodingRule(r"", ("slid|slide|sliding|slip*|slick|wet_rail",)),
    "vision": CodingRule(r"M104", ("visibility|glare", "could|did not see", "unable to see")),
    "track_bed": CodingRule(r"T0\d\d|M103", ("roadbed|road_bed|subgrade|washout|washed_out",)),
    "geometry": CodingRule(r"T1\d\d", ()),
    "component": CodingRule(r"T[23]\d\d|S0\d\d", ()),
}


def mention_turnouts(reports: pd.DataFrame) -> pd.Series:
    """Tell for each report whether its narrative mentions a turnout."""
    return reports["text"].str.contains(AT_A_TURNOUT, case=False).astype(bool)


def code_reports(reports: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each report and a column for each node: 1, 0, or NaN where the report does not tell."""
    finder = PhraseFinder()  # the form is filled in English, so no Chinese script needs converting
    texts = [_LOADS_AND_NAMES.sub("_", finder.fold(normalise(text))) for text in reports["text"]]

    def mention(phrases: tuple[str, ...]) -> Bools:
        """Tell for each narrative whether it has one of the phrases."""
        return np.array([finder.mentions(phrases, text) for text in texts], dtype=bool)

    weather_box = _read_weather_box(reports)
    fahrenheit = _read_temperatures(reports, weather_box)
    from_boxes = _find_weather_in_boxes(weather_box, fahrenheit)
    told = {name: mention(rule.phrases) for name, rule in RULES.items()}
    told["snow"] &= ~(fahrenheit >= _WARM_F)
    states = {
        name: np.where(_has_cause_code(reports, rule.codes) | told[name], 1.0, from_boxes.get(name, 0.0))
        for name, rule in RULES.items()
    }

    was_snow = _judge_matter(
        names_snow=told["snow"],
        names_other=mention(_OTHER_MATTER),
        is_snowing=from_boxes["snow"] == 1,
        fahrenheit=fahrenheit,
    )
    was_heat = told["heat"] | ~(fahrenheit < _MILD_F)
    states["snow"] = _either(states["snow"], np.where(_has_cause_code(reports, _MATTER_ON_TRACK), was_snow, 0))
    states["heat"] = _either(states["heat"], _has_cause_code(reports, _BUCKLE) & was_heat)

    # Mud that the rain washed in, or ballast that froze, is the weather's doing too.
    tells_of_weather = mention(_FROST) | np.any([told[name] for name in ("wind", "rain", "flood", "cold")], axis=0)
    cause = reports["cause"].to_numpy()
    is_due_to_weather = np.select(
        [cause == _MATTER_ON_TRACK, cause == _OTHER_EXTREME, cause == _BUCKLE],
        [_either(was_snow, tells_of_weather), _either(*(states[name] for name in WEATHER)), was_heat],
        default=reports["cause"].str.fullmatch(_SURE_WEATHER_CODES).to_numpy(dtype=float),
    )
    states[LEAF] = _both(_read_is_derailment(reports), np.where(cause == "", np.nan, is_due_to_weather))
    return pd.DataFrame(states)[list(NODES)]


def _judge_matter(*, names_snow: Bools, names_other: Bools, is_snowing: Bools, fahrenheit: Floats) -> Floats:
    """Tell whether what lay on the track was snow or ice: by the narrative, or else by the form's boxes."""
    return np.select(
        [names_snow, names_other, is_snowing | (fahrenheit <= _FREEZING_F), fahrenheit > _THAWING_F],
        [1.0, 0.0, 1.0, 0.0],
        default=np.nan,
    )


def _either(*states: Floats | Bools) -> Floats:
    """Return 1 where any state is 1, and otherwise NaN where any is unknown."""
    stacked = np.array(states, dtype=float)
    return np.where((stacked == 1).any(axis=0), 1.0, stacked.max(axis=0))


def _both(first: Floats, second: Floats) -> Floats:
    """Return 0 where either state is 0, and otherwise NaN where either is unknown."""
    return np.where((first == 0) | (second == 0), 0.0, first * second)


def _has_cause_code(reports: pd.DataFrame, codes: str) -> Bools:
    """Tell for each report whether either of its cause codes matches."""
    if not codes:
        return np.zeros(len(reports), dtype=bool)
    return np.asarray(reports["cause"].str.fullmatch(codes) | reports["cause2"].str.fullmatch(codes), dtype=bool)


def _read_is_derailment(reports: pd.DataFrame) -> Floats:
    """Read the box for the type of accident as 1 for a derailment, 0 for another, and NaN if it is empty."""
    kinds = reports["type"].str.lower().str.lstrip("0").str.removesuffix(".0")
    return np.where(kinds == "", np.nan, kinds.isin(_DERAILMENT))


def _read_weather_box(reports: pd.DataFrame) -> Floats:
    """Return the code in the weather box, which may be given as its word; NaN for anything else."""
    code_of_word = {word: code for code, word in enumerate(_WEATHER_WORDS, start=1)}
    from_words = reports["weather"].str.lower().map(code_of_word).to_numpy(dtype=float)
    figures = pd.to_numeric(reports["weather"], errors="coerce").to_numpy(dtype=float)
    return np.where(np.isin(figures, list(code_of_word.values())), figures, from_words)


def _read_temperatures(reports: pd.DataFrame, weather_box: Floats) -> Floats:
    """Return each temperature. The files have 0 for an empty box, even in July, so 0 is believed only in snow."""
    fahrenheit = pd.to_numeric(reports["temp"], errors="coerce").to_numpy(dtype=float)
    is_filler = (fahrenheit == 0) & ~np.isin(weather_box, _WEATHER_BOX_CODES["snow"])
    return np.where(is_filler, np.nan, fahrenheit)


def _find_weather_in_boxes(weather_box: Floats, fahrenheit: Floats) -> dict[str, Floats]:
    """Return the kinds of weather that the form's boxes give; NaN where one is empty."""
    states = {
        name: np.where(np.isnan(weather_box), np.nan, np.isin(weather_box, codes))
        for name, codes in _WEATHER_BOX_CODES.items()
    }
    states["heat"] = np.where(np.isnan(fahrenheit), np.nan, fahrenheit >= HOT_F)
    states["cold"] = np.where(np.isnan(fahrenheit), np.nan, fahrenheit <= COLD_F)
    return states
