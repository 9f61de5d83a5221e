"""`Account`: what a reader did with one file, so that nothing in it is dropped without a word."""

from collections import Counter
from dataclasses import dataclass, field, replace

from toras_geo.errors import listed

_MOST_COLUMNS_NAMED = 8


@dataclass(kw_only=True)
class Account:
    """Of all that was `read`, each is either `used` or in `left_out` under its reason.

    `read` is counted in the file and `used` in what the reader returns, so that a loss between the two shows.
    """

    source: str = ""  # as messages name it
    unit: str = "rows"  # what is counted: rows, features, trips, steps
    read: int = 0
    used: int = 0
    left_out: Counter[str] = field(default_factory=Counter)  # a reason follows its count, as in "3 off the route"
    columns: dict[str, str] = field(default_factory=dict)  # each heading that is used, with our name for it
    passed_over: list[str] = field(default_factory=list)  # the other headings, variables or files
    assumptions: list[str] = field(default_factory=list)  # CRS, units, time zone, period: each a few words
    warnings: list[str] = field(default_factory=list)  # whole sentences, which become notes

    @property
    def adds_up(self) -> bool:
        """Whether all that was read is either used or left out."""
        return self.read == self.used + self.left_out.total()

    def copy(self) -> "Account":
        """Return an account that can be carried on without changing this one."""
        return replace(
            self,
            left_out=self.left_out.copy(),
            columns=dict(self.columns),
            passed_over=list(self.passed_over),
            assumptions=list(self.assumptions),
            warnings=list(self.warnings),
        )

    def leave_out(self, count: int, reason: str) -> None:
        """Move that many from those that are used to those that are left out."""
        if count:
            self.used -= int(count)
            self.left_out[reason] += int(count)

    def assume(self, text: str) -> None:
        """Note something that the file does not state, as in "lengths in metres"."""
        if text not in self.assumptions:
            self.assumptions.append(text)

    def warn(self, text: str) -> None:
        """Note something that may make the results wrong. A clean file gives no warning."""
        if text not in self.warnings:
            self.warnings.append(text)

    def describe_counts(self) -> str:
        """Say how many were read, used and left out, as in "5 rows: 4 used, 1 off the route"."""
        unit = self.unit.removesuffix("s") if self.read == 1 else self.unit
        if not self.read:
            return f"no {unit}"
        if not self.left_out:
            return f"{self.read:,} {unit}, {'used' if self.read == 1 else 'all used'}"
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.left_out.most_common())
        return f"{self.read:,} {unit}: {self.used:,} used, {reasons}"

    def describe_details(self) -> list[str]:
        """Return a sentence each for the columns that are used, what is passed over, and the assumptions."""
        sentences = []
        if self.columns:
            uses = [_describe_use(heading, ours) for heading, ours in self.columns.items()]
            sentences.append(f"Used: {', '.join(uses)}.")
        if self.passed_over:
            sentences.append(f"Passed over: {listed(self.passed_over, _MOST_COLUMNS_NAMED)}.")
        if self.assumptions:
            sentences.append(f"Assumed: {'; '.join(self.assumptions)}.")
        return sentences


def _describe_use(heading: str, ours: str) -> str:
    """Say as what a column is used, unless its heading does."""
    if ours == "where":
        return f"{heading} to choose rows"
    return heading if heading == ours else f"{heading} as {ours}"
