"""The model file: factors, the nodes that depend on them, and the consequences of events."""

import graphlib
import itertools
import re
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from toras_geo.arrays import Floats
from toras_geo.errors import Errors, InputError, listed, naming, suggestion
from toras_geo.toml_files import Settings, read_toml

FORMAT_VERSION = 1
THESIS = Path(__file__).with_name("thesis.toml")
MAX_FACTORS = 16  # a compiled table has a cell for each state of the factors
MAX_NODES = 32
SUM_TOLERANCE = 1e-9  # pgmpy's own check lets 1.009 pass, which would swamp a rare event
_COUNTS_TOLERANCE = 1e-3  # relative, between a learned table and what its counts give

_COLUMN_NAME = re.compile(r"[a-z][a-z0-9_]{0,39}")
# A factor's name is a column of the results, so it may not be, or look like, one of the others.
_RESERVED = re.compile(
    r"block|section|from_km|to_km|length_m|top_factor|unknown_factors|scenario|fid|geom|geometry|time|night|days_later"
    r"|(risk|p|contribution|posterior|baseline)(_.*)?|.*_level"
)

Probability = Annotated[float, Field(ge=0, le=1, strict=True)]
Count = Annotated[float, Field(ge=0, le=1e15, strict=True)]


def row_names(parent_count: int) -> list[str]:
    """Return the names of a table's rows, from all safe ("NN") to all unsafe ("YY"). The last parent varies fastest."""
    return ["".join(states) for states in itertools.product("NY", repeat=parent_count)]


class Node(Settings):
    """A yes-or-no node: a `table` over its `parents`, or independent causes with their `rates` (a noisy OR)."""

    parents: tuple[str, ...] = ()
    table: dict[str, Probability | tuple[Probability, Probability]] = {}  # the chance of yes, or of yes and of no
    rates: dict[str, Probability] = {}
    counts: dict[str, tuple[Count, Count]] = {}  # of a learned table: the rows with yes and with no
    prior: dict[str, tuple[Count, Count]] = {}  # the pseudo-counts that were added to those
    monotone: bool = False

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        """Check that the node has just one of the two forms, and has it whole."""
        if bool(self.rates) == bool(self.parents) or (self.rates and self.table):
            raise ValueError("give either 'parents' and 'table', or 'rates'")
        if len(set(self.causes)) < len(self.causes) or len(self.causes) > MAX_FACTORS:
            raise ValueError(f"name each parent once, and at most {MAX_FACTORS} of them")
        if self.parents:
            self._check_table()
        if self.counts or self.prior:
            self._check_counts()
        return self

    def _check_table(self) -> None:
        """Check that the table has exactly its parents' rows, and that each pair of chances sums to 1."""
        rows = self.rows()
        if missing := [row for row in rows if row not in self.table]:
            raise ValueError(f"its table lacks the rows {listed(missing)}")
        if extra := sorted(set(self.table) - set(rows)):
            raise ValueError(f"a row has one Y or N for each parent, unlike {listed(extra)}")
        for row, cell in self.table.items():
            if isinstance(cell, tuple) and abs(sum(cell) - 1) > SUM_TOLERANCE:
                raise ValueError(f"row {row} of its table sums to {sum(cell):.12g}, not to 1")

    def _check_counts(self) -> None:
        """Check that the counts and the prior make a beta distribution for each row, whose mean is in the table."""
        has_every_row = set(self.counts) == set(self.prior) == set(self.table)
        if not has_every_row or not np.all(np.array(self.evidence()) > 0):
            raise ValueError("'counts' and 'prior' need the table's rows, and together something of both yes and no")
        if self.monotone:  # such a table was moved away from the means
            return
        yes, no = self.evidence()
        if not np.allclose(yes / (yes + no), self.chance(), rtol=_COUNTS_TOLERANCE, atol=0):
            raise ValueError("its table is not what its counts give. If you edited it, remove 'counts' and 'prior'")

    def evidence(self) -> tuple[Floats, Floats]:
        """Return the two parameters (yes, no) of each cell's beta distribution, shaped as `chance`.

        Each is count + prior: the usual update of a beta prior. Its use here is this project's own.
        """
        shape = (2,) * len(self.parents)
        totals = np.array([np.add(self.counts[row], self.prior[row]) for row in self.rows()])
        yes, no = totals.T
        return yes.reshape(shape), no.reshape(shape)

    @property
    def causes(self) -> tuple[str, ...]:
        """The factors and nodes that this node depends on, in either form."""
        if self.parents:
            return self.parents
        return tuple(self.rates)

    def rows(self) -> list[str]:
        """Return the names of the table's rows, in the order of the cells of `chance`."""
        return row_names(len(self.causes))

    def chance(self) -> Floats:
        """Return P(yes), with one axis for each cause: 0 is safe and 1 is unsafe.

        A table gives it directly. With rates,

            P(yes) = 1 - product over the unsafe causes of (1 - rate)

        Chen 2024, section 4.1.3, takes the causes of an intrusion to be independent, but prints no formula. This one
        is the project's reading of it.
        """
        shape = (2,) * len(self.causes)
        if self.rates:
            rates = np.array(list(self.rates.values()))
            states = np.moveaxis(np.indices(shape), 0, -1)  # the last axis has each cause's 0 or 1
            spared = 1 - states * rates
            return np.asarray(1 - spared.prod(axis=-1))
        cells = [self.table[row] for row in self.rows()]
        yes = [cell[0] if isinstance(cell, tuple) else cell for cell in cells]
        return np.reshape(yes, shape)


