"""Reading a TOML file as validated settings, with each fault named by its key."""

import re
import tomllib
import typing
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from toras_geo.decoding import decode
from toras_geo.errors import InputError, naming, suggestion
from toras_geo.files import MEGABYTE, read_bytes

MAX_TOML_BYTES = 16 * MEGABYTE


class Settings(BaseModel):
    """A table of a TOML file: frozen, and strict about its keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True)


S = TypeVar("S", bound=Settings)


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
