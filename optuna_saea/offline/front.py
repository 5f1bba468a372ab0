"""SACBAS as its paper runs it: fit models to the data once, then run the swarm on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import optuna
import pandas as pd

from optuna_saea.checks import check_int
from optuna_saea.offline.envelope import Envelope
from optuna_saea.offline.errors import warn
from optuna_saea.offline.models import StudyModels
from optuna_saea.offline.studies import search_space
from optuna_saea.operators.beetles import Swarm
from optuna_saea.operators.design import latin_hypercube
from optuna_saea.operators.niching import pareto_ranks
from optuna_saea.study.history import objective_names
from optuna_saea.surrogates import Surrogate
from optuna_saea.surrogates.catalogue import check_candidates


@dataclass(frozen=True)
class PredictedFront:
    """
    Attributes:
        points: The predicted Pareto set: each input, then "predicted NAME" for each objective.
        scores: Cross-validated errors, in the columns objective, model, rmse, mae and chosen.
            The model "mean" always predicts the average.
    """

    points: pd.DataFrame
    scores: pd.DataFrame


def predict_front(
    study: optuna.Study,
    *,
    surrogate: str | Surrogate = "auto",
    population_size: int = 100,
    n_generations: int = 100,
    seed: int | None = None,
    show_progress_bar: bool = False,
) -> PredictedFront:
    """The Pareto set that models of the study's trials predict. The study is not changed.

    The search stays near the trials, and inputs that move together in them keep doing so.
    Gives a `TableWarning` for an objective whose best model is little better than the mean.

    Args:
        study: From `study_from_table`, or any other with completed trials.
        surrogate: As in `SACBASSampler`.
        population_size: Beetles in the swarm, and so the most points returned.
        n_generations: Generations of the swarm.
        seed: Makes the result repeatable.
        show_progress_bar: Show one while models are fitted.
    """
    if not isinstance(study, optuna.Study):
        raise TypeError("`study` must be an Optuna study. `study_from_table` makes one of a table.")
    swarm = Swarm(
        check_int("population_size", population_size, 4, 10_000),
        check_int("n_generations", n_generations, 1),
    )
    rng = np.random.default_rng(None if seed is None else check_int("seed", seed, 0))
    models = StudyModels(study, check_candidates("surrogate", surrogate), rng, show_progress_bar)
    archive, space = models.archive, models.space
    domain = archive.domain
    envelope = Envelope(archive)

    def evaluate(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, risk = models.evaluate(points)
        return values, risk + envelope.risk(points)

    start = envelope.snap(
        np.vstack([archive.points, latin_hypercube(swarm.size, archive.dim, rng)])
    )
    points, values, risk = swarm.run(
        evaluate, start, rng, lambda x: envelope.snap(domain.vary(x, rng))
    )
    ranks = pareto_ranks(values, risk)
    names, rows = [f"predicted {name}" for name in objective_names(study)], []
    best = np.flatnonzero(ranks == ranks.min())
    leaps = archive.values.min(axis=0) - values[best].min(axis=0) > 0.15 * np.ptp(
        archive.values, axis=0
    )
    for name in np.array(names)[leaps].tolist():
        warn(f"The {name} goes far beyond every experiment. Check it before you rely on it.")
    # One point for each prediction: a tree predicts the same for many.
    for index in best[np.unique(values[best], axis=0, return_index=True)[1]]:
        internal = space.to_internal(domain.decode(points[[index]])[0])
        params = {name: space.to_param(name, value) for name, value in internal.items()}
        rows.append(params | dict(zip(names, archive.scale.restore(values[index]), strict=True)))
    frame = pd.DataFrame(rows, columns=[*search_space(study), *names])
    return PredictedFront(frame, pd.DataFrame(models.scores))
