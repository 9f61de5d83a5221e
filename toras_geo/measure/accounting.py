"""Carrying each layer's account on from the rows that were read to those that count."""

from collections.abc import Sequence

import numpy as np

from toras_geo.account import Account
from toras_geo.findings import Findings
from toras_geo.layer_kinds import TRACKS, ZONES
from toras_geo.measure.inputs import InputLayer
from toras_geo.measure.pipeline import MeasuredTrip
from toras_geo.measure.site import Site


def close_accounts(trips: Sequence[MeasuredTrip], findings: Findings) -> None:
    """Move the rows that count on none of the trips' routes to those left out, each under its reason."""
    labels_by_problem: dict[tuple[str, str], set[str]] = {}
    for problem in findings.problems:
        labels_by_problem.setdefault((problem.layer, problem.kind), set()).add(problem.name)

    inputs = trips[0].site.inputs
    elsewhere = "off the route" if inputs.study.network is None else "not on a scored line or track"
    for name, layer in inputs.layers.items():
        account = findings.accounts.get(name)
        unplaced = labels_by_problem.get((name, "unplaced"), set())
        if account is None:
            continue
        if name == TRACKS:
            _close_tracks_account(account, layer, trips[0].site)
        elif any(name in trip.site.placed for trip in trips):
            off_route = labels_by_problem.get((name, "off_route"), set())
            _close_account(account, layer, trips, {"not placed": unplaced, elsewhere: off_route})


def _close_tracks_account(account: Account, layer: InputLayer, site: Site) -> None:
    """Leave out the rows of the tracks that have no line, and those that a study's one route does not follow."""
    labels = layer.frame["label"]
    account.leave_out(account.used - labels.nunique(), "without a line")
    if site.study.network is not None:
        return
    survey = site.survey
    if site.inputs.tracks_are_shapes:
        followed = min(survey.shape_count or len(survey.pieces), account.used)
    else:
        followed = labels.iloc[survey.pieces].nunique()
    account.leave_out(account.used - followed, "not followed by the route")


def _close_account(
    account: Account, layer: InputLayer, trips: Sequence[MeasuredTrip], labels_by_reason: dict[str, set[str]]
) -> None:
    """Leave out one layer's rows that do not count. A row may have become several, which share its label."""
    name = layer.kind.name
    labels = layer.frame["label"].to_numpy()
    placed = [trip.site.placed[name] for trip in trips if name in trip.site.placed]
    sure = set(labels[np.concatenate([each.row[~each.is_vague] for each in placed])])
    vague = set(labels[np.concatenate([each.row[each.is_vague] for each in placed])])
    counted = sure | (vague - labels_by_reason["not placed"])

    rest = set(labels) - counted
    for reason, own in labels_by_reason.items():
        account.leave_out(len(rest & own), reason)
        rest -= own
    is_directed = "direction" in layer.kind.extras
    account.leave_out(len(rest), "for the other direction or another track" if is_directed else "not on the way")
    if name == ZONES:
        in_force = {label for trip in trips if trip.zones is not None for label in labels[trip.zones.row]}
        of_scenarios = set(labels[(layer.frame["scenario"] != "").to_numpy()])
        account.leave_out(len((counted - in_force) & of_scenarios), "of a scenario")
        account.leave_out(len(counted - in_force - of_scenarios), "not in force that day")
