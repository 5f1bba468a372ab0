"""Real scikit-learn models, and the README's table of them beside BBOB."""

from __future__ import annotations

from collections.abc import Callable

from benchmarks.problems import tuning
from benchmarks.report.bbob import DIMS, bbob_errors
from benchmarks.report.costs import milliseconds
from benchmarks.report.results import (
    OURS,
    Results,
    bold_lowest,
    geometric_mean,
    table,
    where,
)
from benchmarks.report.statistics import wilcoxon


def _headline(results: Results) -> str:
    blocks = [bbob_errors(results, dim, instance="4") for dim in DIMS]
    ranks = results.errors("tuning").rank(axis=1)
    held_out = where(ranks, f"tuning/({'|'.join(tuning.HELD_OUT)})").mean()
    cost = milliseconds(results, 10)
    rows = [
        [
            f"`{name}Sampler`",
            *(geometric_mean(block[name]) for block in blocks),
            held_out[name],
            cost[name],
        ]
        for name in (OURS, "GP", "TPE")
    ]
    return table(
        [
            "Sampler",
            "BBOB error, D = 5",
            "D = 10",
            "D = 20",
            "Tuning, mean rank",
            "CPU ms a trial, D = 10",
        ],
        rows,
    )


def _tuning(results: Results) -> str:
    names, parts = [OURS, "TPE", "GP"], []
    for tenth in (5, 10):
        errors, rows = results.errors("tuning", tenth=tenth)[names], []
        for name in tuning.PROBLEMS:
            block = where(errors, f"tuning/{name}")
            tests = []
            for peer in names[1:]:
                p, better = (
                    wilcoxon(block[OURS], block[peer]),
                    geometric_mean(block[OURS] / block[peer]) < 1,
                )
                outcome = "no difference" if p >= 0.05 else "better" if better else "**worse**"
                tests.append(f"{outcome} ({p:.2g})")
            rows.append(
                [
                    name + " (held out)" * (name in tuning.HELD_OUT),
                    *bold_lowest(list(block.mean()), 4),
                    *tests,
                ]
            )
        ranks = errors.rank(axis=1)
        held_out = where(ranks, f"tuning/({'|'.join(tuning.HELD_OUT)})")
        for label, block in (("Mean rank, all", ranks), ("Mean rank, held out", held_out)):
            rows.append([label, *bold_lowest(list(block.mean())), "", ""])
        parts.append(
            table([f"{10 * tenth} trials", *names, "Against TPE (p)", "Against GP (p)"], rows)
        )
    return "\n\n".join(parts)


TABLES: dict[str, Callable[[Results], str]] = {"headline": _headline, "tuning": _tuning}
