"""Which factors act on which unsafe acts: pgmpy's hill climbing on BIC, under the thesis's constraints."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from toras_geo.model.estimation import Records, expected_counts

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    from pgmpy.base import DAG
    from pgmpy.causal_discovery import ExpertKnowledge, HillClimbSearch
    from pgmpy.structure_score import BIC

MAX_PARENTS = 8
_MAX_PLACINGS = 4096

Arcs = dict[str, tuple[str, ...]]  # each unsafe act's factors


class RecordsBIC(BIC):  # type: ignore[misc]
    """BIC on weighted rows with empty cells, neither of which pgmpy's own takes."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self._known: dict[tuple[str, frozenset[str]], float] = {}
        super().__init__(pd.DataFrame({name: ["no", "yes"] for name in records.names}))

    def _local_score(self, variable: str, parents: tuple[str, ...]) -> float:
        if (key := (variable, frozenset(parents))) not in self._known:
            counts, likelihood = expected_counts(self.records, variable, tuple(sorted(parents)), np.full(2, 1e-9))
            self._known[key] = likelihood - 0.5 * np.log(max(counts.sum(), 1)) * 2 ** len(parents)
        return self._known[key]

    def of(self, arcs: Mapping[str, Sequence[str]]) -> float:
        if any(len(parents) > MAX_PARENTS for parents in arcs.values()):
            return -np.inf
        return float(sum(self.local_score(act, tuple(parents)) for act, parents in arcs.items()))


def search(records: Records, acts: list[str], factors: list[str], starts: list[Arcs], needing: list[str]) -> Arcs:
    """The best of a climb from each start. Each factor in `needing` keeps an arc, and so does each act."""
    score = RecordsBIC(records)
    everything = dict.fromkeys(acts, tuple(factors[:MAX_PARENTS]))
    found = []
    for start in (*starts, everything, {}):
        arcs = _climb(score, acts, factors, start, [])
        for _ in factors:
            if not (required := _mend(score, arcs, factors, needing)):
                break
            arcs = _climb(score, acts, factors, arcs, [*required, *_sole(arcs, needing)])
        found.append(arcs)
    return max(found, key=lambda arcs: round(score.of(arcs), 6))


def _climb(
    score: RecordsBIC, acts: list[str], factors: list[str], start: Arcs, required: list[tuple[str, str]]
) -> Arcs:
    names, allowed = [*factors, *acts], set(itertools.product(factors, acts))
    dag: Any = DAG()
    dag.add_nodes_from(names)
    dag.add_edges_from(
        [(f, act) for act in acts for f in [f for f in start.get(act, ()) if f in factors][:MAX_PARENTS]]
    )
    rules = ExpertKnowledge(
        forbidden_edges=list(set(itertools.permutations(names, 2)) - allowed), required_edges=required
    )
    climber = HillClimbSearch(score, dag, 0, MAX_PARENTS, rules, return_type="dag", show_progress=False)
    graph = climber.fit(score.data[names]).causal_graph_
    return {act: tuple(factor for factor in factors if graph.has_edge(factor, act)) for act in acts}


def _sole(arcs: Arcs, needing: list[str]) -> list[tuple[str, str]]:
    """The arcs that are their factor's only one, or their act's."""
    pairs = [(factor, act) for act, parents in arcs.items() for factor in parents]
    return [
        (f, act) for f, act in pairs if len(arcs[act]) == 1 or (f in needing and sum(f == p[0] for p in pairs) == 1)
    ]


def _mend(score: RecordsBIC, arcs: Arcs, factors: list[str], needing: list[str]) -> list[tuple[str, str]]:
    """The cheapest arcs that leave no factor, or failing that no act, without one."""
    orphans = [factor for factor in needing if not any(factor in parents for parents in arcs.values())]
    while len(arcs) ** len(orphans) > _MAX_PLACINGS:
        orphans.pop()
    options = [list(zip(orphans, acts, strict=True)) for acts in itertools.product(arcs, repeat=len(orphans))]
    if not orphans:
        bare = next((act for act, parents in arcs.items() if not parents), None)
        options = [[(factor, bare)] for factor in factors] if bare else [[]]
    return max(
        options, key=lambda new: score.of({a: (*p, *(f for f, act in new if act == a)) for a, p in arcs.items()})
    )
