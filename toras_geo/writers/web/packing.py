"""Columns of numbers in short forms of JSON, which unpack.js reads."""

import numpy as np
from numpy.typing import ArrayLike

from toras_geo.arrays import Bools, Floats

JsonNumbers = list[float | None]
Packed = JsonNumbers | dict[str, object]

_NOISE = 1e-9  # a number no larger than this is 0
_LARGEST_INTEGER = 2**62  # well within NumPy's integers
_FEW = 0.3  # where no more than this share of a column differs, it is shorter to list the differences


def round_for_json(values: ArrayLike, decimals: int) -> JsonNumbers:
    """Round numbers, with None for unknown. A small one never rounds to 0, which would read as "none"."""
    return _to_json(_round(values, decimals))


def pack_steps(values: ArrayLike, decimals: int = 0) -> Packed:
    """Pack known numbers that lie near their neighbours, as whole steps from each to the next."""
    scale = 10**decimals
    whole = np.rint(np.asarray(values, dtype=float) * scale).astype(np.int64)
    return {"scale": scale, "steps": np.diff(whole, prepend=0).tolist()}


def pack_column(values: ArrayLike, decimals: int, *, base: ArrayLike | None = None) -> Packed:
    """Pack rounded numbers. If few differ from `base`, or from 0, or are known, only those few are listed."""
    rounded = _round(values, decimals)
    if base is not None:
        differs = _differs(rounded, _round(base, decimals))
        if differs.mean() <= _FEW:
            return _list_exceptions(rounded, differs)
    for fill, differs in ((0, rounded != 0), (None, ~np.isnan(rounded))):
        if differs.mean() <= _FEW:
            return {"count": len(rounded), "fill": fill} | _list_exceptions(rounded, differs)
    return _to_json(rounded)


def _differs(one: Floats, other: Floats) -> Bools:
    """Tell where two columns differ. Unknown is the same as unknown."""
    return np.asarray((one != other) & ~(np.isnan(one) & np.isnan(other)))


def _list_exceptions(rounded: Floats, is_listed: Bools) -> dict[str, object]:
    """Return the positions and the values of those numbers."""
    return {"at": pack_steps(np.flatnonzero(is_listed)), "values": _to_json(rounded[is_listed])}


def _round(values: ArrayLike, decimals: int) -> Floats:
    """Round numbers, but none to 0 that is more than noise."""
    exact = np.asarray(values, dtype=float)
    rounded = exact.round(decimals)
    would_vanish = (rounded == 0) & (abs(exact) > _NOISE)
    return np.where(would_vanish, np.sign(exact) * 10.0**-decimals, rounded)


def _to_json(rounded: Floats) -> JsonNumbers:
    """Return the numbers as a list, with None for unknown and whole ones written without ".0"."""
    numbers = rounded.astype(object)
    is_whole = (rounded == np.trunc(rounded)) & (abs(rounded) <= _LARGEST_INTEGER)
    numbers[is_whole] = rounded[is_whole].astype(np.int64)
    numbers[np.isnan(rounded)] = None
    return list(numbers)
