"""A report: one page of sections, each with a few sentences, charts and tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from toras_geo.writers.templating import render

MOST_ROWS = 300


@dataclass(frozen=True)
class Section:
    """`parts` are paragraphs (str), charts (Markup) and tables (DataFrame), in order."""

    title: str
    parts: Sequence[Any]


def headed(table: pd.DataFrame) -> pd.DataFrame:
    """With its columns' names as words."""
    return table.rename(columns=lambda name: name.replace("_", " ").capitalize())


def cell(value: Any) -> tuple[str, bool]:
    """Its text, and whether it is a figure."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no", False
    if isinstance(value, int | np.integer):
        return f"{value:,}", True
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}", True
    return str(value), False


def _part(part: Any) -> dict[str, Any]:
    if not isinstance(part, pd.DataFrame):
        return {"kind": "chart" if isinstance(part, Markup) else "text", "content": part}
    rows = [[cell(value) for value in row] for row in part.head(MOST_ROWS).itertuples(index=False)]
    headings = [(name, bool(rows) and rows[0][index][1]) for index, name in enumerate(part.columns)]
    return {"kind": "table", "headings": headings, "rows": rows, "more": len(part) - len(rows)}


def shown(sections: Sequence[Section]) -> list[tuple[str, list[dict[str, Any]]]]:
    """For `sections.html`. Empty parts and sections are left out."""
    filled = [(section.title, [_part(part) for part in section.parts if len(part)]) for section in sections]
    return [(title, parts) for title, parts in filled if parts]


def report(title: str, lead: str, sections: Sequence[Section], cautions: Sequence[str] = ()) -> str:
    return render("report.html", title=title, lead=lead, sections=shown(sections), cautions=cautions)
