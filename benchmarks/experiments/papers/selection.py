"""How well each way of choosing a surrogate screens offspring (update success paper, section 6)."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import optuna

from benchmarks.error_curves import error_curve
from benchmarks.experiments.base import Experiment, cec2013_runs
from benchmarks.problems import make_problem
from benchmarks.problems.base import BoxProblem, suggest_point
from benchmarks.runner import Row, Run
from optuna_saea import UpdateSuccessSampler
from optuna_saea.algorithms.papers.update_success import UpdateSuccess
from optuna_saea.algorithms.shared.screening import Offspring
from optuna_saea.archive import Archive

_EVALUATE_EVERY = 5  # A hit costs 100 true evaluations to check.


@dataclass(frozen=True)
class _Watched(UpdateSuccess):
    """Keeps the offspring of each generation that directly follows a choice of surrogate."""

    watched: dict[int, Offspring] = field(default_factory=dict)
    selecting: list[bool] = field(default_factory=list)

    def breed(self, archive: Archive, rng: np.random.Generator) -> Offspring:
        offspring = super().breed(archive, rng)
        self.selecting.append(self._winner(archive) is None)
        if self.selection != "success" or self.selecting[-2:] == [True, False]:
            self.watched[archive.number] = offspring
        return offspring


def measure_selection(run: Run, data: Path | None) -> Row:
    problem = make_problem(run.problem, data)
    assert isinstance(problem, BoxProblem)
    sampler = UpdateSuccessSampler.from_paper(seed=run.seed, selection=run.optimizer)
    algorithm = sampler._algorithm = _Watched(**vars(sampler._algorithm))
    successes: list[bool] = []
    hits: list[bool] = []

    def objective(trial: optuna.Trial) -> float:
        point = suggest_point(trial, problem.lower, problem.upper)
        value = problem.function(point)
        if (offspring := algorithm.watched.pop(trial.number, None)) is not None:
            archive = offspring.archive
            # Parameters are ordered by name inside a sampler.
            names = sorted(trial.params)
            columns = [names.index(f"x{i}") for i in range(len(point))]
            points = archive.domain.decode(offspring.points)[:, columns]
            chosen = np.abs(points - point).sum(axis=1).argmin()
            parent = archive.value[offspring.parents[chosen]] * archive.scale.units[0]
            if len(successes) % _EVALUATE_EVERY == 0:
                hits.append(np.argmin([problem.function(x) for x in points]) == chosen)
            successes.append(value <= parent)
        return float(value)

    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, run.budget)
    rates = {"success_rate": float(np.mean(successes)), "hit_rate": float(np.mean(hits))}
    return error_curve(problem, study) | rates


#: Table 6's first row, with the paper's 15 seeds. R2 chooses as RMSE does. Each further column
#: would take half an hour, and the further rows hours.
COMPARED = ["success", "rmse"]
BUDGET = 500

EXPERIMENT = Experiment(measure_selection, cec2013_runs(30, COMPARED, 15, BUDGET))
