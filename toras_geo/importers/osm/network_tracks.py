"""Which of an extract's tracks make its network, and the account of the others."""

import numpy as np
import pandas as pd

from toras_geo.arrays import Bools
from toras_geo.importers.osm.lines import Lines, group_ways
from toras_geo.importers.osm.read import Railway
from toras_geo.importers.osm.tags import Tags
from toras_geo.importers.osm.ways import choose_by_tags, choose_running_lines, choose_tracks, measure_ways

_WORDS_BY_SERVICE = {"siding": "sidings", "yard": "yards", "spur": "spurs", "crossover": "crossovers off running lines"}
_WORDS_BY_KIND = {"disused": "disused track", "construction": "track under construction", "tram": "tramway"}


def choose_network(railway: Railway) -> Bools:
    """Tell, for each way, whether it is a running line, or a crossover from one running line to another."""
    is_running = choose_running_lines(railway)
    is_crossover = choose_by_tags(railway.ways, lambda tags: tags.get("service") == "crossover")
    is_crossover &= choose_tracks(railway)
    group, meetings = group_ways(railway, is_crossover, is_running)
    node_counts = meetings.groupby("group")["id"].nunique()
    return is_running | (is_crossover & np.isin(group, node_counts.index[node_counts > 1]))


def note_tracks(railway: Railway, is_in_network: Bools, lines: Lines) -> list[str]:
    """Return notes on the track that is left out, and on the track whose line is not simply as it is mapped."""
    length_km = measure_ways(railway) / 1000
    notes = []
    is_left_out = ~is_in_network & (length_km > 0)
    if is_left_out.any():
        kinds = [_describe_left_out(tags) for tags in railway.ways["tags"][is_left_out]]
        totals_km = pd.Series(length_km[is_left_out], index=kinds).groupby(level=0).sum().sort_values(ascending=False)
        parts = [f"{_format_km(km)} of {kind}" for kind, km in totals_km.items()]
        notes.append(f"Left out, with their signals and crossings: {', '.join(parts)}.")

    is_shared = np.array([len(numbers) > 1 for numbers in lines.numbers])
    cases = {
        "have no line number mapped, and take that of the line that they complete or run beside": lines.is_inferred,
        "have no line number": lines.line == "",
        "have several line numbers, and count once, for the first in alphabetical order": is_shared,
    }
    for words, is_case in cases.items():
        case_km = length_km[is_in_network & is_case].sum()
        if case_km:
            notes.append(f"{_format_km(case_km)} of track {words}.")
    return notes


def _describe_left_out(tags: Tags) -> str:
    """Say what a track is that is not part of the network."""
    kind = tags.get("railway", "")
    if kind in ("rail", "narrow_gauge"):
        return _WORDS_BY_SERVICE[tags["service"]]
    return _WORDS_BY_KIND.get(kind, f"{kind.replace('_rail', '')} railway")


def _format_km(km: float) -> str:
    """Write a length so that a short one does not read as none."""
    return f"{km:,.1f} km" if km >= 0.1 else f"{km:.3f} km"
