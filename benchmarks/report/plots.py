"""The docs' plots."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.experiments.bbob import BBOB_PEERS, PAPER_SAMPLERS
from benchmarks.report.bbob import DIMS, bbob_errors
from benchmarks.report.costs import milliseconds
from benchmarks.report.public import curves
from benchmarks.report.results import OURS, Results, geometric_mean


def draw(results: Results, folder: Path) -> None:
    _convergence(results).savefig(folder / "convergence.png", dpi=90)
    _error_against_cost(results).savefig(folder / "error-against-cost.png", dpi=90)
    _tuning(results).savefig(folder / "tuning.png", dpi=90)
    _goals(results).savefig(folder / "goals.png", dpi=90)


def _goals(results: Results) -> Figure:
    figure = Figure(figsize=(12, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    percents, names = range(10, 101, 10), [OURS, "GP", "TPE"]
    constrained, fronts = (
        [results.errors(experiment, tenth=percent // 10)[names].dropna() for percent in percents]
        for experiment in ("constrained", "multi")
    )
    for name in names:
        style = {"label": name, "linewidth": 3 if name == OURS else 1.3}
        left.plot(percents, [100 * (block[name] < 0.1).mean() for block in constrained], **style)
        right.plot(percents, [100 * block[name].mean() for block in fronts], **style)
    left.set(title="Constraints", xlabel="Trials", ylabel="% of runs within 0.1 of the optimum")
    right.set(title="2 and 3 objectives", xlabel="% of the trials", ylabel="Missing hypervolume, %")
    left.legend(frameon=False)
    return figure


def _tuning(results: Results) -> Figure:
    panels = [
        ("Plain studies", "plain/.*", "Trials"),
        ("With a size limit", "limit/.*", "Trials"),
        ("LCBench with the median pruner", "median/lcbench/.*", "% of the epochs"),
    ]
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    for axes, (title, pattern, unit) in zip(figure.subplots(1, 3), panels, strict=True):
        for name, curve in curves(results, pattern).items():
            axes.semilogy(curve, label=name, linewidth=3 if name == OURS else 1.3)
        axes.set(title=title, xlabel=unit)
    figure.axes[0].set_ylabel("Regret, %")
    figure.axes[0].legend(frameon=False)
    return figure


def _convergence(results: Results) -> Figure:
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    for axes, dim in zip(figure.subplots(1, len(DIMS)), DIMS, strict=True):
        blocks = {2 * dim * tenth: bbob_errors(results, dim, tenth, "4") for tenth in range(1, 11)}
        for name in (OURS, *BBOB_PEERS):
            errors = [geometric_mean(block[name]) for block in blocks.values()]
            axes.semilogy(list(blocks), errors, label=name, linewidth=3 if name == OURS else 1.3)
        axes.set(title=f"BBOB, {dim} parameters", xlabel="Trials")
    figure.axes[0].set_ylabel("Geometric-mean error")
    figure.axes[-1].legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def _error_against_cost(results: Results) -> Figure:
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes, errors, cost = (
        figure.subplots(),
        bbob_errors(results, 10, instance="4"),
        milliseconds(results, 10),
    )
    for name in (OURS, *PAPER_SAMPLERS, *BBOB_PEERS):
        at = cost[name], geometric_mean(errors[name])
        axes.loglog(*at, "o", color="0.45" if name in BBOB_PEERS else "tab:blue")
        axes.annotate(
            name,
            at,
            xytext=(-36, 2) if name == "ATDSC" else (5, 2),
            textcoords="offset points",
            fontsize=9,
        )
    axes.set(
        title="BBOB, 10 parameters, 200 trials (ours in blue)",
        xlabel="CPU ms a trial",
        ylabel="Geometric-mean error",
    )
    axes.margins(0.12)
    return figure
