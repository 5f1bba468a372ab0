"""The main measurement: the error after each tenth of the budget."""

from __future__ import annotations

from pathlib import Path

import optuna

from benchmarks.optimizers import make_sampler, peers
from benchmarks.problems import make_problem
from benchmarks.problems.base import BoxProblem, Problem
from benchmarks.runner import Row, Run


def new_study(run: Run, problem: Problem) -> optuna.Study:
    sampler = make_sampler(run.optimizer, run.seed)
    return optuna.create_study(sampler=sampler, directions=["minimize"] * problem.n_objectives)


def _checkpoints(budget: int) -> list[int]:
    return [max(1, budget * tenth // 10) for tenth in range(1, 11)]


def error_curve(problem: Problem, study: optuna.Study) -> Row:
    trials = study.get_trials(deepcopy=False)
    return {"errors": [float(problem.error(trials[:n])) for n in _checkpoints(len(trials))]}


def measure_quality(run: Run, data: Path | None) -> Row:
    problem = make_problem(run.problem, data)
    if run.optimizer in peers.OUTSIDE_OPTUNA:
        assert isinstance(problem, BoxProblem)
        errors = peers.run_outside_optuna(run.optimizer, problem, run.budget, run.seed)
        return {"errors": [float(errors[:n][-1]) for n in _checkpoints(run.budget)]}
    study = new_study(run, problem)
    study.optimize(problem.objective, run.budget)
    return error_curve(problem, study)
