"""Warning of the columns of a layer that were passed over, and look as if they would change the result."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import pandas as pd

from toras_geo.account import Account
from toras_geo.errors import listed
from toras_geo.exposure.placing import VAGUE_M
from toras_geo.layer_kinds import LayerKind, Placing
from toras_geo.readers.change_points import CONFIRMATION, LENGTH_WORDS
from toras_geo.readers.feature_dates import DATES, end_named_by
from toras_geo.readers.tables.columns import Column, key
from toras_geo.readers.tables.numbers import as_text
from toras_geo.readers.tables.overlooked import distinct_texts, seems_to_hold, words_of
from toras_geo.readers.tables.spellings import SPELLINGS, UNITS
from toras_geo.route.line_names import line_key
from toras_geo.study import FeatureSource

_CLOSING_WORDS = "closed closure closing removed removal abolished decommissioned demolished withdrawn valid"
_OPENING_WORDS = "construction build built opened opening service installed"  # "End of construction" closes nothing
_STATUS_WORDS = "status state etat statut zustand estado stato"
_NOT_IN_FORCE = (
    "cancelled canceled closed disused abandoned removed deleted withdrawn inactive proposed rejected annulé annule"
    " fermé supprimé storniert stillgelegt"
)
_OVER = "completed complete finished done expired terminé beendet"  # of works
_TICKS = ("y", "yes", "true", "1", "x", "ja", "oui")
_MOST_STATUSES = 30
_DURATION_WORDS = "duration days weeks dauer duree 工期"
_NUMERIC_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}"
_MONTH = r"(jan|f[eé][bv]|m[aä][riy]|a[pv]r|ju[nli]|aug|ao[uû]|sep|o[ck]t|nov|d[eé][cz])\w*\.?"
_WORDED_DATE = rf"\d\d?\w{{0,2}}\.? {_MONTH}|{_MONTH} \d"  # "31 March", "March 31" or "March 2024"
_END_WORD = r"\b(end|until|till|to|through|thru|complete|reopen|bis|fin|jusqu)[a-z :'’]{0,12}"
_END_IN_TEXT = re.compile(rf"({_END_WORD}|{_NUMERIC_DATE} ?- ?)({_NUMERIC_DATE}|{_WORDED_DATE})")
_ENDED_WORD = re.compile(
    r"\b(finish|complet|done\b|ended|expire|lifted|handed back|abgeschlossen|beendet|bauende|termin[ée]|achev)|[完竣]工"
)
_YEAR = re.compile(rf"(?<!\d)(19|20)\d\d(?!\d)|\b{_MONTH}-\d\d\b")
_UNIT_WORDS = "unit units uom einheit unite 單位"
_OTHER_VALUE_WORDS = {"gradient_permille": "rampe rise fall steigung gefalle"}
_ABOUT_WORDS = "id no nr number name code type class length km start end from to date"  # as in "Gradient length"
_SHORTEST_TELLING_NAME = 3  # a line called 1 or 2 would match any column of small numbers


@dataclass(frozen=True, kw_only=True)
class Layer:
    """What is known of a layer once its columns have been recognised."""

    kind: LayerKind
    source: FeatureSource
    columns: Mapping[str, Column]
    goes_by_kilometres: bool  # some row is placed by nothing else
    track_lines: Collection[str]  # the names that the tracks give their lines
    rows_with_an_end: list[int]  # those that have a last day

    def lacks(self, ours: str) -> bool:
        """Tell whether the file has no such column, and the study does not say that this is so."""
        return ours not in self.columns and ours not in self.source.columns


def warn_of_passed_over(others: pd.DataFrame, layer: Layer, account: Account) -> None:
    """Warn of each of the `others`, the columns that were passed over, that looks as if it matters to this layer."""
    headings_by_content: dict[str | None, list[str]] = {"dates": [], "weekdays": []}
    for name, cells in others.items():
        heading = str(name)
        content = seems_to_hold(heading, cells)
        if content == "dates" and any(map(_starts_with_an_end, distinct_texts(cells))):
            content = None  # as in "completed March 2024", which no key can read
        headings_by_content.setdefault(content, []).append(heading)
        warnings = [_about_status(heading, cells, layer), _about_values(heading, cells, layer)]
        if content == "directions":
            warnings.append(_about_directions(heading, cells, layer))
        elif content == "dates":
            warnings.append(_about_dates(heading, layer))
        elif content != "weekdays":
            warnings.append(_about_lines(heading, cells, layer, is_named_so=content == "lines"))
            warnings.append(_about_ends_in_words(heading, cells, layer))
        if warning := next(filter(None, warnings), None):
            account.warn(f"its column '{heading}' {warning}")

    if layer.kind.is_dated:
        _warn_of_lacking_dates(headings_by_content["dates"], layer, account)
        if len(layer.rows_with_an_end) < len(others):
            account.assume("rows with no end_date are still in force")
    weekday_headings = headings_by_content["weekdays"]
    if weekday_headings and layer.kind.placing is Placing.EXTENT:
        account.warn(
            f"its column '{listed(weekday_headings, 7)}' holds weekdays, but was passed over, so its rows count on"
            f' every day of the week. Keep those of the trip\'s day with where = {{ "{weekday_headings[0]}" = [...] }}.'
        )


def warn_of_bare_points(others: pd.DataFrame, kind: LayerKind, source: FeatureSource, account: Account) -> None:
    """Say what would give an extent to rows that need one, and have only a place."""
    lengths = [str(heading) for heading in others if not words_of(str(heading)).isdisjoint(LENGTH_WORDS.split())]
    found = f"its rows have a place but no length, so only the {VAGUE_M:g} m around each are unknown."
    if lengths and "length_m" not in source.columns:
        account.warn(f"{found} If '{lengths[0]}' gives it, add columns = {{ length_m = \"{lengths[0]}\" }}.")
    elif kind.value and len(others) > 1:
        account.warn(f"{found} If each value holds up to the next row, add {CONFIRMATION}.")


def _warn_of_lacking_dates(headings: list[str], layer: Layer, account: Account) -> None:
    """Warn if those columns of dates may give a dated layer's first or last day, which it lacks."""
    lacking = [ours for ours in DATES if layer.lacks(ours)]
    unnamed = [heading for heading in headings if end_named_by(heading) is None]
    proposal = {ours: heading for heading in reversed(headings) if (ours := end_named_by(heading)) in lacking}
    rest = [ours for ours in lacking if ours not in proposal]
    is_one_day = len(unnamed) == 1 and len(rest) == len(DATES)
    proposal |= dict(zip(rest, unnamed * 2 if is_one_day else unnamed, strict=False))
    if not proposal:
        return
    mapping = ", ".join(f'{ours} = "{proposal[ours]}"' for ours in DATES if ours in proposal)
    names = "' and '".join(dict.fromkeys(proposal[ours] for ours in DATES if ours in proposal))
    when = "on every day" if len(lacking) > 1 else "after they end" if lacking == ["end_date"] else "before they start"
    account.warn(
        f"the dates in '{names}' were passed over, so works count {when}. If they are the works' own, add"
        f" columns = {{ {mapping} }}."
    )


