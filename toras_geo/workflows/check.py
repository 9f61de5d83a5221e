"""Trying a study's inputs without scoring them."""

from dataclasses import dataclass

from toras_geo.errors import Errors
from toras_geo.findings import Findings, Origin
from toras_geo.measure.network import MeasuredStudy, measure_whole
from toras_geo.results.result import find_origins, route_priors, route_result
from toras_geo.study import Study


@dataclass(frozen=True)
class CheckedStudy:
    """As much as could be measured. The study can be run if `errors` is empty."""

    measured: MeasuredStudy | None  # none if there is no route
    origins: dict[str, Origin]
    findings: Findings
    errors: Errors


def check_study(study: Study) -> CheckedStudy:
    """Measure a study as a run would, but go on past every fault that can be gone past."""
    findings = Findings()
    errors = Errors()
    measured = None
    with errors.caught():
        measured = measure_whole(study, findings, errors)
    origins = {} if measured is None else _find_origins(measured, study)
    return CheckedStudy(measured, origins, findings, errors)


def _find_origins(measured: MeasuredStudy, study: Study) -> dict[str, Origin]:
    """Say what each factor is drawn from, over all of the routes."""
    routes = [route_result(trip) for trip in measured.trips]
    factors = list(routes[0].measured)
    return find_origins(routes, factors, route_priors(routes, factors, study.rules))
