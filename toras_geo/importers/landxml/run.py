"""From a LandXML file to editable layers and a study, of one alignment or of all."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from toras_geo.account import Account
from toras_geo.errors import listed, naming
from toras_geo.importers.landxml.alignments import Alignment, read_alignments
from toras_geo.importers.landxml.place import find_place
from toras_geo.importers.landxml.read import read_document
from toras_geo.importers.landxml.values import read_values
from toras_geo.importers.landxml.write import write_landxml_study
from toras_geo.route.timezones import find_timezone


@dataclass(frozen=True, kw_only=True)
class Imported:
    """What to tell the user of an import."""

    summary: list[str]
    account: Account
    kept: list[str]  # a line for each file of the user's that was kept


def import_landxml(file: Path, folder: Path, *, alignment: str | None = None, crs: str | None = None) -> Imported:
    """Write a study into the folder: a route along one alignment, or a network with a line for each of several."""
    account = Account(source=file.name, unit="elements")
    with naming(file.name):
        document = read_document(file)
        values = read_values(document.root, account)
        alignments = read_alignments(document.root, alignment, values, account)
        points = np.concatenate([each.plan.points for each in alignments])
        xy = np.column_stack([points.real, points.imag])
        place = find_place(document.root, crs, xy, values, account)

    account.passed_over += sorted(document.passed_over)
    if document.guessed_encoding:
        account.assume(f"names in {document.guessed_encoding}")
    if not any(each.plan.has_radii for each in alignments):
        account.warn("The design has corners but no radii, so curves will be estimated from the track's shape.")

    title = alignments[0].line if len(alignments) == 1 else file.stem
    notes = [*account.describe_details(), *account.warnings]
    timezone, _ = find_timezone(place.lonlat(xy[:1]))
    kept = write_landxml_study(folder, alignments, place, title=title, timezone=timezone, notes=notes)
    return Imported(summary=_summarise(title, alignments), account=account, kept=kept)


def _summarise(title: str, alignments: list[Alignment]) -> list[str]:
    """Return a line of figures to check against the drawings and, for several alignments, how they are scored."""
    facts = [f"{sum(each.plan.length_m for each in alignments):,.1f} m"]
    if len(alignments) == 1:
        stationing = alignments[0].stationing
        ends_m = stationing.breaks_m[[0, -1]]
        first_km, last_km = stationing.station_at(ends_m, stationing.stretch_at(ends_m)) / 1000
        facts[0] += f" from km {first_km:.3f} to {last_km:.3f}"
    sharpest = max(abs(each.curvature.value).max(initial=0) for each in alignments)
    if sharpest:
        facts.append(f"least radius {1 / sharpest:,.0f} m")
    gradients = [abs(each.gradients[0].value).max() for each in alignments if each.gradients]
    if gradients:
        facts.append(f"steepest gradient {max(gradients):.1f} per mille")

    summary = [f"{title}: {'; '.join(facts)}."]
    if len(alignments) > 1:
        lines = listed(f"{each.line} ({each.plan.length_m:,.0f} m)" for each in alignments)
        summary.append(
            f"Its {len(alignments)} alignments are each scored as a line, in both directions: {lines}. For one alone,"
            " or if some are not track, give --alignment NAME."
        )
    return summary
