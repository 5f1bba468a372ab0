"""The docs' plots."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from benchmarks.experiments.functions.bbob import BBOB_PEERS
from benchmarks.report.bbob import DIMS, bbob_errors
from benchmarks.report.results import OURS, Results, geometric_mean
from benchmarks.report.tuning.measured import CLEAR
from benchmarks.report.tuning.public import curves


def draw(results: Results, folder: Path) -> None:
    _convergence(results).savefig(folder / "convergence.png", dpi=90)
    _tuning(results).savefig(folder / "tuning.png", dpi=90)


def _tuning(results: Results) -> Figure:
    panels = [
        ("Real measurements", (CLEAR, "measured")),
        ("Real training, on the validation split", ("plain/.*", "training")),
        ("Public benchmarks, mostly smoothed", ("plain/.*", "public")),
    ]
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    for axes, (title, source) in zip(figure.subplots(1, 3), panels, strict=True):
        for name, curve in curves(results, *source).filter([OURS, "ATDSC", "TPE"]).items():
            axes.semilogy(curve, label=f"{name}Sampler", linewidth=3 if name == OURS else 1.3)
        axes.set(title=title, xlabel="Trials")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    figure.axes[0].set_ylabel("Gap to the best possible,\nin % of a random choice's")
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
