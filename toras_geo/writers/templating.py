"""The templates of pages and QGIS files. Users' text is only ever a value in them, and is escaped."""

import json
import re
from functools import cache
from pathlib import Path

import jinja2
import numpy as np
from markupsafe import Markup

_WRITERS = Path(__file__).parent
_WEB = _WRITERS / "web" / "templates"
_SHARED = (_WRITERS / "templates", _WRITERS / "gis" / "templates", _WEB)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def render(template: str | Path, /, **values: object) -> str:
    """Fill in a shared template, given by its name, or an analysis's own, given by its path."""
    folders = _SHARED if isinstance(template, str) else (template.parent, *_SHARED)
    text = _environment(folders).get_template(Path(template).name).render(values)
    return _NOT_IN_XML.sub("", text)


@cache
def _environment(folders: tuple[Path, ...]) -> jinja2.Environment:
    """Return an environment that looks for templates in those folders, in order."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals["inline"] = _read_web_file
    environment.filters["positional"] = _format_positional
    environment.filters["toml"] = _format_toml
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}
    return environment


def _read_web_file(name: str) -> Markup:
    """Return one of our own scripts or style sheets, to go into a page as it is."""
    return Markup((_WEB / name).read_text(encoding="utf-8"))


def _format_positional(value: float) -> str:
    """Return a number with all its digits, and no exponent."""
    return np.format_float_positional(value, trim="0")


def _format_toml(value: object) -> Markup:
    """Return text, a number or a list of them as TOML, which is JSON but for the DEL character that it forbids."""
    return Markup(json.dumps(value, ensure_ascii=False).replace("\x7f", " "))
