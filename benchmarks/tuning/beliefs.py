"""How far `recommend` and `predict` are right about a finished study."""

from __future__ import annotations

import numpy as np
import optuna

from benchmarks.runner import Row
from benchmarks.tuning.task import Params
from optuna_saea import predict, recommend

N_UNSEEN = 200
_N_NEXT, _BAND = 20, 1.645


def judge_beliefs(
    study: optuna.Study,
    regrets: np.ndarray,
    unseen: list[Params],
    unseen_truth: np.ndarray,
    trials_truth: np.ndarray,
) -> Row:
    """The 90% intervals are tried on random configurations, and on the study's last trials with a
    model of those before them."""
    earlier = optuna.create_study()
    earlier.add_trials(study.trials[:-_N_NEXT])
    latest = [trial.params for trial in study.trials[-_N_NEXT:]]
    return {
        "recommended": float(regrets[recommend(study).trial.number]),
        "covered": _covered(study, unseen, unseen_truth),
        "covered_next": _covered(earlier, latest, trials_truth[-_N_NEXT:]),
    }


def _covered(study: optuna.Study, configurations: list[Params], truth: np.ndarray) -> float:
    # A study may never have entered a branch, and then it knows nothing of its parameters.
    names = {name for trial in study.trials for name in trial.params}
    known = [row for row, params in enumerate(configurations) if names >= params.keys()]
    found = predict(study, [configurations[row] for row in known])
    return float(np.mean(np.abs(found.mean - truth[known]) <= _BAND * found.std))
