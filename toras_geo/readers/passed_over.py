"""Warning of the columns of a layer that were passed over, and look as if they would change the result."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import pandas as pd

from toras_geo.account import Account
from toras_geo.errors import listed
from toras_geo.layer_kinds import LayerKind, Placing
from toras_geo.readers.feature_dates import DATES, end_named_by
from toras_geo.readers.tables.columns import Column
from toras_geo.readers.tables.numbers import as_text
from toras_geo.readers.tables.overlooked import distinct_texts, seems_to_hold, words_of
from toras_geo.route.line_names import line_key
from toras_geo.study import FeatureSource

_CLOSING_WORDS = "closed closure closing removed removal abolished decommissioned demolished withdrawn valid"
_OPENING_WORDS = "construction build built opened opening service installed"  # "End of construction" closes nothing
_STATUS_WORDS = "status state etat statut zustand estado stato"
_NOT_IN_FORCE = (
    "cancelled canceled completed complete finished done closed disused abandoned removed withdrawn inactive expired"
    " proposed rejected annulé terminé fermé supprimé storniert beendet stillgelegt"
)
_SHORTEST_TELLING_NAME = 3  # a line called 1 or 2 would match any column of small numbers


@dataclass(frozen=True, kw_only=True)
class Layer:
    """What is known of a layer once its columns have been recognised."""

    kind: LayerKind
    source: FeatureSource
    columns: Mapping[str, Column]
    goes_by_kilometres: bool  # some row is placed by nothing else
    track_lines: Collection[str]  # the names that the tracks give their lines

    def lacks(self, ours: str) -> bool:
        """Tell whether the file has no such column, and the study does not say that this is so."""
        return ours not in self.columns and ours not in self.source.columns


def warn_of_passed_over(others: pd.DataFrame, layer: Layer, account: Account) -> None:
    """Warn of each of the `others`, the columns that were passed over, that looks as if it matters to this layer."""
    weekday_headings = []
    for heading, cells in others.items():
        content = seems_to_hold(str(heading), cells)
        warning = None
        if content == "dates":
            warning = _about_dates(str(heading), layer)
        elif content == "weekdays":
            weekday_headings.append(str(heading))
        elif content == "directions":
            warning = _about_directions(str(heading), cells, layer)
        else:
            warning = _about_lines(str(heading), cells, layer, is_named_so=content == "lines")
        warning = warning or _about_status(str(heading), cells, layer)
        if warning:
            account.warn(f"its column '{heading}' {warning}")
    if weekday_headings and layer.kind.placing is Placing.EXTENT:
        account.warn(
            f"its column '{listed(weekday_headings, 7)}' holds weekdays, but was passed over, so its rows count on"
            f' every day of the week. Keep those of the trip\'s day with where = {{ "{weekday_headings[0]}" = [...] }}.'
        )


def _about_dates(heading: str, layer: Layer) -> str | None:
    """Complete a warning about a column of dates, if it may say when the rows hold."""
    end = end_named_by(heading)
    if not layer.kind.is_dated:
        words = words_of(heading)
        is_closing = end == "end_date" or not words.isdisjoint(_CLOSING_WORDS.split())
        if not is_closing or end == "start_date" or not words.isdisjoint(_OPENING_WORDS.split()):
            return None
        return (
            "holds dates, but this layer has none, so its rows count whatever their dates. Keep those that are in force"
            f' with where = {{ "{heading}" = [...] }}, where "" stands for an empty cell.'
        )

    lacking = [ours for ours in DATES if layer.lacks(ours) and end in (ours, None)]
    if lacking:
        mapping = ", ".join(f'{ours} = "{heading}"' for ours in lacking)
        effect = {"start_date": "before they start", "end_date": "after they end"}
        when = "on every day" if len(lacking) > 1 else effect[lacking[0]]
        return f"holds dates, but was passed over, so works count {when}. To use it, add columns = {{ {mapping} }}."
    if end is not None and end not in layer.source.columns and "actual" in words_of(heading):
        used = layer.columns[end].heading
        return f"was passed over, and '{used}' is used. To use it instead, add columns = {{ {end} = \"{heading}\" }}."
    return None


def _about_directions(heading: str, cells: pd.Series, layer: Layer) -> str | None:
    """Complete a warning about a column of directions, if the layer's rows hold for both."""
    texts = sorted(distinct_texts(cells) - {"both"})
    if not texts or not layer.lacks("direction"):
        return None
    found = f"holds directions ({listed(texts, 4)}), but was passed over, so"
    if "direction" in layer.kind.extras and layer.lacks("travel_bearing"):
        return f'{found} each row counts for both. To use it, add columns = {{ direction = "{heading}" }}.'
    if "rise_or_fall" in layer.kind.extras and layer.lacks("rise_or_fall"):
        return (
            f"{found} a gradient is uphill as the kilometres rise unless it has a minus sign. If the column says which"
            f' rise and which fall, add columns = {{ rise_or_fall = "{heading}" }}. If it names a track, keep yours'
            " with `where`."
        )
    if layer.kind.placing is Placing.EXTENT and "direction" not in layer.kind.extras and layer.kind.value != "radius_m":
        return f'{found} each row counts for both. To keep those of one, add where = {{ "{heading}" = "{texts[0]}" }}.'
    return None


def _about_lines(heading: str, cells: pd.Series, layer: Layer, *, is_named_so: bool) -> str | None:
    """Complete a warning about a column that names several lines, by its heading or by having the tracks' names."""
    if not layer.lacks("line") or layer.source.line is not None or not layer.goes_by_kilometres:
        return None
    if not is_named_so and not layer.track_lines:
        return None
    names = sorted({as_text(cell) for cell in cells} - {""})
    track_keys = {line_key(name) for name in layer.track_lines if len(name) >= _SHORTEST_TELLING_NAME or is_named_so}
    names_a_track = any(line_key(name) in track_keys for name in names)
    is_numbering = len(names) == len(cells) and words_of(heading) == {"ref"}  # each row's own reference
    if len(names) < 2 or not (names_a_track or (is_named_so and not is_numbering)):
        return None
    return (
        f"seems to name lines ({listed(names, 4)}), but was passed over, so all its kilometres are taken to be of the"
        f' same line. To use it, add columns = {{ line = "{heading}" }}; if it is something else, {{ line = "" }}.'
    )


def _about_status(heading: str, cells: pd.Series, layer: Layer) -> str | None:
    """Complete a warning about a column which says that some rows are not in force."""
    if not layer.kind.factors or words_of(heading).isdisjoint(_STATUS_WORDS.split()):
        return None
    texts = {as_text(cell) for cell in cells}
    over = {"completed", "complete", "finished", "done", "expired"} if "end_date" in layer.columns else set()
    lapsed = sorted(text for text in texts if text.casefold() in set(_NOT_IN_FORCE.split()) - over)
    if not lapsed:
        return None
    kept = ", ".join(f'"{text}"' for text in sorted(texts - set(lapsed))[:8])
    remedy = (
        f'To leave them out, add where = {{ "{heading}" = [{kept}] }}.' if kept else "Remove those that should not."
    )
    return f"marks rows as {listed(lapsed, 4)}, but was passed over, so they count. {remedy}"
