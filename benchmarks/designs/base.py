"""What a design problem is, and how a study of it is scored."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import Trial

import optuna_saea

Space = dict[str, BaseDistribution]
Params = Mapping[str, Any]
Measures = dict[str, float]
#: The least and the most that each measure may be. None leaves that side open.
Limits = dict[str, tuple[float | None, float | None]]
#: The objective and the measures of one run.
Result = tuple[float, Measures]

NO_RESULT: Result = (math.nan, {})
AT_MOST_ZERO = (None, 0.0)
EQUALITY = (-1e-4, 1e-4)
LEAST_GAP = 1e-4
MOST_GAP = 3.0


def budget_for(dim: int) -> int:
    return min(max(20 * dim, 100), 400)


def suggest(trial: Trial, space: Space) -> Params:
    params: dict[str, Any] = {}
    for name, each in space.items():
        if isinstance(each, FloatDistribution):
            params[name] = trial.suggest_float(name, each.low, each.high, log=each.log)
        elif isinstance(each, IntDistribution):
            params[name] = trial.suggest_int(name, each.low, each.high, step=each.step)
        else:
            assert isinstance(each, CategoricalDistribution)
            params[name] = trial.suggest_categorical(name, each.choices)
    return params


def constraints(limits: Limits, measures: Measures) -> dict[str, float]:
    """How far each bound is exceeded, in its measure's units. It is met at or below zero."""
    excess = {}
    for name, (least, most) in limits.items():
        if least is not None:
            excess[f"min_{name}"] = float(least - measures[name])
        if most is not None:
            excess[f"max_{name}"] = float(measures[name] - most)
    return excess


def meets(limits: Limits, measures: Measures) -> bool:
    """False also for a run that gave no measures."""
    return bool(measures) and all(value <= 0 for value in constraints(limits, measures).values())


def set_constraints(trial: Trial, limits: Limits, measures: Measures) -> None:
    for name, value in constraints(limits, measures).items():
        trial.set_constraint(name, value)


@dataclass(frozen=True)
class Design:
    """One objective to minimise, subject to limits on named measures."""

    space: Space
    limits: Limits
    #: Gives every measure that has a limit, or NO_RESULT.
    simulate: Callable[[Params], Result]
    #: The lowest known feasible value. `make_design` reads it from known.json.
    lowest: float = math.nan

    @property
    def budget(self) -> int:
        return budget_for(len(self.space))

    def objective(self, trial: Trial) -> float:
        value, measures = self.simulate(suggest(trial, self.space))
        if not measures:
            return math.nan
        set_constraints(trial, self.limits, measures)
        return value

    def measured_objective(self, trial: Trial) -> float:
        """For a study that keeps the limits itself."""
        value, measures = self.simulate(suggest(trial, self.space))
        optuna_saea.report_measures(trial, measures)
        return value

    def gap(self, best: float) -> float:
        """(best - lowest) / |lowest|, clipped. `best` is infinite if nothing was feasible."""
        share = (best - self.lowest) / abs(self.lowest)
        return min(max(share, LEAST_GAP), MOST_GAP)
