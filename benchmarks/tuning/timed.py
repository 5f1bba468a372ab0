"""Studies of equal time, on problems named COSTS/FAMILY/TASK. The time is simulated, and is that
of 40 random configurations. COSTS is "own" for the task's own seconds, "equal" where every trial
costs the same, or "dearest" where cost rises a hundredfold from the worst loss to the best."""

from __future__ import annotations

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution

from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run
from benchmarks.tuning import make_task
from benchmarks.tuning.references import reference
from benchmarks.tuning.studies import checkpoints, reported_regrets
from benchmarks.tuning.task import Params, Task
from optuna_saea import SurrogateSampler

N_CONFIGURATIONS = 40
#: FLAML's docs advise a start from the cheapest values of the parameters that drive the cost.
_CHEAP = ["nrounds", "num_rounds", "num_leaves", "num_layers", "max_units", "max_depth"]
_CHEAP += ["n_units_1", "n_units_2", "batch_size"]


class TimeIsUpError(Exception):
    pass


def measure_timed(run: Run, data: Path | None) -> Row:
    """The run's budget is the most trials that it may take."""
    kind, family, name = run.problem.split("/")
    task, rng = make_task(family, name, data), np.random.default_rng(run.seed)
    sample = task.decode(np.random.default_rng(0).random((300, len(task.space))))
    losses = np.sort(task.truth(sample)[:, 0])

    def cost_of(params: Params) -> float:
        if kind == "dearest":
            return float(100 ** (1 - losses.searchsorted(task.truth([params])[0, 0]) / len(losses)))
        return task.seconds(params) if kind == "own" else 1.0

    allowed = N_CONFIGURATIONS * np.mean(list(map(cost_of, sample)))
    tried: list[Params] = []
    seen, clock = [], [0.0]

    def evaluate(params: Params) -> tuple[float, float]:
        if clock[-1] >= allowed or len(tried) == run.budget:
            raise TimeIsUpError
        tried.append(params)
        seen.append(task.observe(params, rng)[0])
        clock.append(clock[-1] + cost_of(params))
        return seen[-1], clock[-1] - clock[-2]

    def objective(trial: optuna.Trial) -> float:
        loss, cost = evaluate(task.suggest(trial))
        trial.set_user_attr("seconds", cost)
        return loss

    try:
        if run.optimizer in ("BlendSearch", "CFO"):
            run_flaml(run, task, evaluate, allowed)
        elif run.optimizer == "Cost":
            sampler = SurrogateSampler(seed=run.seed, cost="seconds")
            optuna.create_study(sampler=sampler).optimize(objective)
        else:
            optuna.create_study(sampler=make_sampler(run.optimizer, run.seed)).optimize(objective)
    except TimeIsUpError:
        pass
    regrets = np.vectorize(reference(family, name, data).regret)(task.truth(tried)[:, 0])
    ends = np.searchsorted(clock[1:], np.multiply(checkpoints(100), allowed / 100), "right")
    return {
        "errors": reported_regrets(np.array(seen), regrets, ends.tolist()),
        "trials": len(tried),
    }


def run_flaml(
    run: Run, task: Task, evaluate: Callable[[Params], tuple[float, float]], seconds: float
) -> None:
    """Until `evaluate` raises. Parameters of a branch that is not taken are left out of a trial."""
    from flaml import CFO, BlendSearch, tune

    logging.getLogger("flaml").setLevel(logging.ERROR)
    space: dict[str, Any] = {}
    cheap = {}
    for name, d in task.space.items():
        if isinstance(d, CategoricalDistribution):
            space[name] = tune.choice(list(d.choices))
            continue
        low, high, log = d.low, d.high, d.log  # type: ignore[attr-defined]
        if isinstance(d, IntDistribution):
            space[name] = (tune.lograndint if log else tune.randint)(low, high + 1)
        else:
            space[name] = (tune.loguniform if log else tune.uniform)(low, high)
        if name in _CHEAP:
            cheap[name] = high if name == "batch_size" else low
    searcher = (CFO if run.optimizer == "CFO" else BlendSearch)(
        metric="loss",
        mode="min",
        space=space,
        low_cost_partial_config=cheap,
        seed=run.seed,
        cost_attr="seconds",
        cost_budget=seconds,
    )
    for number in range(20_000):
        if (config := searcher.suggest(str(number))) is not None:
            loss, cost = evaluate({n: v for n, v in config.items() if task.is_active(n, config)})
            result = {"loss": loss, "seconds": cost, "config": config}
            result |= {f"config/{name}": value for name, value in config.items()}
            searcher.on_trial_complete(str(number), result)
