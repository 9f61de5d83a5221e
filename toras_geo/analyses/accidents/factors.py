"""Risk factors and causal chains.

A factor is *named* by a report that speaks of it. It is a *candidate* for a report whose kind of cause Table 3-7 of
Chen (2024) lists it under, which is no evidence that it was there: every broken rail has a platform as a candidate.
"""

from collections.abc import Iterable, Sequence

import pandas as pd

from toras_geo.analyses.accidents.coding import UNSAFE_ACT, UNSTATED
from toras_geo.analyses.accidents.lexicon import Lexicon
from toras_geo.readers.narratives.phrases import normalise

NAMED = "named"
CANDIDATE_ONLY = "candidate only"


def find_named_factors(lexicon: Lexicon, texts: Sequence[str]) -> pd.DataFrame:
    """Return a row for each factor that each report speaks of, with its words."""
    phrases = {
        name: [*(phrase for cause in factor.causes for phrase in lexicon.causes[cause].phrases), *factor.phrases]
        for name, factor in lexicon.factors.items()
    }
    rows = []
    for report, text in enumerate(texts):
        plain = normalise(text)
        folded = lexicon.finder.fold(plain)
        for name, factor in lexicon.factors.items():
            found = next(lexicon.finder.find(phrases[name], lexicon.finder.without(factor.unless, folded)), None)
            if found is not None:
                rows.append((report, name, plain[slice(*found)]))
    return pd.DataFrame(rows, columns=["report", "factor", "words"]).astype({"report": int})


def quote_by_report(named: pd.DataFrame, count: int) -> list[str]:
    """Return the factors that each of `count` reports names, as in: curve ("sharp curve"); rain ("downpour")."""
    quotes: list[list[str]] = [[] for _ in range(count)]
    for report, factor, words in named.itertuples(index=False):
        quotes[report].append(f'{factor} ("{words}")')
    return ["; ".join(each) for each in quotes]


def count_factors(lexicon: Lexicon, found: pd.DataFrame, named: pd.DataFrame) -> pd.DataFrame:
    """Count the reports that name each factor, most first, and apart from them those for which it is a candidate."""
    candidates = _causes_with_candidates(lexicon, found).explode("candidates").dropna()
    rows = []
    for factor in sorted({*named["factor"], *candidates["candidates"]}):
        report_count = int((named["factor"] == factor).sum())
        own = candidates[candidates["candidates"] == factor]
        causes_commonest_first = ",".join(own["cause"].value_counts().index)
        status = NAMED if report_count else CANDIDATE_ONLY
        rows.append((factor, report_count, causes_commonest_first, status, own["report"].nunique()))
    table = pd.DataFrame(rows, columns=["factor", "reports", "causes", "status", "candidate_reports"])
    return table.sort_values("reports", ascending=False, kind="stable", ignore_index=True)


def count_chains(lexicon: Lexicon, found: pd.DataFrame, named: pd.DataFrame, events: Sequence[str]) -> pd.DataFrame:
    """Count the reports that each cause shares with each act and event, commonest first (the thesis's equation 13).

    `risk_factors` are those of the cause's `candidate_factors` that one of the chain's own reports names.
    """
    acts = found.loc[found["kind"] == UNSAFE_ACT, ["report", "name"]].rename(columns={"name": "unsafe_act"})
    pairs = _causes_with_candidates(lexicon, found).merge(acts, on="report", how="left")
    pairs = pairs.fillna({"unsafe_act": UNSTATED})
    pairs["risk_event"] = [events[report] or UNSTATED for report in pairs["report"]]

    keys = ["cause", "hfacs", "unsafe_act", "risk_event"]
    rows = []
    for chain, own in pairs.groupby(keys):
        candidates = own["candidates"].iloc[0]
        named_here = set(named.loc[named["report"].isin(own["report"]), "factor"])
        factors = [factor for factor in candidates if factor in named_here]
        rows.append((*chain, ",".join(factors), len(own), ",".join(candidates)))
    table = pd.DataFrame(rows, columns=[*keys, "risk_factors", "reports", "candidate_factors"])
    return table.sort_values("reports", ascending=False, kind="stable")


def propose_arcs(lexicon: Lexicon, chains: pd.DataFrame) -> dict[str, list[str]]:
    """Return, for each of the network's unsafe acts, the factors of the chains that lead to it: the named first."""
    arcs = {}
    for node, acts in lexicon.nodes.items():
        leading_here = chains[chains["unsafe_act"].isin(acts)]
        arcs[node] = _split_lists([*leading_here["risk_factors"], *leading_here["candidate_factors"]])
    return arcs


def _split_lists(lists: Iterable[str]) -> list[str]:
    """Return each name in these comma-separated lists once, in order."""
    return list(dict.fromkeys(name for names in lists for name in names.split(",") if name))


def _causes_with_candidates(lexicon: Lexicon, found: pd.DataFrame) -> pd.DataFrame:
    """Return the `findings` that are causes, each with the list of its `candidates`."""
    causes = found[found["kind"] != UNSAFE_ACT].rename(columns={"name": "cause", "kind": "hfacs"})
    factor_lists = [list(lexicon.groups[lexicon.causes[name].group]) for name in causes["cause"]]
    return causes.assign(candidates=pd.Series(factor_lists, causes.index, dtype=object))
