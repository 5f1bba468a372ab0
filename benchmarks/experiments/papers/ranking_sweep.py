"""ELDR's ranking over a grid of hidden neurons and C (ELDR paper, Figure 3)."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from benchmarks.experiments.base import Experiment
from benchmarks.experiments.papers.ranking import Sample, ranking_runs
from benchmarks.runner import Row, Run
from optuna_saea.surrogates import ELDR
from optuna_saea.surrogates.eldr import ACTIVATIONS

#: Hidden neurons a dimension, and C.
SETTINGS = [(per_dim, 2.0**power) for per_dim in range(1, 11) for power in range(-5, 6)]


def measure_sweep(run: Run, data: Path | None) -> Row:
    """For each activation, Kendall's tau in thousandths with each of the settings."""
    rng = np.random.default_rng(run.seed)
    sample = Sample(run, data, rng)

    def tau(activation: str, per_dim: int, c: float) -> int:
        model = ELDR(activation=activation, n_hidden=per_dim * sample.dim + 1, c=c, seed=rng)
        return round(1_000 * sample.tau(model.fit(*sample.training)))

    return {name: [tau(name, *setting) for setting in SETTINGS] for name in ACTIVATIONS}


EXPERIMENT = Experiment(measure_sweep, ranking_runs(3))
