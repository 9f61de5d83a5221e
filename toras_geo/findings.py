"""What a run has to tell its user, short of stopping."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from toras_geo.account import Account

if TYPE_CHECKING:
    from shapely import Geometry

Kind = Literal["unplaced", "doubtful", "off_route"]
Status = Literal["given", "estimated", "assumed", "unknown"]


@dataclass(frozen=True)
class Problem:
    """A row of the `problems` layer.

    An `unplaced` feature may belong on the route but is not counted. A `doubtful` one is counted but needs a look. An
    `off_route` one lies well away from the route, as most of a network-wide register does.
    """

    layer: str
    name: str
    kind: Kind
    reason: str
    geometry: "Geometry | None" = None
    line: str = ""  # the numbered line that it is on, where that is known
    length_m: float | None = None  # of track that was not scored


@dataclass
class Findings:
    """The notes, problems and accounts of files that the steps of a job gather."""

    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    topics: dict[str, str] = field(default_factory=dict)  # of the notes that were given one
    accounts: dict[str, Account] = field(default_factory=dict)  # by layer

    def note(self, text: str, *, topic: str = "") -> None:
        """Add a note, unless it is there already.

        A network makes one note of those that are alike: those of one `topic`, or else the same but for their figures.
        """
        if text not in self.notes:
            self.notes.append(text)
        if topic:
            self.topics[text] = topic

    def add_account(self, layer: str, account: Account) -> None:
        """Keep the account of a layer's file, in the place of any earlier one, and make a note of each warning."""
        self.accounts[layer] = account
        for warning in account.warnings:
            self.note(f"{layer}: {warning}")

    def for_notes_only(self) -> "Findings":
        """Return findings that share these notes but not these problems, for work that would find the same ones."""
        return Findings(notes=self.notes, topics=self.topics)


@dataclass(frozen=True)
class Origin:
    """Where a factor's priors came from. `coverage` is the share of the route on which they are known."""

    factor: str
    status: Status
    source: str
    coverage: float
