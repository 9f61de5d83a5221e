"""Arrays as JSON can hold them compactly: their little-endian bytes, deflated by zlib, in base64."""

import base64
import zlib
from collections.abc import Sequence
from typing import TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from toras_geo.arrays import Floats, Ints, Objects

_FLOAT = "<f8"
_INTEGER = "<i4"
_QUICKEST = 1  # of zlib's levels


class PackedParts(TypedDict):
    """Several arrays of floats: how long each is, and all of their values."""

    counts: str
    values: str


class PackedTexts(TypedDict):
    """Texts that mostly repeat: each distinct one, and which of those stands at each position."""

    texts: list[str]
    codes: str


def pack_floats(values: ArrayLike) -> str:
    """Pack numbers exactly. NaN stays NaN."""
    return _pack(values, _FLOAT)


def unpack_floats(packed: str) -> Floats:
    """Return what `pack_floats` was given."""
    return _unpack(packed, _FLOAT).astype(float)


def pack_integers(values: ArrayLike) -> str:
    """Pack whole numbers, or truth values as 0 and 1."""
    return _pack(values, _INTEGER)


def unpack_integers(packed: str) -> Ints:
    """Return what `pack_integers` was given."""
    return _unpack(packed, _INTEGER).astype(np.int64)


def pack_parts(parts: Sequence[Floats]) -> PackedParts:
    """Pack one array or more."""
    return {"counts": pack_integers([len(part) for part in parts]), "values": pack_floats(np.concatenate(parts))}


def unpack_parts(packed: PackedParts) -> list[Floats]:
    """Return what `pack_parts` was given."""
    return split(unpack_floats(packed["values"]), unpack_integers(packed["counts"]))


def pack_texts(texts: ArrayLike) -> PackedTexts:
    """Pack texts."""
    codes, distinct = pd.factorize(np.asarray(texts, dtype=object))
    return {"texts": distinct.tolist(), "codes": pack_integers(codes)}


def unpack_texts(packed: PackedTexts) -> Objects:
    """Return what `pack_texts` was given."""
    return np.array(packed["texts"], dtype=object)[unpack_integers(packed["codes"])]


def split(values: np.ndarray, counts: Ints) -> list[np.ndarray]:
    """Cut an array into parts of those lengths. Raises ValueError unless they add up to its own."""
    if counts.sum() != len(values):
        raise ValueError("The counts do not add up.")
    stops = np.cumsum(counts).tolist()
    return [values[first:stop] for first, stop in zip([0, *stops], stops, strict=False)]


def _pack(values: ArrayLike, dtype: str) -> str:
    return base64.b64encode(zlib.compress(np.asarray(values, dtype=dtype).tobytes(), _QUICKEST)).decode()


def _unpack(packed: str, dtype: str) -> np.ndarray:
    return np.frombuffer(zlib.decompress(base64.b64decode(packed)), dtype=dtype)