class Accident(Settings):
    """A kind of accident: the chance that an event turns into it, and its mean casualties."""

    probability: Probability
    casualties: Annotated[float, Field(ge=0, le=1e6, strict=True)]


class Model(Settings):
    """A model file. An event is a node that can turn into accidents."""

    format_version: Annotated[int, Field(ge=1)] = FORMAT_VERSION
    name: str = "Unnamed model"
    note: str = ""
    factors: Annotated[tuple[str, ...], Field(min_length=1, max_length=MAX_FACTORS)]
    labels: dict[str, str] = {}
    nodes: Annotated[dict[str, Node], Field(max_length=MAX_NODES)]
    events: Annotated[dict[str, dict[str, Accident]], Field(min_length=1)]

    def in_order(self) -> list[str]:
        """Return the names of the nodes, each after its parents."""
        causes = {name: node.causes for name, node in self.nodes.items()}
        order = graphlib.TopologicalSorter(causes).static_order()
        return [name for name in order if name in self.nodes]

    def weight(self, event: str) -> float:
        """Return the casualties expected of one such event.

            weight = sum over its accidents of probability * casualties

        This is Chen 2024, equation 16, at a frequency of 1. The thesis's figures are in its Table 4-4.
        """
        return sum(accident.probability * accident.casualties for accident in self.events[event].values())


def load_model(path: Path | None = None) -> Model:
    """Read a model file; the thesis's by default."""
    if path is None:
        path = THESIS
    model = read_toml(path, Model, FORMAT_VERSION)
    with naming(path.name):
        check_model(model)
    return model


class _Structure(Settings):
    """A structure file: each unsafe act's factors."""

    format_version: Annotated[int, Field(ge=1)] = FORMAT_VERSION
    arcs: dict[str, tuple[str, ...]]


def load_structure(path: Path) -> dict[str, tuple[str, ...]]:
    """Read each unsafe act's factors from a file such as `toras accidents` proposes."""
    return read_toml(path, _Structure, FORMAT_VERSION).arcs


def check_model(model: Model) -> None:
    """Raise an InputError if the model has a bad or undefined name, an impossible event or a cycle."""
    errors = Errors()
    names = [*model.factors, *model.nodes]
    _check_names(names, errors)
    _check_references(model, names, errors)
    _check_events(model, errors)
    errors.raise_any()
    try:
        model.in_order()
    except graphlib.CycleError as error:
        cycle = " -> ".join(error.args[1])
        raise InputError(f"the network has a cycle: {cycle}. Remove one arc.") from None


def _check_names(names: list[str], errors: Errors) -> None:
    """Check that each factor's and node's name can be a column of its own in the results."""
    for name in names:
        if not _COLUMN_NAME.fullmatch(name):
            errors.add(f"'{name}' cannot name a column. Use up to 40 of a-z, 0-9 and _, starting with a letter.")
        elif _RESERVED.fullmatch(name):
            errors.add(f"'{name}' could clash with a column of the results. Choose another name.")
        if names.count(name) > 1:
            errors.add(f"'{name}' is defined twice.")


def _check_references(model: Model, names: list[str], errors: Errors) -> None:
    """Check that each parent, and whatever has a label, is a factor or a node."""
    for name, node in model.nodes.items():
        for parent in node.causes:
            if parent not in names:
                errors.add(f"nodes.{name}: its parent '{parent}' is no factor or node. {suggestion(parent, names)}")
    for name in model.labels:
        if name not in names:
            errors.add(f"labels: '{name}' is no factor or node. {suggestion(name, names)}")


def _check_events(model: Model, errors: Errors) -> None:
    """Check that each event is a node, and that its accidents have casualties and chances that sum to at most 1."""
    for name, accidents in model.events.items():
        if name not in model.nodes:
            errors.add(f"events: '{name}' is no node. {suggestion(name, model.nodes)}")
        total_probability = sum(accident.probability for accident in accidents.values())
        if model.weight(name) == 0 or total_probability > 1 + SUM_TOLERANCE:
            errors.add(f"events.{name}: its accidents need some casualties, and probabilities that sum to at most 1.")
