"""Chooses among listed experiments, by the improvement that each can be expected to bring."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from optuna.trial import TrialState
from scipy.spatial.distance import cdist

from optuna_saea.belief.model import Params
from optuna_saea.offline.campaign.forecast import Forecast
from optuna_saea.offline.campaign.measurements import Measurements
from optuna_saea.offline.campaign.record import Campaign

_MOST_RUNNING = 200
_BESIDE_A_FAILURE = 0.1  # The chance of a result where the nearest experiment failed.
_AUGMENTATION = 0.05


def choose(
    campaign: Campaign, measurements: Measurements, forecast: Forecast, rng: np.random.Generator
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Rows and their inputs, until none is left. Each choice counts as running for the next."""
    names, trials = list(campaign.region.inputs), measurements.trials
    started = {
        tuple(map(trial.params.get, names)): measurements.state_of(trial) for trial in trials
    }
    listed = {tuple(own): row for row, own in reversed((campaign.candidates or {}).items())}
    rows = sorted(
        (row, own) for own, row in listed.items() if started.get(own) != TrialState.RUNNING
    )
    if not rows:
        return
    options = [dict(zip(names, own, strict=True)) for _, own in rows]
    features, failed, running = (
        forecast.features_of(options),
        *(
            [trial.params for trial in trials if measurements.state_of(trial) == state]
            for state in (TrialState.FAIL, TrialState.RUNNING)
        ),
    )
    chances = np.ones(len(rows))
    if failed:
        to_failed = cdist(features, forecast.features_of(failed)).min(axis=1)
        chances[to_failed < cdist(features, forecast.model.features).min(axis=1)] = (
            _BESIDE_A_FAILURE
        )
    if running := running[-_MOST_RUNNING:]:
        forecast.model.assume(forecast.features_of(running))
    rivals = [own[0].params for own, _ in measurements.eligible()] + running
    # A replicate waits until nothing else is left.
    turns = np.array([float(own in started) for _, own in rows])
    for _ in rows:
        gains, shortfalls = _prospects(measurements, forecast, options, features, rivals, rng)
        best = int(np.lexsort((shortfalls, -gains * chances, turns))[0])
        turns[best] = np.inf
        yield rows[best][0], options[best]
        forecast.model.assume(features[[best]])
        rivals.append(options[best])


def _prospects(
    measurements: Measurements,
    forecast: Forecast,
    options: Sequence[Params],
    features: np.ndarray,
    rivals: Sequence[Params],
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Each option's expected improvement, and for a tie how far its best draw falls short.

    Several objectives are joined by random weights, as in ParEGO (Knowles 2006).
    """
    goals = measurements.goals
    draws = forecast.draws(options, features, rng)
    losses = goals.losses(draws)
    violation = measurements.relative_violation(draws) + np.zeros(losses.shape[:2])
    known = {name: mean for name, (mean, _) in forecast.at(rivals).items()}
    reached = goals.losses(known)[np.zeros(len(rivals)) + goals.violation(known) == 0]
    if len(reached) == 0:
        return (violation == 0).mean(axis=1), violation.mean(axis=1)
    weights = rng.dirichlet(np.ones(len(goals.objectives))) / measurements.loss_scales

    def joined(losses: np.ndarray) -> np.ndarray:
        weighted = weights * (losses - reached.min(axis=0))
        return np.asarray(weighted.max(axis=-1) + _AUGMENTATION * weighted.sum(axis=-1))

    gains = joined(reached).min() - joined(losses)
    return (gains.clip(0) * (violation == 0)).mean(axis=1), (violation - gains).min(axis=1)
