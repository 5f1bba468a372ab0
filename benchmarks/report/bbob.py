"""The defaults against the peers on BBOB, and against published results on CEC 2013."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import pandas as pd

from benchmarks.experiments.bbob import BBOB_PEERS, PAPER_SAMPLERS
from benchmarks.problems.suites import RUGGED
from benchmarks.report.papers import published
from benchmarks.report.results import (
    OURS,
    Results,
    bold_lowest,
    geometric_mean,
    table,
    where,
)
from benchmarks.report.statistics import rank_table, ratio_with_interval, record, wilcoxon

DIMS = (5, 10, 20)


def bbob_errors(results: Results, dim: int, tenth: int = 10, instance: str = r"\d") -> pd.DataFrame:
    return where(results.errors("bbob", tenth=tenth), rf"bbob/\d+/{dim}/{instance}")


def _by_peer(tenth: int, describe: Callable[[pd.Series, pd.Series], str], results: Results) -> str:
    blocks = [bbob_errors(results, dim, tenth) for dim in DIMS]
    rows = [
        [
            peer,
            *(describe(*(c for _, c in block[[OURS, peer]].dropna().items())) for block in blocks),
        ]
        for peer in BBOB_PEERS
    ]
    return table(["Against", *(f"D = {dim}" for dim in DIMS)], rows)


def _lead(ours: pd.Series, theirs: pd.Series) -> str:
    return f"{geometric_mean(theirs / ours):.3g} x, {(ours < theirs).mean():.0%}"


def _test(ours: pd.Series, theirs: pd.Series) -> str:
    return f"{record(ours, theirs)}, p = {wilcoxon(ours, theirs):.1g}"


def _rugged(results: Results) -> str:
    errors = where(results.errors("bbob"), f"bbob/({'|'.join(map(str, RUGGED))})/.*")
    ratios = errors.drop(columns=OURS).div(errors[OURS], axis=0).apply(geometric_mean).sort_values()
    rows = [
        [name, errors[name].count(), ratio_with_interval(errors[name], errors[OURS])]
        for name in ratios.index
    ]
    return table(["Optimiser", "Problems", f"Error over {OURS}'s"], rows)


def _bbob_ranks(results: Results) -> str:
    return rank_table(results.errors("bbob")[[OURS, *BBOB_PEERS]], OURS)


def _bbob_functions(results: Results) -> str:
    names, errors = [OURS, *BBOB_PEERS], results.errors("bbob")
    rows = [
        [
            f"f{f}",
            *bold_lowest(
                [
                    geometric_mean(c)
                    for _, c in where(errors, rf"bbob/{f}/.*")[names].dropna().items()
                ]
            ),
        ]
        for f in range(1, 25)
    ]
    return table(["Function", *names], rows)


def _defaults(results: Results) -> str:
    blocks = [bbob_errors(results, dim, instance="4") for dim in (5, 10)]
    names = (OURS, *PAPER_SAMPLERS, *BBOB_PEERS)
    rows = [[name, *(geometric_mean(block[name]) for block in blocks)] for name in names]
    return table(["Sampler", "D = 5", "D = 10"], rows)


def _cec2013(results: Results) -> str:
    ours, paper = results.errors("cec2013")[OURS].groupby("problem").mean(), published("atdsc")
    problems = [f"cec2013/{f}/30" for f in range(1, 29)]
    best = paper.loc[problems].min(axis=1)
    rows = [
        [f"F{i}", *bold_lowest([ours[p], best[p]]), paper.loc[p].idxmin()]
        for i, p in enumerate(problems, 1)
    ]
    wins = int((ours[problems] < best).sum())
    seeds = results.errors("cec2013")[OURS].groupby("problem").count().min()
    return f"Seeds: {seeds}. Lower on {wins} of 28.\n\n" + table(
        ["Function", OURS, "Best published mean", "By"], rows
    )


TABLES: dict[str, Callable[[Results], str]] = {
    "bbob": partial(_by_peer, 10, _lead),
    "bbob_tests": partial(_by_peer, 10, _test),
    "bbob_half": partial(_by_peer, 5, _lead),
    "bbob_ranks": _bbob_ranks,
    "bbob_functions": _bbob_functions,
    "rugged": _rugged,
    "defaults": _defaults,
    "cec2013": _cec2013,
}
