"""The tables of a study file, and reading one."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, PrivateAttr, create_model, model_validator

from toras_geo.files import matching
from toras_geo.files_read import note_read
from toras_geo.layer_kinds import LAYER_KINDS, TRACKS, Placing
from toras_geo.study.rain import RainSource
from toras_geo.study.sources import Binding, FeatureSource, GridSource, InFolder, Source, Weather
from toras_geo.study.values import Clock, CrsName, Day, LineNames, Metres, Place, Places, Text, Threshold, Timezone
from toras_geo.toml_files import Settings, read_toml

FORMAT_VERSION = 1


class _Layers(Settings):
    """`[layers]`. Beside `tracks`, it has an optional key for each other row of the table of layer kinds."""

    tracks: FeatureSource

    def features(self, name: str) -> FeatureSource | None:
        """Return the source of a layer of features, or of the timetable; None if the study has none."""
        source = getattr(self, name, None)
        return source if isinstance(source, FeatureSource) else None

    def grid(self, name: str) -> GridSource | None:
        """Return the source of a grid; None if the study has none, or has gauges in its place."""
        source = getattr(self, name, None)
        if isinstance(source, RainSource) and source.is_gauges:
            return None
        return source if isinstance(source, GridSource) else None

    def gauges(self) -> RainSource | None:
        """Return the source of the rain gauges; None if the study has no rainfall, or has a grid of it."""
        source = getattr(self, "rainfall", None)
        return source if isinstance(source, RainSource) and source.is_gauges else None


if TYPE_CHECKING:
    Layers = _Layers
else:
    _OPTIONAL_KEYS = {
        name: (GridSource | None if kind.placing is Placing.GRID else FeatureSource | None, None)
        for name, kind in LAYER_KINDS.items()
        if name != TRACKS
    }
    _OPTIONAL_KEYS["rainfall"] = (RainSource | None, None)
    Layers = create_model("Layers", __base__=_Layers, __module__=__name__, **_OPTIONAL_KEYS)


class Weathers(Settings):
    """`[weather]`, for the analysis of turnouts."""

    wind: Weather | None = None
    snow: Weather | None = None
    fog: Weather | None = None
    rain: Weather | None = None
    flood: Weather | None = None
    heat: Weather | None = None
    cold: Weather | None = None


class RouteEnds(Settings):
    """`[route]`: where the journey starts and ends, and what it passes."""

    start: Place | None = Field(None, alias="from")
    end: Place | None = Field(None, alias="to")
    via: Places = ()

    @model_validator(mode="after")
    def _both_ends(self) -> Self:
        if (self.start is None) != (self.end is None) or (self.via and self.start is None):
            raise ValueError("give both 'from' and 'to', or neither")
        return self

    @property
    def places(self) -> list[Place]:
        """The places in order of travel; none if the route is the whole track."""
        if self.start is None or self.end is None:
            return []
        return [self.start, *self.via, self.end]


class Network(Settings):
    """`[network]`, in the place of `[route]`: every line in both directions, or only those `lines`."""

    lines: Annotated[LineNames, Field(min_length=1)] | None = None


class Trip(Settings):
    """`[trip]`: the day, and either the times or a train of the timetable."""

    date: Day | None = None
    departure: Clock | None = None
    arrival: Clock | None = None
    train: Text | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.departure is None) != (self.arrival is None):
            raise ValueError("give both 'departure' and 'arrival', or neither")
        if self.departure is not None and self.date is None:
            raise ValueError("times need a 'date', since daylight and rain depend on it")
        if self.departure is not None and self.departure == self.arrival:
            raise ValueError("'arrival' is the same as 'departure'")
        return self


class Rules(Settings):
    """`[rules]`: what counts as unsafe, and how blocks are cut. docs/method.md explains each."""

    headway_min: Threshold = 10
    short_block_m: Threshold = 1200
    curve_radius_m: Threshold = 900
    downhill_permille: Threshold = 5
    rain_mm_per_hour: Threshold = 0.1
    crossing_length_m: Metres = 300
    reach_m: Annotated[float, Field(gt=0, le=5000, strict=True)] = 30
    block_length_m: Annotated[Metres, Field(ge=10)] = 1500
    max_block_m: Metres | None = None
    shelter_tunnels: bool = True
    platform: Literal["fraction", "presence"] = "fraction"
    overlap: Literal["independent", "exact"] = "independent"


class Study(InFolder):
    """A whole study file."""

    format_version: Annotated[int, Field(ge=1)] = FORMAT_VERSION
    name: Text = "Untitled study"
    note: str = ""
    credit: str = ""
    timezone: Timezone | None = None
    crs: CrsName | None = None
    model: str | None = None
    route: RouteEnds = RouteEnds.model_validate({})
    network: Network | None = None
    trip: Trip = Trip()
    layers: Layers
    rules: Rules = Rules()
    factors: dict[str, Binding] = {}
    weather: Weathers = Weathers()

    _file: Path | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _times_have_a_zone(self) -> Self:
        if self.trip.departure is not None and self.timezone is None:
            raise ValueError('the trip\'s times are local, so add a timezone, as in timezone = "Europe/Paris"')
        return self

    @model_validator(mode="after")
    def _is_route_or_network(self) -> Self:
        if self.network is not None and self.route.places:
            raise ValueError("give [route] for one journey or [network] for every line, but not both")
        if self.network is not None and self.trip.train:
            raise ValueError("a train runs along one route. Leave out trip.train, or put [route] for [network]")
        return self

    @property
    def model_file(self) -> Path | None:
        """The study's model file; None for the thesis's model."""
        return self.resolve(self.model) if self.model else None

    def sources(self) -> Iterator[tuple[str, Source]]:
        """Yield each source under `[layers]` and `[factors]` that has a path, with its key."""
        for name, source in (*self.layers, *self.factors.items()):
            if source is not None and source.path:
                yield name, source
            if isinstance(source, RainSource) and source.positions is not None:
                yield f"{name}.positions", source.positions

    def note_as_read(self) -> None:
        """Note the study file and all that it names as inputs, even those that the job in hand will not open."""
        for file in (self._file, self.model_file):
            if file is not None:
                note_read(file)
        for name, source in (*self.sources(), *self.weather):
            if source is None or not source.path or source.is_database:
                continue
            layer = source.layer if isinstance(source, FeatureSource | RainSource) else None
            with suppress(OSError, ValueError):  # its reader will say what is wrong with the path
                for file in matching(source.file):
                    note_read(file, layer or name)


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read and validate a study file. Its layers are read later, by `assess`.

    Raises `InputError`, with a message for each key that is wrong. Paths in the file are relative to its folder.

    >>> import toras_geo
    >>> study = toras_geo.load_study("maps/study/study.toml")
    >>> study.rules.curve_radius_m
    900
    """
    study = read_toml(Path(path), Study, FORMAT_VERSION)
    study._file = Path(path).absolute()
    return study
