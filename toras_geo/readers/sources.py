"""From a layer's source to its rows, whatever holds them, less those that `where` leaves out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools
from toras_geo.errors import InputError, suggestion
from toras_geo.files import MAX_TEXT_BYTES, require_file
from toras_geo.readers.archives import MAX_UNPACKED_BYTES, unpacked
from toras_geo.readers.datasets import VECTOR_SUFFIXES, Dataset, choose_dataset, read_vector_file
from toras_geo.readers.postgis import read_postgis
from toras_geo.readers.tables.cells import read_table
from toras_geo.readers.tables.columns import LINE_COLUMNS, find_heading, key, known_keys, recognise
from toras_geo.readers.tables.numbers import Notation, as_text, read_numbers
from toras_geo.readers.timetables.gtfs import is_feed
from toras_geo.readers.timetables.gtfs_layers import read_feed_layer
from toras_geo.readers.vectors import Vectors
from toras_geo.route.line_names import line_key, line_keys
from toras_geo.study import FeatureSource

_GZIPPED_TEXT_SUFFIXES = (".csv.gz", ".txt.gz", ".tsv.gz", "json.gz", ".kml.gz")
_TRUE_WORDS = {"yes", "y", "t", "1"}
_FALSE_WORDS = {"no", "n", "f", "0"}

_WantedValues = tuple[str | bool | int | float, ...]


def read_rows(layer: str, source: FeatureSource, wanted: list[str]) -> Vectors:
    """Return the rows of a layer that meet its `where`. `wanted` are our columns, by which a header is found."""
    rows = _read_all_rows(layer, source, wanted)
    rows.account.source = source.shown
    return _apply_where(rows, source)


def _read_all_rows(layer: str, source: FeatureSource, wanted: list[str]) -> Vectors:
    """Read a database table, a GTFS feed, a vector file or a table."""
    if source.is_database:
        return read_postgis(source.path, source.layer or layer, source.encoding)
    require_file(source.file)
    if is_feed(source.file):
        return read_feed_layer(source, layer)

    is_gzipped_text = source.file.name.lower().endswith(_GZIPPED_TEXT_SUFFIXES)
    limit_bytes = MAX_TEXT_BYTES if is_gzipped_text else MAX_UNPACKED_BYTES
    with unpacked(source.file, limit_bytes) as files:
        dataset = choose_dataset(files, source, layer)
        rows = _read_dataset(dataset, layer, source, wanted)
    rows.account.passed_over.extend(f"the file {name}" for name in dataset.others)
    return rows


def _read_dataset(dataset: Dataset, layer: str, source: FeatureSource, wanted: list[str]) -> Vectors:
    """Read one file, as its suffix says."""
    path = dataset.path
    if path.suffix.lower() in VECTOR_SUFFIXES:
        has_crs = source.crs is not None
        return read_vector_file(path, dataset.layer, usual_name=layer, encoding=source.encoding, has_crs=has_crs)

    study_headings = (*source.columns.values(), *source.where)
    expected = known_keys(wanted) | {key(heading) for heading in study_headings if heading}
    cells = read_table(path, expected, sheet=dataset.layer, encoding=source.encoding, may_lack_headings=True)
    account = cells.account
    if cells.guessed_encoding:
        account.warn(f"{source.shown} was read as {cells.guessed_encoding}. If names look wrong, give `encoding`.")
    if cells.unheaded_count:
        account.warn(f"the last {cells.unheaded_count} cells of each row have no heading, and were not read.")
    return replace(Vectors.without_geometry(cells.frame, account), separator=cells.separator)


def _apply_where(rows: Vectors, source: FeatureSource) -> Vectors:
    """Keep the rows that meet every condition of `where`. A layer with no rows need not have its columns."""
    if not len(rows.frame) or not source.where:
        return rows
    is_kept = np.ones(len(rows.frame), dtype=bool)
    for name, values in source.where.items():
        heading = _find_condition_column(rows.frame, name, source)
        rows.account.columns[heading] = "where"
        is_kept &= _test_condition(rows.frame, heading, name, values, source)
    if not is_kept.any():
        raise InputError('where: no row meets all its conditions. For "none", give a layer that has no rows.')
    rows.account.leave_out(int((~is_kept).sum()), "filtered out by the study")
    return rows.take(is_kept)


def _line_headings(frame: pd.DataFrame, source: FeatureSource) -> dict[str, str]:
    """Return the headings of the columns `line` and `track`, of those that the frame has."""
    columns = recognise([str(heading) for heading in frame.columns], LINE_COLUMNS, source.columns)
    return {ours: column.heading for ours, column in columns.items()}


def _find_condition_column(frame: pd.DataFrame, name: str, source: FeatureSource) -> str:
    """Return the heading of the column that a condition of `where` is about. It may go by our name for it."""
    headings = list(frame.columns)
    heading = find_heading(name, headings) or find_heading(source.columns.get(name, ""), headings)
    heading = heading or _line_headings(frame, source).get(name)
    if heading is None:
        raise InputError(f"where: there is no column '{name}'. {suggestion(name, headings)}")
    return heading


def _test_condition(
    frame: pd.DataFrame, heading: str, name: str, values: _WantedValues, source: FeatureSource
) -> Bools:
    """Find the rows that meet one condition of `where`. A single value that no row has is taken as a slip."""
    cells = frame.iloc[:, list(frame.columns).index(heading)]
    is_match = _match_cells(cells, values)
    if heading in _line_headings(frame, source).values():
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
