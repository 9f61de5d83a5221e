"""Which factors act on which unsafe acts: pgmpy's hill climbing on BIC, under the thesis's constraints.

Arcs run only from factors to acts, and each factor keeps at least one (Chen 2024, section 3.4, phase 3, step 3).
"""

import itertools
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from toras_geo.model.estimation import Records, expected_counts

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # pgmpy imports its own deprecated modules
    from pgmpy.base import DAG
    from pgmpy.causal_discovery import ExpertKnowledge, HillClimbSearch
    from pgmpy.structure_score import BIC

MAX_PARENTS = 8
_MAX_PLACINGS = 4096  # ways of giving the unused factors an act each, that are scored at one time
_TINY_PRIOR = 1e-9  # pseudo-counts, so that a cell with no rows is not 0 / 0
_SCORE_DECIMALS = 6  # structures whose scores agree to this many tie, and the first wins

Arc = tuple[str, str]  # a factor, and the act that it leads to
Arcs = dict[str, tuple[str, ...]]  # each unsafe act's factors


class RecordsBIC(BIC):  # type: ignore[misc]  # pgmpy has no types
    """BIC on weighted rows with empty cells, neither of which pgmpy's own takes."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self._scores: dict[tuple[str, frozenset[str]], float] = {}
        # pgmpy needs a frame only to learn each column's name and states.
        super().__init__(pd.DataFrame({name: ["no", "yes"] for name in records.names}))

    def _local_score(self, variable: str, parents: tuple[str, ...]) -> float:
        """Return one node's score: log likelihood - log(rows) / 2 * parameters (Chen 2024, equation 10)."""
        key = (variable, frozenset(parents))
        if key not in self._scores:
            fit = expected_counts(self.records, variable, tuple(sorted(parents)), np.full(2, _TINY_PRIOR))
            row_count = max(fit.counts.sum(), 1)
            parameter_count = 2 ** len(parents)
            self._scores[key] = fit.log_likelihood - 0.5 * np.log(row_count) * parameter_count
        return self._scores[key]

    def of(self, arcs: Mapping[str, Sequence[str]]) -> float:
        """Return the sum of those nodes' scores (Chen 2024, equation 11), or -inf if one has too many parents."""
        if any(len(parents) > MAX_PARENTS for parents in arcs.values()):
            return -np.inf
        return float(sum(self.local_score(act, tuple(parents)) for act, parents in arcs.items()))


def search_structure(
    records: Records, *, acts: list[str], factors: list[str], starts: list[Arcs], needing_arc: list[str]
) -> Arcs:
    """Return the best structure of those reached by climbing from each start, from every arc, and from none.

    Each factor in `needing_arc` keeps an arc, and so does each act.
    """
    score = RecordsBIC(records)
    every_arc = dict.fromkeys(acts, tuple(factors[:MAX_PARENTS]))
    found = []
    for start in (*starts, every_arc, {}):
        arcs = _climb(score, acts, factors, start=start, required=[])
        for _ in factors:  # a bound on the rounds of mending
            missing = _choose_missing_arcs(score, arcs, factors, needing_arc)
            if not missing:
                break
            required = missing + _find_sole_arcs(arcs, needing_arc)
            arcs = _climb(score, acts, factors, start=arcs, required=required)
        found.append(arcs)
    return max(found, key=lambda arcs: round(score.of(arcs), _SCORE_DECIMALS))


def _climb(score: RecordsBIC, acts: list[str], factors: list[str], *, start: Arcs, required: list[Arc]) -> Arcs:
    """Add and remove arcs from factors to acts, one at a time, while that raises the score."""
    names = [*factors, *acts]
    start_graph = DAG()
    start_graph.add_nodes_from(names)
    for act in acts:
        parents = [factor for factor in start.get(act, ()) if factor in factors]
        start_graph.add_edges_from([(factor, act) for factor in parents[:MAX_PARENTS]])

    allowed = set(itertools.product(factors, acts))
    forbidden = set(itertools.permutations(names, 2)) - allowed
    climber = HillClimbSearch(
        scoring_method=score,
        start_dag=start_graph,
        tabu_length=0,
        max_indegree=MAX_PARENTS,
        expert_knowledge=ExpertKnowledge(forbidden_edges=list(forbidden), required_edges=required),
        return_type="dag",
        show_progress=False,
    )
    graph = climber.fit(score.data[names]).causal_graph_
    return {act: tuple(factor for factor in factors if graph.has_edge(factor, act)) for act in acts}


def _find_sole_arcs(arcs: Arcs, needing_arc: list[str]) -> list[Arc]:
    """Return the arcs that are their act's only one, or the only one of a factor that needs an arc."""
    arc_count = Counter(factor for parents in arcs.values() for factor in parents)
    sole = []
    for act, parents in arcs.items():
        for factor in parents:
            if len(parents) == 1 or (factor in needing_arc and arc_count[factor] == 1):
                sole.append((factor, act))
    return sole


def _choose_missing_arcs(score: RecordsBIC, arcs: Arcs, factors: list[str], needing_arc: list[str]) -> list[Arc]:
    """Return the cheapest arcs that give one to the factors that need it or, failing those, to an act without one."""
    options = _list_placings(arcs, needing_arc)
    if not options:
        bare_acts = [act for act, parents in arcs.items() if not parents]
        if not bare_acts:
            return []
        options = [[(factor, bare_acts[0])] for factor in factors]
    return max(options, key=lambda added: score.of(_with_arcs(arcs, added)))


def _list_placings(arcs: Arcs, needing_arc: list[str]) -> list[list[Arc]]:
    """Return every way to give each unused factor an act. Where those are too many, the last factors wait."""
    used = {factor for parents in arcs.values() for factor in parents}
    unused = [factor for factor in needing_arc if factor not in used]
    while len(arcs) ** len(unused) > _MAX_PLACINGS:
        unused.pop()
    if not unused:
        return []
    return [list(zip(unused, acts, strict=True)) for acts in itertools.product(arcs, repeat=len(unused))]


def _with_arcs(arcs: Arcs, added: list[Arc]) -> Arcs:
    """Return the structure with more arcs."""
    result = dict(arcs)
    for factor, act in added:
        result[act] = (*result[act], factor)
    return result
