"""The assumed parameters, and a user's changes to them. parameters.toml gives each one's reason."""

import tomllib
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from toras_geo.toml_files import Settings, read_toml

BUILT_IN = Path(__file__).with_name("parameters.toml")
FORMAT_VERSION = 1

Positive = Annotated[float, Field(ge=1e-3, le=1e4, strict=True)]
Amount = Annotated[float, Field(ge=0, le=1e4, strict=True)]
Chance = Annotated[float, Field(ge=0, le=1, strict=True)]


class Train(Settings):
    """How the train runs and brakes."""

    line_speed_kmh: Annotated[float, Field(ge=5, le=600, strict=True)]
    braking_ms2: Positive
    acceleration_ms2: Positive
    reaction_s: Amount


class Sighting(Settings):
    """How far ahead each kind of item comes into sight, in metres."""

    signal: Amount
    permanent: Amount
    temporary: Amount
    buffer_stop: Amount


class Attention(Settings):
    """How the driver's attention wanders and returns."""

    alert_lasts_min: Positive
    lapses_an_hour: Amount
    lapse_lasts_min: Positive
    perks_an_hour: Amount
    tired_after_h: Positive
    on_duty_h: Amount


class Mistakes(Settings):
    """The chance of an error at one sign in each state of attention, and what kind of error it is."""

    distracted: Chance
    attentive: Chance
    alert: Chance
    too_slow_share: Annotated[Chance, Field(le=0.5)]
    too_fast_share: Annotated[Chance, Field(le=0.5)]
    step_kmh: Annotated[float, Field(ge=0, le=100, strict=True)]


class Protection(Settings):
    """How reliable automatic train protection (ATP) is."""

    failure: Chance


class Signals(Settings):
    """How often a signal is at stop, how that is announced, and what comes of passing it."""

    at_stop: Chance
    warning_signals: Annotated[int, Field(ge=1)]
    overlap_m: Amount
    conflict: Chance


class Overspeed(Settings):
    """How much too fast a train must be to come to harm."""

    harmless_ratio: Annotated[Positive, Field(ge=1)]
    certain_ratio: Positive
    curve_lateral_ms2: Positive
    buffer_kmh: Amount


class SeveritySpeeds(Settings):
    """The speeds at which half of all incidents are at least medium, and at least severe."""

    medium_kmh: Positive
    severe_kmh: Positive


class FailuresAKm(Settings):
    """Incidents for each train-kilometre that are no fault of the driver's."""

    rolling_stock: Chance
    infrastructure: Chance
    terrain: Chance


class FailuresAt(Settings):
    """Incidents for each passage of a hazard, at a speed that it bears."""

    tunnel: Chance
    viaduct: Chance
    turnout: Chance
    level_crossing: Chance
    black_spot: Chance


class Parameters(Settings):
    """Every parameter of line safety, by its table in parameters.toml."""

    format_version: Annotated[int, Field(ge=1)]
    train: Train
    sighting_m: Sighting
    attention: Attention
    errors: Mistakes
    protection: Protection
    signals: Signals
    overspeed: Overspeed
    severity: SeveritySpeeds
    failures_a_km: FailuresAKm
    failures_at: FailuresAt

    @model_validator(mode="before")
    @classmethod
    def _fill_from_built_in(cls, given: dict[str, object]) -> dict[str, object]:
        """Take every value that is not given from the built-in file, key by key within each table."""
        built_in = tomllib.loads(BUILT_IN.read_text(encoding="utf-8"))
        merged = built_in | given
        for name, changes in given.items():
            if isinstance(changes, dict) and isinstance(built_in.get(name), dict):
                merged[name] = built_in[name] | changes
        return merged

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        """Refuse a pair of thresholds that is the wrong way round."""
        if self.overspeed.certain_ratio <= self.overspeed.harmless_ratio:
            raise ValueError("overspeed.certain_ratio must be above harmless_ratio")
        if self.severity.severe_kmh < self.severity.medium_kmh:
            raise ValueError("severity.severe_kmh must not be below medium_kmh")
        return self


def load_parameters(path: Path | None = None) -> Parameters:
    """Return the built-in parameters, with the changes in a file if one is given."""
    return read_toml(path or BUILT_IN, Parameters, FORMAT_VERSION)
