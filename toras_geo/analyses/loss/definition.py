"""The loss model's file. docs/loss.md describes it."""

import graphlib
import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar

from pydantic import Field, model_validator

from toras_geo.analyses.loss.cream import Task
from toras_geo.analyses.loss.expressions import names_in
from toras_geo.errors import Errors, InputError, listed, naming, suggestion
from toras_geo.study import InFolder, Text
from toras_geo.toml_files import Settings, read_toml

FORMAT_VERSION = 1
MAX_NODES = 40
MAX_CELLS = 200_000  # in one node's table
MAX_EVENTS = 5000
PARAMETERS = {
    "constant": ("value",),
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "exponential": ("mean",),
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "gamma": ("mean", "sd"),
}
T = TypeVar("T")


class Derived(Settings):
    """A row that is worked out: the chance of the second of two states, or a Poisson number of events."""

    failure_rate: Annotated[float, Field(ge=0)] | None = None
    hours: Annotated[float, Field(ge=0)] | None = None
    cream: str | None = None
    poisson: Annotated[float, Field(ge=0, le=MAX_EVENTS * 0.8)] | None = None

    @model_validator(mode="after")
    def _check_one_kind(self) -> Self:
        """Refuse a row that is worked out in no way or in several, or that has a rate or hours without the other."""
        kinds = [kind for kind in (self.failure_rate, self.cream, self.poisson) if kind is not None]
        has_rate = self.failure_rate is not None
        has_hours = self.hours is not None
        if len(kinds) != 1 or has_rate != has_hours:
            raise ValueError("give a list of chances, or 'failure_rate' and 'hours', or 'cream', or 'poisson'")
        return self


Row = tuple[float, ...] | Derived


class Discrete(Settings):
    """A node of the discrete network, with its states and their chances."""

    states: tuple[Text, ...] = ()
    parents: tuple[str, ...] = ()
    chances: Row | None = None  # without parents
    table: dict[str, Row] = {}  # by the parents' states, apart by commas; * is any, and the first row that fits counts


class SeverityNode(Settings):
    """An amount with a continuous distribution, whose parameters may depend on nodes and on other severities."""

    distribution: Literal["constant", "uniform", "triangular", "exponential", "normal", "lognormal", "gamma"]
    given: tuple[str, ...] = ()  # nodes: causes common to all of the events
    parameters: tuple[float | str, ...] = ()
    table: dict[str, tuple[float | str, ...]] = {}

    @property
    def parents(self) -> set[str]:
        """The other severities that its parameters name."""
        names = set()
        for row in (self.parameters, *self.table.values()):
            for expression in row:
                names.update(names_in(expression))
        return names


class EvidenceScenario(Settings):
    """A question put to the model: the loss, given the states of some nodes."""

    name: Text
    evidence: dict[str, Text] = {}


class Learning(InFolder):
    """A table of records to blend with the expert's tables, and the share that stays the expert's."""

    records: str
    expert_weight: Annotated[float, Field(ge=0, le=1)]


class LossModel(Settings):
    """The contents of a loss model's file."""

    format_version: Annotated[int, Field(ge=1)] = FORMAT_VERSION
    name: str = "Unnamed model"
    note: str = ""
    unit: str = "Loss"
    frequency: str  # the node whose state is the number of events
    severity: str  # the severity that is one event's loss
    cream: dict[str, tuple[Task, ...]] = {}
    nodes: Annotated[dict[str, Discrete], Field(max_length=MAX_NODES)]
    severities: Annotated[dict[str, SeverityNode], Field(max_length=MAX_NODES)]
    scenarios: Annotated[tuple[EvidenceScenario, ...], Field(min_length=1)] = (EvidenceScenario(name="No evidence"),)
    learning: Learning | None = None


def parents_first(parents: Mapping[str, Iterable[str]]) -> list[str]:
    """Return the names in an order in which each comes after its parents. A cycle is refused."""
    try:
        return list(graphlib.TopologicalSorter(parents).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        raise InputError(f"there is a cycle: {' -> '.join(cycle)}. Remove one arc.") from None


def rows_by_state(table: Mapping[str, T], parents: Mapping[str, tuple[str, ...]]) -> list[T]:
    """Return the row for each combination of the parents' states, the last parent's changing fastest."""
    patterns = {key: _parse_row_key(key, parents) for key in table}
    rows = []
    for states in itertools.product(*parents.values()):
        first_fit = next((key for key, pattern in patterns.items() if _fits(pattern, states)), None)
        if first_fit is None:
            raise InputError(f"its table has no row for '{', '.join(states)}'.")
        rows.append(table[first_fit])
    return rows


def _parse_row_key(key: str, parents: Mapping[str, tuple[str, ...]]) -> list[str]:
    """Split a row's key into a state, or *, for each parent."""
    pattern = [part.strip() for part in key.split(",")]
    if len(pattern) == len(parents):
        pairs = zip(pattern, parents.values(), strict=True)
        if all(part == "*" or part in states for part, states in pairs):
            return pattern
    choices = listed(f"{parent} ({listed(states)})" for parent, states in parents.items())
    raise InputError(f"row '{key}' needs one state, or *, for each of {choices}.")


def _fits(pattern: list[str], states: tuple[str, ...]) -> bool:
    """Tell whether a row's key covers this combination of states."""
    return all(part in (state, "*") for part, state in zip(pattern, states, strict=True))


def load_loss_model(path: Path) -> LossModel:
    """Read a loss model's file. Names that stand for nothing, and a cycle among the severities, are refused."""
    model = read_toml(path, LossModel, FORMAT_VERSION)
    with naming(path.name):
        _check_names(model)
        parents_first({name: severity.parents for name, severity in model.severities.items()})
    return model


def _check_names(model: LossModel) -> None:
    """Refuse every mention of a node or a severity that the model lacks."""
    errors = Errors()

    def require_node(where: str, name: str) -> None:
        """Add an error unless the model has that node."""
        if name not in model.nodes:
            errors.add(f"{where}: there is no node '{name}'. {suggestion(name, model.nodes)}")

    def require_severity(where: str, name: str) -> None:
        """Add an error unless the model has that severity."""
        if name not in model.severities:
            errors.add(f"{where}: there is no severity '{name}'. {suggestion(name, model.severities)}")

    require_node("frequency", model.frequency)
    require_severity("severity", model.severity)
    for name, node in model.nodes.items():
        for parent in node.parents:
            require_node(f"nodes.{name}", parent)
    for name, severity in model.severities.items():
        for cause in severity.given:
            require_node(f"severities.{name}", cause)
        with errors.caught(f"severities.{name}: "):
            for parent in sorted(severity.parents):
                require_severity(f"severities.{name}", parent)
    for scenario in model.scenarios:
        for name in scenario.evidence:
            require_node(f"scenario '{scenario.name}'", name)
    errors.raise_any()
