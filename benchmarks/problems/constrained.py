"""Classic problems with inequality constraints, from pymoo."""

from __future__ import annotations

from collections.abc import Sequence

from optuna.trial import FrozenTrial, Trial

from benchmarks.problems.base import best_value, suggest_point

# Of the welded beam's two objectives we take the cost. SLSQP reaches this from 200 starts.
_OPTIMA = {"welded_beam": 2.3809564858}


class ConstrainedProblem:
    n_objectives = 1

    def __init__(self, name: str) -> None:
        from pymoo.problems import get_problem

        self._problem = get_problem(name)
        self._optimum = _OPTIMA.get(name)

    def objective(self, trial: Trial) -> float:
        x = suggest_point(trial, self._problem.xl, self._problem.xu)
        values, constraints = self._problem.evaluate(x, return_values_of=["F", "G"])
        for index, constraint in enumerate(constraints):
            trial.set_constraint(f"g{index}", constraint)
        return float(values[0])

    def error(self, trials: Sequence[FrozenTrial]) -> float:
        return best_value(trials) - (self._optimum or float(self._problem.pareto_front().min()))
