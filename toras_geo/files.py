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
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from toras_geo.errors import InputError, naming, suggestion
from toras_geo.files_read import note_read

MEGABYTE = 2**20
MAX_TEXT_BYTES = 512 * MEGABYTE
MAX_TOML_BYTES = 16 * MEGABYTE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be opened ({error}).") from None
    if re.search(r"[\x00-\x1f]", str(path)):
        raise InputError("no such file. Write / in a path: in a study file, \\ starts an escape.")
    raise InputError(f"no such file in {path.parent}. {suggestion(path.name, beside) if beside else ''}".strip())


def matching(path: Path) -> list[Path]:
    """What a name with * in it stands for; any other path stands for itself."""
    return sorted(path.parent.glob(re.sub(r"\*+", "*", path.name))) if "*" in path.name else [path]


def too_large(limit: int) -> InputError:
    return InputError(f"is larger than the limit of {limit // MEGABYTE:,} MB. Cut it down to the line in question.")


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    require_file(path)
    if not path.is_file():
        raise InputError("is not a file.")
    if path.stat().st_size > limit:
        raise too_large(limit)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).") from None


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the name of its encoding where that had to be guessed."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or encoding
    head = data[:2000]
    if marked is None and head.count(0) > len(head) // 8:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(marked or "utf-8").lstrip("\ufeff"), None
    except (UnicodeError, LookupError):
        if marked:
            raise InputError(f"is not {marked} text. Save it as UTF-8.") from None
    return _decode_legacy(data)


def _decode_legacy(data: bytes) -> tuple[str, str]:
    """Tell Windows-1252, Big5 and GB2312 apart by the shape of the words.

    Statistical detectors are unreliable on a table with a few accented names, so one is asked only for a hint.
    """
    mixed = data.decode(errors="replace")
    if (strays := mixed.count("\ufffd")) * 2 < len(re.findall(r"[^\x00-\x7f\ufffd]", mixed)) and strays < 20:
        line = mixed.count("\n", 0, mixed.index("\ufffd")) + 1
        raise InputError(f"is UTF-8, but for a character in another encoding on line {line}. Type that again.")
    # Two in five Big5 characters end in a byte of ASCII, and none of GB2312's do; Korean's all start below 0xC9.
    pairs = set(re.findall(rb"[\x81-\xfe].", data, re.S))
    is_big5_like = len(pairs) < 8 or any(pair[1] < 0x80 for pair in pairs)
    if not is_big5_like and max(pairs)[0] > 0xC8 and "\ufffd" not in (simplified := data.decode("gb2312", "replace")):
        return simplified, "GB2312"
    chinese, western = data.decode("cp950", errors="replace"), data.decode("cp1252", errors="replace")
    wide = re.findall(r"[^\x00-\x7f]", chinese)
    everyday = sum(character.encode("cp950", errors="replace") < b"\xc6\x7f" for character in wide)
    in_latin_words = len(re.findall(r"(?<=[a-zA-Z])[^\x00-\x7f]|[^\x00-\x7f](?=[a-z])", chinese))
    if is_big5_like and "\ufffd" not in chinese and everyday >= 0.8 * len(wide) and in_latin_words < 0.5 * len(wide):
        return chinese, "Big5"
    if "\ufffd" not in western and not re.search(r"[^\x00-\x7f]{4}", western):
        return western, "Windows-1252"

    from charset_normalizer import from_bytes

    best = from_bytes(data[:MEGABYTE]).best()
    hint = f', or name its encoding in the study (perhaps encoding = "{best.encoding}")' if best else ""
    raise InputError(f"its encoding is not UTF-8, UTF-16, Windows-1252, Big5 or GB2312. Save it as UTF-8{hint}.")


def read_toml(path: Path, schema: type[S], newest_format: int) -> S:
    """A TOML file as validated settings. Every fault is reported, each by its key."""
    with naming(path.name or str(path)):
        text, _ = decode(read_bytes(path, MAX_TOML_BYTES))
        try:
            content = tomllib.loads(re.sub(r"\r\n?", "\n", text))
        except ValueError as error:
            raise InputError(f'is not valid TOML: {error}. Put text in "straight quotes", and / in paths.') from None
        except RecursionError:
            raise InputError("is nested too deeply.") from None
        version = content.get("format_version")
        if isinstance(version, int) and version > newest_format:
            raise InputError(f"has format version {version}; this release reads up to {newest_format}. Upgrade toras.")
        try:
            return schema.model_validate(content, context={"folder": path.absolute().parent})
        except ValidationError as error:
            raise InputError(*(_explain(fault, schema) for fault in error.errors())) from None


def _explain(fault: Any, schema: type[BaseModel]) -> str:
    where = [str(part) for part in fault["loc"] if not re.search(r"\[|^(str|int|float|bool)$", str(part))]
    key = ".".join(where)
    if fault["type"] == "extra_forbidden":
        return f"unknown key '{key}'. {suggestion(where[-1], _keys_at(schema, where[:-1]))}"
    if fault["type"] == "missing":
        return f"'{key}' is required."
    message = fault["msg"].removeprefix("Value error, ").rstrip(".")
    return f"{key}: {message}." if key else f"{message}."


def _keys_at(schema: type[BaseModel], where: list[str]) -> list[str]:
    fields = {field.alias or name: field.annotation for name, field in schema.model_fields.items()}
    for index, part in enumerate(where):
        if part in fields and (inner := _model_in(fields[part])):
            return _keys_at(inner, where[index + 1 :])
    return list(fields)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)


@contextmanager
def for_gdal(path: Path) -> Iterator[Path]:
    """The path, or a link to its folder: outside Windows, pyogrio takes a ! as the end of an archive's name."""
    if "!" not in str(path := path.absolute()) or os.name == "nt":
        yield path
        return
    if "!" in path.name:
        raise InputError("has a ! in its name, which cannot be opened. Rename it.")
    with tempfile.TemporaryDirectory(prefix="toras-") as folder:
        Path(folder, "link").symlink_to(path.parent)
        yield Path(folder, "link", path.name)
