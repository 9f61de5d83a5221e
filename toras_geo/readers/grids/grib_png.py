"""Finding the PNG image inside a GRIB2 field, so that it can be read row by row.

GDAL decodes a GRIB field whole, which for a national radar mosaic takes 300 MB however few cells are wanted. Such
mosaics are packed as PNG (template 5.41). Section layouts are those of the WMO's Manual on Codes, FM 92.
"""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from toras_geo.arrays import Floats


@dataclass(frozen=True)
class PackedImage:
    address: str  # for GDAL's PNG driver
    reference: float
    binary_scale: int
    decimal_scale: int

    def unpack(self, channels: np.ndarray) -> Floats:
        """From (channels, cells): a colour image's channels are the bytes of one number."""
        packed = 256.0 ** np.arange(len(channels))[::-1] @ channels
        return np.asarray((self.reference + packed * 2.0**self.binary_scale) / 10.0**self.decimal_scale)


def _signed(value: int) -> int:
    return -(value & 0x7FFF) if value & 0x8000 else value


def packed_image(path: str) -> PackedImage | None:
    """None unless the file is one field on a regional north-up grid of longitude and latitude, with no bitmap."""
    sections: dict[int, tuple[int, int, bytes]] = {}
    with Path(path).open("rb") as file:
        head = file.read(16)
        if head[:4] != b"GRIB" or head[7:8] != b"\x02" or int.from_bytes(head[8:]) != Path(path).stat().st_size:
            return None
        while len(start := file.read(72)) > 5 and (size := int.from_bytes(start[:4])) >= 5:
            if start[4] in sections:
                return None
            sections[start[4]] = (file.tell() - len(start), size, start)
            file.seek(sections[start[4]][0] + size)
    if not {3, 5, 6, 7} <= set(sections) or len(sections[3][2]) < 72 or sections[5][1] < 21:
        return None
    grid, packing, bitmap = (sections[number][2] for number in (3, 5, 6))
    template, reference, binary, decimal, bits = struct.unpack(">HfHHB", packing[9:20])
    is_regional = int.from_bytes(grid[30:34]) * int.from_bytes(grid[63:67]) < 359e6
    if (
        grid[12:14] != b"\0\0"
        or grid[71]
        or not is_regional
        or template != 41
        or bitmap[5] != 255
        or bits not in (8, 16, 24, 32)
    ):
        return None
    offset, size, _ = sections[7]
    return PackedImage(f"/vsisubfile/{offset + 5}_{size - 5},{path}", reference, _signed(binary), _signed(decimal))
