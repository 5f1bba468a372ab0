"""What the searches of one trial share: how the study is going, and the models."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from optuna_saea.algorithms.portfolio import models
from optuna_saea.algorithms.portfolio.models import ObjectiveModel
from optuna_saea.algorithms.shared.swaps import TIE
from optuna_saea.archive import Archive
from optuna_saea.archive.state import Length
from optuna_saea.operators.acquisition import augmented_improvement, expected_improvement
from optuna_saea.operators.merit import Merit

NOISE_EVIDENCE = 3  # The log likelihood ratio from which values look noisy.
RIPPLE_SHARE = 0.5  # Of the trials then take the scatter for detail, if all parameters are floats.
PLATEAU_SHARE = 0.7  # Of the trials, at most.


@dataclass(frozen=True)
class Descent:
    """The constrained search's way to one local optimum. Trials go by their numbers."""

    began: int = 0
    last_gain: int = -1  #: The trial that brought it.
    idle: int = 0  #: Its trials since then.
    stepped_from: int = -1  #: Its leader at the latest step.
    step_length: float = 0.0


@dataclass
class State:
    local_fit: list[int] | None = None  #: Warm starts.
    global_fit: list[int] | None = None
    front_fits: Annotated[list[list[int]], Length.OBJECTIVES] | None = None
    looks_noisy: bool | None = None  #: To the latest model.
    descent: Descent | None = None


class Candidates(NamedTuple):
    """What a search returns. The trial takes the free point of lowest merit."""

    points: np.ndarray
    merit: Merit
    predict: Callable[[np.ndarray], np.ndarray] | None = None  #: From features to values.


class Context:
    def __init__(self, archive: Archive, rng: np.random.Generator) -> None:
        self.archive, self.rng = archive, rng
        self.domain, self.screen = archive.domain, archive.screen
        self.carried, self.state = archive.carried(State), State()
        self.best, self.is_noisy = int(archive.order[0]), bool(self.carried.looks_noisy)
        if self.is_noisy and not self.archive.is_mixed:  # No model tells ripples from noise.
            self.is_noisy = rng.random() >= RIPPLE_SHARE

    def improvement(self, model: ObjectiveModel, features: np.ndarray, best: float) -> np.ndarray:
        if self.is_noisy:
            return augmented_improvement(*model.predict(features), best, model.noise_variance)
        return expected_improvement(*model.predict(features), best)

    def local_model(self) -> ObjectiveModel:
        model = models.local_model(self.archive, self.carried.local_fit, self.is_noisy, self.rng)
        self.state.local_fit = model.warm_start
        self.state.looks_noisy = bool(model.noise_evidence() > NOISE_EVIDENCE)
        return model

    def global_model(self, gap: float = 0) -> ObjectiveModel:
        model = models.global_model(self.archive, self.carried.global_fit, self.rng, gap)
        self.state.global_fit = model.warm_start
        if not gap:  # Trials that lie far apart cannot tell.
            self.state.looks_noisy = bool(model.noise_evidence() > NOISE_EVIDENCE)
        return model

    @cached_property
    def on_plateau(self) -> bool:
        """Drawn for each trial, by how many tie with the best."""
        archive = self.archive
        tie = TIE * gain_of(archive) if self.archive.is_mixed else 0
        values = archive.value[archive.violation <= archive.violation[self.best]]
        n_ties = np.count_nonzero(np.abs(values - archive.value[self.best]) <= abs(tie))
        return bool(self.rng.random() < PLATEAU_SHARE * min((n_ties - 2) / archive.dim, 1))


def gain_of(archive: Archive) -> float:
    """How far the best trial is below a typical one of the start."""
    first = np.sort(archive.value[:10])
    return float(first[(len(first) - 1) // 2] - archive.value[archive.order[0]])
