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
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals["inline"] = lambda name: Markup((_WEB / name).read_text(encoding="utf-8"))
    environment.filters["positional"] = lambda value: np.format_float_positional(value, trim="0")
    environment.filters["toml"] = lambda value: Markup(json.dumps(value, ensure_ascii=False).replace("\x7f", " "))
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}
    return environment
