"""`Vectors`: the rows of a layer as its source holds them, in whichever format, and what all formats share."""

import codecs
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from toras_geo.account import Account
from toras_geo.arrays import Bools, Objects
from toras_geo.decoding import decode
from toras_geo.errors import InputError
from toras_geo.readers.tables.cells import MAX_ROWS
from toras_geo.readers.tables.rows import MAX_COLUMNS, too_many_columns, too_many_rows

_UNIT_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class Vectors:
    """Attributes, geometry and CRS, with a broken feature costing only itself."""

    frame: pd.DataFrame  # indexed by feature number, from 1
    geometry: Objects | None  # None for a table without any
    crs: CRS | None
    is_broken: Bools  # the feature has a geometry, but not a readable one; `geometry` may have some of its vertices
    account: Account = field(default_factory=Account)
    separator: str = ","  # between the cells, if they come from a text table

    @classmethod
    def without_geometry(cls, frame: pd.DataFrame, account: Account) -> "Vectors":
        """Return the rows of a table that has no geometry."""
        return cls(frame, geometry=None, crs=None, is_broken=np.zeros(len(frame), dtype=bool), account=account)

    def take(self, is_kept: Bools) -> "Vectors":
        """Return the rows that a mask picks, with the same account."""
        geometry = None if self.geometry is None else self.geometry[is_kept]
        return replace(self, frame=self.frame[is_kept], geometry=geometry, is_broken=self.is_broken[is_kept])


def require_within_limits(*, rows: int, columns: int) -> None:
    """Raise if a layer has too many rows or columns."""
    if rows > MAX_ROWS:
        raise too_many_rows(MAX_ROWS)
    if columns > MAX_COLUMNS:
        raise too_many_columns()


def frame_of_records(records: list[dict[str, object]]) -> pd.DataFrame:
    """Return a row for each record, with a column for each name that any of them has."""
    headings = list(dict.fromkeys(name for record in records for name in record))
    require_within_limits(rows=len(records), columns=len(headings))
    columns = {name: pd.Series([record.get(name) for record in records], dtype=object) for name in headings}
    return pd.DataFrame(columns, index=range(len(records)))


def from_wkb(frame: pd.DataFrame, wkb: Objects | None, crs: CRS | None, account: Account) -> Vectors:
    """Number the features from 1 and parse their geometry, mending what can be mended. All of them count as used."""
    frame = frame.set_axis(range(1, len(frame) + 1))
    account.used = len(frame)
    if wkb is None:
        return Vectors.without_geometry(frame, account)
    with np.errstate(invalid="ignore"):
        try:
            geometry = shapely.from_wkb(wkb, on_invalid="fix")
        except NotImplementedError:  # an arc that its source did not straighten
            raise InputError("holds curved geometry. Save it with straight segments.") from None
    return Vectors(frame, geometry, crs, is_broken=pd.notna(wkb) & shapely.is_missing(geometry), account=account)


def readable_vertices(positions: Iterable[Sequence[object]]) -> shapely.MultiPoint:
    """Return those positions of a broken geometry that start with two numbers."""
    xy = []
    for position in positions:
        with suppress(ValueError, TypeError, LookupError, OverflowError):
            xy.append((float(str(position[0])), float(str(position[1]))))
    return shapely.MultiPoint([each for each in xy if np.isfinite(each).all()])


def usable_crs(crs_text: str | None) -> CRS | None:
    """Return a file's CRS, or None if it has none that places it on the Earth."""
    if not crs_text:
        return None
    try:
        crs = CRS(crs_text)
    except RuntimeError:
        return None
    if (crs.is_projected or crs.is_geographic) and "undefined" not in crs.name.lower():
        return crs
    return None


def undecoded_texts(frame: pd.DataFrame) -> list[str]:
    """Return the distinct cells and headings that are not ASCII, of a frame that was read byte for byte."""
    cells = (*frame.to_numpy().ravel(), *frame.columns)
    return sorted({cell for cell in cells if isinstance(cell, str) and not cell.isascii()})


def decode_each(texts: list[str], encoding: str) -> list[str] | None:
    """Decode texts that were read byte for byte; None if they are not in that encoding.

    A field of fixed width may have cut the last character of a text in two, and that one is dropped.
    """
    try:
        decoder = codecs.getincrementaldecoder(encoding)
        decoded = [decoder().decode(text.encode("latin-1")) for text in texts]
    except (UnicodeError, LookupError, TypeError):
        return None
    return decoded if all(isinstance(text, str) for text in decoded) else None


def decode_texts(frame: pd.DataFrame, encoding: str | None, account: Account) -> pd.DataFrame:
    """Decode the cells and headings of a frame that was read byte for byte, as Latin-1."""
    texts = undecoded_texts(frame)
    is_decoded_already = any(max(text) > "\xff" for text in texts)
    if not texts or is_decoded_already:
        return frame
    decoded_texts = decode_each(texts, encoding) if encoding else _guess_texts(texts, account)
    if decoded_texts is None:
        raise InputError(f"is not {encoding} text. Give another `encoding`, or save it as UTF-8.")
    decoded = dict(zip(texts, decoded_texts, strict=True))
    frame = frame.map(lambda cell: decoded.get(cell, cell) if isinstance(cell, str) else cell).astype(object)
    return frame.rename(columns=decoded)


def _guess_texts(texts: list[str], account: Account) -> list[str]:
    """Decode texts of an unknown encoding. One short text says little about that, so all are decoded as one."""
    joined, guessed_encoding = decode(_UNIT_SEPARATOR.join(texts).encode("latin-1"))
    if guessed_encoding:
        account.assume(f"text in {guessed_encoding}")
        account.warn(f"its text was read as {guessed_encoding}. If names look wrong, give `encoding`.")
    return joined.split(_UNIT_SEPARATOR)
