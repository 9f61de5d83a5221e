"""The words and colours that every output uses for the built-in factors."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Factor:
    """How a factor is shown. Its `phrase` completes "40% of this block ..."."""

    name: str
    label: str
    phrase: str
    colour: str = "#5f6b7a"


FACTORS = {
    factor.name: factor
    for factor in (
        Factor("headway", "Short headway", "is run close behind the train ahead", "#882255"),
        Factor("light", "Tunnel or night", "is in a tunnel or passed at night", "#332288"),
        Factor("rain", "Rain", "is exposed to rain", "#1f78b4"),
        Factor("steep_grade", "Steep descent", "runs steeply downhill", "#8c6d1f"),
        Factor("curve", "Sharp curve", "lies in a sharp curve", "#117733"),
        Factor("signal_density", "Close signals", "lies between closely spaced signals", "#aa4499"),
        Factor("level_crossing", "Level crossing", "is at a level crossing", "#cc3311"),
        Factor("platform", "Platform", "counts as beside a platform", "#008b80"),
        Factor("construction", "Construction", "runs past construction works", "#d96b00"),
    )
}


def describe(name: str, label: str = "") -> Factor:
    """Return the built-in factor of that name, or a plain description of a model's own."""
    if name in FACTORS:
        return FACTORS[name]
    label = label or name.replace("_", " ").capitalize()
    return Factor(name, label, f"is affected by: {label}")
