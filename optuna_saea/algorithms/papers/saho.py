"""SAHO and ELDR-SAHO (Harada 2023), Algorithms 2 to 4."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optuna_saea.algorithms.base import Algorithm, Size
from optuna_saea.archive import Archive, Proposal
from optuna_saea.geometry import Neighbourhoods
from optuna_saea.operators.differential import best_1_bin
from optuna_saea.operators.merit import Merit
from optuna_saea.operators.teaching import learner_phase, teacher_phase
from optuna_saea.surrogates import ELDR, RBF
from optuna_saea.surrogates.eldr import ACTIVATIONS, QuickELDR
from optuna_saea.surrogates.validation import hold_out, kendall_tau


def paper_population(dim: int) -> int:
    return 5 * dim if dim < 50 else 100 + dim // 10


def paper_neighbors(dim: int) -> int:
    return 5 * dim if dim < 50 else dim


@dataclass(frozen=True)
class State:
    best: int | None = None  #: The number of the trial to beat.


@dataclass(frozen=True)
class SAHO(Algorithm):
    name = "saho"

    population_size: Size
    n_neighbors: Size
    n_generations: int
    refit_interval: int
    scaling_factor: float
    crossover_prob: float
    #: The paper's teacher step and ELDR scaling, which both favour optima at the box's centre.
    centre_bias: bool

    def propose(self, archive: Archive, rng: np.random.Generator) -> Proposal | None:
        domain, operator = archive.domain, _operator(archive)
        population = archive.points[archive.order[: self.population_size(archive.dim)]]
        neighbours = Neighbourhoods(archive.features, archive.features[archive.order[0]])
        rows, due, targets = None, 0, self.targets(archive)
        for generation in range(self.n_generations):
            # A learner phase keeps its teacher phase's model.
            if generation >= due and not (operator == "tlbo" and generation % 2):
                due = generation + self.refit_interval
                features = domain.features(population)
                previous, rows = rows, neighbours.union(features, self.n_neighbors(archive.dim))
                if previous is None or self._must_refit(previous, rows):
                    model = self._fit(archive, targets.values, rows, rng)
                    merit = archive.screen.merit(features, model.predict(features))
            trial = domain.vary(self._move(operator, generation, population, merit, rng), rng)
            features = domain.features(trial)
            trial_merit = archive.screen.merit(features, model.predict(features))
            better = trial_merit < merit
            population[better], merit[better] = trial[better], trial_merit[better]

        # Algorithm 3. The other members stand by in case both of its points have been tried.
        ranked = population[merit.order()]
        mean = ranked[: rng.integers(len(ranked)) + 1].mean(axis=0, keepdims=True)
        points = domain.snap(np.vstack([mean, ranked, trial]))
        features = domain.features(points)
        predicted = model.predict(features)
        if (
            chosen := archive.screen.pick(points, archive.screen.merit(features, predicted))
        ) is None:
            return None
        value = targets.undo(predicted[chosen]) if isinstance(model, RBF) else None
        state = State(int(archive.numbers[archive.order[0]]))
        return Proposal(points[chosen], operator, value, state)

    def _move(
        self,
        operator: str,
        generation: int,
        population: np.ndarray,
        merit: Merit,
        rng: np.random.Generator,
    ) -> np.ndarray:
        best = merit.best()
        if operator == "de":
            return best_1_bin(population, best, self.scaling_factor, self.crossover_prob, rng)
        if generation % 2:
            return learner_phase(population, merit, rng)
        return teacher_phase(population, best, 0.5 if self.centre_bias else population[best], rng)

    def _must_refit(self, previous: np.ndarray, rows: np.ndarray) -> bool:
        return not np.array_equal(previous, rows)  # The same data would give the same RBF.

    def _fit(
        self, archive: Archive, y: np.ndarray, rows: np.ndarray, rng: np.random.Generator
    ) -> RBF | ELDR:
        return RBF().fit(archive.features[rows], y[rows])


@dataclass(frozen=True)
class ELDRSAHO(SAHO):
    name = "eldr_saho"

    #: None is the paper's own for each activation, which smooths too much to home in on a minimum.
    c: float | None = 32.0

    def _must_refit(self, previous: np.ndarray, rows: np.ndarray) -> bool:
        return True  # Each fit draws a new hidden layer.

    def _fit(
        self, archive: Archive, y: np.ndarray, rows: np.ndarray, rng: np.random.Generator
    ) -> RBF | ELDR:
        """Algorithm 4."""
        train, test = hold_out(rows, 0.2, rng)
        x = archive.features
        models = [
            QuickELDR(
                activation=name,
                n_hidden=ACTIVATIONS[name][0] * archive.dim + 1,
                c=self.c,
                shared_range=self.centre_bias,
                seed=rng,
            )
            for name in ("multiquadric", "gaussian")
        ]
        fitted = [model.fit(x[train], y[train]) for model in models]
        return max(fitted, key=lambda model: kendall_tau(y[test], model.predict(x[test])))


def _operator(archive: Archive) -> str:
    """Lines 21 to 23: switch after a trial that was worse than the best before it."""
    for step in archive.steps:
        if step.choice in ("de", "tlbo") and not step.running:
            if archive.no_worse(step, archive.state_of(step, State).best):
                return step.choice
            return "tlbo" if step.choice == "de" else "de"
    return "de"
