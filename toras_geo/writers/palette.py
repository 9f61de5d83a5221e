"""The colours that the map, the charts and QGIS share. Each ramp differs in lightness, for colour-blind readers."""

from typing import NamedTuple

# No green: level 1 is the lowest on this line, which is not the same as safe.
LEVEL_COLOURS = ("#fde8a0", "#fca85e", "#e4513f", "#a1175c", "#3b0b56")
LEVEL_NAMES = ("1 lowest", "2", "3", "4", "5 highest")
CASING = "#2b2f36"  # the dark edge of a line or a marker


class ChangeBand(NamedTuple):
    """A range of changes in `risk_continuous` that are drawn alike. The pages' scripts read the fields in order."""

    above: float  # exclusive
    up_to: float  # inclusive
    colour: str
    label: str


SMALL_FALL = ChangeBand(-0.5, -1e-9, "#82b6dc", "Falls by less")
NO_CHANGE = ChangeBand(-1e-9, 1e-9, "#e3e5e8", "No change")
LARGE_RISE = ChangeBand(0.5, 1e9, "#b2182b", "Rises by more")
CHANGES = (
    ChangeBand(-1e9, -0.5, "#1a5a9e", "Falls by 0.5 or more"),
    SMALL_FALL,
    NO_CHANGE,
    ChangeBand(1e-9, 0.5, "#f4a066", "Rises by up to 0.5"),
    LARGE_RISE,
)
