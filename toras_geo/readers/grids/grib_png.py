"""Finding the PNG image inside a GRIB2 field, so that it can be read row by row.

GDAL decodes a GRIB field whole, which for a national radar mosaic takes 300 MB however few cells are wanted. Such
mosaics are packed as PNG (template 5.41). Section layouts are those of the WMO's Manual on Codes, FM 92.
"""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from toras_geo.arrays import Floats

# The numbers of the sections.
_GRID = 3
_PACKING = 5
_BITMAP = 6
_DATA = 7

_INDICATOR_BYTES = 16  # section 0: "GRIB", the edition and the length of the message
_HEADER_BYTES = 5  # every later section starts with its length and its number
_GRID_BYTES = 72  # of a grid of longitude and latitude; no more than this is needed of any section
_PACKING_BYTES = 21

_LONGITUDE_LATITUDE = 0  # template 3.0
_PNG = 41  # template 5.41
_FROM_NORTH_WEST = 0  # the scanning mode: eastwards along each row, and row by row southwards
_NO_BITMAP = 255
_GLOBAL_MICRODEGREES = 359e6


@dataclass(frozen=True)
class PackedImage:
    """A PNG image inside a GRIB file, and the terms that turn its pixels into values."""

    address: str  # for GDAL's PNG driver
    reference: float
    binary_scale: int
    decimal_scale: int

    def unpack(self, channels: NDArray[np.unsignedinteger]) -> Floats:
        """Return the values of pixels given as (channels, cells). A colour image's channels are one number's bytes."""
        place_values = 256.0 ** np.arange(len(channels))[::-1]
        packed = place_values @ channels
        return np.asarray((self.reference + packed * 2.0**self.binary_scale) / 10.0**self.decimal_scale)


@dataclass(frozen=True)
class _GribSection:
    """A section's place in the file, and its first bytes."""

    offset: int
    size: int
    head: bytes


def packed_image(path: str) -> PackedImage | None:
    """Find the PNG image in a GRIB2 file.

    Return None unless the file is one field on a regional north-up grid of longitude and latitude, with no bitmap.
    """
    sections = _read_sections(Path(path))
    if sections is None or not {_GRID, _PACKING, _BITMAP, _DATA} <= set(sections):
        return None
    grid = sections[_GRID]
    packing = sections[_PACKING]
    if len(grid.head) < _GRID_BYTES or packing.size < _PACKING_BYTES:
        return None
    template, reference, binary_scale, decimal_scale, bits = struct.unpack(">HfHHB", packing.head[9:20])
    if not _is_regional_and_north_up(grid.head) or template != _PNG:
        return None
    bitmap_indicator = sections[_BITMAP].head[_HEADER_BYTES]
    if bitmap_indicator != _NO_BITMAP or bits not in (8, 16, 24, 32):
        return None
    data = sections[_DATA]
    return PackedImage(
        address=f"/vsisubfile/{data.offset + _HEADER_BYTES}_{data.size - _HEADER_BYTES},{path}",
        reference=reference,
        binary_scale=_signed(binary_scale),
        decimal_scale=_signed(decimal_scale),
    )


def _read_sections(path: Path) -> dict[int, _GribSection] | None:
    """Return a file's sections by number, or None unless it is one GRIB2 message with one field."""
    sections: dict[int, _GribSection] = {}
    with path.open("rb") as file:
        indicator = file.read(_INDICATOR_BYTES)
        is_grib2 = indicator[:4] == b"GRIB" and indicator[7:8] == b"\x02"
        message_size = int.from_bytes(indicator[8:])
        if not is_grib2 or message_size != path.stat().st_size:
            return None
        while True:
            offset = file.tell()
            head = file.read(_GRID_BYTES)
            size = int.from_bytes(head[:4])
            if len(head) <= _HEADER_BYTES or size < _HEADER_BYTES:
                return sections
            number = head[4]
            if number in sections:
                return None
            sections[number] = _GribSection(offset, size, head)
            file.seek(offset + size)


def _is_regional_and_north_up(grid: bytes) -> bool:
    """Tell whether section 3 is a grid of longitude and latitude, north up, that does not go round the globe."""
    template = int.from_bytes(grid[12:14])
    columns = int.from_bytes(grid[30:34])
    column_microdegrees = int.from_bytes(grid[63:67])
    scanning_mode = grid[71]
    is_regional = columns * column_microdegrees < _GLOBAL_MICRODEGREES
    return template == _LONGITUDE_LATITUDE and scanning_mode == _FROM_NORTH_WEST and is_regional


def _signed(value: int) -> int:
    """Read 16 bits as GRIB does: a sign bit, and then the magnitude."""
    magnitude = value & 0x7FFF
    return -magnitude if value & 0x8000 else magnitude
