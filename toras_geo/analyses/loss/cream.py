"""Human error by CREAM, with the control modes and condition scores of the paper's Tables 1 and 2."""

import math
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from toras_geo.errors import suggestion
from toras_geo.toml_files import Settings

SCORES = {
    "organisation": {"very_efficient": -0.6, "efficient": 0, "inefficient": 0.6, "deficient": 1},
    "working_conditions": {"advantageous": -0.6, "compatible": 0, "incompatible": 1},
    "support": {"supportive": -1.2, "adequate": -0.4, "tolerable": 0, "inappropriate": 1.4},
    "procedures": {"appropriate": -1.2, "acceptable": 0, "inappropriate": 1.4},
    "goals": {"fewer_than_capacity": 0, "matching_capacity": 0, "more_than_capacity": 1.2},
    "available_time": {"adequate": -1.4, "temporarily_inadequate": 1, "continuously_inadequate": 2.4},
    "time_of_day": {"day": 0, "night": 0.6},
    "experience": {"high": -1.4, "low": 0, "inadequate": 1.8},
    "collaboration": {"very_efficient": -1.4, "efficient": 0, "inefficient": 0.4, "deficient": 1.4},
}


class ControlMode(NamedTuple):
    """How much control the operator has, and the range of the human error probability (hep) that goes with it."""

    name: str
    lowest_hep: float
    highest_hep: float


# By each mode's highest context index. The paper's ranges of the index leave gaps and share an end; there the worse
# mode is taken.
_MODES = {
    -3.001: ControlMode("strategic", 5e-5, 0.01),
    1: ControlMode("tactical", 0.001, 0.1),
    5: ControlMode("opportunistic", 0.01, 0.5),
    math.inf: ControlMode("scrambled", 0.1, 1),
}


class Task(Settings):
    """A task that someone may get wrong, and the conditions under which it is done."""

    name: str = ""
    conditions: dict[str, str] = {}
    hep: Annotated[float, Field(ge=0, le=1)] | None = None  # the analyst's choice within the mode's range

    @model_validator(mode="after")
    def _check_against_cream(self) -> Self:
        """Refuse a condition or a level that CREAM lacks, and a hep outside the mode's range."""
        for condition, level in self.conditions.items():
            if condition not in SCORES:
                raise ValueError(f"'{condition}' is not a condition. {suggestion(condition, SCORES)}")
            if level not in SCORES[condition]:
                raise ValueError(f"'{level}' is not a level of {condition}. {suggestion(level, SCORES[condition])}")
        mode = self.mode
        if not mode.lowest_hep <= self.chance <= mode.highest_hep:
            raise ValueError(
                f"a context index of {self.index:g} is the {mode.name} mode, whose hep is from {mode.lowest_hep:g} to"
                f" {mode.highest_hep:g}"
            )
        return self

    @property
    def index(self) -> float:
        """The context index: the sum of the conditions' scores."""
        return round(sum(SCORES[condition][level] for condition, level in self.conditions.items()), 6)

    @property
    def mode(self) -> ControlMode:
        """The control mode that the context index gives."""
        return next(mode for highest_index, mode in _MODES.items() if self.index <= highest_index)

    @property
    def chance(self) -> float:
        """The chance of an error: `hep` if it is given, or else the geometric middle of the mode's range."""
        if self.hep is not None:
            return self.hep
        mode = self.mode
        return math.sqrt(mode.lowest_hep * mode.highest_hep)


def total(tasks: tuple[Task, ...]) -> float:
    """Return the sum of the tasks' chances, as in the paper.

    It overstates the chance of at least one error, and is capped at 1.
    """
    return min(round(sum(task.chance for task in tasks), 12), 1.0)
