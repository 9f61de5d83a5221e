"""From a layer's source to its rows, whatever holds them, less those that `where` leaves out."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools
from toras_geo.errors import InputError, listed, suggestion
from toras_geo.files import MAX_TEXT_BYTES, for_gdal, require_file
from toras_geo.findings import Findings
from toras_geo.readers import vectors
from toras_geo.readers.archives import MAX_UNPACKED_BYTES, unpacked
from toras_geo.readers.postgis import read_postgis
from toras_geo.readers.tables import cells as tables
from toras_geo.readers.tables.columns import LINE_COLUMNS, find_heading, key, known_keys, recognise
from toras_geo.readers.tables.numbers import Notation, as_text, read_numbers
from toras_geo.readers.timetables.gtfs import is_feed
from toras_geo.readers.timetables.gtfs_layers import read_feed_layer
from toras_geo.readers.vectors import Vectors
from toras_geo.route.line_names import line_key, line_keys
from toras_geo.study import FeatureSource

_FORMATS = "GeoPackage, Shapefile, GeoJSON, KML, FileGDB, FlatGeobuf, CSV and xlsx"
_GZIPPED_TEXT_SUFFIXES = (".csv.gz", ".txt.gz", ".tsv.gz", "json.gz")
_MULTI_LAYER_SUFFIXES = (".gpkg", ".gdb", ".kml", ".xlsx", ".xlsm")
_DEFAULT_SEPARATOR = ","  # for a source that is not a text table
_TRUE_WORDS = {"yes", "y", "t", "1"}
_FALSE_WORDS = {"no", "n", "f", "0"}

_WantedValues = tuple[str | bool | int | float, ...]


class _Dataset(NamedTuple):
    """The file that holds a layer's rows."""

    path: Path
    layer: str | None  # the layer or sheet that is still to be chosen inside it


def read_rows(layer: str, source: FeatureSource, wanted: list[str], findings: Findings) -> tuple[Vectors, str]:
    """Return the rows of a layer that meet its `where`, and the separator if they come from a text table.

    `wanted` are our columns, by which a table's header is found.
    """
    rows, separator = _read_all_rows(layer, source, wanted, findings)
    return _apply_where(rows, source), separator


def _read_all_rows(layer: str, source: FeatureSource, wanted: list[str], findings: Findings) -> tuple[Vectors, str]:
    """Read a database table, a GTFS feed, a vector file or a table. Return its rows and its separator."""
    if source.is_database:
        return read_postgis(source.path, source.layer or layer), _DEFAULT_SEPARATOR
    require_file(source.file)
    if is_feed(source.file):
        return read_feed_layer(source.file, layer), _DEFAULT_SEPARATOR

    is_gzipped_text = source.file.name.lower().endswith(_GZIPPED_TEXT_SUFFIXES)
    limit_bytes = MAX_TEXT_BYTES if is_gzipped_text else MAX_UNPACKED_BYTES
    with unpacked(source.file, limit_bytes) as files:
        dataset = _choose_dataset(files, source, layer)
        if dataset.path.suffix.lower() in vectors.SUFFIXES:
            return _read_vector_file(dataset, layer, source.encoding), _DEFAULT_SEPARATOR
        study_headings = (*source.columns.values(), *source.where)
        expected = known_keys(wanted) | {key(heading) for heading in study_headings}
        cells = tables.read_table(
            dataset.path, expected, sheet=dataset.layer, encoding=source.encoding, may_lack_headings=True
        )
    if cells.guessed_encoding:
        findings.note(
            f"{layer}: {source.shown} was read as {cells.guessed_encoding}. If names look wrong, give `encoding`."
        )
    if cells.unheaded_count:
        findings.note(f"{layer}: the last {cells.unheaded_count} cells of each row have no heading, and were not read.")
    return Vectors.without_geometry(cells.frame), cells.separator


def _read_vector_file(dataset: _Dataset, layer: str, encoding: str | None) -> Vectors:
    """Read a vector file, by a path that GDAL can open."""
    with_m = layer == "tracks"  # a track's M values may be its kilometres
    if dataset.path.suffix.lower() not in vectors.SUFFIXES_READ_BY_PATH:
        return vectors.read_vectors(dataset.path, dataset.layer, usual_name=layer, encoding=encoding, with_m=with_m)
    with for_gdal(dataset.path) as path:
        return vectors.read_vectors(path, dataset.layer, usual_name=layer, encoding=encoding, with_m=with_m)