def _about_dates(heading: str, layer: Layer) -> str | None:
    """Complete a warning about dates in a layer that takes none, or about a second column for an end that it has."""
    end = end_named_by(heading)
    if layer.kind.is_dated:
        if end is None or end not in layer.columns or end in layer.source.columns:
            return None
        used = layer.columns[end].heading
        return f"was passed over, and '{used}' is used. To use it instead, add columns = {{ {end} = \"{heading}\" }}."
    words = words_of(heading)
    is_closing = end == "end_date" or not words.isdisjoint(_CLOSING_WORDS.split())
    if not is_closing or end == "start_date" or not words.isdisjoint(_OPENING_WORDS.split()):
        return None
    return (
        "holds dates, but this layer has none, so its rows count whatever their dates. Keep those that are in force"
        f' with where = {{ "{heading}" = [...] }}, where "" stands for an empty cell.'
    )


def _about_ends_in_words(heading: str, cells: pd.Series, layer: Layer) -> str | None:
    """Complete a warning about a duration, or dates within a text, of the works that have no last day."""
    if not layer.kind.is_dated or layer.source.columns.get("end_date") == "":
        return None
    texts = distinct_texts(cells.drop(layer.rows_with_an_end, errors="ignore"))
    is_duration = bool(texts) and not words_of(heading).isdisjoint(_DURATION_WORDS.split())
    if not is_duration and not any(map(_tells_an_end, texts)):
        return None
    return "may tell when works end, but was passed over, so they count after they end. Give each an end_date."


