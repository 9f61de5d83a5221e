"""Bounded reading of bytes, text in any usual encoding, and TOML checked against a schema."""

import codecs
import os
import re
import tempfile
import tomllib
import typing
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from toras_geo.errors import InputError, naming, suggestion
from toras_geo.files_read import note_read

MEGABYTE = 2**20
MAX_TEXT_BYTES = 512 * MEGABYTE
MAX_TOML_BYTES = 16 * MEGABYTE

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UTF16_SAMPLE_BYTES = 2000
_UNDECODED = "\N{REPLACEMENT CHARACTER}"
_STRAY_CHARACTER_LIMIT = 20  # a file with this many that are not UTF-8 is taken to be in another encoding
_TELLING_PAIR_COUNT = 8  # fewer distinct two-byte characters than this cannot rule out Big5
_LAST_KOREAN_LEAD_BYTE = 0xC8
_END_OF_EVERYDAY_BIG5 = b"\xc6\x7f"  # Big5 has its symbols and frequent characters first


class Settings(BaseModel):
    """A table of a TOML file: frozen, and strict about its keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)


S = TypeVar("S", bound=Settings)


def require_file(path: Path) -> None:
    """Note the file or folder as an input, and raise unless it exists."""
    note_read(path)
    try:
        if path.exists():
            return
        names_beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be opened ({error}).") from None
    has_control_character = re.search(r"[\x00-\x1f]", str(path))
    if has_control_character:
        raise InputError("no such file. Write / in a path: in a study file, \\ starts an escape.")
    problem = f"no such file in {path.parent}."
    if names_beside:
        problem += f" {suggestion(path.name, names_beside)}"
    raise InputError(problem)


def matching(path: Path) -> list[Path]:
    """Return the paths that a name with * in it stands for, in order. Any other path stands for itself."""
    if "*" not in path.name:
        return [path]
    pattern = re.sub(r"\*+", "*", path.name)  # to glob, ** means every folder below
    return sorted(path.parent.glob(pattern))


def too_large(limit: int) -> InputError:
    """Return the error for a file of more than `limit` bytes."""
    return InputError(f"is larger than the limit of {limit // MEGABYTE:,} MB. Cut it down to the line in question.")


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    """Read a whole file of at most `limit` bytes, and note it as an input."""
    require_file(path)
    if not path.is_file():
        raise InputError("is not a file.")
    if path.stat().st_size > limit:
        raise too_large(limit)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).") from None


@contextmanager
def for_gdal(path: Path) -> Iterator[Path]:
    """Give an absolute path by which GDAL can open the file.

    Outside Windows, pyogrio takes a ! as the end of an archive's name. A folder with one is reached through a link.
    """
    path = path.absolute()
    if "!" not in str(path) or os.name == "nt":
        yield path
        return
    if "!" in path.name:
        raise InputError("has a ! in its name, which cannot be opened. Rename it.")
    with tempfile.TemporaryDirectory(prefix="toras-") as folder:
        link = Path(folder, "link")
        link.symlink_to(path.parent)
        yield link / path.name


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text, and the name of its encoding where that had to be guessed."""
    encoding = _known_encoding(data, stated=encoding)
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff"), None
    except (UnicodeError, LookupError):
        if encoding:
            raise InputError(f"is not {encoding} text. Save it as UTF-8.") from None
    return _decode_legacy(data)


