"""The study file, as validated and frozen settings."""

import datetime as dt
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, ValidationInfo, model_validator

from toras_geo.errors import suggestion
from toras_geo.files import Settings, read_toml

FORMAT_VERSION = 1


def _known_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"'{name}' is not a time zone. {suggestion(name, sorted(available_timezones()))}") from None
    return name


def _known_crs(name: str) -> str:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS(name)
    except CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise ValueError(f"'{name}' is not a known CRS for maps. Write it as in \"EPSG:4326\"")
    return name


def _whole_number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _clock(value: Any) -> dt.time:
    if isinstance(value, dt.time):
        return value
    if isinstance(value, str) and (match := re.fullmatch(r"\s*(\d\d?):(\d\d)(?::(\d\d))?\s*", value)):
        hour, minute, second = (int(part or 0) for part in match.groups())
        return dt.time(hour, minute, second)
    raise ValueError("write a local time, as in 06:57:00")


def _day(value: Any) -> Any:
    if isinstance(value, dt.date) or (isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value)):
        return value
    raise ValueError("write a date as year-month-day, as in 2024-05-01")


def _place(value: Any) -> Any:
    if isinstance(value, str | int):
        return str(value)
    is_pair = isinstance(value, list | tuple) and len(value) == 2 and all(type(v) in (int, float) for v in value)
    if not is_pair or not (abs(value[0]) <= 180 and abs(value[1]) <= 90):
        raise ValueError("write a station's name, or [longitude, latitude] in degrees and in that order")
    return value


def _places(value: Any) -> Any:
    is_several = isinstance(value, list | tuple) and not any(isinstance(item, int | float) for item in value)
    return value if is_several else [value]


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Text = Annotated[str, BeforeValidator(_whole_number_as_text)]
Timezone = Annotated[str, AfterValidator(_known_timezone)]
CrsName = Annotated[Text, AfterValidator(_known_crs)]
Clock = Annotated[dt.time, BeforeValidator(_clock)]
Place = Annotated[str | tuple[float, float], BeforeValidator(_place)]
Wanted = Annotated[tuple[str | bool | int | float, ...], BeforeValidator(_as_list)]
Metres = Annotated[float, Field(gt=0, le=1e7, strict=True)]
Threshold = Annotated[float, Field(ge=0, strict=True)]


class InFolder(Settings):
    """Settings whose paths are relative to the file that holds them."""

    _folder: Path = PrivateAttr(default_factory=Path)

    @model_validator(mode="after")
    def _remember_folder(self, info: ValidationInfo) -> Self:
        if info.context:
            self._folder = info.context["folder"]
        return self

    def resolve(self, path: str) -> Path:
        return self._folder / path.replace("\\", "/")


class Source(InFolder):
    """A layer's file. A bare path stands for a table with only `path`."""

    path: Annotated[str, Field(min_length=1, repr=False)]
    crs: CrsName | None = None
    estimated: bool = False

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        if isinstance(value, bool | int | float) and "value" in cls.model_fields:
            return {"value": float(value)}
        return {"path": value} if isinstance(value, str) else value

    @property
    def file(self) -> Path:
        return self.resolve(self.path)

    @property
    def is_database(self) -> bool:
        return bool(re.match(r"\s*(postgres(ql)?://|pg:)", self.path, re.I))

    @property
    def shown(self) -> str:
        """How messages and results name this source. No part of a database's address is shown: it may be secret."""
        return "PostGIS" if self.is_database else self.path

    def title(self, layer: str) -> str:
        return f"{layer} ({self.shown})"

    @model_validator(mode="after")
    def _is_local(self) -> Self:
        if not self.is_database and re.search(r"://|^/vsi|password\s*=", self.path, re.I):
            raise ValueError("a layer is a file, or a postgresql:// address. Download anything else first")
        return self


class FeatureSource(Source):
    layer: Text | None = None
    where: dict[str, Wanted] = {}
    columns: dict[str, str] = {}
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    km_unit: Literal["km", "m", "miles", "miles_chains", "miles_yards"] | None = None
    directions: dict[str, Literal["rising", "falling", "both"]] = {}
    gaps: Literal["none", "unknown"] = "none"
    calibrate: bool = True


class GridSource(Source):
    variable: Text | None = None
    units: str | None = None
    scale: Annotated[float, Field(gt=0)] | None = None
    period_minutes: Annotated[float, Field(gt=0)] | None = None
    kind: Literal["amount", "probability"] = "amount"
    timezone: Timezone = "UTC"


