"""Columns that say whether a reading can be trusted. A broken gauge reads 0, which must not pass for dry."""

import re

import numpy as np
import pandas as pd

from toras_geo.account import Account
from toras_geo.arrays import Bools, Floats
from toras_geo.errors import listed
from toras_geo.readers.gauges.headings import flagged_subject, is_remark
from toras_geo.readers.gauges.tables import Table, as_texts
from toras_geo.readers.tables.columns import key
from toras_geo.readers.tables.numbers import NO_VALUE, tidy

_BAD = re.compile(
    r"suspect|suspicious|missing|invalid|\bbad\b|\bpoor\b|reject|doubtful|dubious|questionable|unreliable|fault|fail"
    r"|error|erroneous|broken|defe[ck]t|malfunction|blocked|clogged|frozen|off ?line|inactive|maintenance|no data"
    r"|out of (service|order|range)|not (ok|good|valid|working|in service|available)|unavailable|incomplete"
    r"|damaged|\bdead\b|^(down|off|nok)$"
)
_GOOD = re.compile(
    r"|good|ok(ay)?|fine|valid(ated)?|pass(ed)?|(un)?checked|(un)?verified|approved|accepted|provisional|final|raw"
    r"|estimated|measured|observed|normal|complete|active|on ?line|operational|working|in service|no (error|fault)s?"
)
_YES = ("true", "yes", "y", "1")
_NO = ("false", "no", "n", "0")
_METEO_FRANCE_DOUBTFUL = "2"
_FEW_REMARKS = 0.5  # of the rows; with more, remarks are a routine and mark nothing out


def find_suspect(table: Table, gauge: str, amounts: Floats, account: Account) -> Bools:
    """Tell which rows a flag marks as bad, and warn of flags that are not understood.

    `gauge` is the name in the amounts' heading, if each gauge has a column. `amounts` is NaN where a row has none.
    """
    has_amount = np.isfinite(amounts)
    is_suspect = np.zeros(len(table.frame), dtype=bool)
    for heading in table.flags:
        if heading != table.columns.get("quality") and flagged_subject(heading) not in ("", key(gauge)):
            continue
        if key(heading) == "state" and not any(_is_bad("", text) for text in as_texts(table.frame[heading]).unique()):
            continue  # it may be a country's
        if is_remark(heading) and heading not in table.chosen_by:
            _warn_of_remarks(heading, as_texts(table.frame[heading]), amounts, account)
            continue
        account.columns[heading] = "quality"
        if heading in table.chosen_by:
            is_suspect |= ~table.chosen_by[heading].loc[table.frame.index].to_numpy()
            continue
        texts = as_texts(table.frame[heading])
        verdicts = {text: _is_bad(key(heading), text) for text in texts.unique()}
        is_suspect |= texts.isin([text for text, is_bad in verdicts.items() if is_bad]).to_numpy()
        unclear = [text for text in texts[has_amount].unique() if verdicts[text] is None]
        if unclear:
            account.warn(
                f"Column '{heading}' has flags that are not understood ({listed(unclear, 5)}), and their readings are"
                f' used. List the good flags, as in where = {{ "{heading}" = ["..."] }}.'
            )
    return is_suspect


def warn_of_listed_faults(positions: Table, account: Account) -> None:
    """Warn if a list of gauges says that one is out of order. It does not say when, so no reading is left out."""
    for heading in positions.flags:
        if worrying := _speaking_of_faults(as_texts(positions.frame[heading])):
            account.warn(
                f"In {positions.shown}, column '{heading}' may say that a gauge is broken ({listed(worrying, 3)}), but"
                " its readings are used. Blank any that are wrong."
            )


def _warn_of_remarks(heading: str, texts: pd.Series, amounts: Floats, account: Account) -> None:
    """Warn of remarks that may speak of a fault. Free text is too loose to go by: "not broken" has a bad word too.

    No list has every word for a fault. So where few rows say more than "OK", any such remark on a dry reading counts.
    """
    worrying = _speaking_of_faults(texts[np.isfinite(amounts)])
    is_unclear = texts.isin([text for text in texts.unique() if _is_bad("", text) is None])
    if is_unclear.mean() <= _FEW_REMARKS:
        worrying.extend(texts[is_unclear & (amounts == 0)].unique())
    if worrying:
        account.warn(
            f"Column '{heading}' may say that a gauge was broken ({listed(worrying, 3)}), but those readings are used."
            f' To make them unknown, list the harmless remarks, as in where = {{ "{heading}" = ["", "..."] }}.'
        )


def _speaking_of_faults(texts: pd.Series) -> list[str]:
    """Return the distinct texts that have a word for a fault."""
    return [text for text in texts.unique() if _is_bad("", text)]


def _is_bad(heading: str, text: str) -> bool | None:
    """Tell whether a flag under the heading with that key is a bad one; None if it is not understood."""
    words = re.sub(r"(?<=\w)[-_](?=\w)", " ", tidy(text))
    if heading == "qrr1":
        return words == _METEO_FRANCE_DOUBTFUL
    if words in (*_YES, *_NO):
        if re.search(r"error|fault|suspect|missing|invalid", heading):
            return words in _YES
        if re.search(r"valid|ok$", heading):
            return words in _NO
        return False if "flag" in heading and words in _NO else None
    if _GOOD.fullmatch(words) or (words in NO_VALUE and words not in ("unknown", "?")):
        return False
    return True if _BAD.search(words) else None