def _known_encoding(data: bytes, stated: str | None) -> str | None:
    """Return the encoding that a byte order mark gives; or else the stated one; or else UTF-16, if it shows."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if stated is not None:
        return stated
    # In UTF-16, each character of ASCII has a zero byte: the second if it is little-endian, and otherwise the first.
    head = data[:_UTF16_SAMPLE_BYTES]
    if head.count(0) <= len(head) // 8:
        return None
    first_bytes = head[::2]
    second_bytes = head[1::2]
    return "utf-16-le" if second_bytes.count(0) > first_bytes.count(0) else "utf-16-be"


def _decode_legacy(data: bytes) -> tuple[str, str]:
    """Tell Windows-1252, Big5 and GB2312 apart by the shape of the words, and return the text and the encoding.

    Statistical detectors are unreliable on a table with a few accented names, so one is asked only for a hint.
    """
    _refuse_damaged_utf8(data)
    # Two in five Big5 characters end in a byte of ASCII, and none of GB2312's do; Korean's all start below 0xC9.
    pairs = set(re.findall(rb"[\x81-\xfe].", data, re.S))
    could_be_big5 = len(pairs) < _TELLING_PAIR_COUNT or any(trail < 0x80 for _, trail in pairs)
    if could_be_big5:
        text = data.decode("cp950", errors="replace")
        if _reads_as_big5(text):
            return text, "Big5"
    elif any(lead > _LAST_KOREAN_LEAD_BYTE for lead, _ in pairs):
        text = data.decode("gb2312", errors="replace")
        if _UNDECODED not in text:
            return text, "GB2312"
    text = data.decode("cp1252", errors="replace")
    if _reads_as_western(text):
        return text, "Windows-1252"
    raise _unknown_encoding(data)


def _refuse_damaged_utf8(data: bytes) -> None:
    """Raise if the text is UTF-8 but for a few characters, since any other encoding would garble the rest."""
    text = data.decode(errors="replace")
    stray_count = text.count(_UNDECODED)
    sound_count = len(re.findall(r"[^\x00-\x7f\ufffd]", text))  # of the characters beyond ASCII
    if stray_count * 2 < sound_count and stray_count < _STRAY_CHARACTER_LIMIT:
        line = text.count("\n", 0, text.index(_UNDECODED)) + 1
        raise InputError(f"is UTF-8, but for a character in another encoding on line {line}. Type that again.")


def _reads_as_big5(text: str) -> bool:
    """Tell whether text decoded as Big5 is Chinese: mostly everyday characters, and mostly outside Latin words."""
    if _UNDECODED in text:
        return False
    wide = re.findall(r"[^\x00-\x7f]", text)
    everyday_count = sum(character.encode("cp950", errors="replace") < _END_OF_EVERYDAY_BIG5 for character in wide)
    in_latin_word_count = len(re.findall(r"(?<=[a-zA-Z])[^\x00-\x7f]|[^\x00-\x7f](?=[a-z])", text))
    return everyday_count >= 0.8 * len(wide) and in_latin_word_count < 0.5 * len(wide)


def _reads_as_western(text: str) -> bool:
    """Tell whether text decoded as Windows-1252 is western, where no word has four accented letters in a row."""
    return _UNDECODED not in text and not re.search(r"[^\x00-\x7f]{4}", text)


def _unknown_encoding(data: bytes) -> InputError:
    """Return the error for text in none of the usual encodings, with a detector's guess as a hint."""
    from charset_normalizer import from_bytes

    best = from_bytes(data[:MEGABYTE]).best()
    hint = f', or name its encoding in the study (perhaps encoding = "{best.encoding}")' if best else ""
    return InputError(f"its encoding is not UTF-8, UTF-16, Windows-1252, Big5 or GB2312. Save it as UTF-8{hint}.")


def read_toml(path: Path, schema: type[S], newest_format: int) -> S:
    """Read a TOML file as validated settings. Every fault is reported, each by its key."""
    with naming(path.name or str(path)):
        text, _ = decode(read_bytes(path, MAX_TOML_BYTES))
        content = _parse_toml(text)
        version = content.get("format_version")
        if isinstance(version, int) and version > newest_format:
            raise InputError(f"has format version {version}; this release reads up to {newest_format}. Upgrade toras.")
        try:
            return schema.model_validate(content, context={"folder": path.absolute().parent})
        except ValidationError as error:
            problems = [_explain_fault(fault, schema) for fault in error.errors()]
            raise InputError(*problems) from None


def _parse_toml(text: str) -> dict[str, object]:
    """Parse TOML, whichever line endings it has."""
    try:
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except ValueError as error:
        raise InputError(f'is not valid TOML: {error}. Put text in "straight quotes", and / in paths.') from None
    except RecursionError:
        raise InputError("is nested too deeply.") from None


def _explain_fault(fault: ErrorDetails, schema: type[BaseModel]) -> str:
    """Word one of pydantic's faults for the user, by its key in the file."""
    # Among the keys, pydantic names the member of a union that it tried, such as `int` or `list[str]`.
    key_path = [str(part) for part in fault["loc"] if not re.search(r"\[|^(str|int|float|bool)$", str(part))]
    key = ".".join(key_path)
    if fault["type"] == "extra_forbidden":
        allowed_keys = _allowed_keys(schema, key_path[:-1])
        return f"unknown key '{key}'. {suggestion(key_path[-1], allowed_keys)}"
    if fault["type"] == "missing":
        return f"'{key}' is required."
    message = fault["msg"].removeprefix("Value error, ").rstrip(".")
    return f"{key}: {message}." if key else f"{message}."


def _allowed_keys(schema: type[BaseModel], key_path: list[str]) -> list[str]:
    """Return the keys that the table at this path may have. Indexes and users' own names in it are passed over."""
    annotations = {field.alias or name: field.annotation for name, field in schema.model_fields.items()}
    for index, key in enumerate(key_path):
        inner_schema = _find_model(annotations.get(key))
        if inner_schema is not None:
            return _allowed_keys(inner_schema, key_path[index + 1 :])
    return list(annotations)


def _find_model(annotation: object) -> type[BaseModel] | None:
    """Return the first model in an annotation such as `list[Model] | None`, however deep it lies."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    for argument in typing.get_args(annotation):
        if model := _find_model(argument):
            return model
    return None