def _starts_with_an_end(text: str) -> bool:
    return bool(re.match(_END_WORD, text) or _ENDED_WORD.match(text))


def _tells_an_end(text: str) -> bool:
    """Tell whether a text has a date after a word such as "until", or has both a year and a word such as "finished"."""
    return bool(_END_IN_TEXT.search(text) or (_ENDED_WORD.search(text) and _YEAR.search(text)))


def _about_values(heading: str, cells: pd.Series, layer: Layer) -> str | None:
    """Complete a warning about a column that gives the unit of the layer's values, or a second set of them."""
    ours = layer.kind.value
    if ours not in layer.columns or ours not in SPELLINGS or ours in layer.source.columns:
        return None
    used = layer.columns[ours].heading
    words = words_of(heading)
    texts = distinct_texts(cells)
    stem = ours.rpartition("_")[0]
    if not words.isdisjoint(_UNIT_WORDS.split()):
        units = sorted(key(text) for text in texts if UNITS[ours].get(key(text), 1.0) != 1.0)
        if not units or layer.columns[ours].scale not in (None, 1.0):
            return None
        return (
            f"gives a unit ({listed(units, 3)}), but was passed over. If all of '{used}' is in that, add columns ="
            f' {{ {stem}_{units[0]} = "{used}" }}. Otherwise write each unit after its figure.'
        )
    names_the_value = not words.isdisjoint({*SPELLINGS[ours].split(), *_OTHER_VALUE_WORDS.get(ours, "").split()})
    is_about_it = not words.isdisjoint(_ABOUT_WORDS.split())
    if not names_the_value or is_about_it or not any(text.lstrip("+-")[:1].isdigit() for text in texts):
        return None
    return (
        f"was passed over, and only '{used}' is used. If both matter, give each its own rows, or one column with signs."
        f' To choose one, add columns = {{ {ours} = "{used}" }}.'
    )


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
    """Complete a warning about a column which says that some rows are not in force: by a word, or by a tick."""
    words = words_of(heading)
    lapsed_words = set(_NOT_IN_FORCE.split())
    if layer.kind.is_dated and "end_date" not in layer.columns:
        lapsed_words |= set(_OVER.split())
    is_status = not words.isdisjoint(_STATUS_WORDS.split())
    is_flag = bool(words & lapsed_words) and words - {"is"} <= lapsed_words
    if not layer.kind.factors or not (is_status or is_flag):
        return None
    texts = {as_text(cell) for cell in cells}
    lapsed = sorted(text for text in texts if text.casefold() in (lapsed_words if is_status else _TICKS))
    if not lapsed:
        return None
    kept = ", ".join(f'"{text}"' for text in sorted(texts - set(lapsed))[:_MOST_STATUSES])
    remedy = f'To leave them out, add where = {{ "{heading}" = [{kept}] }}.' if kept else "Remove any that should not."
    return f"marks rows as {listed(lapsed, 4)}, but was passed over, so they count. {remedy}"
