"""Where a study's data comes from: its layers, the bindings of its factors, and its weather."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from toras_geo.study.values import CrsName, LineName, LineNames, Text, Timezone, Wanted
from toras_geo.toml_files import Settings

if TYPE_CHECKING:
    from toras_geo.arrays import Bools, Floats

_GRID_NAMES = r"(\.(tiff?|asc|nc4?|h(df)?5|gri?b[12]?|hgt)(\.gz|\.zip)?|\.tar|\.tar\.gz|\.tgz)$|\*"


class InFolder(Settings):
    """Settings whose paths are relative to the file that holds them."""

    _folder: Path = PrivateAttr(default_factory=Path)

    @model_validator(mode="after")
    def _remember_folder(self, info: ValidationInfo) -> Self:
        if info.context:
            self._folder = info.context["folder"]
        return self

    def resolve(self, path: str) -> Path:
        """Return the file that a path in these settings stands for."""
        return self._folder / path.replace("\\", "/")


class Source(InFolder):
    """A layer's file. A bare path stands for a table with only `path`."""

    path: Annotated[str, Field(min_length=1, repr=False)]
    crs: CrsName | None = None
    estimated: bool = False

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: object) -> object:
        if isinstance(value, bool | int | float) and "value" in cls.model_fields:
            return {"value": float(value)}
        return {"path": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _is_local(self) -> Self:
        if not self.is_database and re.search(r"://|^/vsi|password\s*=", self.path, re.I):
            raise ValueError("a layer is a file, or a postgresql:// address. Download anything else first")
        return self

    @property
    def file(self) -> Path:
        """The file, folder or pattern that `path` stands for."""
        return self.resolve(self.path)

    @property
    def is_database(self) -> bool:
        """Whether `path` is the address of a PostGIS server."""
        return bool(re.match(r"\s*(postgres(ql)?://|pg:)", self.path, re.I))

    @property
    def shown(self) -> str:
        """How messages and results name this source. No part of a database's address is shown: it may be secret."""
        return "PostGIS" if self.is_database else self.path

    def title(self, layer: str) -> str:
        """Return what a message about that layer starts with."""
        return f"{layer} ({self.shown})"


class FeatureSource(Source):
    """A table or vector layer, and how to read it."""

    layer: Text | None = None
    line: LineName | None = None
    where: dict[str, Wanted] = {}
    columns: dict[str, str] = {}
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    km_unit: Literal["km", "m", "miles", "miles_chains", "miles_yards"] | None = None
    directions: dict[str, Literal["rising", "falling", "both"]] = {}
    gaps: Literal["none", "unknown"] = "none"
    calibrate: bool = True
    routes: LineNames = ()  # of a GTFS feed: those that are trains, whatever their route_type


class GridSource(Source):
    """A grid, or several that are its tiles or its steps in time, and how to read it."""

    variable: Text | None = None
    units: str | None = None
    scale: Annotated[float, Field(gt=0)] | None = None
    period_minutes: Annotated[float, Field(gt=0)] | None = None
    stamped_at: Literal["start", "middle", "end"] | None = None  # the moment of its period that a step's time is
    running_total: bool | None = None  # each value includes those of the steps before it
    kind: Literal["amount", "probability"] = "amount"
    timezone: Timezone = "UTC"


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
        """Whether `above` or `below` is given."""
        return self.above is not None or self.below is not None

    @property
    def is_grid(self) -> bool:
        """Whether it names a grid, by the ending of its path or by a `variable`."""
        return not self.is_database and bool(re.search(_GRID_NAMES, self.path, re.I) or self.variable)

    @property
    def features(self) -> FeatureSource | None:
        """The binding as a layer of features whose `value` is its `column`; None for a constant or a grid."""
        if self.is_grid or not self.path:
            return None
        if not self.column:
            return self
        return self.model_copy(update={"columns": self.columns | {"value": self.column}})

    def is_past(self, values: "Floats") -> "Bools":
        """Tell which values are past the threshold."""
        return _is_past(values, self.above, self.below)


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
        if not self.has_threshold and self.value not in (0, 1):
            raise ValueError("say which values are bad weather, with 'above' or 'below'; or write true or false")
        return self

    @property
    def has_threshold(self) -> bool:
        """Whether `above` or `below` is given."""
        return self.above is not None or self.below is not None

    def is_past(self, values: "Floats") -> "Bools":
        """Tell which values are past the threshold."""
        return _is_past(values, self.above, self.below)


def _is_past(values: "Floats", above: float | None, below: float | None) -> "Bools":
    """Tell which values are above the one limit or below the other."""
    is_above = values > (math.inf if above is None else above)
    is_below = values < (-math.inf if below is None else below)
    return is_above | is_below
