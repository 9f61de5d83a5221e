"""Trying a study's inputs without scoring them."""

from dataclasses import dataclass

from toras_geo.errors import Errors
from toras_geo.findings import Findings
from toras_geo.measure.pipeline import MeasuredTrip, measure_study
from toras_geo.study import Study


@dataclass(frozen=True)
class CheckedStudy:
    """As much as could be measured. `trip` is None if there is no route; the study can be run if `errors` is empty."""

    trip: MeasuredTrip | None
    findings: Findings
    errors: Errors


def check_study(study: Study) -> CheckedStudy:
    """Measure a study as a run would, but go on past every fault that can be gone past."""
    findings = Findings()
    errors = Errors()
    trip = None
    with errors.caught():
        trip = measure_study(study, findings, errors)
    return CheckedStudy(trip, findings, errors)
