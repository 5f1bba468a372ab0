"""How far `recommend`, `predict` and `StopWhenSettled` are right, on problems named FAMILY/TASK."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import optuna
from optuna.distributions import FloatDistribution

from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run
from benchmarks.tuning import PUBLISHED, make_task
from benchmarks.tuning.references import reference
from benchmarks.tuning.synthetic import DIM, FUNCTIONS, NOISE, true_loss
from benchmarks.tuning.task import Params, Task
from benchmarks.tuning.training import TrainingTask
from optuna_saea import StopWhenSettled, predict, recommend

_TASKS = PUBLISHED | {"noisy": " ".join(f"{f}_{i}" for i in range(4, 12) for f in FUNCTIONS)}
_N_UNSEEN, _N_UNSEEN_TRAININGS, _N_NEXT = 200, 30, 20
_BAND = 1.645


class NoisyTask(Task):
    """FUNCTION_INSTANCE of the noisy set. Its loss is its regret."""

    def __init__(self, name: str) -> None:
        self._loss, self.conditions = true_loss("noisy", *name.split("_")), {}
        self.space = {f"x{i}": FloatDistribution(-5, 5) for i in range(DIM)}

    def truth(self, configurations: Sequence[Params]) -> np.ndarray:
        points = np.array([[params[name] for name in self.space] for params in configurations])
        return np.array([(self._loss(point), 1.0) for point in points])

    def observe(self, params: Params, rng: np.random.Generator) -> tuple[float, float]:
        loss, size = super().observe(params, rng)
        return loss + NOISE * rng.standard_normal(), size


@dataclass(frozen=True)
class Case:
    """A finished study, with each trial's loss without noise and its regret."""

    task: Task
    study: optuna.Study
    truth: np.ndarray
    regrets: np.ndarray


def plain_runs(seeds: Mapping[str, int], optimizers: Sequence[str], budget: int) -> list[Run]:
    """`seeds` gives their number for each task of a family."""
    return [
        Run(f"{family}/{task}", optimizer, 100 * seed + place, budget)
        for family, count in seeds.items()
        for place, task in enumerate(_TASKS[family].split())
        for seed in range(count)
        for optimizer in optimizers
    ]


def make_case(run: Run, data: Path | None) -> Case:
    family, name = run.problem.split("/")
    task = NoisyTask(name) if family == "noisy" else make_task(family, name, data)
    rng = np.random.default_rng(run.seed)
    study = optuna.create_study(sampler=make_sampler(run.optimizer, run.seed))
    study.optimize(lambda trial: task.observe(task.suggest(trial), rng)[0], run.budget)
    if isinstance(task, TrainingTask):  # Its seed is fixed.
        truth = np.array([trial.value for trial in study.trials])
    else:
        truth = task.truth([trial.params for trial in study.trials])[:, 0]
    regret = float if family == "noisy" else reference(family, name, data).regret
    return Case(task, study, truth, np.array([regret(loss) for loss in truth]))


def measure_beliefs(run: Run, data: Path | None) -> Row:
    """The 90% intervals are tried on random configurations, and on the study's last trials with a
    model of those before them."""
    case = make_case(run, data)
    task, study, trials = case.task, case.study, case.study.trials
    best, recommended = study.best_trial, recommend(study).trial
    count = _N_UNSEEN_TRAININGS if isinstance(task, TrainingTask) else _N_UNSEEN
    unseen = task.decode(np.random.default_rng([run.seed, 1]).random((count, len(task.space))))
    earlier = optuna.create_study()
    earlier.add_trials(trials[:-_N_NEXT])
    row: Row = {
        "departed": best.number != recommended.number,
        "regrets": case.regrets[[best.number, recommended.number]].tolist(),
        "random": _covered(study, unseen, task.truth(unseen)[:, 0]),
        "next": _covered(earlier, [t.params for t in trials[-_N_NEXT:]], case.truth[-_N_NEXT:]),
    }
    if isinstance(task, TrainingTask):
        row["test_losses"] = [task.test_loss(trial.params) for trial in (best, recommended)]
    return row


def _covered(study: optuna.Study, configurations: list[Params], truth: np.ndarray) -> list[int]:
    """How many true values lie in their intervals, and of how many. Left out are configurations
    that fail, that the study has tried, or that lie in a branch which it never entered."""
    tried = [trial.params for trial in study.get_trials(deepcopy=False)]
    names = set().union(*tried)
    rows = [
        row
        for row, params in enumerate(configurations)
        if names >= params.keys() and params not in tried and np.isfinite(truth[row])
    ]
    found = predict(study, [configurations[row] for row in rows])
    return [int(np.sum(np.abs(found.mean - truth[rows]) <= _BAND * found.std)), len(rows)]


def measure_stopping(run: Run, data: Path | None) -> Row:
    """The study runs to its end, and is then told again, trial by trial, until it has settled."""
    case = make_case(run, data)
    seen = np.array([trial.value for trial in case.study.trials])
    retold, stop = optuna.create_study(sampler=case.study.sampler), StopWhenSettled()
    for trial in case.study.trials:
        retold.add_trial(trial)
        if stop.is_settled(retold):
            break
    ends = len(retold.trials), run.budget // 2, run.budget
    return {"trials": ends[0], "regrets": [float(case.regrets[seen[:e].argmin()]) for e in ends]}
