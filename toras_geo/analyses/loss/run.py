"""Aggregate loss: of a model's scenarios, or of a route's yearly casualties."""

from dataclasses import dataclass
from pathlib import Path

from toras_geo.account import Account
from toras_geo.analyses.loss.casualties import baseline_risk, model_severities, route_severities, yearly_casualties
from toras_geo.analyses.loss.definition import MAX_EVENTS
from toras_geo.analyses.loss.losses import Losses
from toras_geo.analyses.loss.read import read_loss
from toras_geo.analyses.loss.write import write_loss
from toras_geo.errors import InputError, naming
from toras_geo.results.summary import cautions
from toras_geo.workflows.whatif import what_if

_MOST_OBSERVED_A_YEAR = MAX_EVENTS // 10  # leaves room for a scenario with several times the baseline's risk


@dataclass(frozen=True)
class WrittenLosses:
    """What a loss analysis found and wrote."""

    losses: Losses
    accounts: dict[str, Account]  # of any records that the model learns from
    kept: list[str]  # a line for each file of the user's that was set aside


def assess_model_loss(path: Path, folder: Path) -> WrittenLosses:
    """Work out the total loss in each of a model's scenarios, and write the results."""
    loss, learning_notes, accounts = read_loss(path)
    model = loss.model
    with naming(path.name):
        totals = loss.totals()
        tornado = loss.tornado(model.scenarios[0].evidence)
    notes = [model.note, *learning_notes]
    losses = Losses(name=model.name, unit=model.unit, totals=totals, notes=notes, loss=loss, tornado=tornado)
    return WrittenLosses(losses, accounts=accounts, kept=write_loss(folder, losses))


def assess_route_loss(result: Path, folder: Path, *, accidents_a_year: float, model_file: Path | None) -> WrittenLosses:
    """Work out the yearly casualties on the route of a `risk.gpkg` and in its scenarios, and write the results.

    An accident's severity is that of the loss model in `model_file`, or else comes from the run's own risk model.
    """
    if not 0 < accidents_a_year <= _MOST_OBSERVED_A_YEAR:
        raise InputError(
            f"--accidents-a-year is a number above 0 and up to {_MOST_OBSERVED_A_YEAR}, not {accidents_a_year:g}."
        )
    comparison = what_if(result)._comparison
    baseline = comparison.baseline
    if baseline_risk(comparison) <= 0:
        raise InputError(f"{result.name}: no block has any risk, so there is nothing to spread the accidents by.")

    learning_notes: list[str] = []
    accounts: dict[str, Account] = {}
    if model_file is None:
        severities = route_severities(comparison)
        severity_note = (
            "An accident's casualties are assumed to be exponential, with the means and the mix of kinds in"
            f" {baseline.compiled.model.name}."
        )
    else:
        with naming(model_file.name):
            loss, learning_notes, accounts = read_loss(model_file)
            severities = model_severities(loss)
        severity_note = f"An accident's severity is that of {model_file.name}."
    casualties = yearly_casualties(comparison, accidents_a_year, severities)

    notes = [
        (
            f"The {accidents_a_year:g} accidents a year are your figure. That they follow the relative index is an"
            " assumption."
        ),
        severity_note,
        *learning_notes,
        baseline.about.note,
        *cautions(baseline.origins, baseline.findings, baseline.factors, is_network=baseline.is_network),
        *comparison.notes,
    ]
    losses = Losses(
        name=f"Yearly casualties: {baseline.about.name}",
        unit="Casualties a year",
        totals=casualties.totals,
        notes=notes,
        sections=casualties.sections,
    )
    return WrittenLosses(losses, accounts=accounts, kept=write_loss(folder, losses))
