"""How well each surrogate predicts the SACBAS paper's tables (its Table 4)."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.experiments.base import Experiment, grid
from benchmarks.problems.tables import TABLES, table_models
from benchmarks.runner import Row, Run
from optuna_saea.surrogates.catalogue import AUTO


def measure_models(run: Run, data: Path | None) -> Row:
    """Cross-validated errors over those of predicting the mean, averaged over the objectives."""
    models = table_models(run.problem, run.optimizer, data, np.random.default_rng(run.seed))
    scores = pd.DataFrame(models.scores).set_index(["model", "objective"])[["rmse", "mae"]]
    relative = scores.xs(run.optimizer) / scores.xs("mean")
    return {name: float(column.mean()) for name, column in relative.items()}


EXPERIMENT = Experiment(measure_models, grid(TABLES, AUTO, 3, 0))