def _choose_dataset(files: list[Path], source: FeatureSource, layer: str) -> _Dataset:
    """Choose the only dataset among the files, or else the one that is named for the layer."""
    readable = _list_datasets(files)
    if not readable:
        if source.file.name.lower().endswith((".osm", ".pbf")):
            raise InputError("is an OpenStreetMap extract. Turn it into layers with `toras import osm`.")
        raise InputError(f"is not in a format that can be read. These can: {_FORMATS}, also zipped (once).")

    named = [path for path in readable if key(path.stem) == key(source.layer or layer)]
    if len(readable) == 1:
        path = readable[0]
        if named and path.suffix.lower() not in _MULTI_LAYER_SUFFIXES:
            return _Dataset(path, layer=None)  # the name was the file's, so nothing is left to choose
        return _Dataset(path, source.layer)
    if len(named) != 1:
        stems = listed(path.stem for path in readable)
        raise InputError(f'holds several files ({stems}). Name one with layer = "...".')
    return _Dataset(named[0], layer=None)


def _list_datasets(files: list[Path]) -> list[Path]:
    """List the vector datasets among the files or, if there are none, the tables."""
    # A File Geodatabase is a folder, which counts once for all its files.
    paths = {file.parent if file.parent.suffix.lower() == ".gdb" else file for file in files}
    vector_paths = sorted(path for path in paths if path.suffix.lower() in vectors.SUFFIXES)
    if vector_paths:
        return vector_paths
    return sorted(path for path in paths if path.suffix.lower() in tables.SUFFIXES)


def _apply_where(rows: Vectors, source: FeatureSource) -> Vectors:
    """Keep the rows that meet every condition of `where`. A layer with no rows need not have its columns."""
    is_kept = np.ones(len(rows.frame), dtype=bool)
    if len(rows.frame):
        for name, values in source.where.items():
            is_kept &= _test_condition(rows.frame, name, values, source)
        if not is_kept.any():
            raise InputError('where: no row meets all its conditions. For "none", give a layer that has no rows.')
    geometry = None if rows.geometry is None else rows.geometry[is_kept]
    return replace(rows, frame=rows.frame[is_kept], geometry=geometry, is_broken=rows.is_broken[is_kept])


def _test_condition(frame: pd.DataFrame, name: str, values: _WantedValues, source: FeatureSource) -> Bools:
    """Find the rows that meet one condition of `where`. A single value that no row has is taken as a slip."""
    headings = list(frame.columns)
    heading = find_heading(name, headings) or find_heading(source.columns.get(name, ""), headings)
    line_columns = recognise([str(each) for each in headings], LINE_COLUMNS, source.columns)
    if heading is None and name in line_columns:
        heading = line_columns[name].heading
    if heading is None:
        raise InputError(f"where: there is no column '{name}'. {suggestion(name, headings)}")
    cells = frame.iloc[:, headings.index(heading)]
    is_match = _match_cells(cells, values)
    if heading in [column.heading for column in line_columns.values()]:
        is_match = is_match | _match_lines(cells, values)
    if len(values) == 1 and not is_match.any():
        value = values[0]
        known = sorted(set(cells.map(as_text)))
        raise InputError(f"where: no row has {name} = '{value}'. {suggestion(str(value), known)}")
    return is_match


def _match_lines(cells: pd.Series, values: _WantedValues) -> Bools:
    """Find the cells that name any of those lines or tracks, however they spell it."""
    wanted = {line_key(as_text(value)) for value in values}
    return np.array([not wanted.isdisjoint(line_keys(as_text(cell))) for cell in cells], dtype=bool)


def _match_cells(cells: pd.Series, values: _WantedValues) -> Bools:
    """Find the cells that hold any of the values.

    Text matches whatever its case; 930000 matches "930000" and 930000.0; true matches yes, t and 1.
    """
    texts = {as_text(value).casefold() for value in values}
    for value in values:
        if isinstance(value, bool):
            texts |= _TRUE_WORDS if value else _FALSE_WORDS
    is_match = cells.map(as_text).map(str.casefold).isin(texts).to_numpy()

    numbers = [value for value in values if not isinstance(value, str | bool)]
    if numbers:
        is_match = is_match | np.isin(read_numbers(cells, Notation(".")), numbers)
    return np.asarray(is_match)
