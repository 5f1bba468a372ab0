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
    verdict,
    where,
)
from benchmarks.report.statistics import rank_table, ratio_with_interval, record, wilcoxon

DIMS = (5, 10, 20)


def bbob_errors(results: Results, dim: int, tenth: int = 10, instance: str = r"\d") -> pd.DataFrame:
    return where(results.errors("bbob", "batches", tenth=tenth), rf"bbob/\d+/{dim}/{instance}")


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


def _lead_and_misses(ours: pd.Series, theirs: pd.Series) -> str:
    ratio, won = geometric_mean(theirs / ours), (ours < theirs).mean()
    parts = zip(_lead(ours, theirs).split(", "), (ratio >= 5, won >= 0.8), strict=True)
    return ", ".join(text if met else f"**{text}**" for text, met in parts)


def _test(ours: pd.Series, theirs: pd.Series) -> str:
    return f"{record(ours, theirs)}, p = {wilcoxon(ours, theirs):.1g}"


def _rugged(results: Results) -> str:
    errors = where(results.errors("bbob"), f"bbob/({'|'.join(map(str, RUGGED))})/.*")
    ratios = errors.drop(columns=OURS).div(errors[OURS], axis=0).apply(geometric_mean).sort_values()
    rows = [
        [name, errors[name].count(), ratio_with_interval(errors[name], errors[OURS])]
        for name in ratios.index
    ]
    text = table(["Optimiser", "Problems", f"Error over {OURS}'s"], rows)
    return f"{text}\n\nThe target, the lowest error of all, is {verdict(ratios.min() > 1)}."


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
    rows = []
    for name in (OURS, *PAPER_SAMPLERS, *BBOB_PEERS):
        means = [geometric_mean(block[name]) for block in blocks]
        beats = all(
            m < geometric_mean(b[peer])
            for m, b in zip(means, blocks, strict=True)
            for peer in ("TPE", "CMA-ES")
        )
        rows.append([name, *means, verdict(beats) if name in PAPER_SAMPLERS else ""])
    return table(["Sampler", "D = 5", "D = 10", "Below TPE and CMA-ES"], rows)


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
    return f"Seeds: {seeds}. Lower on {wins} of 28: target {verdict(wins >= 20)}.\n\n" + table(
        ["Function", OURS, "Best published mean", "By"], rows
    )


def _batches(results: Results) -> str:
    errors = bbob_errors(results, 10, instance="4")
    rows = [
        [label, geometric_mean(errors[name])]
        for label, name in [
            (f"{OURS}, 1", OURS),
            (f"{OURS}, 8", f"{OURS} x8"),
            (f"{OURS}, 32", f"{OURS} x32"),
            ("GP, 1", "GP"),
            ("TPE, 1", "TPE"),
        ]
    ]
    return table(["Sampler, trials in flight", "Error after 200 trials"], rows)


TABLES: dict[str, Callable[[Results], str]] = {
    "bbob": partial(_by_peer, 10, _lead_and_misses),
    "bbob_tests": partial(_by_peer, 10, _test),
    "bbob_half": partial(_by_peer, 5, _lead),
    "bbob_ranks": _bbob_ranks,
    "bbob_functions": _bbob_functions,
    "rugged": _rugged,
    "defaults": _defaults,
    "cec2013": _cec2013,
    "batches": _batches,
}
