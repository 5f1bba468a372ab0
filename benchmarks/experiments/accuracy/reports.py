"""Whether a report's sensitivities, limit curves and intervals hold against the problem itself."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import optuna

import optuna_saea
from benchmarks import designs
from benchmarks.designs.airfoils import AIRFOILS, PUBLISHED_AIRFOILS
from benchmarks.designs.base import Design, budget_for
from benchmarks.designs.truth import Neighbourhood
from benchmarks.experiments.base import Experiment, grid
from benchmarks.optimizers import make_sampler
from benchmarks.racing import data as data_sets
from benchmarks.racing.tasks import Seeds, make_task
from benchmarks.runner import Row, Run
from benchmarks.tuning.beliefs import make_case, plain_runs
from benchmarks.tuning.task import Params
from optuna_saea.answers.findings import Findings
from optuna_saea.answers.limit_curves import LimitCurve, limit_curves
from optuna_saea.answers.view import StudyView

_CLOSE = 1.3  # A factor between a predicted change and the true one.
_ROUNDING = 1e-3  # Of a quantity's largest change.
_FURTHER_SEEDS = range(10, 50)
_SAMPLERS = ["Surrogate", "TPE"]

#: From parameters to the objective, under the key 0, and the measures.
Truth = Callable[[Params], dict[int | str, float]]


def measure(run: Run, data: Path | None) -> Row:
    kind = run.problem.split("/")[0]
    if kind == "design":
        return _measure_design(run)
    return _measure_race(run, data) if kind in ("folds", "seeds") else _measure_tuning(run, data)


def _measure_design(run: Run) -> Row:
    design = AIRFOILS.get(run.problem) or designs.make_design(run.problem)
    study = optuna.create_study(sampler=make_sampler(run.optimizer, run.seed))
    optuna_saea.set_limits(study, design.limits)
    study.optimize(design.measured_objective, run.budget)
    found = optuna_saea.explain(study)
    if not found.recommendations:
        return {}

    def truth(params: Params) -> dict[int | str, float]:
        value, measures = design.simulate(params)
        return {0: value, **measures}  # type: ignore[dict-item]

    row = _judge_steps(found, truth)
    if designs.kind_of(run.problem) == "circuit":  # It prints too few digits to be optimised.
        return row
    curves = limit_curves(Findings(StudyView(study)))
    row["n_binding"] = sum(status.binds for status in found.limits.values())
    row["curves"] = [_judge_curve(design, found.recommendations[0], each) for each in curves]
    return row


def _measure_tuning(run: Run, data: Path | None) -> Row:
    """The baseline is the first trial, and the truth is the loss without noise."""
    case = make_case(run, data)
    found = optuna_saea.explain(case.study, baseline=0)
    assert found.comparison is not None
    gain = case.truth[0] - case.truth[found.comparison.trial]
    steps = _judge_steps(found, lambda params: {0: case.task.truth([params])[0, 0]})
    return steps | _judge_gain(found.comparison, gain)


def _measure_race(run: Run, data: Path | None) -> Row:
    """The truth of the gain is on test rows, or on further seeds."""
    task = make_task(run.problem, run.seed, data)

    def objective(trial: optuna.Trial) -> float:
        params = task.suggest(trial)
        return optuna_saea.race(trial, lambda index: task.loss(params, index), task.n_instances)

    def unseen_loss(params: Params) -> float:
        if isinstance(task, Seeds):
            return float(np.mean([task.loss(params, seed) for seed in _FURTHER_SEEDS]))
        return float(task.test_loss(params) or 0)

    study = optuna.create_study(sampler=make_sampler(run.optimizer, run.seed))
    study.optimize(objective, run.budget)
    comparison = optuna_saea.explain(study, baseline=0).comparison
    assert comparison is not None
    old, new = (unseen_loss(study.trials[number].params) for number in (0, comparison.trial))
    return _judge_gain(comparison, old - new)


def _judge_gain(comparison: optuna_saea.Comparison, true: float) -> Row:
    return {"gain": comparison.gain, "gain_range": comparison.gain_range, "true_gain": true}


def _judge_steps(found: optuna_saea.Explanation, truth: Truth) -> Row:
    """A step is *clear* if its interval leaves out zero."""
    params = found.recommendations[0].params
    here = truth(params)
    steps = dict.fromkeys((each.parameter, each.value) for each in found.sensitivities)
    there = {(name, value): truth(params | {name: value}) for name, value in steps}
    counts = np.zeros(5, dtype=int)
    for of in dict.fromkeys(each.of for each in found.sensitivities):
        own = [each for each in found.sensitivities if each.of == of]
        true = np.array([there[each.parameter, each.value].get(of, np.nan) for each in own])
        true = true - here[of]
        changes, lows, highs = np.array([(each.change, *each.change_range) for each in own]).T
        is_known = np.isfinite(true)
        rounding = _ROUNDING * np.abs(true[is_known]).max(initial=0)
        is_held = (lows - rounding <= true) & (true <= highs + rounding)
        is_clear = is_known & ((lows > 0) | (highs < 0))
        has_sign = is_clear & (changes * true > 0)
        is_close = has_sign & (np.abs(changes) <= _CLOSE * np.abs(true))
        is_close &= np.abs(true) <= _CLOSE * np.abs(changes)
        counts += np.sum([is_known, is_held, is_clear, has_sign, is_close], axis=1)
    names = "n_steps", "n_held", "n_clear", "n_with_sign", "n_close"
    return dict(zip(names, counts.tolist(), strict=True))


def _judge_curve(design: Design, best: optuna_saea.Recommendation, curve: LimitCurve) -> Row:
    """At each point, the predicted change, its band's half width and the true change. The true one
    is that of the local optimum under the moved limit, or None if none is found."""
    sides = design.limits[curve.name]
    changes = []
    for bound in curve.bounds.tolist():
        moved = tuple(bound if side == curve.bound else side for side in sides)
        limits = design.limits | {curve.name: moved}
        near = Neighbourhood(Design(design.space, limits, design.simulate), best.params)  # type: ignore[arg-type]
        point = near.minimum(near.start, reach=0.3)
        value, *excess = near.functions(point)
        is_met = (excess <= 1e-5 * np.linalg.norm(near.slopes(point)[1:], axis=1)).all()
        changes.append(float(value - best.mean) if is_met else None)
    return {
        "predicted": (curve.values - best.mean).tolist(),
        "half_widths": curve.half_widths.tolist(),
        "true": changes,
        "today": int(np.abs(curve.bounds - curve.bound).argmin()),
    }


def design_runs(problems: Sequence[str], airfoils: Sequence[str]) -> list[Run]:
    dimensions = {p: designs.dimension(p) for p in problems if designs.dimension(p) <= 15}
    dimensions |= {problem: len(AIRFOILS[problem].space) for problem in airfoils}
    return [
        Run(problem, optimizer, seed, budget_for(dimension))
        for problem, dimension in dimensions.items()
        for optimizer, n_seeds in zip(_SAMPLERS, (2, 1), strict=True)
        for seed in range(n_seeds * (2 if problem in airfoils else 1))
    ]


def race_runs(names: Sequence[str]) -> list[Run]:
    folds = [f"folds/{learner}/{name}" for learner in ("svm", "lightgbm") for name in names]
    seeds = [f"seeds/lightgbm/{name}" for name in names]
    return [*grid(folds, ["Surrogate"], 4, 50), *grid(seeds, ["Surrogate"], 4, 40)]


EXPERIMENT = Experiment(
    measure,
    [
        *design_runs(designs.PUBLISHED, PUBLISHED_AIRFOILS),
        *plain_runs({"noisy": 1, "lcbench": 1, "xgboost": 1}, _SAMPLERS, 100),
        *race_runs(data_sets.PUBLISHED),
    ],
)
