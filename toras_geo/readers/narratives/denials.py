"""Whether a report denies a phrase that stands in it, as in "no defects were found". English and Chinese are read.

Every text here is folded: see `PhraseFinder.fold`.
"""

import re

_CONTEXT = 80  # characters on either side of a phrase in which a denial is looked for

_CLAUSE_BREAK = re.compile(
    r"[;:,!?。]|\.(?!\d)|\b(?:but|however|and|when|while|after|before|because|due to|causing|caused|as|which)\b"
    r"|但|惟|而|因|致"
)

# Denials before a phrase. "No 2 track" and "no injuries" deny nothing that follows them.
_DENIED_BEFORE = re.compile(
    r"(?:\b(?:no|without|neither|nor|free of|ruled out)(?! \d)"
    r"(?: (?!injur|haz|leak|releas|spill|damage|fatal|one\b|warning)[\w/'-]+){0,4}"
    r"|(?:\b(?:not|never)|n't)"
    r"(?: (?:find|found|show|reveal|detect|a|an|any|been|be|have|had|considered|of|by|the|evidence|signs?|result))"
    r"{0,4}) $"
    r"|(?:未(?:發現|見|有|發生)|沒有|並[無非未]|無(?![法線人故效])|排除)(?:[^、]{1,6}[、或及]){0,5}.{0,6}$|[未非不]$"
)
_NOT_THE_CAUSE = re.compile(r"\b(?:not|never) (?:\w+ )?(?:due to|caused by|because of)(?: \w+){0,2} $")

# Chinese puts "not caused by" around the phrase.
_NOT_CAUSED_OPENS = re.compile(r"非[^,;。]{1,5}$")
_NOT_CAUSED_CLOSES = re.compile(r".{0,2}(?:所致|造成)")

# A denial runs on through a list that has "or" in it: no rain, fog or snow.
_WORD = r"(?: (?!(?:and|but|when|after|before|because|due|causing|caused)\b)[\w/'-]+)"
_LIST_OPENS = re.compile(r"\b(?:no|without|neither)(?! (?:\d|injur|haz|leak|releas|spill|damage|fatal|one\b))")
_LIST_SO_FAR = re.compile(rf"(?:{_WORD}{{1,6}},)*{_WORD}{{0,9}} ")
_OR_BEFORE = re.compile(r" n?or (?:\w+ ){0,2}$")
_OR_AFTER = re.compile(rf"[\w/'-]+{_WORD}{{0,3}}(?:,{_WORD}{{1,3}})*,? n?or ")

# Denials after a phrase.
_NONE_FOUND = re.compile(
    r"\w*(?: ?: (?:no|none|nil)(?:[.,;]|$)|,? (?:and|but) (?:none (?:was |were )?found|found none))"
)
_DENIED_AFTER = re.compile(
    r"(?: [\w/'-]+){0,4}? (?:(?:was|were|is|are|has been|have been) "
    r"(?:not (?:a |the )?(?:factor|cause|found|present|detected|observed|involved|contribut)|ruled out|negative)"
    r"|did not (?:contribute|cause))"
    r"|.{0,4}(?:已排除|非肇因|無關)"
)

_NEGATION = re.compile(r"\b(?:not|never)\b|n't|並[無非]|沒有|未(?:確認|注意|依|減速|停)?")


def is_denied(text: str, start: int, end: int) -> bool:
    """Tell whether the words around `text[start:end]` deny it."""
    before = text[max(start - _CONTEXT, 0) : start]
    after = text[end : end + _CONTEXT]
    clause_before = _CLAUSE_BREAK.split(before)[-1]
    clause_after = _CLAUSE_BREAK.split(after)[0]
    return bool(
        _DENIED_BEFORE.search(clause_before)
        or _NOT_THE_CAUSE.search(before)
        or _is_in_denied_list(before, text[start : end + _CONTEXT])
        or _NONE_FOUND.match(after)
        or (_NOT_CAUSED_OPENS.search(before) and _NOT_CAUSED_CLOSES.match(after))
        or _DENIED_AFTER.match(clause_after)
    )


def has_denial_in_gap(matched: str, phrase: str) -> bool:
    """Tell whether the words that fill a phrase's gap deny it: "the rail was not broken", for "rail .. broke*"."""
    if ".." not in phrase:
        return False
    return not all(_is_part_of_phrase(negation, phrase) for negation in _NEGATION.findall(matched))


def _is_part_of_phrase(negation: str, phrase: str) -> bool:
    """Tell whether the phrase itself asks for this negation, as "not .. lined" does."""
    if negation == "未":  # it begins many longer words, so it counts only where it ends one of the phrase's slots
        return "未 " in phrase
    return negation in phrase


def _is_in_denied_list(before: str, onwards: str) -> bool:
    """Tell whether the phrase with which `onwards` begins is one of a list such as "no rain, fog or snow"."""
    pieces = _LIST_OPENS.split(before)
    if len(pieces) == 1:
        return False
    list_so_far = pieces[-1]
    has_or = bool(_OR_BEFORE.search(list_so_far) or _OR_AFTER.match(onwards))
    return has_or and _LIST_SO_FAR.fullmatch(list_so_far) is not None
