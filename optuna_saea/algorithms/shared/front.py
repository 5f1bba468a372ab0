"""What the algorithms for several objectives share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from optuna_saea.archive import Archive
from optuna_saea.geometry import nearest
from optuna_saea.operators.hypervolume import HypervolumeGain
from optuna_saea.surrogates import Surrogate
from optuna_saea.surrogates.catalogue import Fitted, fit_copy


def leaders(archive: Archive) -> np.ndarray:
    """Rows of the front or, while no trial is feasible, the one that is nearest to it."""
    return archive.front if len(archive.front) else archive.order[:1]


def training_rows(archive: Archive, size: int, rng: np.random.Generator) -> np.ndarray:
    """Half from the front and half from around one of its members."""
    if len(archive.order) <= size:
        return np.arange(len(archive.order))
    members = rng.permutation(leaders(archive))[: size // 2]
    around = nearest(archive.features, archive.features[members[0]], size)
    return np.concatenate([members, around[~np.isin(around, members)]])[:size]


def fit_objectives(
    archive: Archive,
    surrogates: Sequence[Surrogate],
    rows: np.ndarray,
    rng: np.random.Generator,
    warm: Sequence[list[float] | None] | None,
) -> list[Fitted]:
    x, warm = archive.features[rows], warm or [None] * len(surrogates)
    return [
        fit_copy(surrogate, x, y, archive.domain.groups, rng, start)
        for surrogate, y, start in zip(surrogates, archive.values[rows].T, warm, strict=True)
    ]


def predict_objectives(models: Sequence[Fitted], features: np.ndarray) -> np.ndarray:
    values = np.column_stack([model.predict(features) for model in models])
    if not np.isfinite(values).all():
        raise np.linalg.LinAlgError("A surrogate predicted NaN or infinity.")
    return values


def evaluate_models(
    archive: Archive, models: Sequence[Fitted], points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What a swarm needs: predicted values and risk."""
    features = archive.domain.features(points)
    return predict_objectives(models, features), archive.screen.risk(features)


def front_gain(
    archive: Archive, models: Sequence[Fitted], rng: np.random.Generator
) -> HypervolumeGain:
    """Over the results so far and what the running trials are expected to give."""
    gain = HypervolumeGain(archive.values[leaders(archive)], archive.values, rng)
    if len(archive.screen.pending):
        gain.include(predict_objectives(models, archive.screen.pending))
    return gain