_GRIDS = r"(\.(tiff?|asc|nc4?|gri?b2?|hgt)(\.gz|\.zip)?|\.tar|\.tar\.gz|\.tgz)$|\*"


class Binding(FeatureSource, GridSource):
    """Where one of a model's own factors comes from: a constant, features, or values past a threshold."""

    path: Annotated[str, Field(repr=False)] = ""
    value: Annotated[float, Field(ge=0, le=1)] | None = None
    column: str | None = None
    above: float | None = None
    below: float | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.value is None) == (not self.path):
            raise ValueError("give either a 'path', or a 'value' from 0 to 1 for the whole trip")
        needs_threshold = bool(self.column) or (self.is_grid and self.kind == "amount")
        if needs_threshold and not self.has_threshold:
            raise ValueError("say which values are unsafe, with 'above' or 'below'")
        if self.has_threshold and not needs_threshold:
            raise ValueError("'above' and 'below' need a grid of amounts, or a 'column' to compare")
        return self

    @property
    def has_threshold(self) -> bool:
        return self.above is not None or self.below is not None

    @property
    def is_grid(self) -> bool:
        return not self.is_database and bool(re.search(_GRIDS, self.path, re.I) or self.variable)

    @property
    def features(self) -> FeatureSource | None:
        if self.is_grid or not self.path:
            return None
        return self.model_copy(update={"columns": self.columns | ({"value": self.column} if self.column else {})})


class Weather(GridSource):
    """One kind of bad weather: true or false, a stated `value`, or a grid; the last two with a threshold."""

    path: Annotated[str, Field(repr=False)] = ""
    value: float | None = None
    above: float | None = None
    below: float | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.value is None) == (not self.path):
            raise ValueError("give either a 'path' or a 'value'")
        if self.above is None and self.below is None and self.value not in (0, 1):
            raise ValueError("say which values are bad weather, with 'above' or 'below'; or write true or false")
        return self


class Weathers(Settings):
    wind: Weather | None = None
    snow: Weather | None = None
    fog: Weather | None = None
    rain: Weather | None = None
    flood: Weather | None = None
    heat: Weather | None = None
    cold: Weather | None = None


class Layers(Settings):
    tracks: FeatureSource
    stations: FeatureSource | None = None
    signals: FeatureSource | None = None
    curves: FeatureSource | None = None
    gradients: FeatureSource | None = None
    tunnels: FeatureSource | None = None
    bridges: FeatureSource | None = None
    level_crossings: FeatureSource | None = None
    platforms: FeatureSource | None = None
    construction_zones: FeatureSource | None = None
    headways: FeatureSource | None = None
    speed_limits: FeatureSource | None = None
    turnouts: FeatureSource | None = None
    rainfall: GridSource | None = None
    elevation: GridSource | None = None
    timetable: FeatureSource | None = None


class RouteEnds(Settings):
    start: Place | None = Field(None, alias="from")
    end: Place | None = Field(None, alias="to")
    via: Annotated[tuple[Place, ...], BeforeValidator(_places)] = ()

    @model_validator(mode="after")
    def _both_ends(self) -> Self:
        if (self.start is None) != (self.end is None) or (self.via and self.start is None):
            raise ValueError("give both 'from' and 'to', or neither")
        return self

    @property
    def places(self) -> list[Place]:
        return [] if self.start is None or self.end is None else [self.start, *self.via, self.end]


class Trip(Settings):
    date: Annotated[dt.date, BeforeValidator(_day), Field(ge=dt.date(1900, 1, 1), le=dt.date(2200, 1, 1))] | None = None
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
    format_version: Annotated[int, Field(ge=1)] = FORMAT_VERSION
    name: Text = "Untitled study"
    note: str = ""
    credit: str = ""
    timezone: Timezone | None = None
    crs: CrsName | None = None
    model: str | None = None
    route: RouteEnds = RouteEnds.model_validate({})
    trip: Trip = Trip()
    layers: Layers
    rules: Rules = Rules()
    factors: dict[str, Binding] = {}
    weather: Weathers = Weathers()

    @model_validator(mode="after")
    def _times_have_a_zone(self) -> Self:
        if self.trip.departure is not None and self.timezone is None:
            raise ValueError('the trip\'s times are local, so add a timezone, as in timezone = "Europe/Paris"')
        return self

    @property
    def model_file(self) -> Path | None:
        """None for the thesis's."""
        return self.resolve(self.model) if self.model else None


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read and validate a study file. Its layers are read later, by `assess`."""
    return read_toml(Path(path), Study, FORMAT_VERSION)
