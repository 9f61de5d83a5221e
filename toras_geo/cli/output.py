"""Printing. Users' text is never read as markup, and control characters in it never reach the terminal."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence

from toras_geo.account import Account
from toras_geo.errors import InputError

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # all but the line feed


class Figures(str):
    """The heading of a table's column of figures, which is aligned to the right."""


def say(*lines: str) -> None:
    """Print each line that is not empty."""
    for line in lines:
        if line:
            print(_printable(line))


def fail(error: InputError) -> None:
    """Print each of an error's problems to standard error. The caller decides whether to stop."""
    for problem in error.problems:
        print(f"Error: {_printable(problem)}", file=sys.stderr)


def say_accounts(accounts: Mapping[str, Account]) -> None:
    """Print what was done with each file: a line of counts, and then its columns and assumptions."""
    for layer, account in accounts.items():
        title = layer if account.source in ("", layer) else f"{layer} ({account.source})"
        say(f"{title}: {account.describe_counts()}.")
        say(*(f"    {sentence}" for sentence in account.describe_details()))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table whose columns are as wide as their content, so that no name is cut short."""
    from rich.cells import cell_len  # the width on a terminal, where a Chinese character takes two cells

    is_right_aligned = [isinstance(heading, Figures) for heading in headings]
    lines = [list(headings)]
    for row in rows:
        lines.append([_printable(cell).replace("\n", " ") for cell in row])
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

    print()
    for line in lines:
        padded = []
        for cell, width, is_right in zip(line, widths, is_right_aligned, strict=True):
            gap = " " * (width - cell_len(cell))
            padded.append(gap + cell if is_right else cell + gap)
        print("  " + "  ".join(padded).rstrip())
    print()


def _printable(text: object) -> str:
    """Return the text with a space in the place of each control character."""
    return _CONTROL_CHARACTERS.sub(" ", str(text))
