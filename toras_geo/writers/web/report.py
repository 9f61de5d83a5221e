"""A report: one page of sections, each with a few sentences, charts and tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from markupsafe import Markup

from toras_geo.writers.templating import render

MOST_ROWS = 300
_WHOLE_FROM = 1e4  # four significant digits would put a number of this size in exponent form


@dataclass(frozen=True)
class Section:
    """A heading, and under it paragraphs (str), charts (Markup) and tables (DataFrame), in order."""

    title: str
    parts: Sequence[str | pd.DataFrame]


def report(title: str, lead: str, sections: Sequence[Section], cautions: Sequence[str] = ()) -> str:
    """Return the page, with the `lead` and any cautions under its title."""
    return render("report.html", title=title, lead=lead, sections=lay_out_sections(sections), cautions=cautions)


def headed(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its columns' names as words."""
    return table.rename(columns=lambda name: name.replace("_", " ").capitalize())


def lay_out_sections(sections: Sequence[Section]) -> list[tuple[str, list[dict[str, object]]]]:
    """Return each section's title and parts, as `sections.html` takes them. Empty parts and sections are left out."""
    laid_out = []
    for section in sections:
        parts = [_lay_out_part(part) for part in section.parts if len(part)]
        if parts:
            laid_out.append((section.title, parts))
    return laid_out


def _lay_out_part(part: str | pd.DataFrame) -> dict[str, object]:
    """Return a part with its kind."""
    if isinstance(part, pd.DataFrame):
        return _lay_out_table(part)
    return {"kind": "chart" if isinstance(part, Markup) else "text", "content": part}


def _lay_out_table(table: pd.DataFrame) -> dict[str, object]:
    """Return the headings and first rows of a table that is not empty, each cell with whether it is a figure.

    A heading is aligned as the cell below it is.
    """
    rows = [
        [(format_cell(value), _is_figure(value)) for value in row]
        for row in table.head(MOST_ROWS).itertuples(index=False)
    ]
    headings = []
    if rows:  # a table without columns has none
        headings = [(name, is_figure) for name, (_, is_figure) in zip(table.columns, rows[0], strict=True)]
    return {"kind": "table", "headings": headings, "rows": rows, "more": len(table) - len(rows)}


def format_cell(value: object) -> str:
    """Return a value as a table shows it. An unknown number is blank."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if not isinstance(value, float):
        return str(value)
    if np.isnan(value):
        return ""
    if abs(value) >= _WHOLE_FROM:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def _is_figure(value: object) -> bool:
    """Tell whether a value is shown as a number."""
    return isinstance(value, int | np.integer | float) and not isinstance(value, bool)
