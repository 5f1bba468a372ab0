"""What the searches of one trial share: how the study is going, and the models.

Shapes in this package: n trials with results, m candidates, D parameters, F features, M objectives.
Points lie in the unit cube, and a row is an index into the archive.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from optuna_saea.algorithms.portfolio import models
from optuna_saea.algorithms.portfolio.instance_model import InstanceObjective
from optuna_saea.algorithms.portfolio.models import ObjectiveModel
from optuna_saea.algorithms.shared.swaps import TIE
from optuna_saea.archive import Archive
from optuna_saea.archive.state import Length
from optuna_saea.operators.acquisition import augmented_improvement, expected_improvement
from optuna_saea.operators.sort_key import SortKey

SearchModel = ObjectiveModel | InstanceObjective
NOISE_EVIDENCE = 3  # The log likelihood ratio from which values look noisy.
#: No model can tell noise from fine ripples. So if all parameters are floats, this share of the
#: trials treats noisy-looking values as exact.
RIPPLE_SHARE = 0.5
PLATEAU_SHARE = 0.7  # The largest share of the trials that try to leave a plateau.
_CHANCE_TIES = 2  # So many trials at the best value, the best included, are no plateau yet.
_AS_GOOD_AS_MEASURED = 0.97  # The trust in a stopped trial's estimate.
N_FIRST = 10  # The first results, which show what an untuned configuration gives.


@dataclass(frozen=True)
class Descent:
    """Records the constrained search's way to one local optimum. Trials go by their numbers."""

    began: int = 0  #: Its first trial.
    last_gain: int = -1  #: The latest trial that was a real improvement.
    idle: int = 0  #: A weighted count of its trials since then.
    stepped_from: int = -1  #: Its iterate at the latest step.


@dataclass
class State:
    #: The three kinds of fit are warm starts for `WarpedKriging`.
    local_fit: list[int] | None = None
    global_fit: list[int] | None = None
    front_fits: Annotated[list[list[int]], Length.OBJECTIVES] | None = None
    looks_noisy: bool | None = None  #: Whether the latest model found evidence of noise.
    descent: Descent | None = None


class Candidates(NamedTuple):
    """Holds what a search returns. The trial takes the best point that the screen passes."""

    points: np.ndarray  #: (m, D)
    sort_key: SortKey
    #: Maps features (m, F) to predicted values, (m,) or (m, M).
    predict: Callable[[np.ndarray], np.ndarray] | None = None


class Context:
    def __init__(self, archive: Archive, rng: np.random.Generator) -> None:
        self.archive = archive
        self.rng = rng
        self.domain = archive.domain
        self.screen = archive.screen
        self.carried = archive.carried(State)  #: What earlier trials stored.
        self.state = State()  #: What this trial will store.
        self.best_row = int(archive.order[0])
        self.is_noisy = bool(self.carried.looks_noisy)
        if self.is_noisy and not archive.is_mixed:
            self.is_noisy = rng.random() >= RIPPLE_SHARE

    def improvement(self, model: SearchModel, features: np.ndarray, best: float) -> np.ndarray:
        """Returns -log of the expected improvement (m,) at `features` (m, F) on the warped value
        `best`. Under noise, as one instance has, it is the augmented expected improvement."""
        mean, deviation = model.predict(features)
        if self.is_noisy or isinstance(model, InstanceObjective):
            return augmented_improvement(mean, deviation, best, model.noise_variance)
        return expected_improvement(mean, deviation, best)

    def local_model(self) -> SearchModel:
        """Returns the model for the local search. On floats, and where a few instances tell a
        trial's mean, the local model converges further than the model of the instances does."""
        archive = self.archive
        trust = archive.trust[archive.estimated]
        is_exact = len(trust) == 0 or np.median(trust) >= _AS_GOOD_AS_MEASURED
        if archive.instances and (archive.is_mixed or not is_exact):
            return InstanceObjective(self.archive)
        model = models.local_model(self.archive, self.carried.local_fit, self.is_noisy, self.rng)
        self.state.local_fit = model.warm_start
        self.state.looks_noisy = bool(model.noise_evidence() > NOISE_EVIDENCE)
        return model

    def global_model(self, gap: float = 0) -> SearchModel:
        """Returns the global model. With a `gap`, its trials lie at least that far apart."""
        if self.archive.instances:
            return InstanceObjective(self.archive)
        model = models.global_model(self.archive, self.carried.global_fit, self.rng, gap)
        self.state.global_fit = model.warm_start
        if not gap:  # Only trials that lie close together can show noise.
            self.state.looks_noisy = bool(model.noise_evidence() > NOISE_EVIDENCE)
        return model

    @cached_property
    def on_plateau(self) -> bool:
        """Returns whether this trial tries to leave a plateau. It does so with probability
        PLATEAU_SHARE * min((ties - 2) / D, 1), where `ties` trials have the best value."""
        archive = self.archive
        tolerance = abs(TIE * gain_of(archive)) if archive.is_mixed else 0
        values = archive.value[archive.violation <= archive.violation[self.best_row]]
        n_ties = np.count_nonzero(np.abs(values - archive.value[self.best_row]) <= tolerance)
        probability = PLATEAU_SHARE * min((n_ties - _CHANCE_TIES) / archive.dim, 1)
        return bool(self.rng.random() < probability)


def gain_of(archive: Archive) -> float:
    """Returns how far the best trial's value is below the lower median of the first results."""
    first = np.sort(archive.value[:N_FIRST])
    lower_median = first[(len(first) - 1) // 2]
    return float(lower_median - archive.value[archive.order[0]])
