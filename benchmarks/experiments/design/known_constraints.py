"""`known_constraints=`: results against forms of a problem that need no rule, and CPU time.

shares/LOSS has twelve ordered shares that sum to one. linear/FORM has 100 parameters and 100 dense
linear rules, about half of which the optimum without them breaks. The seed draws the optimum, and
seeds below 100 were used for development.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution

from benchmarks.experiments.base import Experiment
from benchmarks.runner import Row, Run
from optuna_saea import SurrogateSampler

N_SHARES, N_LINEAR = 12, 100
LOSSES = ("sphere", "ellipsoid", "entropy", "ties")
Loss = Callable[[np.ndarray], float]


def _from_gaps(gaps: np.ndarray) -> np.ndarray:
    """Each share is the last one plus a gap, and all are divided by their sum."""
    shares = np.cumsum(gaps + 1e-300)
    return np.asarray(shares / shares.sum())


def _by_sorting(weights: np.ndarray) -> np.ndarray:
    return np.asarray(np.sort(weights + 1e-300) / (weights + 1e-300).sum())


FORMS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "rules": lambda shares: shares,
    "gaps": _from_gaps,
    "sorted": _by_sorting,
}


def _loss(name: str, rng: np.random.Generator) -> Loss:
    """Zero at an optimum that is uniform among ordered shares, but for "ties"."""
    best = np.sort(rng.dirichlet(np.ones(N_SHARES)))
    if name == "entropy":
        return lambda shares: float(shares @ np.log(np.maximum(shares, 1e-300) / best))
    if name == "ellipsoid":
        rotation = np.linalg.qr(rng.standard_normal((N_SHARES, N_SHARES)))[0]
        weights = np.logspace(0, 2, N_SHARES)
        return lambda shares: float(weights @ (rotation @ (shares - best)) ** 2)
    if name == "ties":  # Three pairs would rather be out of order, so they tie at the optimum.
        pairs = np.arange(N_SHARES).reshape(-1, 2)[rng.choice(N_SHARES // 2, 3, replace=False)]
        wanted = best.copy()
        wanted[pairs] = best[pairs[:, ::-1]]
        best[pairs] = best[pairs].mean(axis=1, keepdims=True)
        lowest = np.sum((best - wanted) ** 2)
        return lambda shares: float(np.sum((shares - wanted) ** 2) - lowest)
    return lambda shares: float(np.sum((shares - best) ** 2))


def _values(params: Mapping[str, float]) -> np.ndarray:
    return np.array([params[name] for name in sorted(params)])


def _ordered_shares(params: dict[str, float]) -> list[float]:
    shares = _values(params)
    excess = shares.sum() - 1
    return [excess - 1e-9, -excess - 1e-9, *(shares[:-1] - shares[1:])]


def _optimize(run: Run, dim: int, loss: Loss, rules: Callable[[Any], Any] | None) -> Row:
    space: dict[str, Any] = {f"x{index:02}": FloatDistribution(0, 1) for index in range(dim)}
    sampler = SurrogateSampler(seed=run.seed, known_constraints=rules, search_space=space)
    study = optuna.create_study(sampler=sampler)
    start = time.process_time()
    for _ in range(run.budget):
        trial = study.ask(space)
        study.tell(trial, loss(_values(trial.params)))
    seconds = (time.process_time() - start) / run.budget
    broken = sum(max(rules(trial.params)) > 0 for trial in study.trials) if rules else 0
    return {"best": study.best_value, "seconds": seconds, "broken": int(broken)}


def measure_known(run: Run, data: Path | None) -> Row:
    kind, name = run.problem.split("/")
    rng = np.random.default_rng(run.seed)
    has_rules = run.optimizer == "rules"
    if kind == "shares":
        loss, form = _loss(name, rng), FORMS[run.optimizer]
        rules = _ordered_shares if has_rules else None
        return _optimize(run, N_SHARES, lambda point: loss(form(point)), rules)

    slopes = rng.standard_normal((N_LINEAR, N_LINEAR))
    limits = slopes @ rng.uniform(0.3, 0.7, N_LINEAR) + rng.uniform(0, 1, N_LINEAR)
    wanted = rng.random(N_LINEAR)

    def linear(params: dict[str, float]) -> np.ndarray:
        return np.asarray(slopes @ _values(params) - limits)

    def distance(point: np.ndarray) -> float:
        return float(np.sum((point - wanted) ** 2))

    return _optimize(run, N_LINEAR, distance, linear if has_rules else None)


EXPERIMENT = Experiment(
    measure_known,
    [
        *(
            Run(f"shares/{loss}", form, 100 + 10 * index + seed, 120)
            for seed in range(4)
            for index, loss in enumerate(LOSSES)
            for form in FORMS
        ),
        *(
            Run("linear/dense", form, seed, 100)
            for seed in (100, 101)
            for form in ("rules", "none")
        ),
    ],
)
