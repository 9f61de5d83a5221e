"""A Shapefile's other files, and the encoding that they state."""

import codecs
import re
from pathlib import Path

import pandas as pd

from toras_geo.errors import InputError
from toras_geo.readers.vectors import decode_each, undecoded_texts

BYTE_FOR_BYTE = "ISO-8859-1"
_LANGUAGE_DRIVER_BYTE = 29  # of a .dbf file
_CPG_BYTES = 100
# dBASE's language drivers, by their code page. 3 and 87 mean Windows-1252, but are also written by default.
_LANGUAGE_DRIVERS = {
    "cp437": (1, 9, 11, 13, 15, 17, 21, 24, 25, 27),
    "cp737": (106, 134),
    "cp850": (2, 10, 14, 16, 18, 20, 22, 26, 29, 37, 55),
    "cp852": (31, 34, 35, 64, 100, 135),
    "cp857": (107, 136),
    "cp860": (36,),
    "cp861": (103,),
    "cp863": (28, 108),
    "cp865": (8, 23, 102),
    "cp866": (38, 101),
    "cp874": (80, 124),
    "cp932": (19, 123),
    "cp936": (77, 122),
    "cp949": (78, 121),
    "cp950": (79, 120),
    "cp1250": (200,),
    "cp1251": (201,),
    "cp1252": (88, 89),
    "cp1253": (203,),
    "cp1254": (202,),
    "cp1255": (125,),
    "cp1256": (126,),
    "cp1257": (204,),
    "mac_roman": (4,),
    "mac_cyrillic": (150,),
    "mac_latin2": (151,),
}
_CODE_PAGES = {driver: code_page for code_page, drivers in _LANGUAGE_DRIVERS.items() for driver in drivers}
_WINDOWS_ISO_8859 = range(28591, 28606)  # Windows' numbers for ISO 8859-1 to 8859-15


def require_whole_shapefile(path: Path) -> None:
    """Raise unless a Shapefile has the other files that it cannot be read without."""
    missing = sorted({".shx", ".dbf"} - _side_files(path).keys())
    if missing:
        raise InputError(f"lacks its {' and '.join(missing)}. Copy all of the Shapefile's files together.")


def encoding_of(path: Path, frame: pd.DataFrame) -> str | None:
    """Return the encoding of a Shapefile whose texts were read byte for byte, or None where it must be guessed.

    Text that is valid UTF-8 hardly ever is so by chance, whatever the files state. Otherwise the .cpg file tells, or
    else the .dbf file's language driver.
    """
    texts = undecoded_texts(frame)
    as_utf8 = decode_each(texts, "utf-8")
    if as_utf8 is not None and not all(text.isascii() for text in as_utf8):
        return "utf-8"
    files = _side_files(path)
    with files[".dbf"].open("rb") as file:
        driver = file.read(_LANGUAGE_DRIVER_BYTE + 1)[-1:]
    stated = [_read_cpg(files[".cpg"]) if ".cpg" in files else None, _CODE_PAGES.get(int.from_bytes(driver))]
    return next((encoding for encoding in stated if encoding and decode_each(texts, encoding) is not None), None)


def _side_files(path: Path) -> dict[str, Path]:
    """Return the files that share a Shapefile's name, by their suffix in lower case."""
    return {file.suffix.lower(): file for file in path.parent.iterdir() if file.stem == path.stem and file.is_file()}


def _read_cpg(path: Path) -> str | None:
    """Return the encoding that a .cpg file names, as UTF-8, 1250, ANSI 1250 or 88592 do; None if it names none."""
    with path.open("rb") as file:
        name = file.read(_CPG_BYTES).decode("ascii", errors="ignore").replace("\0", "").strip().lower()
    if part := re.fullmatch(r"(?:iso)?[- _]?8859[- _]?(\d\d?)", name):
        name = f"iso8859-{part[1]}"
    elif number := re.fullmatch(r"(?:ansi|oem)? ?(\d{3,5})", name):
        code_page = int(number[1])
        name = f"iso8859-{code_page - 28590}" if code_page in _WINDOWS_ISO_8859 else f"cp{code_page}"
    try:
        return codecs.lookup(name).name
    except LookupError:
        return None
