"""The local and the global Kriging model: which trials each sees, and what it makes of them."""

from __future__ import annotations

import math

import numpy as np

from optuna_saea.archive import Archive
from optuna_saea.archive.archive import LEAST_TRUST
from optuna_saea.geometry import nearest, squared_distances, thinned
from optuna_saea.surrogates.warped import Prior, WarpedKriging, metric_of, warm_parameters

LOCAL = Prior((math.inf, 1.0, 0.1, 0.01, 0.001), scale=(0, 1.5), nugget=(-14, 6), rotate=True)
GLOBAL = Prior((math.inf, 1.0, 0.1), scale=(0.5, 0.5), nugget=(-6, 4))
LOCAL_SIZE, GLOBAL_SIZE = 200, 120  # The most trials that each takes.
OUTLIER_HEIGHT = 4.0  # Above the lowest value, over the median's height.
RIVAL_NUGGET: float | None = -5
CLUSTER_RADIUS = 0.03  # Of the crowd that a local search leaves around the best trial.
FEW_RUNNING = 8.0  # With more, only as many proposals in a round of workers allow for the others.
_MOST_ASSUMED = 100


class ObjectiveModel(WarpedKriging):
    """Fitted to these rows, the best trial's first, with pruned and running trials filled in."""

    def __init__(
        self,
        archive: Archive,
        rows: np.ndarray,
        values: np.ndarray,
        prior: Prior,
        warm: list[int] | None,
        rng: np.random.Generator,
    ) -> None:
        self.rows, features, space = rows, archive.features[rows], _space(archive)
        super().__init__(features, values, prior, *space, warm, rival_nugget=RIVAL_NUGGET)
        # Under noise the best observed value is a lucky one, so improvement counts from the fit.
        rivals = ~archive.stale[rows] & (archive.violation[rows] <= archive.violation[rows[0]])
        self.best = float(self.fit.fitted[rivals].min(initial=self.fit.fitted[0]))
        if len(doubtful := np.flatnonzero(~_trusted(archive))[-_MOST_ASSUMED:]):
            # A report counts as far as it foretells results. For the rest, expect a deviation more.
            features, trust = archive.features[doubtful], archive.trust[doubtful]
            guess = trust * self.warp.apply(archive.value[doubtful])
            guess += (1 - trust) * np.add(*self.predict(features))
            self.assume(features, np.maximum(guess, self.best))
        # Running trials leave no doubt where they are, which would drive a crowd far from the best.
        running = archive.screen.pending[-_MOST_ASSUMED:]
        if len(running) and rng.random() * len(running) < FEW_RUNNING:
            self.assume(running, np.maximum(self.predict(running)[0], self.best))


def local_model(
    archive: Archive, warm: list[int] | None, is_noisy: bool, rng: np.random.Generator
) -> ObjectiveModel:
    """Of the trials nearest the best, in the metric that it has learned. Noise takes more."""
    rows, dim = archive.order[_trusted(archive)[archive.order]], archive.dim
    offsets = archive.features[rows] - archive.features[rows[0]]
    metric = metric_of(LOCAL, *_space(archive))
    if (parameters := warm_parameters(metric, warm)) is not None:
        offsets = metric.map(parameters[:-1])(offsets)
    # About a third more points than a full quadratic has coefficients.
    size = LOCAL_SIZE if is_noisy else max(30, 8 * dim, int(0.65 * (dim + 1) * (dim + 2)))
    rows = rows[nearest(offsets, np.zeros(1), min(size, LOCAL_SIZE))]
    return ObjectiveModel(archive, rows, _without_outliers(archive, rows, warm), LOCAL, warm, rng)


def global_model(
    archive: Archive, warm: list[int] | None, rng: np.random.Generator, gap: float
) -> ObjectiveModel:
    """Of good trials from all over. Clusters make it too sure, so a `gap` thins them out."""
    rows, features = archive.order[_trusted(archive)[archive.order]], archive.features
    if gap and len(apart := rows[thinned(features[rows[:300]], gap)]) >= 4:
        rows = apart[:GLOBAL_SIZE]
    elif len(rows) > GLOBAL_SIZE:
        distances = np.linalg.norm(features[rows] - features[rows[0]], axis=1)
        outside = rows[distances > CLUSTER_RADIUS][: 3 * GLOBAL_SIZE]
        spread = np.linspace(0, len(outside) - 1, min(len(outside), GLOBAL_SIZE)).astype(int)
        rows = np.r_[rows[0], outside[spread]]
    return ObjectiveModel(archive, rows, archive.value[rows], GLOBAL, warm, rng)


def _without_outliers(archive: Archive, rows: np.ndarray, warm: list[int] | None) -> np.ndarray:
    """A very high value counts only as far as the others bear it out: as a model of the rest
    expects, with a deviation to spare, or up to the limit if its neighbours are high too."""
    features, values = archive.features[rows], archive.value[rows]
    unit = np.sort(values)[len(values) // 2] - values.min()
    limit = values.min() + OUTLIER_HEIGHT * unit if unit > 0 else math.inf
    if (high := values > limit).any():
        rest = WarpedKriging(
            features[~high], values[~high], LOCAL, *_space(archive), warm, n_steps=0
        )
        expected = rest.warp.undo(np.add(*rest.predict(features[high])))
        z = rest.fit.transform(rest.scaled(features))
        support = high[np.argsort(squared_distances(z[high], z), axis=1)[:, 1:4]].mean(axis=1)
        cliff = values.min() + support**2 * (limit - values.min())
        values[high] = np.minimum(values[high], np.fmax(expected, cliff))
    return np.asarray(values)


def _trusted(archive: Archive) -> np.ndarray:
    trusted = archive.trust >= LEAST_TRUST
    trusted[archive.order[0]] = True
    return np.asarray(trusted | (trusted.sum() < 3))


def _space(archive: Archive) -> tuple[np.ndarray, int]:
    return archive.domain.groups, len(archive.domain.numeric)
