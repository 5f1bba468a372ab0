"""Each trial's worth. Rows are those of the facts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from optuna_saea.archive.archive import Scale
from optuna_saea.study.trials.facts import Facts
from optuna_saea.study.trials.history import Status
from optuna_saea.study.trials.penalties import tame
from optuna_saea.study.trials.pruning import estimate_stopped
from optuna_saea.surrogates.kinds import find_gap


@dataclass(frozen=True)
class Outcomes:
    objectives: np.ndarray  #: (n, M), to minimise; a row of NaN where there is no usable result.
    estimated: np.ndarray  #: (n,), stopped early, so that any value is what it might have reached.
    trust: np.ndarray  #: (n,), from 0 for an estimate that tells nothing to 1 for a result.
    scale: Scale


def read_outcomes(facts: Facts) -> Outcomes:
    results = facts.results
    trust = np.ones(len(facts.numbers))
    estimated = facts.status != Status.COMPLETE
    if facts.curves and results.shape[1] == 1:
        # Penalties are taken out first, or they would pass for what a poor report leads to.
        highest_real, _ = find_gap(results[:, 0])
        real = np.where(results[:, 0] > highest_real, np.nan, results[:, 0])
        estimates, trust, cut_short = estimate_stopped(facts, real)
        estimated |= cut_short
        results = estimates[:, None]
    objectives, scale = tame(results)
    scale = replace(scale, units=scale.units * facts.signs)
    return Outcomes(objectives, estimated, trust, scale)


def behind_the_best(
    objectives: np.ndarray, complete: np.ndarray, eligible: np.ndarray
) -> np.ndarray:
    """`objectives` (n, M), with each estimate raised until it is worse than the best eligible
    complete trial. `complete` and `eligible` are masks (n,)."""
    rivals = complete & eligible
    if complete.all() or not rivals.any():
        return objectives
    floor = np.nextafter(objectives[rivals].min(axis=0), np.inf)
    return np.where(complete[:, None], objectives, np.maximum(objectives, floor))
