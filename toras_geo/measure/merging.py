"""Making one set of findings of those of a network's lines, in which hundreds of alike notes are one."""

import re
from collections.abc import Mapping
from dataclasses import replace

from toras_geo.errors import listed
from toras_geo.findings import Findings

_FIGURES = re.compile(r"\d[\d,.]*")
_MOST_LINES_NAMED = 4


def merge_findings(by_line: Mapping[str, Findings], findings: Findings) -> None:
    """Add the lines' notes and problems to the network's. A problem that two routes both found is added once."""
    texts_by_topic: dict[str, dict[str, list[str]]] = {}
    seen = set()
    for line, own in by_line.items():
        for text in own.notes:
            topic = own.topics.get(text) or _FIGURES.sub("", text)
            texts_by_topic.setdefault(topic, {}).setdefault(line, []).append(text)
        findings.accounts |= own.accounts
        for problem in own.problems:
            key = (line, problem.layer, problem.name, problem.reason)
            if key not in seen:
                seen.add(key)
                findings.problems.append(problem if problem.line == line else replace(problem, line=line))
    for texts in texts_by_topic.values():
        findings.note(_as_one_note(texts, line_count=len(by_line)))


def _as_one_note(texts_by_line: dict[str, list[str]], line_count: int) -> str:
    """Return one of some alike notes, with the lines that they are about. It is the one with the greatest length."""
    candidates = [(line, text) for line, texts in texts_by_line.items() for text in texts]
    first_line, text = max(candidates, key=lambda candidate: _first_length_km(candidate[1]))
    other_lines = len(texts_by_line) - 1
    names = listed(texts_by_line, _MOST_LINES_NAMED)
    distinct = {each for texts in texts_by_line.values() for each in texts}
    if len(distinct) == 1:
        if len(texts_by_line) == line_count:
            return text
        if other_lines:
            return f"{text} (On {len(texts_by_line):,} of {line_count:,} lines: {names}.)"
        return f"{text} (On line {first_line}.)"

    count = sum(len(texts) for texts in texts_by_line.values())
    if other_lines:
        lines = f"{len(texts_by_line):,} lines: {names}"
        return f"{text} (That is line {first_line}. There are {count:,} such notes, on {lines}.)"
    return f"{text} (There are {count:,} such notes, all on line {first_line}.)"


def _first_length_km(text: str) -> float:
    """Return the first length in km that a note gives, or 0 if it gives none."""
    found = re.search(r"(\d+\.\d+) km", text)
    return float(found[1]) if found else 0.0
