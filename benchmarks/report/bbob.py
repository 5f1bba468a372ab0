"""The defaults against the peers on BBOB, and against published results on CEC 2013."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from benchmarks.experiments.functions.bbob import BBOB_PEERS, PAPER_SAMPLERS
from benchmarks.problems.suites import RUGGED
from benchmarks.report.papers import label_of, published
from benchmarks.report.results import (
    OURS,
    Results,
    bold_lowest,
    geometric_mean,
    table,
    where,
)
from benchmarks.report.statistics import ratio_with_interval

DIMS = (5, 10, 20)


def bbob_errors(results: Results, dim: int, tenth: int = 10, instance: str = r"\d") -> pd.DataFrame:
    return where(results.errors("bbob", tenth=tenth), rf"bbob/\d+/{dim}/{instance}")


def _peers(results: Results) -> str:
    def lead(block: pd.DataFrame, peer: str) -> str:
        ours, theirs = (column for _, column in block[[OURS, peer]].dropna().items())
        return f"{geometric_mean(theirs / ours):.3g} ({(ours < theirs).mean():.0%})"

    blocks = [bbob_errors(results, dim) for dim in DIMS]
    rows = [
        [peer, *(lead(block, peer) for block in blocks), _rugged(results, peer)]
        for peer in BBOB_PEERS
    ]
    return table(["Peer", *(f"D = {dim}" for dim in DIMS), "Rugged"], rows)


def _rugged(results: Results, name: str) -> str:
    errors = where(results.errors("bbob"), f"bbob/({'|'.join(map(str, RUGGED))})/.*")
    return ratio_with_interval(errors[name], errors[OURS])


def _paper_samplers(results: Results) -> str:
    blocks = [bbob_errors(results, dim, instance="4") for dim in (5, 10)]
    rows = [
        [name, *(geometric_mean(b[name] / b[OURS]) for b in blocks), _rugged(results, name)]
        for name in PAPER_SAMPLERS
    ]
    return table(["Sampler", "D = 5", "D = 10", "Rugged"], rows)


def _by_function(results: Results) -> pd.DataFrame:
    errors = results.errors("bbob")[[OURS, *BBOB_PEERS]].dropna()
    means = {f"f{f}": where(errors, f"bbob/{f}/.*").apply(geometric_mean) for f in range(1, 25)}
    return pd.DataFrame(means).T


def _functions(results: Results) -> str:
    means = _by_function(results)
    rows = [[name, *bold_lowest(list(row))] for name, row in means.iterrows()]
    return table(["Function", *means.columns], rows)


def _lost_functions(results: Results) -> str:
    means = _by_function(results)
    lost = means[means.min(axis=1) < means[OURS]].idxmin(axis=1)
    return f"A peer is lowest on {', '.join(f'{name} ({peer})' for name, peer in lost.items())}."


def _cec_means(results: Results) -> pd.DataFrame:
    problems = [f"cec2013/{f}/30" for f in range(1, 29)]
    ours, paper = results.errors("cec2013")[OURS].groupby("problem").mean(), published("atdsc")
    means = pd.DataFrame({"ours": ours, "best": paper.min(axis=1), "by": paper.idxmin(axis=1)})
    return means.loc[problems].rename(index=label_of)


def _cec2013(results: Results) -> str:
    means = _cec_means(results)
    won = means.ours < means.best
    return f"Ours is lower on {won.sum()} of {len(won)}, but not on {', '.join(won.index[~won])}."


def _cec_functions(results: Results) -> str:
    rows = [[name, *bold_lowest(pair), by] for name, *pair, by in _cec_means(results).itertuples()]
    return table(["Function", OURS, "Best published mean", "By"], rows)


TABLES: dict[str, Callable[[Results], str]] = {
    "bbob": _peers,
    "bbob_paper_samplers": _paper_samplers,
    "bbob_lost": _lost_functions,
    "bbob_functions": _functions,
    "cec2013": _cec2013,
    "cec2013_functions": _cec_functions,
}
