"""Tables of design under constraints."""

from __future__ import annotations

import math
from collections.abc import Callable

import pandas as pd

from benchmarks.designs import dimension, kind_of, member_of
from benchmarks.designs.studies import CHECKPOINTS
from benchmarks.experiments.design.many_limits import TOLERANCED
from benchmarks.report.results import OURS, Results, bold_lowest, geometric_mean, table
from benchmarks.report.statistics import ratio_with_interval, record

_OPTIMIZERS = [OURS, "ATDSC", "COBYLA", "COBYQA", "TPE"]
_PEERS = ["GP", "COBYLA", "COBYQA", "TPE"]
_KINDS = {
    "Designs": ("classic", "textbook"),
    "Equalities": ("equality",),
    "Circuits": ("circuit",),
    "Trusses": ("truss",),
}
_TIMES = {"a quarter": CHECKPOINTS // 4, "half": CHECKPOINTS // 2, "all": CHECKPOINTS}


def _of_kinds(frame: pd.DataFrame, kinds: tuple[str, ...]) -> pd.DataFrame:
    return frame[frame.index.get_level_values("problem").map(kind_of).isin(kinds)]


def _gaps(results: Results) -> str:
    rows = []
    for label, kinds in _KINDS.items():
        for share, checkpoint in _TIMES.items():
            block = _of_kinds(results.errors("designs", tenth=checkpoint), kinds)[_OPTIMIZERS]
            rows.append([label, share, *bold_lowest(list(100 * block.apply(geometric_mean)))])
    return table(["Problems", "Of the budget", *_OPTIMIZERS], rows)


def _peers(results: Results) -> str:
    frame = results.frame("designs")
    early, late = (results.errors("designs", tenth=_TIMES[at]) for at in ("a quarter", "all"))
    rows = []
    for peer in _PEERS:
        pair = late[[OURS, peer]].dropna()
        means = pair.groupby("problem").agg(geometric_mean)
        lost = map(member_of, means.index[means[peer] < means[OURS]])
        empty = frame[frame.optimizer == peer].first_feasible.isna()
        ratios = (ratio_with_interval(each[peer], each[OURS]) for each in (early, late))
        rows.append([peer, *ratios, record(pair[OURS], pair[peer]), empty.sum(), ", ".join(lost)])
    header = [
        "Peer",
        "A quarter in",
        "At the end",
        "Runs won-tied-lost",
        "Nothing feasible",
        "Lost on",
    ]
    ours = frame[frame.optimizer == OURS].first_feasible
    own = f"Of our own {len(ours)} runs, {ours.isna().sum()} found nothing feasible."
    return f"{table(header, rows)}\n\n{own}"


def _problems(results: Results) -> str:
    means = 100 * results.errors("designs", tenth=CHECKPOINTS).groupby("problem").agg(
        geometric_mean
    )
    rows = [[name, dimension(str(name)), *bold_lowest(list(row))] for name, row in means.iterrows()]
    return table(["Problem", "Parameters", *means.columns], rows)


def _fronts(results: Results) -> str:
    errors = results.errors("design_fronts", tenth=CHECKPOINTS)[[OURS, "TPE", "NSGA-II"]]
    means = 100 * errors.groupby("problem").mean()
    rows = [[member_of(str(name)), *bold_lowest(list(row))] for name, row in means.iterrows()]
    return table(["Problem", *means.columns], rows)


def _headline(results: Results) -> str:
    """The share of the budget at which our mean gap is down to each peer's at the end."""
    errors = [
        _of_kinds(results.errors("designs", tenth=checkpoint), _KINDS["Designs"])
        for checkpoint in range(1, CHECKPOINTS + 1)
    ]

    def share_to_match(peer: str) -> str:
        shared = errors[-1][peer].dropna()
        ours = [geometric_mean(each[OURS][shared.index]) for each in errors]
        matched = [at for at, gap in enumerate(ours, 1) if gap <= geometric_mean(shared)]
        return f"{matched[0] / CHECKPOINTS:.0%}" if matched else "over 100%"

    return (
        f"On designs of up to 15 parameters, `SurrogateSampler` needs **{share_to_match('GP')} of "
        f"the trials** to do as well as `GPSampler`, and **{share_to_match('COBYLA')}** to do as "
        "well as SciPy's COBYLA. With equalities, COBYLA can "
        "[end nearer](docs/benchmarks/designs.md)."
    )


def _workers(results: Results) -> str:
    errors = results.errors("design_workers", tenth=CHECKPOINTS)
    alone = results.errors("designs", tenth=CHECKPOINTS)[OURS][errors.index]
    ours, tpe, one = (100 * geometric_mean(each) for each in (errors[OURS], errors["TPE"], alone))
    return (
        f"With eight workers, `run design_workers` ends the designs at a gap of {ours:.2g}. "
        f"One worker reaches {one:.2g} with the same two seeds, and TPE with eight {tpe:.2g}."
    )


def _many_limits(results: Results) -> str:
    frame = results.frame("many_limits").astype({"problem": int})
    columns = [OURS, TOLERANCED, "TPE"]
    milliseconds = 1e3 * frame.pivot(index="problem", columns="optimizer", values="cpu")[columns]
    rows = [[f"{count:,}", *map(_whole, row)] for count, row in milliseconds.iterrows()]
    return table(["Limits", *columns], rows)


def _whole(number: float) -> str:
    return "" if math.isnan(number) else f"{number:,.0f}"


def _cpu(results: Results) -> str:
    frame = results.frame("designs")
    small = frame[frame.problem.map(dimension) <= 15]
    cases = {
        "Up to 15 parameters": small,
        "The truss of 120 bars": frame[frame.problem == "design/truss/120"],
    }
    names = [OURS, "GP", "COBYLA", "TPE"]
    rows = []
    for case, block in cases.items():
        milliseconds = 1e3 * block.groupby("optimizer").cpu.mean().reindex(names)
        rows.append([case, *map(_whole, milliseconds)])
    return table(["Problems", *names], rows)


TABLES: dict[str, Callable[[Results], str]] = {
    "designs_headline": _headline,
    "design_gaps": _gaps,
    "design_peers": _peers,
    "design_problems": _problems,
    "design_fronts": _fronts,
    "design_workers": _workers,
    "design_cpu": _cpu,
    "many_limits": _many_limits,
}
