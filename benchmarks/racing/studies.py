"""One study. Its optimiser is named SAMPLER, or SAMPLER + race, median or Wilcoxon."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import optuna
from optuna.pruners import MedianPruner, NopPruner, WilcoxonPruner

import optuna_saea
from benchmarks.optimizers import make_sampler
from benchmarks.racing.clock import Clock
from benchmarks.racing.tasks import make_task
from benchmarks.runner import Row, Run
from benchmarks.tuning.studies import checkpoints

N_WORKERS = 8
_PRUNERS = {"median": MedianPruner, "Wilcoxon": WilcoxonPruner}


def measure_racing(run: Run, data: Path | None) -> Row:
    """The loss and the test loss of `best_trial` after each twentieth of the runs, or None while
    there is no such trial. Random search gives its trials' medians too."""
    task = make_task(run.problem, run.seed, data)
    name, _, stopper = run.optimizer.partition(" + ")
    pruner = _PRUNERS.get(stopper, NopPruner)()
    study = optuna.create_study(sampler=make_sampler(name, run.seed), pruner=pruner)
    n_workers = N_WORKERS if run.problem.startswith("workers") else 1
    clock = Clock(n_workers, np.random.default_rng(run.seed))
    spent = 0
    complete: list[tuple[float, int, int]] = []  # The loss, the runs so far, and the number.

    def objective(trial: optuna.Trial) -> float:
        params = task.suggest(trial)

        def evaluate(instance: int) -> float:
            nonlocal spent
            clock.pass_a_run()
            if spent >= run.budget:
                raise optuna.TrialPruned
            spent += 1
            return task.loss(params, instance)

        if stopper == "race":
            loss = optuna_saea.race(trial, evaluate, task.n_instances)
        else:
            loss = _under_a_pruner(trial, evaluate, task.n_instances, stopper == "Wilcoxon")
        complete.append((loss, spent, trial.number))
        return loss

    def work() -> None:
        while spent < run.budget:
            study.optimize(objective, 1)

    clock.run(work)
    trials = study.get_trials(deepcopy=False)
    test_loss = cache(lambda number: task.test_loss(trials[number].params))
    bests = [
        min((c for c in complete if c[1] <= end), default=None) for end in checkpoints(run.budget)
    ]
    row: Row = {"trials": len(trials), "losses": [best and best[0] for best in bests]}
    has_test = bool(complete) and test_loss(min(complete)[2]) is not None
    if has_test:
        row["test_losses"] = [best and test_loss(best[2]) for best in bests]
    if run.optimizer == "Random" and complete:
        row["median"] = float(np.median([loss for loss, _, _ in complete]))
        if has_test:
            row["test_median"] = float(np.median([test_loss(number) for *_, number in complete]))
    return row


def _under_a_pruner(
    trial: optuna.Trial, evaluate: Callable[[int], float], count: int, is_paired: bool
) -> float:
    """`WilcoxonPruner` takes shuffled instances, and any other pruner the running mean."""
    order = (
        np.random.default_rng(trial.number).permutation(count) if is_paired else np.arange(count)
    )
    losses = []
    for instance in order.tolist():
        losses.append(evaluate(instance))
        trial.report(losses[-1] if is_paired else float(np.mean(losses)), instance)
        if len(losses) < count and trial.should_prune():
            raise optuna.TrialPruned
    return float(np.mean(losses))
