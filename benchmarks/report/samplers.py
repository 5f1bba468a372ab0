"""Our samplers with their defaults, against the peers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.ablation import runs_by_kind
from benchmarks.experiments import BBOB_PEERS, CONSTRAINED, PAPER_SAMPLERS
from benchmarks.parts import PARTS
from benchmarks.problems import tuning
from benchmarks.problems.base import ERROR_FLOOR
from benchmarks.problems.multi import MULTI
from benchmarks.report.costs import milliseconds
from benchmarks.report.papers import published
from benchmarks.report.results import Results, bold_lowest, geometric_mean, table, verdict, where
from benchmarks.report.statistics import rank_table, ratio_with_interval, record, wilcoxon

OURS = "Surrogate"
DIMS = (5, 10, 20)


def bbob_errors(results: Results, dim: int, tenth: int = 10, instance: str = r"\d") -> pd.DataFrame:
    return where(results.errors("bbob", "batches", tenth=tenth), rf"bbob/\d+/{dim}/{instance}")


def _bbob(tenth: int, results: Results) -> str:
    rows = []
    for dim in DIMS:
        errors = bbob_errors(results, dim, tenth)
        for peer in BBOB_PEERS:
            ours, theirs = errors[[OURS, peer]].dropna().T.to_numpy()
            ours, theirs = pd.Series(ours), pd.Series(theirs)
            ratio, wins = geometric_mean(theirs / ours), (ours < theirs).sum()
            met = (
                ratio > 1
                if tenth < 10
                else ratio >= (10 if peer == "GP" else 4) and wins >= 0.75 * len(ours)
            )
            rows.append(
                [
                    dim,
                    peer,
                    geometric_mean(theirs),
                    geometric_mean(ours),
                    ratio,
                    record(ours, theirs),
                    f"{wins / len(ours):.0%}",
                    f"{wilcoxon(ours, theirs):.1g}",
                    verdict(met),
                ]
            )
    return table(
        [
            "D",
            "Peer",
            "Its error",
            "Ours",
            "Times lower",
            "Won-tied-lost",
            "Won",
            "Wilcoxon p",
            "Target",
        ],
        rows,
    )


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


def _cec2013(results: Results) -> str:
    ours, paper = results.errors("cec2013")[OURS].groupby("problem").mean(), published("atdsc")
    problems = [f"cec2013/{f}/30" for f in range(1, 29)]
    best = paper.loc[problems].min(axis=1)
    rows = [
        [f"F{i}", *bold_lowest([ours[p], best[p]]), paper.loc[p].idxmin()]
        for i, p in enumerate(problems, 1)
    ]
    wins = int((ours[problems] < best).sum())
    return f"Lower on {wins} of 28 functions: target {verdict(wins >= 18)}.\n\n" + table(
        ["Function", OURS, "Best published mean", "By"], rows
    )


def _constrained(results: Results) -> str:
    names = [OURS, "TPE", "GP"]
    medians = results.errors("constrained")[names].groupby("problem").median()
    medians = medians.loc[[f"constrained/{name}" for name in CONSTRAINED]]
    rows = [
        [name, *bold_lowest(list(row))]
        for name, row in zip(CONSTRAINED, medians.to_numpy(), strict=True)
    ]
    tpe, gp = ((medians[OURS] < medians[peer]).sum() for peer in names[1:])
    met = verdict(tpe == len(rows) and gp > len(rows) / 2)
    return (
        table(["Problem", *names], rows)
        + f"\n\nBetter than TPE on {tpe} of {len(rows)} and than GP on {gp}: target {met}."
    )


def _multi(results: Results) -> str:
    names = [OURS, "SACBAS", "GP", "TPE", "NSGA-II", "NSGA-III"]
    blocks = {
        name: where(results.errors("multi"), f"multi/{name}/.*").reindex(columns=names)
        for name in MULTI
    }
    rows = [
        [*name.split("/")[:2], MULTI[name], *bold_lowest(list(block.mean()))]
        for name, block in blocks.items()
    ]
    records = []
    for ours, peers, share in [
        (OURS, ["GP"], 2 / 3),
        (OURS, ["TPE", "NSGA-II"], 1),
        ("SACBAS", ["TPE", "NSGA-II", "NSGA-III"], 0.8),
    ]:
        shared = [block[[ours, *peers]].dropna().mean() for block in blocks.values()]
        wins = [means[ours] < means[peers].min() for means in shared if means.notna().all()]
        records.append(
            [
                ours,
                ", ".join(peers),
                f"{sum(wins)} of {len(wins)}",
                f"{share:.0%}: {verdict(np.mean(wins) >= share)}",
            ]
        )
    return (
        table(["Problem", "Objectives", "Trials", *names], rows)
        + "\n\n"
        + table(["Sampler", "Against", "Problems won", "Target"], records)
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


def _ablation(results: Results) -> str:
    errors = results.frame("ablation").pivot(
        index=["problem", "seed", "budget"], columns="optimizer", values="error"
    )
    errors = errors.clip(ERROR_FLOOR, 1 / ERROR_FLOOR)
    rows, runs = [], runs_by_kind(OURS)
    for name, part in PARTS.items():
        effects = []
        for kind in part.kinds.split():
            block = errors.loc[[(run.problem, run.seed, run.budget) for run in runs[kind]]]
            ratios = (block[f"{OURS} -{name}"] / block[OURS]).clip(0.1, 10)
            effects.append(f"{kind}: {ratio_with_interval(ratios, ratios**0)}")
        rows.append([f"`{name}`", "; ".join(effects)])
    counts = ", ".join(f"{kind} {len(own)}" for kind, own in runs.items())
    return f"{table(['Without', 'Error, over that with it'], rows)}\n\nPaired runs: {counts}."


TABLES: dict[str, Callable[[Results], str]] = {
    "headline": _headline,
    "bbob": partial(_bbob, 10),
    "bbob_half": partial(_bbob, 5),
    "bbob_ranks": _bbob_ranks,
    "bbob_functions": _bbob_functions,
    "defaults": _defaults,
    "tuning": _tuning,
    "cec2013": _cec2013,
    "constrained": _constrained,
    "multi": _multi,
    "batches": _batches,
    "ablation": _ablation,
}
