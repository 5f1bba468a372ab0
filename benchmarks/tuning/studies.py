"""The kinds of study, on problems named KIND/FAMILY/TASK. Each gives its regret after every
twentieth of the budget."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.pruners import BasePruner, HyperbandPruner, MedianPruner, NopPruner

from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run
from benchmarks.tuning import make_task
from benchmarks.tuning.references import reference
from benchmarks.tuning.smac import run_smac
from benchmarks.tuning.tables import TableTask
from benchmarks.tuning.task import Params, Task
from benchmarks.tuning.training import TrainingTask

N_CHECKPOINTS = 20
_BATCH = 10
#: From the number of epochs. With these kinds the budget counts whole trainings.
PRUNERS: dict[str, Callable[[int], BasePruner]] = {
    "unpruned": lambda n_epochs: NopPruner(),
    "median": lambda n_epochs: MedianPruner(),
    "warmup": lambda n_epochs: MedianPruner(n_warmup_steps=5),
    "hyperband": lambda n_epochs: HyperbandPruner(1, n_epochs),
}


def checkpoints(budget: int) -> list[int]:
    return [max(1, budget * part // N_CHECKPOINTS) for part in range(1, N_CHECKPOINTS + 1)]


def reported_regrets(seen: np.ndarray, regrets: np.ndarray, ends: Sequence[int]) -> list[float]:
    """The regret of the trial that looked best at each end, or 1 while there is none."""
    return [
        float(regrets[seen[:end].argmin()]) if np.isfinite(seen[:end]).any() else 1.0
        for end in ends
    ]


def measure_tuning(run: Run, data: Path | None) -> Row:
    kind, family, name = run.problem.split("/")
    task, known = make_task(family, name, data), reference(family, name, data)
    if kind in PRUNERS:
        losses, ends = _train(task, PRUNERS[kind](task.n_epochs), run)
        return {"errors": reported_regrets(losses, np.vectorize(known.regret)(losses), ends)}

    rng = np.random.default_rng(run.seed)
    configurations: list[Params] = []
    observed: list[tuple[float, float]] = []

    def evaluate(params: Params) -> float:
        configurations.append(params)
        observed.append(task.observe(params, rng))
        return observed[-1][0]

    def objective(trial: optuna.Trial) -> Any:
        as_choices = kind == "ordered" and isinstance(task, TableTask)
        evaluate(task.suggest_as_choices(trial) if as_choices else task.suggest(trial))  # type: ignore[attr-defined]
        loss, size = observed[-1]
        if kind == "limit":
            trial.set_constraint("size", size - known.size_limit)
        return (loss, size) if kind == "front" else loss

    if run.optimizer == "SMAC":
        run_smac(task, evaluate, run.budget, run.seed)
    else:
        study = optuna.create_study(
            sampler=make_sampler(run.optimizer, run.seed),
            directions=["minimize"] * (2 if kind == "front" else 1),
        )
        _optimize(study, objective, run.budget, _BATCH if kind == "batches" else 1)

    is_trained = isinstance(task, TrainingTask)  # With a fixed seed: no need to train again.
    truth = np.array(observed) if is_trained else task.truth(configurations)
    (seen, sizes), ends = np.array(observed).T, checkpoints(run.budget)
    if kind == "front":
        return {"errors": [1 - known.covered(truth[:end]) / known.hypervolume for end in ends]}
    if kind == "limit":
        seen[sizes > known.size_limit] = np.inf
    regrets = np.array([known.regret(loss, kind == "limit") for loss in truth[:, 0]])
    row: Row = {"errors": reported_regrets(seen, regrets, ends)}
    if isinstance(task, TrainingTask) and task.has_test:
        row["test_loss"] = task.test_loss(configurations[seen.argmin()])
    return row


def _optimize(study: optuna.Study, objective: Any, budget: int, batch: int) -> None:
    if batch == 1:
        study.optimize(objective, budget)
        return
    for _ in range(budget // batch):
        for trial, value in [(t := study.ask(), objective(t)) for _ in range(batch)]:
            study.tell(trial, value)


def _train(task: Task, pruner: BasePruner, run: Run) -> tuple[np.ndarray, list[int]]:
    """Each trial's final loss, or infinity, and how many had ended at each checkpoint."""
    budget, spent, losses = run.budget * task.n_epochs, [0], []

    def objective(trial: optuna.Trial) -> float:
        spent.append(spent[-1])
        losses.append(np.inf)
        for epoch, loss in enumerate(task.curve(task.suggest(trial)), 1):
            spent[-1] += 1
            trial.report(loss, epoch)
            if epoch < task.n_epochs and (spent[-1] >= budget or trial.should_prune()):
                raise optuna.TrialPruned
        losses[-1] = loss
        return loss

    # Hyperband hashes the study's name to share trials among its brackets.
    study = optuna.create_study(
        sampler=make_sampler(run.optimizer, run.seed), pruner=pruner, study_name=str(run.seed)
    )
    while spent[-1] < budget:
        study.optimize(objective, 1)
    return np.array(losses), np.searchsorted(spent[1:], checkpoints(budget), "right").tolist()
