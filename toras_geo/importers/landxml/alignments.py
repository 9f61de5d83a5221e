"""Choosing a file's alignments and their profiles, and accounting for every element of them."""

import re
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from toras_geo.account import Account
from toras_geo.errors import InputError, listed, naming, suggestion
from toras_geo.importers.landxml.plan import MEND_IT, Plan, read_plan
from toras_geo.importers.landxml.profile import read_gradients
from toras_geo.importers.landxml.rows import Budget, Rows, TooManyPointsError, known_rows
from toras_geo.importers.landxml.stationing import Stationing, read_stationing
from toras_geo.importers.landxml.values import Values
from toras_geo.readers.tables.numbers import NO_VALUE
from toras_geo.route.line_names import line_key

MAX_PROFILES = 50

_COUNTED = ("CoordGeom/*", "StaEquation", "Profile/ProfAlign/*")
_NOT_THE_DESIGN = ("existing", "abandoned", "destroyed")
_NAMES_THE_GROUND = re.compile(r"exist|(?<!under)ground|terrain|bestand|gelände|(?<![a-z])(eg|ogl)(?![a-z])", re.I)
_WORTH_A_WORD_M = 0.5
_SEVERAL_LINES = re.compile(r"[;|]|,(?= )")  # in a study's `line`, these part the names of several lines


@dataclass(frozen=True, kw_only=True)
class Alignment:
    """One alignment, ready to be written. Gradients are uphill in the direction in which it is drawn."""

    line: str
    plan: Plan
    stationing: Stationing
    curvature: Rows
    gradients: list[Rows]  # the one to use, and then those of its other profiles; none if it has no profile


def read_alignments(root: Element, wanted: str | None, values: Values, account: Account) -> list[Alignment]:
    """Return the alignment that is wanted, or else all. Of several, one that cannot be read is left out with a word."""
    elements = _name_lines(root.findall("Alignments/Alignment"))
    if not elements:
        raise InputError("has no Alignment. Export it again, with the alignments and their profiles chosen.")
    chosen = list(elements) if wanted is None else [_find_line(wanted, elements)]
    account.read = sum(_count_elements(element) for element in elements.values())

    budget = Budget()
    alignments = []
    faults = []
    for line, element in elements.items():
        if line not in chosen:
            _leave_out(account, element, "of other alignments")
            continue
        own = Account()
        try:
            alignments.append(_read_alignment(line, element, values, budget, own))
        except TooManyPointsError:
            raise
        except InputError as error:
            faults.append(f"alignment '{line}': {error}")
            account.warn(f"Alignment '{line}' is left out: {error}")
            _leave_out(account, element, "of alignments that cannot be read")
            continue
        account.used += own.used
        account.left_out += own.left_out
        account.passed_over += own.passed_over
        _carry_over(own, account, f"Alignment '{line}'")
    if not alignments:
        raise InputError(*faults)
    return alignments


def _name_lines(elements: list[Element]) -> dict[str, Element]:
    """Key the alignments by names that a study keeps apart, each as one line."""
    by_line = {}
    counts: dict[str, int] = {}
    for number, element in enumerate(elements, 1):
        name = " ".join(_SEVERAL_LINES.sub(" ", element.get("name", "")).split())
        if name.lower() in NO_VALUE:
            name = f"Alignment {name or number}"
        line = name
        while line_key(line) in counts:
            counts[line_key(name)] += 1
            line = f"{name} ({counts[line_key(name)]})"
        counts[line_key(line)] = 1
        by_line[line] = element
    return by_line


def _find_line(wanted: str, elements: dict[str, Element]) -> str:
    """Return the line that --alignment means: by its name in the file or in the study, or that in another case."""
    as_in_file = [line for line, element in elements.items() if element.get("name") == wanted]
    if len(as_in_file) == 1:
        return as_in_file[0]
    if wanted in elements:
        return wanted
    alike = as_in_file or [line for line in elements if line.casefold() == wanted.strip().casefold()]
    if alike:
        return alike[0]
    raise InputError(f"has no alignment '{wanted}'. {suggestion(wanted, elements)}")


def _count_elements(alignment: Element) -> int:
    """Count an alignment's elements, equations and points of its profiles."""
    return sum(len(alignment.findall(path)) for path in _COUNTED)


def _leave_out(account: Account, alignment: Element, reason: str) -> None:
    """Count all of an alignment as left out."""
    if count := _count_elements(alignment):
        account.left_out[reason] += count


