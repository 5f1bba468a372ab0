"""SADE-ATDSC's published settings, and its four fixed criteria, on CEC 2013."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from benchmarks.error_curves import error_curve, new_study
from benchmarks.experiments.base import Experiment, cec2013_runs, grid
from benchmarks.problems import make_problem
from benchmarks.runner import Row, Run
from optuna_saea.algorithms.papers.atdsc import CRITERIA
from optuna_saea.study.notes import read_note

ADAPTIVE = "ATDSC paper"
VARIANTS = [ADAPTIVE, *(f"ATDSC {criterion}" for criterion in CRITERIA)]
FIGURE_5 = "cec2013/27/50"
#: Above D = 30, where the first seed is over a factor of 2 from the paper.
TRACED = [f"cec2013/{case}" for case in ("1/50", "28/50", "3/100", "5/100", "7/100", "19/100")]
_BOUND = 100


def measure_atdsc(run: Run, data: Path | None) -> Row:
    """Also the best trial's coordinates on a bound, and the choices in each tenth of the budget."""
    problem = make_problem(run.problem, data)
    study = new_study(run, problem)
    study.optimize(problem.objective, run.budget)
    row = error_curve(problem, study)
    row["on_bounds"] = sum(abs(value) == _BOUND for value in study.best_params.values())
    if run.optimizer == ADAPTIVE:
        notes = map(read_note, study.get_trials(deepcopy=False))
        tenths = np.array_split([note.choice if note else "" for note in notes], 10)
        row["choices"] = [[int((tenth == name).sum()) for name in CRITERIA] for tenth in tenths]
    return row


_RUNS = [
    *cec2013_runs(10, VARIANTS, 5),
    *cec2013_runs(30, VARIANTS, 5),
    *cec2013_runs(50, [ADAPTIVE], 1),
    *cec2013_runs(100, [ADAPTIVE], 1),
    *grid([FIGURE_5], VARIANTS, 5, 1000),
    *grid(TRACED, [ADAPTIVE], 5, 1000),
]
EXPERIMENT = Experiment(measure_atdsc, list(dict.fromkeys(_RUNS)))
