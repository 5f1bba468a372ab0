"""BBOB with several trials in flight."""

from __future__ import annotations

from pathlib import Path

from benchmarks.error_curves import error_curve, new_study
from benchmarks.experiments.base import Experiment, bbob_runs
from benchmarks.problems import make_problem
from benchmarks.runner import Row, Run


def measure_batches(run: Run, data: Path | None) -> Row:
    """The optimiser's name ends in the batch size, as in "Surrogate x8"."""
    name, size = run.optimizer.split(" x")
    problem = make_problem(run.problem, run.seed, data)
    study = new_study(Run(run.problem, name, run.seed, run.budget), problem)
    for start in range(0, run.budget, int(size)):
        trials = [study.ask() for _ in range(min(int(size), run.budget - start))]
        values = [problem.objective(trial) for trial in trials]
        for trial, value in zip(trials, values, strict=True):
            study.tell(trial, value)
    return error_curve(problem, study)


EXPERIMENT = Experiment(measure_batches, bbob_runs(["Surrogate x8", "Surrogate x32"], [10], [4]))
