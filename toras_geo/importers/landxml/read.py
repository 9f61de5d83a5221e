"""Reading a LandXML file as a stream, and keeping only the parts that a study needs."""

import codecs
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from toras_geo.errors import InputError
from toras_geo.files import MEGABYTE, require_file

MAX_FILE_BYTES = 2048 * MEGABYTE
MAX_KEPT_ELEMENTS = 1_000_000
MAX_KEPT_CHARACTERS = 64 * MEGABYTE
MAX_TAG_BYTES = 16 * MEGABYTE
MAX_DEPTH = 100

_EXPORT_LESS = "Export the alignments alone, without surfaces or survey points."
_XINCLUDE = re.compile(r"http://www\.w3\.org/200[13]/XInclude ")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]{1,40})["']""")
_WESTERN = "cp1252"
# UTF-32 comes first, since its little-endian forms start with UTF-16's.
_ENCODING_BY_START = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
    ((b"<\0\0\0",), "utf-32-le"),
    ((b"\0\0\0<",), "utf-32-be"),
    ((b"<\0",), "utf-16-le"),
    ((b"\0<",), "utf-16-be"),
)
_KEPT_CHILDREN = {
    "LandXML": {"Units", "CoordinateSystem", "CgPoints", "Alignments"},
    "Alignments": {"Alignment"},
    "Alignment": {"CoordGeom", "StaEquation", "Profile"},
    "Profile": {"ProfAlign"},
}
_DESCRIPTIONS = {"Feature", "Application", "Project", "FeatureDictionary"}  # they say nothing of the track


@dataclass(frozen=True)
class Document:
    """The units, CRS, named points and alignments of a file. Tags have no namespace, as every version's are alike."""

    root: Element
    passed_over: Counter[str]  # the tags of the other parts
    guessed_encoding: str = ""


def read_document(path: Path) -> Document:
    """Read a LandXML file. Raises if it has a DTD or an XInclude, or is past a limit."""
    require_file(path)
    if not path.is_file():
        raise InputError("is not a file. Name the LandXML file itself.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES // MEGABYTE:,} MB. {_EXPORT_LESS}")
    with path.open("rb") as file:
        encoding = _find_encoding(file.read(1024))

    try:
        return Document(*_parse(path, encoding))
    except UnicodeError:
        if encoding != "utf-8":
            raise InputError(f"is not {encoding} text, as it claims. Save it as UTF-8.") from None
    try:
        return Document(*_parse(path, _WESTERN), guessed_encoding="Windows-1252")
    except UnicodeError:
        raise InputError("is not UTF-8 text, and names no other encoding. Save it as UTF-8.") from None


def _find_encoding(head: bytes) -> str:
    """Return the encoding that a file's first bytes show, or else the one that it declares, or else UTF-8."""
    if head.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise InputError("is an archive. Unpack it, and import the LandXML file that is in it.")
    for starts, encoding in _ENCODING_BY_START:
        if head.startswith(starts):
            return encoding
    declared = _DECLARED_ENCODING.match(head)
    if declared is None:
        return "utf-8"
    name = declared[1].decode()
    try:
        is_like_ascii = "<?xml".encode(name) == b"<?xml"
    except (LookupError, UnicodeError):
        raise InputError(f"declares the encoding '{name}', which is not known. Declare it as UTF-8.") from None
    if not is_like_ascii:  # .NET programs declare UTF-16 and write UTF-8
        return "utf-8"
    known_as = codecs.lookup(name).name
    return "cp932" if known_as == "shift_jis" else known_as  # Windows adds characters under the same name


def _parse(path: Path, encoding: str) -> tuple[Element, Counter[str]]:
    """Feed the file to expat as text, so that one set of guards serves every encoding."""
    keeper = _Keeper()
    parser = expat.ParserCreate("utf-8", namespace_separator=" ")
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = _refuse_dtd
    parser.StartElementHandler = keeper.start
    parser.EndElementHandler = keeper.end
    parser.CharacterDataHandler = keeper.text

    fed_bytes = 0
    try:
        with path.open(encoding=encoding, newline="") as file:
            while text := file.read(MEGABYTE):
                data = (text if fed_bytes else text.lstrip("\ufeff \t\r\n")).encode()
                parser.Parse(data, False)
                fed_bytes += len(data)
                if fed_bytes - parser.CurrentByteIndex > MAX_TAG_BYTES:
                    raise InputError(f"has a tag or comment of over {MAX_TAG_BYTES // MEGABYTE} MB. Delete that.")
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise InputError(f"is not whole, well-formed XML ({error}). Export it again as LandXML.") from None
    return keeper.builder.close(), keeper.passed_over


def _refuse_dtd(*_: object) -> None:
    """Raise at the start of a DTD, before any entity in it is read."""
    raise InputError(
        "has a <!DOCTYPE>, which can expand entities and name other files, and which LandXML does not need. Delete"
        " it, and write out any entity that it defines."
    )


class _Keeper:
    """Builds a tree of the wanted parts, and lets the rest go by."""

    def __init__(self) -> None:
        self.builder = TreeBuilder()
        self.passed_over: Counter[str] = Counter()
        self._open_tags: list[str] = []
        self._skipped_depth = 0
        self._element_count = 0
        self._character_count = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        """Open an element, or start to skip it."""
        if "XInclude" in name and _XINCLUDE.match(name):
            raise InputError("has an XInclude, which names another file. Put that file's content in its place.")
        if len(self._open_tags) + self._skipped_depth >= MAX_DEPTH:
            raise InputError(f"is nested over {MAX_DEPTH} levels deep. Export it again as LandXML.")
        if self._skipped_depth:
            self._skipped_depth += 1
            return

        tag = name.rpartition(" ")[2]
        if not self._open_tags and tag != "LandXML":
            raise InputError(f"is not LandXML: it starts with <{tag[:40]}>. Export the alignment as LandXML.")
        self._count(elements=1, characters=len(tag) + sum(len(key) + len(text) for key, text in attributes.items()))
        wanted = _KEPT_CHILDREN.get(self._open_tags[-1]) if self._open_tags else None
        if tag in _DESCRIPTIONS:
            self._skipped_depth = 1
        elif wanted is not None and tag not in wanted:
            self.passed_over[tag] += 1
            self._skipped_depth = 1
        else:
            self._open_tags.append(tag)
            self.builder.start(tag, attributes)

    def end(self, _: str) -> None:
        """Close an element."""
        if self._skipped_depth:
            self._skipped_depth -= 1
        else:
            self.builder.end(self._open_tags.pop())

    def text(self, text: str) -> None:
        """Keep the text of a wanted element."""
        if not self._skipped_depth:
            self._count(elements=0, characters=len(text))
            self.builder.data(text)

    def _count(self, *, elements: int, characters: int) -> None:
        """Raise if what is kept has grown past a limit."""
        self._element_count += elements
        self._character_count += characters
        if self._element_count > MAX_KEPT_ELEMENTS or self._character_count > MAX_KEPT_CHARACTERS:
            raise InputError(
                f"its alignments and points are past the limit of {MAX_KEPT_ELEMENTS:,} tags or"
                f" {MAX_KEPT_CHARACTERS // MEGABYTE} MB. {_EXPORT_LESS}"
            )
