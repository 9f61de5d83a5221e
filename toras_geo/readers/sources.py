"""From a layer's source to its rows, whatever holds them, less those that `where` leaves out."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from toras_geo.errors import InputError, listed, suggestion
from toras_geo.files import MAX_TEXT_BYTES, for_gdal, require_file
from toras_geo.findings import Findings
from toras_geo.readers import vectors
from toras_geo.readers.archives import MAX_UNPACKED_BYTES, unpacked
from toras_geo.readers.postgis import read_postgis
from toras_geo.readers.tables import cells as tables
from toras_geo.readers.tables.columns import find_heading, key, known_keys
from toras_geo.readers.tables.numbers import Notation, as_text, read_numbers
from toras_geo.readers.timetables.gtfs import feed_layer, is_feed
from toras_geo.readers.vectors import Vectors
from toras_geo.study import FeatureSource

_FORMATS = "GeoPackage, Shapefile, GeoJSON, KML, FileGDB, FlatGeobuf, CSV and xlsx"


def read_rows(layer: str, source: FeatureSource, wanted: list[str], findings: Findings) -> tuple[Vectors, str]:
    """The rows, and the separator of a text table. `wanted` are our columns, by which a header is found."""
    if source.is_database:
        return _kept(read_postgis(source.path, source.layer or layer), source), ","
    require_file(source.file)
    if is_feed(source.file):
        return _kept(feed_layer(source.file, layer), source), ","
    is_text = source.file.name.lower().endswith((".csv.gz", ".txt.gz", ".tsv.gz", "json.gz"))
    with unpacked(source.file, MAX_TEXT_BYTES if is_text else MAX_UNPACKED_BYTES) as files:
        path, inner = _dataset(files, source, layer)
        if path.suffix.lower() in vectors.SUFFIXES:
            with for_gdal(path) if path.suffix.lower() in vectors.BY_PATH else nullcontext(path) as reachable:
                rows = vectors.read_vectors(reachable, inner, layer, source.encoding, with_m=layer == "tracks")
            return _kept(rows, source), ","
        expected = known_keys(wanted) | {key(heading) for heading in (*source.columns.values(), *source.where)}
        cells = tables.read_table(path, expected, sheet=inner, encoding=source.encoding)
    if cells.guessed_encoding:
        findings.note(
            f"{layer}: {source.shown} was read as {cells.guessed_encoding}. If names look wrong, give `encoding`."
        )
    return _kept(Vectors(cells.frame, None, None, np.zeros(len(cells.frame), dtype=bool)), source), cells.separator


def _dataset(files: list[Path], source: FeatureSource, layer: str) -> tuple[Path, str | None]:
    """The one dataset among the files, and the layer still to be chosen inside it."""
    found = {file.parent if file.parent.suffix.lower() == ".gdb" else file for file in files}
    usable = sorted(path for path in found if path.suffix.lower() in vectors.SUFFIXES)
    usable = usable or sorted(path for path in found if path.suffix.lower() in tables.SUFFIXES)
    if not usable:
        if source.file.name.lower().endswith((".osm", ".pbf")):
            raise InputError("is an OpenStreetMap extract. Turn it into layers with `toras import osm`.")
        raise InputError(f"is not in a format that can be read. These can: {_FORMATS}, also zipped (once).")
    named = [path for path in usable if key(path.stem) == key(source.layer or layer)]
    if len(usable) == 1:
        holds_layers = usable[0].suffix.lower() in (".gpkg", ".gdb", ".kml", ".xlsx", ".xlsm")
        return usable[0], source.layer if holds_layers or not named else None
    if len(named) != 1:
        raise InputError(f'holds several files ({listed(path.stem for path in usable)}). Name one with layer = "...".')
    return named[0], None


def _kept(rows: Vectors, source: FeatureSource) -> Vectors:
    keep = np.ones(len(rows.frame), dtype=bool)
    headings = list(rows.frame.columns)
    for name, values in source.where.items() if len(keep) else ():
        heading = find_heading(name, headings) or find_heading(source.columns.get(name, ""), headings)
        if heading is None:
            raise InputError(f"where: there is no column '{name}'. {suggestion(name, headings)}")
        cells = rows.frame.iloc[:, headings.index(heading)]
        for value in values if len(values) == 1 else ():
            if not _matches(cells, (value,)).any():
                known = sorted(set(cells.map(as_text)))
                raise InputError(f"where: no row has {name} = '{value}'. {suggestion(str(value), known)}")
        keep &= _matches(cells, values)
    if len(keep) and not keep.any():
        raise InputError('where: no row meets all its conditions. For "none", give a layer that has no rows.')
    geometry = None if rows.geometry is None else rows.geometry[keep]
    return replace(rows, frame=rows.frame[keep], geometry=geometry, is_broken=rows.is_broken[keep])


def _matches(cells: pd.Series, values: tuple[str | bool | int | float, ...]) -> np.ndarray:
    """Text matches whatever its case; 930000 matches "930000" and 930000.0; true matches yes, t and 1."""
    texts = {as_text(value).casefold() for value in values}
    for value in (value for value in values if isinstance(value, bool)):
        texts |= {"yes", "y", "t", "1"} if value else {"no", "n", "f", "0"}
    found = cells.map(as_text).map(str.casefold).isin(texts).to_numpy()
    numbers = [value for value in values if not isinstance(value, str | bool)]
    return np.asarray(found | np.isin(read_numbers(cells, Notation(".")), numbers) if numbers else found)