def _carry_over(part: Account, whole: Account, label: str) -> None:
    """Add a part's assumptions to the whole, and its warnings under its label."""
    for assumption in part.assumptions:
        whole.assume(assumption)
    for warning in part.warnings:
        whole.warn(f"{label}: {warning}")


def _read_alignment(line: str, element: Element, values: Values, budget: Budget, account: Account) -> Alignment:
    """Return one alignment, and warn of what is unknown on it."""
    plan = read_plan(element, values, budget, account)
    stationing = read_stationing(element, plan, values, account)
    account.used += plan.element_count + stationing.equation_count

    curvature = known_rows(plan.curvature, stationing.breaks_m, plan.unknown_m + stationing.around_turns_m())
    unknown_m = plan.length_m - curvature.length_m
    if unknown_m > _WORTH_A_WORD_M:
        account.warn(f"its radius is not given on {unknown_m:,.0f} of its {plan.length_m:,.0f} m.")

    gradients = _choose_gradients(_read_profiles(element, stationing, values, budget, account), account)
    unknown_m = plan.length_m - (gradients[0].length_m if gradients else 0)
    if not gradients:
        account.warn("it has no design profile (ProfAlign) that can be used, so its gradient is unknown.")
    elif unknown_m > _WORTH_A_WORD_M:
        account.warn(f"its profile leaves the gradient unknown on {unknown_m:,.0f} of its {plan.length_m:,.0f} m.")
    return Alignment(line=line, plan=plan, stationing=stationing, curvature=curvature, gradients=gradients)


def _read_profiles(
    alignment: Element, stationing: Stationing, values: Values, budget: Budget, account: Account
) -> list[tuple[str, Rows]]:
    """Return the name and the gradients of each profile that can be used, the likeliest design first."""
    found = [(group, profile) for group in alignment.iterfind("Profile") for profile in group.iterfind("ProfAlign")]
    if len(found) > MAX_PROFILES:
        raise InputError(f"has over {MAX_PROFILES} profiles. Export it with only its design profile.")
    found.sort(key=lambda pair: _rank_profile(alignment, *pair))
    profiles = []
    for _, profile in found:
        name = profile.get("name", "")[:80]
        own = Account()
        try:
            with naming(f"profile '{name}' is left out"):
                rows = read_gradients(profile, stationing, values, budget, own)
                rows = known_rows(rows, stationing.breaks_m, stationing.short_turns_m() + stationing.around_turns_m())
                if not len(rows.value):
                    raise InputError("it gives no gradient between the alignment's ends.")
        except TooManyPointsError:
            raise
        except InputError as error:
            account.warn(f"{error} {MEND_IT}")
            account.left_out["of profiles that cannot be used"] += len(profile)
            continue
        account.used += len(profile)
        _carry_over(own, account, f"profile '{name}'")
        profiles.append((name, rows))
    return profiles


def _rank_profile(alignment: Element, group: Element, profile: Element) -> tuple[bool, bool, bool]:
    """Return a key that sorts first a profile that is proposed, then one with the alignment's name or with curves."""
    is_past = (profile.get("state") or group.get("state")) in _NOT_THE_DESIGN
    is_past |= bool(_NAMES_THE_GROUND.search(profile.get("name", "")))
    has_curves = any(element.tag != "PVI" for element in profile)
    return is_past, profile.get("name") != alignment.get("name"), not has_curves


def _choose_gradients(profiles: list[tuple[str, Rows]], account: Account) -> list[Rows]:
    """Return the first profile together with those for other stretches, and then each that is an alternative."""
    chosen: list[tuple[str, Rows]] = []
    others: list[tuple[str, Rows]] = []
    for name, rows in profiles:
        is_alternative = any(_shared_m(rows, taken) > _WORTH_A_WORD_M for _, taken in chosen)
        (others if is_alternative else chosen).append((name, rows))
    if not chosen:
        return []
    if others:
        files = listed(f"'{name}' is in gradients_{number}.csv" for number, (name, _) in enumerate(others, 2))
        account.warn(
            f"it has several profiles for one stretch, and '{chosen[0][0]}' is used. To use another, name its file"
            f" under `gradients` in the study: {files}."
        )
    joined = np.array(Rows.joined(rows for _, rows in chosen))
    return [Rows(*joined[:, np.argsort(joined[0])]), *(rows for _, rows in others)]


def _shared_m(one: Rows, other: Rows) -> float:
    """Return the length by which the extents of two profiles overlap."""
    return float(min(one.end_m[-1], other.end_m[-1]) - max(one.start_m[0], other.start_m[0]))
