"""The `rainfall` layer, which is either a grid or the readings of rain gauges."""

import re
import tarfile
import zipfile
import zlib
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from toras_geo.files import matching
from toras_geo.study.sources import FeatureSource, GridSource
from toras_geo.study.values import Text, Wanted

_TABLE_NAME = re.compile(r"\.(csv|tsv|txt|xls[xm]?|gpkg|shp|fgb|geojson|json|kml)(\.gz)?$", re.I)
_GRID_NAME = re.compile(r"\.(tiff?|asc|nc4?|gri?b[12]?|hgt|hdf5?|h5)(\.gz|\.zip)?$", re.I)
_GAUGE_KEYS = ("within_km", "positions", "layer", "where", "columns", "encoding", "decimal", "date_order")
_MOST_NAMES = 200  # of an archive's members that are looked at


class RainSource(GridSource):
    """A grid of rain, or tables of gauges with the further keys that those need."""

    within_km: Annotated[float, Field(gt=0, le=500, strict=True)] = 10
    positions: FeatureSource | None = None
    layer: Text | None = None
    where: dict[str, Wanted] = {}
    columns: dict[str, str] = {}
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day_first", "month_first"] | None = None

    @model_validator(mode="after")
    def _keys_suit_the_file(self) -> Self:
        if self.positions is not None and self.positions.is_database:
            raise ValueError("the gauges' `positions` must be a file. Export the table first")
        gauge_keys = [key for key in _GAUGE_KEYS if key in self.model_fields_set]
        if gauge_keys and _GRID_NAME.search(self.path):
            raise ValueError(f"`{gauge_keys[0]}` is for a table of gauges, and this is a grid. Leave it out")
        if _TABLE_NAME.search(self.path) and (self.variable or self.kind != "amount"):
            raise ValueError(
                "`variable` and `kind` are for a grid. Leave them out: gauges give amounts, whose column is named"
                ' with columns = { rain = "..." }'
            )
        return self

    @property
    def is_gauges(self) -> bool:
        """Whether it names tables: by its ending, by its keys, or by what its archive, folder or pattern holds."""
        if self.is_database or _GRID_NAME.search(self.path):
            return False
        if _TABLE_NAME.search(self.path) or not self.model_fields_set.isdisjoint(_GAUGE_KEYS):
            return True
        try:
            container = self.file.parent if "*" in self.file.name else self.file
            return _holds_only_tables(self.file.absolute(), container.stat().st_mtime_ns)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile, tarfile.TarError, zlib.error):
            return False  # the reader of grids will say what is wrong with it


@lru_cache(maxsize=32)
def _holds_only_tables(path: Path, _changed_ns: int) -> bool:
    """Tell whether there are tables there, and no grid. The answer is kept until the path changes."""
    has_table = False
    for match in matching(path):
        for file in sorted(match.rglob("*")) if match.is_dir() else [match]:
            names = _list_names(file)
            if any(_GRID_NAME.search(name) for name in names):
                return False
            has_table = has_table or any(_TABLE_NAME.search(name) for name in names)
    return has_table


def _list_names(file: Path) -> list[str]:
    """Return the names in an archive, or else the file's own."""
    name = file.name.lower()
    if name.startswith("."):
        return []
    if name.endswith(".zip"):
        with zipfile.ZipFile(file) as archive:
            return archive.namelist()
    if not name.endswith((".tar", ".tar.gz", ".tgz")):
        return [name]

    names: list[str] = []
    with tarfile.open(file) as tar:
        for member in tar:  # it has no index, so each step unpacks a member
            names.append(member.name)
            if _GRID_NAME.search(member.name) or len(names) == _MOST_NAMES:
                break
    return names
